"""Jobs as dicts, and `sweep` in memory."""

import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import close, comparable, stored

from metasweep.pipeline import InputError, check, query, run, sweep, verify
from metasweep.pipeline.jobs.file import read_job
from metasweep.solver import Medium, scatter

TEXT = """
[sweep]
frequency = [8e9, 9e9, 10e9]
theta = [0, 30, 60]
phi = 20
direction = ["forward", "backward"]
[media]
back = { table = "glass.csv" }
[sheet.chi]
ee_xx = ["0.004-0.0001j", 0.002]
ee_xy = 0.001
mm_zz = [0.0005, 0.001]
"""
AS_DICT = {
    "sweep": {
        "frequency": np.linspace(8e9, 10e9, 3),
        "theta": range(0, 90, 30),
        "phi": np.float32(20),
        "direction": ("forward", np.str_("backward")),
        "kt": None,
    },
    "media": {"back": {"table": Path("glass.csv")}},
    "Sheet": {"chi": {"ee_xx": [4e-3 - 1e-4j, 2e-3], "ee_xy": np.array(1e-3), "mm_zz": pd.Series([5e-4, 1e-3])}},
}
AT = {"frequency": 1e10}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("glass.csv").write_text("frequency_ghz,n\n1,1.5\n20,1.5\n")


def test_a_dict_and_a_file_are_one_job_in_memory_and_in_a_store(job, tmp_path):
    result = sweep(AS_DICT)
    assert [path.name for path in tmp_path.iterdir()] == ["glass.csv"]
    store = stored(job(TEXT))[1]
    for same in (result, sweep("job.toml")):
        xr.testing.assert_identical(comparable(same), comparable(store))
        assert all(same[name].dtype == store[name].dtype for name in store.variables if same[name].dtype.kind != "T")
        assert all(same.attrs[key] == store.attrs[key] for key in ("kind", "media", "conventions", "summary"))
    assert "nothing to do" in run(AS_DICT | {"output": {"store": "job.zarr"}}).facts["state"]


def test_the_result_is_a_sound_dataset_of_its_own():
    first = sweep(AS_DICT)
    xr.testing.assertions._assert_internal_invariants(first, check_default_indexes=True)
    first["theta"].attrs["units"] = "changed"
    first.attrs["conventions"]["time"] = "changed"
    second = sweep(AS_DICT)
    assert second["theta"].attrs == {"units": "deg"} and "exp" in second.attrs["conventions"]["time"]
    assert xr.concat([first.sel(theta=[0]), second.sel(theta=[60])], "theta").sizes["theta"] == 2


def test_the_result_is_the_same_without_xarrays_private_constructor(monkeypatch):
    expected = sweep(AS_DICT)
    with monkeypatch.context() as patch:
        patch.setattr(xr, "Dataset", partial(xr.Dataset))  # only the public constructor
        result = sweep(AS_DICT)
    xr.testing.assert_identical(result, expected)
    xr.testing.assertions._assert_internal_invariants(result, check_default_indexes=True)


@pytest.mark.parametrize("dtype, tolerance", [("complex128", 1e-13), (np.complex64, 1e-6)])
def test_a_grid_of_many_chunks_is_what_scatter_gives(dtype, tolerance):
    frequency, theta = np.linspace(8e9, 12e9, 10_001), np.linspace(0, 53, 54)
    axes = {"frequency": frequency, "theta": theta, "phi": 10, "direction": ["backward", "forward"]}
    result = sweep(
        {"sweep": axes, "sheet": {"chi": {"ee_xx": 3e-3}}, "media": {"back": {"eps": 2}}, "output": {"dtype": dtype}}
    )
    assert result["T"].dtype == dtype
    for way in ("forward", "backward"):
        expected = scatter(np.diag([3e-3, 0, 0, 0, 0, 0]), frequency[:, None], theta, 10, back=Medium(2), direction=way)
        close(result["T"].sel(direction=way, phi=10).values, expected.T, tolerance)
        close(result["R"].sel(direction=way, phi=10).values, expected.R, tolerance)


def test_long_arrays_keep_their_exact_values():
    even = np.linspace(8e9, 12e9, 10_007)
    nudged = np.where(np.arange(even.size) == 5000, np.nextafter(even, np.inf), even)
    for frequency in (even, even[::-1], nudged):
        result = sweep({"sweep": {"frequency": frequency}})
        assert np.array_equal(result["frequency"], frequency) and len(result.attrs["job"]) < 200


def test_warnings_are_raised_at_the_callers_line_and_kept():
    with pytest.warns(UserWarning, match="shows gain") as raised:
        result = sweep({"sweep": AT, "sheet": {"chi": {"ee_xx": 1e-3j}}})
    assert result.attrs["warnings"] == [str(each.message) for each in raised]
    assert raised[0].filename == __file__


def test_a_result_too_large_for_memory_is_refused():
    span = {"start": 1, "stop": 80, "num": 100_000}
    with pytest.raises(InputError, match=r"1\.28 TB of memory.*use run"):
        sweep({"sweep": AT | {"theta": span, "phi": span}})


@pytest.mark.parametrize(
    "text, key",
    [
        ("sweep = { frequency = 1e10, thetta = 3 }", "sweep.thetta"),
        ("sweep = { frequency = [1e10, nan] }", r"sweep.frequency[2]"),
        ("sweep = { frequency = [1e10, 1e10] }", "sweep.frequency"),
        ("sweep = { frequency = [[1e10], [2e10]] }", "sweep.frequency[1]"),
        ("sweep.frequency = 1e10\nlayers = [{ thickness = 1e-3 }, { thickness = -1 }]", "layers[2].thickness"),
        ("sweep.frequency = 1e10\nsheet.from = 'none.zarr'", "sheet.from"),
        ("sweep.frequency = 1e10\noutput.dtype = 'banana'", "output.dtype"),
    ],
)
def test_a_dict_gets_the_error_that_its_file_gets(job, text, key):
    messages = set()
    for call in (sweep, check, run):
        for given_job in (job(text), tomllib.loads(text)):
            with pytest.raises(InputError) as raised:
                call(given_job)
            messages.add(str(raised.value).partition(f", {key}: ")[2])
    assert len(messages) == 1 and "" not in messages


@pytest.mark.parametrize("call", [sweep, check, run])
@pytest.mark.parametrize(
    "bad, words",
    [
        (5, "a job is a dict or the path of a job file, not int"),
        (None, "not NoneType"),
        (["job.toml"], "not list"),
        (xr.Dataset(), "not Dataset"),
        ({"sweep": AT, "sheet": xr.Dataset({"a": 1})}, "sheet: expected .* not Dataset"),
        ({"sweep": AT, "sheet": {"from": object()}}, "sheet.from: expected .* not object"),
        ({"sweep": {"frequency": {1e9, 2e9}}}, "sweep.frequency: expected .* not set"),
        ({"sweep": {1: 2}}, "keys must be strings"),
    ],
)
def test_anything_else_is_a_type_error_of_one_line(call, bad, words):
    with pytest.raises(TypeError, match=words) as raised:
        call(bad)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("option", [{"workers": "2"}, {"workers": 1.5}, {"scheduler": object()}])
def test_an_option_of_the_wrong_type_is_named_before_anything_is_written(option, tmp_path):
    with pytest.raises(TypeError, match=f"^{next(iter(option))} is a"):
        run({"sweep": AT}, **option)
    assert not list(tmp_path.glob("*.zarr"))


def test_sweep_refuses_another_kind_of_job():
    with pytest.raises(InputError, match=r"extract: .* use run"):
        sweep({"extract": {}})


def test_the_store_of_a_dict_is_repaired_from_its_own_text(tmp_path, monkeypatch):
    summary = run(AS_DICT)
    store = Path(summary.store)
    assert store.parent == tmp_path and check(AS_DICT).complete
    assert check(AS_DICT | {"sweep": AT}).store != summary.store
    next(path for path in (store / "T" / "c").rglob("*") if path.is_file()).unlink()
    expected = sweep(AS_DICT)
    monkeypatch.chdir(tmp_path.parent)
    assert verify(summary, repair=True).complete
    xr.testing.assert_equal(xr.open_zarr(store).load(), expected)


_KEYS = st.text(max_size=5).filter(lambda key: key == key.strip().lower())
_VALUES = st.recursive(
    st.text(max_size=8) | st.floats(allow_nan=False) | st.integers() | st.booleans(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=3),
    max_leaves=8,
)


@given(_VALUES)
def test_the_text_of_a_dict_reads_back_as_that_dict(value):
    tables = {"sweep": {"theta": value, "frequency": 1}, "layers": [{"eps": value}, {}]}
    assert repr(tomllib.loads(read_job(tables, store="").text)) == repr(tables)


def test_a_job_with_the_most_axes_runs_and_one_more_is_refused():
    sheet = {"chi": {"ee_xx": [1e-3, 2e-3], "ee_yy": [1e-3], "mm_yy": [1e-3, 3e-3]}}
    layers = [{"thickness": ["1 mm"], "eps": [2]}] * 27 + [sheet]
    job = {"sweep": AT, "layers": layers}
    plain = sweep(job | {"layers": [{"thickness": "27 mm", "eps": 2}, sheet]})
    summary = run(job)
    for result in (sweep(job), xr.open_zarr(summary.store)):
        close(result["T"].values.ravel(), plain["T"].values.ravel())
    close(np.ravel(query(summary, "transmittance_TM")), np.abs(plain["T"].values[..., 0, 0].ravel()) ** 2)
    with pytest.raises(InputError, match=r"layers\[29\].thickness: .* 57 .* without brackets"):
        check(job | {"layers": [*layers, {"thickness": ["1 mm"]}]})

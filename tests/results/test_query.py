import csv
import io
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import close

from metasweep.pipeline import InputError
from metasweep.pipeline.execution.run import Run
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.results import picking
from metasweep.pipeline.results import search as searching
from metasweep.pipeline.results.query import query
from metasweep.pipeline.results.search import search
from metasweep.pipeline.results.store import Store
from metasweep.pipeline.stores.attributes import update_attributes
from metasweep.pipeline.stores.folder import open_folder

POINT = ["--at", "direction=forward", "--at", "ee_yy=-3-0.1j", "--at", "frequency=8.5GHz", "--at", "phi=45"]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture(scope="module")
def stored(designs):
    return xr.open_zarr(designs).load()


@pytest.fixture
def reads(monkeypatch):
    """The boxes of T and R that are read."""
    seen, read = [], Store.read

    def spy(self, name, region=()):
        if name in ("T", "R"):
            seen.append((name, region))
        return read(self, name, region)

    monkeypatch.setattr(Store, "read", spy)
    return seen


def test_piped_output_is_csv_of_the_free_axes_and_exact_values(cli, designs, stored):
    result = cli("query", designs, "T_TE_TM", *POINT[2:], "--at", "THETA=0:4")
    table = rows(result.out)
    assert (result.status, result.err, list(table[0])) == (0, "", ["direction", "theta", "re", "im"])
    assert [(row["direction"], float(row["theta"])) for row in table] == [
        (direction, theta) for direction in ("forward", "backward") for theta in (0, 2, 4)
    ]
    expected = stored["T"].sel(frequency=8.5e9, phi=45)[:, 0, :3, 1, 0].values.ravel()
    assert [complex(float(row["re"]), float(row["im"])) for row in table] == expected.tolist()

    table = rows(cli("query", designs, "reflectance", *POINT[:2], *POINT[4:], "--at", "theta=0").out)
    assert list(table[0]) == ["ee_yy", "value"]
    assert [complex(row["ee_yy"]) for row in table] == stored.ee_yy.values.tolist()


def test_a_terminal_gets_a_short_table_with_units(cli, designs, monkeypatch, reads):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = cli("query", designs, "T_TM_TM").out.splitlines()
    assert lines[1].split() == ["direction", "ee_yy", "frequency", "phi", "theta", "re", "im", "abs", "phase", "(deg)"]
    assert lines[3].split()[:6] == ["forward", "-3-0.1j", "8", "GHz", "0°", "2°"]
    assert len(lines) == 503 and "179,050 more rows" in lines[-1]
    assert all(region[0] == slice(0, 1) for _, region in reads)


@pytest.mark.parametrize(
    ("at", "axis", "expected"),
    [
        ({"frequency": "8:8.1 GHz"}, "frequency", [8e9, 8.05e9, 8.1e9]),
        ({"Frequency": ("8950 MHz", None)}, "frequency", [8.95e9, 9e9]),
        ({"wavelength": "37mm..37.4mm"}, "frequency", [8.05e9, 8.1e9]),
        ({"theta": slice(5, 1)}, "theta", [2, 4]),
        ({"theta": ":2 deg"}, "theta", [0, 2]),
        ({"theta": [40, "0", (84, 88)]}, "theta", [0, 40, 84, 86, 88]),
        ({"theta": np.array([2.0, 6.0])}, "theta", [2, 6]),
        ({"phi": f"{np.pi / 2} rad"}, "phi", 90),
        ({"ee_yy": "-2.8:-2.4"}, "ee_yy", [-2.75 - 0.1j, -2.5 - 0.1j]),
        ({"direction": "Backward"}, "direction", "backward"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_values_ranges_and_lists(designs, at, axis, expected):
    assert query(designs, "T_TM_TM", at)[axis].values.tolist() == expected


def test_a_value_off_the_grid_takes_the_nearest_and_says_so(cli, designs):
    off, on = (cli("query", designs, "R_TM_TM_db", *POINT, "--at", f"theta={theta}") for theta in (30.9, 30))
    assert off.out == on.out and on.err == ""
    assert off.err == "warning: theta 30.9° is off the grid; took the nearest, 30°\n"
    assert "reaches past the axis (0° to 88°" in cli("query", designs, "psi", *POINT, "--at", "theta=80:90").err


def test_a_wavelength_job_answers_to_wavelengths(cli, swept):
    store = swept('[sweep]\nwavelength = ["700 nm", "600 nm", "655 nm"]\n[sheet.chi]\nee_xx = "90 nm"')
    result = cli("query", store, "T_TM_TM_re", "--at", "wavelength=655nm")
    assert result.err == ""
    close(float(rows(result.out)[0]["value"]), 1 / (1 + (np.pi * 90 / 655) ** 2))
    assert "(600 nm to 700 nm, 3 values)" in cli("query", store, "T", "--at", "wavelength=0.5um").err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("T_TM_TM --at theta=89", "89° is outside the axis (0° to 88°, 45 values)"),
        ("T_TM_TM --at frequency=8.5", "8.5 Hz is outside the axis (8 GHz to 9 GHz"),
        ("T_TM_TM --at ee_yy=-2.5+3j", "is outside the axis"),
        ("T_TM_TM --at ee_yy=-1.9", "is outside the axis"),
        ("T_TM_TM --at theta=0.5:1.5", "no value of the axis"),
        ("T_TM_TM --at theta=0:10:2", "no step"),
        ("T_TM_TM --at theta=0,30", "write decimals with a point"),
        ("T_TM_TM --at theta=3GHz", "not a unit of angle"),
        ("T_TM_TM --at theta=nan", "not a finite number"),
        ("T_TM_TM --at theta", "write AXIS=VALUE"),
        ("T_TM_TM --at thta=3", "did you mean theta?"),
        ("T_TM_TM --at direction=up", "use one of forward, backward"),
        ("T_TM_TM --at frequency=8GHz --at wavelength=37mm", "given twice"),
        ("transmitance", "did you mean transmittance?"),
        ("ee_xx", "it holds a sweep, and that is a quantity of a fit"),
        ("S21_db", "ask for T_TE_TE_db or T_TM_TM_db"),
        ("S11", "ask for R_TE_TE or R_TM_TM"),
        ("transmittance_worst_db", "ask for transmittance_min_db if high is good"),
        ("s22", "ask for R_TE_TE or R_TM_TM, with --at direction=backward"),
        ("S41_phase", "ask for T_TM_TE_phase"),
        ("psi --at theta=0 phi=0", "repeat --at"),
        ("--at theta=0 phi=0", "repeat --at"),
        ("psi --at theta=0,phi=0", "repeat --at"),
        ("psi --worst-over theta", "either --lowest N or --highest N"),
        ("psi --lowest 1 --highest 1", "either --lowest N or --highest N"),
        ("psi --lowest 0", "1 or more"),
        ("psi --lowest 1 --worst-over angle", "--worst-over angle: there is no such axis"),
        ("axial_ratio --lowest 1 --worst-over theta --at direction=backward", "NaN somewhere in every worst case"),
    ],
)
def test_bad_questions_get_one_message(cli, designs, arguments, words):
    result = cli("query", designs, *arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err


@pytest.mark.filterwarnings("ignore")
@given(st.text("0123456789.:-+ejGHzm, ", max_size=9), st.sampled_from(["theta", "ee_yy", "wavelength", "direction"]))
def test_any_text_is_a_selection_or_our_own_error(designs, text, axis):
    try:
        found = query(designs, "psi", {axis: text})
    except InputError as error:
        assert f"--at {axis}=" in str(error)
    else:
        assert found.size > 0


def test_without_a_quantity_the_names_are_listed(cli, designs, resonant):
    assert "axial_ratio_T_TM" in cli("query", designs).out
    assert "k0_ee_xx" in cli("query", resonant[0]).out


def test_python_gets_a_lazy_array_with_labels_and_units(designs, stored, reads):
    found = query(designs, "R_TE_TM_phase", {"phi": 45})
    assert not reads and found.chunks
    assert found.dims == ("direction", "ee_yy", "frequency", "theta")
    assert (found.units, found.frequency.units, found.theta.units, float(found.phi)) == ("deg", "Hz", "deg", 45)
    found[1, 3, 20, 7].compute()
    assert len(reads) == 1 and reads[0][1][:2] == (slice(1, 2), slice(3, 4)) and reads[0][1][2].start > 0
    expected = np.angle(stored["R"].sel(phi=45)[..., 1, 0], deg=True)
    close(found, expected)
    close(found[1, ::-2, 3:19:5, [7, 2]], expected[1, ::-2, 3:19:5][..., [7, 2]])


def test_only_the_chunks_of_the_picks_are_read(designs, reads):
    at = {"direction": "backward", "ee_yy": [-3 - 0.1j, -2 - 0.1j], "frequency": 9e9, "phi": 0, "theta": 10}
    query(designs, "T_RCP_TM", at).compute()
    assert sorted((name, region[1].start) for name, region in reads) == [("T", 0), ("T", 4)]
    assert all(part.stop - part.start == 1 for _, region in reads for part in region)


def test_a_point_of_a_huge_unfinished_store_needs_no_graph_of_it(cli, job):
    """2e11 points in 1.2e7 chunks, none of them computed."""
    axes = "\n".join(f"{name} = {{ start = 1, stop = 2, num = 3501 }}" for name in ("frequency", "phi", "theta"))
    run = Run(read_job(job(f"[sweep]\n{axes}\n[sheet.chi]\nee_xx = [1, 2, 3, 4, 5]")).load())
    run.folder.free_bytes = lambda: np.inf
    run.prepare()
    run.close()
    assert run.job.plan.chunks > 1e7
    at = [word for axis in ("frequency", "phi", "theta", "ee_xx") for word in ("--at", f"{axis}=2")]
    result = cli("query", run.folder.location, "absorptance", *at)
    assert result.out == "value\nnan\n" and "is unfinished (0 of" in result.err


def test_a_long_axis_is_searched_and_not_read_whole(swept, monkeypatch):
    store = swept('[sweep]\nwavelength = { start = "400 nm", stop = "800 nm", num = 401 }\n[sheet.chi]')
    asked = [
        {"wavelength": "655.2 nm"},
        {"wavelength": "799:900 nm"},
        {"frequency": "500:502 THz"},
        {"frequency": ":375.5THz"},
    ]
    with pytest.warns(UserWarning):
        whole = [query(store, "psi", at).frequency.values.tolist() for at in asked]
        monkeypatch.setattr(picking, "SORTED_BEYOND", 100)
        assert [query(store, "psi", at).frequency.values.tolist() for at in asked] == whole
    with pytest.raises(InputError, match="outside the axis"):
        query(store, "psi", {"wavelength": "801 nm"})


@pytest.mark.parametrize("damage", ["flipped", "cut", "emptied", "lost"])
@pytest.mark.parametrize("command", ["query", "export", "search"])
def test_a_damaged_chunk_points_to_verify(cli, designs, tmp_path, damage, command):
    store = Path(shutil.copytree(designs, tmp_path / "copy.zarr"))
    shard = store / "T/c/0/0/0/0/0/0/0"
    whole = shard.read_bytes()
    shard.write_bytes({"flipped": bytes([whole[0] ^ 1]) + whole[1:], "cut": whole[:1000]}.get(damage, b""))
    if damage == "lost":
        shard.unlink()
    kept = tmp_path / "kept.nc"
    kept.write_text("earlier")
    arguments = {"export": ["export", store, "-o", kept], "search": ["query", store, "T_TM_TM", "--highest", 1]}
    result = cli(*arguments.get(command, ["query", store, "T_TM_TM"]))
    assert (result.status, result.out, result.err.count("error:")) == (1, "", 1)
    assert "is damaged: T/c/0/0/0/0/0/0/0 " in result.err and "`metasweep verify --repair`" in result.err
    assert kept.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


def test_every_command_says_that_a_store_is_unfinished(cli, swept, tmp_path):
    store = swept("[sweep]\nfrequency = 1e9\ntheta = [0, 9]\n[sheet.chi]")
    update_attributes(open_folder(store), complete=False)
    for command, *rest in (["query", "psi"], ["plot", "-o", tmp_path / "a.svg"], ["export", "-o", tmp_path / "a.csv"]):
        assert "is unfinished" in cli(command, store, *rest).err


@pytest.fixture(scope="module")
def axial_ratio(stored):
    """From the ellipse itself: the singular values of (Re E, Im E)."""
    field = stored["T"].sel(direction="forward", pol_in="TM", theta=slice(0, 40), drop=True)
    axes = np.linalg.svd(np.stack([field.real, field.imag], -1), compute_uv=False)
    return field[..., 0].real.copy(data=axes[..., 0] / axes[..., 1])


@pytest.mark.parametrize("over", [(), ("frequency", "theta"), ("ee_yy",), ("ee_yy", "frequency", "phi", "theta")])
@pytest.mark.parametrize("task_points", [1 << 20, 1], ids=["one task", "a task for each chunk"])
def test_a_search_finds_what_sorting_everything_finds(designs, axial_ratio, monkeypatch, over, task_points):
    monkeypatch.setattr(searching, "_TASK_POINTS", task_points)
    found = search(designs, "axial_ratio", {"direction": "forward", "theta": "0:40"}, lowest=4, worst_over=over)
    np.testing.assert_allclose(found, np.sort(axial_ratio.max(over).values.ravel())[:4], rtol=1e-9)
    np.testing.assert_allclose(axial_ratio.sel({dim: found[dim] for dim in axial_ratio.dims}), found, rtol=1e-9)


def test_the_highest_of_a_complex_quantity_is_by_magnitude_and_its_worst_is_its_least(cli, designs, stored):
    result = cli("query", designs, "R_TE_TE", "--highest", 2, "--worst-over", "theta,frequency", "--worst-over", "phi")
    expected = abs(stored["R"][..., 1, 1]).min(["theta", "frequency", "phi"]).values.ravel()
    table = rows(result.out)
    assert list(table[0]) == ["direction", "ee_yy", "frequency", "phi", "theta", "value"]
    assert [float(row["value"]) for row in table] == sorted(expected)[:-3:-1]


def test_a_search_says_what_it_could_not_rank(designs):
    with pytest.warns(UserWarning, match="left out 5 candidates with NaN"):
        found = search(designs, "pcr", highest=20, worst_over=["frequency", "phi", "theta"])
    assert found.direction.values.tolist() == ["forward"] * 5


def test_a_search_runs_on_a_running_scheduler(designs, monkeypatch):
    from distributed import LocalCluster

    alone = search(designs, "absorptance_TM", highest=3, worst_over="frequency")
    monkeypatch.setattr(searching, "_TASK_POINTS", 1)
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **options) as cluster:
        shared = search(
            designs, "absorptance_TM", highest=3, worst_over="frequency", scheduler=cluster.scheduler_address
        )
        assert cluster.scheduler.n_tasks > 20
    xr.testing.assert_identical(shared, alone)

"""A fit object as a sheet in a dict, and what a sweep holds besides T and R."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import DATA, close, comparable

from metasweep.pipeline import check, fit, open_fit, open_store, run, sweep, verify
from metasweep.pipeline.execution.in_process import run_in_process
from metasweep.pipeline.jobs.file import read_job
from metasweep.pipeline.jobs.structure.laws import Surroundings
from metasweep.pipeline.jobs.structure.sheets import Components
from metasweep.pipeline.stores.memory import MemoryFolder

pytestmark = pytest.mark.filterwarnings("ignore:The fit in", "ignore:The sweep")

KEPT = DATA / "stores"
AXES = {"theta": 0, "direction": ["forward", "backward"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def cell():
    """A fit that was never saved. Its samples are of a sheet with k0·χ_ee_xx = 2 − 0.1j at 8 GHz."""
    return fit(KEPT / "samples.csv", components=["ee_xx"])


def test_a_fit_stands_as_the_sheet_after_from_or_as_a_layer(cell):
    forms = [{"sheet": cell}, {"sheet": {"from": cell}}, {"layers": [cell]}, {"layers": ({"from": cell, "name": "a"},)}]
    forms.append({"layers": [cell, *[{"thickness": [0]}] * 57]})
    for form in forms:
        t = sweep({"sweep": AXES} | form)["T"].sel(pol_out="TM", pol_in="TM", direction="forward").squeeze()
        close(t.values, 2 / (2 + 1j * (2 - 0.1j) * t.frequency.values / 8e9), 1e-9)
    assert check({"sweep": AXES, "sheet": cell}).facts["media"].count("(from the fit)") == 2
    with pytest.raises(TypeError, match=r"media.back: a fit can stand only"):
        sweep({"sweep": AXES, "media": {"back": cell}})


def test_a_store_of_an_unsaved_fit_is_resumed_moved_and_repaired(cell, tmp_path):
    job = {"sweep": AXES, "layers": [cell, {"thickness": "5 mm"}, cell], "output": {"store": "pair.zarr"}}
    run(job)
    assert "nothing to do" in run(job).facts["state"]
    store = Path(shutil.move("pair.zarr", tmp_path / "moved.zarr"))
    next(path for path in (store / "R" / "c").rglob("*") if path.is_file()).unlink()
    assert verify(store, repair=True).complete
    xr.testing.assert_equal(xr.open_zarr(store).load(), sweep(job))


def test_a_saved_fit_is_the_same_sheet_as_a_path_and_as_an_object(tmp_path):
    shutil.copytree(KEPT / "extraction.zarr", tmp_path / "fit.zarr")
    job = {"sweep": AXES, "output": {"store": "a.zarr"}}
    run(job | {"sheet": open_fit("fit.zarr")})
    assert list(open_store("a.zarr").attrs["sources"].values()) == ["../fit.zarr"]
    assert check(job | {"sheet": {"from": "fit.zarr"}}).complete
    assert check(job | {"sheet": verify("fit.zarr")}).complete  # a summary names its store


def test_an_opened_fit_keeps_its_values_when_its_store_is_replaced_or_removed(cell):
    opened, expected = open_fit(cell.save("fit.zarr")), cell.predict(**AXES)["T"].values
    other = sweep({"sweep": {"frequency": cell.chi.frequency}, "sheet": {"chi": {"ee_xx": "1 mm"}}})
    fit(other, components=["ee_xx"]).save("fit.zarr", overwrite=True)
    job = {"sweep": AXES, "sheet": opened}
    close(sweep(job)["T"].values, expected)
    close(open_store(run(job).store)["T"].values, expected)
    shutil.rmtree("fit.zarr")
    close(sweep(job)["T"].values, expected)
    assert check(job).complete


class Bounded(Components):
    """A source with an error bound, and with no value above 11 GHz."""

    has_error = True
    fitted_in = Surroundings()
    why_missing = "the band ends"

    def sheet(self, point, light, rotation):
        return super().sheet(point | {"ee_xx": np.where(self.missing(point), np.nan, point["ee_xx"])}, light, rotation)

    def error(self, point, light, rotation, side):
        return light.kt * point["frequency"] / 1e12

    def missing(self, point):
        return point["frequency"] > 11e9


@pytest.mark.filterwarnings("ignore:T and R are NaN")
@pytest.mark.parametrize("dtype, real", [("complex128", "float64"), ("complex64", "float32")])
def test_an_error_bound_is_stored_and_a_missing_value_is_no_pole(monkeypatch, dtype, real):
    monkeypatch.setattr("metasweep.pipeline.jobs.structure.sheets.Components", Bounded)
    axes = {"frequency": np.linspace(8e9, 12e9, 9001), "theta": [0, 30]}
    job = {"sweep": axes, "sheet": {"chi": {"ee_xx": [1e-3]}}, "output": {"dtype": dtype}}
    summary = run_in_process(read_job(job).load(), folder := MemoryFolder())
    assert summary.warnings == ["T and R are NaN at 4,500 of 18,002 points, because the band ends."]
    result = sweep(job)
    xr.testing.assert_identical(comparable(open_store(folder).load()), comparable(result))
    error = result["prediction_error"]
    assert (error.dims, error.dtype) == (result["T"].dims[:-2], real)
    close(error.sel(theta=30).values.ravel(), axes["frequency"] / 2e12, 1e-9)

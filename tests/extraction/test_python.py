"""`fit`, `open_fit` and the fit that they return."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import DATA, close
from synthetic import complete, lorentz, samples_of, write_table

from metasweep.pipeline import InputError, RunError, fit, open_fit, run, sweep, verify
from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import tensor

BAND = np.linspace(8e9, 12e9, 21)
KEYS = {"components": ["ee_xx", "ee_yy", "ee_zz"], "hold_out": {"theta": 20}}
MEDIA = {"back": {"eps": 2.2}}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def chi(f):
    return np.array([tensor({"ee_xx": lorentz(x, 4e-3, 10e9, 4e8), "ee_yy": 2e-3, "ee_zz": 6e-4}) for x in f])


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    samples = samples_of(chi(BAND), complete([0, 20, 40], [0, 90]), BAND, back=Medium(2.2))
    return write_table(tmp_path_factory.mktemp("samples") / "a.csv", samples)


@pytest.fixture(scope="module")
def cell(table):
    return fit(pd.read_csv(table), media=MEDIA, **KEYS)


def test_a_fit_writes_nothing_and_equals_the_same_job_through_run(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    in_memory = fit(table, media=MEDIA, spatial_order=2, **KEYS)
    assert not list(tmp_path.iterdir())
    stored = open_fit(run({"extract": KEYS | {"spatial_order": 2}, "media": MEDIA, "data": [{"path": table}]}))
    xr.testing.assert_equal(in_memory.dataset, stored.dataset)
    assert (in_memory.model, in_memory.warnings) == ("polynomial", stored.warnings)


def test_its_figures_are_numbers_and_it_predicts_other_angles(cell):
    close(cell.chi.values, chi(BAND).reshape(-1, 36))
    assert type(cell.residual) is type(cell.held_out_error) is float
    assert max(cell.residual, cell.held_out_error) < 1e-12
    assert (cell.converged, cell.identifiable, cell.ambiguous, cell.passive, cell.gain) == (True, True, False, True, 1)
    f = np.array([9e9, 10.1e9])
    predicted = pickle.loads(pickle.dumps(cell)).predict(frequency=f, theta=15, phi=20)
    close(predicted["T"].squeeze(), scatter(chi(f), f, 15, 20, back=Medium(2.2)).T, 1e-4)
    with pytest.warns(UserWarning, match="past the angles fitted"):
        cell.predict(theta=60)
    xr.testing.assert_equal(sweep({"sweep": {"theta": 15}, "sheet": cell, "media": MEDIA}), cell.predict(theta=15))


@pytest.mark.parametrize("model", ["rational", "auto"])
def test_the_expected_error_is_near_the_error_on_samples_that_the_fit_never_saw(cell, model):
    table = pd.read_csv(DATA / "cells" / "disks.csv").query("wavelength_nm < 730")
    keys = {"symmetry": ["mirror_x", "c4_z"], "media": {"back": {"eps": 2.1025}}, "model": model}
    disks = fit(table, hold_out={"theta": [10, 30, 50]}, **keys)
    assert type(disks.expected_error) is float
    assert f"about {disks.expected_error:.2g} RMS" in str(disks)
    assert disks.held_out_error / 10 < disks.expected_error < 10 * disks.held_out_error
    assert np.isnan(cell.expected_error)


def test_the_flags_of_chi_do_not_taint_a_model_that_does_not_use_it(table):
    """One plane of incidence doesn't determine χ, but is enough for a sweep in that plane."""
    samples = pd.read_csv(table).query("frequency_hz < 8.5e9 and phi_deg == 0")
    for model, is_flagged in (("dipolar", True), ("rational", False)):
        cell = fit(samples, media=MEDIA, symmetry="mirror_y", model=model)
        assert not cell.identifiable
        assert ("not identifiable" in repr(cell)) == is_flagged
        assert ("not identifiable" in " ".join(cell.predict(theta=10).attrs["warnings"])) == is_flagged


def test_changing_what_a_fit_returned_leaves_the_fit_alone(cell):
    cell.chi.values[:] = 0
    cell.dataset["chi"].values[:] = 0
    close(cell.chi.values, chi(BAND).reshape(-1, 36))


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"symetry": "c4_z"}, "did you mean symmetry"),
        ({"model": "polinomial"}, "did you mean polynomial"),
        ({"model": "dipolar", "spatial_order": 2}, "remove one of the two keys"),
        ({"model": "polynomial", "spatial_order": 0}, "0 is the dipolar sheet"),
        ({"hold_out": {"theta": 21}}, "21 matches no sample"),
    ],
)
def test_errors_name_the_key(table, keys, words):
    with pytest.raises(InputError, match=words):
        fit(table, **keys)


def test_a_saved_library_verifies_sweeps_and_is_repaired_with_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    job = {"sweep": {"frequency": BAND[:3], "theta": [0, 30]}, "sheet": {"chi": {"ee_xx": ["2 mm", "4 mm"]}}}
    truth = sweep(job).rename(ee_xx="w")
    library = fit(truth, components=["ee_xx"])
    store = library.save("a/cell.zarr")
    assert verify(store).complete
    moved = shutil.move(store, tmp_path / "moved.zarr")
    (moved / "chi_completed/c/1/0/0").unlink()
    (moved / "_run/work/0").write_bytes(b"damaged")
    with pytest.raises(RunError, match="chi_completed/c/1/0/0 is missing"):
        open_fit(moved)
    assert verify(moved, repair=True).complete
    xr.testing.assert_equal(open_fit(moved).dataset, library.dataset)
    close(sweep({"sweep": {"theta": [0, 30]}, "sheet": {"from": moved}})["T"].values, truth["T"].values)


def test_save_never_replaces_anything_silently(cell, tmp_path):
    shutil.copytree(DATA / "stores", tmp_path, dirs_exist_ok=True)
    with pytest.raises(InputError, match="overwrite=True"):
        cell.save(tmp_path / "library.zarr")
    for other in (tmp_path, tmp_path / "samples.csv"):
        with pytest.raises(InputError, match="never replaced"):
            cell.save(other, overwrite=True)

    copy = open_fit(tmp_path / "library.zarr").save(tmp_path / "deeper" / "copy.zarr")
    (tmp_path / "deeper/copy.zarr/chi/c/0/0/0").unlink()
    assert verify(copy, repair=True).complete  # from library.csv, which is now one folder further up
    assert verify(cell.save(copy, overwrite=True)).complete
    xr.testing.assert_equal(open_fit(copy).dataset, cell.dataset)


def test_progress_must_be_a_function(table, tmp_path):
    job = {"sweep": {"frequency": 9e9}, "sheet": {"chi": {"ee_xx": "4 mm"}}, "output": {"store": tmp_path / "a.zarr"}}
    for call, argument in ((fit, table), (run, job), (verify, DATA / "stores" / "sweep.zarr")):
        with pytest.raises(TypeError, match=r"progress must be a function.*progress=print"):
            call(argument, progress=True)
    assert not (tmp_path / "a.zarr").exists()
    assert run(job, progress=print).complete


def test_only_a_fit_opens():
    with pytest.raises(InputError, match="holds a sweep"):
        open_fit(DATA / "stores" / "sweep.zarr")
    with pytest.raises(TypeError, match="got int"):
        open_fit(3)


def test_a_fit_shows_its_verdict_and_keeps_users_text_as_text(cell):
    assert "dipolar model, 21 frequencies" in repr(cell)
    assert "no warnings" in cell._repr_html_()
    active = fit(sweep({"sweep": {"frequency": 1e10}, "sheet": {"chi": {"ee_xx": "1j mm"}}}), components=["ee_xx"])
    x = 2 * np.pi * 1e10 / 299_792_458 * 1e-3
    assert active.gain == pytest.approx((4 + x**2) / (2 - x) ** 2)
    active.warnings.append("<script>alert(1)</script>")
    assert "not passive" in repr(active)
    assert "&lt;script&gt;" in active._repr_html_()
    assert "<script>" not in active._repr_html_()

"""Stores of each format, which every later release must open. Never make them again; add a new format beside them.

metasweep 0.1.0 wrote those of format 1 with `metasweep run`, from the job in its `job` attribute, saved beside it
under the store's name. samples.csv holds T and R of a sheet with k0·χ_ee_xx = 2 − 0.1j at 8 GHz, library.csv those of
sheets with ee_xx = (3 − 0.2j)·w, and polynomial.csv a part of the spheres example.

metasweep 0.2.0 wrote rational.zarr, of format 2, and design.zarr in the same way.
rational.csv is the cell `disks` at 839 nm.
"""

import shutil
import warnings

import numpy as np
import pytest
import xarray as xr
from processes import normal_incidence
from support import DATA, close

from metasweep.pipeline import open_fit, open_store, run

KEPT = DATA / "stores"
K0 = 2 * np.pi * 8e9 / 299_792_458
SWEEPS, FITS = ("sweep", "stack", "polynomial-sweep"), ("extraction", "library", "polynomial")


@pytest.mark.parametrize("name", SWEEPS + FITS)
def test_a_kept_store_opens_everywhere(cli, name):
    store = KEPT / f"{name}.zarr"
    kind, quantity = ("sweep", "T_TM_TM") if name in SWEEPS else ("extraction", "ee_xx")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xr.testing.assert_equal(xr.open_zarr(store), open_store(store))
    assert f"{kind}, format 1" in cli("info", store).out
    assert cli("verify", store).status == 0
    assert cli("query", store, quantity).out.splitlines()[0].endswith("re,im")


def test_the_kept_sweep_holds_the_closed_form():
    kept = open_store(KEPT / "sweep.zarr").sel(phi=0)
    cosine = np.cos(np.radians(kept.theta))
    for polarization, value in (("TM", kept.ee_xx * cosine), ("TE", (0.5 - 0.2j) / cosine)):
        t, r = (kept[name].sel(pol_out=polarization, pol_in=polarization) for name in "TR")
        expected = normal_incidence(value, kept.frequency)
        assert t.size == 24
        close((t - expected).values, 0)
        close((r - (expected - 1)).values, 0)


def test_the_kept_fit_holds_its_sheet_and_can_be_swept(job, tmp_path):
    kept = open_store(shutil.copytree(KEPT / "extraction.zarr", tmp_path / "fit.zarr"))
    close(K0 * kept.chi.sel(component="ee_xx").values, np.full(5, 2 - 0.1j), 1e-10)
    assert kept.converged.all() and kept.identifiable.all() and kept.passive.all() and not kept.ambiguous.any()
    swept = open_store(run(job('[sweep]\ntheta = 0\n[sheet]\nfrom = "fit.zarr"')).store)
    t = swept["T"].sel(pol_out="TM", pol_in="TM").squeeze()
    close(t.values, normal_incidence(2 - 0.1j, t.frequency.values), 1e-10)


@pytest.mark.parametrize(("name", "array"), [(name, "T") for name in SWEEPS] + [(name, "chi") for name in FITS])
def test_a_kept_store_can_be_repaired(cli, tmp_path, name, array):
    store = shutil.copytree(KEPT, tmp_path / "kept") / f"{name}.zarr"
    next(path for path in (store / array / "c").rglob("*") if path.is_file()).unlink()
    assert cli("verify", store, "--repair").status == 0
    close(open_store(store)[array].values, open_store(KEPT / store.name)[array].values)


def test_the_kept_library_holds_its_sheets():
    kept = open_store(KEPT / "library.zarr")
    close((kept.chi.sel(component="ee_xx") - (3 - 0.2j) * kept.w).values, np.zeros((2, 3)))


@pytest.mark.parametrize("name", SWEEPS + FITS)
def test_the_job_of_a_kept_store_is_recognized(job, tmp_path, name):
    shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)
    text = open_store(KEPT / f"{name}.zarr").attrs["job"]
    assert "nothing to do" in run(job(text, name)).facts["state"]


@pytest.mark.parametrize("name", ["stack", "polynomial-sweep"])
def test_a_kept_fit_is_swept_as_it_was_then(job, tmp_path, name):
    shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)
    kept = open_store(KEPT / f"{name}.zarr")
    again = open_store(run(job(kept.attrs["job"], "again")).store)
    assert again["T"].dims == kept["T"].dims
    for array in "TR":
        close(again[array].values, kept[array].values, 1e-10)


def test_the_kept_rational_fit_predicts_the_values_that_it_stored(cli):
    store = KEPT / "rational.zarr"
    assert "extraction, format 2" in cli("info", store).out
    assert cli("verify", store).status == 0
    cell = open_fit(store)
    assert cell.model == "rational"
    rows = cell.dataset[[name for name in cell.dataset if name.startswith("sample_")]].to_dataframe()
    rows = rows.rename(columns=lambda name: name.removeprefix("sample_"))
    assert len(rows) == 304 and rows.held_out.any()
    for side, part in rows.groupby("direction"):
        (theta, at_theta), (phi, at_phi) = (np.unique(part[name], return_inverse=True) for name in ("theta", "phi"))
        swept = cell.predict(theta=theta, phi=phi, direction=("forward", "backward")[side]).squeeze()
        values = np.stack([swept["T"], swept["R"]])[part.coefficient, at_phi, at_theta, part.pol_out, part.pol_in]
        close(values, part.model.values, 1e-8)
        close(values, part.value.values, 1e-3)
        assert 0 < swept.prediction_error.min() < swept.prediction_error.max() < 0.01


def test_the_kept_design_holds_a_quarter_wave_coating(cli, job, tmp_path):
    store = shutil.copytree(KEPT / "design.zarr", tmp_path / "design.zarr")
    assert cli("verify", store).status == 0
    best = open_store(store).isel(candidate=0)
    close(best.coating_thickness.values, 299_792_458 / 10e9 / 2 / 4, 1e-6)
    assert "nothing to do" in run(job(best.attrs["job"], "design")).facts["state"]
    assert cli("plot", store, "-o", tmp_path / "goals.png").status == 0

"""Full-wave cells: correct data are never told to change, and the advice for a poor fit lowers its error."""

import io

import numpy as np
import pandas as pd
import pytest
from advice import cell, conjugated, flipped, follow
from support import DATA

from metasweep.pipeline import check, fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONVENTIONS = ("flip_sign", "time_convention", "reciprocal = false", "The likely cause")


@pytest.fixture
def job_of(tmp_path):
    def make(table, job, **extract):
        table.to_csv(tmp_path / "cell.csv", index=False)
        files = {"data": [{"path": str(tmp_path / "cell.csv")}], "output": {"store": str(tmp_path / "fit.zarr")}}
        return job | files | {"extract": job["extract"] | extract}

    return make


def fitted(job):
    return fit(job["data"], media=job["media"], **job["extract"])


def part(table, first, count=1, step=1):
    return table[table.wavelength_nm.isin(np.unique(table.wavelength_nm)[first::step][:count])]


@pytest.mark.parametrize("name", ["disks", "grating", "gmr", "gold_l", "patch_absorber", "disk_library"])
def test_a_correct_cell_is_not_told_to_change(name):
    text = " ".join(check(DATA / "cells" / f"{name}.toml").warnings)
    assert not any(words in text for words in CONVENTIONS)
    assert ("thick or resonant" in text) == (name not in ("gold_l", "patch_absorber"))


@pytest.mark.parametrize(
    ("name", "first", "count", "rows"),
    [
        ("grating", 21, 3, "theta_deg in [0, 20] and pol_in == pol_out == 'TE'"),
        ("grating", 14, 6, "theta_deg == 0 and phi_deg == 0 and pol_in == pol_out == 'TE'"),
        ("disks", 4, 1, "theta_deg in [0, 20] and phi_deg == 0"),
        ("disks", 1, 12, "theta_deg in [0, 20, 40] and phi_deg == 0 and pol_in == pol_out == 'TM'"),
        ("gmr", 3, 12, "theta_deg == 30"),
        ("gmr", 13, 3, "theta_deg in [0, 30] and phi_deg == 0"),
    ],
)
def test_a_few_correct_samples_are_not_told_to_change(job_of, name, first, count, rows):
    """Some change of signs, of symmetry or of layers fits each of these much better, by chance."""
    table, job = cell(name)
    del job["extract"]["hold_out"]
    table = part(table, first, count).query(f"direction == 'forward' and {rows}")
    text = " ".join(check(job_of(table, job)).warnings)
    assert not any(words in text for words in CONVENTIONS)
    assert "thick" in text or not text
    assert ("needs samples at other values of θ" in text) == (rows == "theta_deg == 30")


@pytest.mark.parametrize(
    ("spoil", "keys"),
    [
        (conjugated, {"time_convention": "exp(-iwt)"}),
        (lambda table: flipped(table, "reflected TM"), {"flip_sign": ["reflected TM"]}),
    ],
)
def test_a_wrong_convention_of_a_thick_cell_is_caught_under_auto(job_of, spoil, keys):
    table, job = cell("disks")
    job = job_of(spoil(table), job, model="auto")
    (warning,) = check(job).warnings
    assert follow(job, warning) == job | {"data": [job["data"][0] | keys]}


@pytest.mark.parametrize("keys", [{}, {"model": "dipolar"}, {"spatial_order": 2}])
def test_a_poor_fit_is_told_how_to_get_the_richer_model(job_of, keys):
    table, job = cell("disks")
    poor = job_of(part(table, 12), job, **keys)
    (warning,) = [each for each in fitted(poor).warnings if "richer model" in each]
    assert follow(poor, warning) == job_of(part(table, 12), job, model="auto")


def test_the_richer_model_helps_and_has_no_warning_about_chi(job_of):
    table, job = cell("disks")
    job = job_of(part(table, 16), job)
    poor = fitted(job)
    better = fitted(follow(job, poor.warnings[0]))
    assert better.model == "rational"
    assert better.held_out_error < poor.held_out_error / 10
    assert better.warnings == []
    k0 = 2 * np.pi * better.dataset.frequency / 299_792_458
    assert (k0 * better.dataset.chi_std > 1 + abs(k0 * better.dataset.chi) ** 2 / 4).any()  # χ would be warned of


def test_too_few_angles_are_sent_to_plan_and_its_angles_help(job_of, cli, tmp_path):
    table, job = cell("disks")
    del job["extract"]["hold_out"]
    table = part(table, 16)
    front = np.degrees(np.arcsin(np.sin(np.radians(table.theta_deg)) * np.where(table.direction == "forward", 1, 1.45)))
    known = (front.round() % 60 == 0) & (table.phi_deg == 0)
    sparse = fitted(job_of(table[known], job, model="rational"))
    (warning,) = sparse.warnings
    assert "fits its samples, but expect" in warning
    assert "`metasweep plan --from STORE`" in warning
    assert "richer model" not in warning

    plan = pd.read_csv(io.StringIO(cli("plan", "--from", sparse.save(tmp_path / "sparse.zarr")).out))
    for theta, phi in zip(plan.theta_deg, plan.phi_deg, strict=True):  # the nearest angles that the table has
        distance = np.hypot(front - theta, table.phi_deg - phi).round(1)
        known |= distance == distance.min()
    better = fitted(job_of(table[known], job, model="rational"))
    assert error_of(better, table[~known]) < error_of(sparse, table[~known]) / 2


def error_of(model, table):
    """The RMS error of the forward T for TM."""
    rows = table.query("direction == 'forward' and coefficient == 'T' and pol_in == pol_out == 'TM'")
    swept = model.predict(theta=np.unique(rows.theta_deg), phi=np.unique(rows.phi_deg))["T"].sel(
        pol_in="TM", pol_out="TM"
    )
    points = zip(299_792_458e9 / rows.wavelength_nm, rows.theta_deg, rows.phi_deg, strict=True)
    values = [swept.sel(frequency=f, theta=theta, phi=phi, method="nearest").item() for f, theta, phi in points]
    return np.sqrt(np.mean(np.abs(values - (rows.re + 1j * rows.im)) ** 2))


def test_a_large_held_out_error_with_a_small_residual_is_sent_to_plan(job_of):
    table, job = cell("disks")
    warnings = fitted(job_of(part(table, 12), job, spatial_order=4)).warnings
    (warning,) = [each for each in warnings if "plan --from" in each]
    assert "predicts the held-out samples poorly" in warning
    assert 'model = "auto"' in warning


def test_a_library_is_warned_of_its_worst_misfit(job_of):
    table, job = cell("disk_library")
    library = fitted(job_of(part(table, 0, 2, 4).query("r_nm in [100, 120, 130]"), job))
    errors = np.fmax(library.dataset.residual, library.dataset.held_out_error).max("frequency")
    assert errors.idxmax() != errors.r[0]
    (warning,) = [each for each in library.warnings if "fits these data poorly" in each]
    assert warning.startswith(f"r = {1e9 * errors.idxmax().item():.0f} nm")
    assert f"reaches {errors.max().item():.3g}." in warning


def test_tall_pillars_are_told_that_they_may_be_thick_and_not_only_to_move_their_planes():
    """The cell is `pillars` of benchmarks/cells.py, which is 600 nm tall, with its planes in the middle."""
    keys = {"symmetry": ["mirror_x", "mirror_y"], "media": {"back": {"eps": 2.1025}}}
    (warning,) = fit(DATA / "pillars.csv", **keys).warnings
    assert "thick or resonant" in warning and "likely cause" not in warning

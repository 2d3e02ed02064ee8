"""Fits of full-wave cells: their flags are true, and their sweeps are the model that was scored."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from support import DATA, close, random_complex

from metasweep.pipeline import fit, sweep
from metasweep.pipeline.jobs.file import read_job
from metasweep.solver.fitting import problem
from metasweep.solver.fitting.basis import polynomial_matrix
from metasweep.solver.models import FITTERS
from metasweep.solver.models.outliers import find_outliers
from metasweep.solver.models.polynomial import polynomial_sheet
from metasweep.solver.samples import COLUMNS
from metasweep.solver.sheets.sheet import MatrixSheet
from metasweep.solver.waves.incidence import DIRECTIONS

CELLS = ("disks", "grating", "gmr", "gold_l", "patch_absorber", "disk_library")
MODELS = {name: {"model": name} for name in FITTERS}  # the polynomial chooses its own order
MODELS |= {order: {"model": "polynomial", "spatial_order": order} for order in (2, 4)}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def few_random_starts(monkeypatch):
    monkeypatch.setattr(problem, "_STARTS", 16)


def table_of(name, wavelengths=slice(None)):
    table = pd.read_csv(DATA / "cells" / f"{name}.csv")
    return table[table.wavelength_nm.isin(np.unique(table.wavelength_nm)[wavelengths])]


def fit_cell(name, table, **keys):
    job = tomllib.loads((DATA / "cells" / f"{name}.toml").read_text())
    return fit(table, media=job["media"], layers=job.get("layers"), **(job["extract"] | keys))


def swept_samples(cell, samples, frequency):
    """What a sweep of the fit gives for the samples of one frequency, over any library axis and then the samples."""
    names = ("direction", "coefficient", "phi", "theta", "pol_out", "pol_in")
    direction, coefficient, phi, theta, out, into = (samples[f"sample_{name}"].values for name in names)
    directions, phis, thetas = (np.unique(column, return_inverse=True) for column in (direction, phi, theta))
    swept = cell.predict(
        frequency=frequency, phi=phis[0], theta=thetas[0], direction=[DIRECTIONS[d] for d in directions[0]]
    )
    both = np.stack([swept[name].isel(frequency=0).transpose(..., "direction", *names[2:]).values for name in "TR"], -1)
    return both[..., directions[1], phis[1], thetas[1], out, into, coefficient]


SLOW = {("disks", "rational"), ("gold_l", "rational")}


@pytest.mark.parametrize(
    "name, model",
    [pytest.param(n, m, marks=[pytest.mark.slow] * ((n, m) in SLOW)) for n in CELLS for m in MODELS],
)
def test_a_fits_own_sweep_reproduces_its_sample_model(name, model):
    table = table_of(name, [3] if model in ("polynomial", "auto") or name == "patch_absorber" else [3, -4])
    if name == "disk_library":
        table = table[table.r_nm.isin([70, 130])]
    cell = fit_cell(name, table, **MODELS[model])
    stored = cell.dataset
    for frequency in stored.frequency.values:
        at = stored.sel(frequency=frequency)
        first = at.isel(dict.fromkeys(at.residual.dims, 0))
        close(swept_samples(cell, first, frequency), at.sample_model.values, 1e-8)


def test_a_polynomial_of_r_alone_converges_and_is_smooth_between_its_frequencies():
    cell = fit_cell("patch_absorber", table_of("patch_absorber"), spatial_order=2)
    assert cell.converged
    assert cell.residual < 1e-4
    stored = cell.dataset
    band, samples = stored.frequency.values, stored.isel(frequency=0)
    for frequency, expected in zip(band, stored.sample_model.values, strict=True):
        close(swept_samples(cell, stored.sel(frequency=frequency), frequency), expected, 1e-8)
    spline = CubicSpline(band, stored.sample_value)
    for frequency in (band[1:] + band[:-1]) / 2:
        assert np.abs(swept_samples(cell, samples, frequency) - spline(frequency)).max() < 0.003


def largest_gain(cell):
    """Power out over power in at each frequency, from a fine sweep from both sides within the angles fitted."""
    swept = cell.predict(
        kt=np.sin(np.radians(np.arange(0, 60.1, 0.25))), phi=range(0, 91, 15), direction=list(DIRECTIONS)
    )
    outgoing = np.concatenate([swept["T"].values, swept["R"].values], axis=-2)
    return (np.linalg.norm(outgoing, 2, axis=(-2, -1)) ** 2).max(axis=(0, 2, 3))


@pytest.mark.parametrize(("name", "model"), [("disks", 4), ("disks", 2), ("grating", "dipolar"), ("gmr", "dipolar")])
def test_passive_agrees_with_a_fine_sweep(name, model):
    cell = fit_cell(name, table_of(name, slice(0, None, 4)), **MODELS[model])
    gain, passive = largest_gain(cell), cell.dataset.passive.values
    assert (gain > 1.03).any()
    assert not passive[gain > 1.03].any()
    assert passive[gain < 1 + 1e-6].all()
    assert cell.gain == pytest.approx(gain.max(), rel=0.03 if gain.max() < 2 else 0.5)


def test_azimuths_and_sides_that_no_sample_covers_are_warned_of():
    def doubts(result):
        return [word for word in ("azimuths", "lit from the back") if word in " ".join(result.attrs["warnings"])]

    table = table_of("grating", [25])
    one_plane = table[(table.phi_deg == 0) & (table.direction == "forward")]
    for keys in ({}, {"spatial_order": 2}):
        cell = fit_cell("grating", one_plane, **keys)
        assert doubts(cell.predict(theta=[-30, 30], phi=[0, 180])) == []
        assert doubts(cell.predict(theta=0, phi=40)) == []
        assert doubts(cell.predict(theta=30, phi=[0, 40])) == ["azimuths"]
        assert doubts(cell.predict(theta=20, direction="backward")) == ["lit from the back"]
    turned = {"sheet": {"from": cell, "rotation": 40}}
    assert doubts(sweep(turned | {"sweep": {"theta": 30, "phi": 40}})) == []
    assert doubts(sweep(turned | {"sweep": {"theta": 30}})) == ["azimuths"]
    assert doubts(sweep({"layers": [cell, {"thickness": "100 nm", "eps": 4}]})) == ["lit from the back"]

    cell = fit_cell("grating", table, spatial_order=2)
    assert doubts(cell.predict(theta=20, phi=range(0, 360, 10), direction=list(DIRECTIONS))) == []


@pytest.mark.parametrize(
    ("thetas", "order", "theta", "words", "added"),
    [([50, 60], 2, 0, "which start at θ = 50° in front", 0), ([0, 60], 4, 30, "needs 3 values of θ", 40)],
)
def test_values_of_theta_that_no_sample_covers_are_warned_of(thetas, order, theta, words, added):
    table = table_of("gold_l", [10]).query("direction == 'forward'")
    truth = fit_cell("gold_l", table).dataset.isel(frequency=0)
    worst = []
    for fitted, is_covered in ((thetas, False), ([*thetas, added], True)):
        cell = fit_cell("gold_l", table[table.theta_deg.isin(fitted)], hold_out=None, spatial_order=order)
        errors = np.abs(swept_samples(cell, truth, truth.frequency.item()) - truth.sample_value.values)
        worst.append(errors[truth.sample_theta.values == theta].max())
        assert (words in " ".join(cell.predict(theta=theta).attrs["warnings"])) != is_covered
        assert "nearer to normal" not in " ".join(cell.predict(theta=[-50, 55]).attrs["warnings"])
    assert worst[1] < worst[0] / 5  # the advice works


def test_a_polynomial_lit_from_one_side_is_smooth_between_its_frequencies():
    table = table_of("gold_l", slice(8, 15)).query("direction == 'forward'")
    cell = fit_cell("gold_l", table[table.wavelength_nm.isin(np.unique(table.wavelength_nm)[::2])], spatial_order=4)
    truth = fit_cell("gold_l", table).dataset
    for i in (1, 3, 5):
        at = truth.isel(frequency=i)
        errors = swept_samples(cell, at, at.frequency.item()) - at.sample_value.values
        assert np.sqrt(np.mean(np.abs(errors) ** 2)) < 0.01


@pytest.mark.parametrize("name", CELLS)
def test_a_failed_frequency_is_an_outlier_and_a_resonance_is_not(name):
    """The residual is the same everywhere, so only the samples can show the fault."""
    samples = read_job(DATA / "cells" / f"{name}.toml").load().data.samples.sorted()
    frequency, rng = np.unique(samples.frequency), np.random.default_rng(0)
    count, cells = len(frequency), len(np.unique(list(samples.parameters.values()))) or 1
    for cell in range(cells):
        arrays = {f"sample_{column}": getattr(samples, column).reshape(cells, count, -1)[cell] for column in COLUMNS}
        values = arrays["sample_value"]
        arrays |= {"frequency": frequency, "residual": np.ones(count), "sample_held_out": np.zeros(values.shape, bool)}
        assert not find_outliers(arrays).any()
        zeros = [(row, 0) for row in (0, count // 2, count - 1)]
        noise = [(row, 0.35 * random_complex(rng, values.shape[1])) for row in range(1, count - 1, 5)]
        for failed, garbage in zeros + noise:
            damaged = np.where(np.arange(count)[:, None] == failed, garbage, values)
            assert np.flatnonzero(find_outliers(arrays | {"sample_value": damaged})).tolist() == [failed]


def test_the_compiled_polynomial_equals_the_numpy_one():
    rng = np.random.default_rng(0)
    for terms in (6, 15):
        coefficients, nodes = random_complex(rng, 3, terms, 4, 4), np.array([2, 0, 1])[:, None, None]
        kt, phi = rng.uniform(-1.5, 1.5, 7), rng.uniform(0, 360, (5, 1))
        expected = MatrixSheet.from_sheet_matrix(polynomial_matrix(coefficients[nodes], kt, phi))
        close(polynomial_sheet(coefficients, nodes, kt, phi).values, expected.values, 1e-11)

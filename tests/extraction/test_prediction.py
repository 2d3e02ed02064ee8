"""Sweeps of a fit, and how well fits predict data that no sheet model made."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import DATA, ROOT, close, random_complex, refused, stored
from synthetic import complete, lorentz, samples_of, write_table

from metasweep.pipeline import example
from metasweep.pipeline.data.diagnosis.wording import RICHER_MODEL
from metasweep.solver import Medium, Scattering, scatter
from metasweep.solver.fitting.basis import polynomial_matrix
from metasweep.solver.forward.reference import scatter_numpy
from metasweep.solver.sheets.components import tensor
from metasweep.solver.sheets.sheet import MatrixSheet
from metasweep.solver.waves.incidence import Incidence
from metasweep.solver.waves.media import wavenumber

BAND = np.linspace(8e9, 12e9, 40)
GLASS = "[media]\nback = { eps = 2.2 }\n"
FIT = GLASS + '[[data]]\npath = "a.csv"\n[extract]\nsymmetry = ["mirror_x", "mirror_y", "mirror_z"]\n'
SWEEP = '[sheet]\nfrom = "fit.zarr"\n[sweep]\nphi = 30\n'


def resonant(f):
    """Nearly lossless, so that χ has a pole midway between two frequencies of the band."""
    return np.array([tensor({"ee_xx": lorentz(x, 4e-3, 10e9, 1e5), "ee_yy": 2e-3, "ee_zz": 6e-4}) for x in f])


def dispersive(_, f, theta, phi, direction="forward", **media):
    """A sheet whose resonance is stronger along kx, which no dipolar χ describes."""
    f = np.atleast_1d(f)
    terms = np.zeros((len(f), 6, 4, 4), complex)
    terms[:, 0, 0, 0], terms[:, 0, 1, 1] = lorentz(f, 4e-3, 10e9, 1e7), 2e-3
    terms[:, 3, 0, 0] = 0.8 * terms[:, 0, 0, 0]
    light = Incidence(wavenumber(f), np.array(float(theta)), np.array(float(phi)), direction=direction, **media)
    sheet = MatrixSheet.from_sheet_matrix(light.k0[:, None, None] * polynomial_matrix(terms, light.kt, light.phi))
    return Scattering(*scatter_numpy(sheet, light), direction)


@pytest.fixture
def fit(job, tmp_path):
    write_table(tmp_path / "a.csv", samples_of(resonant(BAND), complete([0, 40], [0, 90]), BAND, back=Medium(2.2)))
    return stored(job(FIT, "fit"))[1]


def test_a_fit_at_its_own_frequencies_and_between_them(fit, job):
    summary, own = stored(job(SWEEP + "theta = 25", "own"))
    close(own.frequency, BAND)
    close(own["T"].squeeze(), scatter(resonant(BAND), BAND, 25, 30, back=Medium(2.2)).T, 1e-9)
    assert summary.warnings == []

    summary, fine = stored(
        job(SWEEP + 'theta = 60\nfrequency = { start = "8 GHz", stop = "12 GHz", num = 401 }', "fine")
    )
    f = fine.frequency.values
    close(fine.R.squeeze(), scatter(resonant(f), f, 60, 30, back=Medium(2.2)).R, 1e-4)
    assert any("past the angles fitted" in warning and "40°" in warning for warning in summary.warnings)


@pytest.mark.parametrize(
    "text, words",
    [
        (SWEEP + 'frequency = "12.1 GHz"', ["line 2", "8 GHz to 12 GHz", "12.1 GHz"]),
        ('[sheet]\nfrom = "none.zarr"', ["line 2", "run its job first"]),
        ('[sheet]\nfrom = "fit.zarr"\nchi = { ee_xx = 1 }', ["line 3", "doesn't go with from"]),
        ('[sheet]\nfrom = "fit.zarr"\n[output]\nstore = "fit.zarr"', ["line 4", "the fit that this job reads"]),
    ],
)
def test_bad_input(fit, cli, job, text, words):
    refused(cli("run", job(text)), *words)


def test_a_sweep_runs_after_its_fit_and_warns_of_its_flags(cli, job, tmp_path):
    write_table(tmp_path / "a.csv", samples_of(resonant(BAND), complete([0], [0]), BAND, back=Medium(2.2)))
    result = cli("run", job(SWEEP), job(FIT, "fit"))
    assert result.status == 0
    assert "is flagged: not identifiable at 40 of 40" in result.err


def test_a_polynomial_fit_is_swept_at_and_between_its_frequencies(job, tmp_path):
    write_table(
        tmp_path / "a.csv", samples_of(None, complete([0, 20, 40, 60], [0, 45, 90]), BAND, dispersive, back=Medium(2.2))
    )
    _, fit = stored(job(FIT + "spatial_order = 2", "fit"))
    assert fit.residual.max() < 1e-9 < 1e-3 < fit.dipolar_residual.min()
    close(
        stored(job(SWEEP + "theta = 33", "own"))[1]["T"].squeeze(),
        dispersive(None, BAND, 33, 30, back=Medium(2.2)).T,
        1e-8,
    )
    fine = stored(job(SWEEP + 'theta = 33\nfrequency = { start = "8 GHz", stop = "12 GHz", num = 401 }', "fine"))[1]
    close(fine["T"].squeeze(), dispersive(None, fine.frequency.values, 33, 30, back=Medium(2.2)).T, 1e-4)


def test_terms_that_the_angles_leave_open_are_dropped_and_named(job, tmp_path):
    write_table(
        tmp_path / "a.csv", samples_of(None, complete([0, 20, 40], [0]), BAND[:3], dispersive, back=Medium(2.2))
    )
    summary, fit = stored(job(FIT + "spatial_order = 2", "fit"))
    assert any("dropped" in warning and "ky^2 in X[Ey,Ey]" in warning for warning in summary.warnings)
    assert fit.residual.max() < 1e-9


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_auto_keeps_a_dipolar_sheet_dipolar(job, tmp_path, noise):
    f = BAND[::8]
    clean = samples_of(resonant(f), complete([0, 20, 40, 60], [0, 45, 90]), f, back=Medium(2.2))
    write_table(
        tmp_path / "a.csv",
        replace(clean, value=clean.value + noise * random_complex(np.random.default_rng(0), len(clean))),
    )
    assert not stored(job(FIT + 'spatial_order = "auto"', "fit"))[1].spatial_order.any()


def rms(values):
    return float(np.sqrt((values**2).mean()))


@pytest.mark.parametrize(
    "name, symmetry, reference",
    [
        ("spheres", ["mirror_x", "mirror_z", "c4_z"], {0: 0.0513, 2: 0.0159, 4: 0.0163}),
        pytest.param("dimer", ["mirror_y"], {0: 0.0292, 2: 0.0090, 4: 0.0021}, marks=pytest.mark.slow),
    ],
)
def test_full_wave_data(job, tmp_path, name, symmetry, reference):
    example("spheres", tmp_path)
    shutil.copy(DATA / "dimer.csv", tmp_path)
    errors = {}
    for order in (0, 2, 4, "auto"):
        text = f"[extract]\nsymmetry = {symmetry}\nhold_out = {{ theta = [10, 30, 50] }}\nspatial_order = {order!r}\n"
        summary, fit = stored(job(f'{text}[[data]]\npath = "{name}.csv"', f"order-{order}"))
        errors[order] = rms(fit.held_out_error)
        assert fit.converged.all()
        is_poor = bool(np.fmax(fit.residual, fit.held_out_error).max() > 0.03)
        assert any(RICHER_MODEL in warning for warning in summary.warnings) == is_poor
        assert not any("time_convention" in warning for warning in summary.warnings)
    assert errors[0] <= 1.05 * reference[0]
    assert errors[2] <= 1.1 * reference[2]
    assert errors[4] <= 1.1 * reference[4]
    assert errors["auto"] <= errors[0] / 2.5


def test_auto_never_looks_at_what_is_held_out(job, tmp_path):
    samples = samples_of(resonant(BAND[:3]), complete([0, 20, 30, 40, 60], [0, 90]), BAND[:3], back=Medium(2.2))
    write_table(tmp_path / "a.csv", replace(samples, value=np.where(samples.theta == 30, 0.5, samples.value)))
    _, fit = stored(job(FIT + 'spatial_order = "auto"\nhold_out = { theta = 30 }', "fit"))
    assert not fit.spatial_order.any()
    assert fit.residual.max() < 1e-9 < 0.1 < fit.held_out_error.min()


@pytest.mark.skipif(
    not (ROOT.parent / "shared/data/real/loop_fss.tep").exists(), reason="the loop FSS is not ours to ship"
)
def test_the_loop_fss_at_order_two(job):
    text = (
        '[extract]\nsymmetry = ["mirror_x", "mirror_z", "c4_z"]\nhold_out = { theta = [10, 30] }\nspatial_order = 2\n'
    )
    _, fit = stored(job(f"{text}[[data]]\npath = '{ROOT.parent / 'shared/data/real/loop_fss.tep'}'"))
    assert rms(fit.held_out_error) <= 1.1 * 0.024
    assert rms(fit.held_out_error.sel(frequency=slice(None, 17e9))) <= 1.1 * 0.0025

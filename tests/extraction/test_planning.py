"""Plans of illuminations, judged by fits to sheets that the planner never saw."""

from dataclasses import replace

import numpy as np
import pytest
from support import K0, close, random_complex
from synthetic import LINEAR, samples_of

from metasweep.solver import Medium
from metasweep.solver.fitting.design import Setting
from metasweep.solver.fitting.dipolar import Fitter
from metasweep.solver.fitting.planning import plan_illuminations
from metasweep.solver.sheets.symmetry import allowed

SETTING = Setting(K0, back=Medium(2.2))


def fit_error(unknowns, angles, sheets, noise):
    """The RMS error of k0·χ, under the same noise for every plan."""
    rng, fitter, errors = np.random.default_rng(1), Fitter.of(unknowns), []
    rows = [(name, theta, phi) for theta, phi in angles for name in LINEAR]
    for values in sheets:
        samples = samples_of(np.tensordot(values, unknowns.basis, 1) / K0, rows, back=SETTING.back)
        samples = replace(samples, value=samples.value + noise * random_complex(rng, len(samples)))
        errors.append(fitter.prepare(samples, np.ones(len(samples), bool), SETTING)[1] - values)
    return np.sqrt(np.mean(np.abs(errors) ** 2))


@pytest.mark.parametrize(
    "symmetry, fewest", [("mirror_x mirror_z c4_z", 1), ("c3_z", 2), ("mirror_y c2_z", 2), ("mirror_y", 2), ("", 3)]
)
def test_a_plan_recovers_random_sheets_and_beats_random_angles(symmetry, fewest):
    unknowns, rng = allowed(symmetry.split()), np.random.default_rng(7)
    plan = plan_illuminations(unknowns, SETTING, 60, [0])
    angles, sheets = plan.angles[:, 1:], 0.4 * random_complex(rng, 8, len(unknowns.names))
    assert len(angles) <= fewest
    assert angles[:, 0].max() <= 60
    close(fit_error(unknowns, angles, sheets, 0), 0, 1e-8)
    planned = fit_error(unknowns, angles, sheets, 1e-4)
    others = [fit_error(unknowns, rng.uniform(0, [60, 360], angles.shape), sheets, 1e-4) for _ in range(15)]
    assert planned < np.median(others)
    assert 1 / 3 < planned / (np.sqrt(2 * np.mean(plan.noise_gain**2)) * 1e-4) < 3


def test_the_commands(cli):
    result = cli("plan", "--components", "ee_xx,ee_zz", "--theta-max", "0")
    assert result.out == "theta_deg,phi_deg,direction\n0,0,forward\n"
    assert "no such illumination determines ee_zz" in result.err
    assert len(cli("plan", "--symmetry", "c4_z", "--count", "4").out.splitlines()) == 5
    assert "em_xy = -em_yx = me_xy = -me_yx" in cli("symmetry", "c4_z").out

"""Plans for the rational model: the first runs, and the next ones for a fit."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from fullwave import quiet_fit, rms
from support import DATA, refused

from metasweep.pipeline import sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SQUARE = ["mirror_x", "c4_z"]
RESONANT = {"lorentz": {"strength": "4 mm", "resonance": "10 GHz", "width": "0.3 GHz"}}
LAYERS = [{"chi": {"ee_xx": RESONANT, "ee_yy": RESONANT}}, {"thickness": "20 mm", "eps": 2.5}]


def simulate(theta, phi):
    axes = {"frequency": np.linspace(8e9, 12e9, 11), "theta": theta, "phi": phi, "direction": ["forward", "backward"]}
    return sweep({"sweep": axes, "layers": LAYERS})


def table(result):
    assert result.status == 0, result.err
    return pd.read_csv(StringIO(result.out))


@pytest.mark.parametrize("symmetry", [SQUARE, []])
def test_the_first_runs_spread_over_the_angles_and_leave_the_mirror_planes(cli, symmetry):
    runs = table(cli("plan", "--model", "rational", *(["--symmetry", *symmetry] if symmetry else [])))
    assert len(runs.drop_duplicates()) == 10
    assert runs.theta_deg[0] == 0 and runs.theta_deg[1:].between(15, 60).all()
    assert (runs.phi_deg % 45 != 0).sum() >= 3


def test_following_a_plan_lowers_the_error_about_as_it_says(cli, tmp_path):
    samples, truth = [simulate([0, 20], 0)], simulate(np.arange(3, 60, 7), [11, 32])
    cell = quiet_fit(samples, model="rational", symmetry=SQUARE)
    runs = table(cli("plan", "--from", cell.save(tmp_path / "fit.zarr"), "--count", "4"))
    assert set(runs.direction) == {"both"} and (runs.error_after < runs.error_before).all()
    samples += [simulate(run.theta_deg, run.phi_deg) for run in runs.itertuples()]
    better = quiet_fit(samples, model="rational", symmetry=SQUARE)
    before, after = (rms(c.predict(theta=truth.theta, phi=truth.phi)["T"] - truth["T"][:1]) for c in (cell, better))
    assert before / 5 < runs.error_before.iloc[0] < 5 * before
    assert after < before / 10 and after < 3 * runs.error_after.iloc[-1]


@pytest.mark.parametrize(
    "name, words", [("extraction", 'model = "auto"'), pytest.param("library", "least certain", marks=pytest.mark.slow)]
)
def test_a_released_fit_can_be_planned_from(cli, name, words):
    result = cli("plan", "--from", DATA / "stores" / f"{name}.zarr", "--count", "1")
    assert len(table(result)) == 1 and words in result.err


def test_what_a_plan_cannot_use_is_refused(cli):
    refused(cli("plan", "--from", DATA / "stores" / "sweep.zarr"), "sweep.zarr")
    refused(cli("plan", "--from", DATA / "stores" / "extraction.zarr", "--symmetry", "c4_z"), "remove --symmetry")
    refused(cli("plan", "--model", "rational", "--components", "ee_xx"), "--components")

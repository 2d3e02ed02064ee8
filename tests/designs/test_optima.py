"""Designs whose answer is known in closed form. None is given a hint."""

import numpy as np
import pytest
import xarray as xr
from fullwave import quiet_fit
from support import FREQUENCY, K0

from metasweep.pipeline import sweep

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WAVELENGTH = 2 * np.pi / K0
ETA0 = 376.730313412
NO_ECHO = [{"quantity": "reflectance", "below": 0.01}]


def free(low, high, **more):
    return {"min": low, "max": high, **more}


def designed(layers, goals, media=None, **axes):
    return sweep({"sweep": {"frequency": FREQUENCY} | axes, "layers": layers, "goals": goals, "media": media})


def salisbury(resistance, thickness, goals=NO_ECHO, **axes):
    layers = [{"name": "film", "resistance": resistance}, {"name": "gap", "thickness": thickness}]
    return designed(layers, goals, {"back": "pec"}, **axes)


def best(result, name):
    return result[name].sel(candidate=0).item()


def warnings_of(result):
    return " ".join(result.attrs["warnings"])


def test_the_salisbury_screen():
    result = salisbury(free(10, 5000), free("1 mm", "14 mm"))
    assert best(result, "film_resistance") == pytest.approx(ETA0, rel=1e-3)
    assert best(result, "gap_thickness") == pytest.approx(WAVELENGTH / 4, rel=1e-3)
    assert best(result, "margin") == pytest.approx(0.01, abs=1e-7)
    assert (np.diff(result.margin) <= 0).all() and not result.attrs["warnings"]
    assert "meets every goal" in result.attrs["summary"]["best design"]


def test_a_null_in_decibels_is_found_and_not_chased_without_end():
    result = salisbury(free(10, 5000), free("1 mm", "14 mm"), [{"quantity": "reflectance_db", "below": "-30 dB"}])
    assert best(result, "film_resistance") == pytest.approx(ETA0, rel=1e-3)
    assert best(result, "margin") >= 50 and result.attrs["summary"]["searches"].startswith("4 of 4")


def test_a_goal_on_a_delay_takes_a_unit_of_time():
    goal = {"quantity": "group_delay_TE", "equal": "50 ps", "within": "1 ps", "scale": "1 ps"}
    result = designed([{"name": "line", "thickness": free("1 mm", "30 mm")}], [goal], frequency=[9e9, 1e10])
    assert best(result, "line_thickness") == pytest.approx(50e-12 * FREQUENCY * WAVELENGTH, rel=1e-4)


def test_a_quarter_wave_coating():
    coating = {"name": "film", "n": free(1, 3), "thickness": free("1 mm", "9 mm")}
    result = designed([coating], NO_ECHO, {"back": {"n": 2.25}})
    assert best(result, "film_n") == pytest.approx(1.5, rel=1e-3)
    assert best(result, "film_thickness") == pytest.approx(WAVELENGTH / 6, rel=1e-3)


def test_a_half_wave_radome_and_its_multiples_are_the_candidates():
    wall = {"name": "wall", "eps": 4, "thickness": free("3 mm", "25 mm")}
    result = designed([wall], [{"quantity": "transmittance_TE", "above": 0.99}], theta=30)
    halves = np.sort(result.wall_thickness[:3]) * 2 * np.sqrt(4 - 0.25) / WAVELENGTH
    np.testing.assert_allclose(halves, [1, 2, 3], atol=0.01)


@pytest.mark.parametrize("phase", [-100, 170])
def test_a_huygens_sheet_of_given_phase(phase):
    """T = (1 − jx/2)/(1 + jx/2) for k0·χ_ee = k0·χ_mm = x."""
    sheet = {"normalized_at": FREQUENCY, "chi": {"ee_xx": free(-40, 40), "mm_yy": free(-40, 40)}}
    goals = [
        {"quantity": "T_TM_TM_phase", "equal": phase, "within": 1, "scale": 100},
        {"quantity": "R_TM_TM_abs", "below": 0.01},
    ]
    result = sweep({"sweep": {"frequency": FREQUENCY}, "sheet": sheet, "goals": goals})
    expected = -2 * np.tan(np.radians(phase) / 2)
    assert [best(result, "ee_xx"), best(result, "mm_yy")] == pytest.approx([expected] * 2, rel=1e-3)


def test_a_complex_value_and_a_half_space_can_be_free():
    """A Salisbury screen with an eighth of a wave has the admittance (1 + j)/η0."""
    layers = [{"name": "film", "impedance": free("10-900j", "900+900j")}, {"thickness": WAVELENGTH / 8}]
    assert best(designed(layers, NO_ECHO, {"back": "pec"}), "film_impedance") == pytest.approx(ETA0 / (1 + 1j), 1e-3)
    brewster = designed([], [{"quantity": "reflectance_TM", "below": 0.01}], {"back": {"eps": free(2, 9)}}, theta=60)
    assert best(brewster, "back_eps") == pytest.approx(3, rel=1e-3)


def test_each_goal_holds_at_its_own_points():
    goals = [
        NO_ECHO[0] | {"at": {"frequency": "10 GHz"}},
        {"quantity": "reflectance", "above": 0.9, "at": {"frequency": 2e10}},
    ]
    result = salisbury(free(10, 5000), free("1 mm", "14 mm"), goals, frequency=[1e10, 1.5e10, 2e10])
    assert best(result, "gap_thickness") == pytest.approx(WAVELENGTH / 4, rel=1e-3)
    assert best(result, "margin") == pytest.approx(0.01, abs=1e-6)


def test_a_goal_that_is_out_of_reach_gives_the_nearest_design_and_its_bound():
    result = salisbury(free(10, "188.365 ohm"), WAVELENGTH / 4)
    assert best(result, "margin") == pytest.approx(0.01 - 1 / 9, abs=1e-5)
    assert "No design was found that meets every goal" in warnings_of(result)
    assert "film_resistance is at its max" in warnings_of(result)
    assert best(salisbury(free(10, 1000), WAVELENGTH / 4), "margin") > 0  # the advice works


def test_a_design_that_fails_between_the_points_says_so():
    """At 10 and 30 GHz the gap is a quarter and three quarters of a wave. At 20 GHz it reflects everything."""
    result = salisbury(free(10, 5000), free("1 mm", "14 mm"), frequency=[1e10, 3e10])
    assert best(result, "margin") > 0
    assert "fails between the job's points" in warnings_of(result) and "20 GHz" in warnings_of(result)


def test_a_sheet_that_needs_gain_is_named_though_the_stack_is_passive():
    layers = [{"name": "film", "chi": {"ee_xx": free("0 mm", "0+9j mm")}}, {"thickness": "5 mm", "eps": "1-1j"}]
    goal = {"quantity": "transmittance_TM", "equal": 0.6, "within": 0.01}
    assert "needs gain in film" in warnings_of(designed(layers, [goal]))


def test_the_yield_of_a_tolerance():
    """|R| < 0.1 needs a resistance from η0·9/11 to η0·11/9. The gap's tolerance is too small to matter."""
    result = salisbury(free(10, 5000, tolerance="40 %"), {"value": WAVELENGTH / 4, "tolerance": "1 um"})
    summary = result.attrs["summary"]
    assert float(summary["yield"].split()[0]) == pytest.approx(100 * (11 / 9 - 9 / 11) / 0.8, abs=0.3)
    assert summary["costliest tolerance"] == "film_resistance; without it the yield is 100.0 %"


def test_the_cell_of_a_library_is_chosen():
    axes = {"frequency": [9e9, 1e10, 11e9], "theta": [0, 30, 60], "direction": ["forward", "backward"]}
    widths = [1e-3, 2e-3, 3e-3, 4e-3, 5e-3]
    cells = [sweep({"sweep": axes, "sheet": {"resistance": ETA0 * 4e-3 / width}}) for width in widths]
    library = quiet_fit(xr.concat(cells, xr.DataArray(widths, dims="width")), symmetry=["mirror_x", "mirror_z", "c4_z"])
    layers = [{"name": "film", "from": library}, {"name": "gap", "thickness": free("1 mm", "14 mm")}]
    result = designed(layers, NO_ECHO, {"back": "pec"})
    assert best(result, "film_width") == 4e-3
    assert best(result, "gap_thickness") == pytest.approx(WAVELENGTH / 4, rel=1e-3)


def test_a_fit_that_is_less_certain_than_the_margin_is_named():
    axes = {"frequency": FREQUENCY, "theta": [0, 20, 40, 60], "phi": [0, 15, 30], "direction": ["forward", "backward"]}
    samples = sweep({"sweep": axes, "layers": [{"resistance": 377}, {"thickness": "2 mm", "eps": 3}]})
    cell = quiet_fit(samples, model="rational", symmetry=["mirror_x", "c6_z"])
    layers = [cell, {"name": "gap", "thickness": free("1 mm", "14 mm")}]
    goal = {"quantity": "R_TE_TE_abs", "below": 0.9}
    loose = designed(layers, [goal], {"back": "pec"}, theta=30)
    assert "prediction_error" not in warnings_of(loose)
    tight = goal | {"below": 0.9 - best(loose, "margin") + 1e-9}
    assert "exceeds the margin of goal 1" in warnings_of(designed(layers, [tight], {"back": "pec"}, theta=30))

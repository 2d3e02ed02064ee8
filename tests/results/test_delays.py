"""The insertion phase delay and the group delay."""

import numpy as np
import pytest
import tmm
from scipy.constants import c
from support import close

from metasweep.pipeline import InputError, query, run, search, sweep

BAND = np.linspace(8e9, 12e9, 41)
MATCHED = [{"thickness": ["10 mm", "200 mm"], "eps": 2, "mu": 2}]  # it reflects nothing, and has n = 2


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_the_insertion_phase_delay_of_a_wall_against_tmm(direction):
    layers = [{"thickness": "1 mm", "n": 2}, {"name": "core", "thickness": ["3 mm", "9 mm"], "n": 1.2}]
    result = sweep({"sweep": {"wavelength": "30 mm", "theta": 50, "direction": direction}, "layers": layers})
    for pol, letter in (("TE", "s"), ("TM", "p")):
        wall, air = (
            tmm.coh_tmm(letter, indices, [np.inf, 1, 9, np.inf], np.radians(50), 30)["t"]
            for indices in ([1, 2, 1.2, 1], [1, 1, 1, 1])
        )
        close(query(result, f"ipd_{pol}", {"core_thickness": "9 mm"}), np.angle(wall / air, deg=True), 1e-9)


def test_the_group_delay_of_a_matched_slab_is_its_time_of_flight(tmp_path):
    """The thick slab turns the phase through several cycles. In the store, neighbours lie in other chunks too."""
    band = {"start": "8 GHz", "stop": "12 GHz", "num": 20_001}
    store = run({"sweep": {"frequency": band}, "layers": MATCHED, "output": {"store": tmp_path / "slab.zarr"}})
    close(query(store, "group_delay_TE").values * c / 2, np.broadcast_to([[0.01], [0.2]], (2, 20_001)), 1e-9)
    close(search(store, "group_delay_RCP", highest=1).item() * c / 2, 0.2, 1e-9)
    assert np.isnan(query(store, "group_delay_R_TE", {"frequency": "9 GHz"})).all()


@pytest.mark.parametrize("band", [BAND, BAND[::-1], np.random.default_rng(0).permutation(np.geomspace(8e9, 12e9, 41))])
def test_the_group_delay_of_a_capacitive_sheet(band):
    """T is 1/(1 + jωτ), with τ = η0·C/2."""
    result, tau = sweep({"sweep": {"frequency": band}, "sheet": {"capacitance": "0.1 pF"}}), 376.730313e-13 / 2
    delay = query(result, "group_delay_TM")
    error = delay.values / tau * (1 + (2 * np.pi * band * tau) ** 2) - 1
    close(error[np.argsort(band)[1:-1]], 0, 1e-4)
    close(error, 0, 1e-2)
    close(query(result, "group_delay_TM", {"frequency": band[7]}) / delay[7], 1)
    close(query(result.sel(pol_in="TM", pol_out="TM"), "group_delay_TM") / delay, 1)


def test_a_delay_that_cannot_be_computed_is_refused():
    result = sweep({"sweep": {"frequency": BAND}, "layers": MATCHED})
    old = result.copy()
    del old.attrs["thicknesses"]
    for given, name, words in (
        (result.isel(frequency=0), "group_delay_TE", "two or more frequencies"),
        (result.sel(pol_in="TM"), "group_delay_TE", "only a part of pol_in"),
        (result.isel(layer1_thickness=0, drop=True), "ipd_TE", "needs the coordinate layer1_thickness"),
        (old, "ipd_TE", "--overwrite"),
        (result, "ipd", "as in insertion_phase_delay_TE"),
        (result, "group_delay", "as in group_delay_TE"),
    ):
        with pytest.raises(InputError, match=words):
            query(given, name)

"""The power that each layer of a stack absorbs."""

import numpy as np
import pytest
import tmm
from support import close

from metasweep.pipeline import InputError, query, run, sweep

ASKED = {"output": {"layer_absorptance": True}}
AT = {"wavelength": "30 mm", "theta": [0, 50], "phi": 10}


@pytest.mark.parametrize("direction, step", [("forward", 1), ("backward", -1)])
def test_lossy_slabs_against_tmm(direction, step):
    n, mm = [1.2, 2 + 0.1j, 1.1, 3 + 0.5j, 1.5], [np.inf, 3, 5, 2, np.inf]
    layers = [{"thickness": f"{d} mm", "n": m.real, "k": m.imag} for m, d in zip(n[1:-1], mm[1:-1], strict=True)]
    media = {"front": {"n": n[0]}, "back": {"n": n[-1]}}
    result = sweep({"sweep": AT | {"direction": direction}, "layers": layers, "media": media} | ASKED)
    for pol, letter in (("TM", "p"), ("TE", "s")):
        other = tmm.absorp_in_each_layer(tmm.coh_tmm(letter, n[::step], mm[::step], np.radians(50), 30))[::step]
        close([query(result, f"absorptance_in_layer{i}_{pol}", {"theta": 50}) for i in (1, 2, 3)], other[1:-1])


def test_turned_sheets_over_a_conductor_add_up_to_the_whole(tmp_path):
    layers = [
        {"name": "AR", "resistance": {"x": 200}, "rotation": [20, 50]},
        {"name": "gap", "thickness": "4 mm", "eps": 2, "eps_z": 1.5},
        {"name": "absorber", "impedance": {"x": "90+40j", "y": 400}},
        {"thickness": "5 mm"},
    ]
    output = ASKED["output"] | {"store": tmp_path / "stack.zarr", "dtype": "complex64"}
    store = run({"sweep": AT, "layers": layers, "media": {"back": "pec"}, "output": output})
    for pol in ("TM", "TE"):
        first, gap, second = (query(store, f"absorptance_in_{name}_{pol}").values for name in ("ar", "gap", "absorber"))
        close(gap, 0)
        close(first + second, query(store, f"absorptance_{pol}"), 1e-6)
        # At normal incidence the first sheet takes |E|²·η0/R, of the field along its own x.
        tm, te = (query(store, f"R_{out}_{pol}", {"theta": 0}).values + (out == pol) for out in ("TM", "TE"))
        turn = np.radians([10, 40])
        close(first[:, 0], abs(tm * np.cos(turn) + te * np.sin(turn)) ** 2 * 376.730313 / 200, 1e-6)


def test_what_layer_absorptance_needs():
    film = {"name": "film", "resistance": 100}
    with pytest.raises(InputError, match=r"needs \[\[layers\]\]"):
        sweep({"sweep": AT, "sheet": {"resistance": 100}} | ASKED)
    with pytest.raises(InputError, match="second layer called film"):
        sweep({"sweep": AT, "layers": [film, film]} | ASKED)
    with pytest.raises(InputError, match="layer_absorptance = true"):
        query(sweep({"sweep": AT, "layers": [film]}), "absorptance_in_film_TE")
    evanescent = sweep({"sweep": {"wavelength": "30 mm", "kt": 1.5}, "layers": [film]} | ASKED)
    assert np.isnan(query(evanescent, "absorptance_in_film_TE"))

"""Spacers with a different ε along z."""

import numpy as np
import pytest
import tmm
from support import DATA, K0, close

from metasweep.pipeline import InputError, check, query, sweep
from metasweep.solver import Medium
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.forward.stack import Slab, scatter_stack
from metasweep.solver.waves.incidence import Incidence

AT = {"wavelength": "30 mm", "theta": 55}


@pytest.mark.parametrize("solve", [scatter_stack, scatter_layers])
@pytest.mark.parametrize("eps, eps_z", [(3, 1.2), (3 - 0.2j, 0.3 - 0.1j), (2, -3), (-2 - 0.1j, 3), (-2, -0.5)])
def test_both_back_ends_against_a_transmission_line(solve, eps, eps_z):
    kt, depth = np.array([0, 0.5, 0.9, 1.7]), 1.3
    light = Incidence(np.array(K0), kt, np.array(20.0), is_kt=True)
    T, R = solve([Slab(Medium(eps, 1.5), depth / K0, np.array(eps_z, complex))], light)[:2]
    air, tm, te = (np.sqrt(x + 0j) for x in (1 - kt**2, eps * (1.5 - kt**2 / eps_z), eps * 1.5 - kt**2))
    for i, (kz, z) in enumerate([(tm, tm / eps / air.conj()), (te, 1.5 / te * air.conj())]):
        t = 1 / (np.cos(kz * depth) + 0.5j * (z + 1 / z) * np.sin(kz * depth))
        close(T[:, i, i], t)
        close(R[:, i, i], 0.5j * (z - 1 / z) * np.sin(kz * depth) * t)
    assert np.isfinite(solve([Slab(Medium(eps), 1e5 / K0, np.array(eps_z, complex))], light)[1]).all()


def test_a_laminate_is_the_limit_of_many_thin_layers():
    """Along the layers ε is their mean, and across them it is their harmonic mean."""
    layer = {"name": "core", "thickness": "5 mm", "eps": 4, "eps_z": [3, 4], "loss_tangent": 0.05}
    result = sweep({"sweep": AT, "layers": [layer]})
    n = [1, *np.sqrt(np.array([2, 6, 2] * 100) * (1 + 0.05j)), 1]
    for pol, letter in (("TM", "p"), ("TE", "s")):
        other = tmm.coh_tmm(letter, n, [np.inf, *[0.0125, 0.025, 0.0125] * 100, np.inf], np.radians(55), 30)
        close(query(result, f"T_{pol}_{pol}", {"core_eps_z": 3}), np.conj(other["t"]), 1e-4)


def test_an_equal_eps_z_changes_nothing():
    layer = {"thickness": "5 mm", "eps": 4, "loss_tangent": 0.05, "conductivity": 0.3}
    plain, tied = (sweep({"sweep": AT, "layers": [layer | z]}) for z in ({}, {"eps_z": {"same_as": "layer1_eps"}}))
    close(tied.R, plain.R)


def test_bad_uses_of_eps_z():
    layer = {"thickness": "5 mm", "eps_z": 2}
    with pytest.raises(InputError, match="eps_z: needs eps beside it"):
        sweep({"sweep": AT, "layers": [layer | {"n": 2}]})
    fit = {"extract": {}, "data": [{"path": DATA / "stores" / "samples.csv"}]}
    with pytest.raises(InputError, match="eps_z: the known layers of a fit must be isotropic"):
        check(fit | {"layers": [{"unknown": True}, layer | {"eps": 2}]})
    with pytest.warns(UserWarning, match=r"eps_z: ε is 2\+0.1j"):
        sweep({"sweep": AT, "layers": [layer | {"eps": "2-1j", "eps_z": "2+0.1j"}]})

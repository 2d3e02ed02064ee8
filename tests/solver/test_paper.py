"""The solver against the paper: its listing, its printed closed forms and its tables."""

import json

import numpy as np
import printed
import pytest
from support import DATA, FREQUENCY, K0, L_SHAPE, SPLIT_RING, ZIGZAG, close

from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import tensor

pytestmark = pytest.mark.parametrize("backend", ["numba", "numpy"])


def numbers(pairs):
    return np.array(pairs) @ [1, 1j]


@pytest.mark.parametrize("case", json.loads((DATA / "listing_cases.json").read_text()))
def test_listing(case, backend):
    front, back = (Medium(numbers(case[side]["eps"]), numbers(case[side]["mu"])) for side in ("front", "back"))
    theta, phi, T, R = ([point[key] for point in case["points"]] for key in ("theta", "phi", "T", "R"))
    s = scatter(numbers(case["k0_chi"]) / K0, FREQUENCY, theta, phi, front, back, case["direction"], backend=backend)
    close(s.T, numbers(T), 1e-10)
    close(s.R, numbers(R), 1e-10)


def test_check_values(backend):
    def solve(table, theta, phi, **media):
        return scatter(tensor(table) / K0, FREQUENCY, theta, phi, backend=backend, **media)

    close(solve(L_SHAPE, 22.5, 0, back=Medium(2.1316)).T[0, 0], 0.83212 + 0.26776j, 1e-5)
    close(solve(SPLIT_RING, 15, 90).in_basis("circular").T[0, 0], 0.28819 - 0.13790j, 1e-5)
    close(abs(solve(SPLIT_RING, 30, 90).in_basis("circular").T[0, 0]), 3.66, 5e-3)
    close(abs(solve(ZIGZAG, 0, 45).in_basis("circular", "linear").T[1, 0]), 0.561, 5e-4)


def test_l_shape_closed_form(backend):
    theta = np.linspace(-85, 85, 35)
    s = scatter(tensor(L_SHAPE) / K0, FREQUENCY, theta, 0, back=Medium(2.1316), backend=backend)
    close(s.T[:, 0, 0], printed.l_shape_t_tm(theta, 2.1316, **L_SHAPE))


def test_split_ring_closed_form(backend):
    theta = np.linspace(-85, 85, 35)
    s = scatter(tensor(SPLIT_RING) / K0, FREQUENCY, theta, 90, backend=backend).in_basis("circular")
    close(s.T[:, 0, 0], printed.split_ring_t_circular(theta, +1, **SPLIT_RING), 1e-10)
    close(s.T[:, 1, 1], printed.split_ring_t_circular(theta, -1, **SPLIT_RING), 1e-10)


def test_zigzag_closed_forms_hold_with_phi_negated(backend):
    phi = np.linspace(-180, 180, 25)
    s = scatter(tensor(ZIGZAG) / K0, FREQUENCY, 0, phi, backend=backend).in_basis("circular", "linear")
    T, R = printed.zigzag_rcp_from_tm(-phi, **ZIGZAG)
    close(s.T[:, 0, 0], T)
    close(s.R[:, 0, 0], R)
    assert abs(s.T[:, 0, 0] - printed.zigzag_rcp_from_tm(phi, **ZIGZAG)[0]).max() > 0.1

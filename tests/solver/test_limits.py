"""Bare interfaces, and the places where a naive solution divides by zero or takes the wrong root."""

import numpy as np
import pytest
import tmm
from support import FREQUENCY, K0, close, random_complex
from synthetic import normalized_t

from metasweep.solver import Medium, scatter
from metasweep.solver.sheets.components import COMPONENTS, tensor

NO_SHEET = np.zeros((6, 6))
MIRROR = -np.eye(2)


@pytest.fixture(params=["numba", "numpy"])
def solve(request):
    return lambda k0_chi, *args, **options: scatter(k0_chi / K0, FREQUENCY, *args, backend=request.param, **options)


@pytest.mark.parametrize("theta", [0, 20, 41, 60, 89])
@pytest.mark.parametrize("lit, far", [(1, 2.25), (2.25, 1), (1, 4 - 0.3j), (1.44, -20 - 1.5j), (1, -9)])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_fresnel_against_tmm(solve, theta, lit, far, direction):
    front, back = (lit, far) if direction == "forward" else (far, lit)
    s = solve(NO_SHEET, theta, 17, Medium(front), Medium(back), direction)
    indices = [np.sqrt(lit), np.sqrt(complex(np.real(far), abs(np.imag(far))))]  # tmm uses exp(−iωt)
    for i, (pol, sign) in enumerate([("p", -1), ("s", 1)]):
        other = tmm.coh_tmm(pol, indices, [np.inf, np.inf], np.radians(theta), 1.0)
        close(s.R[i, i], sign * np.conj(other["r"]))
        close(s.T[i, i], normalized_t(other))


def test_total_internal_reflection(solve):
    close(solve(NO_SHEET, 60, 0, Medium(2.25)).R, np.diag([0.72174 - 0.69217j, -0.1 + 0.99499j]), 1e-5)


def test_critical_angle(solve):
    s = solve(NO_SHEET, kt=1, front=Medium(4))
    close(s.R, np.diag([-1, 1]))
    close(s.T, 0)
    close(solve(NO_SHEET, 30, 0, Medium(4)).R, np.diag([-1, 1]), 1e-6)  # one rounding of sin θ moves kz by 1e-8


@pytest.mark.parametrize("theta", [90, -90])
@pytest.mark.parametrize("back", [1, 2.25])
@pytest.mark.parametrize("phi", [0, 30, 90])
def test_grazing_incidence_is_the_limit(solve, theta, back, phi):
    sheets = [NO_SHEET, random_complex(np.random.default_rng(1), 6, 6)]
    sheets += [tensor({name: 0.7 - 0.2j}) for name in COMPONENTS]
    sheets += [tensor({"ee_zz": 0.7, "mm_xx": -0.7, "mm_yy": -0.7})] * (phi != 30)  # cancels at 90° alone
    at, near = (solve(np.array(sheets), angle, phi, back=Medium(back)) for angle in (theta, theta * (1 - 1e-13)))
    close(at.T, near.T, 1e-5)
    close(at.R, near.R, 1e-5)


def test_nothing_scatters_nothing_even_at_grazing_incidence(solve):
    s = solve(NO_SHEET, [-90, 0, 90], 10, Medium(2.1), Medium(2.1))
    close(s.T - np.eye(2), 0)
    close(s.R, 0)


def test_lossless_omega_sheet(solve):
    s = solve(tensor({"em_xy": 2j, "em_yx": -2j}), [0, 30], 25)
    close(s.T, 0)
    close(s.R - np.eye(2), 0)


@pytest.mark.parametrize("eps, mu", [(2.25, 1), (-4, 1), (0.25, 1), (-2, -1.5), (2, -1)])
def test_sign_of_a_zero_loss_does_not_matter(solve, eps, mu):
    chi = random_complex(np.random.default_rng(2), 6, 6)
    lossy = solve(chi, [0, 50], 10, back=Medium(eps - 1e-12j, mu - 1e-12j))
    for zero in (0.0, -0.0):
        s = solve(chi, [0, 50], 10, back=Medium(complex(eps, zero), complex(mu, zero)))
        close(s.T, lossy.T, 1e-9)
        close(s.R, lossy.R, 1e-9)


def test_matched_negative_index_does_not_reflect(solve):
    s = solve(NO_SHEET, [0, 40, 80], 0, back=Medium(-1, -1))
    close(s.R, 0)
    close(s.T - np.eye(2), 0)


def test_zero_permittivity_is_the_limit(solve):
    close(solve(NO_SHEET, [0, 30], back=Medium(0)).R, solve(NO_SHEET, [0, 30], back=Medium(-1e-20j)).R, 1e-9)


def test_evanescent_wave_on_an_electric_sheet(solve):
    kt = np.array([0.5, 1.5, 40])
    kz = np.conj(np.sqrt(1 - kt**2 + 0j))
    s = solve(tensor({"ee_xx": 0.3, "ee_yy": 0.3}), kt=kt)
    close(s.T[:, 0, 0], 2 / (2 + 0.3j * kz))
    close(s.T[:, 1, 1], 2 / (2 + 0.3j / kz))
    close(s.T - s.R - np.eye(2), 0)


def test_a_pole_is_nan_and_its_neighbours_are_not(solve):
    s = solve(np.array([tensor({"ee_xx": value}) for value in (1j, 2j, 2j + 1e-6)]), 0, [[0], [30]])
    assert np.isnan(s.T[:, 1]).all()
    assert np.isnan(s.R[:, 1]).all()
    close(s.T[0, 0, 0, 0], 2)
    close(s.T[0, 2, 0, 0] * 1e-6, -2j, 1e-8)


def test_a_pole_of_tm_alone_is_no_pole_once_te_couples_to_it(solve):
    chi = tensor({"ee_xx": 2j, "ee_xy": 1})
    close(solve(chi).T, 2 * np.linalg.inv(2 * np.eye(2) + 1j * chi[:2, :2]))


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_mirror_swaps_handedness(solve, direction):
    s = solve(tensor({"ee_xx": 1e14, "ee_yy": 1e14}), direction=direction)
    close(s.R, MIRROR)
    close(abs(s.in_basis("circular").R), [[0, 1], [1, 0]])


def test_a_chiral_sheet_favours_the_same_hand_from_both_sides(solve):
    chi = tensor({"ee_xx": -0.5j, "ee_yy": -0.5j, "mm_xx": -0.5j, "mm_yy": -0.5j, "em_xx": 0.4, "em_yy": 0.4})
    forward, backward = (solve(chi, direction=d).in_basis("circular") for d in ("forward", "backward"))
    close(forward.T, backward.T)
    assert abs(abs(forward.T[0, 0]) - abs(forward.T[1, 1])) > 0.3
    close(backward.in_basis("linear").T, solve(chi, direction="backward").T)


@pytest.mark.parametrize(
    "change, words",
    [
        ({"chi": np.zeros((3, 3))}, "shape"),
        ({"chi": np.diag([0, 0, np.nan, 0, 0, 0])}, "chi must be finite"),
        ({"chi": np.diag([0, 0, 0, 0, 0, np.inf])}, "chi must be finite"),
        ({"frequency": 0}, "positive"),
        ({"frequency": "8 GHz"}, "numbers"),
        ({"theta": 90.1}, "between"),
        ({"theta": 1j}, "real"),
        ({"phi": np.inf}, "finite"),
        ({"theta": 1, "kt": 1}, "not both"),
        ({"theta": [1, 2], "phi": [1, 2, 3]}, "broadcast"),
        ({"back": 2.25}, "Medium"),
        ({"back": Medium(np.nan)}, "back.eps"),
        ({"direction": "up"}, "direction"),
    ],
)
@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_bad_values(change, words, backend):
    with pytest.raises(ValueError, match=words):
        scatter(**{"chi": NO_SHEET, "frequency": FREQUENCY, "backend": backend} | change)

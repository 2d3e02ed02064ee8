"""The roots of kz, of the index and of the wave impedances, against Fresnel's and Airy's formulas in 50 digits."""

import mpmath as mp
import numpy as np
import pytest
from support import FREQUENCY, K0, close

from metasweep.solver import Medium, scatter
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.forward.power import balance
from metasweep.solver.forward.stack import Slab, scatter_stack
from metasweep.solver.sheets.sheet import Sheet
from metasweep.solver.waves.incidence import Incidence
from metasweep.solver.waves.media import normal_wavenumber, power_fraction, refractive_index

NO_SHEET = np.zeros((6, 6), complex)
SOLVERS = {"numba": lambda *arguments: scatter_layers(*arguments)[:2], "numpy": scatter_stack}
COUNT = 400


def closed_form(lit, far, angle, is_kt, slab=None, k0_thickness=0):
    """T and R over (TM, TE). Every medium gets a loss of 1e-30, after which the decaying root is the only choice."""
    with mp.workdps(50):
        media = [[mp.mpc(value) - 1e-30j for value in medium] for medium in (lit, slab or lit, far)]

        def decaying(square):
            return -1j * mp.sqrt(-square)

        kt = mp.mpf(angle) if is_kt else decaying(media[0][0] * media[0][1]).real * mp.sinpi(mp.mpf(angle) / 180)
        kz = [decaying(eps * mu - kt**2) for eps, mu in media]
        delay, results = mp.exp(-1j * k0_thickness * kz[1]), []
        for is_te in (False, True):
            a, b, c = (mu / k if is_te else k / eps for (eps, mu), k in zip(media, kz, strict=True))
            first, second = (b - a) / (b + a), (c - b) / (c + b)
            bounces = 1 + first * second * delay**2
            t = (1 + first) * (1 + second) * delay / bounces * mp.sqrt(a) / mp.sqrt(c)
            results.append([complex(t), complex((first + second * delay**2) / bounces)])
        return np.array(results).T


def random_media(rng, lit=None):
    """ε and μ of passive media: either sign, with and without loss, and with zeros of either sign."""
    size = 10 ** rng.uniform(-0.7, 1.2, (2, COUNT))
    values = size * np.where(rng.random((2, COUNT)) < (0.15 if lit is None else 0.3), -1, 1) + 0j
    values.real[1, rng.random(COUNT) < 0.4] = 1
    loss = -size * 10 ** rng.uniform(-5, 0, (2, COUNT))
    values.imag = np.where(rng.random((2, COUNT)) < 0.5, loss, rng.choice([0.0, -0.0], (2, COUNT)))
    if lit is not None:
        values[:, :30] = lit[:, :30].real  # the lit medium without its loss
        values[:, 30:40] = lit[:, 30:40]
        values[0, 40:70] = -rng.uniform(0.5, 3, 30) * values[1, 40:70].conj()  # ε·μ is real
    return values


def with_residues(rng, values):
    """Imaginary parts of either sign in place of zeros, such as (n − jk)² or exp(jπ) leave."""
    return values + 1j * (values.imag == 0) * values.real * rng.choice([0, 2e-16, -2e-16], values.shape)


def compare(found, expected):
    scale = np.maximum(1, abs(expected).max(axis=(1, 2)))[:, None, None]
    diagonals = np.stack([np.diagonal(matrix, axis1=-2, axis2=-1) for matrix in found], axis=1)
    close(diagonals / scale, expected / scale, 1e-9)


@pytest.mark.parametrize("has_slab", [False, True])
@pytest.mark.parametrize("is_kt", [False, True])
def test_random_media_and_angles(is_kt, has_slab):
    rng = np.random.default_rng(2 * is_kt + has_slab)
    lit = random_media(rng)
    far, slab = random_media(rng, lit), random_media(rng, lit)
    angle = rng.uniform(-4, 4, COUNT) if is_kt else rng.choice([-1, 1], COUNT) * 89.9 * rng.random(COUNT) ** 0.4
    thickness = 10 ** rng.uniform(-2, 1, COUNT) * has_slab
    expected = np.array(
        [closed_form(lit[:, i], far[:, i], angle[i], is_kt, tuple(slab[:, i]), thickness[i]) for i in range(COUNT)]
        if has_slab
        else [closed_form(lit[:, i], far[:, i], angle[i], is_kt) for i in range(COUNT)]
    )
    lit, far, slab = (Medium(*with_residues(rng, values)) for values in (lit, far, slab))
    for direction, (front, back) in (("forward", (lit, far)), ("backward", (far, lit))):
        light = Incidence(np.array(K0), angle, np.array(20.0), front, back, direction, is_kt)
        for backend, solve in SOLVERS.items():
            compare(solve([Slab(slab, thickness / K0)], light), expected)
            compare(
                solve([Slab(slab, 0.3 * thickness / K0), Sheet(NO_SHEET), Slab(slab, 0.7 * thickness / K0)], light),
                expected,
            )
            if not has_slab:
                theta, kt = (None, angle) if is_kt else (angle, None)
                s = scatter(NO_SHEET, FREQUENCY, theta, 20, front, back, direction, kt=kt, backend=backend)
                compare((s.T, s.R), expected)


@pytest.mark.parametrize("backend", SOLVERS)
def test_a_lossless_medium_lit_from_a_lossy_one(backend):
    s = scatter(NO_SHEET, FREQUENCY, [59, 61, 70], 0, Medium(3 * (1 - 0.02j)), Medium(9.8), backend=backend)
    close(abs(s.R[:, 1, 1]) ** 2, [0.2609, 0.2815, 0.4050], 5e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_index_and_kz_ignore_rounding_residues(sign):
    residues = 1 + 1j * np.array([0.0, -0.0, 2e-16, -2e-16])
    medium = Medium(sign * 4 * residues, sign * residues[:, None])
    close(refractive_index(medium), 2 * sign)
    close(normal_wavenumber(medium, 1.2), 1.6 * sign)
    close(normal_wavenumber(medium, 2.5), -1.5j)


@pytest.mark.parametrize("backend", SOLVERS)
def test_gain_that_balances_loss_takes_the_root_that_carries_power_away(backend):
    rng = np.random.default_rng(0)
    mu, n = rng.uniform(1, 2, 200) - 1j * rng.uniform(0.1, 1, 200), rng.uniform(1, 3, 200)
    s = scatter(NO_SHEET, FREQUENCY, back=Medium(n**2 / mu, mu), backend=backend)
    close(s.R[:, 1, 1], (mu - n) / (mu + n))


@pytest.mark.parametrize("backend", SOLVERS)
def test_a_negative_wave_impedance_always_has_the_same_root(backend):
    rng = np.random.default_rng(0)
    eps = rng.uniform(1, 2, 200) + 1j * rng.uniform(0.1, 1, 200)
    back = Medium(eps, 4 * eps)  # Z = −2
    expected = 2j * np.sqrt(2) / (1 - 2) * np.eye(2)
    close(scatter(NO_SHEET, FREQUENCY, back=back, backend=backend).T - expected, 0)
    close(SOLVERS[backend]([], Incidence(np.array(K0), np.array(0.0), np.array(0.0), back=back))[0] - expected, 0)


@pytest.mark.parametrize("layers", [[Sheet(NO_SHEET)], []], ids=["sheet", "stack"])
def test_a_half_space_with_gain_shows_in_the_power_balance(layers):
    back = Medium(2.25 + 0.01j)
    light = Incidence(np.array(K0), np.array(0.0), np.array(0.0), back=back)
    T, R, found = scatter_layers(layers, light)
    flow = power_fraction(back, light.kz(back))[1] * abs(T[1, 1]) ** 2
    close([abs(R[1, 1]) ** 2, flow], [25, -24], 0.01)
    close([found.gain, balance(T, R, light).gain], abs(R[1, 1]) ** 2, 1e-9)

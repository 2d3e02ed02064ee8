"""Laws that hold for every sheet."""

from dataclasses import replace

import numpy as np
import pytest
from exact import scatter_exactly
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from support import FREQUENCY, K0, close, random_complex, reciprocal_part

from metasweep.solver import Medium, scatter
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.forward.power import balance
from metasweep.solver.forward.reference import scatter_numpy
from metasweep.solver.sheets.sheet import Sheet
from metasweep.solver.waves.incidence import Incidence

seeds = st.integers(0, 2**32).map(np.random.default_rng)
directions = st.sampled_from(["forward", "backward"])
backends = st.sampled_from(["numba", "numpy"])
media = st.sampled_from([Medium(), Medium(2.25), Medium(4 - 0.3j, 1.3 - 0.1j), Medium(-12 - 1j), Medium(-2, -1.5)])


@given(seeds, directions, backends)
def test_a_hermitian_sheet_conserves_energy(rng, direction, backend):
    chi = random_complex(rng, 6, 6)
    front, back = Medium(*rng.uniform(1, 3, 2)), Medium(*rng.choice([-1, 1]) * rng.uniform(1, 3, 2))
    kt = rng.uniform(-1, 1, 20)
    s = scatter((chi + chi.conj().T) / K0, FREQUENCY, None, 40, front, back, direction, kt=kt, backend=backend)
    close(s.T.conj().mT @ s.T + s.R.conj().mT @ s.R - np.eye(2), 0, 1e-11)


@given(seeds, media, media, backends)
def test_reciprocity(rng, front, back, backend):
    chi = reciprocal_part(random_complex(rng, 6, 6)) / K0
    kt, options = rng.uniform(-2, 2, 20), {"phi": rng.uniform(0, 360), "front": front, "back": back, "backend": backend}
    there = scatter(chi, FREQUENCY, kt=kt, **options)
    close(there.T, scatter(chi, FREQUENCY, kt=-kt, direction="backward", **options).T.mT, 1e-9)
    close(there.R, scatter(chi, FREQUENCY, kt=-kt, **options).R.mT, 1e-9)


@given(seeds, directions, backends)
def test_turning_the_sheet_is_shifting_phi(rng, direction, backend):
    chi, turn, phi = random_complex(rng, 6, 6) / K0, rng.uniform(-400, 400), rng.uniform(-400, 400, 20)
    c, s = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    q = np.kron(np.eye(2), [[c, -s, 0], [s, c, 0], [0, 0, 1]])
    options = {"back": Medium(2 - 0.1j), "direction": direction, "backend": backend}
    turned, still = (
        scatter(q @ chi @ q.T, FREQUENCY, 35, phi + turn, **options),
        scatter(chi, FREQUENCY, 35, phi, **options),
    )
    close(turned.T, still.T, 1e-10)
    close(turned.R, still.R, 1e-10)


def agree(*args, tolerance=1e-10, **options):
    compiled, plain = (scatter(*args, backend=backend, **options) for backend in ("numba", "numpy"))
    assert compiled.T.shape == plain.T.shape
    scale = np.maximum(1, abs(plain.T) + abs(plain.R)).max(axis=(-2, -1), keepdims=True, initial=1)
    close(compiled.T / scale, plain.T / scale, tolerance)
    close(compiled.R / scale, plain.R / scale, tolerance)


@pytest.mark.parametrize("exponent", range(-9, 10))
@given(seeds, media, media, directions)
def test_back_ends_agree_at_every_size(exponent, rng, front, back, direction):
    chi = random_complex(rng, 8, 1, 6, 6) * 10.0**exponent / K0
    agree(chi, FREQUENCY, [0, 12, -50, 89], rng.choice([0, 90, 33.0]), front, back, direction)


@given(seeds, directions)
def test_back_ends_agree_on_a_conductor(rng, direction):
    agree(
        random_complex(rng, 6, 6) / K0, FREQUENCY, None, 33, back=Medium(1 - 1e7j), direction=direction, kt=[0, 0.5, 1]
    )


@pytest.mark.parametrize("exponent", range(-9, 10, 3))
def test_sparse_passive_sheets_lose_no_more_than_the_rounding_of_chi(exponent):
    """Turning a strong χ to the plane of incidence rounds its zeros to 1e-16·|k0·χ|, which T and R inherit."""
    rng = np.random.default_rng(exponent + 9)
    for _ in range(25):
        chi = random_complex(rng, 6, 6) * (rng.random((6, 6)) < rng.choice([0.3, 0.08])) * 10.0**exponent
        chi = chi + chi.conj().T - 1j * np.diag(abs(chi.diagonal()))
        theta, phi, eps = (float(rng.choice(values)) for values in ([0, 12, -50, 89], [0, 90, 33], [1, 2.25]))
        for backend in ("numba", "numpy"):
            s = scatter(chi / K0, FREQUENCY, theta, phi, back=Medium(eps), backend=backend)
            close(np.vstack([s.T, s.R]), scatter_exactly(chi, theta, phi, eps), 1e-12 + 2e-15 * abs(chi).max())


@given(seeds, st.integers(0, 9))
def test_back_ends_agree_on_a_strong_resonance_of_one_mode(rng, exponent):
    mode = rng.normal(size=6)
    agree((np.outer(mode, mode) * 10.0**exponent + np.eye(6)) / K0, FREQUENCY, np.linspace(-90, 90, 19), 20)


@given(seeds, mutually_broadcastable_shapes(num_shapes=6, max_dims=4, min_side=0, max_side=7))
def test_arrays_broadcast_in_any_way(rng, shapes):
    chi, frequency, theta, phi, eps, mu = shapes.input_shapes
    agree(
        random_complex(rng, *chi, 6, 6).mT / K0,
        FREQUENCY * rng.uniform(0.5, 2, frequency),
        rng.uniform(-89, 89, theta),
        rng.uniform(0, 360, phi),
        Medium(mu=rng.uniform(1, 2, mu)),
        Medium(eps=rng.uniform(1, 4, eps)),
    )


@pytest.mark.parametrize("long_axis", range(4))
def test_rows_longer_than_a_tile(long_axis):
    rng = np.random.default_rng(long_axis)
    chi, frequency, theta, phi = ((1, 403) if axis == long_axis else (3, 1) for axis in range(4))
    angles = rng.uniform(-89, 89, theta), rng.uniform(0, 360, phi)
    agree(random_complex(rng, *chi, 6, 6) / K0, FREQUENCY * rng.uniform(0.5, 2, frequency), *angles)


@given(seeds, media, directions)
def test_varying_and_rotated_sheets_and_their_power_balance(rng, back, direction):
    varying = {7: random_complex(rng, 3, 1) / K0, 17: random_complex(rng, 30) / K0}
    sheet = Sheet(random_complex(rng, 6, 6) / K0, varying, rng.uniform(0, 360, 30))
    light = Incidence(
        np.array(K0), rng.uniform(-0.9, 0.9, 30), rng.uniform(0, 360, (3, 1)), Medium(), back, direction, True
    )
    T, R, found = scatter_layers([sheet], light)
    plain = scatter_numpy(Sheet(sheet.dense()), replace(light, phi=light.phi - sheet.rotation))
    close([T, R], plain, 1e-9)
    assert found.gain == pytest.approx(balance(*plain, light).gain)

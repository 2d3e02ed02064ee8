"""Stacks, and sheets that are given by their matrices, in both back ends."""

from dataclasses import replace

import numpy as np
import pytest
from exact import scatter_exactly
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes
from support import K0, close, random_complex

from metasweep.solver import Medium
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.forward.power import balance
from metasweep.solver.forward.reference import scatter_numpy
from metasweep.solver.forward.stack import Slab, scatter_stack
from metasweep.solver.sheets.components import COMPONENTS, tensor
from metasweep.solver.sheets.sheet import MatrixSheet, Sheet
from metasweep.solver.waves.incidence import Incidence

seeds = st.integers(0, 2**32).map(np.random.default_rng)
directions = st.sampled_from(["forward", "backward"])
media = st.sampled_from([Medium(), Medium(2.25), Medium(4 - 0.3j, 1.3 - 0.1j), Medium(-12 - 1j), Medium(-2, -1.5)])


def incidence(angle, phi=0, **options):
    return Incidence(np.array(K0), np.array(angle, float), np.array(phi, float), **options)


def each_way(sheet, light):
    """T and R of a dipolar sheet's matrix, from each of the three solvers."""
    matrix = MatrixSheet.from_dipolar(sheet, light.k0, light.kt, light.phi)
    found = scatter_layers([matrix], light)[:2], scatter_stack([matrix], light), scatter_numpy(matrix, light)
    return [np.array(pair) for pair in found]


def test_a_matrix_sheet_against_exact_arithmetic():
    chi = random_complex(np.random.default_rng(0), 6, 6)
    for found in each_way(Sheet(chi / K0, rotation=25.0), incidence(50, 65, back=Medium(2.25))):
        close(found.reshape(4, 2), scatter_exactly(chi, 50, 40, 2.25))


@given(seeds, media, media, directions)
def test_the_matrix_of_a_dipolar_sheet_scatters_as_the_sheet(rng, front, back, direction):
    sheet = Sheet(random_complex(rng, 3, 1, 6, 6) / K0)
    light = incidence(rng.uniform(-2, 2, 11), 33, front=front, back=back, direction=direction, is_kt=True)
    for found in each_way(sheet, light):
        close(found, scatter_numpy(sheet, light), 1e-9)


@pytest.mark.parametrize("front, back, kt", [(1, 1, 1), (1, 2.25, -1), (4, 1, 1), (4, 1, 2), (1, 1, 1 - 1e-12)])
@pytest.mark.parametrize("phi", [0, 30])
def test_grazing_incidence_and_the_critical_angle(front, back, kt, phi):
    sheets = [np.zeros((6, 6)), random_complex(np.random.default_rng(1), 6, 6)]
    sheet = Sheet(np.array(sheets + [tensor({name: 0.7 - 0.2j}) for name in COMPONENTS]) / K0)
    light = incidence(kt, phi, front=Medium(front), back=Medium(back), is_kt=True)
    expected = np.array(scatter_numpy(sheet, light))
    for found in each_way(sheet, light):
        close(found, expected, 1e-6)


@given(
    seeds, mutually_broadcastable_shapes(num_shapes=7, max_dims=3, min_side=0, max_side=7), directions, st.booleans()
)
def test_stacks_broadcast_in_any_way_and_report_their_gain(rng, shapes, direction, grounded):
    matrix, chi, k0, theta, eps, thickness, back = shapes.input_shapes
    layers = [
        Slab(Medium(rng.uniform(-2, 4, eps) - 0.1j, 1.2), rng.uniform(0, 0.02, thickness)),
        MatrixSheet(0.3 * np.moveaxis(random_complex(rng, 4, 4, *matrix), (0, 1), (-1, -2))),
        Sheet(random_complex(rng, *chi, 6, 6) / K0, rotation=rng.uniform(0, 90, thickness)),
        Slab(Medium(2), np.array(0.004)),
    ]
    rng.shuffle(layers)
    light = Incidence(K0 * rng.uniform(0.5, 2, k0), rng.uniform(-89, 89, theta), np.array(10.0), Medium(1.1))
    if not grounded:
        light = replace(light, back=Medium(rng.uniform(0.5, 3, back)), direction=direction)
    T, R, found = scatter_layers(layers, light, grounded)
    expected = scatter_stack(layers, light, grounded)
    assert T.shape == R.shape == expected[0].shape
    close([T, R], expected, 1e-9)
    if T.size:
        plain = balance(*expected, light)
        assert (found.poles, found.gain, found.gain_at) == (0, pytest.approx(plain.gain), plain.gain_at)


@pytest.mark.parametrize("solve", [scatter_layers, scatter_stack])
@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_stack_of_general_sheets_against_transfer_matrices(solve, direction):
    """The fields (E, g) are carried through each layer by a 4×4 matrix, with no scattering matrix on the way."""
    rng, kt, one, swap = np.random.default_rng(5), 0.6, np.eye(4), np.roll(np.eye(4), 2, axis=0)

    def impedances(eps):
        return np.array([np.sqrt(eps - kt**2) / eps, 1 / np.sqrt(eps - kt**2)])

    def waves(eps, toward):
        return np.vstack([np.diag(impedances(eps) ** 0.5), toward * np.diag(impedances(eps) ** -0.5)])

    layers, transfer = [], one
    for eps, k0_thickness in ((3 - 0.2j, 0.7), (0.2 - 0.01j, 1.1), (9.0, 0.4)):
        x, z, phase = random_complex(rng, 4, 4), impedances(eps), k0_thickness * np.sqrt(eps - kt**2)
        layers += [MatrixSheet.from_sheet_matrix(x), Slab(Medium(eps), np.array(k0_thickness / K0))]
        slab = np.cos(phase) * one - 1j * np.sin(phase) * np.diag([*z, *1 / z]) @ swap
        transfer = slab @ np.linalg.solve(swap + 0.5j * x, swap - 0.5j * x) @ transfer
    system = np.hstack([waves(2.25, 1), -transfer @ waves(1, -1)])  # for the waves that leave at the back and the front
    source = transfer @ waves(1, 1) if direction == "forward" else -waves(2.25, -1)
    at_back, at_front = np.split(np.linalg.solve(system, source), 2)
    T, R = solve(layers, incidence(kt, back=Medium(2.25), direction=direction, is_kt=True))[:2]
    close([T, R], [at_back, at_front] if direction == "forward" else [at_front, at_back])


@settings(max_examples=40)
@given(seeds, directions)
def test_prepared_layers_are_reused_only_where_their_inputs_stay_the_same(rng, direction):
    """Each input varies along a random choice of the axes of a table with several rows, and over a tile of columns."""

    def uniform(low, high):
        return rng.uniform(low, high, np.where(rng.random(4) < 0.35, (2, 3, 2, 203), 1))

    def electric():
        varying = {entry: (uniform(-3, 3) - 0.2j) / K0 for entry in rng.choice([0, 1, 6, 7], 2, replace=False)}
        return Sheet(tensor({"ee_xx": 1 - 0.1j}) / K0, varying, uniform(0, 90) * rng.integers(2))

    general = uniform(0.5, 1)[..., None, None] * random_complex(rng, 6, 6) / K0
    choices = [
        electric(),
        electric(),
        Sheet(general, {14: uniform(0, 1) / K0}, uniform(0, 90)),
        Slab(Medium(uniform(1, 4), uniform(1, 2)), uniform(0, 0.02)),
        Slab(Medium(uniform(1, 4) - 0.1j), uniform(0, 0.02), uniform(1, 4) - 0.2j),
    ]
    layers = [choices[i] for i in rng.permutation(5)[: rng.integers(2, 6)]]
    media = Medium(uniform(1, 2)), Medium(uniform(1, 3), uniform(1, 2))
    light = Incidence(K0 * uniform(0.5, 2), uniform(0, 89), uniform(0, 90) * rng.integers(2), *media, direction)
    close(scatter_layers(layers, light)[:2], scatter_stack(layers, light), 1e-8)


@pytest.mark.parametrize("k0", [K0, 1.0])  # with 1, nothing is rounded and the block is exactly zero
def test_a_sheet_whose_electric_part_alone_would_oscillate(k0):
    """With k0·χ_ee = 2j the first block of the elimination is singular, though the whole sheet is not."""
    sheet = Sheet(tensor({"ee_xx": 2j, "ee_yy": 2j, "em_xy": 1, "me_yx": -1, "em_yx": -1, "me_xy": 1}) / k0)
    layers, light = [sheet, Slab(Medium(2), np.array(0.003))], replace(incidence([0, 30]), k0=np.array(k0))
    expected = scatter_stack(layers, light)
    assert np.isfinite(expected).all()
    close(scatter_layers(layers, light)[:2], expected)


@pytest.mark.parametrize("others", [{}, {"mm_xx": 1}])
@pytest.mark.parametrize("names", [("ee_xx",), ("ee_xx", "ee_yy"), ("mm_xx", "mm_yy")])
def test_a_sheet_exactly_at_its_pole_is_a_pole_in_a_stack(names, others):
    layers = [Sheet(tensor(others | dict.fromkeys(names, 2j))), Slab(Medium(), np.array(0.3))]
    T, R, found = scatter_layers(layers, replace(incidence(0), k0=np.array(1.0)))
    assert (np.isnan([T, R]).all(), found.poles) == (True, 1)


def test_more_points_than_a_tile_into_given_arrays():
    rng = np.random.default_rng(0)
    layers, light = [MatrixSheet(0.3 * random_complex(rng, 5, 1, 4, 4))], incidence(rng.uniform(0, 89, 131))
    out = np.zeros((2, 3, 5, 131, 2, 2), complex)
    scatter_layers(layers, light, out=tuple(out))
    close(out - np.array(scatter_stack(layers, light))[:, None], 0, 1e-11)


@pytest.mark.parametrize("solve", [scatter_layers, scatter_stack])
def test_a_salisbury_screen_absorbs_everything(solve):
    film = MatrixSheet(np.kron([[-1, 2], [2, -1]], np.eye(2)) / 3)  # 377 Ω per square
    close(solve([film, Slab(Medium(), np.array(np.pi / 2 / K0))], incidence(0), True)[:2], 0)


@pytest.mark.parametrize("solve", [scatter_layers, scatter_stack])
@pytest.mark.parametrize("degrees", [0, 17, 45, 90])
def test_a_perfect_wire_grid_on_a_ground_plane_is_a_mirror(solve, degrees):
    along = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    r = -np.outer(along, along)
    grid = MatrixSheet(np.block([[r, np.eye(2) + r], [np.eye(2) + r, r]]))
    for sheet in (grid, MatrixSheet(-np.eye(4))):
        close(solve([sheet], incidence([0, 40]), True)[1] + np.eye(2), 0)


@pytest.mark.parametrize("solve", [scatter_layers, scatter_stack])
def test_slabs_that_are_opaque_or_at_their_critical_angle(solve):
    T, R, *_ = solve([Slab(Medium(-9), np.array([1.0, 1e6]))], incidence(0))
    close(T, 0)
    close(R[:, 1, 1], (1 + 3j) / (1 - 3j))
    # With kz = 0 the TE field is linear in z, so the slab acts as a series impedance j·k0·d.
    T, R, *_ = solve([Slab(Medium(0.25), np.array(2 / K0))], incidence(0.5, is_kt=True))
    close(T[1, 1], 2 / (2 + 2j * np.sqrt(0.75)))


def test_poles_and_missing_matrices_are_nan_and_are_counted():
    values = np.repeat(np.kron([[0, 1], [1, 0]], np.eye(2))[None], 20, axis=0)
    values[3, 2, 2], values[11, 0, 1] = -1, np.nan  # the first has gain, and oscillates over the ground plane
    T, R, found = scatter_layers([MatrixSheet(values)], incidence(0), grounded=True)
    assert found.poles == 2
    for result in (T, R, *scatter_stack([MatrixSheet(values)], incidence(0), True)):
        assert np.isnan(result[[3, 11]]).all()
        assert np.isfinite(np.delete(result, [3, 11], axis=0)).all()


def test_what_the_kernels_cannot_solve_is_refused():
    with pytest.raises(ValueError, match="4, 4"):
        MatrixSheet(np.zeros((6, 6)))
    with pytest.raises(ValueError, match="6, 6"):
        Sheet(np.zeros((15, 4, 4)))
    with pytest.raises(ValueError, match="0 to 35"):
        Sheet(np.zeros((6, 6)), varying={36: np.zeros(1)})
    with pytest.raises(ValueError, match="broadcast"):
        scatter_layers([MatrixSheet(np.zeros((3, 4, 4)))], incidence([0, 10]))
    with pytest.raises(ValueError, match="out must be"):
        scatter_layers([], incidence([0, 10]), out=tuple(np.empty((2, 1, 2, 2), complex)))
    with pytest.raises(ValueError, match="ground plane"):
        scatter_layers([], incidence(0, direction="backward"), grounded=True)

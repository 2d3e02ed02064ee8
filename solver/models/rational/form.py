"""The form Q as a series in the frequency, kt and φ, and its values on a grid.

On the ports (TM, TE) of the plane of incidence,

    Q = Σ c[n, d, h]·T_n(x)·kt^d·e_h(φ),

where T_n is a Chebyshev polynomial, and e_h is cos(h·φ) for h ≥ 0 and sin(−h·φ) for h < 0. A grid is evaluated one
factor at a time, so that a point costs one short sum. The even and the odd powers of kt are kept apart, which gives
Q at −k with no more work.
"""

import math
from functools import cache, lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ...arrays import Complex, Indices, Real
from .basis import DEGREE, MONOMIAL_DEGREES, monomials
from .ports import to_cartesian
from .relations import Relations, scaled_frequency
from .windows import window_weights

# A Hermitian 8×8 matrix is held as 64 reals: the real and imaginary part of each entry below the diagonal, row by row,
# and then the diagonal.
_ROWS, _COLUMNS = np.tril_indices(8, -1)
_DIAGONAL = np.arange(8)
ENTRIES = 64


def pack(form: Complex) -> Real:
    below = np.ascontiguousarray(form[..., _ROWS, _COLUMNS]).view(float)
    return np.concatenate([below, form[..., _DIAGONAL, _DIAGONAL].real], axis=-1)


def unpack(packed: Real) -> Complex:
    form = np.zeros((*packed.shape[:-1], 8, 8), complex)
    form[..., _ROWS, _COLUMNS] = packed[..., 0:56:2] + 1j * packed[..., 1:56:2]
    form += form.conj().mT
    form[..., _DIAGONAL, _DIAGONAL] = packed[..., 56:]
    return form


@cache
def series_terms(rotation_order: int, one_frequency: bool) -> Indices:
    """The (n, d, h) of every term that a form with this symmetry can have, (terms, 3)."""
    top = 2 * DEGREE
    n, d, h = np.mgrid[: 1 if one_frequency else top + 1, : top + 1, -top - 2 : top + 3]
    possible = (n + d <= top) & (abs(h) <= d + 2) & ((h - d) % 2 == 0) & (h % rotation_order == 0)
    return np.asarray(np.stack([n, d, h], axis=-1)[possible])


def _harmonics(phi: Real, orders: Indices) -> Real:
    angles = np.radians((phi[..., None] % 360 * np.abs(orders)) % 360)
    return np.where(orders < 0, np.sin(angles), np.cos(angles))


def series_of(relations: Relations, terms: Indices, rotation_order: int) -> Real:
    """Returns the coefficients of the relations' form, (terms, 64), exactly, from its values at enough nodes."""
    orders = np.unique(terms[:, 2])
    phi = np.arange(len(orders)) * 360 / (rotation_order * len(orders))
    x = chebpts1(2 * len(relations.coefficients) - 1)
    of_degree = np.arange(DEGREE + 1)[:, None] == MONOMIAL_DEGREES
    angular = monomials(np.stack([np.cos(np.radians(phi)), np.sin(np.radians(phi))], axis=1))[:, None] * of_degree
    turn = np.kron(np.eye(2), to_cartesian(phi))[:, None]

    values = np.zeros((len(x), len(phi), 2 * DEGREE + 1, 8, 8), complex)
    for i, chebyshev in enumerate(chebvander(x, len(relations.coefficients) - 1)):
        rows = np.tensordot(angular, np.tensordot(chebyshev, relations.coefficients.view(float), 1), 1)
        rows = rows.view(complex).reshape(len(phi), 8 * (DEGREE + 1), -1)
        products = (rows.conj() @ rows.mT).reshape(len(phi), DEGREE + 1, 8, DEGREE + 1, 8)
        for degree in range(DEGREE + 1):
            values[i, :, degree : degree + DEGREE + 1] += products[:, degree].swapaxes(1, 2)
    packed = np.tensordot(np.linalg.inv(chebvander(x, len(x) - 1)), pack(turn.mT @ values @ turn), 1)
    series = np.tensordot(np.linalg.inv(_harmonics(phi, orders)), packed, (1, 1))
    return np.asarray(series[np.searchsorted(orders, terms[:, 2]), terms[:, 0], terms[:, 1]])


class LastSum(NamedTuple):
    """One parity of Q on a grid of rows and columns, but for the sum over one factor.

    Attributes:
        factor: (rows or 1, columns, terms).
        coefficients: (rows, terms, 64).
    """

    factor: Real
    coefficients: Real


class FormGrid(NamedTuple):
    """Q on a grid. It is the sum of `parts` at k, and their difference at −k. A cell with c2_z has only the even part.

    The rows and then the columns run over the axes of the grid in the order `axes`, which leaves out those of length 1.
    """

    parts: list[LastSum]
    axes: list[int]

    def matrices(self) -> tuple[Complex, Complex]:
        """Q at k and at −k, each (points, 8, 8)."""
        even, *odd = (unpack((part.factor @ part.coefficients).reshape(-1, ENTRIES)) for part in self.parts)
        return (even + odd[0], even - odd[0]) if odd else (even, even)


class Form:
    """The series of each window of a band.

    Args:
        series: (windows, terms, 64).
        terms: (terms, 3), as `series_terms` gives them.
        bands: (windows, 2), the lowest and the highest frequency of each window.
    """

    def __init__(self, series: Real, terms: Indices, bands: Real) -> None:
        self._series, self._terms, self._bands = series, terms, bands
        self._degrees = int(terms[:, 0].max()) + 1
        found = [np.flatnonzero(terms[:, 1] % 2 == parity) for parity in (0, 1)]
        # For the even and then the odd powers of kt: their terms, their powers and their harmonics.
        self._parities = [(own, np.unique(terms[own, 1]), np.unique(terms[own, 2])) for own in found if own.size]
        self._arranged: tuple[object, list[Real]] = None, []

    def on_grid(self, frequency: Real, kt: Real, phi: Real) -> FormGrid:
        """Evaluates at arrays that broadcast together and have equally many axes."""
        weights = window_weights(self._bands, frequency)
        active = np.flatnonzero(weights.reshape(-1, len(self._bands)).any(axis=0)).tolist()
        x = np.stack([scaled_frequency(frequency, tuple(self._bands[window])) for window in active], axis=-1)
        spectral = _chebyshev(x, weights[..., active], self._degrees)
        factors = [
            [spectral.reshape(*frequency.shape, -1), _powers(kt, powers), _harmonics(phi, harmonics)]
            for _, powers, harmonics in self._parities
        ]
        order = _cheapest_order(tuple(factor.shape for factor in factors[0]))
        key, tensors = self._arranged
        if key != (active, order):
            tensors = [self._tensor(parity, active, order) for parity in range(len(factors))]
            self._arranged = (active, order), tensors
        sums = [_contract(tensor, [own[i] for i in order]) for tensor, own in zip(tensors, factors, strict=True)]
        return FormGrid([part for part, _ in sums], sums[0][1])

    def _tensor(self, parity: int, windows: list[int], order: tuple[int, ...]) -> Real:
        """One parity's coefficients as a dense array over the three factors, in this order, and the 64 entries."""
        own, powers, harmonics = self._parities[parity]
        n, d, h = self._terms[own].T
        spectral = n + self._degrees * np.arange(len(windows))[:, None]
        places = spectral, np.searchsorted(powers, d), np.searchsorted(harmonics, h)
        lengths = self._degrees * len(windows), len(powers), len(harmonics)
        tensor = np.zeros((*(lengths[i] for i in order), ENTRIES))
        tensor[tuple(places[i] for i in order)] = self._series[windows][:, own]
        return tensor


def _chebyshev(x: Real, weight: Real, count: int) -> Real:
    """weight·T_n(x) for each n below `count`, along a new last axis. The recurrence is much faster than cosines."""
    values, twice = np.empty((count + 1, *x.shape)), 2 * x
    values[0], values[1] = weight, weight * x
    for n in range(2, count):
        np.multiply(twice, values[n - 1], out=values[n])
        values[n] -= values[n - 2]
    return np.moveaxis(values[:count], 0, -1)


def _powers(kt: Real, powers: Indices) -> Real:
    """kt to powers that rise in steps of two. Products are much faster than `**`."""
    steps = np.repeat((kt * kt)[..., None], len(powers), axis=-1)
    steps[..., 0] = kt if powers[0] else 1
    return np.asarray(np.cumprod(steps, axis=-1))


@lru_cache(maxsize=64)
def _cheapest_order(shapes: tuple[tuple[int, ...], ...]) -> tuple[int, ...]:
    """The order in which to sum over factors of these shapes, each (*grid, terms)."""

    def cost(order: tuple[int, ...]) -> int:
        grid, terms, total = [1] * (len(shapes[0]) - 1), math.prod(shape[-1] for shape in shapes), 0
        for i in order:
            before, grid = math.prod(grid), [max(pair) for pair in zip(grid, shapes[i], strict=False)]
            total += (math.prod(grid) + 8 * before) * terms  # to read a number costs about as much as eight products
            terms //= shapes[i][-1]
        # The kernel works on eight columns at once, so a short row wastes its time.
        return total + 100 * before * -(-math.prod(grid) // (8 * before)) * 8

    return min(permutations(range(3)), key=cost)


def _contract(tensor: Real, factors: list[Real]) -> tuple[LastSum, list[int]]:
    """Sums over the tensor's first axis with each factor but the last. Returns what is left, and the grid's axes."""
    axes: list[int] = []
    lengths: list[int] = []
    for step, factor in enumerate(factors, 1):
        new = [axis for axis in range(factor.ndim - 1) if factor.shape[axis] > 1 and axis not in axes]
        rest = [axis for axis in range(factor.ndim) if axis not in axes + new]
        terms, shared = factor.shape[-1], [factor.shape[axis] for axis in axes]
        matrices = factor.transpose(axes + new + rest).reshape(*shared, -1, terms)
        if step < len(factors):
            tensor = np.ascontiguousarray(matrices) @ tensor.reshape(*lengths, terms, -1)
        elif math.prod(shared) > 1:
            matrices = np.broadcast_to(matrices, (*lengths, *matrices.shape[-2:]))
        axes, lengths = axes + new, lengths + [factor.shape[axis] for axis in new]
    return LastSum(matrices.reshape(-1, *matrices.shape[-2:]), tensor.reshape(-1, terms, ENTRIES)), axes

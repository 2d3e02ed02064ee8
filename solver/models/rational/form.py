"""The form Q as a series in the frequency, kt and φ, and its values on a grid.

On the ports (TM, TE) of the plane of incidence,

    Q = Σ c[n, d, h]·T_n(x)·kt^d·e_h(φ),

where T_n is a Chebyshev polynomial, and e_h is cos(h·φ) for h ≥ 0 and sin(−h·φ) for h < 0. A grid is evaluated one
factor at a time, so that a point costs one short sum. The even and the odd powers of kt are kept apart, which gives
Q at −k with no more work.
"""

import math
from functools import cache, cached_property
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
_BELOW = np.tril_indices(8, -1)
_DIAGONAL = np.diag_indices(8)
ENTRIES = 64


def pack(form: Complex) -> Real:
    below = np.ascontiguousarray(form[(..., *_BELOW)]).view(float)
    return np.concatenate([below, form[(..., *_DIAGONAL)].real], axis=-1)


def unpack(packed: Real) -> Complex:
    form = np.zeros((*packed.shape[:-1], 8, 8), complex)
    form[(..., *_BELOW)] = packed[..., 0:56:2] + 1j * packed[..., 1:56:2]
    form += form.conj().mT
    form[(..., *_DIAGONAL)] = packed[..., 56:]
    return form


@cache
def series_terms(rotation_order: int, one_frequency: bool) -> Indices:
    """The (n, d, h) of every term that a form with this symmetry can have, (terms, 3)."""
    top = 2 * DEGREE
    n, d, h = np.mgrid[: 1 if one_frequency else top + 1, : top + 1, -top - 2 : top + 3]
    return np.stack([n, d, h], axis=-1)[(n + d <= top) & (abs(h) <= d + 2) & ((h - d) % 2 == 0) & (h % rotation_order == 0)]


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


class FormValues(NamedTuple):
    """Q = even + odd at k, and even − odd at −k. Each is (points, 64), and `odd` is None if the cell has c2_z.

    The points run over the axes of the grid in the order `axes`, which leaves out those of length 1.
    """

    even: Real
    odd: Real | None
    axes: list[int]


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
        self._arranged: dict[tuple[int, tuple[int, ...]], Real] = {}

    @cached_property
    def _parities(self) -> list[tuple[Indices, Indices, Indices]]:
        """For the even and then the odd powers of kt: their terms, their powers and their harmonics."""
        found = [np.flatnonzero(self._terms[:, 1] % 2 == parity) for parity in (0, 1)]
        return [(own, np.unique(self._terms[own, 1]), np.unique(self._terms[own, 2])) for own in found if own.size]

    def _tensor(self, parity: int, order: tuple[int, ...]) -> Real:
        """One parity's coefficients over (window, n and d and h in this order, 64)."""
        if (parity, order) not in self._arranged:
            own, powers, harmonics = self._parities[parity]
            n, d, h = self._terms[own].T
            places, lengths = (n, np.searchsorted(powers, d), np.searchsorted(harmonics, h)), (self._degrees, len(powers), len(harmonics))
            tensor = np.zeros((len(self._series), *(lengths[i] for i in order), ENTRIES))
            tensor[(slice(None), *(places[i] for i in order))] = self._series[:, own]
            self._arranged[parity, order] = tensor
        return self._arranged[parity, order]

    def on_grid(self, frequency: Real, kt: Real, phi: Real) -> FormValues:
        """Evaluates at arrays that broadcast together and have equally many axes."""
        weights = window_weights(self._bands, frequency)
        active = np.flatnonzero(weights.reshape(-1, len(self._bands)).any(axis=0))
        spectral = [
            weights[..., w, None] * chebvander(scaled_frequency(frequency, tuple(self._bands[w])), self._degrees - 1).reshape(*frequency.shape, -1)
            for w in active
        ]
        parts, order, axes = [], None, []
        for parity, (_, powers, harmonics) in enumerate(self._parities):
            angular = [kt[..., None] ** powers, _harmonics(phi, harmonics)]
            order = order or _cheapest_order([spectral[0], *angular])
            tensor, total = self._tensor(parity, order), None
            for window, factor in zip(active, spectral, strict=True):
                values, axes = _contract(tensor[window], [[factor, *angular][i] for i in order])
                total = values if total is None else np.add(total, values, out=total)
            parts.append(total)
        return FormValues(parts[0], parts[1] if len(parts) > 1 else None, axes)


def _cheapest_order(factors: list[Real]) -> tuple[int, ...]:
    def cost(order: tuple[int, ...]) -> int:
        shape, terms, total = factors[0].ndim * [1], math.prod(factor.shape[-1] for factor in factors), 0
        for i in order:
            before = math.prod(shape)
            shape = [max(pair) for pair in zip(shape, factors[i].shape[:-1], strict=False)]
            total += (math.prod(shape) + 8 * before) * terms  # to read a number costs about as much as eight products
            terms //= factors[i].shape[-1]
        return total

    return min(permutations(range(3)), key=cost)


def _contract(tensor: Real, factors: list[Real]) -> tuple[Real, list[int]]:
    """Sums over the tensor's first axis with each factor in turn. Returns (points, 64), and the points' axes."""
    axes: list[int] = []
    lengths: list[int] = []
    for factor in factors:
        new = [axis for axis in range(factor.ndim - 1) if factor.shape[axis] > 1 and axis not in axes]
        rest = [axis for axis in range(factor.ndim) if axis not in axes + new]
        matrices = factor.transpose(axes + new + rest).reshape(*(factor.shape[axis] for axis in axes), -1, factor.shape[-1])
        tensor = np.ascontiguousarray(matrices) @ tensor.reshape(*lengths, factor.shape[-1], -1)
        axes, lengths = axes + new, lengths + [factor.shape[axis] for axis in new]
    return tensor.reshape(-1, ENTRIES), axes

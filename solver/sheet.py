"""A sheet, and the 4×4 matrix X(k) through which it acts on the tangential fields f = (E, g)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Complex, Real
from .media import cos_sin


def monomials(order: int) -> list[tuple[int, int]]:
    """The powers of (kx, ky) up to a total degree: 1, kx, ky, kx², kx·ky, ky², …"""
    return [(degree - y, y) for degree in range(order + 1) for y in range(degree + 1)]


@dataclass(frozen=True)
class Sheet:
    """Susceptibilities in metres.

    With `order` 0, `values` is χ, (..., 6, 6). With 2 or 4 it is the coefficients of X/k0 over `monomials(order)`,
    (..., terms, 4, 4). `varying` adds an array to single entries of χ, by flat index, so that a sweep of one
    component need not hold 36 numbers for each point.
    """

    values: Complex
    order: int = 0
    varying: Mapping[int, Complex] = field(default_factory=dict)

    @property
    def values_shape(self) -> tuple[int, ...]:
        """The leading axes of `values`."""
        return self.values.shape[: -3 if self.order else -2]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.values_shape, *(extra.shape for extra in self.varying.values()))

    def dense(self) -> Complex:
        """`values` with `varying` added in."""
        if not self.varying:
            return self.values
        chi = np.broadcast_to(self.values, (*self.shape, 6, 6)).copy()
        for entry, extra in self.varying.items():
            chi[..., entry // 6, entry % 6] += extra
        return chi

    def at(self, shape: tuple[int, ...], points: tuple[NDArray[Any], ...]) -> "Sheet":
        """The listed points of the broadcast `shape`, along one axis."""
        values = np.broadcast_to(self.values, shape + self.values.shape[len(self.values_shape) :])[points]
        return Sheet(values, self.order, {i: np.broadcast_to(v, shape)[points] for i, v in self.varying.items()})

    def matrix(self, kt: ArrayLike, phi: ArrayLike) -> Complex:
        """X/k0, (..., 4, 4), on the fields (E_TM, E_TE, g_TM, g_TE)."""
        cos, sin = cos_sin(phi)
        if not self.order:
            acting = acting_fields(kt, cos, sin)
            # Not `@`: its fused multiply-add leaves a residue where reciprocal terms cancel, and at grazing incidence
            # any residue decides the result.
            return np.asarray(np.einsum("...ai,...aj->...ij", acting, self.dense() @ acting))
        kx, ky = np.multiply(kt, cos), np.multiply(kt, sin)
        powers = np.stack([kx**x * ky**y for x, y in monomials(self.order)], axis=-1)
        turn = _to_cartesian(cos, sin)
        return np.asarray(turn.mT @ (powers[..., None, None] * self.values).sum(axis=-3) @ turn)


def _matrix(rows: list[list[ArrayLike]]) -> Real:
    entries = np.broadcast_arrays(*(np.asarray(entry, float) for row in rows for entry in row))
    return np.stack(entries, axis=-1).reshape(*entries[0].shape, len(rows), len(rows[0]))


def acting_fields(kt: ArrayLike, cos: ArrayLike, sin: ArrayLike) -> Real:
    """L, (..., 6, 4), which takes (E_TM, E_TE, g_TM, g_TE) to (Ex, Ey, Dz/ε0, η0·Hx, η0·Hy, c0·Bz)."""
    k, c, s = np.asarray(kt), np.asarray(cos), np.asarray(sin)
    return _matrix([[c, -s, 0, 0], [s, c, 0, 0], [0, 0, -k, 0], [0, 0, -s, -c], [0, 0, c, -s], [0, k, 0, 0]])


def _to_cartesian(c: Real, s: Real) -> Real:
    """Takes (E_TM, E_TE, g_TM, g_TE) to (Ex, Ey, gx, gy)."""
    return _matrix([[c, -s, 0, 0], [s, c, 0, 0], [0, 0, c, -s], [0, 0, s, c]])

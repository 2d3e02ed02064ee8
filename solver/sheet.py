"""A sheet, and the 4×4 matrix X(k) through which it acts on the tangential fields f = (E, g)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Complex, Real
from .linear_systems import solve_or_nan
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
    rotation: Real | float = 0.0  # about z, in degrees

    def __post_init__(self) -> None:
        if not self.order and np.shape(self.values)[-2:] != (6, 6):
            raise ValueError(f"chi must have the shape (..., 6, 6), not {np.shape(self.values)}")
        if any(entry not in range(36) for entry in self.varying):
            raise ValueError(f"the entries of chi are numbered from 0 to 35, not {list(self.varying)}")

    @property
    def values_shape(self) -> tuple[int, ...]:
        """The leading axes of `values`."""
        return self.values.shape[: -3 if self.order else -2]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.values_shape, *map(np.shape, (self.rotation, *self.varying.values())))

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
        varying = {entry: np.broadcast_to(extra, shape)[points] for entry, extra in self.varying.items()}
        return Sheet(values, self.order, varying, np.broadcast_to(self.rotation, shape)[points])

    def matrix(self, kt: ArrayLike, phi: ArrayLike) -> Complex:
        """X/k0, (..., 4, 4), on the fields (E_TM, E_TE, g_TM, g_TE)."""
        cos, sin = cos_sin(np.subtract(phi, self.rotation))
        if not self.order:
            acting = acting_fields(kt, cos, sin)
            # Not `@`: its fused multiply-add leaves a residue where reciprocal terms cancel, and at grazing incidence
            # any residue decides the result.
            return np.asarray(np.einsum("...ai,...aj->...ij", acting, self.dense() @ acting))
        kx, ky = np.multiply(kt, cos), np.multiply(kt, sin)
        powers = np.stack([kx**x * ky**y for x, y in monomials(self.order)], axis=-1)
        turn = _to_cartesian(cos, sin)
        return np.asarray(turn.mT @ (powers[..., None, None] * self.values).sum(axis=-3) @ turn)


@dataclass(frozen=True)
class MatrixSheet:
    """Any sheet, given at each point by its scattering matrix between ports of unit impedance.

    `values` has the shape (..., 4, 4) and is indexed [out, in], over the ports (front TM, front TE, back TM, back TE).
    Its leading axes broadcast with the arrays of the `Incidence`. At a port, the wave toward ±z has g = ±E. The matrix
    of a passive sheet therefore has a norm of at most 1, and does not depend on the media.

    The matrix already holds the sheet's dependence on frequency, kt and φ. To turn such a sheet about z, evaluate its
    model at φ minus the rotation. A point whose matrix holds NaN gives NaN.
    """

    values: Complex

    def __post_init__(self) -> None:
        if np.shape(self.values)[-2:] != (4, 4):
            raise ValueError(
                f"a sheet's scattering matrix must have the shape (..., 4, 4), not {np.shape(self.values)}"
            )

    @classmethod
    def from_sheet_matrix(cls, x: Complex) -> "MatrixSheet":
        """Convert the dimensionless sheet matrix X, (..., 4, 4) on (E_TM, E_TE, g_TM, g_TE), by the Cayley transform.

        M = Wᵀ·(1 + jX/2)⁻¹·(1 − jX/2)·V / 2, where the columns of V and W are the fields of the ports' incoming and
        outgoing waves. Only a sheet with gain can make 1 + jX/2 singular, and M is NaN there.
        """
        half, one = 0.5j * np.asarray(x), np.eye(4)
        return cls(0.5 * _OUTGOING.T @ solve_or_nan(one + half, (one - half) @ _INCOMING))

    @classmethod
    def from_dipolar(cls, sheet: Sheet, k0: ArrayLike, kt: ArrayLike, phi: ArrayLike) -> "MatrixSheet":
        """Evaluate a dipolar sheet at the wavenumber k0 in rad/m, at kt in units of k0, and at φ in degrees."""
        return cls.from_sheet_matrix(np.asarray(k0)[..., None, None] * sheet.matrix(kt, phi))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the leading axes."""
        return self.values.shape[:-2]

    def blocks(self, sign: int) -> tuple[Complex, Complex, Complex, Complex]:
        """Return T and R for light that travels toward `sign`·z, then T and R for light in the other direction."""
        lit, far = (slice(0, 2), slice(2, 4))[::sign]
        m = self.values
        return m[..., far, lit], m[..., lit, lit], m[..., lit, far], m[..., far, far]


# The fields (E_TM, E_TE, g_TM, g_TE) of the four ports' waves, as columns.
_INCOMING = np.kron([[1.0, 1.0], [1.0, -1.0]], np.eye(2))
_OUTGOING = np.kron([[1.0, 1.0], [-1.0, 1.0]], np.eye(2))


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

"""The two kinds of sheet that the back ends solve: a dipolar sheet, and any sheet given by its scattering matrix."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Complex, Real
from ..linear_systems import solve_or_nan
from ..waves.media import cos_sin


@dataclass(frozen=True)
class Sheet:
    """A dipolar sheet. All its arrays broadcast with each other and with those of the `Incidence`.

    Attributes:
        values: The susceptibilities χ in metres, (..., 6, 6).
        varying: Arrays to add to single entries of χ, by flat index from 0 to 35. With them, a sweep of one component
            does not need 36 numbers for each point.
        rotation: The angle in degrees by which the sheet is rotated about z.
    """

    values: Complex
    varying: Mapping[int, Complex] = field(default_factory=dict)
    rotation: Real | float = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.values)[-2:] != (6, 6):
            raise ValueError(f"chi must have the shape (..., 6, 6), not {np.shape(self.values)}")
        if any(entry not in range(36) for entry in self.varying):
            raise ValueError(f"the entries of chi are numbered from 0 to 35, not {list(self.varying)}")

    @property
    def values_shape(self) -> tuple[int, ...]:
        """The shape of the leading axes of `values`."""
        return self.values.shape[:-2]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that all the sheet's arrays broadcast to."""
        return np.broadcast_shapes(self.values_shape, *map(np.shape, (self.rotation, *self.varying.values())))

    def dense(self) -> Complex:
        """Return χ with `varying` added to it."""
        if not self.varying:
            return self.values
        chi = np.broadcast_to(self.values, (*self.shape, 6, 6)).copy()
        for entry, extra in self.varying.items():
            chi[..., entry // 6, entry % 6] += extra
        return chi

    def at(self, shape: tuple[int, ...], points: tuple[NDArray[Any], ...]) -> "Sheet":
        """Broadcast to `shape`, and return the listed points along one axis."""
        values = np.broadcast_to(self.values, (*shape, 6, 6))[points]
        varying = {entry: np.broadcast_to(extra, shape)[points] for entry, extra in self.varying.items()}
        return Sheet(values, varying, np.broadcast_to(self.rotation, shape)[points])

    def matrix(self, kt: ArrayLike, phi: ArrayLike) -> Complex:
        """Return X/k0 = Lᵀ·χ·L in metres, (..., 4, 4), on the fields (E_TM, E_TE, g_TM, g_TE). φ is in degrees."""
        cos, sin = cos_sin(np.subtract(phi, self.rotation))
        acting = acting_fields(kt, cos, sin)
        # With `@`, a fused multiply-add would leave a residue where reciprocal terms cancel. At grazing incidence,
        # any such residue decides the result.
        return np.asarray(np.einsum("...ai,...aj->...ij", acting, self.dense() @ acting))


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
    """Return L, (..., 6, 4), which maps (E_TM, E_TE, g_TM, g_TE) to (Ex, Ey, Dz/ε0, η0·Hx, η0·Hy, c0·Bz)."""
    k, c, s = np.asarray(kt), np.asarray(cos), np.asarray(sin)
    return _matrix([[c, -s, 0, 0], [s, c, 0, 0], [0, 0, -k, 0], [0, 0, -s, -c], [0, 0, c, -s], [0, k, 0, 0]])

"""Families of sheets whose matrix is a polynomial in the tangential wavevector, and linear in the unknowns.

X(k) = Σ C[x, y]·kx^x·ky^y, on the fields (Ex, Ey, gx, gy). The dipolar sheet is such a polynomial, of degree 2.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Flags, Real
from ..sheets.sheet import acting_fields
from ..sheets.symmetry import Unknowns
from ..waves.media import cos_sin


def monomials(order: int) -> list[tuple[int, int]]:
    """The powers of (kx, ky) up to a total degree: 1, kx, ky, kx², kx·ky, ky², …"""
    return [(degree - y, y) for degree in range(order + 1) for y in range(degree + 1)]


def powers_and_rotation(kt: Real, phi: Real, terms: int) -> tuple[Real, Real]:
    """The first `terms` monomials, (…, terms), and the rotation of the fields from (TM, TE) to (x, y), (…, 4, 4)."""
    cos, sin = cos_sin(phi)
    kx, ky = kt * cos, kt * sin
    rotation = np.zeros((*cos.shape, 4, 4))
    for i in (0, 2):
        rotation[..., i, i] = rotation[..., i + 1, i + 1] = cos
        rotation[..., i, i + 1], rotation[..., i + 1, i] = -sin, sin
    return np.stack([kx**x * ky**y for x, y in monomials(4)[:terms]], axis=-1), rotation


def polynomial_matrix(coefficients: Complex, kt: Real, phi: Real) -> Complex:
    """Evaluates X on the fields (E_TM, E_TE, g_TM, g_TE), (…, 4, 4), from coefficients (…, terms, 4, 4).

    The leading axes of `coefficients` broadcast with kt and φ.
    """
    powers, rotation = powers_and_rotation(kt, phi, coefficients.shape[-3])
    cartesian = powers[..., None, :] @ coefficients.reshape(*coefficients.shape[:-2], 16)
    return np.asarray(rotation.mT @ cartesian.reshape(*cartesian.shape[:-2], 4, 4) @ rotation)


def as_polynomial(chi: Complex | Real, order: int) -> Complex:
    """The coefficients of X for a dipolar χ, (..., terms, 4, 4)."""
    plain = acting_fields(0, 1, 0)
    by_x, by_y = acting_fields(1, 1, 0) - plain, np.zeros((6, 4))
    by_y[2, 3] = by_y[5, 0] = -1
    parts, terms = {(0, 0): plain, (1, 0): by_x, (0, 1): by_y}, monomials(order)
    polynomial = np.zeros((*chi.shape[:-2], len(terms), 4, 4), complex)
    for (x1, y1), left in parts.items():
        for (x2, y2), right in parts.items():
            polynomial[..., terms.index((x1 + x2, y1 + y2)), :, :] += left.T @ chi @ right
    return polynomial


@dataclass(frozen=True)
class Basis:
    """A family of sheets: coefficients = k0·fixed + Σ unknown·term.

    Attributes:
        terms: The coefficients for each unknown, (unknowns, monomials, 4, 4). Unknowns are dimensionless, like k0·χ.
        fixed: The coefficients that are not fitted, in metres, (monomials, 4, 4).
    """

    terms: Complex
    fixed: Complex

    @classmethod
    def dipolar(cls, unknowns: Unknowns) -> "Basis":
        return cls(as_polynomial(unknowns.basis, 2), as_polynomial(unknowns.fixed, 2))

    def subset(self, kept: Flags) -> "Basis":
        return replace(self, terms=self.terms[kept])

    def coefficients(self, values: Complex, k0: float) -> Complex:
        """The dimensionless coefficients, (monomials, 4, 4), for one value of each unknown."""
        free = values @ self.terms.reshape(len(values), self.fixed.size)
        return np.asarray(free.reshape(self.fixed.shape) + k0 * self.fixed)

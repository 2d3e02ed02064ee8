"""Isotropic media and the plane waves in them, under exp(+jωt). Wavenumbers are in units of k0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Complex, Real

C0 = 299_792_458.0

# Stands in for an ε, μ or kz² of exactly zero. T and R are 0/0 there for some sheets (grazing light with one medium
# on both sides), and this value gives their limit to all digits without underflowing.
NEARLY_ZERO = 1e-60


@dataclass(frozen=True)
class Medium:
    """Relative permittivity and permeability, as numbers or arrays. Loss is a negative imaginary part."""

    eps: ArrayLike = 1.0
    mu: ArrayLike = 1.0


VACUUM = Medium()


def wavenumber(frequency: ArrayLike) -> Real:
    """k0 in rad/m, from Hz."""
    return np.asarray(np.multiply(frequency, 2 * np.pi / C0), float)


def cos_sin(degrees: ArrayLike) -> tuple[Real, Real]:
    """Cosine and sine, exact at multiples of 90°, where mirror planes and grazing incidence lie."""
    quarters = np.round(np.asarray(degrees, float) / 90)
    rest = np.radians(np.asarray(degrees, float) - 90 * quarters)
    turn = np.exp(1j * rest) * np.array([1, 1j, -1, -1j])[np.mod(quarters, 4).astype(int)]
    return turn.real, turn.imag


def _nonzero(value: ArrayLike) -> Complex:
    return np.where(np.asarray(value) == 0, NEARLY_ZERO, np.asarray(value, complex))


def constants(medium: Medium) -> tuple[Complex, Complex]:
    """ε and μ as complex arrays, never exactly zero."""
    return _nonzero(medium.eps), _nonzero(medium.mu)


def outgoing_root(square: Complex, mu: Complex) -> Complex:
    """The root that decays (Im ≤ 0) or, where it is real, carries power away (Re(kz/μ) > 0)."""
    root = np.sqrt(_nonzero(square))
    return np.where((root.imag > 0) | ((root.imag == 0) & (mu.real < 0)), -root, root)


def refractive_index(medium: Medium) -> Complex:
    """n, whose real part is negative in a medium of negative index."""
    eps, mu = constants(medium)
    return outgoing_root(eps * mu, mu)


def normal_wavenumber(medium: Medium, kt: ArrayLike) -> Complex:
    """kz of the wave toward +z with this tangential wavenumber."""
    eps, mu = constants(medium)
    return outgoing_root(eps * mu - np.square(kt), mu)


def wave_fields(medium: Medium, kz: Complex) -> tuple[Complex, Complex]:
    """Tangential E and g = η0·H × z of the unit waves toward +z, each (..., 2) over (TM, TE).

    E = √Z and g = 1/√Z with the principal root of the wave impedance, which is kz/ε for TM and μ/kz for TE.
    A wave toward −z has the same E and the opposite g.
    """
    eps, mu = constants(medium)
    root = np.sqrt(np.stack(np.broadcast_arrays(kz / eps, mu / kz), axis=-1))
    return root, 1 / root


def power_fraction(medium: Medium, kz: Complex) -> Real:
    """Power along z of a unit wave, (..., 2): 1 if it propagates without loss, 0 if it is evanescent."""
    e, g = wave_fields(medium, kz)
    return np.asarray(np.round((e * g.conj()).real, 15))

"""Isotropic media and the plane waves in them, under exp(+jωt). Wavenumbers are in units of k0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complex, Real

C0 = 299_792_458.0
ETA0 = 376.730313412  # the impedance of free space in ohms (CODATA 2022)

# Replaces an ε, μ or kz² of exactly zero. T and R are 0/0 there for some sheets (for example, at grazing incidence with
# the same medium on both sides). This value gives their limit to all digits and does not underflow.
NEARLY_ZERO = 1e-60

# A real or imaginary part below this fraction of the other part is a rounding error. It is set to zero before a square
# root is taken, so that it cannot choose the branch.
ROUNDING = 1e-14

# At grazing incidence both ends of a stack can reflect totally, and T is then 0/0. Taking this kz instead of 0 gives
# the limit to about eight digits. A smaller one would magnify the rounding errors of the layers' matrices.
GRAZING_KZ = 1e-8


@dataclass(frozen=True)
class Medium:
    """A homogeneous, isotropic medium.

    The time convention is exp(+jωt), so loss is a negative imaginary part. Arrays broadcast with the other arguments
    of `scatter`. For a dispersive medium, give one value for each frequency.

    Args:
        eps: The relative permittivity ε: a real or complex number, or an array of any shape.
        mu: The relative permeability μ: a real or complex number, or an array of any shape.

    Example:
        >>> from metasweep.solver import Medium
        >>> glass = Medium(eps=2.25)
        >>> Medium(eps=4.3 * (1 - 0.02j))  # FR-4, with a loss tangent of 0.02
        Medium(eps=(4.3-0.086j), mu=1.0)
    """

    eps: ArrayLike = 1.0
    mu: ArrayLike = 1.0


VACUUM = Medium()


def wavenumber(frequency: ArrayLike) -> Real:
    """Return the vacuum wavenumber k0 = 2πf/c0 in rad/m, from the frequency in Hz."""
    return np.asarray(np.multiply(frequency, 2 * np.pi / C0), float)


def cos_sin(degrees: ArrayLike) -> tuple[Real, Real]:
    """Return the cosine and the sine. They are exact at multiples of 90° (mirror planes and grazing incidence)."""
    quarters = np.round(np.asarray(degrees, float) / 90)
    rest = np.radians(np.asarray(degrees, float) - 90 * quarters)
    turn = np.exp(1j * rest) * np.array([1, 1j, -1, -1j])[np.mod(quarters, 4).astype(int)]
    return turn.real, turn.imag


def _nonzero(value: Complex) -> Complex:
    return np.where(value == 0, NEARLY_ZERO, value)


def _without_residue(value: ArrayLike) -> Complex:
    """Set a real or imaginary part to +0 if it is only a rounding error of the other part."""
    z = np.array(value, complex)
    re, im = np.abs(z.real), np.abs(z.imag)
    z.imag[im <= ROUNDING * re] = 0.0
    z.real[re <= ROUNDING * im] = 0.0
    return z


def constants(medium: Medium) -> tuple[Complex, Complex]:
    """Return ε and μ as complex arrays, with no rounding residues and never exactly zero."""
    return _nonzero(_without_residue(medium.eps)), _nonzero(_without_residue(medium.mu))


def index_squared(medium: Medium) -> tuple[Complex, Complex]:
    """Return n² = ε·μ with no rounding residue, and μ, which `outgoing_root` needs as well."""
    eps, mu = constants(medium)
    return _without_residue(eps * mu), mu


def outgoing_root(square: Complex, mu: Complex) -> Complex:
    """Return the square root that decays (Im ≤ 0) or, where it is real, carries power away (Re(kz/μ) > 0).

    The sign of Im(square) chooses the branch. So it must be exactly the imaginary part that `index_squared` gives.
    """
    root = np.sqrt(_nonzero(square))
    return np.where((root.imag > 0) | ((root.imag == 0) & (mu.real < 0)), -root, root)


def refractive_index(medium: Medium) -> Complex:
    """Return n = √(ε·μ), with Im n ≤ 0. Its real part is negative in a medium of negative index."""
    return outgoing_root(*index_squared(medium))


def normal_wavenumber(medium: Medium, kt: ArrayLike) -> Complex:
    """Return kz = √(ε·μ − kt²) of the wave toward +z, for a real tangential wavenumber kt."""
    square, mu = index_squared(medium)
    return outgoing_root(square - np.square(kt), mu)


def wave_fields(medium: Medium, kz: Complex) -> tuple[Complex, Complex]:
    """Return the tangential E and g = η0·H × z of the unit waves toward +z, each (..., 2) over (TM, TE).

    E = √Z and g = 1/√Z, with the principal root of the wave impedance Z, which is kz/ε for TM and μ/kz for TE.
    A wave toward −z has the same E and the opposite g. Only gain can make Z real and negative; √Z is then +j·√|Z|.
    """
    eps, mu = constants(medium)
    impedance = np.stack(np.broadcast_arrays(kz / eps, mu / kz), axis=-1)
    impedance.imag[np.abs(impedance.imag) <= -ROUNDING * impedance.real] = 0.0
    root = np.sqrt(impedance)
    return root, 1 / root


def power_fraction(medium: Medium, kz: Complex) -> Real:
    """Return the power Re(E·g*) that a unit wave carries away from the interface, (..., 2) over (TM, TE).

    It is 1 for a wave that propagates without loss and 0 for an evanescent wave. It can be negative only in a medium
    with gain, where the wave that decays with distance brings power toward the interface.
    """
    e, g = wave_fields(medium, kz)
    return np.asarray(np.round((e * g.conj()).real, 15))

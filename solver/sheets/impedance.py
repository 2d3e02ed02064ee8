"""A sheet that carries the electric current J = Y·E, where Y is its admittance per square, under exp(+jωt)."""

import numpy as np

from ..arrays import Complex, Real
from ..waves.media import ETA0, NEARLY_ZERO, wavenumber

# A short circuit has an infinite χ, but finite T and R. This η0·Y gives their limit to about seven digits. A larger
# one would magnify the rounding errors of a sheet that conducts along one direction only.
_LARGEST_ADMITTANCE = 1e8


def inverse(value: Complex) -> Complex:
    """Return the admittance of an impedance, or the reverse. The inverse of zero is very large, but finite."""
    return np.asarray(1 / np.where(value == 0, NEARLY_ZERO, value), complex)


def susceptibility(f: Real, admittance: Complex) -> Complex:
    """Return χ = η0·Y/(j·k0) in metres, from the frequency in Hz and the admittance Y in siemens."""
    y = ETA0 * admittance
    return np.asarray(np.where(np.abs(y) > _LARGEST_ADMITTANCE, _LARGEST_ADMITTANCE, y) / (1j * wavenumber(f)), complex)

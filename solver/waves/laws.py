"""Dispersion laws under exp(+jωt). Frequencies and widths are in Hz; a positive width is loss."""

import numpy as np

from ..arrays import Complex, Real
from .media import C0, ETA0, wavenumber

_LEAST_DETUNING = 1e-9


def lorentz(f: Real, strength: Complex, resonance: Complex, width: Complex) -> Complex:
    """Return the Lorentz term strength/(1 − (f/resonance)² + j·f·width/resonance²)."""
    per_square = 1 / resonance**2
    return _over_detuning(strength, 1 + f * (1j * width * per_square - f * per_square))


def drude(f: Real, strength: Complex, plasma: Complex, width: Complex) -> Complex:
    """Return the Drude term −strength·plasma²/(f² − j·f·width)."""
    return -strength * plasma**2 / (f**2 - 1j * f * width)


def debye(f: Real, strength: Complex, relaxation: Complex) -> Complex:
    """Return the Debye term strength/(1 + j·f/relaxation)."""
    return strength * relaxation / (relaxation + 1j * f)


def conduction(f: Real, conductivity: Complex) -> Complex:
    """Return the term −j·σ/(ω·ε0) that a conductivity σ in S/m adds to ε."""
    return -1j * ETA0 * conductivity / wavenumber(f)


def sellmeier(f: Real, b: Complex, c: Complex) -> Complex:
    """Return the Sellmeier term b·λ²/(λ² − c) of n², with the vacuum wavelength λ in µm."""
    return _over_detuning(b, 1 - c / _micrometres(f) ** 2)


def cauchy(f: Real, a: Complex, b: Complex, c: Complex) -> Complex:
    """Return Cauchy's index n = a + b/λ² + c/λ⁴, with the vacuum wavelength λ in µm."""
    return a + b / _micrometres(f) ** 2 + c / _micrometres(f) ** 4


def _micrometres(f: Real) -> Real:
    return 1e6 * C0 / f


def _over_detuning(strength: Complex, detuning: Complex) -> Complex:
    # Without loss, χ is infinite at the resonance, but T and R are finite. A tiny detuning gives their limit.
    if (np.abs(detuning.real) < _LEAST_DETUNING).any():
        detuning = np.where(np.abs(detuning) < _LEAST_DETUNING, _LEAST_DETUNING, detuning)
    return np.asarray(strength / detuning, complex)

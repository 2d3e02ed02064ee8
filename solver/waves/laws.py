"""Dispersion laws under exp(+jωt). Frequencies and widths are in Hz; a positive width is loss."""

import numpy as np

from ..arrays import Complex, Real

_LEAST_DETUNING = 1e-9


def lorentz(f: Real, strength: Complex, resonance: Complex, width: Complex) -> Complex:
    """Return the Lorentz term strength/(1 − (f/resonance)² + j·f·width/resonance²)."""
    detuning = 1 - (f / resonance) ** 2 + 1j * f * width / resonance**2
    # Without loss, χ is infinite at the resonance, but T and R are finite. A tiny detuning gives their limit.
    return np.asarray(strength / np.where(np.abs(detuning) < _LEAST_DETUNING, _LEAST_DETUNING, detuning), complex)


def drude(f: Real, strength: Complex, plasma: Complex, width: Complex) -> Complex:
    """Return the Drude term −strength·plasma²/(f² − j·f·width)."""
    return -strength * plasma**2 / (f**2 - 1j * f * width)


def debye(f: Real, strength: Complex, relaxation: Complex) -> Complex:
    """Return the Debye term strength/(1 + j·f/relaxation)."""
    return strength * relaxation / (relaxation + 1j * f)

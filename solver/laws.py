"""Dispersion laws under exp(+jωt). Frequencies and widths are in Hz; a positive width is loss."""

from .arrays import Complex, Real


def lorentz(f: Real, strength: Complex, resonance: Complex, width: Complex) -> Complex:
    return strength * resonance**2 / (resonance**2 - f**2 + 1j * f * width)


def drude(f: Real, strength: Complex, plasma: Complex, width: Complex) -> Complex:
    return -strength * plasma**2 / (f**2 - 1j * f * width)


def debye(f: Real, strength: Complex, relaxation: Complex) -> Complex:
    return strength * relaxation / (relaxation + 1j * f)

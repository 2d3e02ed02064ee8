"""Dispersion laws under exp(+jωt). Frequencies and widths are in Hz; a positive width is loss."""

from collections.abc import Callable
from typing import Any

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


def catalogue_index(f: Real, formula: int, coefficients: Real) -> Real:
    """Return n by one of the formulas 1 to 9 of refractiveindex.info, in which λ is the vacuum wavelength in µm.

    Coefficients that are left out are 0. Where a formula gives a negative n², the result is NaN.
    """
    c, x = np.pad(coefficients, (0, max(0, 17 - len(coefficients)) + 1)), _micrometres(f)

    def pairs(first: int) -> list[tuple[float, float]]:
        return [(c[i], c[i + 1]) for i in range(first, len(c) - 1, 2) if c[i]]

    def powers(first: int) -> Any:
        return sum(a * x**b for a, b in pairs(first))

    def poles() -> Any:
        return sum(c[i] * x ** c[i + 1] / (x**2 - c[i + 2] ** c[i + 3]) for i in (1, 5) if c[i])

    def retro() -> Any:
        ratio = c[0] + c[1] * x**2 / (x**2 - c[2]) + c[3] * x**2
        return (1 + 2 * ratio) / (1 - ratio)

    formulas: dict[int, Callable[[], Any]] = {
        1: lambda: np.sqrt(1 + c[0] + sum(a * x**2 / (x**2 - b**2) for a, b in pairs(1))),
        2: lambda: np.sqrt(1 + c[0] + sum(a * x**2 / (x**2 - b) for a, b in pairs(1))),
        3: lambda: np.sqrt(c[0] + powers(1)),
        4: lambda: np.sqrt(c[0] + poles() + powers(9)),
        5: lambda: c[0] + powers(1),
        6: lambda: 1 + c[0] + sum(a / (b - x**-2.0) for a, b in pairs(1)),
        7: lambda: c[0] + c[1] / (x**2 - 0.028) + c[2] / (x**2 - 0.028) ** 2 + c[3] * x**2 + c[4] * x**4 + c[5] * x**6,
        8: lambda: np.sqrt(retro()),
        9: lambda: np.sqrt(c[0] + c[1] / (x**2 - c[2]) + c[3] * (x - c[4]) / ((x - c[4]) ** 2 + c[5])),
    }
    with np.errstate(all="ignore"):
        return np.asarray(formulas[formula]() + 0 * x)


def _micrometres(f: Real) -> Real:
    return 1e6 * C0 / f


def _over_detuning(strength: Complex, detuning: Complex) -> Complex:
    # Without loss, χ is infinite at the resonance, but T and R are finite. A tiny detuning gives their limit.
    if (np.abs(detuning.real) < _LEAST_DETUNING).any():
        detuning = np.where(np.abs(detuning) < _LEAST_DETUNING, _LEAST_DETUNING, detuning)
    return np.asarray(strength / detuning, complex)

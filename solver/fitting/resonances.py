"""Fits a component over a band as a constant plus a few stable resonances:

    χ(f) = c + Σ w / (f0² − f² + j·f·γ)

The AAA algorithm proposes poles. It interpolates the values, so noise moves its poles, and they are only a start for
variable projection: nonlinear least squares on (f0², γ), with c and w found by linear least squares at each step.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import AAA
from scipy.optimize import least_squares

from ..arrays import Complex, Real

_ROUNDING = 1e-7  # a relative misfit below which further terms would fit nothing but the data's last digits
_FURTHEST = 30.0  # the largest resonance, relative to the top of the band
_NEAREST = 1e-16  # keeps a lossless resonance that lies on a sample finite


@dataclass(frozen=True)
class Resonances:
    """constant + Σ weight/(resonance² − f² + j·f·width), with frequencies in Hz."""

    constant: complex
    weights: Complex
    resonances: Real
    widths: Real
    error: float  # the RMS misfit over the RMS value, both weighted
    parameters: int  # how many real numbers were fitted


def _columns(x: Real, poles: Real) -> Complex:
    """The basis functions: 1, and one for each resonance. `poles` holds (resonance², width) for each."""
    squares, widths = poles.reshape(-1, 2).T
    denominators = squares - x[:, None] ** 2 + 1j * x[:, None] * widths
    return np.column_stack([np.ones(len(x)), 1 / np.where(np.abs(denominators) < _NEAREST, _NEAREST, denominators)])


def _proposals(x: Real, y: Complex) -> list[tuple[float, float]]:
    """Starting values of (resonance², width), from AAA approximations of a few degrees."""
    found = [(1e-8, 1e-3)]  # a Drude term, as in an inductive grid
    step = max(1, len(x) // 200)
    for terms in (3, 5, 9):
        with warnings.catch_warnings(action="ignore"):  # it warns that it stops short of interpolating the noise
            poles = AAA(x[::step] + 0j, y[::step], max_terms=terms, rtol=1e-10).poles()
        found += [(abs(p) ** 2, 2 * abs(p.imag) + 1e-9) for p in poles if p.real > 0 and abs(p) < _FURTHEST / 2]
    return found


def fit_resonances(frequency: Real, values: Complex, weights: Real, most: int, explained: float = 0.0) -> Resonances:
    """The model of at most `most` terms that the Bayesian information criterion prefers.

    Args:
        frequency: (n,) in Hz.
        values: (n,) the component at each frequency.
        weights: (n,) multiply the misfit of each value.
        most: The largest number of resonances.
        explained: A weighted RMS misfit below this counts as equal to it, since the values are not known better.
    """
    top, size = frequency.max(), np.linalg.norm(weights * values) or 1.0
    x, target = frequency / top, weights * values / size

    def linear(poles: Real, real: bool) -> tuple[Complex, Real]:
        columns = _columns(x, poles) * weights[:, None] / weights.max()
        scale = np.abs(columns).max(axis=0)
        if real:
            found = np.linalg.lstsq(
                np.vstack([columns.real, columns.imag]) / scale, np.append(target.real, target.imag)
            )
        else:
            found = np.linalg.lstsq(columns / scale, target)
        misfit = columns @ (found[0] / scale) - target
        return found[0] / scale * size / weights.max() + 0j, np.append(misfit.real, misfit.imag)

    def misfit_of(poles: Real, real: bool) -> Real:
        return linear(poles, real)[1]

    def jacobian(poles: Real, real: bool) -> Real:
        """Kaufman's approximation. Finite differences would step right across a narrow resonance."""
        columns = _columns(x, poles)
        by_square = -(columns[:, 1:] ** 2) * linear(poles, real)[0][1:] * weights[:, None] / size
        slopes = np.stack([by_square, 1j * x[:, None] * by_square], axis=-1).reshape(len(x), -1)
        basis = columns * weights[:, None]
        basis = basis if real else np.hstack([basis, 1j * basis])
        span, stacked = np.linalg.qr(np.vstack([basis.real, basis.imag]))[0], np.vstack([slopes.real, slopes.imag])
        return np.asarray(stacked - span @ (span.T @ stacked))

    def count(poles: Real, real: bool) -> int:
        return poles.size + (poles.size // 2 + 1) * (1 if real else 2)

    def score(model: tuple[Real, bool]) -> float:
        poles, real = model
        error = max(float(np.linalg.norm(misfit_of(poles, real))), _ROUNDING, explained * np.sqrt(len(x)) / size)
        return float(4 * len(x) * np.log(error) + 2 * count(poles, real) * np.log(2 * len(x)))

    proposals = _proposals(x, values / np.abs(values).max(initial=1e-300)) if len(x) > 2 else []
    models: list[tuple[Real, bool]] = []
    for real in (True, False):  # complex strengths count as twice as many parameters
        poles = np.zeros(0)
        models.append((poles, real))
        for _ in range(min(most, (len(x) - 1) // 2)):
            starts = sorted((np.append(poles, proposal) for proposal in proposals), key=lambda p: score((p, real)))
            fits = [
                least_squares(
                    misfit_of,
                    start,
                    jacobian,
                    bounds=(0, _FURTHEST**2),
                    x_scale="jac",
                    gtol=1e-14,
                    xtol=1e-14,
                    max_nfev=60,
                    args=(real,),
                )
                for start in starts[:2]
            ]
            poles = min(fits, key=lambda fit: fit.cost).x
            if score((poles, real)) > score(models[-1]) and len(poles) > 2:
                break
            models.append((poles, real))

    poles, real = min(models, key=score)
    poles = poles.reshape(-1, 2)[np.argsort(poles[::2])]
    (constant, *strengths), misfit = linear(poles, real)
    resonances, widths = top * np.sqrt(poles[:, 0]), top * poles[:, 1]
    error, fitted = float(np.linalg.norm(misfit)), count(poles, real)
    return Resonances(complex(constant), top**2 * np.array(strengths, complex), resonances, widths, error, fitted)

"""A component over a band, as a constant and a few stable resonances.

AAA proposes the poles. It interpolates, so noise moves them, and a least-squares polish follows.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import AAA
from scipy.optimize import least_squares

from ..arrays import Complex, Real

_ROUNDING = 1e-7  # a relative misfit below which further terms would fit nothing but the data's last digits
_FURTHEST = 30.0  # resonances and widths, over the top of the band


@dataclass(frozen=True)
class Resonances:
    """constant + Σ weight/(resonance² − f² + j·f·width), with frequencies in Hz."""

    constant: complex
    weights: Complex
    resonances: Real
    widths: Real
    error: float  # the RMS misfit over the RMS value, both weighted


def _columns(x: Real, poles: Real) -> Complex:
    """`poles` holds (resonance², width) for each term."""
    squares, widths = poles.reshape(-1, 2).T
    return np.column_stack([np.ones(len(x)), 1 / (squares - x[:, None] ** 2 + 1j * x[:, None] * widths + 1e-300)])


def _proposals(x: Real, y: Complex) -> list[tuple[float, float]]:
    found = [(1e-8, 1e-3)]  # a Drude term, as in an inductive grid
    step = max(1, len(x) // 200)
    for terms in (3, 5, 9):
        with warnings.catch_warnings(action="ignore"):  # it warns that it stops short of interpolating the noise
            poles = AAA(x[::step] + 0j, y[::step], max_terms=terms, rtol=1e-10).poles()
        found += [(abs(p) ** 2, 2 * abs(p.imag) + 1e-9) for p in poles if p.real > 0 and abs(p) < _FURTHEST / 2]
    return found


def fit_resonances(frequency: Real, values: Complex, weights: Real, most: int, explained: float = 0.0) -> Resonances:
    """The model of at most `most` terms that the Bayesian information criterion prefers.

    A weighted RMS misfit below `explained` earns nothing: the values aren't known that well.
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

    def score(model: tuple[Real, bool]) -> float:
        poles, real = model
        parameters = len(poles) + (len(poles) // 2 + 1) * (1 if real else 2)
        error = max(float(np.linalg.norm(misfit_of(poles, real))), _ROUNDING, explained * np.sqrt(len(x)) / size)
        return float(4 * len(x) * np.log(error) + 2 * parameters * np.log(2 * len(x)))

    proposals = _proposals(x, values / np.abs(values).max(initial=1e-300)) if len(x) > 2 else []
    models: list[tuple[Real, bool]] = []
    for real in (True, False):  # strengths are real unless complex ones earn their place
        poles = np.zeros(0)
        models.append((poles, real))
        for _ in range(min(most, (len(x) - 1) // 2)):
            starts = sorted((np.append(poles, proposal) for proposal in proposals), key=lambda p: score((p, real)))
            fits = [
                least_squares(
                    misfit_of,
                    start,
                    bounds=(0, _FURTHEST**2),
                    x_scale="jac",
                    gtol=1e-14,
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
    return Resonances(
        complex(constant), top**2 * np.array(strengths, complex), resonances, widths, float(np.linalg.norm(misfit))
    )

"""Chooses the noise level of a window's fit, and scores the fit, from the training samples alone.

Too large a noise level leaves a misfit at the samples. Too small a level makes the relations follow the noise, and
they then disagree between the samples. The score is the quadratic sum of the misfit and of that disagreement.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Complex, Real
from ...fitting.model_fitter import FitSetup
from .basis import PointGroup
from .ports import SAME_K, PortWaves, surroundings, to_cartesian
from .prediction import MatrixConstraints, predict
from .relations import Equations, Prior, Relations

PRIORS = (Prior(0.3, 0.3), Prior(0.5, 0.5), Prior(0.75, 0.4))
TYPICAL_ERROR = 0.05  # the median of the true error over the spread, on full-wave cells
_NOISE_LEVELS = 1e-6 * 4.0 ** np.arange(-1, 10)
_FIRST_LEVEL = 2
_FEWEST_RINGS = 3  # values of |k| on each side
_MOST_POINTS = 256  # at which a fit is scored


@dataclass(frozen=True)
class NoiseTrial:
    """The fit for one prior and one noise level.

    Attributes:
        misfit: The RMS error of the outgoing waves at the samples.
        between: The RMS error to expect halfway between the sampled values of θ.
        size: The geometric mean of Q's trace at the samples, by which the forms of different fits are made comparable.
    """

    relations: Relations
    noise: float
    misfit: float
    between: float
    size: float


def score(misfit: Real | float, between: Real | float, least_misfit: float) -> Real:
    """The error to expect of a fit. The least misfit of any fit is mostly the data's noise, so it hardly counts."""
    return np.asarray(np.sqrt(np.square(between) + np.square(misfit) - 0.9 * least_misfit**2))


class PointPredictor:
    """Predicts M over (x, y) at a fixed list of points, for any relations."""

    def __init__(
        self, frequency: Real, k: Real, setup: FitSetup, group: PointGroup, constraints: MatrixConstraints
    ) -> None:
        self._frequency, self._k, self._constraints = frequency, k, constraints
        self._is_even = group.rotation_order % 2 == 0 or not constraints.reciprocal
        self._load = np.zeros((2, 2), complex)
        if (lit := constraints.only_side) is not None:
            inner = surroundings(setup.setting(frequency), np.linalg.norm(k, axis=1)).inner.reshape(-1, 2, 2)
            turn = to_cartesian(np.degrees(np.arctan2(k[:, 1], k[:, 0])))[:, :2, :2]
            self._load = (turn * inner[:, None, 1 - lit]) @ turn.mT

    def __call__(self, relations: Relations) -> tuple[Complex, Real, Real]:
        """Returns M, the spread for the lit sides, and Q's trace."""
        form = relations.form(self._frequency, self._k)
        opposite = form if self._is_even else relations.form(self._frequency, -self._k)
        matrix, spread, _ = predict(form, opposite, self._load, self._constraints)
        lit = self._constraints.only_side
        spread = np.sqrt((spread**2).mean(axis=1)) if lit is None else spread[:, lit]
        return matrix, spread, np.trace(form, axis1=1, axis2=2).real


def constraints_of(waves: PortWaves, group: PointGroup, reciprocal: bool) -> MatrixConstraints:
    """The constraints that the waves call for, but for passivity, which is judged after the fit."""
    if group.swaps_sides:
        return MatrixConstraints(reciprocal, False, None)
    # A side with far fewer angles is so uncertain that the constraints would spread its errors to the other side.
    rings = [len(np.unique(np.linalg.norm(waves.k[waves.side == side], axis=1).round(2))) for side in (0, 1)]
    is_uneven = min(rings) < min(_FEWEST_RINGS, max(rings))
    return MatrixConstraints(reciprocal, False, int(np.argmax(rings)) if is_uneven else None)


def _halfway_inward(k: Real) -> Real:
    """Moves each wavevector halfway to the next smaller sampled |k|, along its own azimuth."""
    size = np.linalg.norm(k, axis=1)
    rings = np.unique(size)
    below = rings[np.maximum(np.searchsorted(rings, size - 100 * SAME_K) - 1, 0)]
    return np.asarray(k * ((size + below) / np.maximum(2 * size, SAME_K))[:, None])


def best_trial(
    equations: Equations,
    waves: PortWaves,
    prior: Prior,
    setup: FitSetup,
    group: PointGroup,
    constraints: MatrixConstraints,
) -> NoiseTrial:
    """Searches the noise levels for the least score: up from an estimate of the noise, and then down."""
    if not len(waves):
        return NoiseTrial(equations.solve(prior, 1), 1.0, 1.0, 1.0, 1.0)
    points, place = np.unique(np.column_stack([waves.frequency, waves.k]), axis=0, return_inverse=True)
    chosen = np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS])
    frequency, k = points[chosen, 0], points[chosen, 1:]
    scored = np.isin(place, chosen)
    place, weight, waves = np.searchsorted(chosen, place[scored]), waves.weight[scored], waves[scored]
    both = np.tile(frequency, 2), np.concatenate([k, _halfway_inward(k)])
    predictor = PointPredictor(*both, setup, group, constraints)
    trials: dict[int, NoiseTrial] = {}

    def attempt(level: int) -> bool:
        if level not in trials and 0 <= level < len(_NOISE_LEVELS):
            try:
                relations = equations.solve(prior, _NOISE_LEVELS[level])
            except np.linalg.LinAlgError:
                return False
            matrix, spread, trace = predictor(relations)
            errors = (matrix[place] @ waves.incoming[..., None])[..., 0] - waves.outgoing
            if constraints.only_side is not None:
                errors = errors * (waves.side == constraints.only_side)[:, None]
            misfit = np.sqrt(np.average((np.abs(errors) ** 2).mean(axis=1), weights=weight**2))
            # A sharp resonance can make one point's spread huge, so large values are limited.
            spread = spread[len(k) :]
            between = TYPICAL_ERROR * np.sqrt(np.mean(np.minimum(spread, np.quantile(spread, 0.97)) ** 2))
            size = np.exp(np.log(trace[: len(k)]).mean())
            trials[level] = NoiseTrial(relations, _NOISE_LEVELS[level], float(misfit), float(between), float(size))
        return level in trials

    def best() -> int:
        least = min(trial.misfit for trial in trials.values())
        return min(trials, key=lambda level: float(score(trials[level].misfit, trials[level].between, least)))

    first = next(level for level in range(_FIRST_LEVEL, len(_NOISE_LEVELS)) if attempt(level))
    attempt(
        max(first, int(np.searchsorted(_NOISE_LEVELS, 0.1 * trials[first].misfit).clip(max=len(_NOISE_LEVELS) - 1)))
    )
    for step in (1, -1):
        while (level := best() + step) not in trials and attempt(level):
            pass
    return trials[best()]

"""Finds the point of the unit cube whose smallest margin is the largest."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, differential_evolution, minimize

from ..arrays import Flags, Real

# Takes points of the unit cube as (points, dimensions), and returns (points, margins). A margin may be infinite.
Margins = Callable[[Real], Real]

DISTINCT = 0.1  # two points are distinct if they differ by this much along some dimension

_HUGE = 1e12  # stands for an infinite margin
_POLISHED = 4  # the most points in one search; it stops when two of them climb equally high
_MOST_CONSTRAINTS = 400
_POLISH_STEPS = 60
_DIFFERENCE = 1e-7  # the step of a derivative


def evaluations(dimensions: int) -> int:
    """About how many points one search tries."""
    return _population(dimensions) * _generations(dimensions) + _POLISHED * _POLISH_STEPS * (dimensions + 1)


def _population(dimensions: int) -> int:
    return max(32, 8 * dimensions)


def _generations(dimensions: int) -> int:
    return 15 + 4 * dimensions


def search(margins: Margins, choices: tuple[int, ...], seed: tuple[int, ...], keep: int) -> tuple[Real, Real]:
    """A short differential evolution, and a polish of its best distinct points.

    Several short searches find the best of many optima more often than one long one, whose population ends in one.

    Args:
        margins: The function to search.
        choices: For each dimension, the number of equal steps in which the function changes, or 0 if it is smooth.
        seed: The same seed gives the same result.
        keep: How many distinct points to return, at most.

    Returns:
        The points, best first, and the smallest margin of each.
    """
    tried: list[Real] = []
    scores: list[Real] = []

    def cost(columns: Real) -> Real:
        tried.append(columns.T.copy())
        scores.append(_finite(margins(tried[-1]).min(axis=1)))
        return -scores[-1]

    count, random = len(choices), np.random.default_rng(seed)
    differential_evolution(
        cost,  # type: ignore[arg-type]  # the stubs omit the vectorized form
        Bounds(np.zeros(count), np.ones(count)),
        strategy="rand1bin",
        maxiter=_generations(count),
        init=random.random((_population(count), count)),
        mutation=(0.4, 0.9),
        recombination=0.9,
        tol=0,
        rng=random,
        polish=False,
        updating="deferred",
        vectorized=True,
    )
    reached: list[float] = []
    if (smooth := np.array(choices) == 0).any():
        for start in best_distinct(np.concatenate(tried), np.concatenate(scores), choices, _POLISHED)[0]:
            reached.append(-cost(polish(margins, start, smooth)[:, None])[0])
            if agreeing(np.array(reached)) > 1:
                break
    return best_distinct(np.concatenate(tried), np.concatenate(scores), choices, keep)


def agreeing(scores: Real) -> int:
    """How many of the scores equal the best of them, to the precision of a polish."""
    return int(np.isclose(scores, scores.max(), rtol=1e-3, atol=1e-9).sum())


def best_distinct(points: Real, scores: Real, choices: tuple[int, ...], count: int) -> tuple[Real, Real]:
    """The best point, then the best that is distinct from it, and so on, with their scores."""
    order = np.argsort(-scores, kind="stable")
    steps = np.array(choices)
    places = np.where(steps > 0, np.minimum(np.floor(points * steps), steps - 1), points)
    chosen: list[int] = []
    while order.size and len(chosen) < count:
        chosen.append(order[0])
        order = order[np.abs(places[order] - places[order[0]]).max(axis=1) >= DISTINCT]
    return points[chosen], scores[chosen]


def polish(margins: Margins, start: Real, smooth: Flags) -> Real:
    """Climbs from a point along its `smooth` dimensions, and returns the best point on the way.

    The smallest margin has a corner wherever two margins cross, and the optimum is such a corner. So SLSQP is given
    the smooth problem: raise a level t, while every margin stays at or above t.
    """
    first = _finite(margins(start[None])[0])
    best, best_score = start, first.min()
    if abs(best_score) == _HUGE:
        return start
    # SLSQP works best on numbers near 1, and a margin may be in any unit.
    unit = float(np.median(np.abs(first[np.abs(first) < _HUGE]))) or 1.0
    group = -(-len(first) // _MOST_CONSTRAINTS)  # the smallest of so many neighbours makes one constraint
    starts, moves = np.arange(0, len(first), group), np.eye(len(start))[smooth]

    def placed(unknowns: Real) -> Real:
        point = start.copy()
        point[smooth] = np.clip(unknowns[:-1], 0, 1)
        return point

    def levels(points: Real) -> Real:
        nonlocal best, best_score
        found = np.minimum.reduceat(_finite(margins(points)), starts, axis=1)
        if found[0].min() > best_score:
            best, best_score = points[0], found[0].min()
        return np.clip(found / unit, -1e4, 1e4)

    def slopes(unknowns: Real) -> Real:
        point = placed(unknowns)
        steps = np.where(point[smooth] > 0.5, -_DIFFERENCE, _DIFFERENCE)[:, None]
        found = levels(np.vstack([point, point + steps * moves]))
        return np.column_stack([((found[1:] - found[0]) / steps).T, -np.ones(len(starts))])

    downhill = np.append(np.zeros(len(moves)), -1.0)
    minimize(  # type: ignore[call-overload]  # the stubs omit constraints with several values
        lambda unknowns: -unknowns[-1],
        np.append(start[smooth], best_score / unit),
        jac=lambda _: downhill,
        method="SLSQP",
        bounds=[*[(0.0, 1.0)] * len(moves), (-np.inf, np.inf)],
        constraints={"type": "ineq", "fun": lambda x: levels(placed(x)[None])[0] - x[-1], "jac": slopes},
        options={"maxiter": _POLISH_STEPS, "ftol": 1e-8},
    )
    return best


def _finite(margins: Real) -> Real:
    return np.clip(margins, -_HUGE, _HUGE)

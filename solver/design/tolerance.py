"""The share of built structures that meet their goals, by quasi-random sampling."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Real

SAMPLES = 1024


class Yield(NamedTuple):
    share: float
    costliest: int  # the index of the tolerance whose removal helps the most
    share_without: float  # the yield if that value were exact


def estimate_yield(worst: Callable[[Real], Real], owners: Sequence[int], seed: int) -> Yield:
    """Samples errors that are independent, and uniform within their tolerances.

    Args:
        worst: Takes errors from −1 to 1 as (samples, dimensions), and returns the smallest margin of each sample.
        owners: For each dimension, the index of its tolerance. That of a complex value may have two dimensions.
        seed: The same seed gives the same result.
    """
    from scipy.stats import qmc  # slow to import

    errors = 2 * qmc.Sobol(len(owners), rng=seed).random(SAMPLES) - 1

    def score(errors: Real) -> tuple[float, float]:
        """The yield. Between equal yields, the margin that nine samples of ten reach decides."""
        margins = worst(errors)
        return float((margins >= 0).mean()), float(np.sort(margins)[SAMPLES // 10])

    without = {owner: score(errors * (np.array(owners) != owner)) for owner in dict.fromkeys(owners)}
    costliest = max(without, key=without.__getitem__)
    return Yield(score(errors)[0], costliest, without[costliest][0])

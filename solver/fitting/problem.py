"""The least-squares problem at one frequency: finds the sheets that fit the samples, and their uncertainty.

It minimizes Σ weight²·|model − sample|² + Σ ridge²·|unknown|², where a weight is inversely proportional to `std`.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Flags, Real
from ..samples import Samples
from .descent import Minima, descend
from .design import Design
from .passivity import GainTest
from .trust import Noise, Twins, spectrum

MOST_SOLUTIONS = 16
_STARTS = 128  # in a round
_POOR_FIT = 0.05  # an RMS misfit at which even a complete set of samples may have another minimum
_FURTHER_STEPS, _SETTLED = 40, 1e-4  # T and R have settled if so many steps change them by less than this, RMS
_AS_LIKELY = 4.6  # a rise in Σ|misfit|²/variance: the other sheet is at least a hundredth as likely


@dataclass(frozen=True)
class Solution:
    """One minimum of the misfit at one frequency."""

    values: Complex  # the unknowns, as k0·χ
    std: Real  # the RMS error of each unknown; NaN without `std` or spare samples
    hidden: Flags  # the unknowns that the samples don't determine
    model: Complex  # the prediction of every sample, held out or not
    residual: float
    held_out_error: float
    excess: float  # the misfit divided by the misfit that `std` predicts; NaN if there is no `std`
    gain: float  # the largest ratio of power out to power in, if noise can't explain it; otherwise 0
    converged: bool
    searched: bool  # it came from random starts, so a neighbouring frequency may have found other solutions


class Problem:
    """The samples at one frequency. Those where `used` is false have no weight, and only score the fit.

    Without `gain_test` a solution's gain is 0, and without `twins` every sample counts as independent.
    """

    def __init__(
        self,
        design: Design,
        samples: Samples,
        used: Flags,
        ridge: Real | None = None,
        gain_test: GainTest | None = None,
        twins: Twins | None = None,
    ) -> None:
        self.design, self._used, self._gain_test, self._twins = design, used, gain_test, twins
        given = used & (samples.std > 0)
        # The weights are near 1, and `_variance` is that of a complex sample of weight 1.
        typical = float(np.median(samples.std[given])) if given.any() else np.nan
        self._variance = 2 * typical**2
        self._weights = design.pad(used * np.where(given, typical / np.where(given, samples.std, 1), 1)).real
        self.measured = design.pad(samples.value)
        self._ridge = None if ridge is None or not ridge.any() else np.diag(ridge)[ridge > 0]

    def misfit(self, values: Complex) -> tuple[Complex, Complex]:
        model, jacobian = self.design.predict(values)
        residual, jacobian = (model - self.measured) * self._weights, jacobian * self._weights[:, None]
        if self._ridge is None:
            return residual, jacobian
        penalty = np.broadcast_to(self._ridge, (len(values), *self._ridge.shape))
        return np.concatenate([residual, values @ self._ridge.T], axis=1), np.concatenate([jacobian, penalty], axis=1)

    def polish(self, starts: Complex) -> Minima:
        return descend(self.misfit, starts, damping=1e-9)

    def has_settled(self, values: Complex) -> bool:
        """Whether further steps of the descent would leave the predicted samples as they are.

        Some unknowns may barely affect the samples, as when there is only R. They then drift along a flat valley long
        after T and R have stopped changing, and the descent never meets its own test of convergence.
        """
        further = descend(self.misfit, values[None], damping=1e-9, steps=_FURTHER_STEPS).values
        before, after = (self.design.evaluate(np.stack([values, further[0]])) - self.measured) * self._weights
        change = np.linalg.norm(after - before)
        return bool(change < max(0.01 * np.linalg.norm(before), _SETTLED * np.sqrt(self._used.sum())))

    def solve(self, start: Complex, enough: bool, rounds: int) -> list[Solution]:
        """Descends from the linear estimate. If that is not `enough`, or fits poorly, adds seeded random starts."""
        minima = self.polish(start[None])
        if enough and minima.converged[0] and minima.cost[0] < _POOR_FIT**2 * self._used.sum():
            return [self.assess(minima.values[0], True, searched=False)]

        rng = np.random.default_rng(0)
        seen = np.abs(self.design.generic_jacobian * self._weights[:, None]).max(axis=0) > 1e-12
        kept, shape = self.distinct(minima), (_STARTS // 16 if enough else _STARTS, self.design.unknowns)
        for _ in range(1 if enough else rounds):
            size = 10 ** (rng.uniform(-0.5, 1.2, (shape[0], 1)) + rng.normal(0, 0.4, shape))
            kept = self._extended(kept, seen * size * np.exp(2j * np.pi * rng.random(shape)))
        # Roots come in families: TM and TE have theirs apart, and a coupling may be seen only as its square. Mixing
        # those found, with some signs flipped, reaches members that random starts rarely do.
        known = 0
        while not enough and known < len(kept.cost) < MOST_SOLUTIONS:
            known = len(kept.cost)
            parents = np.where(rng.random(shape) < 0.3, *rng.integers(known, size=(2, shape[0], 1)))
            mixed = kept.values[parents, np.arange(shape[1])] * rng.choice([1, 1, 1, -1], shape)
            kept = self._extended(kept, np.unique(mixed, axis=0))
        return self.settle(kept.values, searched=not enough)

    def _extended(self, kept: Minima, starts: Complex) -> Minima:
        more = descend(self.misfit, starts, damping=0.1, steps=60)
        return self.distinct(Minima(*(np.concatenate(pair) for pair in zip(kept, more, strict=True))))

    def settle(self, starts: Complex, searched: bool = True) -> list[Solution]:
        """The distinct solutions that these starts lead to."""
        kept = self.distinct(self.polish(starts))
        return [self.assess(v, bool(ok), searched) for v, ok in zip(kept.values, kept.converged, strict=True)]

    def distinct(self, minima: Minima) -> Minima:
        """The minima that fit as well as the best one, with duplicates removed."""
        values, cost, converged = minima
        best = float(cost.min())
        variance = np.nan_to_num(np.fmax(self._variance, best / max(self._used.sum() - self.design.unknowns, 1)))
        good = cost <= best + _AS_LIKELY * variance + 1e-16
        size = np.abs(values).max(axis=1, initial=0)
        settled = good & converged & (size < 1e6 * (1 + size[good].min()))
        # The smallest comes first. Among sheets that the samples can't tell apart, it assumes the least.
        left = np.flatnonzero(settled) if settled.any() else np.array([cost.argmin()])
        left = left[np.argsort(np.linalg.norm(values[left], axis=1), kind="stable")]
        kept: list[int] = []
        while left.size and len(kept) < MOST_SOLUTIONS:
            kept.append(left[0])
            if left.size == 1:
                break
            jacobian = self.misfit(values[left[:1]])[1][0]
            found = spectrum(jacobian, values[left[0]])
            tolerance = 1e-4 * (1 + np.abs(values[left[0]])) + np.sqrt(variance * found.covariance.diagonal().real)
            left = left[(np.abs(values[left] - values[left[0]]) > tolerance)[:, ~found.hidden].any(axis=1)]
        return Minima(values[kept], cost[kept], converged[kept])

    def assess(self, values: Complex, converged: bool, searched: bool) -> Solution:
        """Scores a minimum, and estimates its uncertainty from the Jacobian there."""
        model, jacobian = (part[0] for part in self.design.predict(values[None]))
        residual, jacobian = (model - self.measured) * self._weights, jacobian * self._weights[:, None]
        found = spectrum(jacobian if self._ridge is None else np.concatenate([jacobian, self._ridge]), values)
        informative = self.design.informative & (self._weights > 0)
        spare = int(informative.sum()) - found.rank
        scatter = float((np.abs(residual[informative]) ** 2).sum() / spare) if spare > 0 else np.nan
        noise = Noise(scatter, spare, found.covariance)
        if self._twins:
            noise = self._twins.noise(self.measured, residual, jacobian, found, self._variance)
        given = not np.isnan(self._variance)
        if given:
            noise = noise._replace(variance=self._variance)
        error, held_out = np.abs(model - self.measured)[self.design.rows] ** 2, ~self._used
        return Solution(
            values=values,
            std=np.where(found.hidden, np.inf, np.sqrt(noise.variance * np.abs(noise.covariance.diagonal()))),
            hidden=found.hidden,
            model=model[self.design.rows],
            residual=float(np.sqrt(error[self._used].mean())),
            held_out_error=float(np.sqrt(error[held_out].mean())) if held_out.any() else np.nan,
            excess=float(np.sqrt(scatter / self._variance)),
            gain=self._gain_test(values, found.null, noise, given) if self._gain_test else 0.0,
            converged=converged,
            searched=searched,
        )

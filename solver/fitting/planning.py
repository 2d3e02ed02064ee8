"""Which illuminations to simulate: a few that determine every unknown, and samples that would reveal hidden ones."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Flags, Real
from ..samples import Samples
from ..symmetry import Unknowns
from .design import Setting
from .dipolar import Fitter
from .trust import Spectrum, spectrum

_SHEETS = 5  # random sheets that a plan is scored on, since the real one is not yet known
_RESTARTS, _MOST_PASSES = 5, 6
_BLIND = 1e-5  # stands in for no information, so that a plan with one more determined unknown always scores better


def complete_samples(angles: Real) -> Samples:
    """All eight coefficients at each row of (direction, θ, φ), with no values."""
    direction, theta, phi = np.repeat(angles, 8, axis=0).T
    codes = np.tile(np.array(list(itertools.product((0, 1), repeat=3)), np.int8), (len(angles), 1)).T
    nothing = np.full(len(theta), np.nan)
    return Samples(nothing, theta, phi, direction.astype(np.int8), codes[0], codes[1], codes[2], nothing + 0j, nothing)


def _grid(directions: Sequence[int], thetas: Sequence[float], phis: Sequence[float]) -> Real:
    rows = itertools.product(directions, thetas, phis)
    return np.array([row for row in rows if row[1] > 0 or row[2] == 0], float)


def revealing_samples(unknowns: Unknowns, setting: Setting, null: Complex) -> tuple[Samples, Flags]:
    """Few samples that together see the columns of `null`, and the unknowns that no sample would reveal."""
    samples = complete_samples(_grid([0] if setting.grounded else [0, 1], [0, 30], [0, 90, 45, 180, 270]))
    design = Fitter.of(unknowns).design(samples, setting)
    jacobian, chosen = design.generic_jacobian[design.rows], []
    while null.size and (strength := np.linalg.norm(jacobian @ null, axis=1)).max() > 1e-6:
        chosen.append(int(np.argmax(strength > 0.3 * strength.max())))  # the plainest that is good enough
        null = null @ np.linalg.svd(jacobian[chosen[-1:]] @ null)[2][1:].conj().T
    return samples[np.array(chosen, int)], np.linalg.norm(null, axis=1) > 1e-5


@dataclass(frozen=True)
class SamplingPlan:
    angles: Real  # rows of (direction, θ, φ)
    noise_gain: Real  # for each unknown, its error as k0·χ over the error of T and R; infinite if it can't be found


def plan_illuminations(
    unknowns: Unknowns, setting: Setting, theta_max: float, directions: Sequence[int], count: int = 0
) -> SamplingPlan:
    """The fewest illuminations found that determine all that can be, or `count` if that is more.

    Among plans of one size it minimizes the summed variance of the unknowns, by exchanging one illumination at a time.
    """
    angles = _grid(directions, np.unique(np.round(np.linspace(0, theta_max, 7), 6)).tolist(), range(0, 360, 15))
    size, rng = len(unknowns.names), np.random.default_rng(0)
    # Lossy, and of moderate strength.
    loss = np.array([-1j if name[0] == name[1] and name[3] == name[4] else 0 for name in unknowns.names])
    sheets = rng.normal(0, 0.5, (_SHEETS, size)) + 0.3 * loss
    # Some plans work only because a strong sheet happens to scatter into more waves, so the last is a vanishing one.
    sheets[-1] = 0
    design = Fitter.of(unknowns).design(complete_samples(angles), setting)
    jacobian = design.predict(sheets)[1].reshape(_SHEETS, len(design.angles), 8, size).swapaxes(0, 1)
    ranks = [spectrum(jacobian[:, k].reshape(-1, size)).rank for k in (0, -1)]
    reachable, jacobian = ranks[0], jacobian if ranks[1] == ranks[0] else jacobian[:, :-1]
    information = jacobian.conj().mT @ jacobian

    def spectra(plan: list[int]) -> list[Spectrum]:
        return [spectrum(each.reshape(-1, size)) for each in jacobian[plan].swapaxes(0, 1)]

    def best_addition(plan: list[int]) -> tuple[int, float]:
        # Woodbury's identity gives the trace of the covariance with each candidate added, from 8×8 systems.
        covariance = np.linalg.inv(information[plan].sum(axis=0) + _BLIND * np.eye(size))
        reach = jacobian @ covariance
        gained = np.linalg.solve(np.eye(8) + reach @ jacobian.conj().mT, reach @ reach.conj().mT)
        variance = np.abs(np.trace(covariance, axis1=1, axis2=2) - np.trace(gained, axis1=2, axis2=3)).mean(axis=1)
        variance[plan] = np.inf
        # Of several that symmetry makes equal, the first has the plainest angles.
        return int(np.argmax(variance <= variance.min() * (1 + 1e-4))), float(variance.min())

    def improved(plan: list[int]) -> tuple[float, list[int]]:
        score = np.inf
        for _ in range(_MOST_PASSES):
            before = score
            for _ in plan:
                added, score = best_addition(plan[1:])
                plan = [*plan[1:], added]
            if score > before * 0.999:
                break
        return score, plan

    plan: list[int] = []
    while len(plan) < min(max(count, 1), len(angles)) or min(each.rank for each in spectra(plan)) < reachable:
        starts = [[*plan, best_addition(plan)[0]]]
        if len(plan) + 1 >= max(count, reachable / 8):  # each illumination gives eight equations
            starts += [rng.choice(len(angles), len(plan) + 1, replace=False).tolist() for _ in range(_RESTARTS)]
            starts = [min(map(improved, starts), key=lambda found: round(np.log(found[0]), 3))[1]]
        plan = starts[0]

    found = spectra(plan)
    gain = np.sqrt(np.mean([each.covariance.diagonal().real for each in found], axis=0).clip(0))
    return SamplingPlan(design.angles[sorted(plan)], np.where(found[0].hidden, np.inf, gain))

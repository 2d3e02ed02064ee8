"""Which samples to simulate: a plan that determines every unknown, and the samples that a fit still lacks."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Flags, Real
from ..samples import Band, Samples
from ..sheets.symmetry import Unknowns
from ..waves.media import refractive_index
from .design import Setting
from .dipolar import Fitter
from .trust import Spectrum, spectrum

_SHEETS = 5  # random sheets that a plan is scored on, since the real one is not yet known
_CLEAR_OF_CRITICAL = 0.95  # the largest sine of the transmitted wave's angle in a plan
_AZIMUTHS = (0, 90, 45, 180, 270)
_RESTARTS, _MOST_PASSES = 5, 6
_BLIND = 1e-5  # added to JᴴJ, so that an unknown that is not determined has a large but finite variance


def complete_samples(angles: Real) -> Samples:
    """All eight coefficients at each row of (direction, θ, φ), with no values."""
    direction, theta, phi = np.repeat(angles, 8, axis=0).T
    codes = np.tile(np.array(list(itertools.product((0, 1), repeat=3)), np.int8), (len(angles), 1)).T
    nothing = np.full(len(theta), np.nan)
    return Samples(nothing, theta, phi, direction.astype(np.int8), codes[0], codes[1], codes[2], nothing + 0j, nothing)


def _grid(directions: Sequence[int], thetas: Iterable[float], phis: Iterable[float]) -> Real:
    """Rows of (direction, θ, φ), with θ = 0 only once."""
    rows = itertools.product(directions, thetas, phis)
    return np.array([row for row in rows if row[1] > 0 or row[2] == 0], float)


def _indices(setting: Setting) -> list[complex]:
    """The refractive index in front and behind. A perfect conductor counts as a very good metal."""
    return [
        complex(refractive_index(setting.front)),
        -1e9j if setting.grounded else complex(refractive_index(setting.back)),
    ]


def _is_transparent(index: complex) -> bool:
    return abs(index.imag) < 0.3 * abs(index.real)


def largest_angle(setting: Setting, direction: int) -> float:
    """The largest θ, in whole degrees, that stays clear of the critical angle; 90 if there is no such angle."""
    lit, far = _indices(setting)[:: 1 - 2 * direction]
    if not _is_transparent(far) or abs(far.real) >= abs(lit.real):
        return 90.0
    return float(np.floor(np.degrees(np.arcsin(_CLEAR_OF_CRITICAL * abs(far.real / lit.real)))))


def can_exist(samples: Samples, setting: Setting) -> Flags:
    """The samples that a simulator or a bench can give: those whose incident and outgoing waves both propagate."""
    indices = _indices(setting)
    real = np.array([abs(index.real) * _is_transparent(index) for index in indices])
    lit, far = real[samples.direction], real[1 - samples.direction]
    return np.asarray(
        (lit > 0) & ((samples.coefficient == 1) | (lit * np.abs(np.sin(np.radians(samples.theta))) < far))
    )


def _without(candidates: Samples, present: Samples, setting: Setting) -> Samples:
    """The candidates that can exist and are not among the samples yet."""

    def keys(samples: Samples) -> Iterator[tuple[float, ...]]:
        columns = (samples.theta.round(4), samples.phi.round(4) % 360, *samples.identity[2:])
        return zip(*(column.tolist() for column in columns), strict=True)

    known = set(keys(present))
    return candidates[can_exist(candidates, setting) & [key not in known for key in keys(candidates)]]


def missing_samples(unknowns: Unknowns, setting: Setting, present: Samples) -> Samples:
    """The coefficients that are not given at the angles that are, but for those that symmetry holds at zero."""
    angles = np.stack([present.direction, present.theta, present.phi], axis=1)
    # A circular basis says as much as a linear one, so it is left alone.
    linear = (present.pol_in < 2) & (present.pol_out < 2)
    missing = _without(complete_samples(np.unique(angles[linear], axis=0)), present, setting)
    if not len(missing):
        return missing
    design = Fitter.of(unknowns).design(missing, setting)
    return missing[design.informative[design.rows]]


@dataclass(frozen=True)
class Revealing:
    """What would determine the unknowns that a fit's samples leave open."""

    samples: Samples  # new ones to add, with no values
    held_out: bool  # whether the samples that are held out of the fit would determine some
    never: Flags  # the unknowns that no sample of this structure would separate


def revealing_samples(unknowns: Unknowns, setting: Setting, band: Band, values: Complex) -> Revealing:
    """Chooses new samples greedily, each of which removes one direction from the null space of the Jacobian.

    The Jacobian is that of a random sheet. If that has full rank, the fitted sheet is a special one, and its own
    Jacobian is used.

    Args:
        unknowns: Of the fit.
        setting: The media and layers at the samples' frequency.
        band: The samples at one frequency.
        values: The fitted unknowns, as k0·χ.
    """
    grids = [
        _grid(
            [direction], np.array([0, 30, 60, 15, 45]) * min(largest_angle(setting, direction) // 4 / 15, 1), _AZIMUTHS
        )
        for direction in (0, 1)
    ]
    new = _without(complete_samples(np.concatenate(grids)), band.samples, setting)
    design = Fitter.of(unknowns).design(Samples.join([replace(band.samples, parameters={}), new]), setting)
    count, jacobian = len(band.samples), design.generic_jacobian[design.rows]
    special = not spectrum(jacobian[:count][band.used]).null.size
    if special:
        jacobian = design.predict(values[None])[1][0][design.rows]
    fitted, null = (
        spectrum(rows, values if special else None).null for rows in (jacobian[:count][band.used], jacobian[:count])
    )
    held_out, jacobian, chosen = null.shape[1] < fitted.shape[1], jacobian[count:], []
    while null.size and (strength := np.linalg.norm(jacobian @ null, axis=1)).max(initial=0) > 1e-6:
        chosen.append(int(np.argmax(strength > 0.3 * strength.max())))  # the plainest that is good enough
        null = null @ np.linalg.svd(jacobian[chosen[-1:]] @ null)[2][1:].conj().T
    return Revealing(new[np.array(chosen, int)], held_out, (np.linalg.norm(null, axis=1) > 1e-5) & (not special))


@dataclass(frozen=True)
class SamplingPlan:
    """The illuminations to simulate, each with all of T and R, and how well they determine the unknowns."""

    angles: Real  # rows of (direction, θ, φ)
    noise_gain: Real  # for each unknown, its error as k0·χ over the error of T and R; infinite if it can't be found


def plan_illuminations(
    unknowns: Unknowns, setting: Setting, theta_max: float, directions: Sequence[int], count: int = 0
) -> SamplingPlan:
    """The fewest illuminations found that determine all that can be, or `count` if that is more.

    Among plans of one size it minimizes the summed variance of the unknowns, the trace of (JᴴJ)⁻¹, by exchanging one
    illumination at a time (an A-optimal design). It keeps below the critical angle, and counts no T into a metal.

    Args:
        unknowns: The components to determine.
        setting: The media and layers.
        theta_max: The largest θ in degrees, in the lit medium.
        directions: 0 for light from the front, and 1 for light from the back.
        count: The least number of illuminations.
    """
    grids = []
    for direction in directions:
        limit = largest_angle(setting, direction)
        thetas = np.linspace(0, min(theta_max, limit), 7).round(6 if theta_max <= limit else 0)
        if _is_transparent(_indices(setting)[direction]) or direction == directions[0]:
            grids.append(_grid([direction], np.unique(thetas).tolist(), range(0, 360, 15)))
    angles = np.concatenate(grids)
    size, rng = len(unknowns.names), np.random.default_rng(0)
    # The random sheets are lossy, and of moderate strength.
    loss = np.array([-1j if name[0] == name[1] and name[3] == name[4] else 0 for name in unknowns.names])
    sheets = rng.normal(0, 0.5, (_SHEETS, size)) + 0.3 * loss
    # Some plans work only because a strong sheet happens to scatter into more waves, so the last is a vanishing one.
    sheets[-1] = 0
    design = Fitter.of(unknowns).design(complete_samples(angles), setting)
    exists = design.pad(can_exist(complete_samples(angles), setting)).real
    jacobian = (
        (design.predict(sheets)[1] * exists[:, None]).reshape(_SHEETS, len(design.angles), 8, size).swapaxes(0, 1)
    )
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

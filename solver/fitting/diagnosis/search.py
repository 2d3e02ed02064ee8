"""A beam search for the remedy that best explains the samples.

A move adds one kind of change to a remedy: signs, planes, a half-space, a layer, or less symmetry. It scans the change
coarsely with the linear fit, and polishes the best few. The moves are then tried again on the best remedies so far,
which finds combinations. The work is counted, not timed, so the result is the same on every machine.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ...arrays import Real
from .agreement import distinct_flips, sign_effect
from .observations import Observations, converted, scene
from .planes import delay_distances, shifted, thin_sheet_guesses, wavelengths
from .records import CROSS_TERMS, SHIFTS, Constraints, Flip, Remedy
from .signatures import departure, turning
from .trial_fit import Outcome, TrialFitter

NO_MISFIT = 2e-4  # smaller misfits count as equal
_AS_GOOD = 2.5  # a misfit within this factor of the least may still belong to the right remedy
_UNPROVEN = 0.015
_MOST_WORK = 100_000  # as `TrialFitter.work` counts it
_MOST_TABLES = 4  # that are tried one by one
_SCAN = 1000  # the work of one scan for a thin sheet


class Search:
    """`seen` is fitted, and `band` is followed along frequency.

    `flips` limits the changes of sign to try. `kept` names the half-spaces ("front_eps", "back_eps") known to be right.
    """

    def __init__(
        self,
        seen: Observations,
        band: Observations,
        constraints: Constraints,
        flips: Sequence[frozenset[Flip]] = (),
        kept: Collection[str] = (),
    ) -> None:
        self.seen, self.band, self.constraints = seen, band, constraints
        self.fitter = TrialFitter(seen, constraints)
        self._scanner = TrialFitter(seen.take(slice(None, None, 2)).spread(5), constraints)
        self._flips, self._kept = list(flips), kept
        tables = np.unique(seen.table[seen.present]).tolist()
        self._tables: list[int] = tables if 1 < len(tables) <= _MOST_TABLES else []
        self._has_both = bool(seen.present[seen.transmitted].any() and seen.present[~seen.transmitted].any())
        self._patterns = {sign_effect(seen, each): each for each in distinct_flips(seen)}
        self._has_front = bool(seen.present[..., :2].any() or not seen.side.all())
        self.found: list[Outcome] = []

    # Ranking

    def ranked(self, outcomes: Iterable[Outcome]) -> list[Outcome]:
        """Those that fit nearly as well as the best, by a score that weighs the misfit against plausibility."""
        outcomes = list(outcomes)
        limit = _AS_GOOD * self.credited(min(outcomes, key=self._cost))
        good = sorted((each for each in outcomes if self.credited(each) <= limit), key=self._cost)[:12]
        return sorted(good, key=lambda each: self.implausibility(each.remedy) + 4 * np.log(self.credited(each)))

    def credited(self, outcome: Outcome) -> float:
        """The misfit, but no less than `_UNPROVEN` if the remedy frees so many unknowns that any data would fit."""
        freedom = self.fitter.freedom(outcome.remedy.constraints or self.constraints)
        misfit = outcome.misfit / np.sqrt(1 - min(freedom.share, 0.9))  # more unknowns fit more of the noise
        return float(max(misfit, _UNPROVEN if self.is_unproven(outcome.remedy) else NO_MISFIT))

    def is_unproven(self, remedy: Remedy) -> bool:
        return bool(remedy.constraints and self.fitter.freedom(remedy.constraints).blind)

    def _cost(self, outcome: Outcome) -> float:
        """The misfit, with a factor for each change, so that a change has to earn its place."""
        unknowns = len((outcome.remedy.constraints or self.constraints).unknowns().names)
        return float(self.credited(outcome) * 1.25**outcome.remedy.size * (1 + 0.01 * unknowns))

    def implausibility(self, remedy: Remedy) -> float:
        """Counts the changes, and adds more for a sheet that is far from thin or that is not causal."""
        view = scene(self.band, [remedy])
        in_file = converted(self.band, remedy.conjugate, frozenset(), remedy.table)
        backward = sum(turning(values, self.band.present) for values in (view.value[0], in_file))
        distance = sum(remedy.numbers.get(name, 0.0) for name in SHIFTS) + self.seen.planes.sum(axis=-1).max()
        changes = remedy.size + 0.01 * (len(remedy.flips) + len(remedy.numbers)) + 0.1 * (remedy.table is not None)
        thickness = 2 * departure(self.band, view) + departure(self.band, view, share=0.2)
        unknowns = len((remedy.constraints or self.constraints).unknowns().names)
        inside = np.clip(-distance * self.seen.k0.mean(), 0, 1.5)  # planes inside the structure are rare
        return float(changes + 0.01 * unknowns + thickness + 1.5 * backward + inside)

    # The search

    def run(self, start: Outcome, enough: Callable[[Outcome], bool]) -> None:
        """Fills `found`. It stops early at a remedy that is `enough`."""
        self.found.append(start)
        beam, expanded = [start], [start]
        for _ in range(3):
            for parent, move in product(beam, self._moves()):
                if self.fitter.work + self._scanner.work > _MOST_WORK:
                    return
                before = min(self.found, key=self._cost)
                self.found += move(parent.remedy)
                if (leading := min(self.found, key=self._cost)) is not before and enough(leading):
                    return
            best = sorted(self.found, key=self._cost)
            kinds = {_kind(each.remedy): each for each in reversed(best) if each.misfit < 0.8 * start.misfit}
            fresh = [each for each in kinds.values() if all(each is not other for other in expanded)]
            beam = sorted(fresh, key=self._cost)[:2]
            expanded += beam

    def _moves(self) -> list[Callable[[Remedy], list[Outcome]]]:
        media = [partial(self.half_space, name=name) for name in ("back_eps", "front_eps")]
        planes = [self.planes, self.planes_and_substrate, self.planes_of_one_table, self.planes_of_thick_cell]
        return [self.signs, *media, *planes, self.layer, self.less_symmetry]

    def polish(self, remedies: Sequence[Remedy], keep: int = 0) -> list[Outcome]:
        """Fits the `keep` remedies that score best, or all. They must have numbers of the same names."""
        if len(remedies) > keep > 0:
            remedies = [remedies[i] for i in np.argsort(self._scanner.scores(remedies), kind="stable")[:keep]]
        return self.fitter.fit(remedies, list(remedies[0].numbers)) if remedies else []

    def signs(self, remedy: Remedy) -> list[Outcome]:
        return self.polish(self.sign_changes(remedy), keep=2 if remedy.numbers else 4)

    def sign_changes(self, remedy: Remedy) -> list[Remedy]:
        """Every change of signs, in both time conventions, for all tables or for one."""
        flips = self._flips or list(self._patterns.values())
        # Without planes, layers or loss, conjugated data fit exactly as well: only `twin` can tell them apart.
        tells = bool(self.seen.planes.any() or self.seen.has_layers or self.seen.materials.imag.any())
        tried = [replace(remedy, flips=each) for each in flips]
        tried += [replace(each, conjugate=not each.conjugate) for each in tried if tells]
        if remedy.table is None and not (remedy.conjugate or remedy.flips or _has_shifts(remedy)):
            every = product(self._tables, (False, True), self._patterns.values())
            tried += [replace(remedy, table=t, conjugate=c, flips=f) for t, c, f in every if c or f]
        return [each for each in tried if each != remedy]

    def half_space(self, remedy: Remedy, name: str) -> list[Outcome]:
        """Another ε in front or behind. A plane that was found keeps its optical distance."""
        side = int(name == "back_eps")
        eps = self.seen.materials[:, 0, side, 0]
        if not self.may_change(remedy, name):
            return []
        # The phase across the job's own gap changes with ε, so a wide gap needs fine steps.
        phase = float(self.seen.k0.max() * np.abs(self.seen.planes[..., side]).max())
        indices = np.linspace(1, 4, int(np.clip(10 * phase, 8, 60)))
        tried = []
        for index in [*indices[np.abs(indices**2 - eps[0].real) > 0.05], 1.15]:
            numbers = {**remedy.numbers, name: float(index) ** 2}
            if SHIFTS[side] in numbers:
                numbers[SHIFTS[side]] *= np.sqrt(eps[0].real) / index
            tried.append(replace(remedy, numbers=numbers))
        return self.polish(tried, keep=1 + (phase > 1))

    def may_change(self, remedy: Remedy, name: str) -> bool:
        """A dispersive or metallic half-space was chosen on purpose, and stays."""
        eps = self.seen.materials[:, 0, int(name == "back_eps"), 0]
        closed = name == "back_eps" and (self.seen.grounded or remedy.grounded or "thickness" in remedy.numbers)
        # The samples show only the ratio of the two ε, so one of them must be taken as known.
        changed = bool(remedy.numbers.keys() & {"front_eps", "back_eps"})
        return not (
            closed or changed or name in self._kept or np.ptp(eps) or eps.real.min() < 1 or eps.imag.min() < -0.1
        )

    def less_symmetry(self, remedy: Remedy) -> list[Outcome]:
        """Drops one assumption on the sheet at a time. If that isn't enough, the next round drops another."""
        now = remedy.constraints or self.constraints
        count, weaker = len(now.unknowns().names), list(_weaker(now))
        weaker = [each for each in weaker if len(each.unknowns().names) > count]
        return [self.polish([replace(remedy, constraints=each)])[0] for each in weaker]

    def planes(self, remedy: Remedy) -> list[Outcome]:
        """Other reference planes, together with the signs and the substrate that make the sheet thinnest."""
        remedy = replace(remedy, numbers={k: v for k, v in remedy.numbers.items() if k not in SHIFTS})
        if not self._has_both:
            # With R alone one plane matters, and with T alone only the sum of the two.
            side, (period, delay) = int(not self._has_front), self._scales(remedy)
            steps = np.arange(-24, 25) / 12
            shifts = np.union1d(steps, steps + np.round(12 * delay.sum() / period[side]) / 12) * period[side]
            tried = [replace(remedy, numbers={**remedy.numbers, SHIFTS[side]: each}) for each in shifts.tolist()]
            return self.polish(tried, keep=3)
        return self._polish_thin(self.thin_guesses(remedy, 2))

    def planes_and_substrate(self, remedy: Remedy) -> list[Outcome]:
        found: list[Outcome] = []
        for name, choices in (("back_eps", (2.2, 4.0, 7.0, 11.0)), ("front_eps", (2.0, 3.5))):
            if self._has_both and not remedy.numbers and self.may_change(remedy, name):
                guesses = [g for eps in choices for g in self.thin_guesses(replace(remedy, numbers={name: eps}), 1)]
                found += self._polish_thin(sorted(guesses, key=lambda guess: guess[0])[: len(choices) // 2])
        return found

    def planes_of_thick_cell(self, remedy: Remedy) -> list[Outcome]:
        """A thick or magnetic cell lies near the planes that the delay gives, or near those of a thin one."""
        if not self._has_both or _has_shifts(remedy):
            return []
        (period, delay), steps = self._scales(remedy), np.arange(-3, 4) / 10
        centres = [replace(each, flips=remedy.flips) for _, each in self.thin_guesses(remedy, 1)]
        centres.append(shifted(remedy, *(delay - 0.2 * period)))
        near = [shifted(each, a * period[0], b * period[1]) for each in centres for a, b in product(steps, steps)]
        return self.polish(near, keep=2)

    def planes_of_one_table(self, remedy: Remedy) -> list[Outcome]:
        tried = []
        for table in self._tables if self._has_both and not remedy.size else ():
            mine = self.band.present & (self.band.table == table)
            alone = replace(self.band, present=mine, value=self.band.value * mine)
            tried += [replace(each, table=table) for _, each in thin_sheet_guesses(alone, remedy, 1)]
        return self.polish(tried)

    def thin_guesses(self, remedy: Remedy, count: int) -> list[tuple[float, Remedy]]:
        self.fitter.work += _SCAN
        return thin_sheet_guesses(self.band, remedy, count)

    def _polish_thin(self, guesses: list[tuple[float, Remedy]]) -> list[Outcome]:
        """The jump in E says nothing of the sign of the cross-polarized terms, so both signs are scored."""
        tried = [self._shortest(remedy) for _, remedy in guesses]
        if not tried or not self.seen.is_linear:
            return self.polish(tried)
        others = [self._shortest(replace(each, flips=each.flips ^ {CROSS_TERMS})) for each in tried]
        return self.polish(tried + [each for each in others if each not in tried])

    def _shortest(self, remedy: Remedy) -> Remedy:
        """The same remedy, with its changes of sign written as briefly as these samples allow."""
        return replace(remedy, flips=self._patterns.get(sign_effect(self.seen, remedy.flips), remedy.flips))

    def _scales(self, remedy: Remedy) -> tuple[Real, Real]:
        view = scene(self.band, [remedy])
        return wavelengths(self.band, view), delay_distances(self.band, view)

    def layer(self, remedy: Remedy) -> list[Outcome]:
        """A dielectric layer behind the sheet, and a ground plane if no light passes."""
        found: list[Outcome] = []
        if "thickness" in remedy.numbers or "back_eps" in remedy.numbers or _has_shifts(remedy):
            return found
        if self.is_opaque and not self.seen.grounded:
            remedy = replace(remedy, grounded=True)
            found += self.polish([remedy]) if self.seen.has_layers else []
        if self.seen.has_layers:
            return found
        k0 = float(self.seen.k0.mean())
        every = product((1.2, 2.2, 4.3, 10.0), (0.1, 0.25, 0.5, 0.8, 1.1, 1.5, 2.0, 2.6))
        layers = [{"layer_eps": eps, "thickness": phase / (k0 * eps**0.5)} for eps, phase in every]
        return found + self.polish([replace(remedy, numbers={**remedy.numbers, **each}) for each in layers], keep=2)

    @property
    def is_opaque(self) -> bool:
        """Whether the light comes from the front alone, and no sample shows it to pass."""
        seen = self.band
        return bool(not seen.side.any() and seen.present[..., :2].any() and np.abs(seen.value[..., 2:]).max() < 0.01)

    # Tidying up

    def twin(self, remedy: Remedy) -> Remedy:
        """The other time convention with the planes mirrored, which lossless media fit exactly as well."""
        numbers = dict(remedy.numbers)
        for side, name in enumerate(SHIFTS):
            if name in numbers:
                numbers[name] = -numbers[name] - 2 * float(np.median(self.seen.planes[self.seen.present, side]))
        return replace(remedy, conjugate=not remedy.conjugate, numbers=numbers)

    def simpler(self, remedy: Remedy) -> Iterator[Remedy]:
        """The remedy without each of its parts in turn."""
        for names in (SHIFTS, SHIFTS[:1], SHIFTS[1:], ("front_eps",), ("back_eps",), ("thickness", "layer_eps")):
            if all(name in remedy.numbers for name in names):
                yield replace(remedy, numbers={k: v for k, v in remedy.numbers.items() if k not in names})
        if remedy.flips and not self._flips:
            yield replace(remedy, flips=frozenset())
        if remedy.conjugate:
            yield replace(remedy, conjugate=False)
        if remedy.constraints:
            yield replace(remedy, constraints=None)


def _has_shifts(remedy: Remedy) -> bool:
    return any(name in remedy.numbers for name in SHIFTS)


def _kind(remedy: Remedy) -> tuple[object, ...]:
    return bool(remedy.flips), remedy.conjugate, remedy.constraints is None, *sorted(remedy.numbers)


def _weaker(constraints: Constraints) -> Iterator[Constraints]:
    symmetry = constraints.symmetry
    for name in symmetry:
        rest = tuple(other for other in symmetry if other != name)
        yield replace(constraints, symmetry=rest)
        if name in ("c3_z", "c4_z", "c6_z") and "c2_z" not in rest:
            yield replace(constraints, symmetry=(*rest, "c2_z"))
    if len(symmetry) > 1:
        yield replace(constraints, symmetry=())
    if constraints.components:
        yield replace(constraints, components=None)
    if constraints.fixed:
        yield replace(constraints, fixed=())
    if constraints.reciprocal:
        yield replace(constraints, reciprocal=False)

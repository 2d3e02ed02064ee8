"""Weighs the evidence, and says which remedy works, if any does."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Indices
from ...samples import Samples
from ...sheets.symmetry import OPERATIONS
from ..design import Setting
from .agreement import asymmetry, check_agreement, disagreement_after, distinct_flips, snell_permittivity
from .observations import Observations, observe, scene
from .records import SHIFTS, Constraints, Diagnosis, Reading, Remedy, Trial, Verdict
from .search import NO_MISFIT, Search
from .selection import SampleSubset, select
from .signatures import departure, implied_power, largest_power, turning
from .slab import fit_slab
from .trial_fit import Outcome, TrialFitter

LARGE_MISFIT = 0.03  # the RMS misfit of T and R above which a fit is called poor
_SMALL_MISFIT = 1e-3  # below this, no remedy is looked for
_EXACT = 1e-5  # a misfit that the data's last digits can explain
_FAR_FROM_THIN, _THIN = 0.6, 0.3  # values of `departure`
_CLEAR, _ROUGH = 8, 1.8  # factors by which a remedy must lower a small misfit, and a large one
_UNSEEN = 5e-3  # a number with less slack than this is not fixed by the samples
_HALF_SPACES = ("front_eps", "back_eps")
_ELECTRIC = Constraints(components=("ee_xx", "ee_yy", "ee_xy"))


def diagnose(
    samples: Samples,
    setting: Callable[[float], Setting],
    constraints: Constraints,
    readings: Sequence[Reading] = (Reading(),),
    counts: Sequence[int] = (),
    known_media: Collection[str] = (),
) -> Diagnosis:
    """Finds the most likely reason why a dipolar sheet doesn't fit the samples.

    It fits at most six frequencies and follows at most forty, however many samples there are.

    Args:
        samples: Of one cell or of a library, in any order.
        setting: The media and known layers at a frequency in Hz.
        constraints: What is assumed of the sheet.
        readings: How the samples were taken from their files. By default they were taken as they stood.
        counts: How many successive samples each reading gave. With one reading it may be left out.
        known_media: The sides, "front" or "back", whose medium is beyond doubt.

    Returns:
        The verdict, and the remedies that were found to work.
    """
    chosen = select(samples)
    source: Indices = np.searchsorted(np.cumsum(counts or [len(samples)]), chosen.samples, side="right")
    with np.errstate(all="ignore"):
        everything = observe(samples[chosen.samples], chosen.row, source, readings, setting)
        if not np.abs(everything.value).max() < 1e3:  # these are no T and R, and would overflow in a fit
            return Diagnosis(Verdict.GAIN, np.inf, power=float(np.abs(everything.value).max() ** 2))
        noise = float(np.sqrt(2 * np.mean(np.nan_to_num(samples.std[chosen.samples]) ** 2)))
        return _Examination(everything, chosen, constraints, noise, [f"{side}_eps" for side in known_media])()


class _Examination:
    """Remedies are looked for on the first row of each pair, and judged on both rows, with more angles."""

    def __init__(self, seen: Observations, rows: SampleSubset, constraints: Constraints, noise: float, kept: list[str]):
        pairs, self._noise, self._kept = rows.pairs, noise, kept
        self._band, self._paired = seen.take(rows.band).spread(6), pairs[0, 0] != pairs[0, 1]
        self._every_angle = seen.take(pairs[:, 0])
        self._judge = TrialFitter(seen.take(pairs.ravel()).spread(14), constraints)
        disagreement, self._mending = check_agreement(self._every_angle, constraints.reciprocal)
        self._search = Search(self._every_angle.spread(8), self._band, constraints, self._mending, kept)
        self._given, self._snell = self._judged(Remedy()), dict[str, float]()
        view = scene(self._band, [Remedy()])
        in_file, moved = (turning(values, self._band.present) for values in (self._band.value, view.value[0]))
        self._facts = Diagnosis(
            misfit=self._given.misfit,
            # A long delay that is sampled too coarsely also turns backward, but not once the planes are moved.
            turns_backward=in_file > 0 and moved >= 0,
            disagreement=disagreement,
            power=largest_power(self._band, self._band.value),
            departure=departure(self._band, view, share=0.2),
            frequencies=len(np.unique(pairs)),
        )

    def __call__(self) -> Diagnosis:
        facts, search = self._facts, self._search
        base = self._without_a_model()
        doubtful = facts.departure > _FAR_FROM_THIN or base.misfit > _SMALL_MISFIT or self._band.flipped
        if doubtful and (slab := self._slab(base.remedy)):
            notable = facts.departure > _FAR_FROM_THIN or facts.misfit > LARGE_MISFIT
            notable |= bool(slab.remedy.flips or slab.remedy.conjugate)
            return replace(facts, verdict=Verdict.SLAB, trials=(slab,)) if notable else facts
        if not self._is_explained(base):
            search.run(search.polish([base.remedy])[0], self._is_enough)
            if found := self._best_remedies(base):
                return self._weighed(self._with(Verdict.REMEDY, found), found[0])
        if self._may_be_grounded(base):
            return self._with(Verdict.GROUNDED, [base])
        if base.misfit < LARGE_MISFIT and (thinner := self._thinner(base)):
            return self._with(Verdict.THIN_OR_THICK, [thinner, base])
        if not self._is_explained(base) and (broken := self._broken_symmetry(base)):
            mended = self._signs_that_restore(broken, base) or self._without(broken, base)
            return replace(self._with(Verdict.REMEDY, [mended]), broken=broken)
        if base.remedy.size:
            return self._with(Verdict.REMEDY, [base])
        return replace(facts, verdict=self._unexplained(base))

    def _judged(self, remedy: Remedy, free: bool = False) -> Outcome:
        return self._judge.fit([remedy], list(remedy.numbers) if free else (), patient=True)[0]

    def _without_a_model(self) -> Outcome:
        """The job as it is, or with the changes that causality and the agreement of the samples call for."""
        remedies = [Remedy(flips=flips) for flips in self._mending] or [Remedy()]
        # An active structure may turn either way.
        if self._facts.turns_backward and self._facts.power < 1.02 + 3 * self._scatter(self._given):
            others = [replace(each, conjugate=True) for each in remedies]
            proven = self._given.misfit < _SMALL_MISFIT and self._judged(others[0]).misfit > 10 * _SMALL_MISFIT
            remedies = remedies if proven else others
        best = self._given
        if remedies != [Remedy()]:
            best = self._search.ranked(self._judge.fit(remedies, patient=True))[0]
        paired = snell_permittivity(self._every_angle)
        if paired and self._search.may_change(best.remedy, *paired):
            other = self._judged(replace(best.remedy, numbers=paired))
            if other.misfit < 1.25 * max(best.misfit, NO_MISFIT):
                self._snell = paired
                return other
        return best

    def _broken_symmetry(self, base: Outcome) -> dict[str, float]:
        if self._is_contradictory(base):
            return {}
        # Wrong planes or media also break a symmetry that negates z, so only the others are tested.
        names = [name for name in self._judge.constraints.symmetry if OPERATIONS[name][2, 2] > 0]
        found = {name: asymmetry(self._every_angle, base.remedy, name) for name in names}
        return {name: size for name, size in found.items() if size > 0.05 + 6 * self._doubt(base)}

    def _signs_that_restore(self, broken: Mapping[str, float], base: Outcome) -> Outcome | None:
        """The best change of signs after which the samples have the job's symmetry, if there is one."""
        seen, reciprocal = self._every_angle, self._judge.constraints.reciprocal
        limit = min(min(broken.values()) / 4, 0.02 + 6 * self._noise)
        restoring = [
            remedy
            for remedy in (replace(base.remedy, flips=flips) for flips in self._mending or distinct_flips(seen))
            if all(asymmetry(seen, remedy, name) < limit for name in broken)
            and disagreement_after(seen, remedy, reciprocal) < limit
        ]
        return self._search.ranked(self._judge.fit(restoring, patient=True))[0] if restoring else None

    def _without(self, broken: Collection[str], base: Outcome) -> Outcome:
        given = self._judge.constraints
        symmetry = tuple(name for name in given.symmetry if name not in broken)
        if {"c4_z", "c6_z"} & {*broken} and "c2_z" not in given.symmetry:
            # Without samples at opposite azimuths this holds by default, as the larger rotation implied it.
            symmetry += ("c2_z",) * (asymmetry(self._every_angle, base.remedy, "c2_z") < 0.02)
        return self._judged(replace(base.remedy, constraints=replace(given, symmetry=symmetry)))

    # Noise

    def _scatter(self, outcome: Outcome) -> float:
        """The part of the misfit that is independent between neighbouring frequencies, as noise is."""
        change = outcome.residual[::2] - outcome.residual[1::2]
        return float(np.sqrt(np.sum(np.abs(change) ** 2) / max(self._judge.seen.present.sum(), 1)))

    def _is_noise(self, outcome: Outcome) -> bool:
        if self._noise:
            return outcome.misfit < 1.1 * self._noise
        return self._paired and self._scatter(outcome) > 0.9 * outcome.misfit

    def _is_explained(self, outcome: Outcome) -> bool:
        small = outcome.misfit < LARGE_MISFIT or bool(self._noise)
        return outcome.misfit < _SMALL_MISFIT or (small and self._is_noise(outcome))

    # Judging remedies

    def _is_enough(self, outcome: Outcome) -> bool:
        """Whether the search can stop at this remedy."""
        credited = self._search.credited(outcome)
        if outcome.remedy.constraints or credited > max(LARGE_MISFIT, 2 * self._noise):
            return credited <= NO_MISFIT
        return credited <= NO_MISFIT or self._is_noise(self._judged(outcome.remedy))

    def _works(self, before: Outcome, after: Outcome) -> bool:
        """Whether a change lowers the misfit by more than it could for a correct cell that is merely thick."""
        if self._is_explained(before):
            return False
        ratio, old, new = before.misfit / max(after.misfit, NO_MISFIT / 10), before.remedy, after.remedy
        if new.constraints and new.constraints != old.constraints:
            breaks_reciprocity = self._judge.constraints.reciprocal and not new.constraints.reciprocal
            if breaks_reciprocity and not self._facts.disagreement:
                return False
            if self._judge.freedom(new.constraints).share > 0.99:
                return False  # with no spare samples, any data fit
            if self._search.is_unproven(new):
                return before.misfit > LARGE_MISFIT and ratio > _CLEAR
            if breaks_reciprocity and after.misfit > _SMALL_MISFIT and not self._is_contradictory(before):
                return False
            ratio *= np.sqrt((1 - self._share(new)) / (1 - self._share(old)))
        if self._is_explained(after):
            return ratio > (1.3 if after.misfit > _SMALL_MISFIT else 5)
        # A cell's own thickness can be mimicked by a layer, by a small shift of the planes, and by negating T.
        added = new.numbers.keys() - old.numbers.keys()
        shifts = [new.numbers[name] * self._band.k0.mean() for name in added & {*SHIFTS}]
        if shifts and max(np.abs(shifts)) < 1 and sum(shifts) < 0 and not self._band.planes.any():
            return False
        if ratio > _CLEAR:
            return True
        if "thickness" in added or (shifts and max(np.abs(shifts)) < 1):
            return False
        if new.flips != old.flips:
            was, now = (departure(self._band, scene(self._band, [each]), share=0.2) for each in (old, new))
            if now > was + 0.05:
                return False
        return ratio > _ROUGH and before.misfit > 2 * LARGE_MISFIT

    def _share(self, remedy: Remedy) -> float:
        return min(self._judge.freedom(remedy.constraints or self._judge.constraints).share, 0.9)

    def _best_remedies(self, base: Outcome) -> list[Outcome]:
        """The best remedy that the search found, without its needless parts, and then any that is as good."""
        search = self._search
        leading = search.ranked(search.found)[0]
        if leading.misfit > 0.8 * search.found[0].misfit:
            return []
        # Other signs or the other time convention may fit just as well, and be more plausible.
        others = [leading, *search.signs(leading.remedy)]
        others += search.polish([search.twin(each.remedy) for each in search.ranked(others)[:2]])
        ranked = search.ranked([*search.found, *others])
        best = self._judged(ranked[0].remedy, free=True)
        if best.misfit > 0.8 * base.misfit:
            return []
        while needless := self._without_needless_parts(best):
            best = self._judged(min(needless, key=lambda each: each.misfit).remedy, free=True)
        if not (best.remedy.size and self._works(base, best)):
            return []
        # With few angles, some pattern of signs may by chance suit a thick cell that already fits fairly well.
        other_signs = (best.remedy.conjugate, best.remedy.flips) != (base.remedy.conjugate, base.remedy.flips)
        if other_signs and base.misfit < LARGE_MISFIT and not (self._is_exact(best) or self._is_thin(best.remedy)):
            return []
        rivals = [self._judged(each.remedy, free=True) for each in ranked if self._is_rival(each.remedy, best.remedy)]
        return [best, *(each for each in rivals[:1] if each.misfit < 1.2 * max(best.misfit, NO_MISFIT))]

    def _is_exact(self, outcome: Outcome) -> bool:
        """At one frequency, a few free numbers can fit exactly by chance."""
        return outcome.misfit < _EXACT and (self._facts.frequencies > 2 or not outcome.remedy.numbers)

    def _weighed(self, found: Diagnosis, best: Outcome) -> Diagnosis:
        """Adds the evidence for less symmetry, and says whether the remedy may only imitate the cell's thickness."""
        given, weaker = self._judge.constraints, best.remedy.constraints or self._judge.constraints
        dropped = {*given.symmetry} - {*weaker.symmetry}
        broken = {name: size for name, size in self._broken_symmetry(best).items() if name in dropped}
        has_layer = "thickness" in best.remedy.numbers and not best.remedy.grounded
        numbers = best.remedy.numbers
        vague = any(error > 0.3 * numbers[name] for name, error in found.uncertainty.items() if name in _HALF_SPACES)
        by_chance = has_layer or vague or (bool(found.uncertainty) and found.frequencies == 1)
        # A tall cell reflects from its own face, which a sheet imitates with a plane on its far side.
        is_inward = min(numbers.get(name, 0) for name in SHIFTS) < 0 and not self._band.planes.any()
        by_chance |= is_inward and not found.explained
        frees_too_much = bool(dropped) or self._search.is_unproven(best.remedy)
        imitates = (frees_too_much and not broken) or (by_chance and not self._is_exact(best))
        return replace(found, broken=broken, may_be_thick=imitates)

    def _without_needless_parts(self, best: Outcome) -> list[Outcome]:
        """The remedy without each part that doesn't earn its place."""
        search, remedy, found = self._search, best.remedy, []
        for simpler in search.simpler(remedy):
            if self._snell.keys() - simpler.numbers.keys():
                continue
            # Causality or thinness may call for a convention or a sign that the misfit doesn't show.
            same_signs = (remedy.conjugate, remedy.flips) == (simpler.conjugate, simpler.flips)
            if not same_signs and search.implausibility(simpler) > search.implausibility(remedy):
                continue
            without = self._judged(search.polish([simpler])[0].remedy)
            one_plane_of_two = simpler.size == remedy.size
            if without.misfit < 1.05 * max(best.misfit, NO_MISFIT) or not (
                one_plane_of_two or self._works(without, best)
            ):
                found.append(without)
        return found

    def _is_rival(self, other: Remedy, best: Remedy) -> bool:
        """Whether a remedy is the best one without its changes of sign, which then rest on thinness alone."""
        return bool(best.flips) and not other.flips and other.conjugate == best.conjugate and other.size < best.size

    # Data that fit

    def _thinner(self, base: Outcome) -> Outcome | None:
        """A remedy that fits no worse, and after which the cell is a thin electric sheet."""
        search, band = self._search, self._band
        view = scene(band, [base.remedy])
        now, limit = departure(band, view), max(1.2 * base.misfit, _SMALL_MISFIT)
        if now > 0.03 and self._judge.freedom(self._judge.constraints).blind:
            electric = Search(search.seen, band, _ELECTRIC, kept=self._kept)
            tried = [each for name in ("back_eps", "front_eps") for each in electric.half_space(base.remedy, name)]
            best = min(tried, key=lambda each: each.misfit, default=base)
            if tried and best.misfit < electric.polish([base.remedy])[0].misfit / 20:
                return judged if (judged := self._judged(best.remedy)).misfit < limit else None
        if departure(band, view, share=0.2) < _FAR_FROM_THIN:
            return None
        remedies = [each for _, each in search.thin_guesses(base.remedy, 2)] + search.sign_changes(base.remedy)
        for remedy in sorted(filter(self._is_thin, remedies), key=search.implausibility)[:8]:
            judged = self._judged(self._thinnest(remedy))
            if judged.misfit > limit and remedy.numbers:
                judged = self._judged(remedy, free=True)
            if judged.misfit < limit and self._is_thin(judged.remedy):
                return judged
        return None

    def _thinnest(self, remedy: Remedy) -> Remedy:
        """Refines planes from a coarse scan by the fit of an electric sheet, if that makes the cell thinner."""
        if not remedy.numbers:
            return remedy
        refined = TrialFitter(self._search.seen, _ELECTRIC).fit([remedy], list(remedy.numbers), patient=True)[0].remedy
        return min(refined, remedy, key=lambda each: departure(self._band, scene(self._band, [each])))

    def _is_thin(self, remedy: Remedy) -> bool:
        """A thin sheet may have a magnetic resonance higher in the band, so the low end counts most."""
        band, view = self._band, scene(self._band, [remedy])
        limit = 0.8 * departure(band, scene(band, [Remedy(conjugate=remedy.conjugate)]))
        if remedy.numbers:
            if min(remedy.numbers.get(name, 0) for name in SHIFTS) * band.k0.mean() < -1 and not band.planes.any():
                return False  # a plane far beyond the sheet, on the other side
            if remedy.flips and not self._mending:
                return False  # planes and signs together make most cells thin over a narrow band
            # Planes can be found for any cell that lets little through.
            passed = np.sqrt(np.sum(np.abs(band.value[band.transmitted]) ** 2) / band.present.any(axis=-1).sum())
            limit = min(limit, 0.8 * passed**2)
        return departure(band, view, share=0.2) < _THIN and departure(band, view) < limit

    def _slab(self, base: Remedy) -> Trial | None:
        """A slab that fits the band as it is, or else with other signs."""
        for flips in distinct_flips(self._band)[:16]:
            slab = fit_slab(self._band, replace(base, flips=flips))
            if slab and slab.misfit < max(0.01, 1.3 * self._noise):
                return slab
        return None

    def _may_be_grounded(self, base: Outcome) -> bool:
        band = self._band
        if band.grounded or not self._search.is_opaque or band.materials[:, 0, 1, 0].real.min() < 1:
            return False
        if band.present[..., 2:].any():  # T is given, as zero, so a sheet with a magnetic response may be meant
            return base.misfit > LARGE_MISFIT
        return implied_power(band, base.remedy) > 1.1

    # No remedy

    def _doubt(self, outcome: Outcome) -> float:
        """The samples' noise. A sharp resonance also scatters, so scatter that is not all the misfit is capped."""
        return max(self._noise, min(self._scatter(outcome), np.inf if self._is_noise(outcome) else LARGE_MISFIT))

    def _is_contradictory(self, outcome: Outcome) -> bool:
        found = self._facts.disagreement
        return bool(found and not found.mended and found.before > 0.05 + 6 * self._doubt(outcome))

    def _unexplained(self, base: Outcome) -> Verdict:
        if self._facts.power > 1.1 + 3 * self._doubt(base):
            return Verdict.GAIN
        if self._is_contradictory(base):
            return Verdict.CONTRADICTORY
        rows = np.linalg.norm(base.residual, axis=(1, 2)) ** 2
        one_bad_frequency = len(rows) > 2 and rows.max() > 0.98 * rows.sum()  # a run says which one it is
        if base.misfit > max(LARGE_MISFIT, 2 * self._noise) and not one_bad_frequency:
            return Verdict.NOISE if not self._noise and self._is_noise(base) else Verdict.THICK
        if self._facts.departure > _FAR_FROM_THIN and (base.misfit < LARGE_MISFIT or self._is_explained(base)):
            shift = 0.4 / float(self._band.k0.mean())
            moved = self._judged(Remedy(numbers=dict.fromkeys(SHIFTS, shift)))
            if moved.misfit < max(1.2 * base.misfit, _SMALL_MISFIT):  # so the good fit doesn't confirm the planes
                return Verdict.THIN_OR_THICK
        return Verdict.FITS

    # The result

    def _with(self, verdict: Verdict, found: list[Outcome]) -> Diagnosis:
        """The remedies' numbers are rounded as they will be printed, and their misfits are those after rounding."""
        best = found[0]
        fitted = verdict is Verdict.REMEDY and best.remedy.numbers.keys() - self._snell.keys()
        for _ in range(3 if fitted else 0):
            before, best = best, self._judged(best.remedy, free=True)
            if best.misfit > 0.9 * before.misfit:
                break
        k0, least = float(self._band.k0.max()), 0 if verdict is Verdict.REMEDY else 0.01
        remedies = [_rounded(each.remedy, max(each.misfit, least), k0) for each in (best, *found[1:])]
        snell = {name: round(eps, 4) for name, eps in self._snell.items()}
        rounded = [self._judged(replace(each, numbers={**each.numbers, **snell})) for each in remedies]
        uncertainty = {name: error for name, error in self._uncertainty(best).items() if name not in snell}
        if plainer := self._plainer_media(rounded[0]):
            rounded[0], uncertainty = plainer, {}
        return replace(
            self._facts,
            verdict=verdict,
            trials=tuple(Trial(each.remedy, each.misfit) for each in rounded),
            explained=self._is_explained(best) or best.misfit < LARGE_MISFIT,
            uncertainty=uncertainty,
            snell=bool(snell),
        )

    def _plainer_media(self, found: Outcome) -> Outcome | None:
        """The job's media swapped, or vacuum on both sides, in place of a new ε that gives the same ratio.

        The samples show only the ratio of the two ε, but χ depends on both.
        """
        numbers = found.remedy.numbers
        given = dict(zip(_HALF_SPACES, self._band.materials[0, 0, :2, 0].real.tolist(), strict=True))
        front, back = (numbers.get(name, eps) for name, eps in given.items())
        if not numbers.keys() & given.keys() or min(front, back) < 1.05:
            return None
        for pair in ((given["back_eps"], given["front_eps"]), (1.0, 1.0)):
            media = {name: eps for name, eps in zip(given, pair, strict=True) if eps != given[name]}
            is_allowed = all(self._search.may_change(Remedy(), name) for name in media)
            if is_allowed and abs(pair[0] * back / (pair[1] * front) - 1) < 0.1:
                judged = self._judged(replace(found.remedy, numbers=media))
                if judged.misfit < 1.2 * max(found.misfit, NO_MISFIT):
                    return judged
        return None

    def _uncertainty(self, outcome: Outcome) -> dict[str, float]:
        """Two standard deviations where the misfit is noise. Any other misfit doesn't average out over the samples."""
        count, found = self._judge.seen.present.sum(), {}
        error = outcome.misfit * (2 if self._is_noise(outcome) else 0.3 * np.sqrt(count))
        for name, slack in outcome.slack.items():
            unit = outcome.remedy.numbers[name] if name.endswith("eps") else 1 / self._judge.seen.k0.mean()
            found[name] = float(unit * error / slack) if slack > _UNSEEN else np.inf
            if name in SHIFTS and not self._is_explained(outcome):  # the best plane for a sheet isn't the cell's middle
                found[name] = max(found[name], float(unit * min(30 * outcome.misfit, 0.6)))
        return found


def _rounded(remedy: Remedy, misfit: float, k0: float) -> Remedy:
    """Keeps the digits that matter at this misfit."""
    precision, numbers = float(np.clip(misfit / 3, 1e-4, 0.03)), {}
    for name, value in remedy.numbers.items():
        unit = precision * (value if name.endswith("eps") else 1 / k0)
        numbers[name] = round(value, -int(np.floor(np.log10(unit))))
    return replace(remedy, numbers={name: value for name, value in numbers.items() if value})

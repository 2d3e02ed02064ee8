"""Each verdict of the diagnosis as one warning."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ....solver.fitting.diagnosis.records import CROSS_TERMS, SHIFTS, Diagnosis, Remedy, Verdict
from ....solver.fitting.diagnosis.verdict import LARGE_MISFIT
from ...core.units import format_value
from .edits import listed

RICHER_MODEL = 'To fit a richer model, set model = "auto" under [extract].'
MAY_BE_THICK = "If the media and the planes are right, the cell may be thick or resonant."

_EMPTY_CELL = (
    "To tell these apart, simulate or measure the empty cell with the same ports: its T is real and positive if the "
    "planes and the signs are right, negative if a sign is flipped, and turns with frequency if the planes are off."
)
_METAL_PLATE = (
    "To tell these apart, simulate or measure a metal plate in the cell's place: its R is −1 for both TE and TM if the "
    "planes and the signs are right."
)
_NAMES = {
    "front_shift": "the front plane",
    "back_shift": "the back plane",
    "front_eps": "the ε in front",
    "back_eps": "the ε behind",
    "layer_eps": "the layer's ε",
    "thickness": "the layer's thickness",
}


@dataclass(frozen=True)
class Case:
    """A diagnosis, and what its wording needs to know of the job."""

    found: Diagnosis
    edits: Callable[[Remedy], str]  # the sentences that say what to write
    is_dipolar: bool  # the job asks for no richer model
    richer_model: str  # the sentences that point to one; see `richer_model`
    is_library: bool
    has_layers: bool
    lists_components: bool

    def warning(self) -> str:
        return " ".join(filter(None, _WORDING[self.found.verdict](self)))


def richer_model(model: str, given: Collection[str], has_one_theta: bool) -> str:
    """How to go from this model to `model = "auto"`. `given` holds the keys of [extract] that the job sets."""
    if model not in ("dipolar", "polynomial"):
        return ""
    sentences = [RICHER_MODEL.replace(" set ", " change to ") if "model" in given else RICHER_MODEL]
    if model == "polynomial" and "spatial_order" in given:
        sentences.append("Remove spatial_order there.")
    if has_one_theta:
        sentences.append("That model also needs samples at other values of θ.")
    return " ".join(sentences)


def _causes(remedy: Remedy) -> str:
    numbers = remedy.numbers.keys()
    known = {
        "reference planes that are not where the job says": numbers & {*SHIFTS},
        "another medium in front of the sheet": "front_eps" in numbers,
        "another medium behind the sheet": "back_eps" in numbers,
        "a ground plane": remedy.grounded,
        "a dielectric layer behind the sheet": "thickness" in numbers,
        "the other time convention": remedy.conjugate,
        "another sign convention for the modes": remedy.flips,
        "a cell with less symmetry or reciprocity than the job assumes, or with more components": remedy.constraints,
    }
    return listed(words for words, applies in known.items() if applies)


def _test_of(remedy: Remedy) -> str:
    """The run that shows whether a change of planes or signs is right. An empty cell has no R to show."""
    return _METAL_PLATE if any(place == "reflected" for place, _ in remedy.flips) else _EMPTY_CELL


def _lookalikes(found: Diagnosis, remedy: Remedy) -> Iterator[str]:
    """Other causes that give the very same data, and for which the remedy would give a wrong χ."""
    if {("reflected", "TE"), ("reflected", "TM")} <= remedy.flips:
        yield "Data whose TE and TM are swapped look the same, so first check which mode is which."
    elif CROSS_TERMS in remedy.flips:
        yield "Data whose φ runs the other way look the same, so first check that φ turns from x toward y."
    if remedy.conjugate and found.misfit < 1e-6:
        yield "If the data were computed from a negative χ that is constant, which is not causal, ignore this."


def _figure(misfit: float) -> str:
    return f"{misfit:.2g}" if misfit >= 1e-6 else "less than 1e-6"


def _disagreement(found: Diagnosis) -> str:
    assert found.disagreement
    if found.disagreement.reciprocity:
        return f"Samples that reciprocity makes equal (at k and −k) differ by {found.disagreement.before:.2g}."
    return f"The samples at θ = 0 are one wave at every φ, but they differ by {found.disagreement.before:.2g}."


def _evidence(found: Diagnosis, remedy: Remedy) -> Iterator[str]:
    """What the data show with no fit, as far as the remedy answers it."""
    if remedy.flips and found.disagreement and found.disagreement.mended:
        yield f"{_disagreement(found)} With other signs they agree to {_figure(found.disagreement.after)}."
    if remedy.conjugate and found.turns_backward:
        yield "T and R turn anticlockwise as the frequency rises, but those of a causal structure turn clockwise."
    if found.snell:
        yield "The forward and backward angles obey Snell's law for other media than the job's."
    if found.broken:
        yield f"Samples that {listed(found.broken)} would make equal differ by {max(found.broken.values()):.2g}."
        if not remedy.constraints:
            yield "With other signs they agree."


def _remedy(case: Case) -> Iterator[str]:
    found, (best, *rivals) = case.found, case.found.trials
    helps = best.misfit < 0.8 * found.misfit and found.misfit > 1e-4
    if helps:
        yield f"A dipolar sheet doesn't fit the data as they are read: the RMS misfit of T and R is {found.misfit:.2g}."
    yield from _evidence(found, best.remedy)
    if found.may_be_thick:
        yield f"The fit can't tell two causes apart. One is {_causes(best.remedy)}. In that case:"
    else:
        yield f"The likely cause is {_causes(best.remedy)}."
    yield case.edits(best.remedy)
    trial = f"In a trial at {found.frequencies} frequencies" if found.frequencies > 1 else "In a trial"
    if helps:
        yield f"{trial}, that lowered the misfit to {_figure(best.misfit)}."
    else:
        yield f"{trial}, that hardly changed a dipolar sheet's misfit ({_figure(best.misfit)}), but it does change χ."
    yield from _precision(found, best.remedy)
    yield from _lookalikes(found, best.remedy)
    if rivals:
        yield (
            "The signs are less sure than the rest: as they are, the data fit as well, as those of a thick or magnetic "
            f"cell. {_test_of(best.remedy)}"
        )
    elif best.remedy.flips and not found.explained:
        yield f"A thick cell can imitate a flipped sign. {_test_of(best.remedy)}"
    if found.may_be_thick:
        yield "The other is a thick or resonant cell, which that change only imitates. Compare the job with the design."
        yield f"If they agree, don't make that change. {case.richer_model}"
    elif not found.explained and case.is_dipolar:
        yield f"The misfit that is left may be that of a thick or resonant cell. {case.richer_model}"


def _precision(found: Diagnosis, remedy: Remedy) -> Iterator[str]:
    """Names the numbers that are less sure than their digits suggest."""
    rough, unseen = [], []
    for name, error in found.uncertainty.items():
        if not np.isfinite(error):
            unseen.append(_NAMES[name])
        elif error > 0.005 * abs(remedy.numbers.get(name, np.inf)):
            size = format_value(float(f"{error:.1g}"), "" if name.endswith("eps") else "m")
            rough.append(f"{_NAMES[name]} only to about {size}")
    parts = [f"give {listed(rough)}"] if rough else []
    parts += [f"don't fix {listed(unseen)}"] if unseen else []
    if parts:
        yield f"These data {', and '.join(parts)}, so take the exact values from the simulation or the bench."


def _thin_or_thick(case: Case) -> Iterator[str]:
    found = case.found
    far = f"T − R is {found.departure:.2g} away from its value for a thin electric sheet"
    if not found.trials:
        yield f"The data fit, but {far}. That is right for a thick or magnetic cell."
        yield "If the cell is thin, check front_plane, back_plane and the media: at these angles a fit can't test them."
        yield _EMPTY_CELL
        return
    thin, certain = (trial.remedy for trial in found.trials)
    if certain.size:
        yield from _evidence(found, certain)
        yield f"The likely cause is {_causes(certain)}. {case.edits(certain)}"
        yield "The data then fit, but not as those of a thin electric sheet."
    else:
        yield f"The data fit, but {far}."
    added = Remedy(thin.conjugate != certain.conjugate, thin.flips ^ certain.flips, numbers=thin.numbers)
    yield "The fit can't tell two causes apart. The cell may be thick or magnetic, and then nothing is wrong."
    yield f"Or it is a thin one, with {_causes(added)}. In that case: {case.edits(thin)}"
    if thin.numbers.keys() & {"front_eps", "back_eps"}:
        yield "To tell these apart, look up the media of the simulation, or add samples at two other values of θ."
    else:
        yield _test_of(added)


def _slab(case: Case) -> Iterator[str]:
    slab = case.found.trials[0]
    thickness, eps = (float(f"{slab.remedy.numbers[name]:.3g}") for name in ("thickness", "layer_eps"))
    what = f"a plain slab {format_value(thickness, 'm')} thick with ε = {eps:g}"
    changes = Remedy(slab.remedy.conjugate, slab.remedy.flips)
    if changes.size:
        yield f"After one change, the data are those of {what}, to {_figure(slab.misfit)}."
        yield f"The likely cause is {_causes(changes)}. {case.edits(changes)}"
        return
    yield f"The structure is thick: as they stand, the data are those of {what}, to {_figure(slab.misfit)}."
    yield "So nothing is wrong with them, but χ describes the slab between its faces, and only at the angles fitted."
    if case.found.misfit > LARGE_MISFIT:
        yield case.richer_model


def _grounded(case: Case) -> Iterator[str]:
    yield "There is one port and no T, and R is not that of a free-standing sheet, so the cell may be grounded."
    yield 'If it is, set back = "pec" under [media].'
    if not case.has_layers:
        yield (
            "Add [[layers]] with unknown = true for the sheet, and then [[layers]] with the thickness and eps of the "
            "spacer. Take those from the design, since these data don't fix them."
        )
    if (certain := case.found.trials[0].remedy).size:
        yield from _evidence(case.found, certain)
        yield case.edits(certain)


def _gain(case: Case) -> Iterator[str]:
    yield f"Up to {case.found.power:.3g} times the incident power comes out."
    yield (
        "Unless the structure is active, check which port or column is which, and that the values are normalized to "
        "each mode's own impedance."
    )


def _contradictory(case: Case) -> Iterator[str]:
    assert case.found.disagreement
    yield f"{_disagreement(case.found)} No change of signs makes them agree."
    yield "Check that the files are of one cell with the same planes, which port is which, and the sense of φ."
    if case.found.disagreement.reciprocity:
        yield "If the cell is not reciprocal, set reciprocal = false under [extract]."


def _poor_fit(case: Case) -> str:
    """A library's run names its worst cell and that cell's misfit, which a few frequencies can't."""
    if case.is_library:
        return "A dipolar sheet doesn't describe the cells that were tried."
    return f"A dipolar sheet doesn't describe these data: the RMS misfit of T and R is about {case.found.misfit:.2g}."


def _noise(case: Case) -> Iterator[str]:
    yield _poor_fit(case)
    yield "The misfit changes at random from one frequency to the next. If it is noise, give std with the samples."
    yield f"If not, the cell may be resonant. {case.richer_model}"


def _thick(case: Case) -> Iterator[str]:
    yield _poor_fit(case)
    yield "Trials with other planes, media and symmetry found no clear cause."
    if case.lists_components:
        yield "The list of components may be too short."
    yield f"{MAY_BE_THICK} {case.richer_model}"


_WORDING: dict[Verdict, Callable[[Case], Iterator[str]]] = {
    Verdict.REMEDY: _remedy,
    Verdict.THIN_OR_THICK: _thin_or_thick,
    Verdict.SLAB: _slab,
    Verdict.GROUNDED: _grounded,
    Verdict.GAIN: _gain,
    Verdict.CONTRADICTORY: _contradictory,
    Verdict.NOISE: _noise,
    Verdict.THICK: _thick,
}

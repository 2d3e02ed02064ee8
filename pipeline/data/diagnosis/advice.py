"""Runs the diagnosis on a job's data, and says which media and reference planes the fit uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from ....solver.fitting.diagnosis.records import Constraints, Diagnosis, Reading, Remedy, Verdict
from ....solver.fitting.diagnosis.verdict import LARGE_MISFIT, diagnose
from ...core.units import format_value
from ...jobs.file import JobFile
from ...jobs.structure.laws import Spacer, Surroundings
from ...jobs.structure.media import describe_material
from ..conventions.placement import Origin
from ..fit_options import FitOptions, setting_at
from ..options import SIDES
from ..sources import Data
from .edits import edits, listed
from .wording import Case, richer_model

_EXACT = 1e-3  # an RMS misfit that a richer model couldn't be needed for
_PROOF = 1e-5  # an RMS misfit that a wrong remedy couldn't reach


@dataclass(frozen=True)
class Advice:
    """The diagnosis of a job.

    Attributes:
        warnings: One warning, or none.
        names_a_fault: Whether it names a fault of the job or the data that spoils the whole fit.
        explains_misfit: Whether it says why the misfit is large.
        richer_model: What to tell this job if its fit is poor. It is empty if there is no richer model.
        certain: The numbers of a remedy that the data leave no doubt of, as in `Remedy.numbers`.
    """

    warnings: tuple[str, ...] = ()
    names_a_fault: bool = False
    explains_misfit: bool = False
    richer_model: str = ""
    certain: Mapping[str, float] = field(default_factory=dict)


def advise_job(data: Data, file: JobFile, options: FitOptions) -> Advice:
    """The diagnosis of an extraction job."""
    constraints = Constraints(
        options.symmetry, options.components or None, options.reciprocal, (*options.fixed.items(),)
    )
    given = {*file.sections.media.model_fields_set, *(key.lower() for key in file.tables.get("extract", ()))}
    return advise(data, options.media, given, constraints, options.model)


def advise(
    data: Data, media: Surroundings, given: set[str], constraints: Constraints | None = None, model: str = "dipolar"
) -> Advice:
    """The diagnosis of any data.

    `given` holds the keys of [media] and [extract] that were given. With no job, `constraints` is None.
    """
    if data.held_out is not None and data.origins and not data.held_out.all():  # those only score the fit
        origins = [origin for origin in data.origins if not origin.options.held_out]
        data = replace(data, samples=data.samples[~data.held_out], origins=origins)
    in_waveguide = {origin.theta_in for origin in data.origins} == {""}  # which has one θ at each frequency
    has_one_theta = in_waveguide or np.ptp(np.abs(data.samples.theta)) < 1e-3
    is_dipolar, richer = model == "dipolar", richer_model(model, given, has_one_theta)
    if not data.origins:
        return Advice(richer_model=richer)
    if not all(origin.has_phase for origin in data.origins):
        return Advice()
    if data.media_doubted or data.is_raw:  # the reader's own warning names the cause, from better evidence than a fit
        return Advice(names_a_fault=True, explains_misfit=True)
    tables = _tables(data)
    number = {id(origin.options): i for i, origin in enumerate(tables)}
    readings = [
        Reading(number[id(each.options)], each.options.planes, each.theta_in, frozenset(each.options.flips))
        for each in data.origins
    ]
    assumed, counts = constraints or Constraints(), [origin.rows for origin in data.origins]
    with threadpool_limits(1):  # the matrices are small, and on a busy machine idle threads slow the others down
        found = diagnose(data.samples, partial(setting_at, media), assumed, readings, counts, data.stated_media.keys())
    if _is_no_news(found, constraints is not None, is_dipolar, all(origin.native for origin in data.origins)):
        return Advice(richer_model=richer)
    write = partial(edits, tables=tables, constraints=assumed, given_media=given)
    is_library, has_layers = bool(data.samples.parameters), bool(media.before or media.after)
    case = Case(found, write, is_dipolar, richer, is_library, has_layers, bool(assumed.components))
    remedied = found.verdict is Verdict.REMEDY and found.trials[0].misfit < 0.8 * found.misfit and found.misfit > _EXACT
    fault = remedied or found.verdict in (Verdict.GROUNDED, Verdict.CONTRADICTORY)
    text = case.warning()
    if constraints is None and ("[media]" in text or "[[data]]" in text):
        text += (
            " With no job, the keys of [[data]] are options of the same name, and the media are front_eps and back_eps."
        )
    return Advice((text,), fault, fault or found.misfit > LARGE_MISFIT, richer, _certain(found))


def _certain(found: Diagnosis) -> Mapping[str, float]:
    """The planes and half-spaces that make the fit exact, or else the ε that Snell's law gives from the angles."""
    if not found.trials:
        return {}
    (remedy, misfit), is_alone = (found.trials[0].remedy, found.trials[0].misfit), len(found.trials) == 1
    only_numbers = remedy == Remedy(numbers=remedy.numbers) and "thickness" not in remedy.numbers
    if found.verdict is Verdict.REMEDY and is_alone and only_numbers and misfit < _PROOF:
        return remedy.numbers
    return {name: eps for name, eps in remedy.numbers.items() if found.snell and name in ("front_eps", "back_eps")}


def _is_no_news(found: Diagnosis, has_job: bool, is_dipolar: bool, native: bool) -> bool:
    if found.verdict in (Verdict.THICK, Verdict.NOISE):
        return not is_dipolar  # the run judges the job's own model
    if found.verdict is Verdict.SLAB:
        return not (is_dipolar or found.trials[0].remedy.flips or found.trials[0].remedy.conjugate)
    if found.verdict is Verdict.GAIN:
        return native and found.misfit < LARGE_MISFIT  # an active sheet, whose gain the run reports
    if found.verdict is Verdict.REMEDY:
        remedy, misfit = found.trials[0].remedy, found.trials[0].misfit
        if remedy.constraints and remedy.size == 1 and not has_job and found.misfit < LARGE_MISFIT:
            return True
        # More components, or a layer, can imitate the spatial dispersion that a richer model is there for.
        imitates = found.may_be_thick or (remedy.constraints and not found.broken and misfit > _EXACT)
        return bool(not is_dipolar and imitates and remedy.size == 1)
    if found.verdict is Verdict.THIN_OR_THICK:
        return not (is_dipolar or found.trials)
    return found.verdict is Verdict.FITS


def _tables(data: Data) -> list[Origin]:
    """The first origin of each [[data]] table."""
    return list({id(origin.options): origin for origin in reversed(data.origins)}.values())[::-1]


def describe_surroundings(data: Data, media: Surroundings, given: set[str]) -> dict[str, str]:
    """The `media` and `planes` lines of a fit. What neither the job nor a file states is marked as assumed."""

    def mark(side: str) -> str:
        if side in data.stated_media:
            return (
                " (as the data say)"
                if data.stated_media[side].agrees
                else f" ({'assumed, ' * (side not in given)}but the data disagree)"
            )
        return "" if side in given else " (assumed)"

    def layers(spacers: tuple[Spacer, ...]) -> list[str]:
        return [f"{format_value(s.thickness.value.real, 'm')} of {describe_material(s.material)}" for s in spacers]

    back = "a perfect conductor" if media.grounded else describe_material(media.back)
    stack = [*layers(media.before), "the sheet", *layers(media.after)]
    parts = [f"front {describe_material(media.front)}{mark('front')}", *[", then ".join(stack)] * (len(stack) > 1)]
    lines = {"media": "; ".join([*parts, f"back {back}{mark('back')}"])}

    planes: dict[str, list[str]] = {}
    for origin in _tables(data):
        text = _planes(origin, SIDES[: 2 - media.grounded], "the outer face" if len(stack) > 1 else "the sheet")
        planes.setdefault(text, []).append(origin.name)
    named = [f"{listed(names[:2])}{', …' * (len(names) > 2)}: {text}" for text, names in planes.items()]
    if planes:
        lines["planes"] = next(iter(planes)) if len(planes) == 1 else " | ".join(named[:4] + ["…"] * (len(named) > 4))
    return lines


def _planes(origin: Origin, sides: tuple[str, ...], structure: str) -> str:
    if origin.options.bench.standards and not any(origin.options.planes):
        return f"from {listed(list(origin.options.bench.standards))}"
    parts = []
    for side, distance in zip(sides, origin.options.planes, strict=False):
        place = f"{format_value(distance, 'm')} from {structure}" if distance else f"on {structure}"
        parts.append(f"{side} {place}{'' if f'{side}_plane' in origin.options.keys else ' (assumed)'}")
    return "; ".join(parts)

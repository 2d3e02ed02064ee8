"""The sentence that opens a report: whether the results can be trusted, where they can't, and what to do.

It is judged from the store's own errors and flags, by the limit that a run warns at. So it agrees with the run.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...solver.arrays import Flags, Real
from ...solver.fitting.diagnosis.verdict import LARGE_MISFIT
from ..core.summary import Summary
from ..core.units import counted
from ..kinds.design.sections import MARGIN
from ..results.selection import Selection, select
from ..results.store import Store
from ..stores.ledger import Record, read_records
from ..stores.reader import StoreReader
from .fits import model_faults, stretches
from .samples import SampleRows
from .scales import Scale

_MOST_SPANS = 3
_MOST_SAMPLES = 2_000_000  # that are read to find the range of angles
_PLAN = "add the angles that `metasweep plan --from` lists for this fit"
# A warning's words, and what they mean for the results.
_DOUBTS = {
    r"shows gain|needs gain|medium has gain": "the structure gives out more power than it takes",
    r"fails between the job's points": "it fails between the points that were judged",
    r"prediction_error of the fitted sheets exceeds": "the error of its fitted sheets exceeds a margin",
    r"^The fit in .* (is flagged|came with warnings)": "the fit behind it has warnings of its own",
    r"^The sweep (goes|uses|has)|has no samples lit": "it goes beyond the samples of its fit",
    r"T and R are NaN|on a pole": "some points have no value",
}
_NO_DOUBT = r"A wider range may give a better design|^No design was found"


class Verdict(NamedTuple):
    """`level` is "good", "untested", "caution" or "bad". `lead` is the answer in a few words, and `text` follows it."""

    level: str
    lead: str
    text: str


def verdict(shown: Selection, summary: Summary) -> Verdict:
    """The verdict on a whole store. Only a sweep's error bound is judged at the `shown` points alone."""
    store = shown.store
    if not summary.complete:
        if store.attributes["complete"]:
            return Verdict("bad", "Don't rely on this", "the store is damaged; `metasweep verify --repair` mends it.")
        return Verdict("bad", "Don't rely on this yet", "the run is unfinished; run its job again to resume it.")
    if store.catalog.report_page == "fit":
        return _of_fit(select(store, None), summary.warnings)
    return (_of_design if "goals" in store.attributes else _of_sweep)(shown, summary.warnings)


def _listed(words: Sequence[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def _read_warnings(warnings: Sequence[str]) -> str:
    return f"see the {'warning' if len(warnings) == 1 else 'warnings'} below"


def _where(selection: Selection, axis: str, flagged: Flags) -> str:
    """The values of an axis at which any point is flagged, such as "at 985.9 nm, and from 1000 to 1100 nm"."""
    number, scale = selection.store.axes.index(axis), Scale.of(selection, axis)
    order = np.argsort(scale.positions)
    along = np.moveaxis(flagged, number, 0).reshape(len(order), -1).any(axis=1)[order]
    runs = [(order[int(np.ceil(low))], order[int(high)]) for low, high in stretches(np.arange(len(order)), along)]
    if len(runs) > _MOST_SPANS:
        return f"at {along.sum():,} of {len(along):,} values from {scale.text(runs[0][0])} to {scale.text(runs[-1][1])}"
    return _listed([f"at {scale.text(a)}" if a == b else f"from {scale.text(a)} to {scale.text(b)}" for a, b in runs])


# ---- A sweep and a design


def _doubts(warnings: Sequence[str]) -> list[str]:
    """What the warnings mean for the results. One that is not known here still counts as a doubt."""
    found = [
        next((doubt for words, doubt in _DOUBTS.items() if re.search(words, warning)), "")
        for warning in warnings
        if not re.search(_NO_DOUBT, warning)
    ]
    known = list(dict.fromkeys(filter(None, found)))
    others = counted(found.count(""), "other warning" if known else "warning")
    return known + [f"the run gave {others}"] * ("" in found)


def _of_sweep(shown: Selection, warnings: Sequence[str]) -> Verdict:
    store, doubts, advice = shown.store, _doubts(warnings), [_read_warnings(warnings)] * bool(warnings)
    bound = shown.arrays("prediction_error")[0] if "prediction_error" in store.reader else np.zeros(0)
    known, large = np.isfinite(bound), bound > LARGE_MISFIT
    if large.any():
        share = 100 * large.sum() / known.sum()
        where = [_where(shown, "frequency", large)] if shown.length("frequency") > 1 else []
        if store.axes[-1] == "theta" and shown.length("theta") > 1:
            where.append(f"with θ {_where(shown, 'theta', large)}")
        size = f"the error bound of T and R exceeds {LARGE_MISFIT} at {share:.3g} % of the points shown"
        doubts.insert(0, size + f" ({', '.join(where)})" * bool(where and share < 100))
        advice.insert(0, "add samples to the fit there")
        if share > 50:
            return Verdict("bad", "Don't rely on this sweep", f"{_listed(doubts)}; {_listed(advice)}.")
    if doubts:
        return Verdict("caution", "Use this sweep with care", f"{_listed(doubts)}; {_listed(advice)}.")
    if known.any() and known.all():
        text = f"the error bound of T and R is at most {bound.max():.2g} at the points shown."
        return Verdict("good", "This sweep can be trusted", text)
    if _uses_a_fit(store):
        text = "it stays within that fit's angles and gave no warning; the fit's own report says how well it predicts."
        return Verdict("untested", "This sweep is as good as the fit behind it", text)
    text = "it solves the job's model exactly, and the run gave no warning."
    return Verdict("good", "This sweep can be trusted", text)


def _uses_a_fit(store: Store) -> bool:
    return bool(re.search(r"(?im)^[^#\n]*\bfrom[\"']?\s*=", store.attributes.get("job", "")))


def _of_design(shown: Selection, warnings: Sequence[str]) -> Verdict:
    store = shown.store
    if MARGIN not in store.reader:
        return _of_sweep(shown, warnings)
    margin, doubts = float(np.max(store.read(MARGIN))), _doubts(warnings)
    if not margin >= 0:
        text = f"the best margin is {margin:.3g}; widen the ranges of the parameters, add a layer or relax a goal."
        return Verdict("bad", "No design here meets every goal", text)
    if doubts:
        text = f"its margin is {margin:.3g}, but {_listed(doubts)}; {_read_warnings(warnings)}."
        return Verdict("caution", "The best design meets its goals, but check it", text)
    built = re.match(r"[\d.]+ %", store.attributes.get("summary", {}).get("yield", ""))
    text = f"its margin is {margin:.3g}" + (f", and its yield within the tolerances is {built[0]}." if built else ".")
    return Verdict("good", "The best design meets every goal", text)


# ---- A fit


def _records(store: Store) -> list[Record]:
    """What the run found in each cell, in row-major order. A Dataset has no records."""
    if not isinstance(store.reader, StoreReader):
        return []
    return [each or {} for each in read_records(store.reader.folder, "assemble", store.attributes["tasks"]["assemble"])]


def _scope(whole: Selection) -> str:
    """The angles that the samples cover, and the side that they light if it is only one."""
    store = whole.store
    cells = int(np.prod([whole.length(axis) for axis in store.axes[:-1]]))
    most = max(2, _MOST_SAMPLES // (cells * store.reader.shape("sample_value")[-1]))
    rows = SampleRows.read(whole.thinned({"frequency": most}))
    rows = rows.where(~rows["held_out"])
    sides = np.unique(rows["direction"])
    theta = np.abs(rows["theta"][rows["direction"] == sides[0]])
    low, high = (f"{end:.3g}°" for end in (theta.min(), theta.max()))
    angles = f"at θ = {high}" if low == high else f"for θ from {low} to {high}"
    return angles + (f", lit from the {('front', 'back')[int(sides[0])]}" if len(sides) == 1 else "")


def _advice(warnings: Sequence[str], is_prediction: bool) -> str:
    """The step that the run's warnings advise, if there is just one."""
    text = " ".join(warnings)
    steps = {'model = "auto" under': 'try `model = "auto"` under [extract]', "metasweep plan --from": _PLAN}
    if warnings and re.search(r"\[\[data\]\]|\[media\]", text) is None:
        for words, step in steps.items():
            if words in text:
                return f"{step}, and {_read_warnings(warnings)}" if len(warnings) > 1 else step
    return _read_warnings(warnings) if warnings else _PLAN if is_prediction else "check the samples there"


def _largest(errors: Real) -> float:
    return float(np.fmax.reduce(errors, axis=None, initial=np.nan))


def _of_fit(whole: Selection, warnings: Sequence[str]) -> Verdict:
    residual, held_out = whole.arrays("residual", "held_out_error")
    if not (fitted := np.isfinite(residual)).any():
        return Verdict("bad", "Don't rely on this fit", f"it has a result at no frequency; {_advice(warnings, False)}.")
    records, errors = _records(whole.store), np.fmax(residual, held_out)
    # A run doesn't warn of a large misfit that the data's own std explains, and then it is no fault of the model.
    is_noise = bool(records) and all(
        each.get("has_std") and not {"misfit", "prediction"} & each.get("warnings", {}).keys() for each in records
    )
    poor = (errors > LARGE_MISFIT) & (not is_noise)
    faults = {words: where for words, where in model_faults(whole).items() if where.any()}
    reasons = [f"its RMS error in T and R reaches {_largest(errors[poor]):.2g}"] if poor.any() else []
    reasons += [f"it is {_listed(list(faults))}"] if faults else []
    if reasons:
        bad = np.logical_or.reduce([poor, *faults.values()])
        advice = _advice(warnings, not (residual[poor] > LARGE_MISFIT).any())
        return _of_faulty_fit(whole, bad, fitted, errors, f"{_listed(reasons)}", advice, records)

    expected, scope = _expected(records), _scope(whole)
    figure = f"an RMS error in T and R of at most {_largest(errors):.2g}"
    figure += ", which is the data's noise" * (is_noise and _largest(errors) > LARGE_MISFIT)
    is_tested = np.isfinite(held_out)[fitted]
    matched = f"it {'predicts the held-out samples' if is_tested.any() else 'matches its samples'} with {figure}"
    if expected > LARGE_MISFIT and not is_noise:
        text = f"{matched}, but expects about {expected:.2g} at other angles; {_advice(warnings, True)}."
        return Verdict("caution", "Trust this fit only near the angles sampled", text)
    if warnings:
        text = f"{matched}, but the run gave {counted(len(warnings), 'warning')}; {_read_warnings(warnings)}."
        return Verdict("caution", "Check this fit before you rely on it", text)
    if is_tested.all():
        return Verdict("good", f"This fit can be trusted {scope}", f"{matched}.")
    if is_tested.any():
        text = (
            f"{matched}, but only {is_tested.sum():,} of its {len(is_tested):,} fits have any; hold some out of each."
        )
        return Verdict("untested", "This fit is only partly tested", text)
    own = f", and expects about {expected:.2g} between them" if np.isfinite(expected) else ""
    text = f"{matched} {scope}{own}, but no sample was held out; to test it at another angle, set `hold_out`."
    return Verdict("untested", "This fit agrees with its data, but is untested", text)


def _expected(records: Sequence[Any]) -> float:
    """The model's own estimate of its error between the samples, for the worst cell. It is NaN if there is none."""
    return _largest(np.array([each.get("expected", np.nan) for each in records], float))


def _of_faulty_fit(
    whole: Selection, bad: Flags, fitted: Flags, errors: Real, reasons: str, advice: str, records: Sequence[Record]
) -> Verdict:
    rest, cells = fitted & ~bad, bad.any(axis=-1)
    where = "" if bad.any(axis=tuple(range(cells.ndim))).all() else _where(whole, "frequency", bad)
    if cells.size > 1 and not cells.all():
        index = dict(zip(whole.store.axes, np.argwhere(cells)[0], strict=False))
        first = ", ".join(Scale.of(whole, axis).stated(i) for axis, i in index.items())
        count = int(cells.sum())
        where += f" for {first}" if count == 1 else f" in {count:,} of {cells.size:,} cells, such as {first}"
    if bad.sum() > rest.sum() or not where:
        return Verdict("bad", "Don't rely on this fit", f"{f'{where} '.lstrip()}{reasons}; {advice}.")
    is_tested = np.isfinite(whole.arrays("held_out_error")[0][rest]).all()
    elsewhere = f"its RMS error is at most {_largest(errors[rest]):.2g}"
    elsewhere += ", held-out samples included" if is_tested else " at the samples fitted"
    if (expected := _expected(records)) > LARGE_MISFIT:
        elsewhere += f", and it expects about {expected:.2g} at other angles"
    text = f"there {reasons}, and elsewhere {elsewhere}; {advice}."
    return Verdict("caution", f"Don't rely on this fit {where.strip()}", text)

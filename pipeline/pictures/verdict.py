"""The sentence that opens a report: whether the results can be trusted, where they can't, and what to do.

It is judged from the store's own errors and flags, by the limit that a run warns at. So it agrees with the run.
"""

import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Flags
from ...solver.fitting.diagnosis.verdict import LARGE_MISFIT
from ..core.units import counted
from ..kinds.design.sections import MARGIN
from ..results.selection import Selection
from ..results.store import Store
from .fits import stretches
from .scales import Scale

_MOST_SPANS = 3
# A warning's words, and what they mean for the results.
_DOUBTS = {
    r"^The best design needs gain": "it needs a sheet with gain",
    r"(gives out up to \S+ times the incident power(?: \(at [^()]*\))?)": "the structure {}",
    r"fails between the job's points": "it fails between the points that were judged",
    r"prediction_error of the fitted sheets exceeds": "the error of its fitted sheets exceeds a margin",
    r"^The fit in .* (is flagged|came with warnings)": "the fit behind it has warnings of its own",
    r"^The sweep (goes|uses|has)|has no samples lit": "it goes beyond the samples of its fit",
    r"T and R are NaN|on a pole": "some points have no value",
}
_NO_DOUBT = r"A wider range may give a better design|^No design was found"


class Headline(NamedTuple):
    """`level` is "good", "untested", "caution" or "bad". `lead` is the answer in a few words, and `text` follows it."""

    level: str
    lead: str
    text: str


def of_unfinished(shown: Selection) -> Headline:
    if shown.store.attributes["complete"]:
        return Headline("bad", "Don't rely on this", "the store is damaged; `metasweep verify --repair` mends it.")
    return Headline("bad", "Don't rely on this yet", "the run is unfinished; run its job again to resume it.")


def in_words(words: Sequence[str]) -> str:
    """A comma sets off the last item, if the items are clauses."""
    joint = ", and " if any(word.count(" ") > 5 for word in words) else " and "
    return f"{', '.join(words[:-1])}{joint}{words[-1]}" if len(words) > 1 else words[0]


def rounded_up(error: float) -> str:
    """Two digits, and never less than the value, so that "at most" stays true."""
    return f"{float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(float(error)))):.2g}"


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"


def read_warnings(warnings: Sequence[str]) -> str:
    return f"see the {'warning' if len(warnings) == 1 else 'warnings'} below"


def flagged_values(selection: Selection, axis: str, flagged: Flags) -> str:
    """The values of an axis at which any point is flagged, such as "at 985.9 nm, and from 1000 to 1100 nm"."""
    number, scale = selection.store.axes.index(axis), Scale.of(selection, axis)
    order = np.argsort(scale.positions)
    along = np.asarray(np.moveaxis(flagged, number, 0).reshape(len(order), -1).any(axis=1))[order]
    places = np.arange(len(order), dtype=float)
    runs = [(order[int(np.ceil(low))], order[int(high)]) for low, high in stretches(places, along)]
    if len(runs) > _MOST_SPANS:
        return f"at {along.sum():,} of {len(along):,} values from {scale.text(runs[0][0])} to {scale.text(runs[-1][1])}"
    return in_words([f"at {scale.text(a)}" if a == b else f"from {scale.text(a)} to {scale.text(b)}" for a, b in runs])


def _doubts(warnings: Sequence[str]) -> list[str]:
    """What the warnings mean for the results. One that is not known here still counts as a doubt."""
    found = [
        next((doubt.format(*m.groups()) for words, doubt in _DOUBTS.items() if (m := re.search(words, warning))), "")
        for warning in warnings
        if not re.search(_NO_DOUBT, warning)
    ]
    known = list(dict.fromkeys(filter(None, found)))
    others = counted(found.count(""), "other warning" if known else "warning")
    return known + [f"the run gave {others}"] * ("" in found)


def of_sweep(shown: Selection, warnings: Sequence[str]) -> Headline:
    """The error bound is judged at the `shown` points alone."""
    store, doubts, advice = shown.store, _doubts(warnings), [read_warnings(warnings)] * bool(warnings)
    bound = shown.arrays("prediction_error")[0] if "prediction_error" in store.reader else np.zeros(0)
    known, large = np.isfinite(bound), bound > LARGE_MISFIT
    if large.any():
        share = large.sum() / known.sum()
        where = [flagged_values(shown, "frequency", large)] if shown.length("frequency") > 1 else []
        if store.axes[-1] == "theta" and shown.length("theta") > 1:
            where.append(f"θ {flagged_values(shown, 'theta', large)}")
        size = f"the error bound of T and R exceeds {LARGE_MISFIT} at {percent(share)} of the points shown"
        doubts.insert(0, size + f" ({'; '.join(where)})" * bool(where and share < 1))
        advice.insert(0, "add samples to the fit there")
        if share > 0.5:
            return Headline("bad", "Don't rely on this sweep", f"{in_words(doubts)}; {in_words(advice)}.")
    if doubts:
        return Headline("caution", "Use this sweep with care", f"{in_words(doubts)}; {in_words(advice)}.")
    if known.any() and known.all():
        text = f"the error bound of T and R is at most {rounded_up(bound.max())} at the points shown."
        return Headline("good", "This sweep can be trusted", text)
    if _uses_a_fit(store):
        text = "it stays within that fit's angles and gave no warning; the fit's own report says how well it predicts."
        return Headline("untested", "This sweep is as good as the fit behind it", text)
    text = "it solves the job's model exactly, and the run gave no warning."
    return Headline("good", "This sweep can be trusted", text)


def _uses_a_fit(store: Store) -> bool:
    return bool(re.search(r"(?im)^[^#\n]*\bfrom[\"']?\s*=", store.attributes.get("job", "")))


def of_design(shown: Selection, warnings: Sequence[str]) -> Headline:
    store = shown.store
    if MARGIN not in store.reader:
        return of_sweep(shown, warnings)
    margin, doubts = float(np.max(store.read(MARGIN))), _doubts(warnings)
    if not margin >= 0:
        text = f"the best margin is {margin:.3g}; widen the ranges of the parameters, add a layer or relax a goal."
        return Headline("bad", "No design here meets every goal", text)
    if doubts:
        text = f"its margin is {margin:.3g}, but {in_words(doubts)}; {read_warnings(warnings)}."
        return Headline("caution", "The best design meets its goals, but check it", text)
    built = re.match(r"[\d.]+ %", store.attributes.get("summary", {}).get("yield", ""))
    text = f"its margin is {margin:.3g}" + (f", and its yield within the tolerances is {built[0]}." if built else ".")
    return Headline("good", "The best design meets every goal", text)

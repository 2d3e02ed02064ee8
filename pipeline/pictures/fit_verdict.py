"""The verdict on a fit. It is judged from the whole store: its errors, its flags and the warnings of its run."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...solver.arrays import Flags, Real
from ...solver.fitting.diagnosis.verdict import LARGE_MISFIT
from ...solver.samples import COEFFICIENTS
from ...solver.waves.polarization import POLARIZATIONS
from ..core.units import counted
from ..results.selection import select
from ..results.store import Store
from ..stores.ledger import Record, read_records
from ..stores.reader import StoreReader
from .fits import model_faults
from .samples import SampleRows
from .scales import Scale
from .verdict import Headline, flagged_values, in_words, percent, read_warnings, rounded_up

_MOST_SAMPLES = 2_000_000  # that are read to find the range of angles
_BEYOND_NOISE = 2.5  # an error this many times the usual residual is not the data's noise
_LARGE_SHARE = 0.1  # of the predicted map; a narrow resonance alone takes less
_PLAN = "add the angles that `metasweep plan --from` lists for this fit"
_STEPS = {'model = "auto" under': 'try `model = "auto"` under [extract]', "metasweep plan --from": _PLAN}


def _largest(errors: Real) -> float:
    return float(np.fmax.reduce(errors, axis=None, initial=np.nan))


def _records(store: Store) -> list[Record]:
    """What the run found in each cell. A Dataset has no records."""
    if not isinstance(store.reader, StoreReader):
        return []
    return [each or {} for each in read_records(store.reader.folder, "assemble", store.attributes["tasks"]["assemble"])]


def _span(symbol: str, angles: Real) -> str:
    low, high = (f"{end:.3g}°" for end in (angles.min(), angles.max()))
    return f"{symbol} = {high}" if low == high else f"{symbol} from {low} to {high}"


class FitJudge:
    """`unbounded` is the share of the report's predicted map on which the model's error bound is large."""

    def __init__(self, store: Store, warnings: Sequence[str], unbounded: float) -> None:
        self._whole, self._warnings, self._unbounded = select(store, None), warnings, unbounded
        self._residual, held_out = self._whole.arrays("residual", "held_out_error")
        self._errors = np.fmax(self._residual, held_out)
        self._fitted, self._tested = np.isfinite(self._residual), np.isfinite(held_out)
        records = _records(store)
        self._expected = _largest(np.array([each.get("expected", np.nan) for each in records], float))
        self._limit = LARGE_MISFIT
        # If the data have a std and the run found no misfit, then the residual is their noise.
        has_std = bool(records) and all(each.get("has_std") for each in records)
        if has_std and self._fitted.any() and not any("misfit" in each["warnings"] for each in records):
            self._limit = max(LARGE_MISFIT, _BEYOND_NOISE * float(np.median(self._residual[self._fitted])))

    def verdict(self) -> Headline:
        if not self._fitted.any():
            return Headline("bad", "Don't rely on this fit", f"it has a result at no frequency; {self._advice()}.")
        poor = self._errors > self._limit
        faults = {f"it is {words}": where for words, where in model_faults(self._whole).items() if where.any()}
        if poor.any():
            faults = {f"its RMS error in T and R reaches {_largest(self._errors[poor]):.2g}": poor} | faults
        return self._of_faulty(faults) if faults else self._of_sound()

    @cached_property
    def _is_unsure(self) -> bool:
        """Whether the model itself expects large errors between its samples."""
        return self._expected > self._limit or (self._unbounded > _LARGE_SHARE and self._limit == LARGE_MISFIT)

    @property
    def _own_doubts(self) -> str:
        if self._expected > self._limit:
            return f", but it expects an error of about {self._expected:.2g} at other angles"
        if self._unbounded:
            return f", though its error bound exceeds {LARGE_MISFIT} on {percent(self._unbounded)} of the map below"
        return ""

    def _advice(self, otherwise: str = "check the samples there") -> str:
        """The step that the run's warnings advise. If they suspect the job or the data, they must be read whole."""
        text = " ".join(self._warnings)
        step = ", or ".join(step for words, step in _STEPS.items() if words in text)
        if not step or re.search(r"\[\[data\]\]|\[media\]", text):
            return read_warnings(self._warnings) if text else otherwise
        return f"{step}, and {read_warnings(self._warnings)}" if len(self._warnings) > 1 else step

    @cached_property
    def _rows(self) -> SampleRows:
        """The samples fitted. A large store gives those of a part of its frequencies."""
        each = self._fitted[..., 0].size * self._whole.reader.shape("sample_value")[-1]
        rows = SampleRows.read(self._whole.thinned({"frequency": max(2, _MOST_SAMPLES // each)}))
        return rows.where(~rows["held_out"])

    def _scope(self) -> str:
        """The light of the samples fitted."""
        whole, rows = self._whole, self._rows
        if not len(rows["theta"]):
            return "at its samples"
        sides, lit, measured = (np.unique(rows[name]).tolist() for name in ("direction", "pol_in", "coefficient"))
        rows = rows.where(rows["direction"] == sides[0])
        words = [_span("θ", rows["theta"]), *[_span("φ", rows["phi"])] * bool(rows["theta"].any())]
        scope = "for " + " and ".join(words)
        if len(lit) == 1 or len(sides) == 1:
            side = f" from the {('front', 'back')[sides[0]]}" * (len(sides) == 1)
            scope += f", with {f'{POLARIZATIONS[lit[0]]} ' * (len(lit) == 1)}light{side}"
        return scope + f", in {COEFFICIENTS[measured[0]]} alone" * (len(measured) == 1 and not whole.media.grounded)

    def _place(self, bad: Flags) -> str:
        """The frequencies and the cells that have a fault. It is empty if all have it."""
        whole, cells, words = self._whole, bad.any(axis=-1), []
        if not bad.any(axis=tuple(range(cells.ndim))).all():
            words.append(flagged_values(whole, "frequency", bad))
        if not cells.all():
            index = zip(whole.store.axes, np.argwhere(cells)[0], strict=False)
            first = ", ".join(Scale.of(whole, axis).stated(i) for axis, i in index)
            some = f"in {cells.sum():,} of {cells.size:,} cells, such as {first}"
            words.append(f"for {first}" if cells.sum() == 1 else some)
        return " ".join(words)

    def _of_faulty(self, faults: dict[str, Flags]) -> Headline:
        bad = np.logical_or.reduce(list(faults.values()))
        rest, place = self._fitted & ~bad, self._place(bad)
        advice = self._advice("check the samples there" if (self._residual[bad] > self._limit).any() else _PLAN)
        placed = [f"{words} {self._place(where)}".strip() for words, where in faults.items()]
        if bad.sum() > rest.sum() or not place:
            return Headline("bad", "Don't rely on this fit", f"{in_words(placed)}; {advice}.")
        is_tested = bool(self._tested[rest].all())
        there = f"there {next(iter(faults))}" if len(faults) == 1 else in_words(placed)
        samples = "held-out samples included" if is_tested else "but no held-out sample tests that"
        largest = rounded_up(_largest(self._errors[rest]))
        text = f"{there}; elsewhere its error is at most {largest}, {samples}{self._own_doubts}; {advice}."
        if is_tested and not self._is_unsure and self._warnings_are_local:
            return Headline("caution", f"This fit can be trusted, except {place}", text)
        return Headline("caution", f"Don't rely on this fit {place}", text)

    @property
    def _warnings_are_local(self) -> bool:
        """Whether every warning is of a large error or a flag in a part of the band, and so spares the rest."""
        own = r"(poorly|not passive|did not converge|Not identifiable|is ambiguous) at (?!every)"
        return all(re.search(own, warning) for warning in self._warnings)

    def _of_sound(self) -> Headline:
        largest, tested = _largest(self._errors), self._tested[self._fitted]
        matched = f"it {'predicts the held-out samples' if tested.any() else 'matches its samples'} with an RMS error "
        matched += f"in T and R of at most {rounded_up(largest)}" + ", which is the data's noise" * (
            largest > LARGE_MISFIT
        )
        matched += self._own_doubts
        if self._is_unsure:
            return Headline("caution", "Trust this fit only near its samples", f"{matched}; {self._advice(_PLAN)}.")
        if self._warnings:
            text = f"{matched}, but the run gave {counted(len(self._warnings), 'warning')}; {self._advice()}."
            return Headline("caution", "Check this fit before you rely on it", text)
        if tested.all():
            return Headline("good", f"This fit can be trusted {self._scope()}", f"{matched}.")
        if tested.any():
            text = f"{matched}, but only {tested.sum():,} of its {len(tested):,} fits have any; hold some out of each."
            return Headline("untested", "This fit is only partly tested", text)
        has_spare = len(np.unique(self._rows["theta"])) > 2 and not self._rows.drifts()
        step = "name one of its angles in `hold_out`" if has_spare else "add an angle, and name it in `hold_out`"
        text = f"{matched}, but no sample was held out; to test its predictions, {step}."
        return Headline("untested", "This fit agrees with its data, but is untested", text)

"""Parses the values of sheets and media into laws, and collects the axes and tables that they bring."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ....solver.waves.media import C0, wavenumber
from ...core.axes import Axis
from ...core.errors import InputError, suggestion
from ...core.slips import missing_unit
from ...core.units import format_value, parse_real
from ..axes import MAX_LENGTH, parse_axis, require_positive
from ..document import Place
from ..file import JobFile
from .free import Free, is_free, parse_free
from .gain import gain_warning, is_ever_negative, is_never_negative
from .laws import LOSS_TANGENT, RELEASED_LOSS_TANGENT, Law, Material
from .tables import component_table
from .ties import NUMBER_KEYS, TIE, Ties, is_tie

Parsed = TypeVar("Parsed")

# Each term's frequencies, in the order of its formula. Every term also has a strength.
_TERMS = {"lorentz": ("resonance", "width"), "drude": ("plasma", "width"), "debye": ("relaxation",)}
_LAW_KEYS = ("constant", "table", *_TERMS)

# NumPy's arrays have at most 64 axes. Four are those of [sweep], and three are left for the polarizations and the like.
MOST_PARAMETERS = 57
_FREE_SAMPLES = 33  # a free value stands among the axes as a range of this length, for the checks of gain and of fits


@dataclass
class Values:
    """Parses the values of one job, and collects the axes, files, frequency limits and warnings that they bring.

    Call `require_band` last: some warnings depend on the job's frequencies, and are added only then.
    """

    sweeps: bool = True  # false in a fit, where a value may not be an axis
    uncorrected: bool = False  # as in `JobFile`
    reserved: Collection[str] = ()  # the names that the job's store uses itself
    designs: bool = False  # whether a value may be free
    free: list[Free] = field(default_factory=list)  # each is among `axes` too
    axes: list[Axis] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bands: list[tuple[float, float, Place]] = field(default_factory=list)
    materials: list[tuple[Material, Place]] = field(default_factory=list)  # to be checked for gain
    eps_z: list[tuple[Law, Place]] = field(default_factory=list)  # likewise
    corrections: list[str] = field(default_factory=list)  # as `Job.corrections`
    ties: Ties = field(default_factory=Ties)
    tied_axes: list[Axis] = field(default_factory=list)  # those that ties use; each belongs to another value
    _following: tuple[str, ...] = ()  # the names that the ties being parsed lead to
    _with_units: list[tuple[Any, str, Place, bool]] = field(default_factory=list)

    @classmethod
    def of(cls, file: JobFile, sweeps: bool = True) -> "Values":
        """The parser for a job, with the formulas that its store was computed with."""
        return cls(sweeps, file.uncorrected, tuple(file.kind.reserved()), ties=Ties(file))

    def scratch(self) -> "Values":
        """A parser for a value that is read a second time. What it collects is not added to the job."""
        ties = replace(self.ties, kinds={})
        return Values(self.sweeps, self.uncorrected, designs=self.designs, ties=ties, _following=self._following)

    def tied(
        self, tie: dict[str, Any], place: Place, kind: str, parse: Callable[["Values", str, Any, Place], Parsed]
    ) -> Parsed:
        """Parses the value that a tie names, as `parse(values, name, written, place)`. The two share their axes."""
        target, values = self.ties.target(tie, place, kind), self.scratch()
        if target.name in self._following or target.place.keys == place.keys[: len(target.place.keys)]:
            (place / TIE).fail(f"the ties go in a circle, since {target.name} depends on this; give a value here")
        values._following += (target.name,)
        try:
            parsed = parse(values, *target)
        except InputError as error:
            place.fail(f"can't be the same as {target.name}. {error}")
        self.tied_axes += values.axes + values.tied_axes
        return parsed

    def with_loss_tangent(self, eps: Law, tangent: Law) -> Law:
        """The two formulas agree unless Re ε < 0. Where it can't be, the one that every release reads is used."""
        axes = {axis.name: axis for axis in (*self.axes, *self.tied_axes)}
        is_released = self.uncorrected or is_never_negative(eps, axes)
        return Law(kind=RELEASED_LOSS_TANGENT if is_released else LOSS_TANGENT, parts=(eps, tangent))

    def expect_unit(self, written: Any, kind: str, place: Place) -> None:
        """Notes a valid value or axis, to warn later if it seems to lack its unit."""
        if is_range := isinstance(written, dict):
            written = [written[key] for key in ("start", "stop", "step", "min", "max") if key in written]
        elif isinstance(written, list) and len(written) > 2 and str not in set(map(type, written)):
            written = [min(written), max(written)]
        self._with_units.append((written, kind, place, is_range))

    def scalar(
        self,
        name: str,
        written: Any,
        place: Place,
        kind: str,
        real: bool = True,
        check: Callable[[Axis, Place], None] | None = None,
    ) -> Law:
        """Parses a constant, an axis or a free value that is given this name, or a tie."""
        self.ties.kinds[name] = kind
        if is_tie(written):
            target = self.ties.target(written, place, kind)
            if isinstance(target.value, dict) and not target.value.keys() & NUMBER_KEYS:
                (place / TIE).fail(f"this takes one number, and {target.name} has several parts; name one of them")
            return self.tied(written, place, kind, partial(Values.scalar, kind=kind, real=real, check=check))
        if is_free(written):
            return self._free(name, written, place, kind, real, check)
        axis = parse_axis(name, written, place, kind, real)
        if check:
            check(axis, place)
        if kind != "number":
            self.expect_unit(written, kind, place)
        if not isinstance(written, list | dict):
            return Law(value=axis.values[0])
        if not self.sweeps:
            place.fail("a fit takes one value here, not an axis; write a job for each value")
        self.add_axis(axis, place)
        return Law(kind="axis", axis=name)

    def _free(
        self, name: str, written: Any, place: Place, kind: str, real: bool, check: Callable[[Axis, Place], None] | None
    ) -> Law:
        if not self.designs:
            fix = (
                "add [[goals]], or sweep it with { start, stop, num }" if self.sweeps else "a fit takes one value here"
            )
            place.fail(f"a free value or a tolerance needs a design job, and this job has no goals; {fix}")
        free = parse_free(name, written, place, kind, real, is_signed=check is None)
        axis = Axis(name, free.unit, (free.low, free.high), _FREE_SAMPLES)
        if check:
            check(axis, place)
        if kind != "number":
            self.expect_unit(written.get("value", written), kind, place)
            if free.tolerance and not free.is_relative:
                self.expect_unit(written["tolerance"], kind, place / "tolerance")
        self.add_axis(axis, place)
        self.free.append(free)
        return Law(kind="axis", axis=name)

    def add_axis(self, axis: Axis, place: Place) -> None:
        if axis.name in self.reserved or any(axis.name == other.name for other in self.axes):
            place.fail(f"makes a second axis or array called {axis.name}; rename one of them")
        if len(self.axes) == MOST_PARAMETERS:
            place.fail(
                f"is one axis too many: a job can have {MOST_PARAMETERS} besides those of [sweep]. A list of one value "
                "is an axis too, so write such a value without brackets"
            )
        self.axes.append(axis)

    def law(self, name: str, written: Any, place: Place, kind: str) -> Law:
        """Parses a complex constant, an axis, a tie, or a sum of a constant, a table and dispersion terms."""
        self.ties.kinds[name] = kind
        if is_tie(written):
            return self.tied(written, place, kind, partial(Values.law, kind=kind))
        if not isinstance(written, dict) or written.keys() & NUMBER_KEYS:
            return self.scalar(name, written, place, kind, real=False)
        if not written:
            place.fail("is empty; give a value, { start, stop, num }, or terms such as { lorentz = { … } }")
        parts = []
        for key, value in written.items():
            if key == "constant":
                parts.append(self.scalar(f"{name}_constant", value, place / key, kind, real=False))
            elif key == "table":
                if isinstance(value, str):
                    self.files.append((place / key).resolve(value))
                parts.append(self.table(*component_table(value, place / key, kind), place / key))
                if isinstance(value, list):
                    self.expect_unit([row[1] for row in value], kind, place / key)
            elif key in _TERMS:
                parts += self._terms(name, key, value, place / key, kind)
            else:
                (place / key).fail(f"unknown key; {suggestion(key, (*NUMBER_KEYS, *_LAW_KEYS, TIE))}")
        return Law(kind="sum", parts=tuple(parts))

    def table(self, frequencies: Any, values: Any, place: Place) -> Law:
        order = np.argsort(frequencies)
        frequencies, values = np.asarray(frequencies)[order], np.asarray(values, complex)[order]
        if (repeated := frequencies[1:][np.diff(frequencies) == 0]).size:
            place.fail(f"the table lists {_frequency_text(repeated[0])} twice; keep one row")
        self.bands.append((frequencies[0], frequencies[-1], place))
        return Law(kind="table", frequencies=tuple(frequencies.tolist()), values=tuple(values.tolist()))

    def require_band(self, low: float, high: float, frequency: Axis | None = None) -> None:
        """Refuses bad ties, and frequencies that a table or a fit doesn't cover. Warns of gain and of missing units.

        Without the job's `frequency` axis, gain is looked for over the whole band from `low` to `high`, in Hz.
        """
        self.ties.require_same_kinds()
        for first, last, place in self.bands:
            if low < first * (1 - 1e-9) or high > last * (1 + 1e-9):
                place.fail(
                    f"covers {_frequency_text(first)} to {_frequency_text(last)} and is never extrapolated, but the "
                    f"job needs {_frequency_text(low if low < first else high)}; keep the job's frequencies inside "
                    "that band"
                )
        self._warn_of_missing_units(low)
        frequency = frequency or Axis("frequency", "Hz", (float(low), float(high)), MAX_LENGTH)
        for material, place in self.materials:
            has_tangent = material.eps.kind == LOSS_TANGENT and place.keys[-1] != "from"
            if has_tangent and is_ever_negative(material.eps.parts[0], frequency, self.axes):
                self.corrections = ["it took loss_tangent as gain where ε is negative"]
            for key, symbol, law in (("eps", "ε", material.eps), ("mu", "μ", material.mu)):
                if text := gain_warning(symbol, law, frequency, self.axes):
                    self.warnings.append(f"{place if place.keys[-1] == 'from' else place / key}: {text}")
        for law, place in self.eps_z:
            if text := gain_warning("ε", law, frequency, self.axes):
                self.warnings.append(f"{place}: {text}")

    def _warn_of_missing_units(self, lowest: float) -> None:
        """Judges the job's own frequencies first. If they are right, the other values are judged against them."""
        wavelength: float | None = C0 / lowest
        for written, kind, place, is_range in sorted(self._with_units, key=lambda noted: noted[2].keys[0] != "sweep"):
            in_sweep = place.keys[0] == "sweep"
            if not (text := missing_unit(written, kind, None if in_sweep else wavelength, is_range)):
                continue
            if in_sweep and kind != "angle" and missing_unit(written, kind):
                wavelength = None
            if "chi" in place.keys and kind == "length":
                text += " If it is k0·χ, add normalized_at."
            self.warnings.append(f"{place}: {text}")

    def _terms(self, name: str, term: str, written: Any, place: Place, kind: str) -> list[Law]:
        listed = written if isinstance(written, list) else [written]
        keys = ("strength", *_TERMS[term])
        found = []
        for i, table in enumerate(listed or [None]):
            where = place / i if isinstance(written, list) else place
            if not isinstance(table, dict):
                where.fail(f"should be a table with {', '.join(keys)}")
            for key in sorted(table.keys() - keys):
                (where / key).fail(f"unknown key; {suggestion(key, keys)}")
            table = {"strength": 1} | table if term == "drude" and kind == "number" else table
            for key in sorted(keys - table.keys()):
                (where / key).fail("is missing; add it")
            prefix = f"{name}_{term}{i + 1 if len(listed) > 1 else ''}"
            parts = [self.scalar(f"{prefix}_strength", table["strength"], where / "strength", kind, real=False)]
            for key in keys[1:]:
                check = not_negative if key == "width" else require_positive
                parts.append(self.scalar(f"{prefix}_{key}", table[key], where / key, "frequency", check=check))
            found.append(Law(kind=term, parts=tuple(parts)))
        return found


def not_negative(axis: Axis, place: Place) -> None:
    require_positive(axis, place, zero_allowed=True)


def metres_per_value(normalized_at: Any, place: Place) -> float:
    """The factor from a job's values to χ in metres: 1/k0 at `normalized_at`, or 1 if that isn't given."""
    if normalized_at is None:
        return 1.0
    is_wavelength = isinstance(normalized_at, str) and normalized_at.strip().lower().endswith("m")
    with place.blamed():
        value = parse_real(normalized_at, "length" if is_wavelength else "frequency")
    if value <= 0:
        place.fail(f"must be positive, not {value:g}")
    return float(1 / wavenumber(C0 / value if is_wavelength else value))


def _frequency_text(frequency: float) -> str:
    optical = f" ({format_value(C0 / frequency, 'm')})" if frequency > 1e13 else ""
    return format_value(frequency, "Hz") + optical

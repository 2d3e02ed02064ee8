"""The records that every reader returns. They hold the file's own values, before any convention is applied."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Complex, Real
from ..core.units import UNIT_KINDS, format_span, parse_real, plain
from ..jobs.structure.laws import Surroundings
from ..tabular.column_names import known_unit, scaled, variable_name

_COLUMNS = ("frequency", "value", "std", "impedance", "gamma")  # of a trace; each has one value a point
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "k": 1e3}
_PREFIXED = re.compile("([fpnuk])(?:f|h|ohm|v|s)")


@dataclass(frozen=True)
class Variable:
    """An angle or a parameter of the geometry. It has one value for a whole trace, or one for each point."""

    values: Real
    unit: str = ""  # "m", "deg", "Hz", or none where the file gives none
    text: str = ""  # in place of a number, such as a material's name
    is_renamed: bool = False  # its own name was empty, or the same as another's but for letter case or punctuation

    def collapsed(self) -> "Variable":
        """The same variable with a single value, if all its values are equal."""
        return replace(self, values=np.array(self.values.flat[0])) if np.ptp(self.values) == 0 else self

    def described(self) -> str:
        found = np.unique(self.values)
        return self.text or format_span(found[0], found[-1], len(found), self.unit)


@dataclass(frozen=True)
class Trace:
    """One entry of the scattering matrix at many points. `out` and `into` are the file's own names for its ports."""

    out: str
    into: str
    frequency: Real  # Hz
    value: Complex
    variables: dict[str, Variable] = field(default_factory=dict)
    std: Real | None = None
    impedance: Complex | None = None  # ohms, of the port `out`, where the file gives it
    gamma: Complex | None = None  # 1/m, the propagation constant at the port `out`, where the file gives it
    has_phase: bool = True  # if not, `value` is a magnitude, which can be compared but not fitted

    def __getitem__(self, rows: NDArray[Any]) -> "Trace":
        if rows.dtype == bool and rows.all():
            return self
        variables = {n: replace(v, values=v.values[rows]) if v.values.ndim else v for n, v in self.variables.items()}
        columns: dict[str, Any] = {name: c[rows] for name in _COLUMNS if (c := getattr(self, name)) is not None}
        return Trace(self.out, self.into, variables=variables, has_phase=self.has_phase, **columns)


@dataclass(frozen=True)
class Curve:
    """One real-valued part of an entry, such as its phase. Two curves are later paired into a `Trace`."""

    out: str
    into: str
    part: str  # "re", "im", "mag", "db", "db10", "power", "deg", "rad", or "phase" for a phase with no unit
    frequency: Real
    values: Real
    variables: dict[str, Variable]
    name: str
    line: int
    run: str = ""
    std: Real | None = None
    impedance: Complex | None = None
    map_example: str = ""  # keys of [data.columns] that would pair it with an uninterpreted column


@dataclass
class Export:
    """The content of one file, and the rules of its format."""

    path: Path
    format: str  # a name for messages only
    traces: list[Trace] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)

    # The rules of the format, which its reader sets.
    native: bool = False  # the format is ours, so its conventions are known
    lit_angles: bool = False  # θ is measured in the lit medium; otherwise it is measured in the front medium
    gives_kt: bool = False  # the variable kt, the tangential wavenumber over k0, stands in place of θ
    negates_cross_terms: bool = False  # every TE↔TM term has the opposite sign to ours
    has_own_signs: bool = False  # the reader has changed some signs to ours
    is_insertion: bool = False  # T is relative to free space as thick as the structure
    phase_unit: str = ""  # "deg" or "rad", if the format fixes the unit of a phase
    port_count: int | None = None  # if the format states it

    # What the file says of its ports.
    port_names: dict[str, str] = field(default_factory=dict)  # the tool's name for each numbered port
    own_impedances: bool = False  # the file says that it was not renormalized
    unlit: set[str] = field(default_factory=set)  # ports that the file lists, but that were never excited
    guide_width: float | None = None  # metres, if the propagation constants are those of an empty waveguide
    media: Surroundings | None = None  # if the input records the media in which it was computed
    deembedded: set[float] = field(default_factory=set)  # by how much the tool moved planes; NaN if it isn't said

    # What to tell the user.
    wavelength_unit: str = ""  # such as "nm", if the file gives wavelengths
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    cross_terms_corrected: bool = False  # negating the TE↔TM terms has changed a sample
    uninterpreted: list[str] = field(default_factory=list)  # columns that may hold a missing part of an entry
    completes: Path | None = None  # the file that holds the other part of this file's curves

    def note_band_unit(self, unit: str) -> None:
        """Records the unit of the file's frequencies, if it gives them as wavelengths."""
        self.wavelength_unit = plain(unit) if (known_unit(unit) or (1, ""))[1] == "m" else ""

    def assume(self, note: str) -> None:
        if note not in self.assumed:
            self.assumed.append(note)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def leave_out(self, what: str) -> None:
        if what not in self.left_out:
            self.left_out.append(what)


def gathered(traces: list[Trace]) -> list[Trace]:
    """Joins the traces of each entry into one. A file of many short sweeps is then processed as long arrays."""
    groups: dict[Hashable, list[Trace]] = {}
    for trace in traces:
        kinds = sorted((name, variable.unit, variable.text) for name, variable in trace.variables.items())
        absent = [getattr(trace, name) is None for name in _COLUMNS]
        groups.setdefault((trace.out, trace.into, trace.has_phase, *absent, *kinds), []).append(trace)
    return [group[0] if len(group) == 1 else _joined(group) for group in groups.values()]


def _joined(group: list[Trace]) -> Trace:
    first, variables = group[0], {}
    for name, variable in first.variables.items():
        parts = [trace.variables[name].values for trace in group]
        if not (variable.text or all(part.ndim == 0 and part == variable.values for part in parts)):
            parts = [np.full(len(trace.value), part) for trace, part in zip(group, parts, strict=True)]
            variable = replace(variable, values=np.concatenate(parts))
        variables[name] = variable
    present = [name for name in _COLUMNS if getattr(first, name) is not None]
    columns: dict[str, Any] = {name: np.concatenate([getattr(trace, name) for trace in group]) for name in present}
    return Trace(first.out, first.into, variables=variables, has_phase=first.has_phase, **columns)


def parse_variable(written: object) -> Variable:
    """Parses a value such as 6, "40deg" or "0.1 mm". Units other than length, angle and frequency are dropped."""
    return _parse_variable(str(written).strip(" \t'\"")[:200])


@lru_cache(maxsize=4096)
def _parse_variable(text: str) -> Variable:
    match = re.fullmatch(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)\[?([a-z°%]*)\]?", plain(text), re.A)
    if match:
        unit = known_unit(match[2])
        stored = unit[1] if unit else ""
        with suppress(ValueError):
            number = parse_real(match[1].replace(",", ".") + (match[2] if unit else ""), UNIT_KINDS[stored])
            if not unit and (prefixed := _PREFIXED.fullmatch(match[2])):  # so that 500fF and 1pF share a scale
                number = float(f"{number * _PREFIXES[prefixed[1]]:.15g}")
            return Variable(np.array(number), stored)
    return Variable(np.array(np.nan), text=text or "nothing")


def parameter_list(text: str) -> dict[str, Variable]:
    """The variables in CST's list "Parameters = {w=6; phi=0; theta=40}". A line with no such list gives none."""
    listed = re.search(r"parameters\s*=\s*\{([^{}]*)\}", text, re.I)
    pairs = (item.partition("=") for item in re.split(r"[;\t]|,(?=\s*[^\W\d])", listed[1] if listed else ""))
    return named_variables([(name, value) for name, found, value in pairs if found and name.strip()])


def named_variables(pairs: Sequence[tuple[Any, Any]]) -> dict[str, Variable]:
    """Variables from their names and values as they are written.

    Names such as w, W and $w all become w. The last of them keeps that name, and the others become w_2, w_3 and so on.
    Dropping them would merge cells that differ.
    """
    names = [variable_name(str(written)) or "parameter" for written, _ in pairs]
    values = [parse_variable(value) for _, value in pairs]
    variables = dict(zip(names, values, strict=True))
    if "parameter" in variables and not any(variable_name(str(written)) == "parameter" for written, _ in pairs):
        variables["parameter"] = replace(variables["parameter"], is_renamed=True)
    if len(variables) == len(names):
        return variables
    last = {name: i for i, name in enumerate(names)}
    for i, (name, (written, _)) in enumerate(zip(names, pairs, strict=True)):
        is_repeat = str(written).strip() == str(pairs[last[name]][0]).strip() and name != "parameter"
        is_same_angle = name in ("theta", "phi") and values[i] == variables[name]
        if i != last[name] and not is_repeat and not is_same_angle:
            unused = next(new for n in count(2) if (new := f"{name}_{n}") not in variables)
            variables[unused] = replace(values[i], is_renamed=True)
    return variables


def column_variable(values: Real, unit: str) -> Variable:
    size, stored = known_unit(unit) or (1, "")
    return Variable(scaled(values, size), stored)

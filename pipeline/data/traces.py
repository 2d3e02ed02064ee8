"""What every reader returns: a file's curves as it states them, before any convention is applied."""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Complex, Real
from ..core.units import STORED_UNITS, format_span, parse_real, plain
from ..tabular.column_names import known_unit, scaled, variable_name

KINDS = {unit: kind for kind, unit in STORED_UNITS.items()}
_PREFIXES = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "k": 1e3}
_PREFIXED = re.compile("([fpnuk])(?:f|h|ohm|v|s)")


@dataclass(frozen=True)
class Variable:
    """An angle or a parameter of the geometry: one value for a whole trace, or one for each point."""

    values: Real
    unit: str = ""  # "m", "deg", "Hz", or none where the file gives none
    text: str = ""  # in place of a number, such as a material's name

    def collapsed(self) -> "Variable":
        return replace(self, values=np.array(self.values.flat[0])) if np.ptp(self.values) == 0 else self

    def described(self) -> str:
        found = np.unique(self.values)
        return self.text or format_span(found[0], found[-1], len(found), self.unit)


@dataclass(frozen=True)
class Trace:
    """One entry of the scattering matrix. Ports go by the file's own names."""

    out: str
    into: str
    frequency: Real  # Hz
    value: Complex
    variables: dict[str, Variable] = field(default_factory=dict)
    std: Real | None = None

    def __getitem__(self, rows: NDArray[Any]) -> "Trace":
        if rows.dtype == bool and rows.all():
            return self
        variables = {n: replace(v, values=v.values[rows]) if v.values.ndim else v for n, v in self.variables.items()}
        std = None if self.std is None else self.std[rows]
        return Trace(self.out, self.into, self.frequency[rows], self.value[rows], variables, std)


@dataclass(frozen=True)
class Curve:
    """One real part of an entry, such as its phase, before it has met the other."""

    out: str
    into: str
    part: str
    frequency: Real
    values: Real
    variables: dict[str, Variable]
    name: str
    line: int
    run: str = ""
    std: Real | None = None


@dataclass
class Export:
    path: Path
    format: str
    traces: list[Trace] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    completes: Path | None = None  # the file that holds the other part of its curves
    port_names: dict[str, str] = field(default_factory=dict)  # the tool's name for a port that goes by a number
    lit_angles: bool = False  # θ is measured in the lit medium, and not always in the front one
    native: bool = False  # the format is ours, so its conventions are known
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    guide_width: float | None = None  # of the waveguide that the file's propagation constants point to
    left_out: list[str] = field(default_factory=list)
    unlit: set[str] = field(default_factory=set)  # ports that the file lists, but that were never excited

    def assume(self, note: str) -> None:
        if note not in self.assumed:
            self.assumed.append(note)

    def leave_out(self, what: str) -> None:
        if what not in self.left_out:
            self.left_out.append(what)


def gathered(traces: list[Trace]) -> list[Trace]:
    """One trace for each entry, so that the work on a file of many short sweeps is done on long arrays."""
    groups: dict[Hashable, list[Trace]] = {}
    for trace in traces:
        kinds = sorted((name, variable.unit, variable.text) for name, variable in trace.variables.items())
        groups.setdefault((trace.out, trace.into, trace.std is None, *kinds), []).append(trace)
    return [group[0] if len(group) == 1 else _joined(group) for group in groups.values()]


def _joined(group: list[Trace]) -> Trace:
    first, variables = group[0], {}
    for name, variable in first.variables.items():
        parts = [trace.variables[name].values for trace in group]
        if not (variable.text or all(part.ndim == 0 and part == variable.values for part in parts)):
            parts = [np.full(len(trace.value), part) for trace, part in zip(group, parts, strict=True)]
            variable = replace(variable, values=np.concatenate(parts))
        variables[name] = variable
    frequency, value = (np.concatenate([getattr(trace, key) for trace in group]) for key in ("frequency", "value"))
    std = None if first.std is None else np.concatenate([trace.std for trace in group if trace.std is not None])
    return Trace(first.out, first.into, frequency, value, variables, std)


def parse_variable(written: object) -> Variable:
    """A value such as 6, "40deg" or "0.1 mm". A unit that is no length, angle or frequency leaves a plain number."""
    return _parse_variable(str(written).strip(" \t'\"")[:200])


@lru_cache(maxsize=4096)
def _parse_variable(text: str) -> Variable:
    match = re.fullmatch(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?)\[?([a-z°%]*)\]?", plain(text), re.A)
    if match:
        unit = known_unit(match[2])
        stored = unit[1] if unit else ""
        with suppress(ValueError):
            number = parse_real(match[1].replace(",", ".") + (match[2] if unit else ""), KINDS[stored])
            if not unit and (prefixed := _PREFIXED.fullmatch(match[2])):  # 500fF and 1pF are values of one axis
                number = float(f"{number * _PREFIXES[prefixed[1]]:.15g}")
            return Variable(np.array(number), stored)
    return Variable(np.array(np.nan), text=text or "nothing")


def parameter_list(text: str) -> dict[str, Variable]:
    """From a line with CST's "Parameters = {w=6; phi=0; theta=40}" in it. Any other line has none."""
    listed = re.search(r"parameters\s*=\s*\{([^{}]*)\}", text, re.I)
    pairs = (item.partition("=") for item in re.split(r"[;\t]|,(?=\s*[^\W\d])", listed[1] if listed else ""))
    return {variable_name(name): parse_variable(value) for name, found, value in pairs if found and variable_name(name)}


def column_variable(values: Real, unit: str) -> Variable:
    size, stored = known_unit(unit) or (1, "")
    return Variable(scaled(values, size), stored)

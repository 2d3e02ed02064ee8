"""What every reader returns: a file's curves as it states them, before any convention is applied."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Complex, Real
from ..units import UNITS, parse_real, plain

_STORED_UNITS = {"frequency": "Hz", "length": "m", "angle": "deg"}
KINDS = {unit: kind for kind, unit in _STORED_UNITS.items()} | {"": "number"}


@dataclass(frozen=True)
class Variable:
    """An angle or a parameter of the geometry: one value for a whole trace, or one for each point."""

    values: Real
    unit: str = ""  # "m", "deg", "Hz", or none where the file gives none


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


@dataclass
class Export:
    path: Path
    format: str
    traces: list[Trace]
    port_names: dict[str, str] = field(default_factory=dict)  # the tool's name for a port that goes by a number
    lit_angles: bool = False  # θ is measured in the lit medium, and not always in the front one
    native: bool = False  # the format is ours, so its conventions are known
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    guide_width: float | None = None  # of the waveguide that the file's propagation constants point to


def variable_name(written: str) -> str:
    """Lower-case letters, digits and underscores: a name for an axis, and for a key of the job."""
    written = written.strip().lower().replace("θ", "theta").replace("φ", "phi").replace("ϕ", "phi")
    name = re.sub(r"\W+", "_", written).strip("_")
    return f"p_{name}" if name[:1].isdigit() else name


def known_unit(unit: str) -> tuple[float, str] | None:
    """The size of a unit, and the unit that it is stored in."""
    for kind, stored in _STORED_UNITS.items():
        for name, size in UNITS[kind].items():
            if plain(name) == plain(unit):
                return size, stored
    return None


def scaled(values: Real, size: float) -> Real:
    """Times the size of a unit, rounded so that 8.2 GHz is the same float as 8.2e9."""
    if size == 1:
        return values
    different, codes = np.unique(values, return_inverse=True)
    return np.array([float(f"{value * size:.15g}") for value in different.tolist()])[codes].reshape(values.shape)


def parse_variable(written: object) -> Variable | None:
    """A value such as 6, "40deg" or "0.1 mm". A unit that is no length, angle or frequency is dropped."""
    number = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
    match = re.fullmatch(rf"({number})([a-z°%]*)", plain(str(written))[:100])
    if not match or isinstance(written, bool):
        return None
    unit = known_unit(match[2])
    try:
        value = parse_real(match[1].replace(",", ".") + (match[2] if unit else ""), KINDS[unit[1] if unit else ""])
    except ValueError:
        return None
    return Variable(np.array(value), unit[1] if unit else "")


def split_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit, from "w [mm]", "w (mm)", "w / mm", "w in mm" or "w_mm"."""
    header = header.strip()
    if match := re.fullmatch(r"(.*)(?:\[([^\[\]]*)\]|\(([^()]*)\)|/([^/]*))", header):
        return match[1].strip(" _"), (match[2] or match[3] or match[4] or "").strip()
    if (match := re.fullmatch(r"(.*)[_ ,]([^_ ,]+)", header)) and known_unit(match[2]) and plain(match[2]) != "in":
        return match[1].removesuffix(" in").strip(" ,"), match[2]
    return header, ""


def column_variable(values: Real, unit: str) -> Variable:
    size, stored = known_unit(unit) or (1, "")
    return Variable(scaled(values, size), stored)

"""The unit in which to draw an axis, and limits for values that a few outliers do not dominate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.waves.media import C0
from ..core.errors import InputError
from ..core.units import UNITS, plain
from ..kinds.quantity import Quantity
from ..results.selection import Selection
from .labels import titled, typeset

Given = tuple[float, float] | None  # the limits of a scale, if the user gives them

_PREFIXED = {
    "Hz": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "m": {"pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0},
    "s": {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "µs": 1e-6, "s": 1.0},
    "H": {"fH": 1e-15, "pH": 1e-12, "nH": 1e-9, "µH": 1e-6, "H": 1.0},
    "F": {"aF": 1e-18, "fF": 1e-15, "pF": 1e-12, "nF": 1e-9, "F": 1.0},
}
_SIGNS = {"deg": "°", "ohm": "Ω"}
_SYMBOLS = {"theta": "θ", "phi": "φ", "kt": "kt / k0"}


def engineering(values: NDArray[Any], unit: str) -> tuple[float, str]:
    """The size and the name of the unit in which to show these values."""
    if unit not in _PREFIXED:
        return 1.0, _SIGNS.get(unit, unit)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    sizes = _PREFIXED[unit]
    # Lengths up to 2.5 µm are shown in nanometres, as is usual in optics.
    fitting = [name for name, size in sizes.items() if size * (2.5 if name == "µm" else 1) <= largest]
    name = fitting[-1] if fitting else next(iter(sizes))
    return sizes[name], name


def is_logarithmic(quantity: Quantity, values: NDArray[Any], given: Given) -> bool:
    """Whether to use a logarithmic scale: the quantity suits one, and its range is positive and more than a decade."""
    ends = np.array(given) if given else values[np.isfinite(values)]
    return bool(quantity.is_logarithmic and ends.size and 0 < 10 * ends.min() < ends.max())


@dataclass(frozen=True)
class BandUnit:
    """The unit in which frequencies are shown. A unit of length shows them as wavelengths in vacuum."""

    name: str
    size: float
    is_wavelength: bool

    @classmethod
    def named(cls, unit: str) -> "BandUnit":
        if not isinstance(unit, str):
            raise TypeError(f'unit is a name, such as "nm" or "GHz"; got {type(unit).__name__}')
        for kind in ("frequency", "length"):
            for name, size in UNITS[kind].items():
                if plain(name) == plain(unit):
                    return cls(name.replace("um", "µm"), size, kind == "length")
        raise InputError(f"--unit {unit}: use a unit of frequency or of wavelength, such as GHz, THz, mm, um or nm")

    @classmethod
    def suiting(cls, frequency: NDArray[Any], as_wavelength: bool) -> "BandUnit":
        size, name = engineering(C0 / frequency, "m") if as_wavelength else engineering(frequency, "Hz")
        return cls(name, size, as_wavelength)

    @classmethod
    def of(cls, selection: Selection, unit: str | None = None) -> "BandUnit":
        """The unit that the user names, or else that of the data or the job."""
        if unit is not None:
            return cls.named(unit)
        if of_data := selection.store.attributes.get("wavelength_unit"):
            return cls.named(of_data)
        return cls.suiting(selection.taken({"frequency": [0, -1]}).values("frequency"), selection.by_wavelength)

    def scale(self, frequency: NDArray[Any]) -> "Scale":
        """The axis of some frequencies in Hz."""
        name, values = ("wavelength", C0 / frequency) if self.is_wavelength else ("frequency", frequency)
        return Scale(name, self.name, values / self.size)


@dataclass(frozen=True)
class Scale:
    """An axis as it is drawn. An axis with no order, such as the direction, has the labels `ticks` at 0, 1, 2 …"""

    name: str
    unit: str
    positions: NDArray[np.float64]
    ticks: tuple[str, ...] = ()

    @classmethod
    def of(cls, selection: Selection, axis: str, unit: str | None = None) -> "Scale":
        """`unit` is the user's unit for the band."""
        if axis == "frequency":
            return BandUnit.of(selection, unit).scale(selection.values(axis))
        name, values, unit = selection.shown(axis)
        name = _SYMBOLS.get(name, name)
        if values.dtype.kind == "U":
            return cls(name, "", np.arange(len(values), dtype=float), tuple(values.tolist()))
        size, unit = engineering(values, unit)
        values = values / size
        if values.dtype.kind != "c":
            return cls(name, unit, values.astype(float))
        for prefix, part in (("Re", values.real), ("Im", values.imag)):
            if len(np.unique(part)) == len(part):
                return cls(f"{prefix} {name}", unit, part)
        return cls(name, unit, np.arange(len(values), dtype=float), tuple(f"{value:.4g}" for value in values))

    @property
    def title(self) -> str:
        return titled(self.name, self.unit)

    @property
    def label(self) -> str:
        """The title, typeset for matplotlib."""
        return typeset(self.title)

    def text(self, index: int) -> str:
        value = self.ticks[index] if self.ticks else f"{self.positions[index]:.6g}"
        return f"{value}{'' if self.unit == '°' else ' '}{self.unit}".strip()

    def stated(self, index: int) -> str:
        """One value with the axis's name, such as "θ = 30°"."""
        return self.text(index) if self.name == "direction" else f"{self.name} = {self.text(index)}"


def fixed_axes(selection: Selection, unit: str | None, but: Sequence[str] = ()) -> str:
    """The axes that have one value, in words. Forward light goes without saying if the store has no other."""
    fixed = [axis for axis in selection.picks if selection.length(axis) == 1 and axis not in but]
    words = [Scale.of(selection, axis, unit).stated(0) for axis in fixed]
    if "goals" in selection.store.attributes:
        words = ["the best design" if word == "candidate = 0" else word for word in words]
    return ", ".join(word for word in words if word != "forward" or selection.store.lengths["direction"] > 1)


@dataclass(frozen=True)
class Span:
    """The ends of a scale (`low`, `high`), and the extremes of the values drawn on it (`least`, `most`)."""

    low: float
    high: float
    least: float
    most: float

    @classmethod
    def of(cls, values: NDArray[Any], quantity: Quantity, given: Given = None) -> "Span":
        """The range of the values. An end that lies far outside the quantity's usual range is moved to that range."""
        known, finite = values[~np.isnan(values)], values[np.isfinite(values)]
        least, most = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        low, high = (float(finite.min()), float(finite.max())) if finite.size else quantity.usual or (0.0, 1.0)
        if quantity.usual:
            bottom, top = quantity.usual
            margin = (top - bottom) / (2 if quantity.scale == "diverging" else 1)
            if quantity.scale == "cyclic":
                low, high = bottom, top
            if most > top + margin and low < top:
                high = top
            if least < bottom - margin / 2 and high > bottom:
                low = bottom
        if quantity.scale == "diverging":
            high = max(abs(low), abs(high))
            low = -high
        if high - low <= 1e-9 * (max(abs(low), abs(high)) if quantity.usual is None else 1):
            # Rounding error, stretched over the whole scale, would look like a result.
            half = 0.5 if quantity.usual or not high else abs(high) / 2
            low, high = (0.0, 1.0) if quantity.usual == (0, 1) and high < 1.001 else (low - half, high + half)
        return cls(*(given or (low, high)), least, most)

    @property
    def extend(self) -> str:
        slack = 1e-9 * (self.high - self.low)
        below, above = self.least < self.low - slack, self.most > self.high + slack
        return "both" if below and above else "min" if below else "max" if above else "neither"

    @property
    def note(self) -> str:
        reach = {"min": [self.least], "max": [self.most], "both": [self.least, self.most]}.get(self.extend)
        return (
            "clipped: reaches " + " and ".join(f"{value:.3g}".replace("inf", "∞") for value in reach) if reach else ""
        )

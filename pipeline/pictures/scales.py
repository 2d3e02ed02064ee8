"""The unit in which to draw an axis, and limits for values that a few outliers do not dominate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kinds.quantity import Quantity
from ..results.selection import Selection

_PREFIXED = {
    "Hz": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "m": {"pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0},
}
_SYMBOLS = {"theta": "θ", "phi": "φ", "kt": "kt / k0"}


def engineering(values: NDArray[Any], unit: str) -> tuple[float, str]:
    """The size and the name of the unit in which to show these values."""
    if unit not in _PREFIXED:
        return 1.0, "°" if unit == "deg" else unit
    largest = np.abs(values[np.isfinite(values)]).max(initial=0) or 1.0
    sizes = _PREFIXED[unit]
    # Lengths up to 2.5 µm are shown in nanometres, as is usual in optics.
    fitting = [name for name, size in sizes.items() if size * (2.5 if name == "µm" else 1) <= largest]
    name = fitting[-1] if fitting else next(iter(sizes))
    return sizes[name], name


def is_logarithmic(quantity: Quantity, values: NDArray[Any], given: tuple[float, float] | None) -> bool:
    """Whether to use a logarithmic scale: the quantity suits one, and its range is positive and more than a decade."""
    ends = np.array(given) if given else values[np.isfinite(values)]
    return bool(quantity.is_logarithmic and ends.size and 0 < 10 * ends.min() < ends.max())


def titled(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


@dataclass(frozen=True)
class Scale:
    """An axis as it is drawn. An axis with no order, such as the direction, has the labels `ticks` at 0, 1, 2 …"""

    name: str
    unit: str
    positions: NDArray[np.float64]
    ticks: tuple[str, ...] = ()

    @classmethod
    def of(cls, selection: Selection, axis: str) -> "Scale":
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

    def text(self, index: int) -> str:
        value = self.ticks[index] if self.ticks else f"{self.positions[index]:.6g}"
        return f"{value}{'' if self.unit == '°' else ' '}{self.unit}".strip()


@dataclass(frozen=True)
class Limits:
    """The ends of a scale (`low`, `high`), and the extremes of the values drawn on it (`least`, `most`)."""

    low: float
    high: float
    least: float
    most: float

    @classmethod
    def of(cls, values: NDArray[Any], quantity: Quantity, given: tuple[float, float] | None = None) -> "Limits":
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
        return "clipped: reaches " + " and ".join(f"{value:.3g}" for value in reach) if reach else ""

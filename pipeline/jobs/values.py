"""Parses the values of sheets and media into laws, and collects the axes and tables that they bring."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...solver.media import C0, wavenumber
from ..core.axes import Axis
from ..core.errors import suggestion
from ..core.units import format_value, parse_real
from .axes import parse_axis, require_positive
from .document import Place
from .laws import Law
from .tables import component_table

# Each term's frequencies, in the order of its formula. Every term also has a strength.
_TERMS = {"lorentz": ("resonance", "width"), "drude": ("plasma", "width"), "debye": ("relaxation",)}
_LAW_KEYS = ("constant", "table", *_TERMS)


@dataclass
class Values:
    """One job's parser. Where `sweeps` is false, as in a fit, a value may not be an axis."""

    sweeps: bool = True
    axes: list[Axis] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bands: list[tuple[float, float, Place]] = field(default_factory=list)

    def scalar(
        self,
        name: str,
        written: Any,
        place: Place,
        kind: str,
        real: bool = True,
        check: Callable[[Axis, Place], None] | None = None,
    ) -> Law:
        """A constant, or else an axis of this name."""
        axis = parse_axis(name, written, place, kind, real)
        if check:
            check(axis, place)
        if not isinstance(written, list | dict):
            return Law(value=axis.values[0])
        if not self.sweeps:
            place.fail("a fit takes one value here, not an axis; write a job for each value")
        self.add_axis(axis, place)
        return Law(kind="axis", axis=name)

    def add_axis(self, axis: Axis, place: Place) -> None:
        taken = ["direction", "frequency", "theta", "kt", "phi", "pol_out", "pol_in", *(a.name for a in self.axes)]
        if axis.name in taken:
            place.fail(f"makes a second axis called {axis.name}; rename one of them")
        self.axes.append(axis)

    def law(
        self, name: str, written: Any, place: Place, kind: str, check: Callable[[Axis, Place], None] | None = None
    ) -> Law:
        """A complex scalar, or a sum of a constant, a table and dispersion terms."""
        if not isinstance(written, dict) or {"start", "stop", "num"} & written.keys():
            return self.scalar(name, written, place, kind, real=False, check=check)
        if not written:
            place.fail("is empty; give a value, { start, stop, num }, or terms such as { lorentz = { … } }")
        parts = []
        for key, value in written.items():
            if key == "constant":
                parts.append(self.scalar(f"{name}_constant", value, place / key, kind, real=False, check=check))
            elif key == "table":
                if isinstance(value, str):
                    self.files.append((place / key).resolve(value))
                parts.append(self.table(*component_table(value, place / key, kind), place / key))
            elif key in _TERMS:
                parts += self._terms(name, key, value, place / key, kind)
            else:
                (place / key).fail(f"unknown key; {suggestion(key, ('start', 'stop', 'num', *_LAW_KEYS))}")
        return Law(kind="sum", parts=tuple(parts))

    def table(self, frequencies: Any, values: Any, place: Place) -> Law:
        order = np.argsort(frequencies)
        frequencies, values = np.asarray(frequencies)[order], np.asarray(values, complex)[order]
        if (repeated := frequencies[1:][np.diff(frequencies) == 0]).size:
            place.fail(f"the table lists {_both_ways(repeated[0])} twice; keep one row")
        self.bands.append((frequencies[0], frequencies[-1], place))
        return Law(kind="table", frequencies=tuple(frequencies.tolist()), values=tuple(values.tolist()))

    def require_band(self, low: float, high: float) -> None:
        """Refuses frequencies that any table or fit doesn't cover."""
        for first, last, place in self.bands:
            if low < first * (1 - 1e-9) or high > last * (1 + 1e-9):
                place.fail(
                    f"covers {_both_ways(first)} to {_both_ways(last)} and is never extrapolated, but the job needs "
                    f"{_both_ways(low if low < first else high)}; keep the job's frequencies inside that band"
                )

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
    """1/k0 at a frequency or a vacuum wavelength; 1 if there is none and χ is in metres."""
    if normalized_at is None:
        return 1.0
    is_wavelength = isinstance(normalized_at, str) and normalized_at.strip().lower().endswith("m")
    with place.blamed():
        value = parse_real(normalized_at, "length" if is_wavelength else "frequency")
    if value <= 0:
        place.fail(f"must be positive, not {value:g}")
    return float(1 / wavenumber(C0 / value if is_wavelength else value))


def _both_ways(frequency: float) -> str:
    optical = f" ({format_value(C0 / frequency, 'm')})" if frequency > 1e13 else ""
    return format_value(frequency, "Hz") + optical

"""Parses a sheet given by its components."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....solver.arrays import Flags, Real
from ....solver.sheets.components import COMPONENTS, partner
from ....solver.sheets.sheet import Sheet
from ....solver.waves.incidence import Incidence
from ..document import Place, choice
from .laws import Law, Point
from .values import Values, metres_per_value


@dataclass(frozen=True)
class Components:
    """A sheet given by laws. Each law fills one or two entries of χ, each with a factor that converts it to metres."""

    laws: tuple[tuple[Law, dict[int, float]], ...] = ()
    passive_if: str = ""  # what to check if the sheet shows gain; empty if it can't have any

    has_error = False
    fitted_in = None
    why_missing = ""

    def sheet(self, point: Point, light: Incidence, rotation: Real) -> Sheet:
        chi, varying = np.zeros(36, complex), {}
        for law, factors in self.laws:
            value = law.at(point)
            for entry, factor in factors.items():
                if value.size == 1:
                    chi[entry] = factor * value.item()
                else:
                    varying[entry] = factor * value
        return Sheet(chi.reshape(6, 6), varying=varying, rotation=rotation)

    def error(self, point: Point, light: Incidence, rotation: Real, side: int) -> Real:
        return np.zeros(())

    def missing(self, point: Point) -> Flags:
        return np.zeros((), bool)


def parse_components(
    table: dict[str, Any], place: Place, values: Values, reciprocal: bool, normalized_at: Any, prefix: str = ""
) -> Components:
    """Parses a table of components at `place`. `normalized_at` and `reciprocal` are the keys next to that table."""
    beside = place.at(place.keys[:-1])
    scale = metres_per_value(normalized_at, beside / "normalized_at")
    if normalized_at is not None and not str(normalized_at).strip().lower().endswith("m"):
        values.expect_unit(normalized_at, "frequency", beside / "normalized_at")
    kind = "length" if normalized_at is None else "number"
    laws, done = [], set()
    for name, written in table.items():
        choice(name, COMPONENTS, place / name, "component")
        other, sign = partner(name)
        if reciprocal and other in done:
            if not _agree(values, name, written, table[other], sign, place, kind):
                (place / name).fail(
                    f"contradicts reciprocity, which makes it {'minus ' if sign < 0 else 'equal to '}{other}; "
                    f"give only one of the two, or set reciprocal = false"
                )
            continue
        done.add(name)
        factors = {COMPONENTS.index(name): scale} | ({COMPONENTS.index(other): sign * scale} if reciprocal else {})
        laws.append((values.law(prefix + name, written, place / name, kind), factors))
    return Components(tuple(laws), "its loss is Im χ < 0, as exp(+jωt) needs" if laws else "")


def _agree(parser: Values, name: str, first: Any, second: Any, sign: int, place: Place, kind: str) -> bool:
    """Whether one value is `sign` times the other, compared along their axes and over a wide range of frequencies."""
    found = []
    for written in (first, second):
        values = parser.scratch()
        law = values.law(name, written, place / name, kind)
        axes = list(dict.fromkeys(values.axes + values.tied_axes))
        point: dict[str, Any] = {"frequency": np.geomspace(1e3, 1e16, 261)[:, None]}
        steps = np.linspace(0, 1, max((len(axis.values) for axis in axes), default=1))
        point |= {a.name: np.array(a.values)[np.round(steps * (len(a.values) - 1)).astype(int)] for a in axes}
        found.append(([axis.length for axis in axes], law.at(point)))
    (lengths, a), (other_lengths, b) = found
    return lengths == other_lengths and a.shape == b.shape and np.allclose(a, sign * b, rtol=1e-12, atol=0)

"""Parses [[goals]], and turns the values of a quantity into margins."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....solver.arrays import Real
from ...core.axes import Axis
from ...core.errors import suggestion
from ...core.lookup import AxisLookup
from ...core.units import UNIT_KINDS, format_value, parse_real
from ...jobs.document import Place, choice
from ...jobs.structure.laws import Surroundings
from ..quantity import Quantity
from ..sweep.quantities import CATALOG
from ..sweep.sections import LAYER_ABSORPTANCE
from .sections import GoalSection

_DEEP_NULL, _AMPLE_DB = -80, 20  # dB


@dataclass(frozen=True)
class Goal:
    """A quantity that must lie between `low` and `high`, of which one may be infinite.

    Attributes:
        name: The quantity's name.
        words: The goal as a summary states it.
        scale: How much of the quantity counts as a margin of 1.
        picks: The indices of its points along each axis that `at` narrows.
    """

    name: str
    words: str
    low: float
    high: float
    scale: float
    picks: dict[str, tuple[int, ...]]

    @property
    def quantity(self) -> Quantity:
        return CATALOG.derived[self.name.lower()]

    def margins(self, values: Real) -> Real:
        """The margin at each point. It is −∞ where the quantity has no value."""
        if self.quantity.scale == "cyclic":
            values = nearest_turn(values, self.low, self.high)
        over = values - self.low if self.low > -math.inf else math.inf
        under = self.high - values if self.high < math.inf else math.inf
        margins = np.minimum(over, under) / self.scale
        return np.where(np.isnan(margins), -np.inf, margins)

    @property
    def ample(self) -> float:
        """The margin beyond which a search need not go. At a null, a level in dB would otherwise fall without end."""
        if self.quantity.unit != "dB" or self.low > -math.inf:
            return math.inf
        return max(self.high - _DEEP_NULL, _AMPLE_DB) / self.scale

    def attributes(self, axes: Sequence[Axis]) -> dict[str, Any]:
        """The goal as a store keeps it. JSON has no complex numbers, so such coordinates are text."""
        limits = {key: limit for key, limit in (("above", self.low), ("below", self.high)) if math.isfinite(limit)}
        at = {a.name: a.take(slice(None))[list(self.picks[a.name])].tolist() for a in axes if a.name in self.picks}
        at = {name: [str(v) if isinstance(v, complex) else v for v in values] for name, values in at.items()}
        return {"quantity": self.name, "words": self.words, **limits, "scale": self.scale, "at": at}


def nearest_turn(degrees: Real, low: float, high: float) -> Real:
    """Adds whole turns to a phase, to bring it nearest to a range. With only one limit, it stays as it is."""
    middle = (low + high) / 2
    return middle + (degrees - middle + 180) % 360 - 180 if math.isfinite(middle) else degrees


def parse_goal(
    section: GoalSection, place: Place, axes: Sequence[Axis], media: Surroundings, warnings: list[str]
) -> Goal:
    """Parses a goal over the grid of `axes`. It adds to `warnings` if `at` is off that grid."""
    quantity = _quantity(section.quantity, place / "quantity", media)
    if quantity.name.startswith("group_delay") and axes[-3].length < 2:
        (place / "quantity").fail("needs two or more frequencies; give [sweep] a band, and pick from it with at")

    def number(key: str) -> float:
        written = getattr(section, key)
        if isinstance(written, str) and quantity.unit == "dB":
            written = re.sub(r"(?<=[\d.])\s*dB\s*$", "", written, flags=re.I)
        with (place / key).blamed():
            value = parse_real(written, UNIT_KINDS.get(quantity.unit, "number"))
        if key in ("within", "scale") and value <= 0:
            (place / key).fail(f"must be positive, not {value:g}")
        return value

    def text(key: str) -> str:
        return format_value(number(key), quantity.unit)

    given = [key for key in ("above", "below", "equal", "within") if getattr(section, key) is not None]
    if given == ["equal", "within"]:
        low, high = number("equal") - number("within"), number("equal") + number("within")
        words = f"within {text('within')} of {text('equal')}"
    elif given in (["above"], ["below"]):
        low, high = (number("above"), math.inf) if given == ["above"] else (-math.inf, number("below"))
        words = f"{given[0]} {text(given[0])}"
    else:
        has = f"has {' and '.join(given)}" if given else "has no limit"
        place.fail(f"{has}; give below, or above, or equal with within")
    if quantity.is_power and quantity.usual == (0, 1) and (high < 0 or low > 1):
        warnings.append(
            f"{place}: {quantity.name} is a fraction of the incident power, from 0 to 1, so it can't be {words} "
            f"without gain. For decibels, ask for {quantity.name}_db."
        )
    picks = _picks(section.at, place / "at", axes, warnings)
    return Goal(quantity.name, f"{quantity.name} {words}", low, high, number("scale"), picks)


def _quantity(name: str, place: Place, media: Surroundings) -> Quantity:
    word = CATALOG.spell(name, media)
    if not (quantity := CATALOG.derived.get(word)):
        if word == "prediction_error" or word.startswith(LAYER_ABSORPTANCE):
            place.fail(f"{name} can't be a goal; name a quantity that follows from T and R, such as absorptance_TE")
        guess = suggestion(word, [each.name for each in CATALOG.derived.values()])
        usual = "name one as for a query, such as reflectance_TE_db or T_TM_TM_phase"
        place.fail(f"unknown quantity '{name}'; {CATALOG.advice(word, None) or (guess if '?' in guess else usual)}")
    if quantity.axes:
        example = "mueller_T_14" if "row" in quantity.axes else f"{quantity.name[0]}_TM_TM_db"
        place.fail(f"{quantity.name} is a matrix, and a goal needs one real number; name an entry, such as {example}")
    if quantity.is_complex:
        place.fail(f"{quantity.name} is complex, and a goal needs a real number; add _abs, _db, _phase, _re or _im")
    return quantity


def _picks(at: dict[str, Any], place: Place, axes: Sequence[Axis], warnings: list[str]) -> dict[str, tuple[int, ...]]:
    picks, by_name = {}, {axis.name: axis for axis in axes}
    for key, written in at.items():
        name, where = choice(key, (*by_name, "wavelength"), place / key, "axis"), place / key
        axis = by_name.get(name) or by_name["frequency"]
        if axis.name in picks:
            where.fail(f"{axis.name} is given twice; keep one")
        if isinstance(written, dict):
            where.fail('takes a value, a list, or a range written as "LOW:HIGH"')
        notes: list[str] = []
        is_inverse = name != axis.name
        lookup = AxisLookup(name, axis.take(slice(None)), notes.append, "m" if is_inverse else axis.unit, is_inverse)
        try:
            picks[axis.name] = tuple(map(int, lookup.pick(written)[0]))
        except ValueError as error:
            where.fail(f"leaves the goal with no points of the job: {str(error).replace('the store', 'the job')}")
        warnings += [f"{where}: {note}." for note in notes]
    return picks

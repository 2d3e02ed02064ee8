"""Parses Sellmeier's and Cauchy's formulas. Their coefficients are plain numbers, for a wavelength in µm."""

from typing import Any

from ...core.axes import Axis
from ..document import Place, Section, validated
from .laws import Law
from .ties import is_tie
from .values import Values

_SMALLEST = 1e-9  # a coefficient of λ that is smaller was almost surely meant for metres
_LARGEST_CAUCHY = 100  # and one of Cauchy's that is larger, for nanometres


class _SellmeierTerm(Section):
    b: Any
    c: Any


class _Cauchy(Section):
    a: Any
    b: Any = 0
    c: Any = 0


def parse_sellmeier(name: str, written: Any, place: Place, values: Values) -> Law:
    """ε = n², from one term { b, c } or a list of them."""
    _refuse_tie(written, place)
    listed = written if isinstance(written, list) else [written]
    if not listed or not all(isinstance(table, dict) for table in listed):
        place.fail("should be a list of terms, such as [{ b = 1.04, c = 0.006 }, { b = 0.23, c = 0.02 }]")
    terms = [Law(value=1)]
    for i, table in enumerate(listed):
        where = place / i if isinstance(written, list) else place
        term, prefix = validated(_SellmeierTerm, table, where), f"{name}{i + 1 if len(listed) > 1 else ''}"
        b = values.scalar(f"{prefix}_b", term.b, where / "b", "number")
        terms.append(Law(kind="sellmeier", parts=(b, _coefficient(f"{prefix}_c", term.c, where / "c", values))))
    return Law(kind="sum", parts=tuple(terms))


def parse_cauchy(name: str, written: Any, place: Place, values: Values) -> Law:
    """n, from { a, b, c }."""
    _refuse_tie(written, place)
    given = validated(_Cauchy, written, place)
    parts = [_coefficient(f"{name}_{key}", value, place / key, values, _LARGEST_CAUCHY) for key, value in given]
    return Law(kind="cauchy", parts=tuple(parts))


def _coefficient(name: str, written: Any, place: Place, values: Values, largest: float = float("inf")) -> Law:
    def check(axis: Axis, where: Place) -> None:
        if (size := max(map(abs, axis.values))) and not _SMALLEST <= size <= largest:
            values.warnings.append(
                f"{where}: {size:g} looks like a coefficient for a wavelength in "
                f"{'metres' if size < _SMALLEST else 'nm'}, but the formula takes it in µm. If so, convert it."
            )

    return values.scalar(name, written, place, "number", check=check)


def _refuse_tie(written: Any, place: Place) -> None:
    if is_tie(written):
        place.fail("a whole formula can't be tied; repeat it, and tie each coefficient that is swept")

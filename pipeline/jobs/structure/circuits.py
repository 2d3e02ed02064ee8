"""Parses a sheet given by its impedance, its conductivity, or a circuit of a resistance, inductance and capacitance."""

import re
from functools import partial
from typing import Any

from ....solver.sheets.components import COMPONENTS
from ..document import Place, choice
from ..schema import SheetSection
from .laws import Law
from .sheets import Components
from .ties import is_tie
from .values import Values, not_negative

_ELEMENTS = ("resistance", "inductance", "capacitance")
_UNIT_KINDS = {"impedance": "resistance", "conductivity": "sheet conductivity"} | {key: key for key in _ELEMENTS}
_ADMITTANCES = ("conductivity", "capacitance")  # the other keys give an impedance
_DIRECTIONS = ("x", "y")

CIRCUIT_KEYS = (*_UNIT_KINDS, "circuit")


def parse_circuit(section: SheetSection, place: Place, values: Values, prefix: str = "") -> Components:
    """Parses a sheet that has one of `CIRCUIT_KEYS`. The names of its axes start with `prefix`."""
    given = [key for key in _UNIT_KINDS if getattr(section, key) is not None]
    if not given:
        (place / "circuit").fail("needs resistance, inductance or capacitance beside it; add them")
    for key in sorted(section.model_fields_set - {*_ELEMENTS, given[0], "circuit", "rotation", "name"}):
        (place / ("from" if key == "source" else key)).fail(f"doesn't go with {given[0]}; remove one of them")
    if given[0] not in _ELEMENTS:
        for key in sorted(section.model_fields_set & {*_ELEMENTS, "circuit"}):
            (place / key).fail(f"doesn't go with {given[0]}; remove one of them")
    if re.search(r"S/c?m\b", str(section.conductivity), re.I):
        (place / "conductivity").fail("a sheet's is in siemens per square; for one in S/m, give a layer its thickness")
    if len(given) > 1 and section.circuit is None:
        place.fail(f'say how {" and ".join(given)} are joined: add circuit = "series" or circuit = "parallel"')
    is_series = given[0] not in _ADMITTANCES
    if section.circuit is not None:
        is_series = choice(section.circuit, ("series", "parallel"), place / "circuit", "circuit") == "series"

    elements = {key: _along(values, prefix + key, getattr(section, key), place / key, key) for key in given}
    entries: dict[Law, dict[int, float]] = {}
    for direction in _DIRECTIONS:
        if present := {key: laws[direction] for key, laws in elements.items() if direction in laws}:
            chi = Law(kind="sheet_admittance", parts=(_admittance(present, is_series),))
            entries.setdefault(chi, {})[COMPONENTS.index(f"ee_{direction * 2}")] = 1.0
    passive_if = "" if given[0] in _ELEMENTS else f"the real part of its {given[0]} is positive"
    return Components(tuple(entries.items()), passive_if)


def _along(values: Values, name: str, written: Any, place: Place, key: str) -> dict[str, Law]:
    """The value of a key along x and along y. A direction that is left out has no entry."""

    def parse(name: str, written: Any, place: Place) -> Law:
        if key in _ELEMENTS:
            return values.scalar(name, written, place, _UNIT_KINDS[key], check=not_negative)
        return values.law(name, written, place, _UNIT_KINDS[key])

    values.ties.kinds[name] = _UNIT_KINDS[key]
    if is_tie(written):
        return values.tied(written, place, _UNIT_KINDS[key], partial(_along, key=key))
    if not isinstance(written, dict) or not written.keys() & _DIRECTIONS:
        return dict.fromkeys(_DIRECTIONS, parse(name, written, place))
    for other in sorted(written.keys() - _DIRECTIONS):
        (place / other).fail("can't stand beside x or y; write it inside each of them")
    return {direction: parse(f"{name}_{direction}", each, place / direction) for direction, each in written.items()}


def _admittance(elements: dict[str, Law], is_series: bool) -> Law:
    """Impedances add in series, and admittances add in parallel."""
    terms = []
    for key, law in elements.items():
        term = Law(kind="times_j_omega", parts=(law,)) if key in ("inductance", "capacitance") else law
        terms.append(Law(kind="inverse", parts=(term,)) if (key in _ADMITTANCES) == is_series else term)
    total = Law(kind="sum", parts=tuple(terms))
    return Law(kind="inverse", parts=(total,)) if is_series else total

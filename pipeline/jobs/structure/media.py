"""Parses [media], and the material of a spacer."""

import reprlib
from typing import Any

from ...core.axes import Axis
from ...core.units import format_value
from ..document import Place, validated
from ..file import JobFile
from ..schema import MediaSection, MediumSection
from .laws import Law, Material, Surroundings
from .optical import parse_cauchy, parse_sellmeier
from .tables import index_table
from .values import Values, not_negative

_ONE, _VACUUM = Law(value=1), Material()
_TERM_NAMES = {"table": "table", "lorentz": "Lorentz", "drude": "Drude", "debye": "Debye", "sellmeier": "Sellmeier"}
_FORMS = ({"eps", "loss_tangent", "conductivity", "mu"}, {"n", "k"}, {"cauchy", "k"}, {"sellmeier"}, {"table"})


def parse_media(section: MediaSection, place: Place, values: Values) -> Surroundings:
    def side(name: str, written: Any) -> Material:
        if written is None:
            return _VACUUM
        if not isinstance(written, dict):
            conductor = ', or "pec" for a perfect conductor' if name == "back" else ""
            (place / name).fail(f"should be a table such as {{ eps = 2.1 }}{conductor}, not {reprlib.repr(written)}")
        return parse_material(name, validated(MediumSection, written, place / name), place / name, values)

    if isinstance(section.back, str) and section.back.strip().lower() == "pec":
        return Surroundings(front=side("front", section.front), grounded=True)
    return Surroundings(front=side("front", section.front), back=side("back", section.back))


def parse_material(name: str, section: MediumSection, place: Place, values: Values) -> Material:
    """Parses a medium's keys. The names of its axes start with `name`."""

    def constant(key: str) -> Law:
        written = getattr(section, key)
        return _ONE if written is None else values.law(f"{name}_{key}", written, place / key, "number")

    def loss(key: str) -> Law:
        def check(axis: Axis, where: Place) -> None:
            if min(axis.values) < 0:
                where.fail("loss is entered as a positive number, whatever the time convention; remove the minus sign")

        written = getattr(section, key)
        return values.scalar(f"{name}_{key}", 0 if written is None else written, place / key, "number", check=check)

    given = [key for key in MediumSection.model_fields if getattr(section, key) is not None]
    if not any(set(given) <= form for form in _FORMS):
        place.fail(
            f"{' and '.join(given)} don't go together; give eps (with loss_tangent, conductivity, mu), n or cauchy "
            "(with k), sellmeier or table"
        )
    if given == ["k"]:
        (place / "k").fail("needs n beside it; add n")
    if section.loss_tangent is not None and section.eps is None:
        (place / "loss_tangent").fail("needs eps beside it; add eps")

    if section.table is not None:
        values.files.append((place / "table").resolve(section.table))
        parts = index_table(section.table, place / "table")
        values.bands += [(law.frequencies[0], law.frequencies[-1], place / "table") for law in parts if law.frequencies]
        return Material(eps=Law(kind="index", parts=parts))
    if section.sellmeier is not None:
        return Material(eps=parse_sellmeier(f"{name}_sellmeier", section.sellmeier, place / "sellmeier", values))
    if section.cauchy is not None:
        n = parse_cauchy(f"{name}_cauchy", section.cauchy, place / "cauchy", values)
        return Material(eps=Law(kind="index", parts=(n, loss("k"))))
    if section.n is not None:

        def check(axis: Axis, where: Place) -> None:
            if min(axis.values) < 0:
                where.fail("n leaves μ at 1, so it can't be negative; for a negative index give eps and mu")

        n = values.scalar(f"{name}_n", section.n, place / "n", "number", check=check)
        return Material(eps=Law(kind="index", parts=(n, loss("k"))))
    eps = constant("eps")
    if section.loss_tangent is not None:
        eps = values.with_loss_tangent(eps, loss("loss_tangent"))
    if section.conductivity is not None:
        where = place / "conductivity"
        sigma = values.scalar(f"{name}_conductivity", section.conductivity, where, "conductivity", check=not_negative)
        eps = Law(kind="conductive", parts=(eps, sigma))
    material = Material(eps=eps, mu=constant("mu"))
    values.materials.append((material, place))
    return material


def describe_media(file: JobFile, media: Surroundings, otherwise: str = "assumed") -> str:
    """The two half-spaces in words. A side that the job doesn't give is marked with `otherwise`."""
    given = file.sections.media.model_fields_set
    sides = {
        "front": describe_material(media.front),
        "back": "a perfect conductor" if media.grounded else describe_material(media.back),
    }
    return "; ".join(f"{side} {text}{'' if side in given else f' ({otherwise})'}" for side, text in sides.items())


def describe_material(material: Material) -> str:
    """A material in a few words, such as "vacuum" or "ε = 4.3, loss tangent = 0.02"."""

    def told(symbol: str, law: Law, unit: str = "") -> str:
        if law.kind == "constant":
            return f"{symbol} = {format_value(law.value, unit)}"
        if law.kind == "axis":
            return f"{symbol} swept"
        if law.kind == "index":
            if law.parts[0].kind == "catalogue":
                return "n from a formula" + ", k from a table" * (law.parts[1].kind == "table")
            if law.parts[0].kind == "table":
                return "n and k from a table"
            return ", ".join(told(name, part) for name, part in zip("nk", law.parts, strict=True) if part != Law())
        if law.kind == "cauchy":
            return f"{symbol} from Cauchy's formula"
        if law.kind == "conductive":
            return f"{told(symbol, law.parts[0])}, {told('conductivity', law.parts[1], 'S/m')}"
        if law.kind != "sum":
            return f"{told(symbol, law.parts[0])}, {told('loss tangent', law.parts[1])}"
        terms = dict.fromkeys(_TERM_NAMES.get(part.kind, "constant") for part in law.parts)
        return f"{symbol} from {' + '.join(terms)}"

    parts = [told(symbol, law) for symbol, law in (("ε", material.eps), ("μ", material.mu)) if law != _ONE]
    return ", ".join(parts) or "vacuum"

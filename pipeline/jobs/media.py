"""Parses [media], and the material of a spacer."""

from typing import Any

from ..core.axes import Axis
from .document import Place, validated
from .laws import Law, Material, Surroundings
from .schema import MediaSection, MediumSection
from .tables import index_table
from .values import Values


def parse_media(section: MediaSection, place: Place, values: Values) -> Surroundings:
    def side(name: str, written: Any) -> Material:
        table = validated(MediumSection, {} if written is None else written, place / name)
        return parse_material(name, table, place / name, values)

    if isinstance(section.back, str) and section.back.strip().lower() == "pec":
        return Surroundings(front=side("front", section.front), grounded=True)
    return Surroundings(front=side("front", section.front), back=side("back", section.back))


def parse_material(name: str, section: MediumSection, place: Place, values: Values) -> Material:
    def warn_of_gain(axis: Axis, where: Place) -> None:
        if any(value.imag > 0 for value in axis.values):
            values.warnings.append(
                f"{where}: a positive imaginary part is gain under the time convention used here, exp(+jωt). "
                "If it is loss, flip its sign, or give n and k."
            )

    def constant(key: str) -> Law:
        written = getattr(section, key)
        return values.law(f"{name}_{key}", 1 if written is None else written, place / key, "number", warn_of_gain)

    def loss(key: str) -> Law:
        def check(axis: Axis, where: Place) -> None:
            if min(axis.values) < 0:
                where.fail("loss is entered as a positive number, whatever the time convention; drop the minus")

        written = getattr(section, key)
        return values.scalar(f"{name}_{key}", 0 if written is None else written, place / key, "number", check=check)

    given = [key for key in MediumSection.model_fields if getattr(section, key) is not None]
    if not any(set(given) <= form for form in ({"eps", "loss_tangent", "mu"}, {"n", "k"}, {"table"})):
        place.fail(f"{' and '.join(given)} don't go together; give eps (with loss_tangent, mu), n (with k) or table")
    if section.k is not None and section.n is None:
        (place / "k").fail("needs n beside it; add n")
    if section.loss_tangent is not None and section.eps is None:
        (place / "loss_tangent").fail("needs eps beside it; add eps")

    if section.table is not None:
        values.files.append((place / "table").resolve(section.table))
        f_n, n_values, f_k, k_values = index_table(section.table, place / "table")
        parts = values.table(f_n, n_values, place / "table"), values.table(f_k, k_values, place / "table")
        return Material(eps=Law(kind="index", parts=parts))
    if section.n is not None:

        def check(axis: Axis, where: Place) -> None:
            if min(axis.values) < 0:
                where.fail("n leaves μ at 1, so it can't be negative; for a negative index give eps and mu")

        n = values.scalar(f"{name}_n", section.n, place / "n", "number", check=check)
        return Material(eps=Law(kind="index", parts=(n, loss("k"))))
    eps = constant("eps")
    if section.loss_tangent is not None:
        eps = Law(kind="loss_tangent", parts=(eps, loss("loss_tangent")))
    return Material(eps=eps, mu=constant("mu"))

"""Draws the response of a design against its goals."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Flags
from ..kinds.design.goals import nearest_turn
from ..results.selection import At, Selection, select
from ..results.store import Store
from .colours import Styles
from .fields import MARKED_UP_TO, draw_grid, label_axis
from .labels import titled, typeset
from .page import Page
from .scales import Given, Scale, Span, engineering, fixed_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

StoredGoal = Mapping[str, Any]  # an entry of the attribute `goals`

_MOST_CURVES = 8  # more are drawn as the band between the least and the greatest


def shown_goals(store: Store, names: Sequence[str]) -> list[StoredGoal]:
    """The goals on the named quantities, or all if none is named. If any of them has no goal, there are none."""
    goals = store.attributes.get("goals", [])
    wanted = {store.quantity(name).name for name in names} if goals else set()
    if not wanted <= {goal["quantity"] for goal in goals}:
        return []
    return [goal for goal in goals if goal["quantity"] in wanted or not wanted]


def goals_page(store: Store, goals: Sequence[StoredGoal], at: At | None, given: Given, unit: str | None) -> Page:
    """A panel for each goal, over frequency or else the longest axis."""
    selection = select(store, at)
    along = max(
        reversed(store.axes),
        key=lambda axis: (
            axis == "frequency" and selection.length(axis) > 1,
            selection.length(axis),
            axis == "frequency",
        ),
    )
    draw = partial(_draw, selection=selection, along=along, given=given, band_unit=unit, styles=Styles())
    return Page([partial(draw, goal=goal) for goal in goals], fixed_axes(selection, unit, but=[along]))


def _covered(selection: Selection, goal: StoredGoal, axis: str) -> Flags:
    """Which of the selected values of an axis the goal applies to."""
    values = selection.values(axis)
    return np.isin(values, np.array(goal["at"][axis], values.dtype) if axis in goal["at"] else values)


def _draw(
    axes: "Axes",
    selection: Selection,
    along: str,
    goal: StoredGoal,
    given: Given,
    band_unit: str | None,
    styles: Styles,
) -> None:
    axes.set_title(typeset(f"goal: {goal['words'].removeprefix(goal['quantity']).strip()}"))
    others = [axis for axis in selection.store.axes if axis != along]
    kept = {axis: np.flatnonzero(_covered(selection, goal, axis)) for axis in others}
    if not all(map(len, kept.values())):
        axes.text(0.5, 0.5, "none of its points is selected", ha="center", transform=axes.transAxes)
        return
    varying = [axis for axis in others if selection.length(axis) > 1]
    selection, quantity = selection.taken(kept), selection.store.quantity(goal["quantity"])
    x, low, high = Scale.of(selection, along, band_unit), goal.get("above", -np.inf), goal.get("below", np.inf)
    order = np.argsort(x.positions)
    values = np.moveaxis(selection.read(quantity)[0], selection.store.axes.index(along), -1)[..., order]
    size, unit = engineering(values, quantity.unit)
    curves = (nearest_turn(values, low, high) if quantity.scale == "cyclic" else values).reshape(-1, len(order)) / size
    positions, marker = x.positions[order], "o" if len(order) <= MARKED_UP_TO else None

    if len(curves) > _MOST_CURVES:
        label = f"range over {', '.join(Scale.of(selection, axis, band_unit).name for axis in varying)}"
        look = {"color": styles.of(label, axes)["color"], "alpha": 0.6, "label": typeset(label)}
        axes.fill_between(positions, np.fmin.reduce(curves), np.fmax.reduce(curves), **look)
    else:
        scales = [Scale.of(selection, axis, band_unit) for axis in varying]
        for curve, index in zip(curves, np.ndindex(*map(selection.length, varying)), strict=True):
            label = ", ".join(scale.stated(i) for scale, i in zip(scales, index, strict=True))
            style: dict[str, Any] = {"marker": marker, **styles.of(label, axes)}
            axes.plot(positions, curve, label=typeset(label) or None, **style)

    limits = [limit / size for limit in (low, high) if np.isfinite(limit)]
    span = Span.of(curves[np.isfinite(curves)], quantity)
    least, most = max(span.low, span.least), min(span.high, span.most)
    least, most = min(least, most, *limits), max(least, most, *limits)
    room = (most - least) / 10 or 0.5
    bottom, top = (given[0] / size, given[1] / size) if given else (least - room, most + room)
    inside = _covered(selection, goal, along)[order]
    alone = inside & ~np.append(inside[1:], False) & ~np.append(False, inside[:-1])
    for i, (limit, edge) in enumerate((a / size, b) for a, b in ((low, bottom), (high, top)) if np.isfinite(a)):
        axes.fill_between(positions, limit, edge, where=inside.tolist(), color="red", alpha=0.12, linewidth=0)
        axes.plot(positions, np.where(inside, limit, np.nan), "k--", label=None if i else "goal")
        axes.plot(positions[alone], np.full(alone.sum(), limit), "k_", markersize=16)
    label_axis(axes.xaxis, x)
    axes.set(ylabel=typeset(titled(quantity.label, unit)), ylim=(bottom, top))
    draw_grid(axes)

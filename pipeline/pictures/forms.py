"""Draws a store's quantities as lines, heat maps or discs, depending on which axes are free."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...solver.waves.media import refractive_index
from ..core.errors import InputError
from ..core.units import counted
from ..kinds.quantity import Quantity, in_form
from ..results.selection import Selection
from ..results.store import tell
from .colours import IN_LEGEND, Colours, Styles, likeness
from .fields import Line, draw_disc, draw_lines, draw_map
from .fits import draw_component, shade_flags
from .page import ColourBar, Page, Panel
from .scales import Given, Scale, fixed_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_CURVES, _MOST_CURVES = 4, 30
_LINE_POINTS, _MAP_POINTS = 200_000, 1500  # along one axis
_ROUNDING = 1e-9
_FORM_WORDS = {"abs": "magnitude", "db": "magnitude", "phase": "phase", "re": "real part", "im": "imaginary part"}


def free_axes(selection: Selection, most: int) -> list[str]:
    free = [axis for axis in selection.picks if selection.length(axis) > 1]
    if len(free) > most:
        fix = min(free, key=selection.length)
        value = selection.taken({fix: [0]}).fixed(but=[a for a in selection.picks if a != fix]).removeprefix(f"{fix} ")
        example = value.replace(" ", "=", 1) if value.startswith("wavelength") else f"{fix}={value}"
        raise InputError(
            f"{selection.store.location}: {counted(len(free), 'axis is', 'axes are')} free "
            f"({'; '.join(map(selection.describe, free))}), too many for this picture; fix {len(free) - most}, as in "
            f"--at {example.replace(' ', '').replace('°', '')}"
        )
    return free


def _choose(selection: Selection, free: list[str], form: str | None) -> tuple[str, list[str]]:
    """The form, and the free axes with the horizontal one first."""
    where, is_disc = selection.store.location, free in (["phi", "theta"], ["phi", "kt"])
    if not free:
        raise InputError(f"{where}: no axis is free, so there is one value to draw; use `query`, or fix fewer axes")
    if form == "disc" and not is_disc:
        raise InputError(f"{where}: a disc is over theta and phi, but the free axes are {' and '.join(free)}")
    if form == "map" and len(free) == 1:
        raise InputError(f"{where}: a map needs two free axes, and only {free[0]} is free; fix one fewer with --at")
    fewest = min(map(selection.length, free))
    form = form or ("line" if len(free) == 1 or fewest <= _FEW_CURVES else "disc" if is_disc else "map")
    if form == "line":
        if len(free) == 2 and fewest > _MOST_CURVES:
            raise InputError(f"{where}: that is {fewest} curves; narrow an axis to {_MOST_CURVES} values with --at")
        return form, sorted(free, key=lambda axis: (axis == "direction", -selection.length(axis)))
    return form, free if form == "disc" or free[0] == "frequency" else free[::-1]


def fields_page(selection: Selection, chosen: list[Quantity], form: str | None, given: Given, unit: str | None) -> Page:
    free = free_axes(selection, 2)
    is_band = not selection.extra and form in (None, "line")  # lines can show errors and flags
    if is_band and not free and all(quantity.error for quantity in chosen):
        free = ["frequency"]  # a fit at one frequency is a point with its error bar
    form, axes = _choose(selection, free, form)
    selection.warn(chosen)
    caption, most = fixed_axes(selection, unit, but=axes), _LINE_POINTS if form == "line" else _MAP_POINTS
    if long := [axis for axis in axes if selection.length(axis) > most]:
        note = f"{' and '.join(long)} thinned to {most:,} values"
        tell(f"{note}, so a narrow feature may be missed; narrow the range with --at")
        selection, caption = selection.thinned(dict.fromkeys(long, most)), f"{caption}; {note}".lstrip("; ")
    scales, styles = [Scale.of(selection, axis, unit) for axis in axes], Styles()

    panels: list[Panel] = []
    is_band = is_band and len(axes) == 1
    if is_band:
        component = partial(draw_component, selection=selection, x=scales[0], given=given, styles=styles)
        panels += [partial(component, quantity=quantity) for quantity in chosen if quantity.error]
        chosen = [quantity for quantity in chosen if not quantity.error]
    shown = [one for q in chosen for one in ([in_form(q, part) for part in q.parts] if q.is_complex else [q])]
    arrays = [_over(selection, q, values, axes) for q, values in zip(shown, _read(selection, shown), strict=True)]

    if form == "line":
        lines = _lines(selection, shown, arrays) if len(axes) == 1 else _families(scales[1], shown, arrays)
        by_bar = len(axes) == 2 and len(scales[1].positions) > IN_LEGEND and not scales[1].ticks
        key = Colours.of_curves(scales[1].positions, scales[1].title) if by_bar else styles
        for like, title, curves in lines:
            curves = [curve._replace(label="") for curve in curves] if by_bar else curves
            draw = partial(draw_lines, x=scales[0], curves=curves, like=like, title=title, given=given, styles=key)
            panels.append(partial(_with_flags, draw, selection, scales[0]) if is_band else draw)
        return Page(panels, caption)

    if form == "map":
        draw_one = partial(draw_map, x=scales[0], y=scales[1])
    else:
        light = selection.block().light
        index = abs(refractive_index(light.lit).real.item())
        draw_one = partial(draw_disc, phi=selection.values("phi"), kt=light.kt.ravel(), index=index)
    is_alone, groups = len(shown) == 1, _alike(shown)
    colours = {kind: Colours.of(shown[m[0]], [arrays[i] for i in m], given, is_alone) for kind, m in groups.items()}
    panels = [
        partial(draw_one, values=values, colours=colours[likeness(q)], title="" if is_alone else q.label)
        for q, values in zip(shown, arrays, strict=True)
    ]
    return Page(panels, caption, (3.7, 3.1) if form == "disc" else (4.8, 3.6))


def _read(selection: Selection, shown: list[Quantity]) -> list[NDArray[Any]]:
    """A part of a component that is only rounding error reads as zero. Alone in a panel, it would look real."""
    arrays = selection.read(*shown)
    for quantity, values in zip(shown, arrays, strict=True):
        if quantity.error and quantity.form_of:
            (whole,) = selection.read(selection.store.quantity(quantity.form_of[0]))
            values[np.abs(values) < _ROUNDING * np.abs(whole)] = 0
    return arrays


def _over(selection: Selection, quantity: Quantity, values: NDArray[Any], axes: list[str]) -> NDArray[Any]:
    """The values with just these axes, in this order."""
    dims = selection.dims(quantity)
    own = [dims.index(axis) for axis in axes if axis in dims]
    shape = [selection.length(axis) if axis in dims else 1 for axis in axes]
    moved = np.moveaxis(values.astype(float), own, range(len(own))).reshape(shape)
    return np.broadcast_to(moved, [selection.length(axis) for axis in axes])


def _alike(quantities: Sequence[Quantity]) -> dict[Hashable, list[int]]:
    """The positions of the quantities of each kind."""
    groups: dict[Hashable, list[int]] = {}
    for i, quantity in enumerate(quantities):
        groups.setdefault(likeness(quantity), []).append(i)
    return groups


_Lines = list[tuple[Quantity, str, list[Line]]]  # for each panel: one of its quantities, its label and its curves


def _lines(selection: Selection, shown: list[Quantity], arrays: list[NDArray[Any]]) -> _Lines:
    """Like quantities share a panel. The magnitude and the phase of a coefficient have one entry in the legend."""
    panels = []
    for members in _alike(shown).values():
        quantities = [shown[i] for i in members]
        forms = {quantity.form_of and _FORM_WORDS[quantity.form_of[1]] for quantity in quantities}
        form = forms.pop() if len(forms) == 1 else None
        names = [selection.store.quantity(q.form_of[0]).label if form and q.form_of else q.label for q in quantities]
        curves = [Line(name, name * (len(members) > 1), arrays[i]) for name, i in zip(names, members, strict=True)]
        like = quantities[0]
        kind = "RMS error" if like.is_logarithmic else "fraction of incident power" if like.is_power else form
        panels.append((like, like.label if len(members) == 1 else kind or "value", curves))
    return panels


def _families(second: Scale, shown: list[Quantity], arrays: list[NDArray[Any]]) -> _Lines:
    """A panel for each quantity, with a curve for each value of a second axis."""
    keys = list(enumerate(second.positions.tolist()))
    return [
        (quantity, quantity.label, [Line(key, second.stated(i), values[:, i]) for i, key in keys])
        for quantity, values in zip(shown, arrays, strict=True)
    ]


def _with_flags(draw: Panel, selection: Selection, x: Scale, axes: "Axes") -> ColourBar | None:
    bar = draw(axes)
    shade_flags(axes, selection, x)
    return bar

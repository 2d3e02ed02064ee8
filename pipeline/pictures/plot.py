"""`plot`: draws each quantity as lines, a heat map or a disc, depending on which axes are free."""

import math
import os
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...solver.waves.media import refractive_index
from ..core.errors import InputError, suggestion
from ..core.units import counted
from ..jobs.structure.laws import Surroundings
from ..kinds.design.sections import CANDIDATE
from ..kinds.quantity import Quantity, in_form
from ..kinds.sweep.quantities import CATALOG as SWEEP
from ..results.output import output_path, replacing
from ..results.selection import At, Selection, select
from ..results.store import ResultsLike, Store, tell
from .fields import Given, draw_disc, draw_lines, draw_map
from .fits import SAMPLE_AXES, SampleRows, draw_comparison, draw_component, shade_flags
from .goals import goal_panels, shown_goals
from .scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")
_PICTURE_FORMS = ("line", "map", "disc")
_FEW_CURVES, _MOST_CURVES = 4, 30
_LINE_POINTS, _MAP_POINTS = 200_000, 1500  # along one axis


@dataclass(frozen=True)
class _Page:
    panels: list[Callable[["Axes"], None]]
    caption: str
    size: tuple[float, float] = (5.4, 3.6)  # of one panel, in inches
    one_legend: bool = False


def plot(
    store: ResultsLike,
    quantities: str | Sequence[str] = (),
    at: At | None = None,
    *,
    output: str | os.PathLike[str] | None = None,
    form: str | None = None,
    limits: tuple[float, float] | None = None,
) -> "Figure":
    """Draws quantities as lines, heat maps or discs over (kx, ky), with one panel for each.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.
        quantities: Names, as for `query`. On a fit, a coefficient such as "T_TM_TM" shows the model against the data.
            By default, the powers of a sweep, the components of a fit, or the best design against its goals.
        at: Fixes or narrows axes, as for `query`, until one or two are free.
        output: A file to write, such as "disc.png" or "disc.pdf".
        form: "line", "map" or "disc", in place of the one that the free axes suggest.
        limits: The ends of the colour bar, or of a line's vertical axis.

    Returns:
        A matplotlib figure. A notebook displays it, and in a script its `show()` opens a window.

    Example:
        >>> from metasweep.pipeline import plot, run
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": list(range(90))}, "media": {"back": {"eps": 2.25}}}
        >>> result = run(job | {"output": {"store": "glass.zarr"}})
        >>> plot(result, ["reflectance_TM", "reflectance_TE"], output="glass.png").axes[0].get_xlabel()
        'θ (°)'
    """
    from .figure import plain_text

    opened = Store(store)
    path = None if output is None else output_path(opened, output, _SUFFIXES)
    if form is not None and form.lower() not in _PICTURE_FORMS:
        raise InputError(f"--form {form}: there is no such form; {suggestion(form, _PICTURE_FORMS)}")
    if limits is not None and not (len(limits) == 2 and np.isfinite(limits).all() and limits[0] < limits[1]):
        raise InputError("--limits takes two finite numbers, the lower first")
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    goals = shown_goals(opened, names) if form is None else []
    names = names or opened.catalog.plotted(opened.media) or opened.scalar_variables
    if "goals" in opened.attributes and not any(str(name).strip().lower() == CANDIDATE for name in at or {}):
        at = {**(at or {}), CANDIDATE: opened.coordinates(CANDIDATE)[0]}
    if goals:
        page = _Page(*goal_panels(opened, goals, at, limits))
    elif "sample_value" in opened.reader and any(not opened.find(name) and _of_sweep(name) for name in names):
        page = _comparisons(opened, names, at or {}, limits)
    else:
        chosen = [one for name in names for one in _entries(opened, opened.quantity(name), at or {})]
        page = _fields(select(opened, at, chosen), chosen, form and form.lower(), limits)

    with plain_text():
        figure = _figure(page, opened)
        if path:
            with replacing(path) as partial_path:
                figure.savefig(partial_path, dpi=120)
    return figure


def _figure(page: _Page, store: Store) -> "Figure":
    from .figure import DisplayedFigure

    count = len(page.panels)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4
    rows = -(-count // columns)
    grow = 1.3 if count == 1 else 1.0
    width = grow * page.size[0] * columns
    figure = DisplayedFigure((width, grow * page.size[1] * rows + 0.4 + 0.4 * page.one_legend), layout="constrained")
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for draw, axes in zip(page.panels, panels, strict=True):
        draw(axes)
    if page.one_legend:
        bare = [axes for axes in panels if not axes.get_legend()]
        entries = {text: mark for axes in bare for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)}
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=int(width / 1.6), frameon=False)
    name = store.name if store.attributes["complete"] else f"{store.name} (unfinished)"
    figure.suptitle(textwrap.fill(": ".join(filter(None, [name, page.caption])), int(width * 12)), fontsize="medium")
    return figure


def _entries(store: Store, quantity: Quantity, at: At) -> list[Quantity]:
    """A matrix or a tensor is drawn entry by entry, unless `at` picks among them."""
    if not quantity.axes or quantity.axes.keys() & {str(name).strip().lower() for name in at}:
        return [quantity]
    return [store.quantity(name) for name in store.catalog.entries(quantity, store.reader)] or [quantity]


def _real(quantities: Sequence[Quantity]) -> list[Quantity]:
    """Replaces each complex quantity by the two parts in which it is drawn."""
    return [one for q in quantities for one in ([in_form(q, form) for form in q.parts] if q.is_complex else [q])]


def _of_sweep(name: str) -> Quantity | None:
    return SWEEP.derived.get(SWEEP.spell(name, Surroundings()))


def _free_axes(selection: Selection, most: int) -> list[str]:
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


def _fields(selection: Selection, chosen: list[Quantity], form: str | None, given: Given) -> _Page:
    free = _free_axes(selection, 2)
    is_band = not selection.extra and form in (None, "line")  # lines can show errors and flags
    if is_band and not free and all(quantity.error for quantity in chosen):
        free = ["frequency"]  # a fit at one frequency is a point with its error bar
    form, axes = _choose(selection, free, form)
    selection.warn(chosen)
    caption, most = selection.fixed(but=axes), _LINE_POINTS if form == "line" else _MAP_POINTS
    if long := [axis for axis in axes if selection.length(axis) > most]:
        note = f"{' and '.join(long)} thinned to {most:,} values"
        tell(f"{note}, so a narrow feature may be missed; narrow the range with --at")
        selection, caption = selection.thinned(dict.fromkeys(long, most)), f"{caption}; {note}".lstrip("; ")
    scales = [Scale.of(selection, axis) for axis in axes]

    panels: list[Callable[[Axes], None]] = []
    is_band = is_band and len(axes) == 1
    if is_band:
        banded = [q for q in chosen if q.error]
        panels += [partial(draw_component, selection=selection, x=scales[0], quantity=q, given=given) for q in banded]
        chosen = [quantity for quantity in chosen if not quantity.error]
    shown = _real(chosen)
    arrays = [_over(selection, q, values, axes) for q, values in zip(shown, selection.read(*shown), strict=True)]

    if form == "line":
        for draw in _lines(scales, shown, arrays, given):
            panels.append(partial(_with_flags, draw, selection, scales[0]) if is_band else draw)
        return _Page(panels, caption, one_legend=is_band and bool(banded))
    if form == "map":
        draw_one = partial(draw_map, x=scales[0], y=scales[1])
    else:
        light = selection.block().light
        index = abs(refractive_index(light.lit).real.item())
        draw_one = partial(draw_disc, phi=selection.values("phi"), kt=light.kt.ravel(), index=index)
    panels = [partial(draw_one, values=v, quantity=q, given=given) for q, v in zip(shown, arrays, strict=True)]
    return _Page(panels, caption, (4.3, 3.4) if form == "disc" else (5.4, 3.8))


def _over(selection: Selection, quantity: Quantity, values: NDArray[Any], axes: list[str]) -> NDArray[Any]:
    """The values with just these axes, in this order."""
    dims = selection.dims(quantity)
    own = [dims.index(axis) for axis in axes if axis in dims]
    shape = [selection.length(axis) if axis in dims else 1 for axis in axes]
    moved = np.moveaxis(values.astype(float), own, range(len(own))).reshape(shape)
    return np.broadcast_to(moved, [selection.length(axis) for axis in axes])


def _lines(
    scales: list[Scale], shown: list[Quantity], arrays: list[NDArray[Any]], given: Given
) -> list[Callable[["Axes"], None]]:
    """A family of curves gets its own panel. Single curves share one if they have the same unit and usual range."""
    groups: dict[Any, list[tuple[Quantity, NDArray[Any]]]] = {}
    for i, (quantity, values) in enumerate(zip(shown, arrays, strict=True)):
        kind = quantity.unit, quantity.usual, quantity.is_power, quantity.dtype, quantity.is_logarithmic, quantity.codes
        groups.setdefault(kind if len(scales) == 1 and quantity.dtype != "bool" else i, []).append((quantity, values))
    panels: list[Callable[[Axes], None]] = []
    for members in groups.values():
        like, values = members[0]
        curves = [(quantity.label, one) for quantity, one in members]
        if len(scales) == 2:
            name = "" if scales[1].name == "direction" else f"{scales[1].name} "
            curves = [(name + scales[1].text(i), values[:, i]) for i in range(values.shape[1])]
        title = like.label if len(members) == 1 else _shared_title([quantity for quantity, _ in members])
        panels.append(partial(draw_lines, x=scales[0], curves=curves, like=like, title=title, given=given))
    return panels


def _shared_title(quantities: list[Quantity]) -> str:
    words = {"abs": "magnitude", "db": "magnitude", "phase": "phase"}
    found = {words.get(quantity.name.rpartition("_")[2], "value") for quantity in quantities}
    if quantities[0].is_logarithmic:
        return "RMS error"
    return "fraction of the incident power" if quantities[0].is_power else found.pop() if len(found) == 1 else "value"


def _with_flags(draw: Callable[["Axes"], None], selection: Selection, x: Scale, axes: "Axes") -> None:
    draw(axes)
    shade_flags(axes, selection, x)
    if axes.collections:
        axes.legend(fontsize="small")


def _comparisons(store: Store, names: list[str], at: At, given: Given) -> _Page:
    """A fit's model against its data, with a panel for each part of each coefficient."""
    of_samples = {name.strip().lower(): value for name, value in at.items() if name.strip().lower() in SAMPLE_AXES}
    selection = select(store, {name: value for name, value in at.items() if name.strip().lower() not in SAMPLE_AXES})
    _free_axes(selection.taken({"frequency": [0]}), 0)
    rows = SampleRows.read(selection)
    if not len(rows["value"]):
        raise InputError(f"{store.location}: no sample is stored here yet; let its run finish, or widen --at")
    rows = rows.narrowed(selection, of_samples)
    selection.warn([store.stored("sample_model")])
    chosen: list[Quantity] = []
    for name in names:
        quantity = _of_sweep(name)
        if not quantity or not re.fullmatch(r"[TR](_[A-Z]+_[A-Z]+)?", (quantity.form_of or [quantity.name])[0]):
            store.quantity(name)
            raise InputError(
                f"{store.location}: {name} and a coefficient's data don't share a picture; plot them apart"
            )
        sampled = [one for one in np.unique(rows.names()).tolist() if one[0] == quantity.name[0]]
        listed = [one + quantity.name[1:] for one in sampled] if quantity.axes and sampled else [quantity.name]
        chosen += filter(None, map(_of_sweep, listed))
    draw = partial(draw_comparison, band=Scale.of(selection, "frequency"), colours={}, given=given)
    panels: list[Callable[[Axes], None]] = [
        partial(draw, rows=rows.of(selection, q.name.rpartition("_")[0]), quantity=q) for q in _real(chosen)
    ]
    fixed = [
        ("forward", "backward")[int(rows[axis][0])] if axis == "direction" else f"{axis} {rows[axis][0]:g}°"
        for axis in SAMPLE_AXES
        if math.isclose(rows[axis].min(), rows[axis].max())
    ]
    return _Page(panels, ", ".join(filter(None, [selection.fixed(), *fixed])), one_legend=True)

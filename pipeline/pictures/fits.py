"""Draws a component of a fit over the band, with its error and the fit's flags."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Flags, Real
from ...solver.fitting.flags import FLAGS
from ...solver.models import MODELS
from ..kinds.quantity import FORMS, Quantity
from ..results.selection import Selection
from .colours import Styles
from .fields import draw_grid, label_axis
from .labels import titled, typeset
from .scales import Given, Scale, engineering

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLAG_COLOURS = ("#d62728", "#7f7f7f", "#9467bd", "#e6b400", "#17becf", "#8c564b")
_UNSEEN = 1e-6  # a k0·χ that changes T and R by less than the last digit of a usual export


def stretches(x: Real, flagged: Flags) -> list[tuple[float, float]]:
    """The intervals of a sorted axis that are flagged. Each reaches halfway to the neighbouring values."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]) if len(x) > 1 else x * [0.99, 1.01]
    turns = np.flatnonzero(np.diff(np.concatenate([[0], flagged.astype(int), [0]])))
    return [(float(edges[start]), float(edges[stop])) for start, stop in turns.reshape(-1, 2)]


def flagged_points(selection: Selection) -> Iterator[tuple[str, str, Flags]]:
    """For each fault that the store's kind can flag: its words, its colour, and which points have it."""
    for (words, where), colour in zip(selection.store.catalog.flagged(selection).items(), cycle(_FLAG_COLOURS)):
        yield words, colour, where


def model_faults(selection: Selection) -> dict[str, Flags]:
    """The flags that bear on the model's predictions. Those of χ don't, where the model doesn't build on χ."""
    store, found = selection.store, selection.store.catalog.flagged(selection)
    codes = store.stored("model").codes if "model" in store.variables else ()
    own = [code for code, name in enumerate(codes) if name in MODELS and not MODELS[name].builds_on_chi]
    on_chi = ~np.isin(selection.arrays("model")[0], own) if own else True
    return {flag.fault: found[flag.fault] & (on_chi if flag.of_chi else True) for flag in FLAGS if flag.fault in found}


def shade_flags(axes: "Axes", selection: Selection, x: Scale) -> None:
    order = np.argsort(x.positions)
    for words, colour, flagged in flagged_points(selection):
        if spans := stretches(x.positions[order], flagged.ravel()[order]):
            bars = [(start, stop - start) for start, stop in spans]
            look: dict[str, Any] = {"color": colour, "alpha": 0.2, "label": words, "zorder": 0}
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), **look)


def noise_among(selection: Selection, components: Sequence[Quantity]) -> list[Quantity]:
    """The components that can't be told from zero, in any cell or part of the band.

    For pure noise, z² = |χ|²/std² has a mean of 1, and the largest of n values is near ln n. A weak component raises
    the mean, and a narrow resonance raises the largest. The limits leave room for a std that is itself an estimate.
    """
    found = []
    for component in components:
        chi, std = selection.read(*(selection.store.quantity(f"k0_{component.name}{end}") for end in ("", "_std")))
        if not (known := np.isfinite(chi)).any():
            continue  # it is drawn, with words that say that it is undetermined
        with np.errstate(all="ignore"):
            squares = np.where(np.abs(chi) > _UNSEEN, np.nan_to_num(np.abs(chi / std) ** 2, nan=1e30, posinf=1e30), 0)
        count = np.maximum(known.sum(axis=-1), 1)
        is_weak = squares.sum(axis=-1) / count < 1.5 + 5 / np.sqrt(count)
        if is_weak.all() and squares.max() < np.log(known.sum()) + 8:
            found.append(component)
    return found


def draw_component(
    axes: "Axes", selection: Selection, x: Scale, quantity: Quantity, given: Given, styles: Styles
) -> None:
    """Draws both parts of a complex component, or one form of it, with a band of ± its RMS error."""
    base, form = quantity.form_of or (quantity.name, "")
    order = np.argsort(x.positions)
    read = selection.read(*map(selection.store.quantity, (base, quantity.error)))
    chi, std = (values.ravel()[order] for values in read)
    size, unit = engineering(chi, quantity.unit)
    for name in [form] if form else ["re", "im"]:
        y, at = FORMS[name](chi) / size, x.positions[order]
        look: dict[str, Any] = {"marker": "o" if len(at) < 12 else None, **styles.of(name, axes)}
        axes.plot(at, y, label=None if form else name.capitalize(), **look)
        if len(at) == 1:
            axes.errorbar(at, y, std / size, color=look["color"], capsize=4)
        look = {"color": look["color"], "alpha": 0.25, "linewidth": 0}
        axes.fill_between(
            at, y - std / size, y + std / size, label="± RMS error" if name == (form or "im") else None, **look
        )
    if np.isnan(chi).all():
        words = "the data don't determine this component"
        axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
    label_axis(axes.xaxis, x)
    axes.set_ylabel(typeset(titled(quantity.label, unit if np.isfinite(chi).any() else "")))
    if given:
        axes.set_ylim(given[0] / size, given[1] / size)
    draw_grid(axes)
    shade_flags(axes, selection, x)

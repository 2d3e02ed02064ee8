"""Pictures of a fit: a component over the band, and the model against the data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Flags, Real
from ...solver.samples import COEFFICIENTS
from ...solver.waves.incidence import DIRECTIONS
from ...solver.waves.polarization import POLARIZATIONS
from ..core.errors import InputError
from ..core.lookup import AxisLookup
from ..core.units import format_value
from ..kinds.quantity import FORMS, Quantity
from ..results.selection import At, Selection, pick_on
from ..results.store import tell
from .fields import Given, broken_at_wraps
from .scales import Scale, engineering, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLAG_COLOURS = ("#d62728", "#7f7f7f", "#9467bd", "#e6b400", "#17becf", "#8c564b")
SAMPLE_AXES = ("direction", "phi", "theta")
_SAMPLE_COLUMNS = ("theta", "phi", "direction", "coefficient", "pol_out", "pol_in", "value", "model", "held_out")
_IN_LEGEND = 10  # more curves than this are told apart by a colour bar of θ


def stretches(x: Real, flagged: Flags) -> list[tuple[float, float]]:
    """The intervals of a sorted axis that are flagged. Each reaches halfway to the neighbouring values."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]) if len(x) > 1 else x * [0.99, 1.01]
    turns = np.flatnonzero(np.diff(np.concatenate([[0], flagged.astype(int), [0]])))
    return [(float(edges[start]), float(edges[stop])) for start, stop in turns.reshape(-1, 2)]


def flagged_points(selection: Selection) -> Iterator[tuple[str, str, Flags]]:
    """For each fault that the store's kind can flag: its words, its colour, and which points have it."""
    for (words, where), colour in zip(selection.store.catalog.flagged(selection).items(), cycle(_FLAG_COLOURS)):
        yield words, colour, where


def shade_flags(axes: "Axes", selection: Selection, x: Scale) -> None:
    order = np.argsort(x.positions)
    for words, colour, flagged in flagged_points(selection):
        if spans := stretches(x.positions[order], flagged.ravel()[order]):
            bars = [(start, stop - start) for start, stop in spans]
            look: dict[str, Any] = {"color": colour, "alpha": 0.2, "label": words, "zorder": 0}
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), **look)


def draw_component(axes: "Axes", selection: Selection, x: Scale, quantity: Quantity, given: Given) -> None:
    """Draws both parts of a complex component, or one form of it, with a band of ± its RMS error."""
    base, form = quantity.form_of or (quantity.name, "")
    order = np.argsort(x.positions)
    read = selection.read(*map(selection.store.quantity, (base, quantity.error)))
    chi, std = (values.ravel()[order] for values in read)
    size, unit = engineering(chi, quantity.unit)
    for name in [form] if form else ["re", "im"]:
        y, at = FORMS[name](chi) / size, x.positions[order]
        label = None if form else name.capitalize()
        (line,) = axes.plot(at, y, marker="o" if len(at) < 12 else None, markersize=4, label=label)
        if len(at) == 1:
            axes.errorbar(at, y, std / size, color=line.get_color(), capsize=4)
        look: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
        axes.fill_between(
            at, y - std / size, y + std / size, label="± RMS error" if name == (form or "im") else None, **look
        )
    if np.isnan(chi).all():
        axes.text(0.5, 0.5, "the data don't determine this component", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    axes.set(xlabel=x.title, ylabel=titled(quantity.label, unit if np.isfinite(chi).any() else ""))
    if given:
        axes.set_ylim(given[0] / size, given[1] / size)
    axes.grid(alpha=0.3)
    shade_flags(axes, selection, x)


@dataclass(frozen=True)
class SampleRows:
    """A fit's samples and its predictions for them, as columns. `band` is each row's flat position in the selection."""

    columns: dict[str, NDArray[Any]]

    @classmethod
    def read(cls, selection: Selection) -> "SampleRows":
        store = selection.store
        names = [f"sample_{column}" for column in _SAMPLE_COLUMNS]
        quantities = [store.stored(name) for name in names]
        count = store.reader.shape("sample_value")[-1]
        whole = replace(selection, picks={**selection.picks, "sample": range(count)})
        arrays = {name[7:]: v.reshape(-1, count) for name, v in zip(names, whole.read(*quantities), strict=True)}
        known = ~np.isnan(arrays["value"])
        return cls({name: values[known] for name, values in arrays.items()} | {"band": np.nonzero(known)[0]})

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def where(self, rows: Any) -> "SampleRows":
        return SampleRows({name: column[rows] for name, column in self.columns.items()})

    def names(self) -> NDArray[Any]:
        """The coefficient of each row, such as T_TM_TM."""
        table = np.array([[[f"{c}_{o}_{i}" for i in POLARIZATIONS] for o in POLARIZATIONS] for c in COEFFICIENTS])
        return np.asarray(table[self["coefficient"], self["pol_out"], self["pol_in"]])

    def drifts(self) -> bool:
        """Whether θ changes with frequency, as in a waveguide, so that no curve over the band has one θ."""
        pairs = np.unique(np.stack([self["band"], self["theta"]]), axis=1)
        return len(np.unique(self["band"])) > 2 and len(np.unique(pairs[1])) > pairs.shape[1] / 2

    def theta_series(self) -> Real:
        """The rank of each row's θ among the values of θ at its frequency."""
        pairs, which = np.unique(np.stack([self["band"], self["theta"]]), axis=1, return_inverse=True)
        return np.asarray(np.arange(pairs.shape[1]) - np.searchsorted(pairs[0], pairs[0]), float)[which.ravel()]

    def narrowed(self, selection: Selection, at: At) -> "SampleRows":
        rows = self
        for axis in SAMPLE_AXES:
            if axis in at:
                values = np.unique(rows[axis])
                lookup = (
                    AxisLookup(axis, np.array(DIRECTIONS)[values], tell)
                    if axis == "direction"
                    else AxisLookup(axis, values, tell, "deg")
                )
                rows = rows.where(
                    np.isin(rows[axis], values[np.asarray(pick_on(selection.store, lookup, at[axis])[0])])
                )
        return rows

    def of(self, selection: Selection, coefficient: str) -> "SampleRows":
        names = self.names()
        if coefficient not in names:
            raise InputError(
                f"{selection.store.location}: the data have no {coefficient} here, only {', '.join(np.unique(names))}; "
                "for any other, sweep the fit with `[sheet] from`"
            )
        return self.where(names == coefficient)


def draw_comparison(
    axes: "Axes", band: Scale, rows: SampleRows, quantity: Quantity, colours: dict[str | None, str], given: Given
) -> None:
    """Draws the model as lines and the data as marks, over frequency or, at one frequency, over θ or φ.

    The panels share a legend, so `colours` gathers the colour of each curve by its name.
    """
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    form = FORMS[quantity.name.rpartition("_")[2]]
    along = next((axis for axis in ("band", "theta", "phi") if len(np.unique(rows[axis])) > 1), "band")
    x = band.positions[rows["band"]] if along == "band" else rows[along]
    others = [axis for axis in SAMPLE_AXES if axis != along and len(np.unique(rows[axis])) > 1]
    series = np.zeros(len(x))
    if along == "band" and rows.drifts():
        others, series = [axis for axis in others if axis != "theta"], rows.theta_series()
    keys = np.stack([series, *(rows[axis] for axis in others)], axis=1)
    curves, which = np.unique(keys, axis=0, return_inverse=True)
    shades = ScalarMappable(Normalize(rows["theta"].min(), rows["theta"].max()), colormaps["viridis"])
    by_bar = len(curves) > _IN_LEGEND and "theta" in others
    for i, key in enumerate(curves):
        members = np.flatnonzero(which.ravel() == i)
        members = members[np.argsort(x[members])]
        label = None if by_bar else _curve_name(others, key[1:])
        named = colours.setdefault(label, f"C{len(colours) % 10}")
        colour = shades.to_rgba(rows["theta"][members[0]]) if by_bar else named
        line = x[members], form(rows["model"][members])
        line = broken_at_wraps(*line) if quantity.scale == "cyclic" else line
        axes.plot(*line, color=colour, linewidth=1.2, marker="_" if len(members) == 1 else None, ms=14, label=label)
        for held, marker in ((False, "o"), (True, "D")):
            marked = members[rows["held_out"][members] == held]
            look: dict[str, Any] = {"color": colour, "mfc": "none" if held else colour, "ms": 3 + held}
            look |= {"ms": 1 + held} if len(members) > 150 else {}
            axes.plot(x[marked], form(rows["value"][marked]), marker, **look)
    axes.plot([], [], "-", color="0.3", label="model")
    if not rows["held_out"].all():
        axes.plot([], [], ".", color="0.3", label="data, fitted")
    if rows["held_out"].any():
        axes.plot([], [], "D", color="0.3", ms=4, mfc="none", label="data, held out")
    if by_bar:
        axes.figure.colorbar(shades, ax=axes, label="θ (°)")
    axes.set_xlabel(band.title if along == "band" else {"theta": "θ (°)", "phi": "φ (°)"}[along])
    axes.set_ylabel(titled(quantity.label, engineering(x, quantity.unit)[1]))
    if given:
        axes.set_ylim(*given)
    axes.grid(alpha=0.3)


def _curve_name(axes: Sequence[str], key: Real) -> str | None:
    words = [
        DIRECTIONS[int(value)]
        if axis == "direction"
        else f"{'θ' if axis == 'theta' else 'φ'} {format_value(value, 'deg')}"
        for axis, value in zip(axes, key, strict=True)
    ]
    return ", ".join(reversed(words)) or None

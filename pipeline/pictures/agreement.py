"""Draws a fit's model as smooth curves within its error, against the samples as marks."""

import re
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Complex, Real
from ...solver.waves.incidence import DIRECTIONS
from ..core.errors import InputError
from ..jobs.structure.laws import Surroundings
from ..kinds.quantity import FORMS, Quantity, decibels, in_form
from ..kinds.sweep.quantities import CATALOG as SWEEP
from ..results.selection import At, Selection, select
from ..results.store import Store
from .colours import IN_LEGEND, Colours, Styles
from .fields import broken_at_wraps, draw_grid
from .forms import free_axes
from .labels import titled, typeset
from .page import Page
from .prediction import CellModel, Predicted, cell_models, measured_error, refined, stored_fit
from .samples import SAMPLE_AXES, SampleRows
from .scales import BandUnit, Given, Scale, engineering, fixed_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 400
_MOST_SMOOTH = 300  # curves; beyond this the samples are scattered, and the model is drawn at them alone
_SYMBOLS = {"theta": "θ", "phi": "φ"}


def of_sweep(name: str) -> Quantity | None:
    return SWEEP.derived.get(SWEEP.spell(name, Surroundings()))


def _stated(axis: str, value: float) -> str:
    return DIRECTIONS[int(value)] if axis == "direction" else f"{_SYMBOLS[axis]} = {value:g}°"


@dataclass(frozen=True)
class _Series:
    """The samples of one curve, in the order of `x`, and the model at `fine` if it could be solved."""

    label: str
    rows: SampleRows
    x: Real
    fine: Real
    predicted: Predicted | None
    error: Real


@dataclass(frozen=True)
class _Curves:
    """The samples of one cell as curves over the band or, at one frequency, over θ or φ."""

    selection: Selection
    model: CellModel | None
    unit: BandUnit
    along: str

    @cached_property
    def _errors(self) -> Real:
        return measured_error(self.selection).ravel()

    def _positions(self, values: Real) -> Real:
        return self.unit.scale(values).positions if self.along == "band" else values

    def split(self, rows: SampleRows, others: list[str]) -> list[_Series]:
        """A series for each value of the `others` axes. In a waveguide, θ changes along each one."""
        drifts = self.along == "band" and rows.drifts()
        others = [axis for axis in others if not (drifts and axis == "theta")]
        keys = np.stack([*(rows[axis] for axis in others), rows.theta_series() * drifts], axis=1)
        curves, which = np.unique(keys, axis=0, return_inverse=True)
        labels = [", ".join(reversed([_stated(*pair) for pair in zip(others, key, strict=False)])) for key in curves]
        is_smooth = not drifts and len(curves) <= _MOST_SMOOTH
        return [self._series(label, rows.where(which.ravel() == i), rows, is_smooth) for i, label in enumerate(labels)]

    def _series(self, label: str, rows: SampleRows, every: SampleRows, is_smooth: bool) -> _Series:
        band, errors = self.selection.values("frequency"), self._errors
        rows = rows.where(np.argsort(band[rows["band"]] if self.along == "band" else rows[self.along], kind="stable"))
        x = self._positions(band[rows["band"]] if self.along == "band" else rows[self.along])
        if not (self.model and is_smooth):
            return _Series(label, rows, x, x, None, errors[rows["band"]])
        grid = {"band": band[rows["band"][:1]], "phi": rows["phi"][:1], "theta": rows["theta"][:1]}
        fine = refined(band[every["band"]] if self.along == "band" else every[self.along], _CURVE_POINTS)
        grid[self.along] = fine
        predicted = self.model.predict(int(rows["direction"][0]), *grid.values())
        order = np.argsort(band)[np.isfinite(errors[np.argsort(band)])]
        error = np.interp(grid["band"], band[order], errors[order]) if len(order) else np.full(1, np.nan)
        error = error if predicted.bound is None else predicted.bound.ravel()
        return _Series(label, rows, x, self._positions(fine), predicted, np.broadcast_to(error, fine.shape))


def agreement_page(store: Store, names: list[str], at: At, given: Given, unit: str | None) -> Page:
    """A panel for each part of each coefficient."""
    of_samples = {name.strip().lower(): value for name, value in at.items() if name.strip().lower() in SAMPLE_AXES}
    selection = select(store, {name: value for name, value in at.items() if name.strip().lower() not in SAMPLE_AXES})
    free_axes(selection.taken({"frequency": [0]}), 0)
    rows = SampleRows.read(selection)
    if not len(rows["value"]):
        raise InputError(f"{store.location}: no sample is stored here yet; let its run finish, or widen --at")
    rows = rows.narrowed(selection, of_samples)
    selection.warn([store.stored("sample_model")])
    shown = _coefficients(store, names, rows)
    for quantity in shown:
        rows.of(selection, quantity.name.rpartition("_")[0])
    rows = rows.where(np.isin(rows.names(), [quantity.name.rpartition("_")[0] for quantity in shown]))

    varying = [axis for axis in ("band", "theta", "phi", "direction") if len(np.unique(rows[axis])) > 1]
    along = varying[0] if varying[:1] not in ([], ["direction"]) else "band"
    others = [axis for axis in SAMPLE_AXES if axis in varying and axis != along]
    band_unit = BandUnit.of(selection, unit)
    series = _Curves(selection, cell_models(stored_fit(store), selection)[0], band_unit, along).split(rows, others)
    by_bar = next((axis for axis in ("theta", "phi") if axis in others), "") if len(series) > IN_LEGEND else ""
    colours = Colours.of_curves(rows[by_bar], f"{_SYMBOLS[by_bar]} (°)") if by_bar else None
    title = Scale.of(selection, "frequency", unit).title if along == "band" else f"{_SYMBOLS[along]} (°)"
    draw = partial(_draw, series=series, title=title, styles=Styles(), colours=colours, by_bar=by_bar, given=given)
    fixed = [_stated(axis, rows[axis][0]) for axis in SAMPLE_AXES if axis not in varying]
    caption = ", ".join(filter(None, [fixed_axes(selection, unit), *fixed]))
    return Page([partial(draw, quantity=quantity) for quantity in shown], caption)


def _coefficients(store: Store, names: list[str], rows: SampleRows) -> list[Quantity]:
    """The real forms to draw. T and R stand for all of their entries that have samples."""
    chosen: list[Quantity] = []
    for name in names:
        quantity = of_sweep(name)
        if not quantity or not re.fullmatch(r"[TR](_[A-Z]+_[A-Z]+)?", (quantity.form_of or [quantity.name])[0]):
            store.quantity(name)
            raise InputError(
                f"{store.location}: {name} and a coefficient's data don't share a picture; plot them apart"
            )
        sampled = [one for one in np.unique(rows.names()).tolist() if one[0] == quantity.name[0]]
        listed = [one + quantity.name[1:] for one in sampled] if quantity.axes and sampled else [quantity.name]
        chosen += filter(None, map(of_sweep, listed))
    return [one for q in chosen for one in ([in_form(q, form) for form in q.parts] if q.is_complex else [q])]


def error_band(values: Complex, error: Real, form: str) -> tuple[Real, Real]:
    """The least and the greatest that a form can be within a distance `error` of the complex values."""
    size = np.abs(values)
    if form == "abs":
        return np.maximum(size - error, 0), size + error
    if form == "db":
        return decibels(np.maximum(size - error, 1e-30)), decibels(size + error)
    if form == "phase":
        with np.errstate(all="ignore"):
            error = np.where(error < size, np.degrees(np.arcsin(error / size)), 360)
    return FORMS[form](values) - error, FORMS[form](values) + error


def _draw(
    axes: "Axes",
    series: list[_Series],
    quantity: Quantity,
    title: str,
    styles: Styles,
    colours: Colours | None,
    by_bar: str,
    given: Given,
) -> Colours | None:
    from matplotlib import rcParams

    name, _, form = quantity.name.rpartition("_")
    size, bands, held_out = rcParams["lines.markersize"], [], set()
    for each in series:
        if not (own := each.rows.names() == name).any():
            continue
        rows = each.rows.where(own)
        look = colours.at(rows[by_bar][0]) if colours else styles.of(each.label, axes) | {"marker": ""}
        if each.predicted:
            x, values, error = each.fine, each.predicted.coefficient(name).ravel(), each.error
        else:
            x, values, error = each.x[own], rows["model"], each.error[own]
        if len(x) == 1 or not (each.predicted or np.ptp(rows["band"])):  # a line would only guess between angles
            look = look | {"linestyle": "none", "marker": "_", "markersize": 3 * size}
        y = FORMS[form](values)
        line = broken_at_wraps(x, y) if form == "phase" else (x, y)
        axes.plot(*line, label=None if colours else typeset(each.label) or None, **look)
        if look.get("marker") != "_":
            wraps = np.append(np.abs(np.diff(y)) > 180, False) & (form == "phase")
            bands.append((x, *error_band(np.where(wraps, np.nan, values), error, form), look["color"]))
        small = 0.4 if len(rows["value"]) > 150 else 0.8
        for held in np.unique(rows["held_out"]).tolist():
            marked = rows["held_out"] == held
            marks = _marks(held, look["color"], small * size)
            axes.plot(each.x[own][marked], FORMS[form](rows["value"][marked]), zorder=3, **marks)
            held_out.add(held)

    limits = given or axes.get_ylim()  # in dB or degrees, the band about a value near zero has no end
    for x, low, high, colour in bands:
        axes.fill_between(x, low, high, color=colour, alpha=0.2 if len(series) < 5 else 0.1, linewidth=0)
    if given or form in ("db", "phase"):
        axes.set_ylim(*limits)
    axes.plot([], [], "-", color="0.3", label="model")
    for held in sorted(held_out):
        axes.plot([], [], label="data, held out" if held else "data, fitted", **_marks(held, "0.3", size))
    if bands:
        has_bound = any(each.predicted and each.predicted.bound is not None for each in series)
        words = "± error bound" if has_bound else "± RMS misfit"
        axes.fill_between([], [], [], color="0.3", alpha=0.25, linewidth=0, label=words)
    axes.set(xlabel=typeset(title), ylabel=typeset(titled(quantity.label, engineering(np.zeros(0), quantity.unit)[1])))
    draw_grid(axes)
    return colours


def _marks(is_held_out: bool, colour: Any, size: float) -> dict[str, Any]:
    shape = {"marker": "D", "markerfacecolor": "none", "markeredgewidth": size / 4} if is_held_out else {"marker": "o"}
    return {"linestyle": "none", "color": colour, "markersize": size, "markeredgewidth": 0} | shape

"""Draws results together: the magnitude and the phase of their largest coefficients, and their difference."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Complex, Indices, Real
from ...solver.samples import Samples
from ...solver.waves.incidence import DIRECTIONS
from ..core.units import format_value
from ..results.comparison.scores import NAMES, Aligned, name_codes
from ..results.comparison.sources import DataSource, Source, groups
from ..results.selection import select
from .fields import broken_at_wraps, draw_grid
from .labels import typeset
from .page import Page
from .scales import BandUnit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COEFFICIENTS, _MOST_CURVES, _CURVE_POINTS = 4, 4, 400
_NEGLIGIBLE = 0.01  # a coefficient that stays under this share of the largest is not drawn
_LINES, _MARKS = ("-", "--", ":", "-."), "osD^"
_Line = tuple[Real, Complex]


def spectral_unit(aligned: Aligned, unit: str | None) -> BandUnit:
    """The unit that the user names, or else that of the first store."""
    if unit is not None:
        return BandUnit.named(unit)
    if stores := [source.store for source in aligned.sources if hasattr(source, "store")]:
        return BandUnit.of(select(stores[0], None))
    own = getattr(aligned.giver, "wavelength_unit", "")
    return BandUnit.named(own) if own else BandUnit.suiting(aligned.points.frequency, as_wavelength=False)


@dataclass(frozen=True)
class _Cuts:
    """Cuts the points into curves over the band or, at one frequency, over θ."""

    aligned: Aligned
    unit: BandUnit
    along: str

    def positions(self, values: Real) -> Real:
        return self.unit.scale(values).positions if self.along == "frequency" else values

    @property
    def title(self) -> str:
        return self.unit.scale(np.ones(0)).title if self.along == "frequency" else "θ (°)"

    def columns(self) -> dict[str, Any]:
        """What stays the same along a curve. In a waveguide, θ changes with frequency."""
        points = self.aligned.points
        columns = {**points.parameters, "direction": points.direction, "φ": points.phi}
        angles, frequencies = (len(np.unique(column)) for column in (points.theta.round(3), points.frequency))
        drifts = len(np.unique(points.theta.round(3) + 1j * points.frequency)) < 2 * angles and frequencies > 1
        return columns if self.along == "theta" or drifts else columns | {"θ": points.theta.round(3)}

    def stated(self, name: str, value: Any) -> str:
        if name == "direction":
            return DIRECTIONS[value]
        return f"{name} = {format_value(value.item(), self.aligned.giver.units.get(name, 'deg'))}"

    def lines(self, rows: Indices) -> list[_Line]:
        """Each source along one curve. A sweep or a fit is also drawn between the points."""
        aligned, along = self.aligned, getattr(self.aligned.points, self.along)
        rows = rows[np.argsort(along[rows])]
        points, lines = aligned.points[rows], []
        is_straight = 1 < len(rows) < _CURVE_POINTS and (self.along == "theta" or np.ptp(points.theta) < 1e-3)
        for source, values in zip(aligned.sources, aligned.values, strict=True):
            if is_straight and not isinstance(source, DataSource):
                lines.append(self._smooth(source, points))
            else:
                lines.append((self.positions(along[rows]), values[rows]))
        return lines

    def _smooth(self, source: Source, points: Samples) -> _Line:
        given, own = getattr(points, self.along), source.grid(self.along)
        between = np.linspace(given[0], given[-1], _CURVE_POINTS) if own is None else own
        between = between[(between > given[0]) & (between < given[-1])]
        fine = np.union1d(given, between[:: 1 + len(between) // (4 * _CURVE_POINTS)])
        changed: dict[str, Any] = {self.along: fine}
        with warnings.catch_warnings(action="ignore"):  # they were given for the points themselves
            return self.positions(fine), source.at(replace(points[np.zeros(len(fine), int)], **changed))[0]


def comparison_page(aligned: Aligned, unit: BandUnit) -> Page:
    """A column for each coefficient. The curves drawn always include the one with the largest difference."""
    points, distances, codes = aligned.points, aligned.distances, name_codes(aligned.points)
    curves = _Cuts(aligned, unit, "frequency" if np.ptp(points.frequency) or not np.ptp(points.theta) else "theta")
    largest, columns = np.nan_to_num(distances, nan=-1).max(axis=0), curves.columns()
    every = [rows for rows in groups(*columns.values()) if largest[rows].max() >= 0]
    worst = max(range(len(every)), key=lambda i: largest[every[i]].max())
    spread = np.unique(np.linspace(0, len(every) - 1, _MOST_CURVES).round().astype(int))
    spread[np.abs(spread - worst).argmin()] = worst
    varying = [name for name, column in reversed(columns.items()) if np.ptp(column[np.concatenate(every)])]
    shown = {", ".join(curves.stated(name, columns[name][every[i][0]]) for name in varying): every[i] for i in spread}

    drawn = np.concatenate(list(shown.values()))
    drawn = drawn[largest[drawn] >= 0]
    sizes = {
        code: np.nanmax(np.abs(aligned.values[:, drawn[codes[drawn] == code]])) for code in np.unique(codes[drawn])
    }
    sizes = {code: size for code, size in sizes.items() if size >= _NEGLIGIBLE * max(sizes.values())}
    sizes[codes[largest.argmax()]] = np.inf
    chosen = sorted(sorted(sizes, key=sizes.__getitem__)[-_MOST_COEFFICIENTS:])

    parts = ["magnitude", *["phase"] * bool(aligned.has_phase[:, drawn].all()), "difference"]
    by_code = {code: {label: rows[codes[rows] == code] for label, rows in shown.items()} for code in chosen}
    lines = {code: [curves.lines(rows) if rows.size else [] for rows in by_code[code].values()] for code in chosen}
    magnitudes = (np.abs(values) for code in chosen for curve in lines[code] for _, values in curve)
    tops = {"magnitude": max(np.nan_to_num(each).max() for each in magnitudes), "difference": largest.max()}
    panels = [
        partial(_draw, curves=curves, tops=tops, part=part, name=NAMES[code], rows=by_code[code], lines=lines[code])
        for part in parts
        for code in chosen
    ]
    fixed = [curves.stated(name, column[drawn[0]]) for name, column in reversed(columns.items()) if name not in varying]
    fixed += [unit.scale(points.frequency).stated(0)] * (curves.along == "theta")
    fixed += [f"{len(shown)} of {len(every):,} curves, with the one that differs most"] * (len(shown) < len(every))
    return Page(panels, ", ".join(word for word in fixed if word != "forward"), (3.6, 2.3), len(chosen))


def _style(sources: Sequence[Source], index: int, is_single: bool) -> dict[str, Any]:
    """Data are marks, and the others are lines."""
    is_data = [isinstance(source, DataSource) or is_single for source in sources]
    number = is_data[:index].count(is_data[index]) % 4
    if is_data[index]:
        return {"linestyle": "none", "marker": _MARKS[number], "markerfacecolor": "none", "markeredgewidth": 0.8}
    return {"linestyle": _LINES[number]}


def _draw(
    axes: "Axes",
    curves: _Cuts,
    tops: dict[str, float],
    part: str,
    name: str,
    rows: dict[str, Indices],
    lines: list[list[_Line]],
) -> None:
    aligned, sources = curves.aligned, curves.aligned.sources
    along, distances = getattr(aligned.points, curves.along), aligned.distances
    looks = [_style(sources, i, not np.ptp(along)) for i in range(len(sources))]
    for number, (label, own) in enumerate(rows.items()):
        colour, own = f"C{number}", own[np.argsort(along[own])]
        axes.plot([], [], color=colour, linewidth=4, label=typeset(label) or None)
        for i, (x, values) in enumerate(lines[number]):
            look: dict[str, Any] = looks[i] | {
                "color": colour if len(rows) > 1 else f"C{i}",
                "markevery": 1 + len(x) // 60,
            }
            if part == "magnitude":
                axes.plot(x, np.abs(values), **look)
            elif part == "phase":
                phase = np.where(np.abs(values) > 1e-6, np.angle(values, deg=True), np.nan)
                axes.plot(*(broken_at_wraps(x, phase) if "marker" not in look else (x, phase)), **look)
            elif i:
                look |= {"linestyle": "-", "marker": "." * (len(own) < 60)} if len(sources) == 2 else {}
                axes.plot(curves.positions(along[own]), distances[i - 1, own], **look)
    for i, source in enumerate(sources):
        # A name that starts with an underscore would be left out of the legend.
        text = " " + source.name.replace("$", r"\$")
        axes.plot([], [], color="0.25" if len(rows) > 1 else f"C{i}", label=text, **looks[i])
    letter, out, into = name.split("_")
    symbol = f"{letter}[{out},{into}]"
    words = {"magnitude": f"|{symbol}|", "phase": f"phase of {symbol} (°)", "difference": f"difference in {symbol}"}
    axes.set(xlabel=typeset(curves.title), ylabel=typeset(words[part]))
    if part == "phase":
        axes.set(ylim=(-190, 190), yticks=range(-180, 181, 90))
    else:
        axes.set_ylim(0, 1.05 * tops[part] or 1)
    draw_grid(axes)

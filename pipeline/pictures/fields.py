"""Draws one panel: lines over an axis, a heat map over two, or the disc over (kx, ky)."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Real
from ...solver.waves.media import cos_sin
from ..kinds.quantity import Quantity
from .colours import Colours, Styles, label_decades
from .labels import titled, typeset
from .scales import Given, Scale, Span, engineering, is_logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKED_UP_TO = 30  # points on a line
_ARC = 2.0  # degrees of φ that one straight edge of a disc's cell may span


class Line(NamedTuple):
    """`key` picks its style: a name, or a value on a colour scale. An empty `label` keeps it out of the legend."""

    key: Hashable
    label: str
    values: NDArray[Any]


def label_axis(axis: Any, scale: Scale) -> None:
    axis.set_label_text(scale.label)
    if scale.ticks:
        step = -(-len(scale.ticks) // 12)
        axis.set_ticks(scale.positions[::step], [typeset(tick) for tick in scale.ticks[::step]])


def draw_grid(axes: "Axes") -> None:
    """A faint grid, unless rcParams have a style for the grid or for the ticks."""
    from .figure import users_setting

    if not any(map(users_setting, ("axes.grid", "xtick.direction"))):
        axes.grid(alpha=0.3)


def broken_at_wraps(x: Real, y: NDArray[Any]) -> tuple[Real, Real]:
    """Inserts NaN where a phase wraps, so that no line is drawn across the panel."""
    jumps = np.flatnonzero(np.abs(np.diff(y)) > 180) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)


def draw_lines(
    axes: "Axes", x: Scale, curves: Sequence[Line], like: Quantity, title: str, given: Given, styles: Styles | Colours
) -> Colours | None:
    everything = np.concatenate([curve.values for curve in curves]).astype(float)
    size, unit = engineering(everything, like.unit)
    order, is_shared = np.argsort(x.positions), bool(axes.lines)
    for key, label, values in curves:
        line = x.positions[order], values[order] / size
        look = styles.of(key, axes) if isinstance(styles, Styles) else styles.at(float(str(key)))
        look = ({"marker": "o"} if len(order) <= MARKED_UP_TO or x.ticks else {}) | look
        look |= {"linestyle": "none"} if x.ticks else {}
        axes.plot(*(broken_at_wraps(*line) if like.scale == "cyclic" else line), label=typeset(label) or None, **look)
    label_axis(axes.xaxis, x)
    axes.set_ylabel(typeset(titled(title, unit)))
    ends = [(position, 0) for position in x.positions[order][[0, -1]]]
    axes.update_datalim(ends, updatey=False)  # even if all values are NaN
    axes.autoscale_view()
    draw_grid(axes)
    if is_logarithmic(like, everything, given):
        axes.set_yscale("log")
        label_decades(axes.yaxis)
    if given or not is_shared:  # limits for these curves alone could hide those that a user's axes hold
        _limit_line(axes, everything / size, like, given and (given[0] / size, given[1] / size))
    if words := ("no", "yes") if like.dtype == "bool" else like.codes:
        axes.set(ylim=(-0.1, len(words) - 0.9), yticks=range(len(words)), yticklabels=words)
    return styles if isinstance(styles, Colours) else None


def _limit_line(axes: "Axes", values: NDArray[Any], like: Quantity, given: Given) -> None:
    """Sets the vertical range. A peak is clipped only if it would make the rest of the line look flat."""
    finite = values[np.isfinite(values)]
    limits, spread = Span.of(finite, like, given), np.ptp(finite) if finite.size else 0
    notes = ["infinite values are not drawn"] * bool(np.isinf(values).any())
    if given or not 1e-9 < spread / (limits.high - limits.low) < 5:
        margin = 0 if given else (limits.high - limits.low) / 20
        axes.set_ylim(limits.low - margin, limits.high + margin)
        notes.append(limits.note)
    if np.isnan(values).all():
        notes.append("undefined everywhere")
    if any(notes):
        axes.set_title("; ".join(filter(None, notes)))


def _edges(centres: Real) -> Real:
    """The edges of the cells around sorted values. The first and the last cell end at their value."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _colour(axes: "Axes", x: Real, y: Real, values: NDArray[Any], colours: Colours, title: str) -> None:
    # Clipped, so that an infinite value takes the end colour, and not NaN's.
    shown = np.clip(values / colours.size, colours.norm.vmin, colours.norm.vmax)
    axes.grid(False)
    axes.pcolormesh(x, y, shown, cmap=colours.colour_map, norm=colours.norm, shading="flat", rasterized=True)
    if title:
        axes.set_title(typeset(titled(title, colours.unit)))


def draw_map(axes: "Axes", x: Scale, y: Scale, values: NDArray[Any], colours: Colours, title: str) -> Colours:
    """Draws a heat map. `values` is over (x, y)."""
    across, up = np.argsort(x.positions), np.argsort(y.positions)
    _colour(axes, _edges(x.positions[across]), _edges(y.positions[up]), values[across][:, up].T, colours, title)
    label_axis(axes.xaxis, x)
    label_axis(axes.yaxis, y)
    return colours


def disc_mesh(phi: Real, kt: Real, values: NDArray[Any]) -> tuple[Real, Real, NDArray[Any]]:
    """The corners in (kx, ky) of cells whose values are over (φ, kt). A negative kt lies opposite its φ."""
    around, outward = np.argsort(phi), np.argsort(kt)
    values, angles, radii = values[around][:, outward], _edges(phi[around]), _edges(kt[outward])
    step = np.diff(phi[around]).max(initial=0)
    gap = (180 if kt.min() < 0 < kt.max() else 360) - np.ptp(phi)
    if 0 < gap <= step * 1.001:  # φ stops one step short of closing the circle
        angles[[0, -1]] += [-gap / 2, gap / 2]
    if radii[0] < 0 < radii[-1] and 0 not in radii:  # a cell across the centre is two wedges
        middle = int(np.searchsorted(radii, 0))
        radii, values = np.insert(radii, middle, 0), np.insert(values, middle, values[:, middle - 1], axis=1)
    parts = np.maximum(np.ceil(np.diff(angles) / _ARC), 1).astype(int)
    fine = np.interp(np.arange(parts.sum() + 1), np.concatenate([[0], parts.cumsum()]), angles)
    cos, sin = cos_sin(fine)
    return np.outer(cos, radii), np.outer(sin, radii), np.repeat(values, parts, axis=0)


def draw_disc(
    axes: "Axes", phi: Real, kt: Real, index: float, values: NDArray[Any], colours: Colours, title: str
) -> Colours:
    """`values` is over (φ, kt), and `index` is that of the lit medium, which is the radius of grazing light."""
    from matplotlib.patches import Circle

    _colour(axes, *disc_mesh(phi, kt, values), colours, title)
    reach = float(np.abs(kt).max())
    for theta in (30, 60, 90):
        radius = index * np.sin(np.radians(theta))
        if radius < 1.2 * reach:
            style: dict[str, Any] = {"color": "0.2"} if theta == 90 else {"color": "white", "linestyle": ":"}
            axes.add_patch(Circle((0, 0), radius, fill=False, linewidth=0.8, **style))
            reach = max(reach, radius)
    ends = (-1.03 * reach, 1.03 * reach)
    axes.set(xlim=ends, ylim=ends, aspect="equal", xlabel=typeset("kx / k0"), ylabel=typeset("ky / k0"))
    axes.locator_params(nbins=5)
    return colours

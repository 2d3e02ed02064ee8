"""Draws one panel: lines over an axis, a heat map over two, or the disc over (kx, ky)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Real
from ...solver.waves.media import cos_sin
from ..kinds.quantity import Quantity
from .scales import Limits, Scale, engineering, is_logarithmic, titled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOUR_MAPS = {"sequential": "viridis", "diverging": "RdBu_r", "cyclic": "twilight"}

Given = tuple[float, float] | None
_MARKED_UP_TO = 30  # points on a line
_ARC = 2.0  # degrees of φ that one straight edge of a disc's cell may span


def label_axis(axis: Any, scale: Scale) -> None:
    axis.set_label_text(scale.title)
    if scale.ticks:
        step = -(-len(scale.ticks) // 12)
        axis.set_ticks(scale.positions[::step], scale.ticks[::step])


def broken_at_wraps(x: Real, y: NDArray[Any]) -> tuple[Real, Real]:
    """Inserts NaN where a phase wraps, so that no line is drawn across the panel."""
    jumps = np.flatnonzero(np.abs(np.diff(y)) > 180) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)


def draw_lines(
    axes: "Axes", x: Scale, curves: Sequence[tuple[str, NDArray[Any]]], like: Quantity, title: str, given: Given
) -> None:
    everything = np.concatenate([values for _, values in curves]).astype(float)
    size, unit = engineering(everything, like.unit)
    order = np.argsort(x.positions)
    for i, (label, values) in enumerate(curves):
        line = x.positions[order], values[order] / size
        style = "none" if x.ticks else ("-", "--", ":")[i // 10 % 3]
        marker = "o" if len(order) <= _MARKED_UP_TO or x.ticks else None
        drawn = broken_at_wraps(*line) if like.scale == "cyclic" else line
        axes.plot(*drawn, label=label if len(curves) > 1 else None, linestyle=style, marker=marker, markersize=4)
    label_axis(axes.xaxis, x)
    axes.set_ylabel(titled(title, unit))
    axes.update_datalim(
        [(position, 0) for position in x.positions[order][[0, -1]]], updatey=False
    )  # even if all are NaN
    axes.autoscale_view()
    axes.grid(alpha=0.3)
    if len(curves) > 1:
        axes.legend(fontsize="small", ncols=1 + len(curves) // 9)
    if is_logarithmic(like, everything, given):
        axes.set_yscale("log")
        _label_decades(axes.yaxis)
    _limit_line(axes, everything / size, like, given and (given[0] / size, given[1] / size))
    if words := ("no", "yes") if like.dtype == "bool" else like.codes:
        axes.set(ylim=(-0.1, len(words) - 0.9), yticks=range(len(words)), yticklabels=words)


def _label_decades(axis: Any) -> None:
    """The usual labels of a logarithmic axis are mathematical text, which is turned off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def _limit_line(axes: "Axes", values: NDArray[Any], like: Quantity, given: Given) -> None:
    """Sets the vertical range. A peak is clipped only if it would make the rest of the line look flat."""
    finite = values[np.isfinite(values)]
    limits, spread = Limits.of(finite, like, given), np.ptp(finite) if finite.size else 0
    notes = ["infinite values are not drawn"] * bool(np.isinf(values).any())
    if given or not 1e-9 < spread / (limits.high - limits.low) < 5:
        margin = 0 if given else (limits.high - limits.low) / 20
        axes.set_ylim(limits.low - margin, limits.high + margin)
        notes.append(limits.note)
    if np.isnan(values).all():
        notes.append("undefined everywhere")
    axes.set_title("; ".join(filter(None, notes)), loc="right", fontsize="small")


def _edges(centres: Real) -> Real:
    """The edges of the cells around sorted values. The first and the last cell end at their value."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])


def _colour(axes: "Axes", x: Real, y: Real, values: NDArray[Any], quantity: Quantity, given: Given) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import LogNorm, Normalize

    size, unit = engineering(values, quantity.unit)
    values = values / size
    given = (-0.5, len(quantity.codes) - 0.5) if quantity.codes else given
    limits = Limits.of(values, quantity, given and (given[0] / size, given[1] / size))
    colours = colormaps[COLOUR_MAPS[quantity.scale]].with_extremes(bad="0.75")
    shown = np.clip(values, limits.low, limits.high)  # so that an infinite value takes the end colour, and not NaN's
    norm = (LogNorm if is_logarithmic(quantity, values, given) else Normalize)(limits.low, limits.high)
    mesh = axes.pcolormesh(x, y, shown, cmap=colours, norm=norm, rasterized=True)
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.05, 1)), extend=limits.extend)
    bar.set_label(
        "; ".join(filter(None, [limits.note, "grey: undefined" * bool(np.isnan(values).any())])), size="small"
    )
    if isinstance(norm, LogNorm):
        _label_decades(bar.ax.yaxis)
    if quantity.codes:
        bar.set_ticks(range(len(quantity.codes)), labels=quantity.codes)
    if quantity.scale == "cyclic" and not given:
        bar.set_ticks(np.linspace(limits.low, limits.high, 5).tolist())
    axes.set_title(titled(quantity.label, unit))


def draw_map(axes: "Axes", x: Scale, y: Scale, values: NDArray[Any], quantity: Quantity, given: Given) -> None:
    """Draws a heat map. `values` is over (x, y)."""
    across, up = np.argsort(x.positions), np.argsort(y.positions)
    _colour(axes, _edges(x.positions[across]), _edges(y.positions[up]), values[across][:, up].T, quantity, given)
    label_axis(axes.xaxis, x)
    label_axis(axes.yaxis, y)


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
    axes: "Axes", phi: Real, kt: Real, index: float, values: NDArray[Any], quantity: Quantity, given: Given
) -> None:
    """`values` is over (φ, kt), and `index` is that of the lit medium, which is the radius of grazing light."""
    from matplotlib.patches import Circle

    _colour(axes, *disc_mesh(phi, kt, values), quantity, given)
    reach = float(np.abs(kt).max())
    for theta in (30, 60, 90):
        radius = index * np.sin(np.radians(theta))
        if radius < 1.2 * reach:
            style: dict[str, Any] = {"color": "0.2"} if theta == 90 else {"color": "white", "linestyle": ":"}
            axes.add_patch(Circle((0, 0), radius, fill=False, linewidth=0.8, **style))
            reach = max(reach, radius)
    ends = (-1.03 * reach, 1.03 * reach)
    axes.set(xlim=ends, ylim=ends, aspect="equal", xlabel="kx / k0", ylabel="ky / k0")
    axes.locator_params(nbins=5)

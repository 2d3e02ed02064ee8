"""The colours that panels share: a style for each named curve, and one colour scale for like quantities."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..kinds.quantity import Quantity
from .labels import titled, typeset
from .scales import Given, Span, engineering, is_logarithmic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap, Normalize

IN_LEGEND = 10  # more curves than this are told apart by a colour bar
_COLOUR_MAPS = {"sequential": "viridis", "diverging": "RdBu_r", "cyclic": "twilight"}


class Styles:
    """Gives each name the next style of rcParams' cycle, so a curve looks the same in every panel."""

    def __init__(self) -> None:
        self._numbers: dict[Hashable, int] = {}
        self._first: int | None = None

    def of(self, name: Hashable, axes: "Axes") -> dict[str, Any]:
        from matplotlib import rcParams

        if self._first is None:  # a user's axes may hold curves already
            self._first = len({str(line.get_color()) for line in axes.lines if np.size(line.get_xdata())})
        cycle = list(rcParams["axes.prop_cycle"])
        turn, place = divmod(self._first + self._numbers.setdefault(name, len(self._numbers)), len(cycle))
        dashes = {"linestyle": ("--", ":", "-.")[(turn - 1) % 3]} if turn else {}
        return {"color": "black", **cycle[place], **dashes}


@dataclass(frozen=True, eq=False)
class Colours:
    """A colour scale and its bar. `size` is that of the unit in which values are drawn."""

    norm: "Normalize"
    colour_map: "Colormap"
    label: str
    size: float = 1.0
    unit: str = ""
    extend: str = "neither"
    ticks: Mapping[float, str] = field(default_factory=dict)

    @classmethod
    def of(cls, quantity: Quantity, arrays: Sequence[NDArray[Any]], given: Given, is_named: bool) -> "Colours":
        """The scale for the values of quantities like this one. If `is_named`, the bar has the quantity's label."""
        from matplotlib import colormaps
        from matplotlib.colors import LogNorm, Normalize

        from .figure import users_setting

        values = np.concatenate([each.ravel() for each in arrays])
        size, unit = engineering(values, quantity.unit)
        given = (-0.5, len(quantity.codes) - 0.5) if quantity.codes else given
        limits = Span.of(values / size, quantity, given and (given[0] / size, given[1] / size))
        low, high = limits.low, limits.high
        if quantity.usual == (0, 1) and not given and 0 < low < 0.05 * high:  # so that the bar has its round ends
            low = 0.0
        if quantity.usual == (0, 1) and not given and 1 - 0.05 * (1 - low) < high < 1:
            high = 1.0
        norm = (LogNorm if is_logarithmic(quantity, values, given) else Normalize)(low, high)
        name = (quantity.scale == "sequential" and users_setting("image.cmap")) or _COLOUR_MAPS[quantity.scale]
        notes = [limits.note, "grey: undefined" * bool(np.isnan(values).any())]
        ticks = {float(i): typeset(word) for i, word in enumerate(quantity.codes)}
        if quantity.scale == "cyclic" and not given:
            ticks = {at: f"{at:g}".replace("-", "−") for at in np.linspace(limits.low, limits.high, 5).tolist()}
        label = "\n".join(filter(None, [titled(quantity.label, unit) * is_named, *notes]))
        return cls(norm, colormaps.get_cmap(name).with_extremes(bad="0.75"), label, size, unit, limits.extend, ticks)

    @classmethod
    def of_curves(cls, positions: NDArray[Any], title: str) -> "Colours":
        """The scale for a family of curves, one at each of these values of an axis."""
        from matplotlib import colormaps
        from matplotlib.colors import Normalize

        return cls(Normalize(positions.min(), positions.max()), colormaps["viridis"], title)

    def at(self, value: float) -> dict[str, Any]:
        return {"color": self.colour_map(self.norm(value))}

    def draw_bar(self, axes: "Axes") -> None:
        from matplotlib.cm import ScalarMappable

        meshes = [each for each in axes.collections if each.norm is self.norm]
        mappable = meshes[0] if meshes else ScalarMappable(self.norm, self.colour_map)
        bar = axes.figure.colorbar(mappable, cax=axes.inset_axes((1.04, 0, 0.05, 1)), extend=self.extend)
        is_note = self.label.startswith(("clipped: ", "grey: "))
        bar.set_label(typeset(self.label), **({"size": "small"} if is_note else {}))
        if self.ticks:
            bar.set_ticks(list(self.ticks), labels=list(self.ticks.values()))
        label_decades(bar.ax.yaxis)


def label_decades(axis: Any) -> None:
    """Leaves a logarithmic axis with labels at the powers of ten alone, since those between them can touch."""
    if axis.get_scale() == "log":
        axis.set_minor_formatter("")


def likeness(quantity: Quantity) -> Hashable:
    """Quantities that agree in this are of one kind, so they can share a scale."""
    if quantity.dtype == "bool" or quantity.codes or not (quantity.usual or quantity.unit or quantity.is_logarithmic):
        # Of these, only the forms of k0·χ, and their errors, are known to be alike.
        return (quantity.scale, bool(quantity.form_of)) if quantity.name.startswith("k0_") else quantity.name
    return quantity.unit, quantity.scale, quantity.usual, quantity.is_power, quantity.is_logarithmic

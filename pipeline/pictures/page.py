"""Lays out panels on a figure, or in a user's axes, with their colour bars, one legend and a title."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np

from ..core.errors import InputError
from ..core.units import counted
from ..results.store import tell
from .crowding import make_room, wrap
from .labels import own_title, typeset

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .figure import Look, Size

_LEAST_PANEL = (15, 11)  # its width and height with its labels, in units of the font size
_SMALLEST_FONT = 7  # points; journals accept no less


class ColourBar(Protocol):
    def draw_bar(self, axes: "Axes") -> None: ...


# Draws on its axes. Panels that return the same colour bar share it. Whatever has a label goes into the legend.
Panel = Callable[["Axes"], ColourBar | None]


@dataclass(frozen=True)
class Page:
    """What a picture shows. `caption` is plain text, and `size` is that of one panel if nothing else sets it."""

    panels: Sequence[Panel]
    caption: str = ""
    size: "Size" = (4.8, 3.4)
    columns: int | None = None  # if the panels form a table

    def draw(self, look: "Look") -> "Figure":
        """A new figure, whose `axes` are the panels."""
        from .figure import style, users_setting

        count, size, own_font = len(self.panels), look.wanted_size, users_setting("font.size")
        columns = self.columns or self._columns(size, own_font or _SMALLEST_FONT)
        rows, grow = -(-count // columns), 1.3 if count == 1 else 1.0
        size = size or (grow * self.size[0] * columns, grow * self.size[1] * rows)
        room = min(size[0] / columns, 1.4 * size[1] / rows)
        font = own_font or (10 if room >= 3.6 else 8 if room >= 2.2 else _SMALLEST_FONT)
        with style(font):
            figure = look.figure(size)
            panels = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
            self._fill(panels, columns)
            _share_labels(panels, columns)
            if all(axes.get_aspect() == 1 for axes in panels):
                figure.set_layout_engine("compressed")  # which closes the gaps between discs
            title = typeset(self.caption) if look.title is None else own_title(look.title)
            around = _add_legend(figure) + _add_title(figure, title)
            least = rows * _LEAST_PANEL[1] * font / 72 + around
            if look.size is None:  # the size in rcParams is usually meant for one panel
                figure.set_figheight(max(size[1] + around * (look.wanted_size is None), least))
            elif size[1] < least:
                tell(
                    f"{size[0]:g} by {size[1]:g} inches is too small for {counted(count, 'panel')} with these labels; "
                    f"draw fewer, or use --size {size[0]:g} {math.ceil(10 * least) / 10:g}"
                )
            with warnings.catch_warnings():  # the layout may fail until the labels are wrapped
                warnings.filterwarnings("ignore", "constrained_layout not applied")
                make_room(figure)
        return figure

    def draw_in(self, given: Any, look: "Look") -> "Figure":
        """Draws in a user's axes, and returns their figure. Its size and its layout stay the user's."""
        from matplotlib.axes import Axes

        from .figure import style

        panels = list(np.ravel(given))
        if not all(isinstance(axes, Axes) for axes in panels):
            raise TypeError(f"ax takes matplotlib Axes, or a list of them; got {type(given).__name__}")
        if look.size is not None:
            raise InputError("size is for a new figure; with ax, give figsize to the figure that holds those axes")
        if len(panels) != len(self.panels):
            raise InputError(
                f"this picture has {counted(len(self.panels), 'panel')}, and ax has {len(panels)}; give one Axes for "
                "each panel. A complex quantity has two panels, and one form of it, such as T_TM_TM_abs, has one"
            )
        with style():
            self._fill(panels, len(panels), share_bars=False)
            for axes in panels:
                if axes.get_legend_handles_labels()[0]:
                    axes.legend(fontsize="small")
            if look.title is not None and len(panels) == 1:
                panels[0].set_title(own_title(look.title))
            elif look.title:
                panels[0].figure.suptitle(own_title(look.title))
        return cast("Figure", panels[0].figure.figure)

    def _columns(self, size: "Size | None", font: float) -> int:
        """The number of columns whose panels are largest for their natural shape."""
        count = len(self.panels)
        if size is None:
            return count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4
        most = min(count, max(1, int(size[0] / (_LEAST_PANEL[0] * font / 72))))

        def scale(columns: int) -> float:
            return min(size[0] / columns / self.size[0], size[1] / -(-count // columns) / self.size[1])

        return max(range(1, most + 1), key=scale)

    def _fill(self, panels: Sequence["Axes"], columns: int, share_bars: bool = True) -> None:
        """Draws the panels. Neighbours in a row that have the same colours get one bar, at the right."""
        bars = [draw(axes) for draw, axes in zip(self.panels, panels, strict=True)]
        for i, (bar, axes) in enumerate(zip(bars, panels, strict=True), 1):
            if bar and not (share_bars and i % columns and i < len(bars) and bars[i] is bar):
                bar.draw_bar(axes)


def _share_labels(panels: Sequence["Axes"], columns: int) -> None:
    """Hides the labels of an axis that are the same as those of the panel below it, or to its left."""
    for i, axes in enumerate(panels):
        below, left = panels[i + columns : i + columns + 1], panels[i - 1 : i] if i % columns else []
        if below and (axes.get_xlabel(), axes.get_xlim()) == (below[0].get_xlabel(), below[0].get_xlim()):
            axes.xaxis.label.set_visible(False)
            axes.tick_params(labelbottom=False)
        if left and (axes.get_ylabel(), axes.get_ylim()) == (left[0].get_ylabel(), left[0].get_ylim()):
            axes.yaxis.label.set_visible(False)
            axes.tick_params(labelleft=False)


def _add_legend(figure: "Figure") -> float:
    """One legend below all the panels, where it hides no data. Returns its height in inches."""
    entries = {text: mark for axes in figure.axes for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)}
    if not entries:
        return 0.0
    look: dict[str, Any] = {"loc": "outside lower center", "columnspacing": 1.2, "handlelength": 1.6, "borderpad": 0}
    columns = len(entries)
    while True:
        rows = -(-len(entries) // columns)
        legend = figure.legend(entries.values(), entries, ncols=-(-len(entries) // rows), handletextpad=0.5, **look)
        box = legend.get_window_extent()
        if box.width <= 0.98 * figure.bbox.width or columns == 1:
            break
        legend.remove()
        columns = max(1, min(columns - 1, math.ceil(columns * figure.bbox.width / box.width)))
    if box.width > figure.bbox.width:
        for text in legend.get_texts():
            wrap(text, text.get_text(), 0.8 * figure.bbox.width)
    return float(legend.get_window_extent().height / figure.dpi + 0.1)


def _add_title(figure: "Figure", title: str) -> float:
    """Returns the title's height in inches."""
    if not title:
        return 0.0
    text = figure.suptitle(title)
    wrap(text, title, 0.97 * figure.bbox.width)
    return float(text.get_window_extent().height / figure.dpi + 0.1)

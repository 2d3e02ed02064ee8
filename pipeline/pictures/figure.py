"""A matplotlib figure that needs no pyplot: its size, its resolution, its style, and how it is saved."""

import io
import math
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from numbers import Real as Number
from pathlib import Path
from typing import Any

from matplotlib import rc_context, rcParams, rcParamsDefault
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..core.errors import InputError
from ..results.output import replacing

Size = tuple[float, float]  # the width and the height, in inches

_VECTOR_SUFFIXES = (".pdf", ".svg", ".eps")
SUFFIXES = (".png", *_VECTOR_SUFFIXES, ".jpg", ".jpeg", ".tif", ".tiff")
_DPI, _DPI_OF_VECTOR_FILES = 200, 300  # in a vector file, only heat maps have pixels
_SIDES, _RESOLUTIONS = (1, 100), (20, 2400)
_MOST_PIXELS = 200e6
# Labels are written for matplotlib's own mathematical text, and LaTeX would read a user's text as commands.
_LABELS: dict[Any, Any] = {"text.parse_math": True, "text.usetex": False}
# Journals refuse the Type 3 fonts that matplotlib embeds by default. Type 42 is TrueType.
_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}


def users_setting(key: Any) -> Any:
    """A value of rcParams, or None if it is still matplotlib's default."""
    return None if rcParams[key] == rcParamsDefault[key] else rcParams[key]


def style(font_size: float | None = None) -> AbstractContextManager[None]:
    """The context in which to draw. It changes only those sizes in rcParams that the user has left alone."""
    ours: dict[Any, Any] = {}
    if font_size:
        scale = font_size / rcParamsDefault["font.size"]
        ours = {"font.size": font_size, "axes.titlesize": "medium", "figure.titlesize": "medium"}
        ours |= {"lines.linewidth": 1.4 * scale, "lines.markersize": 4 * scale, "axes.linewidth": 0.8 * scale}
        ours |= {f"{axis}tick.major.{key}": size * scale for axis in "xy" for key, size in (("size", 3), ("pad", 3))}
        ours |= {"axes.formatter.useoffset": False, "axes.formatter.use_mathtext": True, "legend.frameon": False}
    return rc_context({key: value for key, value in ours.items() if users_setting(key) is None} | _LABELS)


def _within(value: Any, ends: tuple[float, float]) -> bool:
    return isinstance(value, Number) and ends[0] <= float(value) <= ends[1]


@dataclass(frozen=True)
class Look:
    """What a user asks of a figure. With None, rcParams decide, and then our defaults. An empty title means none."""

    size: Size | None = None
    dpi: float | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        size = self.size
        if size is not None and not (hasattr(size, "__len__") and [_within(s, _SIDES) for s in size] == [True, True]):
            raise InputError(
                f"--size takes the width and the height in inches, each from {_SIDES[0]} to {_SIDES[1]}, such as "
                f"3.4 and 2.5; got {size!r}"
            )
        if self.dpi is not None and not _within(self.dpi, _RESOLUTIONS):
            raise InputError(
                f"--dpi takes a number from {_RESOLUTIONS[0]} to {_RESOLUTIONS[1]}, such as 300; got {self.dpi!r}"
            )
        if self.title is not None and not isinstance(self.title, str):
            raise TypeError(f"title is a string; got {type(self.title).__name__}")

    @property
    def wanted_size(self) -> Size | None:
        size = users_setting("figure.figsize") if self.size is None else self.size
        return None if size is None else (float(size[0]), float(size[1]))

    def figure(self, natural_size: Size) -> "DisplayedFigure":
        """An empty figure. Draw on it within `style()`."""
        figure = DisplayedFigure(self.wanted_size or natural_size, dpi=self.dpi, layout="constrained")
        FigureCanvasAgg(figure)  # which measures text
        return figure

    def save(self, figure: Figure, path: Path) -> None:
        """Writes any figure, whole or not at all, and with TrueType fonts."""
        default = _DPI_OF_VECTOR_FILES if path.suffix.lower() in _VECTOR_SUFFIXES else _DPI
        dpi = self.dpi or users_setting("savefig.dpi") or users_setting("figure.dpi") or default
        if math.prod(figure.get_size_inches()) * dpi**2 > _MOST_PIXELS:
            raise InputError(f"{path}: would have over {_MOST_PIXELS / 1e6:.0f} million pixels; lower --dpi or --size")
        with replacing(path) as partial, rc_context(_TRUETYPE):
            figure.savefig(partial, dpi=dpi)


class DisplayedFigure(Figure):
    """pyplot does not track this figure, so a loop that makes many of them keeps none in memory."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """As `Figure.savefig`, with TrueType fonts."""
        with rc_context(_TRUETYPE | _LABELS):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """What Jupyter displays."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi="figure")
        return content.getvalue()

    def show(self, warn: bool = True) -> None:
        """Displays the figure in a notebook. Elsewhere it opens a window, as `pyplot.show` does."""
        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            ipython.display.display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:  # pyplot makes a window, and takes this figure as the new one for it
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

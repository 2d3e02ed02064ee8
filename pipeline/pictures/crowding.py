"""Keeps the labels of a small figure apart: it wraps long ones, and thins ticks whose labels would touch."""

import re
from itertools import pairwise
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

_ROUNDS = 4  # each change moves the panels, so the labels are measured again
_WORD = re.compile(r"(?:\\\$|\$[^$]*\$|[^ ])+")  # a formula is never broken
_LONGEST_WORD = 12  # characters; a longer word that doesn't fit is broken


def _length(text: "Text", content: str) -> float:
    """The length in pixels that a text has with this content."""
    text.set_text(content)
    box = text.get_window_extent()
    return float(box.height if text.get_rotation() % 180 else box.width)


def wrap(text: "Text", content: str, room: float) -> None:
    """Sets a text, in lines of at most `room` pixels."""
    lines = []
    for paragraph in content.split("\n"):
        if _length(text, paragraph) <= room:
            lines.append(paragraph)
            continue
        line = ""
        for word in _WORD.findall(paragraph):
            is_long = len(word) > _LONGEST_WORD and "$" not in word and _length(text, word) > room
            for i, piece in enumerate(re.findall(r"[^_]{0,7}_|[^_]{1,8}", word) if is_long else [word]):
                longer = f"{line}{' ' * (bool(line) and not i)}{piece}"
                if line and _length(text, longer) > room:
                    lines.append(line)
                    longer = piece
                line = longer
        lines.append(line)
    text.set_text("\n".join(lines))


def _thin_ticks(axis: Any) -> bool:
    """Asks for fewer ticks if the labels of two neighbours would touch. Returns whether it did."""
    from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator

    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    labels = [label for at, label in pairs if low <= at <= high and label.get_text()]
    gap = (0.25 if axis.axis_name == "x" else 0.05) * axis.figure.dpi / 72
    boxes = [label.get_window_extent().padded(gap * label.get_fontsize()) for label in labels]
    if not any(one.overlaps(other) for one, other in pairwise(boxes)):
        return False
    locator = axis.get_major_locator()
    if isinstance(locator, LogLocator):
        locator.set_params(numticks=max(2, len(labels) - 1))
    elif isinstance(locator, FixedLocator):
        locator.set_params(nbins=max(1, len(labels) // 2))
    elif isinstance(locator, MaxNLocator):
        locator.set_params(nbins=max(1, len(labels) - 2), min_n_ticks=min(2, len(labels) - 1))
    return True


def make_room(figure: "Figure") -> None:
    """Lays the figure out, until every label is about as short as its panel and no two ticks' labels touch."""
    every: list[Axes] = [each for axes in figure.axes for each in (axes, *axes.child_axes)]  # type: ignore[misc]
    for axes in every:  # rcParams may differ when the figure is drawn, and the number of ticks follows this size
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_tick_params(labelsize=axis.majorTicks[0].label1.get_fontsize())
    labels = [
        (axes, text, text.get_text())
        for axes in every
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts)
        if text.get_text() and text.get_visible()
    ]
    engine = figure.get_layout_engine()
    for _ in range(_ROUNDS):
        if engine:
            engine.execute(figure)
        changed = False
        for axes, text, content in labels:
            box, before = axes.get_position().transformed(figure.transFigure), text.get_text()
            room = box.height if text.get_rotation() % 180 else box.width
            room *= 1.05 if axes in figure.axes else 1.25  # nothing stands above or below a colour bar's label
            if _length(text, before) > room:
                wrap(text, content, room)
                changed |= text.get_text() != before
        for axes in every:
            changed |= _thin_ticks(axes.xaxis) | _thin_ticks(axes.yaxis)
        if not changed:
            return

"""`report`: one HTML page that holds its data and its plotting library, so that it works offline."""

import base64
import html
import json
import os
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import cast

from ..results.info import info
from ..results.output import output_path, replacing
from ..results.selection import At, select
from ..results.store import ResultsLike, Store, tell
from .report_data import page_data

_JOB_CHARACTERS, _LINE_CHARACTERS, _MOST_LINES = 100_000, 2000, 60


def _text(text: str, most: int = _LINE_CHARACTERS) -> str:
    return html.escape(text if len(text) <= most else f"{text[:most]}… ({len(text) - most:,} more characters)")


def _items(lines: Sequence[str]) -> str:
    more = [f"… and {len(lines) - _MOST_LINES:,} more; `metasweep info` lists all"] * (len(lines) > _MOST_LINES)
    return "".join(f"<li>{_text(line)}</li>" for line in [*lines[:_MOST_LINES], *more])


def _rows(facts: Mapping[str, str]) -> str:
    listed = list(facts.items())[:_MOST_LINES]
    return "".join(f"<tr><th>{_text(label)}</th><td>{_text(text)}</td></tr>" for label, text in listed)


def _goals_picture(store: ResultsLike, at: At | None) -> str:
    from .figure import DisplayedFigure
    from .plot import plot

    content = base64.b64encode(cast(DisplayedFigure, plot(store, at=at))._repr_png_()).decode()
    return f'<img id="goals" alt="The design against its goals" src="data:image/png;base64,{content}">'


def report(store: ResultsLike, output: str | os.PathLike[str], at: At | None = None) -> Path:
    """Writes an interactive HTML page of under 20 MB that works offline.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.
        output: The page, such as "zigzag.html".
        at: Fixes or narrows axes, as for `query`. A large store is thinned to fit, so a part of it shows more detail.

    Returns:
        The page's path.

    Example:
        >>> from metasweep.pipeline import report, run
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": [0, 30, 60]}, "media": {"back": {"eps": 2.25}}}
        >>> report(run(job | {"output": {"store": "glass.zarr"}}), "glass.html").name
        'glass.html'
    """
    from plotly.offline import get_plotlyjs

    opened = Store(store)
    path = output_path(opened, output, (".html", ".htm"))
    selection = select(opened, at)
    shown, data, notes = page_data(selection)
    thinned = [
        f"{axis} ({shown.length(axis):,} of {selection.length(axis):,} values)"
        for axis in opened.axes
        if shown.length(axis) < selection.length(axis)
    ]
    if thinned or notes:
        notes = [
            f"The data are thinned to keep this page small: {', '.join(thinned + notes)}. A narrow feature may be "
            "missed; a report of a part, with --at, shows more."
        ]
        tell(notes[0])
    if narrowed := [selection.describe(a) for a in opened.axes if selection.length(a) < opened.lengths[a]]:
        notes.append(f"This page shows a part of the store: {'; '.join(narrowed)}.")
    notes += opened.catalog.report_notes(selection)

    summary, home = info(store), files(__package__)
    parts = {
        "title": _text(opened.name),
        "kind": opened.catalog.noun.capitalize(),
        "warnings": _items(summary.warnings),
        "notes": _items(notes),
        "goals": _goals_picture(store, at) if "goals" in opened.attributes else "",
        "facts": _rows(summary.facts | {"store": opened.name}),
        "conventions": _rows(opened.attributes.get("conventions", {})),
        "job": _text(opened.attributes.get("job", ""), _JOB_CHARACTERS),
        "data": json.dumps(data, allow_nan=False).replace("<", "\\u003c"),
        "plotly": get_plotlyjs(),
        "style": (home / "report.css").read_text("utf-8"),
        "script": (home / "report.js").read_text("utf-8"),
    }
    # In one pass, so that a user's text is never searched for the next field.
    page = re.sub(r"\{\{(\w+)\}\}", lambda field: parts[field[1]], (home / "report.html").read_text("utf-8"))
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    return path

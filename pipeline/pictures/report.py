"""`report`: one HTML page that holds its data and its plotting library, so that it works offline."""

import base64
import html
import io
import json
import os
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from ..core.summary import Summary
from ..results.info import info
from ..results.output import filled_page, output_path, replacing
from ..results.selection import At, Selection, select
from ..results.store import ResultsLike, Store, tell
from .fit_verdict import FitJudge
from .report_data import Data, grid_data
from .report_fit import fit_data
from .verdict import Headline, of_design, of_sweep, of_unfinished
from .wording import for_readers, without_folders

_JOB_CHARACTERS, _LINE_CHARACTERS, _MOST_LINES = 100_000, 2000, 60
_PAGES = {"grid": grid_data, "fit": fit_data}
_SCRIPTS = ("numbers", "controls", "drawing", "curves", "grid", "fit", "start")
_LEFT_OUT = ("store", "kind", "holds")  # facts that describe the files, and not the results


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[:most]}… ({len(text) - most:,} more characters)"


def _text(text: str) -> str:
    """A line for the page. What stands between backticks is shown as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(for_readers(_cut(text, _LINE_CHARACTERS))))


def _items(lines: Sequence[str]) -> str:
    more = [f"… and {len(lines) - _MOST_LINES:,} more; `metasweep info` lists all"] * (len(lines) > _MOST_LINES)
    return "".join(f"<li>{_text(line)}</li>" for line in [*lines[:_MOST_LINES], *more])


def _rows(facts: Mapping[str, str]) -> str:
    listed = list(facts.items())[:_MOST_LINES]
    return "".join(f"<tr><th>{_text(label)}</th><td>{_text(text)}</td></tr>" for label, text in listed)


def _goals_picture(store: ResultsLike, at: At | None) -> str:
    from .plot import plot

    picture = io.BytesIO()
    plot(store, at=at).savefig(picture, format="png", dpi=100)
    content = base64.b64encode(picture.getvalue()).decode()
    return f'<img id="goals" alt="The design against its goals" src="data:image/png;base64,{content}">'


def _verdict(shown: Selection, data: Data, summary: Summary) -> Headline:
    if not summary.complete:
        return of_unfinished(shown)
    if data["page"] == "fit":
        return FitJudge(shown.store, summary.warnings, (data["prediction"] or {}).get("unbounded", 0.0)).verdict()
    return (of_design if "goals" in shown.store.attributes else of_sweep)(shown, summary.warnings)


def report(store: ResultsLike, output: str | os.PathLike[str], at: At | None = None) -> Path:
    """Writes an interactive HTML page of under 20 MB that works offline. It opens with a verdict on the results.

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
    opened = Store(store)
    path = output_path(opened, output, (".html", ".htm"))
    page, _ = report_page(store, opened, at)
    with replacing(path) as partial:
        partial.write_bytes(page)
    return path


def report_page(store: ResultsLike, opened: Store, at: At | None = None) -> tuple[bytes, str]:
    """The content of a report, and the sentence that gives its verdict. `opened` is `Store(store)`."""
    from plotly.offline import get_plotlyjs

    selection = select(opened, at)
    shown, data, notes = _PAGES[opened.catalog.report_page](selection)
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

    if data["page"] == "fit" and not data["prediction"]:
        notes.append("The model is drawn only at its samples. To draw it between them, report its finished store.")

    summary, home = info(store), files(f"{__package__}.html")
    judged, left_out = _verdict(shown, data, summary), {*_LEFT_OUT, *opened.catalog.inner_axes}
    parts = {
        "title": html.escape(_cut(opened.name, _LINE_CHARACTERS)),
        "kind": opened.catalog.noun.capitalize(),
        "level": judged.level,
        "verdict": f"<strong>{_text(judged.lead)}:</strong> {_text(judged.text)}",
        "warnings": _items(summary.warnings),
        "notes": _items(notes),
        "goals": _goals_picture(store, at) if "goals" in opened.attributes else "",
        "facts": _rows({label: text for label, text in summary.facts.items() if label not in left_out}),
        "conventions": _rows(opened.attributes.get("conventions", {})),
        "job": html.escape(without_folders(_cut(opened.attributes.get("job", ""), _JOB_CHARACTERS))),
        "data": json.dumps(data | {"noise": opened.rounding, "name": opened.name}, allow_nan=False).replace(
            "<", "\\u003c"
        ),
        "plotly": get_plotlyjs(),
        "style": (home / "report.css").read_text("utf-8"),
        "script": "\n".join((home / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
    }
    page = filled_page((home / "report.html").read_text("utf-8"), parts)
    return page, for_readers(f"{judged.lead}: {judged.text}")

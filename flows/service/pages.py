"""The static pages in the results root: an index of the jobs, and a report of each result."""

import html
import threading
from collections import Counter
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

from ...pipeline.results.output import filled_page, replacing
from ...pipeline.stores.attributes import read_attributes
from ...pipeline.stores.folder import open_folder
from .places import INDEX, REPORT, Places, split
from .record import JobOutcome

# The lines of a store's summary that say how good its result is: those of a design, of a fit, and of a sweep.
_FIGURES = (("best design", "yield"), ("residual", "held-out error"), ("points",))
_OURS = b'<meta name="generator" content="metasweep serve">'
_MOST_CHARACTERS, _MOST_WARNINGS = 2000, 20
_drawing = threading.Lock()  # matplotlib is not thread-safe


def figures(store: str) -> tuple[str, list[str]]:
    """A finished store's main figures, which stand for its verdict if it has no report, and its warnings."""
    attributes = read_attributes(open_folder(store))
    summary = attributes["summary"]
    labels = next((labels for labels in _FIGURES if labels[0] in summary), list(summary)[:1])
    return "; ".join(f"{label}: {summary[label]}" for label in labels if label in summary), attributes["warnings"]


def report_location(store: str) -> str:
    return store + REPORT


def has_report(store: str) -> bool:
    folder, name = split(report_location(store))
    return open_folder(folder).size(name) is not None


def remove_report(store: str) -> None:
    folder, name = split(report_location(store))
    open_folder(folder).remove(name)


def write_report(store: str) -> str:
    """Writes a store's report beside it, and returns the report's verdict."""
    from ...pipeline.pictures.report import report_page
    from ...pipeline.results.store import Store

    with _drawing:
        page, verdict = report_page(store, Store(store))
    _write_page(report_location(store), page)
    return verdict


class Index:
    """The page that lists the jobs. A file of that name which the service didn't write is left alone."""

    def __init__(self, places: Places, say: Callable[[str], object]) -> None:
        self._places, self._say = places, say
        self._template = (files(__package__) / INDEX).read_text("utf-8")
        self._page: bytes | None = None  # as it is in the results root
        self._outcomes: Mapping[str, JobOutcome] | None = None

    def write(self, outcomes: Mapping[str, JobOutcome]) -> None:
        if outcomes == self._outcomes:
            return
        location = f"{self._places.results}/{INDEX}"
        if self._page is None:
            self._page = open_folder(self._places.results).read(INDEX) or _OURS
            if _OURS not in self._page:
                self._say(f"{location} is not the service's own, and is left alone; move it away to get a list of jobs")
        if _OURS in self._page and (page := self._render(outcomes)) != self._page:
            _write_page(location, page)
            self._page = page
        self._outcomes = dict(outcomes)

    def _render(self, outcomes: Mapping[str, JobOutcome]) -> bytes:
        counts = Counter(outcome.state for outcome in outcomes.values())
        parts = {
            "title": _text(self._places.jobs.name),
            "counts": _text(", ".join(f"{count:,} {state}" for state, count in sorted(counts.items())) or "No jobs"),
            "rows": "\n".join(self._row(name, outcome) for name, outcome in outcomes.items()),
        }
        return filled_page(self._template, parts)

    def _row(self, name: str, outcome: JobOutcome) -> str:
        done, lines, link = outcome.state == "done", [], ""
        if not done:
            lines += [f"<p>{_text(str(line))}</p>" for line in (outcome.message, outcome.progress) if line]
        if outcome.verdict:
            lines.append(f"<p>{'' if done else 'Its last result: '}{_text(outcome.verdict)}</p>")
        lines += [f'<p class="warning">{_text(warning)}</p>' for warning in outcome.warnings[:_MOST_WARNINGS]]
        if (more := len(outcome.warnings) - _MOST_WARNINGS) > 0:
            lines.append(f"<p>… and {more:,} more warnings</p>")
        if outcome.report.startswith(self._places.results):
            below = Path(outcome.report.removeprefix(self._places.results)).as_posix().lstrip("/")
            address = quote(below, errors="surrogateescape")
            link = f'<a href="./{address}">{"Report" if done else "Last report"}</a>'
        since = outcome.since[:16].replace("T", " ")
        state = f'<span class="state {_text(outcome.state)}">{_text(outcome.state)}</span>'
        cells = "".join(f"<td>{cell}</td>" for cell in (state, _text(since), "".join(lines), link))
        return f'<tr><th scope="row">{_text(name)}</th>{cells}</tr>'


def _text(text: str) -> str:
    return html.escape(text if len(text) <= _MOST_CHARACTERS else f"{text[:_MOST_CHARACTERS]}…")


def _write_page(location: str, content: bytes) -> None:
    """`Folder.write` would mark a local folder as a store, and would give S3 no type for browsers."""
    if "://" in location:
        from ...pipeline.stores.s3 import S3Folder

        folder, name = split(location)
        S3Folder(folder).request("put_object", name, Body=content, ContentType="text/html; charset=utf-8")
    else:
        with replacing(Path(location)) as partial:
            partial.write_bytes(content)

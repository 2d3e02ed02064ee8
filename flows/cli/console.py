"""Results go to standard output; progress and warnings go to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...pipeline.core.summary import Summary

_LOG_EVERY = 5.0  # seconds


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def show(summary: Summary) -> None:
    print(summary.table(), flush=True)
    for warning in summary.warnings:
        warn(warning)


@contextmanager
def progress_display(label: str) -> Iterator[Callable[[str, int, int], None]]:
    """Yields a callback that shows progress: a bar on a terminal, or else a line every few seconds."""
    if not sys.stderr.isatty():
        last = ("", -1, 0.0)

        def log(stage: str, done: int, total: int) -> None:
            nonlocal last
            if stage != last[0] or (done != last[1] and (done == total or time.monotonic() - last[2] > _LOG_EVERY)):
                print(f"{label}: {stage}, {done:,} of {total:,} tasks", file=sys.stderr, flush=True)
                last = (stage, done, time.monotonic())

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda stage, done, total: bar.update(task, description=f"{label}: {stage}", completed=done, total=total)

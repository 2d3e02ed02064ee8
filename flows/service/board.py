"""Holds the jobs' outcomes during a run, and shows each change in the record, the index and the log."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from .faults import STORAGE_ERRORS
from .pages import Index
from .places import Places
from .record import Heartbeat, JobOutcome, JobState, read_record, write_record


class Board:
    """Starts from the record. Make it only while holding the lock of the results."""

    def __init__(self, places: Places, say: Callable[[str], object]) -> None:
        self._own, self._say, self._index = places.own, say, Index(places, say)
        self._saved = read_record(self._own)
        self.outcomes = dict(self._saved)
        self.cut_short()

    def __getitem__(self, name: str) -> JobOutcome:
        return self.outcomes[name]

    def list_only(self, names: Iterable[str]) -> None:
        self.outcomes = {name: self.outcomes.get(name, JobOutcome()) for name in sorted(names)}

    def cut_short(self) -> None:
        """Marks as interrupted the jobs that are noted as running."""
        self.outcomes = {name: outcome.cut_short() for name, outcome in self.outcomes.items()}

    def update(self, name: str, **changes: Any) -> None:
        self.outcomes[name] = replace(self.outcomes[name], **changes)

    def note(self, name: str, state: JobState, message: str, quiet: bool = False) -> None:
        """Sets a job's state. Unless it is `quiet`, a change is saved and logged at once."""
        before = self.outcomes[name]
        if before.state != state or not before.since:
            self.update(name, since=datetime.now(UTC).isoformat(timespec="seconds"))
        self.update(name, state=state, message=message, heartbeat=Heartbeat.now() if state == "running" else None)
        if not quiet and (before.state, before.message) != (state, message):
            self.save()
            self._say(f"{name}: {state}: {message}")

    def save(self) -> None:
        with suppress(*STORAGE_ERRORS):  # the job itself reports a full disk, and a lost record only costs time
            if self.outcomes != self._saved:
                write_record(self._own, self.outcomes)
                self._saved = dict(self.outcomes)
            self._index.write(self.outcomes)

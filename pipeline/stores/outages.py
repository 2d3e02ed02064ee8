"""Tries a request again, with backoff, while remote storage is failing, and tells the user meanwhile."""

import math
import random
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from ..core.errors import RunError

Result = TypeVar("Result")

# All in seconds.
PATIENCE = 90.0  # how long an outage may last
FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 4.0
TOLD_AFTER, _TOLD_EVERY = 2.0, 15.0


class OutageError(RunError):
    """A failure of the storage that may pass. `reason` is the storage's own text."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class Outage:
    """What this process knows of the storage. Its threads share it, so that they give up together."""

    def __init__(self) -> None:
        self.has_answered = False
        self._since = self._last_failure = self._told = -math.inf
        self._lock = threading.Lock()

    def end(self) -> None:
        self.has_answered, self._last_failure = True, -math.inf

    def length(self, tried_at: float) -> float:
        """Notes that a request, sent at this time, has failed. Returns how long all requests have failed."""
        with self._lock:
            if tried_at - self._last_failure > 2 * _LONGEST_PAUSE:
                self._since = tried_at
            self._last_failure = time.monotonic()
            return self._last_failure - self._since

    def is_time_to_tell(self) -> bool:
        with self._lock:
            if is_due := time.monotonic() - self._told >= _TOLD_EVERY:
                self._told = time.monotonic()
            return is_due


OUTAGE = Outage()
_waits = ContextVar("waits", default=True)
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def patiently(location: str, request: Callable[[], Result]) -> Result:
    """Calls `request` until it raises no OutageError. It raises one itself after PATIENCE seconds."""
    began, pause = time.monotonic(), FIRST_PAUSE
    while True:
        tried_at = time.monotonic()
        try:
            with without_waiting():  # a request that consists of others is repeated as a whole
                result = request()
        except OutageError as error:
            lasted = max(OUTAGE.length(tried_at), time.monotonic() - began)
            state = f"{location}: S3 has failed for {lasted:.0f} s ({error.reason})"
            if not _waits.get():
                raise
            if lasted >= PATIENCE:
                fix = "nothing is lost, so run the job again, or repeat the command, when it is back"
                raise OutageError(f"{state}; {fix}", error.reason) from None
            if lasted >= TOLD_AFTER:
                (_listener.get() or tell)(f"{state}; trying again until it has failed for {PATIENCE:g} s")
            time.sleep(pause * random.uniform(0.5, 1))  # so that the workers don't all return at once
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            OUTAGE.end()
            return result


def tell(notice: str) -> None:
    """Warns of an outage, unless that was done a moment ago."""
    if OUTAGE.is_time_to_tell():
        warnings.warn(notice, stacklevel=1)


def is_expected_to_answer() -> bool:
    """Whether the storage has answered this process, or the run that it works for. If not, its address may be wrong."""
    return OUTAGE.has_answered or _listener.get() is not None


@contextmanager
def told_to(listener: Callable[[str], None]) -> Iterator[None]:
    """For a task on a worker: gives the notices of an outage to a function, which passes them on to the run."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def without_waiting() -> Iterator[None]:
    """Within the block, a request is tried only once. That suits tidying up, which must not delay the end of a run."""
    token = _waits.set(False)
    try:
        yield
    finally:
        _waits.reset(token)

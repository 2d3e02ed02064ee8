"""One run over a folder: finds the jobs that are due, starts each when its turn comes, and records the outcomes."""

import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace

from ...pipeline.stores.folder import write_errors
from ..stopping import JobCancelledError, StoppedError
from . import replacing
from .attempt import STILL_CHANGING, Attempt, Runner
from .board import Board
from .entries import JobEntry, read_entries
from .faults import STORAGE_ERRORS, reason, still_holds
from .limits import Limits
from .places import Places
from .record import Heartbeat, JobOutcome
from .requests import CANCELLED, JobRequest, Requests
from .shared_settings import settings_restored

HEAD_START = 5.0  # seconds for which a job runs before the next may start beside it
POLL = 2.0  # seconds between looks at the requests, and between records of the progress
_STOP_TIME = 10.0  # seconds that the running jobs have to stop, when the run itself is stopped
_NOT_ITS_TURN = "its turn has not come"


@dataclass
class _Queued:
    entry: JobEntry
    settled: float = 0.0  # when its files will have been unchanged for long enough
    last_message: str = ""  # the job's message before it was queued, which is not logged again
    large: bool = False  # it was loaded once, and may not take the place that is kept for small jobs
    held_by: str = ""  # what it was waiting for when it was last looked at


class Round:
    """One run. Each job has a thread of its own, and only the thread that calls `run` changes the outcomes.

    Args:
        places: The folders of jobs and of results.
        settle: How many seconds a changed file must stay unchanged to count as fully copied.
        runner: Runs one job.
        say: Writes a line to the log.
        limits: The operator's caps.
        next_is_due: Says whether the next run has become due. This one then reads the folder again, in its place.
        reports: Whether to write a report of each result.
    """

    def __init__(
        self,
        places: Places,
        settle: float,
        runner: Runner,
        say: Callable[[str], object],
        limits: Limits,
        next_is_due: Callable[[], bool],
        reports: bool = True,
    ) -> None:
        self._places, self._settle, self._runner, self._say = places, settle, runner, say
        self._limits, self._next_is_due, self._reports = limits, next_is_due, reports
        self._mailbox = Requests(places.results)
        self._requests: dict[str, JobRequest] = {}
        self._queue: dict[str, _Queued] = {}
        self._running: dict[str, Attempt] = {}
        self._in_use: set[str] = set()  # the stores that jobs read
        self._polled, self._an_attempt_ended = time.monotonic(), threading.Event()
        self.tried: list[str] = []

    @property
    def outcomes(self) -> dict[str, JobOutcome]:
        return self._board.outcomes

    def run(self) -> None:
        """Raises BusyError if another run holds these results."""
        own = self._places.own
        with write_errors(own):
            own.lock()
        try:
            self._board = Board(self._places, self._say)
            with suppress(*STORAGE_ERRORS):  # as on a full disk, which each job reports
                self._mailbox.open_for(self._places.jobs)
            self._requests = self._mailbox.read()
            self._read_folder()
            with settings_restored():
                try:
                    self._work()
                finally:
                    self._stop_all()
        finally:
            own.unlock()

    def _work(self) -> None:
        while True:
            self._advance()
            if not (self._queue or self._running):
                return
            self._board.save()
            self._wait()
            if self._poll() and self._running and self._should_look_again():
                try:
                    self._read_folder()
                except STORAGE_ERRORS as error:  # the running jobs may well go on
                    self._say(f"the folder can't be read again: {reason(error)}")

    def _read_folder(self) -> None:
        """Queues every job that is not running. Whether it is due is found out later."""
        entries = read_entries(self._places, self.outcomes)
        self._in_use = {at for entry in entries for at in entry.sources}
        names = {entry.name for entry in entries}
        for name in self._running.keys() - names:
            self._running[name].stop = StoppedError("its job file was removed")
        self._board.list_only(names | self._running.keys())

        queued, entries = self._queue, [entry for entry in entries if entry.name not in self._running]
        kept = {e.name: queued[e.name] for e in entries if e.name in queued and queued[e.name].entry.files == e.files}
        changed = any(e.name not in kept and e.files != self._board[e.name].files for e in entries)
        settled = time.monotonic() + self._settle * changed
        self._queue = {}
        for entry in entries:
            place = kept.get(entry.name) or _Queued(entry, settled, self._board[entry.name].message)
            self._queue[entry.name] = replace(place, entry=entry, held_by="")

    def _advance(self) -> None:
        """Starts the jobs whose turn has come, and drops from the queue those that are not due."""
        ahead = set(self._running)  # the jobs that are running, or are queued before this one
        for name, queued in list(self._queue.items()):
            entry, held_by = queued.entry, self._held_by(queued, ahead)
            if not held_by or held_by != queued.held_by:
                queued.held_by = held_by
                self._poll()  # looking at many stores takes a while
                if not self._is_due(entry):
                    if ahead.isdisjoint(entry.fits):  # otherwise a new fit may yet make it due
                        del self._queue[name]
                        self._prune(name, self._board[name])
                elif not held_by:
                    self._start(self._queue.pop(name))
                elif self._board[name].state != "interrupted":  # its message says more
                    self._board.note(name, "waiting", held_by, quiet=True)
            if name in self._queue or name in self._running:
                ahead.add(name)

    def _held_by(self, queued: _Queued, ahead: Collection[str]) -> str:
        """Why a job can't start yet. It is empty if it can."""
        entry, now, free = queued.entry, time.monotonic(), self._limits.at_once - len(self._running)
        if now < queued.settled:
            return "new files must first stay unchanged for a while"
        for fit in entry.fits:
            if fit in ahead:
                return f"its fit, {fit}, goes first"
        for name, attempt in self._running.items():
            if entry.name in attempt.entry.fits:
                return f"{name} is reading its store"
        has_head_start = any(now - attempt.began < HEAD_START for attempt in self._running.values())
        return _NOT_ITS_TURN if not free or has_head_start or (queued.large and self._is_last_place()) else ""

    def _is_last_place(self) -> bool:
        return 0 < len(self._running) == self._limits.at_once - 1

    def _is_due(self, entry: JobEntry) -> bool:
        """Whether a job must be tried. This also grants the request to cancel or retry it."""
        name, before, request = entry.name, self._board[entry.name], self._requests.get(entry.name)
        if request and request.retries(before):
            self._board.update(name, retried=request.id)
            self._board.note(name, "waiting", "it is to be tried again", quiet=True)
            return True
        same = (before.files, before.identity, before.store) == (entry.files, entry.identity, entry.store)
        holds = same and before.context == entry.context() and still_holds(before, self._limits)
        if request and request.cancels(entry.identity) and not (holds and before.state == "done"):
            self._board.update(name, store=entry.store, files=entry.files)
            self._board.note(name, "cancelled", CANCELLED)
            return False
        return not holds

    def _start(self, queued: _Queued) -> None:
        entry, name, board = queued.entry, queued.entry.name, self._board
        if entry.has_changed():
            board.update(name, files="")
            return board.note(name, "waiting", STILL_CHANGING)
        board.update(name, store=entry.store, files=entry.files, identity=entry.identity, progress=None)
        for fit in entry.fits:
            if board.outcomes.get(fit, JobOutcome()).state != "done":
                why = f"its fit, {fit}, is not done"
                return board.note(name, "waiting", why, quiet=why == queued.last_message)
        board.update(name, context=entry.context(), room=0.0, caps="", place="")
        board.note(name, "running", "", quiet=True)
        board.save()  # first, so that a job which crashes the process is known to have been running
        attempt = Attempt(entry, board[name], self._runner, self._limits, self._is_last_place(), self._reports)
        self._running[name] = attempt
        attempt.start(self._an_attempt_ended.set)

    def _wait(self) -> None:
        """Waits a moment, or until a job ends. Then it notes the outcomes of those that have."""
        self._an_attempt_ended.wait(0.2)
        self._an_attempt_ended.clear()
        for name, attempt in list(self._running.items()):
            if attempt.ended:
                self._collect(self._running.pop(name))

    def _collect(self, attempt: Attempt) -> None:
        name, outcome = attempt.entry.name, attempt.outcome
        if attempt.tried and name not in self.tried:
            self.tried.append(name)
        if attempt.crash:
            raise attempt.crash
        if not outcome:
            self._queue = {name: _Queued(attempt.entry, large=True)} | self._queue
            return self._board.note(name, "waiting", _NOT_ITS_TURN, quiet=True)
        if outcome.state == "cancelled" and not attempt.stop:  # it was cancelled in Prefect, where no run would look
            self._requests[name] = JobRequest(name, "cancel", attempt.entry.identity)
            try:
                self._mailbox.add(self._requests[name])
            except STORAGE_ERRORS as error:
                self._say(f"{name}: its cancellation can't be recorded, so the next run resumes it: {reason(error)}")
        elif outcome.state == "done" and name in self._requests:
            del self._requests[name]
            with suppress(*STORAGE_ERRORS):
                self._mailbox.remove(name)
        self._prune(name, outcome)
        self._board.outcomes[name] = replace(outcome, state="running")  # for `note` to see the change
        self._board.note(name, outcome.state, outcome.message, quiet=outcome.state == "done" and not attempt.tried)

    def _poll(self) -> bool:
        """If it is time to, passes new requests on and records the progress. Returns whether it did."""
        if time.monotonic() - self._polled < POLL:
            return False
        self._polled, earlier = time.monotonic(), self._requests
        with suppress(*STORAGE_ERRORS):
            self._requests = self._mailbox.read()
        for name, request in self._requests.items():
            if request != earlier.get(name):
                if name in self._queue:
                    self._queue[name].held_by = ""  # so that it is looked at again
                elif name in self._running and request.action == "cancel":
                    self._running[name].stop = JobCancelledError("it was cancelled with `metasweep cancel`")
        for name, attempt in self._running.items():
            self._board.update(name, progress=attempt.progress, heartbeat=Heartbeat.now())
        self._board.save()
        return True

    def _should_look_again(self) -> bool:
        idle = self.outcomes.keys() - self._running.keys() - self._queue.keys()
        if any(name in idle and request.retries(self._board[name]) for name, request in self._requests.items()):
            return True
        with suppress(*STORAGE_ERRORS):
            return self._next_is_due() or self._mailbox.take_look_again()
        return False

    def _stop_all(self) -> None:
        for attempt in self._running.values():
            attempt.stop = attempt.stop or StoppedError("the folder's run was stopped; the next resumes it")
        deadline = time.monotonic() + _STOP_TIME
        while self._running and time.monotonic() < deadline:
            self._wait()
        self._board.cut_short()
        self._board.save()

    def _prune(self, name: str, outcome: JobOutcome) -> None:
        if self._limits.keep is None or outcome.state != "done":
            return
        try:
            for location in replacing.prune(outcome.store, self._limits.keep, self._in_use):
                self._say(f"{name}: deleted its earlier result {location}")
        except STORAGE_ERRORS as error:
            self._say(f"{name}: an earlier result can't be deleted yet: {reason(error)}")

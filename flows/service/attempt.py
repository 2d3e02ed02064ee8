"""One attempt at one served job, on a thread of its own."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from dataclasses import replace

from ...pipeline.execution.run import NoRoomError, Progress, Run
from ...pipeline.jobs.job import Job
from ..stopping import JobCancelledError, StoppedError
from . import pages, replacing
from .entries import JobEntry
from .faults import STORAGE_ERRORS, is_job_fault, place_of, reason
from .limits import LimitError, Limits
from .record import JobOutcome, JobProgress
from .requests import CANCELLED

# Runs a job. It takes the job's name, the job or the error from loading it, the store's final location, and a function
# to call with the progress. That function raises an error when the job must stop.
Runner = Callable[[str, Job | Exception, str, Progress], object]

SMALL = 30.0  # seconds on one core, by the job's own estimate
STILL_CHANGING = "its files are still changing"


class Attempt:
    """Loads a job, runs it unless its store is complete, and writes its report.

    Attributes:
        running: The job's outcome while it runs.
        outcome: How it ended. It stays None if the attempt was for a small job, and this one is large.
        tried: Whether the runner was called.
        stop: Set this to an error, and the job stops with it within about a second.
        crash: An error such as KeyboardInterrupt, which must end the whole run.
    """

    def __init__(
        self, entry: JobEntry, running: JobOutcome, runner: Runner, limits: Limits, small_only: bool, reports: bool
    ) -> None:
        self.entry, self.running = entry, running
        self._runner, self._limits, self._small_only, self._reports = runner, limits, small_only, reports
        self.began = time.monotonic()
        self.progress: JobProgress | None = None
        self.outcome: JobOutcome | None = None
        self.tried = self.ended = False
        self.stop: StoppedError | None = None
        self.crash: BaseException | None = None

    def start(self, on_end: Callable[[], object]) -> None:
        def work() -> None:
            try:
                self.outcome = self._outcome()
            except BaseException as error:
                self.crash = error
            self.ended = True
            on_end()

        # With a copy of the context, the job's flow run belongs to the folder's.
        threading.Thread(target=copy_context().run, args=(work,), name=self.entry.name, daemon=True).start()

    def _outcome(self) -> JobOutcome | None:
        entry, job = self.entry, self.entry.load()
        if entry.has_changed():
            return replace(self.running, state="waiting", message=STILL_CHANGING, files="")
        complete = False
        if not isinstance(job, Exception):
            try:
                job = replacing.aim(job)
                if not (complete := job.file.store == entry.store and _is_complete(job)):
                    self._limits.check_size(job)
                    if self._small_only and job.seconds > SMALL:
                        return None
            except Exception as error:  # the runner raises it again, so that it shows in the job's history
                job = error
        try:
            if not complete:
                if self.stop:
                    raise self.stop
                self.tried = True
                self._runner(entry.name, job, entry.store, self._watcher(job))
            if isinstance(job, Exception):
                raise job
            return self._done(job)
        except Exception as error:
            return self._not_done(error)

    def _watcher(self, job: Job | Exception) -> Progress:
        def watch(stage: str, done: int, total: int) -> None:
            self.progress = JobProgress(stage, done, total)
            if done == total or isinstance(job, Exception):  # if another stage follows, it starts by calling this
                return
            if self.stop:
                raise self.stop
            self._limits.check_time(job, time.monotonic() - self.began)

        return watch

    def _done(self, job: Job) -> JobOutcome:
        before, store = self.running, self.entry.store
        verdict, warnings = pages.figures(store)
        same = (before.fingerprint, before.report) == (job.fingerprint, pages.report_location(store))
        report = before.report if same and not self.tried and pages.has_report(store) else ""
        if report:
            verdict = before.verdict
        elif self._reports:
            try:
                verdict, report = pages.write_report(store), pages.report_location(store)
            except Exception as error:  # the result is whole, so the job is done
                pages.remove_report(store)  # it would show the earlier result
                report, warnings = "", [*warnings, f"Its report could not be written: {reason(error)}"]
        described = replace(before, fingerprint=job.fingerprint, verdict=verdict, warnings=warnings, report=report)
        return replace(described, state="done", message=store)

    def _not_done(self, error: Exception) -> JobOutcome:
        ended = replace(self.running, message=reason(error), progress=self.progress)
        if isinstance(error, JobCancelledError):
            return replace(ended, state="cancelled", message=CANCELLED)
        # A fit that has changed since the job began was being written or repaired, which is no fault of this job.
        if not is_job_fault(error) or ended.context != self.entry.context():
            return replace(ended, state="interrupted")
        room = error.needed if isinstance(error, NoRoomError) else 0.0
        caps = self._limits.caps if isinstance(error, LimitError) else ""
        return replace(ended, state="failed", room=room, caps=caps, place=place_of(self.entry.store))


def _is_complete(job: Job) -> bool:
    with suppress(*STORAGE_ERRORS):  # the run raises it again, where it shows in the job's history
        return Run(job).inspect() == "nothing"
    return False

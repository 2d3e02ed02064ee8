"""One pass over a folder: finds the jobs that must run, runs them in order, and records each outcome."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from importlib.metadata import version
from pathlib import Path

from ...pipeline.core.errors import InputError, RunError
from ...pipeline.execution.run import NoRoomError, Run
from ...pipeline.jobs.file import JobFile, read_job
from ...pipeline.jobs.job import Job
from ...pipeline.jobs.kind import kinds
from ...pipeline.stores.attributes import read_root
from ...pipeline.stores.credentials import without_credentials
from ...pipeline.stores.folder import open_folder, write_errors
from ...pipeline.stores.reading import unfinished_warning
from . import replacing
from .places import OWN, Places
from .watching import signature

STATE = "jobs.json"

# Runs a job. It takes the job's name, the job or the error from loading it, and the store's final location.
Runner = Callable[[str, Job | Exception, str], object]


@dataclass(frozen=True)
class JobOutcome:
    """The last outcome of a job, which the service keeps between passes."""

    # "done", "failed" (not tried again until it changes), "interrupted" (tried again) or "waiting" (for files or a fit)
    state: str = "waiting"
    message: str = ""
    store: str = ""
    fingerprint: str = ""
    files: str = ""  # the signature of its files when it was last tried
    context: list[str] = field(default_factory=list)  # the release, any error in its keys, and its fits' states
    room: float = 0.0  # the bytes that it needs, if it was refused for lack of disk space


@dataclass
class _Entry:
    name: str
    path: Path
    files: str
    file: JobFile | None = None
    error: Exception | None = None


def reason(error: BaseException) -> str:
    expected = isinstance(error, InputError | RunError | OSError)
    return without_credentials(str(error) if expected else f"{type(error).__name__}: {error}")


class Round:
    """One pass. `settle` is how many seconds a changed file must stay unchanged to count as fully copied."""

    def __init__(self, places: Places, settle: float, runner: Runner, say: Callable[[str], object]) -> None:
        self._places, self._settle, self._runner, self._say = places, settle, runner, say
        self._own = open_folder(f"{places.results}/{OWN}")
        self.outcomes: dict[str, JobOutcome] = {}
        self.tried: list[str] = []

    def run(self) -> None:
        """Raises BusyError if another pass is running on these results."""
        with write_errors(self._own):
            self._own.lock()
        try:
            entries = [self._read(path) for path in self._places.job_files()]
            known = self._remembered()
            self.outcomes = {entry.name: known.get(entry.name, JobOutcome()) for entry in entries}
            makers = self._makers(entries)
            if any(entry.files != self.outcomes[entry.name].files for entry in entries):
                time.sleep(self._settle)
            for entry in self._in_order(entries, makers):
                self._visit(entry, makers)
            if known.keys() != self.outcomes.keys():
                self._save()
        finally:
            self._own.unlock()

    def _read(self, path: Path) -> _Entry:
        entry = _Entry(path.relative_to(self._places.jobs).as_posix(), path, signature(path))
        try:
            entry.file = self._places.redirected(read_job(path))
        except Exception as error:
            entry.error = error
        return entry

    def _makers(self, entries: list[_Entry]) -> dict[str, str]:
        """Returns the job that writes each store, and points each `from` at the served fit if there is one."""
        files = {entry.name: entry.file for entry in entries if entry.file}
        makers: dict[str, str] = {}
        for name in sorted(files, key=lambda name: self.outcomes[name].store != files[name].store):
            makers.setdefault(files[name].store, name)
        for entry in entries:
            if not entry.file:
                continue
            if (maker := makers[entry.file.store]) != entry.name:
                where = entry.file.root / "output" / "store"
                entry.file, entry.error = None, InputError(f"{where}: {maker} writes the same store; name another")
                continue
            sources = dict(entry.file.sources)
            for written, at in entry.file.sources.items():
                mirror = self._places.mirrored(at)
                if mirror and (mirror in makers or _state_of(mirror) or not _state_of(at)):
                    sources[written] = mirror
            entry.file = replace(entry.file, sources=sources)
        return makers

    def _in_order(self, entries: list[_Entry], makers: dict[str, str]) -> list[_Entry]:
        """Sorts by the kinds' run order. An interrupted job goes last, so that one which crashes blocks no other."""

        def rank(entry: _Entry) -> tuple[bool, float]:
            late = any(self.outcomes[name].state == "interrupted" for name in [entry.name, *_fits(entry, makers)])
            return late, entry.file.kind.run_order if entry.file else max(kind.run_order for kind in kinds())

        return sorted(entries, key=rank)

    def _visit(self, entry: _Entry, makers: dict[str, str]) -> None:
        before, file = self.outcomes[entry.name], entry.file
        sources = [_state_of(at) for at in file.sources.values()] if file else []
        context = [version("metasweep"), reason(entry.error) if entry.error else "", *sources]
        now = JobOutcome("", "", file.store if file else "", before.fingerprint, entry.files, context)
        if (before.files, before.context, before.store) == (now.files, context, now.store) and _still_holds(before):
            return

        def wait(why: str, files: str = "") -> None:
            self._note(entry.name, replace(before, state="waiting", message=why, files=files))

        if signature(entry.path) != entry.files:
            return wait("its files are still changing")
        for fit in _fits(entry, makers):
            if self.outcomes[fit].state != "done":
                return wait(f"its fit, {fit}, is not done", entry.files)
        self._note(entry.name, replace(now, state="interrupted", message="it is running, or was cut short"), quiet=True)
        try:
            job = self._load(entry)
            if job is None:
                return wait("its files are still changing")
            if isinstance(job, Exception) or job.file.store != now.store or not _is_complete(job):
                self.tried.append(entry.name)
                self._runner(entry.name, job, now.store)
            if isinstance(job, Exception):
                raise job
        except (RunError, OSError) as error:
            self._note(entry.name, replace(now, state="interrupted", message=reason(error)))
        except Exception as error:
            room = error.needed if isinstance(error, NoRoomError) else 0.0
            self._note(entry.name, replace(now, state="failed", message=reason(error), room=room))
        else:
            done = replace(now, state="done", message=now.store, fingerprint=job.fingerprint)
            self._note(entry.name, done, quiet=entry.name not in self.tried)

    def _load(self, entry: _Entry) -> Job | Exception | None:
        """The loaded job, or the error from loading it. None if its files changed while they were read."""
        if not entry.file:
            return entry.error
        try:
            job: Job = entry.file.load()
            if signature(entry.path) != entry.files:
                return None
            job = replacing.aim(job)
        except Exception as error:
            return error if signature(entry.path) == entry.files else None
        return job

    def _note(self, name: str, outcome: JobOutcome, quiet: bool = False) -> None:
        if outcome == self.outcomes[name]:
            return
        self.outcomes[name] = outcome
        with suppress(OSError, RunError):  # the job itself reports a full disk, and a lost record only costs time
            self._save()
        if not quiet:
            self._say(f"{name}: {outcome.state}: {outcome.message}")

    def _remembered(self) -> dict[str, JobOutcome]:
        try:
            return {name: JobOutcome(**kept) for name, kept in json.loads(self._own.read(STATE) or b"{}").items()}
        except (ValueError, TypeError, AttributeError):  # the stores themselves say what is done
            return {}

    def _save(self) -> None:
        self._own.write(
            STATE, json.dumps({name: asdict(kept) for name, kept in self.outcomes.items()}, indent=1).encode()
        )


def _fits(entry: _Entry, makers: dict[str, str]) -> list[str]:
    sources = entry.file.sources.values() if entry.file else ()
    return [makers[at] for at in sources if makers.get(at, entry.name) != entry.name]


def _state_of(store: str) -> str:
    """The fingerprint of a complete store, a word or an error for any other store, and empty if there is no store."""
    try:
        folder = open_folder(store)
        if not (root := read_root(folder)):
            return ""
        return (
            "unfinished" if unfinished_warning(folder, root["attributes"]) else str(root["attributes"]["fingerprint"])
        )
    except (InputError, RunError, OSError) as error:
        return reason(error)


def _still_holds(outcome: JobOutcome) -> bool:
    """Whether the outcome of an unchanged job still holds."""
    if outcome.state == "failed":
        with suppress(InputError):
            return not outcome.room or open_folder(outcome.store).free_bytes() < outcome.room
        return True
    return outcome.state == "done" and _state_of(outcome.store) == outcome.fingerprint


def _is_complete(job: Job) -> bool:
    with suppress(InputError, RunError, OSError):  # the run raises it again, where it shows in the job's history
        return Run(job).inspect() == "nothing"
    return False

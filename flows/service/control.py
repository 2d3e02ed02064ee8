"""What `status`, `cancel` and `retry` do. They work on the results root, so they need no service and no server."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...pipeline.core.errors import InputError, suggestion
from .home import served_results
from .places import OWN, Places
from .record import JobOutcome, JobProgress, JobState, read_record
from .requests import CANCELLED, JobRequest, Requests
from .watching import identity


@dataclass(frozen=True)
class JobStatus:
    """One job, as `status` shows it. The verdict, the warnings and the report are those of its last finished result."""

    job: str
    state: JobState
    message: str
    since: str | None
    progress: JobProgress | None
    store: str | None
    verdict: str | None
    warnings: list[str]
    report: str | None

    def details(self) -> str:
        """What to say after the state, in one line."""
        if self.state == "done":
            return self.verdict or ""
        if self.state == "running":
            return "; ".join(filter(None, [str(self.progress or "starting"), self.message]))
        return f"{self.message} ({self.progress})" if self.progress else self.message


def find_places(folder: Path, results: str | None) -> Places:
    """The places of a folder that is served, or has been."""
    known = None if results else served_results(folder.expanduser().resolve())
    places = Places.of(folder, results or known, writing=False)
    if not known and not places.own.children():
        raise InputError(
            f"{folder}: no service has written to {places.results}; start `metasweep serve` on the folder, or give "
            "the --results that it was started with"
        )
    return places


def find_job(first: Path, second: Path | None, results: str | None) -> tuple[Places, str]:
    """The places and the name of a job that is given by its path, or by the served folder and its name there."""
    path = Path(os.path.abspath(first.expanduser() / (second or "")))  # noqa: PTH100 (it may be in a linked folder)
    if second and not path.exists():
        path = Path(os.path.abspath(second)) if second.exists() else path  # noqa: PTH100
    if path.is_dir():
        raise InputError(f"{path} is a folder; name one job file in it, as `metasweep status` lists them")
    places = find_places(first if second else _served_folder(path, results), results)
    files = {places.name_of(file): file for file in places.listing().files}
    for name, file in files.items():
        if file.name == path.name and file.parent.resolve() == path.parent.resolve():
            return places, name
    advice = suggestion(str(second or path.name), files) if files else "it has none"
    raise InputError(f"{second or first}: not a job of {places.jobs}; {advice}")


def _served_folder(job: Path, results: str | None) -> Path:
    served = Requests(results).served() if results else ""
    for folder in job.parents:
        known = served_results(folder.resolve())
        if str(folder.resolve()) == served or (not served and (known or (folder / "results" / OWN).is_dir())):
            return folder
    raise InputError(
        f"{job}: no folder above it is known to be served; name the served folder and then the job, and give the "
        "--results that the service was started with"
    )


def statuses(places: Places) -> Iterator[JobStatus]:
    record, requests = read_record(places.own), Requests(places.results).read()
    for path in sorted(places.listing().files, key=places.name_of):
        name = places.name_of(path)
        now = _current(record.get(name), requests.get(name), identity(path))
        yield JobStatus(
            job=name,
            state=now.state,
            message="" if now.state == "done" else now.message,
            since=now.since or None,
            progress=now.progress,
            store=now.store or None,
            verdict=now.verdict or None,
            warnings=now.warnings,
            report=now.report or None,
        )


def cancel(places: Places, name: str) -> str:
    """Asks the service to stop a job, and to leave it stopped. Returns what will happen."""
    requests, same = Requests(places.results), identity(places.jobs / name)
    state = _current(read_record(places.own).get(name), requests.read().get(name), same).state
    if state == "done":
        raise InputError(f"{name} is done, so there is nothing to cancel")
    requests.add(JobRequest(name, "cancel", same))
    return f"{name}: {'stops in a few seconds' if state == 'running' else 'cancelled'}; {CANCELLED}"


def retry(places: Places, name: str) -> str:
    """Asks the service to try a job again. Returns what will happen."""
    requests, same = Requests(places.results), identity(places.jobs / name)
    request = requests.read().get(name)
    now = _current(read_record(places.own).get(name), request, same)
    if now.state == "done" and now.report:
        raise InputError(f"{name} is done; to have it computed again, delete its store, {now.store}")
    if now.state == "running" and not (request and request.cancels(same)):
        raise InputError(f"{name} is running, so there is nothing to retry")
    requests.add(JobRequest(name, "retry", same))
    return f"{name}: it will be tried again, and keeps what it has computed"


def _current(outcome: JobOutcome | None, request: JobRequest | None, same: str) -> JobOutcome:
    """A recorded outcome, corrected for what has happened since the service wrote it. `same` is the job's identity."""
    outcome = outcome or JobOutcome(message="it is new, and the next run starts it")
    cancelled = bool(request and request.cancels(same))
    if outcome.state == "running" and outcome.heartbeat and outcome.heartbeat.is_alive():
        return replace(outcome, message="it is being cancelled") if cancelled else outcome
    outcome, changed = outcome.cut_short(), outcome.identity not in ("", same)
    if request and request.retries(outcome):
        return replace(outcome, state="waiting", message="it is to be tried again", since="")
    if cancelled and (changed or outcome.state != "done"):
        return (
            outcome
            if outcome.state == "cancelled"
            else replace(outcome, state="cancelled", message=CANCELLED, since="")
        )
    if outcome.state == "cancelled" or (changed and outcome.state != "waiting"):
        return replace(outcome, state="waiting", message="it has changed, and the next run looks at it", since="")
    return outcome

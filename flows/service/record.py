"""The record of where each served job stands. The service writes it, and `metasweep status` reads it."""

import json
import os
import socket
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

from ...pipeline.core.units import counted
from ...pipeline.stores.folder import Folder

RECORD = "jobs.json"
SILENCE = 60.0  # seconds without a heartbeat, after which a running job counts as interrupted

# "failed" and "cancelled" stay so until something changes. "interrupted" and "waiting" are for the next run.
JobState = Literal["waiting", "running", "done", "failed", "interrupted", "cancelled"]


@dataclass(frozen=True)
class JobProgress:
    """How many tasks of its current stage a job has done."""

    stage: str
    done: int
    total: int

    def __str__(self) -> str:
        return f"{self.stage}, {self.done:,} of {counted(self.total, 'task')}"


@dataclass(frozen=True)
class Heartbeat:
    """The process that runs a job, and when it last said so."""

    host: str
    pid: int
    time: float

    @classmethod
    def now(cls) -> "Heartbeat":
        return cls(socket.gethostname(), os.getpid(), time.time())

    def is_alive(self) -> bool:
        if os.name == "posix" and self.host == socket.gethostname():
            try:
                os.kill(self.pid, 0)  # sends no signal
            except ProcessLookupError:
                return False
            except PermissionError:  # it belongs to another user
                pass
        return time.time() - self.time < SILENCE


@dataclass(frozen=True)
class JobOutcome:
    """Where a job stands, and what the service needs to tell whether that still holds."""

    state: JobState = "waiting"
    message: str = ""
    since: str = ""  # when it entered this state, in ISO 8601
    progress: JobProgress | None = None
    heartbeat: Heartbeat | None = None
    store: str = ""
    # Of the last result that was finished:
    fingerprint: str = ""
    verdict: str = ""
    warnings: list[str] = field(default_factory=list)
    report: str = ""
    # Of the last time that it was tried:
    files: str = ""  # the signature of its files
    identity: str = ""  # what `watching.identity` gave
    context: list[str] = field(default_factory=list)  # the release, any error in its keys, and its fits' states
    retried: str = ""  # the id of the last request to retry it that was granted
    # If it failed:
    room: float = 0.0  # the bytes that it needs, if it was refused for lack of disk space
    caps: str = ""  # the operator's caps, if it was over one
    place: str = ""  # what was at its store's place

    def cut_short(self) -> "JobOutcome":
        """The outcome, given that no process is running the job."""
        if self.state != "running":
            return self
        return replace(self, state="interrupted", message="its run was cut short; the next resumes it", heartbeat=None)


def read_record(own: Folder) -> dict[str, JobOutcome]:
    """Each job's outcome, by its name. A damaged record counts as empty, since the stores say what is done."""
    content, outcomes = own.read(RECORD) or b"{}", {}
    try:
        for name, kept in json.loads(content).items():
            parts = {key: part(**kept[key]) for key, part in _PARTS.items() if kept.get(key)}
            outcomes[name] = JobOutcome(**kept | parts)
    except (ValueError, TypeError, AttributeError):
        return {}
    return outcomes


def write_record(own: Folder, outcomes: Mapping[str, JobOutcome]) -> None:
    own.write(RECORD, json.dumps({name: asdict(kept) for name, kept in outcomes.items()}, indent=1).encode())


_PARTS: dict[str, type] = {"progress": JobProgress, "heartbeat": Heartbeat}

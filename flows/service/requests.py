"""Requests to cancel or retry a job. They are files in the results root, so they outlast the service and its server."""

import hashlib
import json
import os
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Literal

from ...pipeline.stores.folder import open_folder, write_errors
from .places import OWN
from .record import JobOutcome

CANCELLED = "it stays stopped until `metasweep retry`, or until it changes"

_SERVED, _LOOK_AGAIN = "served-folder", "look-again"


@dataclass(frozen=True)
class JobRequest:
    """The last thing that was asked for a job. `identity` is that of the job as it was then."""

    job: str
    action: Literal["cancel", "retry"]
    identity: str
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def cancels(self, identity: str) -> bool:
        return self.action == "cancel" and self.identity == identity

    def retries(self, outcome: JobOutcome) -> bool:
        """Whether it asks for a retry that has not been granted yet."""
        return self.action == "retry" and self.id != outcome.retried


class Requests:
    """The requests for the jobs of one results root. Whoever can write there can make one."""

    def __init__(self, results: str) -> None:
        self._folder = open_folder(f"{results}/{OWN}/requests")

    def open_for(self, jobs: os.PathLike[str]) -> None:
        """Notes which folder is served. This also makes the service's user the owner of the requests' folder."""
        if self.served() != os.fspath(jobs):
            self._write(_SERVED, os.fsencode(jobs))

    def served(self) -> str:
        """The folder of jobs, as the service sees it. It is empty before the first run."""
        return os.fsdecode(self._folder.read(_SERVED) or b"")

    def read(self) -> dict[str, JobRequest]:
        found = {}
        for content in self._folder.read_each(key for key in self._folder.children() if key.endswith(".json")):
            with suppress(ValueError, TypeError):
                request = JobRequest(**json.loads(content or b""))
                found[request.job] = request
        return found

    def add(self, request: JobRequest) -> None:
        self._write(_key(request.job), json.dumps(asdict(request)).encode())

    def remove(self, job: str) -> None:
        self._folder.remove(_key(job))

    def ask_to_look_again(self) -> None:
        """Asks the run that holds the results to look for new jobs, on behalf of a run that had to be skipped."""
        self._write(_LOOK_AGAIN, b"")

    def take_look_again(self) -> bool:
        if asked := self._folder.size(_LOOK_AGAIN) is not None:
            self._folder.remove(_LOOK_AGAIN)
        return asked

    def _write(self, key: str, content: bytes) -> None:
        with write_errors(self._folder):
            self._folder.write(key, content)


def _key(job: str) -> str:
    return f"{hashlib.sha256(os.fsencode(job)).hexdigest()[:32]}.json"

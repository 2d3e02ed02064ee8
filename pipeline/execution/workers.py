"""Checks the workers of a running cluster before they get tasks: each needs the same code, and access to the store."""

import asyncio
import hashlib
import math
import os
import re
import time
import uuid
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError, RunError
from ..core.units import counted
from ..stores.attributes import read_root
from ..stores.credentials import without_credentials
from ..stores.folder import open_folder
from .heartbeats import Heartbeats

if TYPE_CHECKING:
    from distributed import Client

ANSWER_TIME = 60.0  # seconds; a scheduler or a worker that takes longer to answer is treated as dead
_WAIT_VARIABLE, _WAIT = "METASWEEP_WORKER_WAIT", 20.0
_MOST_NAMED = 8


@dataclass(frozen=True)
class Needs:
    """What a worker must reach: the store that holds this run's claim, and each fit by its fingerprint."""

    store: str = ""
    claim: str = ""
    sources: Mapping[str, str] = field(default_factory=dict)


@cache
def build() -> str:
    """The version, and a digest of the code that tasks run, which tells two checkouts of one version apart."""
    digest = hashlib.sha256()
    for layer in ("...solver", ".."):
        top = Path(import_module(layer, __package__).__path__[0])
        for source in sorted(top.rglob("[!.]*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('metasweep')} ({digest.hexdigest()[:8]})"


async def examine(wanted: str, store: str, claim: str, sources: dict[str, str]) -> str | None:
    """Runs on a worker, and returns why it can't be used, or None. Other releases call it, so keep its signature."""
    return await asyncio.to_thread(_examine, wanted, Needs(store, claim, sources))


def _examine(wanted: str, needs: Needs) -> str | None:
    from threadpoolctl import threadpool_limits

    if build() != wanted:
        return f"has metasweep {build()}, not {wanted}; install the same one there, and restart the worker"
    # dask gives each core a thread already. NumPy and SciPy each bring a BLAS, and only a loaded one is limited.
    import_module("scipy.linalg")
    threadpool_limits(1, "blas")
    shared = "put it on storage that every worker has at the same path, or on s3://"
    try:
        if needs.store:
            folder = open_folder(needs.store)
            if folder.size(needs.claim) is None:
                return f"doesn't see the store {needs.store}; {shared}"
            folder.write(probe := f"{needs.claim}-{uuid.uuid4().hex}", b"probe")
            folder.remove(probe)
        for source, fingerprint in needs.sources.items():
            root = read_root(open_folder(source))
            if not root or root["attributes"]["fingerprint"] != fingerprint:
                return f"doesn't see {source}, which the work reads; {shared}"
    except OSError as error:
        return f"can't use the store {needs.store} ({error.strerror or error}); check its permissions and free space"
    except (InputError, RunError) as error:
        return f"can't reach {error}"
    return None


class LiveWorkers:
    """The workers that answer. Those of a cluster that this process started need no other check."""

    def __init__(self, client: "Client") -> None:
        self._client, self._heartbeats = client, Heartbeats(client)
        self.frozen: set[str] = set()

    def threads(self) -> dict[str, int]:
        """The number of threads of each worker that is not frozen. If all are, it waits a while for one."""
        began = time.monotonic()
        while not (answering := self._answering()) and self.frozen:
            if time.monotonic() - began > ANSWER_TIME:
                raise RunError(
                    "every worker has stopped answering, perhaps for lack of memory; what was computed is kept, so "
                    "run the job again to resume"
                )
            time.sleep(0.25)
        return answering

    def _answering(self) -> dict[str, int]:
        self.frozen = self._heartbeats.frozen(ANSWER_TIME)
        present: dict[str, int] = self._client.nthreads(callback_timeout=ANSWER_TIME)
        return {worker: count for worker, count in present.items() if worker not in self.frozen}


class CheckedWorkers(LiveWorkers):
    """The workers that have passed `examine`. At the start a failure is an error; later, that worker is left out."""

    def __init__(self, client: "Client", scheduler: str, needs: Needs) -> None:
        super().__init__(client)
        self._scheduler, self._needs = scheduler, needs
        self._verdicts: dict[str, str | None] = {}
        self._started = False
        self.threads()
        self._started = True

    def threads(self) -> dict[str, int]:
        """The number of threads of each usable worker. If there is none, it waits a while for one."""
        wait, began, told = worker_wait(), time.monotonic(), False
        while True:
            present = self._answering()
            self._verdicts = {worker: verdict for worker, verdict in self._verdicts.items() if worker in present}
            if unfit := self._examine([worker for worker in present if worker not in self._verdicts]):
                if not self._started:
                    raise RunError(
                        f"{self._scheduler}: {len(unfit)} of {counted(len(present), 'worker')} can't "
                        f"take this job.{_by_reason(unfit)}"
                    )
                warnings.warn(f"a worker that joined is left out.{_by_reason(unfit)}", stacklevel=2)
            if fit := {worker: present[worker] for worker, verdict in self._verdicts.items() if verdict is None}:
                return fit
            waited = time.monotonic() - began
            if waited >= wait:
                which = "usable worker" if present or self.frozen else "worker"
                raise RunError(
                    f"{self._scheduler} has had no {which} for {wait:g} s; start some "
                    f"with `dask worker {self._scheduler}`, or set {_WAIT_VARIABLE} to wait longer"
                )
            if waited > 3 and not told:
                warnings.warn(f"{self._scheduler} has no worker; waiting up to {wait:g} s for one", stacklevel=2)
                told = True
            time.sleep(0.25)

    def _examine(self, workers: list[str]) -> dict[str, str]:
        if not workers:
            return {}
        needs = self._needs
        arguments = (build(), needs.store, needs.claim, dict(needs.sources))
        answers = self._client.run(
            examine, *arguments, workers=workers, on_error="return", callback_timeout=2 * ANSWER_TIME
        )
        still_there = self._client.nthreads(callback_timeout=ANSWER_TIME)
        verdicts = {worker: _verdict(answer) for worker, answer in answers.items() if worker in still_there}
        self._verdicts |= verdicts
        return {worker: verdict for worker, verdict in verdicts.items() if verdict}


def worker_wait() -> float:
    written = os.environ.get(_WAIT_VARIABLE) or str(_WAIT)
    try:
        seconds = float(written)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(f"{_WAIT_VARIABLE} is {written!r}; set it to a number of seconds")
    return seconds


def _verdict(answer: str | Exception | None) -> str | None:
    # dask passes on a failure to unpickle as a plain Exception.
    if isinstance(answer, Exception) and re.search("ImportError|ModuleNotFoundError|AttributeError", repr(answer)):
        return f"lacks metasweep {build()} ({answer}); install it there, and restart the worker"
    if isinstance(answer, Exception):
        return without_credentials(f"fails its check ({type(answer).__name__}: {answer}); see the worker's log")
    return answer


def _by_reason(unfit: dict[str, str]) -> str:
    text = ""
    for reason in dict.fromkeys(unfit.values()):
        workers = sorted(worker for worker in unfit if unfit[worker] == reason)
        more = f" and {len(workers) - _MOST_NAMED} more" if len(workers) > _MOST_NAMED else ""
        text += f"\n  {', '.join(workers[:_MOST_NAMED])}{more}: {reason}"
    return text

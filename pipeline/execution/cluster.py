"""Connects to a dask cluster that is already running, or starts a local one for the duration of the work."""

import logging
import re
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from numbers import Integral
from typing import TYPE_CHECKING

from ..core.errors import InputError, RunError
from ..core.processes import children_deaf_to_ctrl_c, main_not_imported_again
from .workers import CheckedWorkers, Needs, worker_wait

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

_WORTH_PROCESSES = 8.0  # seconds of work; starting them takes about two
_MOST_THREADS = 8  # beyond this, the threads of one process queue for the GIL
_LOOPBACK = "127.0.0.1"
_CONNECT_TIME = 5  # seconds
_STARTS = 3


def check_cluster_options(workers: int | None, scheduler: str | None) -> None:
    if not isinstance(workers, Integral | None):
        raise TypeError(f"workers is a whole number, not {type(workers).__name__}")
    if not isinstance(scheduler, str | None):
        raise TypeError(
            f"scheduler is an address, such as a client's scheduler.address, not {type(scheduler).__name__}"
        )
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}; give 1 or more")
    if workers is not None and scheduler:
        raise InputError("--workers starts a local cluster and --scheduler joins a running one; give only one of them")
    if scheduler is not None:
        if not re.fullmatch(r"(\w+://)?[^\s/@]+:\d{1,5}/?", scheduler):
            raise InputError("--scheduler takes a host and a port; write it like tcp://10.0.0.5:8786")
        worker_wait()


def silence_dask(stack: ExitStack) -> None:
    """Turns off dask's logs until the stack closes, since its errors are raised anyway."""
    for log in map(logging.getLogger, ("distributed", "distributed.client")):
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)


@contextmanager
def connect(
    workers: int | None = None, scheduler: str | None = None, seconds: float = 0.0, threads: int = 1
) -> Iterator["Client"]:
    """Yields a client, and shuts down any cluster that it started.

    Args:
        workers: How many worker processes to start. With None, short work runs on threads of this process.
        scheduler: The address of a running scheduler, to use in place of a local cluster.
        seconds: The expected time of the work on one core.
        threads: How many of its tasks one process can usefully run at once.
    """
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client

    check_cluster_options(workers, scheduler)
    with ExitStack() as stack:
        silence_dask(stack)
        if scheduler:
            with _joined(scheduler) as client:
                CheckedWorkers(client, scheduler, Needs())
                yield client
            return

        processes = workers is not None or (seconds > _WORTH_PROCESSES and CPU_COUNT > 1)
        if not processes and threads > 1:
            threads = min(CPU_COUNT * threads, _MOST_THREADS)
        # dask's default makes malloc return every large buffer at once, and each reuse then pays for page faults.
        stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}))
        # TLS may be required for a shared cluster. This one never leaves loopback, and has no certificates.
        stack.enter_context(dask.config.set({"distributed.comm.require-encryption": False}))
        stack.enter_context(main_not_imported_again())
        with children_deaf_to_ctrl_c() if processes else nullcontext():
            cluster = _start_local((workers or CPU_COUNT) if processes else 1, threads, processes)
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        if processes and sys.platform == "win32":
            client.run(signal.signal, signal.SIGINT, signal.SIG_IGN, on_error="ignore")
        yield client


def _start_local(workers: int, threads: int, processes: bool) -> "LocalCluster":
    """It tries again after a failure, because dask gives up the whole cluster if one worker dies as it starts."""
    from distributed import LocalCluster

    for _ in range(_STARTS):
        try:
            return LocalCluster(
                n_workers=workers,
                threads_per_worker=threads,
                processes=processes,
                host=_LOOPBACK,
                protocol="tcp://",
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            reason = error.__cause__ or error
    raise RunError(
        f"the local cluster failed to start {_STARTS} times ({reason}); if memory is short, give fewer --workers. "
        "Otherwise check dask's own settings."
    )


@contextmanager
def _joined(scheduler: str) -> Iterator["Client"]:
    """A client of a running scheduler. Its loss, which dask reports in many ways, becomes one message."""
    from distributed import Client
    from distributed.client import ClosedClientError
    from distributed.comm.core import CommClosedError

    with ExitStack() as stack:
        try:
            client = Client(scheduler, timeout=_CONNECT_TIME, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = error.__cause__ if isinstance(error, OSError) and error.__cause__ else error
            reason = "connection refused" if "ConnectionRefused" in str(cause) else str(cause) or "no answer"
            raise RunError(
                f"no dask scheduler answers at {scheduler} ({reason}); check the address, and dask's TLS settings"
            ) from None
        stack.callback(_leave, client)
        try:
            yield client
        except (OSError, CancelledError, ClosedClientError) as error:
            silent = isinstance(error, CommClosedError | TimeoutError | CancelledError | ClosedClientError)
            if not silent and client.status == "running":
                raise
            raise RunError(
                f"the dask scheduler at {scheduler}, or one of its workers, stopped answering; what was computed is "
                "kept, so run the job again to resume"
            ) from None


def _leave(client: "Client") -> None:
    with suppress(OSError):
        client.close(timeout=_CONNECT_TIME)

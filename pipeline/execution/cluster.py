"""A dask client: on a cluster that is already running, or on a local one that lives as long as the work."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import TYPE_CHECKING

from ..errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client

_WORTH_PROCESSES = 8.0  # seconds of work; starting them takes about two
_MOST_THREADS = 8  # beyond this, the threads of one process queue for the GIL
_LOOPBACK = "127.0.0.1"


def check_cluster_options(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}; give 1 or more")
    if workers is not None and scheduler:
        raise InputError("--workers starts a local cluster and --scheduler joins a running one; give only one of them")


@contextmanager
def connect(
    workers: int | None = None, scheduler: str | None = None, seconds: float = 0.0, threads: int = 1
) -> Iterator["Client"]:
    """`seconds` is the work expected, and `threads` how many of its tasks one process can usefully run at once."""
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    check_cluster_options(workers, scheduler)
    with ExitStack() as stack:
        if scheduler:
            try:
                client = Client(scheduler, timeout=5, set_as_default=False)
            except (OSError, ValueError) as error:
                raise RunError(f"no dask scheduler answers at {scheduler} ({error}); check the address") from None
            yield stack.enter_context(client)
            return

        processes = workers is not None or (seconds > _WORTH_PROCESSES and CPU_COUNT > 1)
        if not processes and threads > 1:
            threads = min(CPU_COUNT * threads, _MOST_THREADS)
        # dask's default makes malloc return every large buffer at once, and each reuse then pays for page faults.
        stack.enter_context(dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}))
        stack.enter_context(_main_not_imported_again())
        cluster = LocalCluster(
            n_workers=(workers or CPU_COUNT) if processes else 1,
            threads_per_worker=threads,
            processes=processes,
            host=_LOOPBACK,
            protocol="tcp://",
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


@contextmanager
def _main_not_imported_again() -> Iterator[None]:
    """Lets a script call `run` with no `if __name__ == "__main__"`: workers need nothing from the script."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec

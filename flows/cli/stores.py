"""Commands that report and repair the state of a store."""

from collections.abc import Callable
from pathlib import Path

from .console import progress_display, show


def info(store: str, /) -> None:
    """Say what a store holds, and whether it is finished.

    Args:
        store: The store's folder or URL.
    """
    from ...pipeline.results.info import info

    show(info(store))


def verify(
    store: str,
    /,
    *,
    repair: bool = False,
    job: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> int:
    """Check every chunk of a store against its checksum. Exits 1 unless all are there and whole.

    Args:
        store: The store's folder or URL.
        repair: Recompute what is damaged or missing, from the job that the store keeps.
        job: Where the job file is now, if it and its data were moved away from the store.
        workers: Worker processes to start for a repair.
        scheduler: The address of a running dask scheduler for a repair.
    """
    from ...pipeline.execution.repair import verify

    with progress_display(Path(store).name) as progress:
        summary = verify(store, repair=repair, job=job, workers=workers, scheduler=scheduler, progress=progress)
    show(summary)
    return 0 if summary.complete else 1


COMMANDS: list[Callable[..., int | None]] = [info, verify]

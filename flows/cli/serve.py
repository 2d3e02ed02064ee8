"""The command that runs a folder's jobs on a schedule."""

from collections.abc import Callable
from pathlib import Path

from ...pipeline.core.errors import InputError
from ..server import configured_url


def serve(
    folder: Path,
    /,
    *,
    every: str | None = None,
    cron: str | None = None,
    timezone: str | None = None,
    results: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    settle: str = "10s",
    port: int | None = None,
) -> None:
    """Run a folder's new, unfinished and changed jobs on a schedule, until stopped.

    It uses the configured Prefect server, or else starts one on loopback.

    Args:
        folder: Holds the job files, at any depth.
        every: The time between runs, such as 30s, 10m or 2h; 10m if there is no --cron. The first starts at once.
        cron: The times to run at, such as "0 6 * * 1-5".
        timezone: The zone of --cron, such as Europe/Zurich. By default UTC.
        results: The folder, or s3:// address, that all stores go below. By default FOLDER/results.
        workers: Worker processes to start for each job.
        scheduler: The address of a running dask scheduler, in place of a local cluster.
        settle: How long a changed file must stay unchanged to count as fully copied.
        port: The port of the Prefect server that it starts. By default 4200, or a free one.
    """
    from ...pipeline.execution.cluster import check_cluster_options
    from ..service.places import Places
    from ..service.schedule import duration, parse_schedule

    check_cluster_options(workers, scheduler)
    if port is not None and not 0 < port < 65536:
        raise InputError(f"--port is {port}; give 1 to 65535")
    if port and configured_url():
        raise InputError("--port is for a server that `serve` starts, and one is configured; leave it out")
    options = {"workers": workers, "scheduler": scheduler, "settle": duration(settle, "--settle", least=0)}
    places = Places.of(folder, results)
    schedule, described = parse_schedule(every, cron, timezone)
    from ..service import serving

    serving.serve(places, schedule, described, port, options)


COMMANDS: list[Callable[..., int | None]] = [serve]

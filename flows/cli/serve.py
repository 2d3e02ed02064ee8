"""The commands that run a folder's jobs on a schedule, and that show and control those jobs."""

import re
from collections.abc import Callable
from dataclasses import asdict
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
    login: bool = False,
    max_time: str | None = None,
    max_size: str | None = None,
    keep: int | None = None,
    at_once: int = 3,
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
        login: Have that server ask for a password, which is made and kept in a file that only you can read.
        max_time: Stop and fail a job after this long, such as 2h.
        max_size: Fail a job whose results would be larger than this, such as 50GB.
        keep: How many earlier results of each job to keep. By default none is deleted.
        at_once: How many jobs may run side by side. One of the places is kept for small jobs.
    """
    from ...pipeline.execution.cluster import check_cluster_options
    from ..service.limits import Limits, size
    from ..service.places import Places
    from ..service.schedule import duration, parse_schedule

    check_cluster_options(workers, scheduler)
    if port is not None and not 0 < port < 65536:
        raise InputError(f"--port is {port}; give 1 to 65535")
    if (port or login) and configured_url():
        advice = "leave it out" if port else "leave it out, and set PREFECT_API_AUTH_STRING to that server's login"
        flag = "--port" if port else "--login"
        raise InputError(f"{flag} is for a server that `serve` starts, and one is configured; {advice}")
    seconds = None if max_time is None else duration(max_time, "--max-time", least=1)
    limits = Limits(seconds, None if max_size is None else size(max_size, "--max-size"), keep, at_once)
    options = {"workers": workers, "scheduler": scheduler, "settle": duration(settle, "--settle", least=0)}
    places = Places.of(folder, results)
    schedule, described = parse_schedule(every, cron, timezone)
    from ..service import serving

    serving.serve(places, schedule, described, port, login, options | asdict(limits))


def status(folder: Path, /, *, results: str | None = None, json: bool = False) -> None:
    """Show the state, progress and warnings of each job in a served folder.

    Args:
        folder: The folder that is served.
        results: The service's --results. It is found if it is the default, or if you started the service.
        json: Print JSON, for programs.
    """
    from json import dumps

    from ..service import control

    places = control.find_places(folder, results)
    jobs = list(control.statuses(places))
    if json:
        print(dumps({"folder": str(places.jobs), "results": places.results, "jobs": list(map(asdict, jobs))}, indent=2))
        return
    width = max((len(_printable(job.job)) for job in jobs), default=0)
    for job in jobs:
        print(f"{_printable(job.job):<{width}}  {job.state:<11}  {_printable(job.details())}".rstrip())
        for warning in job.warnings:
            print(f"    warning{'' if job.state == 'done' else ' of its last result'}: {_printable(warning)}")
    print(f"{'Results are' if jobs else 'There are no job files. Results would be'} in {places.results}")


def cancel(job: Path, name: Path | None = None, /, *, results: str | None = None) -> None:
    """Stop a served job. It stays stopped until it is retried or changed, and keeps what it has computed.

    Args:
        job: The job file. Or give the served folder, and then NAME.
        name: The job's name in that folder, as `status` lists it.
        results: The service's --results. It is found if it is the default, or if you started the service.
    """
    from ..service import control

    print(_printable(control.cancel(*control.find_job(job, name, results))))


def retry(job: Path, name: Path | None = None, /, *, results: str | None = None) -> None:
    """Have the service try a cancelled or failed job again.

    Args:
        job: The job file. Or give the served folder, and then NAME.
        name: The job's name in that folder, as `status` lists it.
        results: The service's --results. It is found if it is the default, or if you started the service.
    """
    from ..service import control

    print(_printable(control.retry(*control.find_job(job, name, results))))


def _printable(text: str) -> str:
    """One line, with no character that a terminal would act on. The text may come from another user's job."""
    return "".join(letter if letter.isprintable() else "?" for letter in re.sub(r"\s*\n\s*", " ", text))


COMMANDS: list[Callable[..., int | None]] = [serve, status, cancel, retry]

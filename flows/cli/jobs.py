"""Commands on job files."""

import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from ...pipeline.core.errors import InputError, RunError
from ...pipeline.core.summary import Summary
from ..server import configured_url
from .console import progress_display, show


def run(
    *jobs: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    prefect: bool = False,
    overwrite: bool = False,
) -> None:
    """Run sweep, extraction and design jobs, or resume them.

    Args:
        jobs: Job files. A sweep from a fit runs after that fit.
        workers: Worker processes to start. By default a small job runs on threads, and a large one on every core.
        scheduler: The address of a running dask scheduler, in place of a local cluster.
        prefect: Go through the Prefect flow even if no server is configured, on the embedded one.
        overwrite: Start again, and replace a store even if it holds another job.
    """
    try:
        _run(jobs, workers, scheduler, prefect, overwrite)
    except KeyboardInterrupt:
        raise RunError("stopped; what was computed is kept, so run the job again to resume") from None


def _run(jobs: Sequence[Path], workers: int | None, scheduler: str | None, prefect: bool, overwrite: bool) -> None:
    from ...pipeline.execution.run import Run
    from ...pipeline.jobs.file import in_run_order, read_job

    if not jobs:
        raise InputError("name a job file to run; `metasweep example zigzag .` writes one")
    files = in_run_order([read_job(path) for path in jobs])
    # Every job is checked before any starts, except those that read a fit which this command makes.
    made = {file.store for file in files}
    loaded = {file.store: file.load() for file in files if made.isdisjoint(file.sources.values())}
    for job in loaded.values():
        Run(job, workers, scheduler, overwrite).inspect()

    through_prefect = prefect or configured_url()
    for file in files:
        job = loaded.pop(file.store) if file.store in loaded else file.load()
        with progress_display(file.root.path.name) as progress:
            stages = Run(job, workers, scheduler, overwrite, progress)
            if through_prefect and stages.inspect() != "nothing":
                if file is files[0] and not configured_url():
                    print("starting Prefect's embedded server", file=sys.stderr, flush=True)
                from ..job import run_from_shell

                summary = run_from_shell(str(file.root.path.absolute()), workers, scheduler, overwrite, progress)
            else:
                with closing(stages):
                    summary = stages.all()
        show(summary)
        if file is not files[-1]:
            print()


def init(folder: Path, /, *, overwrite: bool = False) -> None:
    """Write a commented job, FOLDER/job.toml, that fits the exports in a folder.

    Args:
        folder: The folder of exports. Folders within it are searched too.
        overwrite: Replace a job.toml that is already there.
    """
    from ...pipeline.kinds.extraction.draft.job_text import write_job

    summary = write_job(folder, overwrite)
    show(summary)
    first = "Check what it assumes" if summary.complete else "Complete the job"
    print(f"\n{first}, then: metasweep run {shlex.quote(summary.store)}", file=sys.stderr)


def check(job: Path, /, *, plot: Path | None = None) -> None:
    """Validate a job, and print what it would do.

    Args:
        job: The job file.
        plot: Draws the time response of the job's data, with any gate on it, into this .png, .pdf or .svg file.
    """
    from ...pipeline.execution.run import describe
    from ...pipeline.jobs.file import read_job

    if plot:  # first, because the picture helps to mend a gate that is refused
        from ...pipeline.pictures.time_response import plot_time_response

        print(plot_time_response(read_job(job), plot))
    summary, refusal = describe(read_job(job).load())
    show(summary)
    if refusal:
        raise refusal


def example(name: str | None = None, folder: Path = Path(), /) -> None:
    """Write an example job and its data.

    Args:
        name: Which example. Leave it out to list them.
        folder: Where to write it.
    """
    from ...pipeline import examples

    if name:
        print(*examples.example(name, folder), sep="\n")
    else:
        print(Summary("", {name: examples.description(name) for name in examples.example_names()}, [], True))


COMMANDS: list[Callable[..., int | None]] = [init, run, check, example]

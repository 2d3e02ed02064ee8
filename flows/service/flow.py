"""The flow that a schedule runs: one pass over a folder, with a subflow for each job that must run."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect import flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import State
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import CancelledRun, ObjectNotFound
from prefect.runtime import deployment
from prefect.states import Completed, Failed

from ...pipeline.core.summary import Summary
from ...pipeline.core.units import counted
from ...pipeline.execution.run import Progress
from ...pipeline.jobs.job import Job
from ...pipeline.stores.folder import BusyError, open_folder, write_errors
from ..job import JOB_FLOW, cancelled_state, leave_summary, run_name, run_stages, stage
from ..repeating import repeating
from ..reporting import markdown_table, quiet_console, say
from ..stopping import StoppedError
from . import replacing
from .faults import STORAGE_ERRORS, reason
from .limits import AT_ONCE, Limits
from .places import Places
from .requests import Requests
from .round import POLL, Round

FOLDER_FLOW = "metasweep-folder"
SERVICE_VARIABLE = "METASWEEP_SERVICE"  # set in the processes that `serve` starts
UNABLE = "No job can run: "  # starts the message of a run that failed as a whole; deploy/notify.py looks for it
_LATEST = FlowRunSort.EXPECTED_START_TIME_DESC
_FAILURES = ("failed", "interrupted")


@flow(name=FOLDER_FLOW, persist_result=False)
def run_folder(
    folder: str,
    results: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    settle: float = 10.0,
    max_time: float | None = None,
    max_size: float | None = None,
    keep: int | None = None,
    at_once: int = AT_ONCE,
) -> State[Any]:
    """Runs the jobs in a folder that are new, unfinished or changed, as a Prefect flow.

    Args:
        folder: The folder that holds the job files, at any depth.
        results: The folder, or s3:// address, that all stores go below. By default `folder`/results.
        workers: How many worker processes to start for each job.
        scheduler: The address of a running dask scheduler, to use in place of a local cluster.
        settle: How many seconds a changed file must stay unchanged to count as fully copied.
        max_time: The seconds after which a job is stopped and failed. By default there is no cap.
        max_size: The bytes that a job's results may have. By default there is no cap.
        keep: How many earlier results of each job to keep. By default none is deleted.
        at_once: How many jobs may run side by side. If it is 2 or more, one of the places is kept for small jobs.

    Returns:
        Prefect's state: Failed if a job that was tried has failed, and Completed otherwise.
    """
    if SERVICE_VARIABLE in os.environ:
        _follow_service()

    def runner(name: str, job: Job | Exception, store: str, progress: Progress) -> None:
        _run_served(name, job, store, progress, workers, scheduler)

    try:
        places, limits = Places.of(folder, results), Limits(max_time, max_size, keep, at_once)
        try:
            with _watching_schedule() as next_is_due:
                visit = Round(places, settle, runner, say, limits, next_is_due)
                visit.run()
        except BusyError:
            Requests(places.results).ask_to_look_again()
            return Completed(name="Skipped", message="Another run is writing these results, and will do the work.")
    except STORAGE_ERRORS as error:
        say(f"error: {reason(error)}")
        return Failed(message=f"{UNABLE}{reason(error)}")
    finally:
        if deployment.id:
            drop_overdue(UUID(deployment.id), keep=1)

    outcomes = visit.outcomes
    if visit.tried:
        rows = [(name, outcome.state, outcome.message) for name, outcome in outcomes.items()]
        table = markdown_table(("Job", "State", ""), rows)
        create_markdown_artifact(table, key="jobs", description="The state of each job")
    if failed := [name for name in visit.tried if name in outcomes and outcomes[name].state in _FAILURES]:
        return Failed(message=f"{len(failed)} of {counted(len(visit.tried), 'job')} failed: {', '.join(failed)}")
    notes = [f"{counted(len(visit.tried), 'job')} run."]
    for state, words in (
        ("failed", "Failed earlier, and unchanged"),
        ("cancelled", "Cancelled"),
        ("waiting", "Waiting"),
    ):
        if names := [name for name, outcome in outcomes.items() if outcome.state == state]:
            notes.append(f"{words}: {', '.join(names)}.")
    return Completed(message=" ".join(notes))


def _run_served(
    name: str, loaded: Job | Exception, store: str, progress: Progress, workers: int | None, scheduler: str | None
) -> None:
    stopped: list[StoppedError] = []

    def load() -> Job:
        if isinstance(loaded, Exception):
            raise loaded
        say(f"{name}: running")
        return loaded

    def publish(summary: Summary) -> Summary:
        with write_errors(open_folder(store)):
            kept = replacing.publish(summary.store, store)
        if kept:
            say(f"{name}: its earlier result is kept as {kept}")
        facts = summary.facts | {"store": store} | ({"earlier result": kept} if kept else {})
        return replace(summary, store=store, facts=facts)

    # The server keeps a flow's parameters, so the loaded job is passed in the closure instead.
    @flow(name=JOB_FLOW, flow_run_name=run_name, persist_result=False)
    def served_job(job: str) -> State[Any] | None:
        try:
            summary = run_stages(load, workers, scheduler, False, progress)
        except StoppedError as error:
            stopped.append(error)
            return cancelled_state(error)
        leave_summary(stage("publish", lambda: publish(summary)), job)
        for warning in summary.warnings:
            say(f"{name}: warning: {warning}", to_run=False)
        return None

    try:
        served_job(name)
    except CancelledRun as error:
        raise (stopped[0] if stopped else error) from None


@contextmanager
def _watching_schedule() -> Iterator[Callable[[], bool]]:
    """Yields a function that says whether another run of the deployment has become due since it last said so.

    A thread asks the server, so that the jobs are still looked after while the server doesn't answer.
    """
    due, latest = threading.Event(), None

    def look() -> None:
        nonlocal latest
        if deployment.id:
            with get_client(sync_client=True) as client:
                runs = client.read_flow_runs(flow_run_filter=_overdue(UUID(deployment.id)), sort=_LATEST, limit=1)
            if runs and runs[0].id != latest:
                latest = runs[0].id
                due.set()

    def next_is_due() -> bool:
        if answer := due.is_set():
            due.clear()
        return answer

    with repeating(look, POLL):
        yield next_is_due


def _overdue(deployment_id: UUID) -> FlowRunFilter:
    return FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment_id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )


def drop_overdue(deployment_id: UUID, keep: int) -> None:
    """Deletes all but `keep` of the runs that became due during a long run. One run does the work of them all."""
    overdue = _overdue(deployment_id)
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(flow_run_filter=overdue, sort=_LATEST, offset=keep):
            for run in runs:
                with suppress(ObjectNotFound):
                    client.delete_flow_run(run.id)


def _log_warning(message: Warning | str, *_: object, **__: object) -> None:
    thread = threading.current_thread().name  # a job's thread has its name
    say(f"{f'{thread}: ' if thread.lower().endswith('.toml') else ''}warning: {message}")


def _follow_service() -> None:
    """Ignores Ctrl-C, since the service cancels this run itself, and exits if the service is killed."""
    quiet_console()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.showwarning = _log_warning
    if service := multiprocessing.parent_process():

        def end_with_service() -> None:
            service.join()
            os._exit(1)

        threading.Thread(target=end_with_service, daemon=True).start()

"""The flow that a schedule runs: one pass over a folder, with a subflow for each job that must run."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect import flow, get_client
from prefect.artifacts import create_markdown_artifact
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import State
from prefect.client.schemas.sorting import FlowRunSort
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment
from prefect.states import Completed, Failed

from ...pipeline.core.errors import InputError, RunError
from ...pipeline.core.summary import Summary
from ...pipeline.core.units import counted
from ...pipeline.jobs.job import Job
from ...pipeline.stores.folder import BusyError, open_folder, write_errors
from ..job import JOB_FLOW, leave_summary, run_name, run_stages, stage
from ..reporting import markdown_table, quiet_console, say
from . import replacing
from .places import Places
from .round import Round, reason

SERVICE_VARIABLE = "METASWEEP_SERVICE"  # set in the processes that `serve` starts


@flow(name="metasweep-folder", persist_result=False)
def run_folder(
    folder: str,
    results: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    settle: float = 10.0,
) -> State[Any]:
    """Runs the jobs in a folder that are new, unfinished or changed, as a Prefect flow.

    Args:
        folder: The folder that holds the job files, at any depth.
        results: The folder, or s3:// address, that all stores go below. By default `folder`/results.
        workers: How many worker processes to start for each job.
        scheduler: The address of a running dask scheduler, to use in place of a local cluster.
        settle: How many seconds a changed file must stay unchanged to count as fully copied.

    Returns:
        Prefect's state: Failed if a job that was tried has failed, and Completed otherwise.
    """
    if SERVICE_VARIABLE in os.environ:
        _follow_service()

    def runner(name: str, job: Job | Exception, store: str) -> None:
        _run_served(name, job, store, workers, scheduler)

    try:
        visit = Round(Places.of(folder, results), settle, runner, say)
        visit.run()
    except BusyError:
        return Completed(name="Skipped", message="Another run is writing these results.")
    except (InputError, RunError, OSError) as error:
        say(f"error: {reason(error)}")
        return Failed(message=reason(error))
    finally:
        if deployment.id:
            drop_overdue(UUID(deployment.id), keep=1)

    outcomes = visit.outcomes
    if visit.tried:
        rows = [(name, outcome.state, outcome.message) for name, outcome in outcomes.items()]
        table = markdown_table(("Job", "State", ""), rows)
        create_markdown_artifact(table, key="jobs", description="The state of each job")
    if failed := [name for name in visit.tried if outcomes[name].state in ("failed", "interrupted")]:
        return Failed(message=f"{len(failed)} of {counted(len(visit.tried), 'job')} failed: {', '.join(failed)}")
    notes = [f"{counted(len(visit.tried), 'job')} run."]
    for state, words in (("failed", "Failed earlier, and unchanged"), ("waiting", "Waiting")):
        if names := [name for name, outcome in outcomes.items() if outcome.state == state]:
            notes.append(f"{words}: {', '.join(names)}.")
    return Completed(message=" ".join(notes))


def _run_served(name: str, loaded: Job | Exception, store: str, workers: int | None, scheduler: str | None) -> None:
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
    def served_job(job: str) -> None:
        summary = run_stages(load, workers, scheduler)
        leave_summary(stage("publish", lambda: publish(summary)), job)
        for warning in summary.warnings:
            say(f"{name}: warning: {warning}", to_run=False)

    served_job(name)


def drop_overdue(deployment_id: UUID, keep: int) -> None:
    """Deletes all but `keep` of the runs that became due during a long run. One run does the work of them all."""
    overdue = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment_id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    with get_client(sync_client=True) as client:
        while runs := client.read_flow_runs(
            flow_run_filter=overdue, sort=FlowRunSort.EXPECTED_START_TIME_DESC, offset=keep
        ):
            for run in runs:
                with suppress(ObjectNotFound):
                    client.delete_flow_run(run.id)


def _follow_service() -> None:
    """Ignores Ctrl-C, since the service cancels this run itself, and exits if the service is killed."""
    quiet_console()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if service := multiprocessing.parent_process():

        def end_with_service() -> None:
            service.join()
            os._exit(1)

        threading.Thread(target=end_with_service, daemon=True).start()

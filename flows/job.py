"""The Prefect flow of one job. It adds only a run history, retries and an artifact to the pipeline's steps."""

import re
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import httpx
from prefect import flow, get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.exceptions import CancelledRun
from prefect.runtime import flow_run, task_run
from prefect.settings import PREFECT_SERVER_EPHEMERAL_ENABLED, get_current_settings, temporary_settings
from prefect.states import Cancelled

from ..pipeline.core.errors import InputError, RunError
from ..pipeline.core.processes import children_deaf_to_ctrl_c
from ..pipeline.core.summary import Summary
from ..pipeline.execution.run import Progress, Run
from ..pipeline.jobs.file import read_job
from ..pipeline.jobs.job import Job
from ..pipeline.stores.credentials import without_credentials
from .repeating import repeating
from .reporting import as_text, markdown_table, quiet_console, require_server
from .stopping import JobCancelledError, StoppedError

Result = TypeVar("Result")

JOB_FLOW = "metasweep-job"
RETRY_DELAYS = [2.0, 10.0]  # seconds
_LOG_EVERY = 30.0  # seconds
_ASK_EVERY = 2.0  # seconds between the questions to the server whether the flow run has been cancelled
_CANCELLED = "its flow run was cancelled"

# A flow's parameters are stored by the server, so a callback can't be one of them.
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


def stage(name: str, step: Callable[[], Result], final: tuple[type[Exception], ...] = (InputError,)) -> Result:
    """Runs a step as a Prefect task. A failed step is tried again, unless its error is one of `final`."""
    final = (*final, StoppedError)

    def worth_retrying(_task: Any, _run: Any, state: Any) -> bool:
        return not isinstance(state.result(raise_on_failure=False), final)

    @task(
        name=name,
        task_run_name=name,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def attempt() -> Result:
        try:
            return step()
        except Exception as error:
            if isinstance(error, InputError | RunError):  # it may quote a line of the job, and the server will keep it
                error.args = (without_credentials(str(error)),)
            if not isinstance(error, final) and (count := task_run.run_count) <= len(RETRY_DELAYS):
                again = f"is tried again in {RETRY_DELAYS[count - 1]:g} s"
                warnings.warn(f"{name} failed, and {again}: {without_credentials(str(error))}", stacklevel=1)
            raise

    return attempt()


def run_stages(
    load: Callable[[], Job], workers: int | None, scheduler: str | None, overwrite: bool, progress: Progress | None
) -> Summary:
    """Runs the four steps of a job as Prefect tasks: check, prepare, compute and finish.

    Raises JobCancelledError if the flow run is cancelled meanwhile.
    """
    with _cancellation() as cancelled:
        loaded = stage("check", load, final=(Exception,))
        with closing(Run(loaded, workers, scheduler, overwrite, _watched(progress, cancelled))) as stages:
            # A busy store or an unusable cluster is reported at once, with no retry.
            stage("prepare", stages.prepare, final=(InputError, RunError))
            stage("compute", stages.compute)
            return stage("finish", stages.finish)


@contextmanager
def _cancellation() -> Iterator[threading.Event]:
    """Yields an event that is set when the flow run is cancelled. Prefect itself stops only runs of deployments."""
    cancelled, run = threading.Event(), flow_run.id

    def look() -> bool:
        with suppress(Exception), get_client(sync_client=True) as client:  # the flow itself reports a lost server
            state = client.read_flow_run(run).state
            if state and (state.is_cancelling() or state.is_cancelled()):
                cancelled.set()
        return cancelled.is_set()

    try:
        with repeating(look, _ASK_EVERY):
            yield cancelled
    except (InputError, RunError):
        if not look():  # the server lets a run that is being cancelled end in no other state
            raise
    if cancelled.is_set() or look():
        raise JobCancelledError(_CANCELLED)


def cancelled_state(error: StoppedError) -> State[Any]:
    return Cancelled(message=f"Stopped: {error}.")


def _watched(progress: Progress | None, cancelled: threading.Event) -> Progress:
    """Logs the progress and passes it on. It stops the job once `cancelled` is set."""
    last = time.monotonic()

    def report(name: str, done: int, total: int) -> None:
        nonlocal last
        if done == total or time.monotonic() - last > _LOG_EVERY:
            get_run_logger().info("%s, %d of %d tasks", name, done, total)
            last = time.monotonic()
        if progress:
            progress(name, done, total)
        if cancelled.is_set():
            raise JobCancelledError(_CANCELLED)

    return report


def leave_summary(summary: Summary, job: str) -> None:
    """Logs a run's warnings, and saves its summary as a Prefect artifact."""
    for warning in summary.warnings:
        get_run_logger().warning("%s", warning)
    lines = [markdown_table(("", ""), summary.facts.items()), ""]
    lines += [f"- **Warning:** {as_text(warning)}" for warning in summary.warnings]
    key = re.sub(r"[^a-z0-9]+", "-", f"summary-{Path(job).stem}".lower()).strip("-")
    create_markdown_artifact("\n".join(lines), key=key, description="What the run did")


def run_name() -> str:
    return re.sub(r"[^\w.-]+", "-", Path(flow_run.parameters["job"]).stem)


@flow(name=JOB_FLOW, flow_run_name=run_name, persist_result=False)
def run_job(job: str, workers: int | None = None, scheduler: str | None = None, overwrite: bool = False) -> Summary:
    """Runs or resumes one job file, as a Prefect flow.

    Args:
        job: The path of the job file, on the machine that runs the flow.
        workers: How many worker processes to start. By default a small job runs on threads.
        scheduler: The address of a running dask scheduler, to use in place of a local cluster.
        overwrite: Start again, and replace the store even if it holds another job.

    Returns:
        The summary that `metasweep.pipeline.run` returns, with the address of the flow run among its facts.
    """
    try:
        summary = run_stages(lambda: read_job(job).load(), workers, scheduler, overwrite, _progress.get())
    except StoppedError as error:
        return cast(Summary, cancelled_state(error))  # for this state, Prefect raises CancelledRun in the caller
    leave_summary(summary, job)
    ui = get_current_settings().ui_url
    summary.facts["flow run"] = without_credentials(f"{ui}/runs/flow-run/{flow_run.id}") if ui else str(flow_run.id)
    return summary


def run_from_shell(
    job: str, workers: int | None, scheduler: str | None, overwrite: bool, progress: Progress
) -> Summary:
    """Calls the flow for the command line, which shows progress, warnings and errors itself."""
    quiet_console()
    with temporary_settings({PREFECT_SERVER_EPHEMERAL_ENABLED: True}):
        with children_deaf_to_ctrl_c():  # the embedded server starts here, and must not stop before the flow
            require_server()
        token = _progress.set(progress)
        try:
            summary: Summary = run_job(job, workers, scheduler, overwrite)
        except CancelledRun:
            raise RunError(f"{job}: {_CANCELLED}; what was computed is kept, so run the job again to resume") from None
        except httpx.TransportError:
            raise RunError("the Prefect server stopped answering; run the job again to resume") from None
        finally:
            _progress.reset(token)
    return summary

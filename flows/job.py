"""The Prefect flow of one job. It adds run history, retries and an artifact to the pipeline's stages, and no logic."""

import logging
import re
from collections.abc import Callable
from contextlib import closing
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar

from prefect import flow, get_client, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.settings import PREFECT_SERVER_EPHEMERAL_ENABLED, temporary_settings

from ..pipeline.errors import InputError, RunError
from ..pipeline.execution.run import Progress, Run
from ..pipeline.jobs.file import read_job
from ..pipeline.summary import Summary

Result = TypeVar("Result")

RETRY_DELAYS = [2.0, 10.0]  # seconds

# A flow's parameters are stored by the server, so a callback can't be one of them.
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)


def _worth_retrying(_task: Any, _run: Any, state: Any) -> bool:
    return not isinstance(state.result(raise_on_failure=False), InputError)


def _stage(name: str, step: Callable[[], Result]) -> Result:
    @task(
        name=name,
        task_run_name=name,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def stage() -> Result:
        return step()

    return stage()


def _run_name() -> str:
    return re.sub(r"[^\w.-]+", "-", Path(flow_run.parameters["job"]).stem)


def _as_text(text: str) -> str:
    """Markdown that shows the text as it is."""
    return re.sub(r"[\\`*_{}\[\]<>()#!|&~:]", lambda match: f"&#{ord(match[0])};", " ".join(text.split()))


def summary_markdown(summary: Summary) -> str:
    rows = [f"| {_as_text(label)} | {_as_text(text)} |" for label, text in summary.facts.items()]
    warnings = [f"- **Warning:** {_as_text(warning)}" for warning in summary.warnings]
    return "\n".join(["| | |", "|---|---|", *rows, "", *warnings])


@flow(name="metasweep-job", flow_run_name=_run_name, persist_result=False)
def run_job(job: str, workers: int | None = None, scheduler: str | None = None, overwrite: bool = False) -> Summary:
    """Runs or resumes one job file. The arguments are those of `metasweep run`."""
    loaded = _stage("check", lambda: read_job(job).load())
    with closing(Run(loaded, workers, scheduler, overwrite, _progress.get())) as stages:
        _stage("prepare", stages.prepare)
        _stage("compute", stages.compute)
        summary = _stage("finish", stages.finish)
    for warning in summary.warnings:
        get_run_logger().warning("%s", warning)
    key = re.sub(r"[^a-z0-9]+", "-", f"summary-{Path(job).stem}".lower()).strip("-")
    create_markdown_artifact(summary_markdown(summary), key=key, description="What the run did")
    return summary


def run_from_shell(
    job: str, workers: int | None, scheduler: str | None, overwrite: bool, progress: Progress
) -> Summary:
    """Calls the flow for the command line, which shows progress, warnings and errors itself."""
    for handler in [*logging.getLogger().handlers, *logging.getLogger("prefect").handlers]:
        if isinstance(handler, logging.StreamHandler):
            handler.addFilter(lambda record: record.levelno == logging.INFO and record.name.startswith("prefect"))
    with temporary_settings({PREFECT_SERVER_EPHEMERAL_ENABLED: True}):
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise RunError(
                    f"no Prefect server answers at {client.api_url.copy_with(userinfo=b'')} ({type(error).__name__}); "
                    "start it, or unset PREFECT_API_URL to run without one"
                )
        _progress.set(progress)
        summary: Summary = run_job(job, workers, scheduler, overwrite)
    return summary

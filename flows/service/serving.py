"""`metasweep serve`: a deployment of the folder's flow, and the runner that starts its runs one at a time."""

import asyncio
import io
import multiprocessing
import os
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, Literal
from uuid import UUID

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    PREFECT_UI_URL,
    get_current_settings,
    temporary_settings,
)
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from ...pipeline.core.errors import RunError
from ...pipeline.core.processes import children_deaf_to_ctrl_c
from ...pipeline.core.summary import Summary
from ...pipeline.stores.credentials import without_credentials
from ..repeating import repeating
from ..reporting import quiet_console, require_server, say
from ..server import configured_url
from . import home as homes
from .flow import SERVICE_VARIABLE, drop_overdue, run_folder
from .limits import Limits
from .own_server import free_port, own_server
from .places import Places
from .record import JobOutcome, read_record
from .requests import Requests

_POLL = 2.0  # seconds between the runner's requests to the server
_ASK_EVERY = 5.0  # seconds between the service's health checks
OUTAGE = 60.0  # seconds with no answer before a restart; Prefect's client retries through shorter outages


def serve(
    places: Places, schedule: Any, described: str, port: int | None, login: bool, options: dict[str, Any]
) -> None:
    """Returns when it is stopped by Ctrl-C or SIGTERM. `options` are further parameters of `run_folder`."""
    home = homes.make_home(get_current_settings().home, places)
    quiet_console()
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(home / "lock").acquire(blocking=False))
        except Timeout:
            raise RunError(f"another `metasweep serve` is writing to {places.results}; stop it first") from None
        homes.note_places(home, places)
        secret = homes.login(home) if login else None
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        own_port = None if configured_url() else free_port(port)
        parameters = {"folder": str(places.jobs), "results": places.results, **options}
        facts = {"jobs": str(places.jobs), "results": places.results, "schedule": described}
        if caps := Limits(options["max_time"], options["max_size"]).caps:
            facts["a job may take"] = caps
        if options["keep"] is not None:
            facts["earlier results"] = f"all but the newest {options['keep']} of each job are deleted"
        if login:
            facts["login"] = f"in {home / homes.LOGIN}"
        elif notice := _open_notice(own=bool(own_port)):
            say(f"warning: {notice}")
        with suppress(KeyboardInterrupt):
            while True:
                with _server(home, own_port, secret) as ui:
                    banner = Summary(places.results, facts | {"Prefect UI": ui}, [], complete=False)
                    if asyncio.run(_run(home.name, places, schedule, parameters, banner)) == "stopped":
                        break
                say(f"the Prefect server has stopped answering{'' if own_port else '; waiting for it'}")
                while not own_port and not asyncio.run(_answers()):
                    time.sleep(_ASK_EVERY)
    say("stopped")


def _open_notice(own: bool) -> str:
    """What to tell the operator if the server needs no login, and else nothing."""
    settings = get_current_settings()
    if own and not settings.server.api.auth_string:
        return "the Prefect server is open: any account on this host can use it to run code as you. Add --login."
    if not own and not (settings.api.auth_string or settings.api.key):
        return (
            "no login is set for the Prefect server. If it is open, whoever reaches it can run code as you. Set "
            "PREFECT_SERVER_API_AUTH_STRING there, and PREFECT_API_AUTH_STRING here."
        )
    return ""


@contextmanager
def _server(home: Path, own_port: int | None, login: str | None) -> Iterator[str]:
    """Points this process, and the runs that it starts, at a server. Yields the address of its UI."""
    with ExitStack() as stack:
        stack.callback(_restore_environment, dict(os.environ))
        if own_port:
            say("starting a Prefect server")
            address = stack.enter_context(own_server(home, own_port, login))
            stack.enter_context(temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}))
            os.environ["PREFECT_API_URL"] = f"{address}/api"
        if login:
            stack.enter_context(temporary_settings({PREFECT_API_AUTH_STRING: login}))
            os.environ["PREFECT_API_AUTH_STRING"] = login
        # Prefect logs the start of a run before `quiet_console` can be called.
        os.environ.update({SERVICE_VARIABLE: home.name, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"})
        require_server()
        yield without_credentials(get_current_settings().ui_url or "")


async def _run(
    name: str, places: Places, schedule: Any, parameters: dict[str, Any], banner: Summary
) -> Literal["stopped", "lost"]:
    runner = Runner(name, query_seconds=_POLL, prefetch_seconds=0, limit=1)
    deployment = await runner.aadd_flow(
        run_folder, name, schedule=schedule, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
    )
    await _close_abandoned(deployment)
    await asyncio.to_thread(drop_overdue, deployment, keep=0)
    if schedule.interval:  # a cron schedule runs only at the times that it names
        async with get_client() as client:
            await client.create_flow_run_from_deployment(deployment)
    print(banner.table(), flush=True)

    stopped = False

    def stop(*_: object) -> None:
        nonlocal stopped
        if not stopped:
            stopped = True
            say("stopping")
            if runner.started:
                runner.execute_in_background(runner.astop)

    with ExitStack() as stack:
        stack.enter_context(children_deaf_to_ctrl_c())
        stack.enter_context(redirect_stdout(io.StringIO()))  # where the runner prints each failure to reach the server
        running = asyncio.create_task(runner.start())
        if schedule.interval:
            stack.enter_context(_starting_runs_for_retries(places, deployment))
        while not (runner.started or running.done()):
            await asyncio.sleep(0.05)
        for number in (signal.SIGINT, signal.SIGTERM):  # in place of the runner's own handler
            signal.signal(number, stop)
            stack.callback(signal.signal, number, signal.default_int_handler)
        # Without its server the runner would try for minutes, even to stop, and then end in tracebacks.
        answered = time.monotonic()
        while not running.done() and time.monotonic() - answered < (_ASK_EVERY * 3 if stopped else OUTAGE):
            await asyncio.wait([running], timeout=_ASK_EVERY)
            if not running.done() and await _answers():
                answered = time.monotonic()
        if running.done() and (stopped or await _answers()):
            if not stopped:
                running.result()
            return "stopped"
        runner.pause_on_shutdown = False
        for run in multiprocessing.active_children():  # its job resumes in the next run
            run.kill()
        while not running.done():
            running.cancel()
            await asyncio.wait([running], timeout=1)
        if not running.cancelled():
            running.exception()
    return "stopped" if stopped else "lost"


@contextmanager
def _starting_runs_for_retries(places: Places, deployment: UUID) -> Iterator[None]:
    """Starts a run for each new request to retry a job, which then needn't wait for the schedule."""
    requests, seen = Requests(places.results), set[str]()

    def look() -> None:
        if asked := [each for each in requests.read().values() if each.action == "retry" and each.id not in seen]:
            record = read_record(places.own)
            if any(each.retries(record.get(each.job, JobOutcome())) for each in asked):
                with get_client(sync_client=True) as client:
                    client.create_flow_run_from_deployment(deployment)
            seen.update(each.id for each in asked)

    with repeating(look, _POLL):
        yield


async def _answers() -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(_ASK_EVERY), get_client() as client:
            return await client.api_healthcheck() is None
    return False


def _restore_environment(earlier: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(earlier)


async def _close_abandoned(deployment: UUID) -> None:
    """Marks as crashed the runs that a killed service left. They would otherwise show as running for ever."""
    live = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
    async with get_client() as client:

        async def runs(**which: Any) -> list[UUID]:
            found = await client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(live | which))
            return [run.id for run in found]

        if rounds := await runs(deployment_id={"any_": [deployment]}):
            for run in [*await runs(parent_flow_run_id={"any_": rounds}), *rounds]:
                await client.set_flow_run_state(run, Crashed(message="The service was killed."), force=True)

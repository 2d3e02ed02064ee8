"""`metasweep serve`: a deployment of the folder's flow, and the runner that starts its runs one at a time."""

import asyncio
import hashlib
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any
from uuid import UUID

from filelock import FileLock, Timeout
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.settings import PREFECT_API_URL, PREFECT_UI_URL, get_current_settings, temporary_settings
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from ...pipeline.errors import RunError
from ...pipeline.stores.credentials import without_credentials
from ...pipeline.summary import Summary
from ..reporting import quiet_console, require_server, say
from ..server import configured_url
from .flow import SERVICE_VARIABLE, drop_overdue, run_folder
from .own_server import free_port, own_server
from .places import Places

_POLL = 2.0  # seconds between the runner's questions to the server


def serve(places: Places, schedule: Any, described: str, port: int | None, options: dict[str, Any]) -> None:
    """Returns when it is stopped by Ctrl-C or SIGTERM. `options` are further parameters of `run_folder`."""
    digest = hashlib.sha256(os.fsencode(places.results)).hexdigest()[:8]
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", f"{places.jobs.name}-{digest}").strip("-")
    home = get_current_settings().home / "metasweep" / name
    home.mkdir(parents=True, exist_ok=True)
    quiet_console()
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(home / "lock").acquire(blocking=False))
        except Timeout:
            raise RunError(f"another `metasweep serve` is writing to {places.results}; stop it first") from None
        stack.callback(_restore_environment, dict(os.environ))
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        try:
            if not configured_url():
                port = free_port(port)
                say("starting a Prefect server")
                address = stack.enter_context(own_server(home, port))
                stack.enter_context(temporary_settings({PREFECT_API_URL: f"{address}/api", PREFECT_UI_URL: address}))
                os.environ["PREFECT_API_URL"] = f"{address}/api"
            # The runs inherit these. Prefect logs their start before any code of ours can quiet it.
            os.environ.update({SERVICE_VARIABLE: name, "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"})
            require_server()
            ui = without_credentials(get_current_settings().ui_url or "")
            facts = {"jobs": str(places.jobs), "results": places.results, "schedule": described, "Prefect UI": ui}
            parameters = {"folder": str(places.jobs), "results": places.results, **options}
            asyncio.run(_run(name, schedule, parameters, Summary(places.results, facts, [], complete=False)))
        except KeyboardInterrupt:
            pass
    say("stopped")


async def _run(name: str, schedule: Any, parameters: dict[str, Any], banner: Summary) -> None:
    runner = Runner(name, query_seconds=_POLL, prefetch_seconds=0, limit=1)
    deployment = await runner.aadd_flow(
        run_folder, name, schedule=schedule, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH
    )
    await _close_abandoned(deployment)
    await asyncio.to_thread(drop_overdue, deployment, keep=0)
    if schedule.interval:  # a cron line names its hours, and the others may be meant to stay free
        async with get_client() as client:
            await client.create_flow_run_from_deployment(deployment)
    print(banner.table(), flush=True)

    def stop(*_: object) -> None:
        if not runner.stopping:
            say("stopping")
            runner.handle_sigterm()

    interrupt = signal.signal(signal.SIGINT, stop)
    try:
        with _runs_deaf_to_ctrl_c():
            await runner.start()
    except Exception:
        if not runner.stopping:
            await asyncio.to_thread(require_server)
            raise
    finally:
        signal.signal(signal.SIGINT, interrupt)


@contextmanager
def _runs_deaf_to_ctrl_c() -> Iterator[None]:
    """A run that is still importing has no handler yet, but it inherits the blocked signals of this thread."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its start unblocks SIGINT
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()  # takes the signal for this process
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        over.set()


def _restore_environment(earlier: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(earlier)


async def _close_abandoned(deployment: UUID) -> None:
    """Runs that a killed service left would show as running for ever."""
    live = {"state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}}
    async with get_client() as client:

        async def runs(**which: Any) -> list[UUID]:
            found = await client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(live | which))
            return [run.id for run in found]

        if rounds := await runs(deployment_id={"any_": [deployment]}):
            for run in [*await runs(parent_flow_run_id={"any_": rounds}), *rounds]:
                await client.set_flow_run_state(run, Crashed(message="The service was killed."), force=True)

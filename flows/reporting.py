"""What the flows show: on the console, in a run's log, and in its artifacts."""

import logging
import re
import sys
import time
from collections.abc import Iterable, Sequence
from http import HTTPStatus

from prefect import get_client, get_run_logger
from prefect.context import FlowRunContext
from prefect.exceptions import PrefectHTTPStatusError

from ..pipeline.core.errors import RunError
from ..pipeline.stores.credentials import without_credentials


def quiet_console() -> None:
    """Hides Prefect's log on the console, where the command line prints its own messages. The UI still shows it."""
    logging.raiseExceptions = False  # otherwise each line that can't reach the server is reported on the console
    for name in ("", "prefect", "prefect._internal"):
        for handler in logging.getLogger(name).handlers:
            if isinstance(handler, logging.StreamHandler):
                handler.addFilter(_not_prefect)


def _not_prefect(record: logging.LogRecord) -> bool:
    return not record.name.startswith("prefect")


def say(text: str, to_run: bool = True) -> None:
    """Writes a line to the service's log and, if `to_run`, to the log of the current flow run."""
    # In one piece, since each job writes from a thread of its own.
    sys.stderr.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {text.encode(errors='replace').decode()}\n")
    sys.stderr.flush()
    if to_run and FlowRunContext.get():
        get_run_logger().info("%s", text)


def require_server() -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise RunError(
                f"no Prefect server answers at {without_credentials(str(client.api_url))} ({type(error).__name__}); "
                "start it, or unset PREFECT_API_URL to do without it"
            )
        try:
            client.read_flow_runs(limit=1)  # the health check needs no login
        except PrefectHTTPStatusError as refusal:
            if refusal.response.status_code != HTTPStatus.UNAUTHORIZED:
                raise
            raise RunError(
                f"the Prefect server at {without_credentials(str(client.api_url))} asks for a login; set "
                "PREFECT_API_AUTH_STRING to its name:password, or PREFECT_API_KEY for Prefect Cloud"
            ) from None


def as_text(text: str) -> str:
    """Escapes text so that Markdown shows it unchanged."""
    return re.sub(r"[\\`*_{}\[\]<>()#!|&~:]", lambda match: f"&#{ord(match[0])};", " ".join(text.split()))


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([as_text(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)

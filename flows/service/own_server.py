"""Runs a Prefect server, with its scheduler and UI, on the loopback address while the service runs."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ...pipeline.core.errors import InputError, RunError

_HOST, _USUAL_PORT = "127.0.0.1", 4200
_START_TIME, _STOP_TIME = 300.0, 10.0  # seconds; a first start creates the database


def free_port(wanted: int | None) -> int:
    for port in [wanted] if wanted else [_USUAL_PORT, 0]:
        with suppress(OSError), socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    raise InputError(f"--port {wanted} is in use or not allowed; name another")


@contextmanager
def own_server(home: Path, port: int, login: str | None) -> Iterator[str]:
    """Yields the server's address. `home` holds its database and its log, and `login` is name:password."""
    import httpx

    address, log = f"http://{_HOST}:{port}", home / "server.log"
    settings = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": f"{address}/api",
        # By default, any page open in a browser on this machine could drive the API.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"{address},http://localhost:{port}",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),  # site-packages may be read-only
    }
    if login:
        settings |= {"PREFECT_SERVER_API_AUTH_STRING": login, "PREFECT_API_AUTH_STRING": login}
    with log.open("wb") as output:
        # In its own process group, so that Ctrl-C doesn't stop it before it has recorded the end of a run.
        server = subprocess.Popen(
            [sys.executable, "-m", __name__, str(port)],
            cwd=home,
            env=os.environ | settings,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    assert server.stdin
    try:
        deadline = time.monotonic() + _START_TIME
        while True:
            with suppress(httpx.HTTPError):
                if httpx.get(f"{address}/api/health", trust_env=False).is_success:
                    break
            if server.poll() is not None or time.monotonic() > deadline:
                raise RunError(f"the Prefect server did not start; see {log}")
            time.sleep(0.25)
        yield address
    finally:
        server.stdin.close()
        try:
            server.wait(_STOP_TIME)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _serve(port: int) -> None:
    """Serves until standard input closes, which happens whenever the service ends."""
    servers: list[Any] = []

    def stop_with_service() -> None:
        os.read(0, 1)
        if servers:
            servers[0].should_exit = True
            time.sleep(_STOP_TIME)
        os._exit(0)

    threading.Thread(target=stop_with_service, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app

    servers.append(uvicorn.Server(uvicorn.Config(create_app(final=True), _HOST, port, log_level="warning")))
    servers[0].run()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))

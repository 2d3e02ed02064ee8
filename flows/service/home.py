"""A service's folder in Prefect's home. It holds its lock, its server's files, its login and a note of its places."""

import hashlib
import json
import os
import re
import secrets
from contextlib import suppress
from pathlib import Path

from ...pipeline.core.errors import InputError
from ..server import prefect_home
from .places import Places

LOGIN = "login"
_SERVED = "served.json"


def make_home(root: Path, places: Places) -> Path:
    """Creates the folder in `root`, which is Prefect's home. Its name is also that of the service's deployment."""
    digest = hashlib.sha256(os.fsencode(places.results)).hexdigest()[:8]
    home = root / "metasweep" / re.sub(r"[^A-Za-z0-9_-]+", "-", f"{places.jobs.name}-{digest}").strip("-")
    home.mkdir(parents=True, exist_ok=True)
    return home


def note_places(home: Path, places: Places) -> None:
    (home / _SERVED).write_text(json.dumps({"jobs": str(places.jobs), "results": places.results}), "utf-8")


def served_results(jobs: Path) -> str | None:
    """The results root with which this user last served a folder, if there is one."""
    found = []
    for note in (prefect_home() / "metasweep").glob(f"*/{_SERVED}"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            if (served := json.loads(note.read_bytes()))["jobs"] == str(jobs):
                found.append((note.stat().st_mtime, str(served["results"])))
    return max(found)[1] if found else None


def login(home: Path) -> str:
    """The server's login, as name:password. It is made at the first start, and only this user can read it."""
    home.chmod(0o700)  # the server's database is here too
    path = home / LOGIN
    path.touch(0o600)
    path.chmod(0o600)
    if not (text := path.read_text("utf-8", errors="replace").strip()):
        path.write_text(f"{(text := f'metasweep:{secrets.token_urlsafe(24)}')}\n", "utf-8")
    if not re.fullmatch(r"[!-9;-~]+:[!-~]+", text):
        raise InputError(f"{path}: write the login as name:password in ASCII, or delete the file to get a new one")
    return text

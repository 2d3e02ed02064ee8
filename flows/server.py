"""Finds out whether a Prefect server is configured, without the slow import of Prefect if no setting exists."""

import os
import re
from pathlib import Path


def prefect_home() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()


def configured_url() -> str | None:
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", prefect_home() / "profiles.toml"))
    patterns = {
        profiles: b"prefect_api_url",
        Path(".env"): b"prefect_",
        Path("prefect.toml"): b"url",
        Path("pyproject.toml"): rb"tool\.prefect",
    }
    if not os.environ.get("PREFECT_API_URL") and not any(
        path.is_file() and re.search(pattern, path.read_bytes(), re.IGNORECASE) for path, pattern in patterns.items()
    ):
        return None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url or None

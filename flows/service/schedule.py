"""When the service runs: `--every` or `--cron`."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any

from ...pipeline.core.errors import InputError

_SECONDS = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "m": 60,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hour": 3600,
    "d": 86400,
    "day": 86400,
}
_LONGEST = 366 * 86400


def duration(written: str, flag: str, least: float) -> float:
    """Parses into seconds a text such as "90s", "10 min" or "1h30m"."""
    text = "".join(written.lower().split())
    part = rf"(\d+(?:\.\d+)?)({'|'.join(sorted(_SECONDS, key=len, reverse=True))})s?"
    if text != "0" and (text.endswith("ms") or not re.fullmatch(f"(?:{part})+", text)):
        raise InputError(f"{flag} {written!r} is not a length of time; give a unit, as in 30s, 10m, 2h or 1d")
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, text))
    if not least <= seconds <= _LONGEST:
        raise InputError(f"{flag} {written} is out of range; give from {least:g}s to 366d")
    return seconds


def parse_schedule(every: str | None, cron: str | None, timezone: str | None) -> tuple[Any, str]:
    """Prefect's schedule, and its description."""
    if every is not None and cron is not None:
        raise InputError("--every and --cron each set the schedule; give only one of them")
    if cron is None:
        if timezone:
            raise InputError("--timezone is the zone of --cron; add --cron, or leave it out")
        every = "10m" if every is None else every
        interval = timedelta(seconds=duration(every, "--every", least=1))
        from prefect.schedules import Interval

        return Interval(interval, anchor_date=datetime.now(UTC)), f"every {every}"

    from prefect.client.schemas.schedules import CronSchedule
    from prefect.schedules import Cron

    zone = timezone or "UTC"
    try:
        CronSchedule(cron="* * * * *", timezone=zone)
    except ValueError:
        raise InputError(f"--timezone {zone!r} is unknown; write it like Europe/Zurich") from None
    try:
        return Cron(cron, timezone=zone), f"at {cron} ({zone})"
    except ValueError:
        raise InputError(
            f'--cron {cron!r} is not a cron line; give five fields in quotes, as in "0 6 * * 1-5"'
        ) from None

"""The operator's caps on served jobs."""

import re
from dataclasses import dataclass

from ...pipeline.core.errors import InputError
from ...pipeline.core.units import format_bytes
from ...pipeline.jobs.job import Job

AT_ONCE = 3

_BYTES = {"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 2**10, "mib": 2**20, "gib": 2**30, "tib": 2**40}


class LimitError(InputError):
    """The job is valid, but it is over a cap."""


@dataclass(frozen=True)
class Limits:
    """`run_folder` documents these. None stands for no cap."""

    max_time: float | None = None
    max_size: float | None = None
    keep: int | None = None
    at_once: int = AT_ONCE

    def __post_init__(self) -> None:
        for flag, value, least in (("--keep", self.keep, 0), ("--at-once", self.at_once, 1)):
            if value is not None and value < least:
                raise InputError(f"{flag} is {value}; give {least} or more")
        for flag, cap in (("--max-time", self.max_time), ("--max-size", self.max_size)):
            if cap is not None and not cap > 0:
                raise InputError(f"{flag} is {cap:g}; give more than 0, or leave it out to have no cap")

    @property
    def caps(self) -> str:
        """The caps that can fail a job, in words. It is empty if there are none."""
        caps = [format_duration(self.max_time)] if self.max_time else []
        return " and ".join(caps + ([format_bytes(self.max_size)] if self.max_size else []))

    def check_size(self, job: Job) -> None:
        if self.max_size and job.nbytes > self.max_size:
            raise LimitError(
                f"{job.file.root}: the results need {format_bytes(job.nbytes)}, and the service allows a job "
                f"{format_bytes(self.max_size)}; make the job smaller, or have --max-size raised"
            )

    def check_time(self, job: Job, seconds: float) -> None:
        if self.max_time and seconds > self.max_time:
            raise LimitError(
                f"{job.file.root}: stopped after the {format_duration(self.max_time)} that the service allows a job. "
                "What it computed is kept; `metasweep retry` gives it as long again, or have --max-time raised"
            )


def format_duration(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"


def size(written: str, flag: str) -> float:
    """Parses into bytes a text such as "500MB" or "1.5 TB"."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([a-z]+)", written.strip().lower())
    if not match or match[2] not in _BYTES:
        raise InputError(f"{flag} {written!r} is not a size; give a unit, as in 500MB, 20GB or 1TB")
    return float(match[1]) * _BYTES[match[2]]

"""Declares extraction jobs. Their code is imported when it is first used, since a sweep needs none of it."""

from collections.abc import Iterable
from pathlib import Path

from ...jobs.file import JobFile
from ...jobs.job import Job
from ...jobs.kind import Kind
from .sections import ExtractionSections


def _load(file: JobFile) -> Job:
    from .job import ExtractionJob

    return ExtractionJob(file)


def _reserved() -> Iterable[str]:
    from .layout import RESERVED

    return RESERVED


def _data_files(file: JobFile) -> Iterable[Path]:
    from ...data.sources import data_files

    return data_files(file)


KIND = Kind(
    name="extraction",
    package=__package__,
    sections=ExtractionSections,
    markers=("extract",),
    hint="[extract] and [[data]]",
    load=_load,
    main_array="chi",
    reserved=_reserved,
    run_order=1,
    data_files=_data_files,
)

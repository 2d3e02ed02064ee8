"""The tables of an extraction job."""

from typing import Any

from ...jobs.schema import ExtractSection, JobSections


class ExtractionSections(JobSections):
    extract: ExtractSection
    data: list[dict[str, Any]] | None = None

"""The tables of an extraction job."""

from typing import Any

from ...data.extract_section import ExtractSection
from ...jobs.schema import JobSections


class ExtractionSections(JobSections):
    extract: ExtractSection
    data: list[dict[str, Any]] | None = None

"""The keys of [extract], which `fit_options` parses for both extraction jobs and `convert`.

They have a module of their own so that a job's keys can be checked without importing the fitting code.
"""

from typing import Any

from ..jobs.document import Section


class ExtractSection(Section):
    symmetry: list[str] | str | None = None
    components: list[str] | None = None
    reciprocal: bool = True
    fixed: dict[str, Any] | None = None
    normalized_at: Any = None
    hold_out: dict[str, Any] | None = None
    model: str | None = None
    spatial_order: int | str = 0
    period: Any = None

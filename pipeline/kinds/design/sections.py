"""The tables of a design job."""

from typing import Any

from pydantic import Field

from ...jobs.document import Section
from ..sweep.sections import SweepSections

CANDIDATE, MARGIN = "candidate", "margin"  # the axis and the array that a design's store adds to a sweep's


class GoalSection(Section):
    quantity: str
    below: Any = None
    above: Any = None
    equal: Any = None
    within: Any = None
    at: dict[str, Any] = Field(default_factory=dict)
    scale: Any = 1


class DesignSection(Section):
    seed: int = Field(default=0, ge=0)
    searches: int | None = Field(default=None, ge=1, le=10_000)


class DesignSections(SweepSections):
    goals: list[GoalSection] = Field(default_factory=list)
    design: DesignSection = DesignSection()

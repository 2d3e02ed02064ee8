"""The tables of a sweep job."""

from typing import Any

from ...jobs.document import Keys, Section
from ...jobs.schema import JobSections, OutputSection, SheetSection

LAYER_ABSORPTANCE = "absorptance_in_"  # starts the name of an array


class SweepSection(Section):
    frequency: Any = None
    wavelength: Any = None
    theta: Any = None
    kt: Any = None
    phi: Any = 0
    direction: Any = "forward"


class SweepOutput(OutputSection):
    layer_absorptance: bool = False


class SweepSections(JobSections):
    output: SweepOutput = SweepOutput()
    sweep: SweepSection = SweepSection()
    sheet: SheetSection | None = None

    def sheets(self) -> list[tuple[Keys, SheetSection]]:
        return [(("sheet",), self.sheet), *super().sheets()] if self.sheet else super().sheets()

"""The quantities of a design: those of a sweep, for each candidate."""

from collections.abc import Mapping
from typing import Any

from ..sweep.quantities import CATALOG as SWEEP
from ..sweep.quantities import SweepCatalog
from .sections import CANDIDATE, MARGIN


class DesignCatalog(SweepCatalog):
    noun = "design"
    first_axes = ("direction", CANDIDATE)

    def along_one_axis(self, attributes: Mapping[str, Any]) -> dict[str, str]:
        return dict.fromkeys([MARGIN, *attributes.get("parameters", ())], CANDIDATE)


CATALOG = DesignCatalog(SWEEP)

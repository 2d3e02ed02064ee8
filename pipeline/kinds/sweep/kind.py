"""Declares sweep jobs."""

from typing import TYPE_CHECKING

from ...jobs.file import JobFile
from ...jobs.job import Job
from ...jobs.kind import Kind
from .sections import SweepSections

if TYPE_CHECKING:
    import xarray as xr


def _load(file: JobFile) -> Job:
    from .job import SweepJob

    return SweepJob(file)


def _in_memory(file: JobFile) -> "xr.Dataset":
    from .in_memory import sweep_in_memory  # it imports xarray, which is slow

    return sweep_in_memory(file)


KIND = Kind(
    name="sweep",
    package=__package__,
    sections=SweepSections,
    markers=("sweep", "sheet", "layers"),
    hint="[sweep] and [sheet]",
    load=_load,
    main_array="T",
    reserved=lambda: (
        "direction",
        "frequency",
        "theta",
        "kt",
        "phi",
        "pol_out",
        "pol_in",
        "T",
        "R",
        "prediction_error",
    ),
    run_order=2,
    in_memory=_in_memory,
)

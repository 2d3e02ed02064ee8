"""Declares design jobs."""

from typing import TYPE_CHECKING

from ...jobs.file import JobFile
from ...jobs.job import Job
from ...jobs.kind import Kind
from ..sweep.kind import KIND as SWEEP
from .sections import DesignSections

if TYPE_CHECKING:
    import xarray as xr


def _load(file: JobFile) -> Job:
    from .job import DesignJob

    return DesignJob(file)


def _in_memory(file: JobFile) -> "xr.Dataset":
    from .in_memory import design_in_memory  # it imports xarray, which is slow

    return design_in_memory(file)


KIND = Kind(
    name="design",
    package=__package__,
    sections=DesignSections,
    markers=("goals", "design"),
    hint="[sweep], [[layers]] and [[goals]]",
    load=_load,
    main_array="T",
    # Without candidate and margin, since a library of the first release may have parameters of those names.
    reserved=SWEEP.reserved,
    run_order=2,
    in_memory=_in_memory,
)

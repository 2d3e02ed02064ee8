"""Declares design jobs."""

from ...jobs.file import JobFile
from ...jobs.job import Job
from ...jobs.kind import Kind
from ..sweep.kind import KIND as SWEEP
from .sections import DesignSections


def _load(file: JobFile) -> Job:
    from .job import DesignJob

    return DesignJob(file)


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
)

"""Declares sweep jobs."""

from ...jobs.file import JobFile
from ...jobs.job import Job
from ...jobs.kind import Kind
from .sections import SweepSections


def _load(file: JobFile) -> Job:
    from .job import SweepJob

    return SweepJob(file)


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
)

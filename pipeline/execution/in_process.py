"""Runs a job's stages one task at a time in this process, with no dask and no lock."""

from ..core.summary import Summary
from ..jobs.job import Job
from ..stores.attributes import read_attributes
from ..stores.folder import Folder
from ..stores.layout import write_layout
from ..stores.ledger import write_record
from .run import Progress, checked_progress, first_attributes, mark_complete


def run_in_process(job: Job, folder: Folder, progress: Progress | None = None) -> Summary:
    """Writes into an empty folder the same store that `run` would write, with absolute paths in its attributes."""
    report = checked_progress(progress)
    write_layout(folder, job.layout(), first_attributes(job, None))
    for stage in job.stages():
        for index in range(stage.count):
            write_record(folder, stage.name, index, stage.work(folder, stage.argument(index)))
            report(stage.name, index + 1, stage.count)
    mark_complete(job, folder)
    attributes = read_attributes(folder)
    return Summary(folder.location, attributes["summary"], attributes["warnings"], complete=True)

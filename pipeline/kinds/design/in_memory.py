"""Runs a design job into an xarray.Dataset that is laid out as its store would be."""

import xarray as xr

from ...execution.in_process import run_in_process
from ...jobs.file import JobFile
from ...stores.memory import MemoryFolder
from ...stores.reader import StoreReader
from .job import DesignJob


def design_in_memory(file: JobFile) -> xr.Dataset:
    """The candidates of a design job. Its warnings are in the attribute `warnings`, and are not raised."""
    folder = MemoryFolder()
    run_in_process(DesignJob(file), folder)
    result = StoreReader(folder).dataset(chunks=None).load()
    del result.encoding["source"]
    return result

"""`run`, `check` and `sweep`: the three things to do with a job."""

import os
import warnings
from contextlib import closing
from typing import TYPE_CHECKING

from ..core.summary import Summary
from ..execution.run import Progress, Run, describe
from ..jobs.file import JobFile, JobSource, read_job

if TYPE_CHECKING:
    import xarray as xr


def run(
    job: JobSource,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Runs a job into its store, or resumes it.

    Args:
        job: The path of a job file, or a dict with the same keys. A dict that names no store is given one in the
            current folder, named after its contents.
        workers: How many worker processes to start. By default a small job runs on threads of this process.
        scheduler: The address of a running dask scheduler, to use in place of a local cluster.
        overwrite: Start again, and replace the store even if it holds another job.
        progress: Called with a stage's name, the number of its tasks that are done, and the number in all.

    Returns:
        A summary: `store` is the store's location, `facts` and `warnings` are what the command line prints.

    Raises:
        InputError: The job is not valid. The message names the key and the fix.
        RunError: The job is valid, but the work can't go on. Run it again to resume.

    Example:
        >>> from metasweep.pipeline import run
        >>> job = {"sweep": {"frequency": ["8 GHz", "9 GHz"]}, "sheet": {"chi": {"ee_xx": "4 mm"}}}
        >>> summary = run(job | {"output": {"store": "strips.zarr"}})
        >>> summary.complete, summary.facts["points"]
        (True, '2')
    """
    with closing(Run(read_job(job).load(), workers, scheduler, overwrite, progress)) as stages:
        return stages.all()


def check(job: JobSource, *, plot: str | os.PathLike[str] | None = None) -> Summary:
    """Validates a job, and says what a run would do. It writes no store.

    Args:
        job: The path of a job file, or a dict with the same keys.
        plot: A .png, .pdf or .svg file in which to draw the time response of the job's data, with any gate on it.

    Returns:
        A summary: `facts` has the axes, the media and the size, and `complete` is true if the store is already whole.

    Raises:
        InputError: The job is not valid, or its results don't fit on the disk.

    Example:
        >>> from metasweep.pipeline import check
        >>> summary = check({"sweep": {"frequency": "8 GHz", "theta": range(0, 90, 10)}})
        >>> summary.facts["theta"]
        '0° to 80°, 9 values'
        >>> summary.facts["media"]
        'front vacuum (assumed); back vacuum (assumed)'
    """
    if plot is not None:
        from ..pictures.time_response import plot_time_response

        plot_time_response(read_job(job), plot)
    summary, refusal = describe(read_job(job).load())
    if refusal:
        raise refusal
    return summary


def sweep(job: JobSource) -> "xr.Dataset":
    """Solves a sweep or a design job in memory. It writes no file, and starts no cluster.

    Args:
        job: A dict with the keys of a job file, or the path of such a file. Its values may be NumPy arrays, and a fit
            may stand as a sheet. Numbers with no unit are in Hz, metres and degrees. `output.store` is ignored.

    Returns:
        A Dataset laid out as the store of the same job. The complex arrays `T` and `R` have the axes direction, any
        swept parameters, frequency (Hz), phi and theta (degrees) or kt, pol_out and pol_in. The job's warnings are
        raised as Python warnings, and kept in `attrs["warnings"]`. For a job with goals, `margin`, each free value,
        `T` and `R` are over the axis `candidate`, best first, and `attrs["summary"]` says how each goal is met.

    Raises:
        InputError: The job is not valid, or its results would take over half of the memory. Use `run` for those.

    Example:
        Glass reflects 4 % of the power at normal incidence.

        >>> from metasweep.pipeline import sweep
        >>> result = sweep({"sweep": {"wavelength": "600 nm", "theta": [0, 45]}, "media": {"back": {"n": 1.5}}})
        >>> result["R"].dims
        ('direction', 'frequency', 'phi', 'theta', 'pol_out', 'pol_in')
        >>> round(abs(result["R"].sel(theta=0, pol_out="TE", pol_in="TE").item()) ** 2, 6)
        0.04
    """
    return sweep_and_warn(read_job(job, store=""))


def sweep_and_warn(file: JobFile) -> "xr.Dataset":
    """The body of `sweep`. Its warnings point at the line that called this function's caller."""
    if file.kind.in_memory is None:
        (file.root / file.kind.markers[0]).fail(f"belongs to {file.kind.name} jobs, not sweeps; use run(job)")
    result: xr.Dataset = file.kind.in_memory(file)
    for warning in result.attrs["warnings"]:
        warnings.warn(warning, stacklevel=3)
    return result

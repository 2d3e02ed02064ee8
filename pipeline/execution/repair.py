"""`verify`, and the repair of what it finds."""

import os
from contextlib import closing

from ..core.errors import InputError, RunError
from ..core.summary import Summary
from ..core.units import counted
from ..jobs.stored_job import outdated_warnings, stored_job
from ..stores.attributes import read_attributes, read_root
from ..stores.folder import RUN, Folder
from ..stores.integrity import Fault, check_tasks, layout_faults
from ..stores.memory import MemoryFolder
from ..stores.reader import StoreLike, folder_of
from ..stores.reading import progress as tasks_done
from .cluster import check_cluster_options
from .run import Progress, Run, checked_progress

_MOST_LISTED = 20


def verify(
    store: StoreLike,
    *,
    repair: bool = False,
    job: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Checks every chunk of a store against its checksum, and can compute again what is damaged.

    Args:
        store: The store's path or URL, or the result of `run`.
        repair: Recompute what is damaged or missing, from the job that the store keeps.
        job: Where the job file is now, if it and its data were moved. Only its folder matters.
        workers: How many worker processes a repair starts.
        scheduler: The address of a running dask scheduler for a repair.
        progress: Called with a stage's name, the number of its tasks that are done, and the number in all.

    Returns:
        A summary: `complete` is true if every chunk is there and whole, and `warnings` lists the damage found.

    Raises:
        RunError: A repair is impossible, because the job's data or fit have changed or moved.

    Example:
        >>> from metasweep.pipeline import run, verify
        >>> summary = run({"sweep": {"frequency": "8 GHz"}, "sheet": {"chi": {"ee_xx": "4 mm"}}})
        >>> verify(summary.store).complete
        True
    """
    check_cluster_options(workers, scheduler)
    folder = folder_of(store)
    if not read_root(folder) and RUN in folder.children():
        raise RunError(
            f"{folder.location}: its zarr.json, which holds its job, is missing or damaged; run the job again"
        )
    attributes = read_attributes(folder)
    files, faults = _scan(folder, checked_progress(progress))
    facts = {"store": folder.location, "checked": f"{counted(files, 'file')} of results, and the coordinates"}
    warnings = [fault.text for fault in faults[:_MOST_LISTED]]
    if len(faults) > _MOST_LISTED:
        warnings.append(f"and {len(faults) - _MOST_LISTED:,} more")
    if attributes["complete"] and not faults:
        return Summary(folder.location, facts | {"state": "whole"}, [], complete=True)

    found = [f"damaged in {counted(len(faults), 'file')}"] if faults else []
    found += [] if attributes["complete"] else [f"unfinished, {tasks_done(folder, attributes)}"]
    if not repair:
        facts["state"] = f"{', and '.join(found)}; `metasweep verify --repair` computes what is needed"
        return Summary(folder.location, facts, warnings, complete=False)

    try:
        if isinstance(folder, MemoryFolder):
            raise InputError("it is only in memory; make it again")
        damaged = {fault.task for fault in faults if fault.task}
        stages = Run(stored_job(folder.location, attributes, job), workers, scheduler, progress=progress, redo=damaged)
        with closing(stages):
            stages.all()
    except InputError as error:
        listed = "".join(f"\n  {warning}" for warning in warnings)
        raise RunError(f"{folder.location} is {' and '.join(found)}, and can't be repaired: {error}{listed}") from None
    facts |= {"found": ", and ".join(found), "repaired": f"{counted(stages.computed, 'task')} recomputed"}
    return Summary(
        folder.location, facts | {"state": "whole"}, [*warnings, *outdated_warnings(stages.job)], complete=True
    )


def _scan(folder: Folder, progress: Progress) -> tuple[int, list[Fault]]:
    root = read_root(folder) or {}
    files, faults = 0, list(layout_faults(folder, root))
    for stage, total in root["attributes"]["tasks"].items():
        for done, (count, found) in enumerate(check_tasks(folder, root, stage), 1):
            files += count
            faults += found
            progress(f"verify {stage}", done, total)
    return files, faults

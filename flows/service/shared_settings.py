"""Protects the settings of the whole process from jobs that run side by side.

dask, and the steps of a job, change some settings for a while and then put back what they found. When two threads do so
at once, the last to finish puts back the other's change.
"""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy

from ...pipeline.core.processes import main_not_imported_again
from ...pipeline.execution.cluster import silence_dask
from ...pipeline.stores.reading import StoreWarning

_DASK_KEYS = ("scheduler", "distributed.comm.require-encryption", "distributed.nanny.pre-spawn-environ")


@contextmanager
def settings_restored() -> Iterator[None]:
    """Makes once for all jobs the changes that must not be undone early, and puts every setting back at the end."""
    import dask
    import distributed  # noqa: F401 (importing it adds its defaults to dask's settings)

    with ExitStack() as stack:
        # Each is set to the value that it has, only to have dask put that back.
        stack.enter_context(dask.config.set({key: deepcopy(dask.config.get(key, None)) for key in _DASK_KEYS}))
        silence_dask(stack)
        stack.enter_context(main_not_imported_again())
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Consolidated metadata")
        warnings.simplefilter("ignore", StoreWarning)  # a report shows these itself
        yield

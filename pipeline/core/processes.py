"""Settings for child processes, whether dask or Prefect starts them."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker


@contextmanager
def children_deaf_to_ctrl_c() -> Iterator[None]:
    """Blocks Ctrl-C in the threads and processes that start within the block, even while they import.

    A terminal sends Ctrl-C to every process, and each would print a traceback. The parent stops them in order instead.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would unblock SIGINT
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()  # receives the signal for this process
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        over.set()


@contextmanager
def main_not_imported_again() -> Iterator[None]:
    """Lets a script call `run` with no `if __name__ == "__main__"`: workers need nothing from the script."""
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec

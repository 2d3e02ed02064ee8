"""What child processes need in order to behave, whoever starts them."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker


@contextmanager
def children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to every process, and each would print a traceback. This one stops the others in order.

    Threads and processes that start meanwhile inherit the blocked signal, so it holds even while they import.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its start unblocks SIGINT
    over = threading.Event()
    threading.Thread(target=over.wait, daemon=True).start()  # takes the signal for this process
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

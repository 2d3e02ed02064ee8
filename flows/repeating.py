"""Repeats a question to the server, or to the storage, while other work goes on."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context


@contextmanager
def repeating(look: Callable[[], object], seconds: float) -> Iterator[None]:
    """Calls `look` at this interval during the block, on a thread that nothing waits for.

    Its errors are ignored: the work itself reports a server or a storage that doesn't answer.
    """
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(seconds):
            with suppress(Exception):
                look()

    threading.Thread(target=copy_context().run, args=(repeat,), daemon=True).start()  # with Prefect's settings
    try:
        yield
    finally:
        over.set()

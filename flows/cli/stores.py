"""Commands on the state of a store."""

from collections.abc import Callable

from .console import show


def info(store: str, /) -> None:
    """Say what a store holds, and how far it is.

    Args:
        store: The store's folder or URL.
    """
    from ...pipeline.stores import reading

    show(reading.info(store))


COMMANDS: list[Callable[..., int | None]] = [info]

"""The two failures that users see as one message, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix. Nothing has been written or deleted."""


class RunError(RuntimeError):
    """The input is valid, but the work can't go on, as with a busy store, a full disk or a lost scheduler."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Advice for an unknown word: the nearest known word, or else the list of choices."""
    spellings = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), spellings, n=1):
        return f"did you mean {spellings[nearest[0]]}?"
    return "use one of " + ", ".join(spellings.values())

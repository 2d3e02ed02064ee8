"""Names for the axes in an exported file, such that none collides with another name in it."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from .store import tell

PREFIX = "cell_"  # also what a library's parameter gets if its name is reserved

_LONGEST = 56  # characters. MATLAB allows 63, and a prefix or a number may have to be added.


def ascii_name(name: str) -> str:
    """A name of ASCII letters, digits and underscores that starts with a letter. Greek letters are spelled out."""

    def spelled(letter: str) -> str:
        greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(letter, ""))
        word = greek[2].replace("LAMDA", "LAMBDA") if greek else ""
        return (word.lower() if greek[1] == "SMALL" else word.title()) if greek else letter

    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    word = re.sub(r"\W+", "_", "".join(map(spelled, letters)), flags=re.ASCII)
    word = word if word == name else word.strip("_")
    return (word if word[:1].isalpha() else f"p{word}")[:_LONGEST]


def distinct_names(
    names: Iterable[str], taken: Collection[str], *, ascii_only: bool = False, ignore_case: bool = False
) -> dict[str, str]:
    """A name in the file for each of `names`. One that needs no change keeps its name, and a change is warned of.

    Args:
        names: The names of axes.
        taken: The other names that the file holds, or that its reader gives a meaning to.
        ascii_only: Whether the format allows only ASCII names.
        ignore_case: Whether the file's reader turns names into lower case.
    """
    wanted = {name: ascii_name(name) if ascii_only else name for name in names}
    key = str.lower if ignore_case else str
    used, given = set(taken), {}
    for name in sorted(wanted, key=lambda name: wanted[name] != name or key(name) != name):
        new, number = wanted[name], 1
        if key(new) in taken:
            new = PREFIX + new
        base = new
        while key(new) in used or (new != name and new in wanted):
            number += 1
            new = f"{base}_{number}"
        used.add(key(new))
        given[name] = new
    if changes := renamings(given):
        tell(f"in this output, {changes}, since the format has another use for that name or does not allow it")
    return {name: given[name] for name in wanted}


def renamings(given: Mapping[str, str]) -> str:
    """The changed names in words; empty if there are none."""
    return " and ".join(f"the axis {old} is called {new}" for old, new in given.items() if old != new)

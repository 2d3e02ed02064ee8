"""Rewrites a store's own text for a report, which is read by people who have neither the store nor its machine."""

import re

# The folders of a path that starts at a root, at a home folder or above the job. A folder's name may have spaces, but
# a word that ends a sentence or a file's name is not a part of one.
_WORD = r"""[^\s/\\"'`<>|*?]+"""
_FOLDER = rf"(?:(?!{_WORD}\.\w{{2,5}} ){_WORD}(?<![.,:;]) ){{0,4}}{_WORD}"
_START = r"(?:file://)?/|~[/\\]|[A-Za-z]:[/\\]{1,2}|\\\\{1,3}|(?:\.\.[/\\]{1,2})+"
_FOLDERS = re.compile(rf"(?<![^\s\"'`(\[=,])(?:{_START})(?:{_FOLDER}[/\\]{{1,2}})+")
_ARRAYS = {
    "`solutions` holds": "the store holds",
    "`chi`": "χ",
    "chi_std is unknown": "The error of χ is unknown",
    "chi_std": "the error of χ",
    "The prediction_error": "The error bound",
    "prediction_error": "the error bound",
    "[pol_out, pol_in]": "[polarization out, polarization in]",
    "`metasweep info` on it says more": "Its own report says more",
    "Its `warnings` say more": "Its own report says more",
}
_ARRAY = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, _ARRAYS))})(?!\w)")


def without_folders(text: str) -> str:
    """Shortens each local path to "…/" and its last name. A URL, or a path below the job's folder, stays."""
    return _FOLDERS.sub("…/", text)


def for_readers(text: str) -> str:
    """A warning or a fact, with no local path, and with words in place of the names of arrays."""
    return _ARRAY.sub(lambda name: _ARRAYS[name[0]], without_folders(text))

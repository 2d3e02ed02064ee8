"""Reads a data file as text, whether it was saved as text or as a workbook."""

from pathlib import Path

from ..core.text import decode, read_bytes
from . import workbook
from .dialect import Excerpt, fail

SIZE_LIMIT = 1_000_000_000

_BINARY = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"MATLAB ": "a MATLAB file; write its arrays as CSV",
    b"\x89HDF": "an HDF5 file; write its arrays as CSV",
    b"\x1f\x8b": "a compressed file; unpack it",
}


def read_whole(path: Path, worksheet: str | None = None, limit: int = SIZE_LIMIT) -> Excerpt:
    raw = read_bytes(path, limit)
    for mark, kind in _BINARY.items():
        if raw.startswith(mark):
            fail(path, 0, f"it is {kind}")
    text = workbook.worksheet_text(raw, path, worksheet) if workbook.recognizes(raw) else decode(raw, path)
    if not text or text.isspace():
        fail(path, 0, "the file is empty; export it again")
    return Excerpt(path, text)

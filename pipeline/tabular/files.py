"""Reads a data file as text, whether it was saved as text or as a workbook."""

from pathlib import Path

from ..core.text import decode, read_bytes
from . import workbook
from .dialect import Excerpt, fail
from .kinds import binary_kind

SIZE_LIMIT = 1_000_000_000


def read_whole(path: Path, worksheet: str | None = None, limit: int = SIZE_LIMIT) -> Excerpt:
    raw = read_bytes(path, limit)
    if kind := binary_kind(raw):
        fail(path, 0, f"it is {kind}")
    text = workbook.worksheet_text(raw, path, worksheet) if workbook.recognizes(raw) else decode(raw, path)
    if not text or text.isspace():
        fail(path, 0, "the file is empty; export it again")
    return Excerpt(path, text)

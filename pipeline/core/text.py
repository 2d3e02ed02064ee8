"""Reads a text file in any encoding that editors, Windows and spreadsheets commonly use."""

import codecs
import re
from pathlib import Path

from .errors import InputError
from .units import format_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ESCAPED = re.compile("[\udc80-\udcff]+")


def _from_cp1252(escaped: re.Match[str]) -> str:
    return escaped[0].encode("ascii", "surrogateescape").decode("cp1252", "replace")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a file; give the path of a file")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: {format_bytes(size)} is over the limit of {format_bytes(limit)}; split it")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: can't be read ({error.strerror}); check the path") from None


def decode(raw: bytes, path: Path) -> str:
    """Decodes UTF-8, UTF-16, UTF-32 or cp1252, and gives \\n for every line end."""
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:200]:  # UTF-16 with no mark: every other byte of ASCII is zero
        encodings = ["utf-16-le" if raw[1:200:2].count(0) > raw[0:200:2].count(0) else "utf-16-be"]
    try:
        text = raw.decode(encodings[0] if encodings else "utf-8")
    except UnicodeDecodeError:
        # Byte by byte, since a file that two editors have saved can hold both UTF-8 and cp1252.
        wide = encodings and encodings != ["utf-8-sig"]
        text = "\0" if wide or b"\0" in raw else _ESCAPED.sub(_from_cp1252, raw.decode("utf-8", "surrogateescape"))
    if "\0" not in text:
        text = text.lstrip("\ufeff").rstrip("\x1a")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(
        f"{path}: of an unknown kind, and not text in UTF-8, UTF-16 or cp1252; save or export it as UTF-8 text"
    )


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit), path)

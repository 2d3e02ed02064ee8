"""Finds how a table is written: its separator, its header, and the line where its numbers begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from ..core.errors import InputError
from .error_values import is_error_value, starts_with_error_value

COMMENT_MARKS = ("#", "%", "!", "//", "```")
PREAMBLE_LIMIT = 2_000  # lines above the numbers
COLUMN_LIMIT = 200_000

_PROBES = 20
_REAL = r"(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_COMPLEX = rf"[+-]?{_REAL} ?(?:[+-] ?{_REAL})?[ij]"
# Python writes a complex number in brackets. A real number in brackets may mean a negative one, so it is refused.
_NUMBER = re.compile(rf"[+-]?{_REAL}|{_COMPLEX}|\({_COMPLEX}\)", re.I | re.A)
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_UNIT = re.compile(r"[(\[]?(?:[kmgt]?hz|[ncmuµμ]?m|deg(?:rees)?|°|rad|db|-|1|)[)\]]?", re.I)
_ACCOUNTING = re.compile(r"\(\d+(?:[.,]\d+)?\)|\d+(?:[.,]\d+)?-(?![\w-])")
_MISSING = {"", "-", "--", "?", "na", "n/a", "n.a.", "null", "none", "error"}
_TYPOGRAPHY = {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": "", "\ufeff": ""}


@dataclass(frozen=True)
class Excerpt:
    """A range of whole lines of a file. It holds offsets into the text, so that a large file is not copied."""

    path: Path
    text: str
    start: int = 0
    stop: int | None = None
    line: int = 1  # the number of its first line

    @property
    def end(self) -> int:
        return len(self.text) if self.stop is None else self.stop

    def lines(self) -> Iterator[tuple[int, int, str]]:
        """The number, offset and text of each line that isn't empty."""
        number, last = self.line, self.start
        for match in re.compile(r"[^\n]+").finditer(self.text, self.start, self.end):
            number, last = number + self.text.count("\n", last, match.start()), match.start()
            if not is_empty(line := typed(match[0])):
                yield number, last, line

    def blocks(self, size: int = 1_000_000) -> Iterator[tuple[int, str]]:
        """Yields blocks of about `size` characters, each with the number of its first line."""
        start, line = self.start, self.line
        while start < self.end:
            stop = self.text.find("\n", start + size, self.end) + 1 or self.end
            yield line, typed(block := self.text[start:stop])
            start, line = stop, line + block.count("\n")


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None for any run of spaces and tabs
    header: list[str]  # one name for each column, empty where there is none
    header_line: int
    preamble: list[str]  # the lines above the numbers
    probes: list[list[str]]  # the cells of the first few rows
    body: Excerpt


def fail(path: Path, line: int, message: str) -> NoReturn:
    """Raises InputError about a line of a file, or about the whole file if `line` is 0."""
    raise InputError(f"{path}{f', line {line}' if line else ''}: {message}") from None


def typed(text: str) -> str:
    """Replaces typographic minus signs, special spaces and full-width characters with their ASCII forms."""
    if not text.isascii():
        for fancy, simple in _TYPOGRAPHY.items():
            text = text.replace(fancy, simple)
        text = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), text)
    return text


def is_empty(line: str) -> bool:
    return not line.strip(' \t,;"\f')


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(COMMENT_MARKS) and not starts_with_error_value(line)


def is_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, or a spreadsheet's error value in place of one."""
    return is_number(cell) or is_error_value(cell)


def split(line: str, separator: str | None) -> list[str]:
    if separator and '"' in line:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
        except csv.Error:
            return [line]
    return [cell.strip(' \t"') for cell in line.split(separator)]


def find_dialect(excerpt: Excerpt) -> Dialect:
    """Judges the layout from the first rows. The header is the last line above them with a name for each column."""
    above: list[tuple[int, int, str]] = []
    rows: list[tuple[int, int, str]] = []
    for entry in excerpt.lines():
        if not is_comment(entry[2]) and _numbers(entry[2], _separator(entry[2])) >= 2:
            rows.append(entry)
        above.append(entry)
        if len(rows) == _PROBES or len(above) > PREAMBLE_LIMIT or (len(rows) > 2 and entry[1] - rows[0][1] > 200_000):
            break
    if not rows and len(above) > PREAMBLE_LIMIT:
        found = f"no row of numbers in the first {PREAMBLE_LIMIT:,} lines, which is the limit for text above a table"
        fail(excerpt.path, above[-1][0], f"{found}; delete the lines above the table's header")
    if not rows:
        for number, _, line in above:
            if not is_comment(line) and line.lstrip(' "')[:1].isdigit() and (cell := _ACCOUNTING.search(line)):
                fail(excerpt.path, number, f"'{cell[0]}' is not a finite number; write a negative one like -1.5")
        fail(excerpt.path, above[-1][0] if above else 0, "no rows of numbers up to here; export the data again")
    # A title may hold numbers too, so the later rows decide.
    separator = Counter(_separator(row[2]) for row in reversed(rows)).most_common(1)[0][0]
    width = Counter(len(split(row[2], separator)) for row in rows).most_common(1)[0][0]
    if width > COLUMN_LIMIT:
        fail(excerpt.path, rows[0][0], f"{width:,} columns is over the limit of {COLUMN_LIMIT:,}; split the file")

    first = next((i for i, entry in enumerate(above) if _is_row(entry[2], separator, width)), None)
    if first is None:
        fail(excerpt.path, rows[0][0], "this is not a table of numbers; see docs/data.md for what to export")
    # Numbers between the title and the header, such as a date, are not a row of data.
    for i, entry in enumerate(above[first : first + 5], first):
        if _is_row(entry[2], separator, width) and len(split(entry[2], separator)) == width:
            break
        if not is_comment(entry[2]) and not _numbers(entry[2], separator) and _names(entry[2], separator, width):
            first = next((j for j in range(i, len(above)) if _is_row(above[j][2], separator, width)), first)
            break
    probes = [split(row[2], separator) for row in rows if row[0] >= above[first][0]]
    if separator == "\t" and first and _padded(above[first - 1][2], probes):
        separator, probes = None, [[cell for cell in probe if cell] for probe in probes]
        width = len(probes[0])
    header, header_line = _header(excerpt.path, above[:first], separator, width, probes)
    body = Excerpt(excerpt.path, excerpt.text, above[first][1], excerpt.stop, above[first][0])
    return Dialect(separator, header, header_line, [entry[2] for entry in above[:first]], probes, body)


def _header(
    path: Path, above: list[tuple[int, int, str]], separator: str | None, width: int, probes: list[list[str]]
) -> tuple[list[str], int]:
    _refuse_damaged_first_row(path, above, separator, width)
    units: list[str] = []
    for number, _, line in reversed(above):
        cells = split(line, separator)
        if not units and not is_comment(line) and is_value(cells[0]) and all(is_value(c) or not c for c in cells):
            fail(path, number, f"the row is cut off: it has {len(cells)} of {width} values; complete or remove it")
        names = _names(line, separator, width)
        # A header with one name too few is accepted only if the rows end in a separator.
        if len(names) == width - 1 and not any(probe[-1] for probe in probes):
            names.append("")
        if len(names) >= width:
            if not units and all(_UNIT.fullmatch(name) for name in names):
                units = [name.strip("()[]-") for name in names]
                continue
            units += [""] * len(names)
            return [f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=False)], number
        if separator == "," and 2 < len(cells) < width and not any("." in cell for probe in probes for cell in probe):
            cause = "a decimal comma needs semicolons or tabs between the columns"
            fail(path, number, f"the header has {len(cells)} names for rows of {width} values; {cause}")
    return [""] * width, 0


def _refuse_damaged_first_row(path: Path, above: list[tuple[int, int, str]], separator: str | None, width: int) -> None:
    """A first row with too few readable numbers would be skipped as a title, or be taken for the header."""
    if len(above) < 2 or is_comment(above[-1][2]):
        return
    cells = split(above[-1][2], separator)
    wrong = [cell for cell in cells if cell and not is_number(cell)]
    is_under_header = len(_names(above[-2][2], separator, width)) >= width
    if len(cells) == width and is_number(cells[0]) and is_under_header and not all(map(_UNIT.fullmatch, wrong)):
        fail(path, above[-1][0], f"'{wrong[0][:40]}' is not a finite number; correct the row")


def _numbers(line: str, separator: str | None) -> int:
    return sum(map(is_value, split(line[:1000], separator)))


def _separator(line: str) -> str | None:
    return max((";", "\t", ",", None), key=lambda separator: _numbers(line, separator))


def _is_row(line: str, separator: str | None, width: int) -> bool:
    if is_comment(line):
        return False
    cells = split(line, separator)
    filled, count = [cell for cell in cells if cell], sum(map(is_value, cells))
    if len(cells) == width and count and count + sum(cell.lower() in _MISSING for cell in cells) == width:
        return count > 1 or len(filled) > 1  # a first row such as "8,n/a,n/a" must not pass for the header
    if separator is None:
        return count >= 2 and 2 * count > len(filled)
    return count >= 2 and (2 * count >= len(filled) or len(cells) == width)


def _padded(header: str, probes: list[list[str]]) -> bool:
    """Whether repeated tabs only align the columns, and don't stand for empty cells."""
    named = sum(map(bool, split(header, "\t")))
    return bool(probes) and all("" in probe and sum(map(bool, probe)) == named for probe in probes)


def _names(line: str, separator: str | None, width: int) -> list[str]:
    line = line.lstrip().lstrip("#%!/") if line.lstrip().startswith(COMMENT_MARKS) else line
    if not re.search(r"[^\W\d]", line):
        return []
    if separator:
        names = split(line, separator)
        while len(names) > width and not names[-1]:
            names.pop()
        # A line with more names than the rows have cells is still the header. The rows are then refused as short.
        if len(names) >= width - 1 and sum(map(bool, names)) >= 2:
            return names
    # Between spaces, a unit in brackets or after a slash belongs to the name before it.
    words = re.findall(r'"[^"]*"|[^\s"]+(?: (?:\([^()]*\)|\[[^\[\]]*\]|/ \S+))*', line)
    for names in (line.split("\t"), re.split(r"\s{2,}", line), words, line.split(","), line.split(";")):
        if len(names := [name.strip(' \t"') for name in names if name.strip()]) == width:
            return names
    return []

"""The lines of a file that is made of keywords and rows of numbers, as CITI files and Fresnel tables are."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...tabular.dialect import Excerpt, fail, is_comment, is_number
from ...tabular.grid import parse_number

Line = tuple[int, str]  # its number and its text


def significant_lines(whole: Excerpt) -> Iterator[Line]:
    """The lines that are no comments, without the quotes and the empty cells that a spreadsheet adds."""
    return ((number, text.replace('"', "").strip(" \t,;")) for number, _, text in whole.lines() if not is_comment(text))


def numbers_in(path: Path, line: Line, count: int) -> list[float]:
    """Exactly `count` finite numbers. A comma parts them, unless something else does and it marks decimals."""
    cells = re.split(r"[\s,;]+", line[1])
    if len(cells) != count and len(wide := re.split(r",?[\s;]+", line[1])) == count:
        cells = wide
    if len(cells) != count:
        fail(path, line[0], f"the row has {len(cells)} values, and should have {count}; correct it, or export it again")
    for cell in cells:
        if not is_number(cell) or not np.isfinite(parse_number(cell)) or parse_number(cell).imag:
            fail(path, line[0], f"'{cell[:40]}' is not a finite number; correct the row")
    return [parse_number(cell).real for cell in cells]


def count_in(path: Path, line: Line, most: int) -> int:
    """One whole number from 0 to `most`."""
    (number,) = numbers_in(path, line, 1)
    if number % 1 or not 0 <= number <= most:
        fail(path, line[0], f"{line[1][:40]} can't be a number of points in this file; correct it, or export it again")
    return int(number)

"""Handles decimal commas. Also detects thousands separators, and a file that is cut off inside its last number."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .dialect import Excerpt, fail, is_comment, is_empty, is_number, split, typed

_ANY = {mark: re.compile(rf"(?<![\d.,])(\d+)\{mark}(\d+)([ed]?)", re.I) for mark in ".,"}


@dataclass
class DecimalMarks:
    """Tracks a file's decimal marks. 1,234 is ambiguous if its other numbers use a point, and 1.234 likewise."""

    path: Path
    decimal: set[str] = field(default_factory=set)  # marks seen where they can't mark thousands
    doubtful: dict[str, tuple[int, str]] = field(default_factory=dict)

    def note(self, text: str, lines: Any, marks: str = ".,") -> None:
        """Records the marks in `text`. `lines` gives the line number in the file of each of its lines."""
        for mark in marks:
            for found in _ANY[mark].finditer(text) if mark not in self.decimal and mark in text else ():
                if len(found[1]) > 3 or found[1][0] == "0" or len(found[2]) != 3 or found[3]:
                    self.decimal.add(mark)
                    break
                if mark not in self.doubtful:
                    self.doubtful[mark] = int(lines[text.count("\n", 0, found.start())]), found[0]

    def with_points(self, rows: list[str], lines: Any) -> list[str]:
        self.note(joined := "\n".join(rows), lines)
        return joined.replace(",", ".").split("\n") if "," in joined else rows

    def require_clear(self) -> None:
        for mark, (line, number) in self.doubtful.items():
            if mark not in self.decimal and len(self.decimal | self.doubtful.keys()) == 2:
                fail(
                    self.path,
                    line,
                    f"the '{mark}' in {number} could mark decimals or thousands, as other numbers use the other mark; "
                    "save the file with one decimal mark and no thousands separator",
                )


def require_whole_ending(body: Excerpt, separator: str | None) -> None:
    """Refuses a file that ends, with no line break, in a number much shorter than those above it."""
    if body.end < len(body.text) or body.text[-1:].isspace():
        return
    *others, last = typed(body.text[max(body.start, body.end - 200_000) :]).split("\n")[-60:]
    if is_empty(last) or is_comment(last):
        return
    ending = split(last, separator)[-1].lower()
    endings = [split(line, separator)[-1].lower() for line in others if not (is_empty(line) or is_comment(line))]
    if ending in endings or not is_number(ending):
        return
    endings = [cell for cell in endings if is_number(cell) and re.search("[1-9]", cell)]
    if len(endings) < 3:
        return
    forms = {re.sub(r"\d", "0", re.sub(r"^[+-]?\d*|(?<=e)[+-]", "", cell)) for cell in endings}
    form = re.sub(r"\d", "0", re.sub(r"^[+-]?\d*|(?<=e)[+-]", "", ending))
    shortest = min(len(cell.lstrip("+-")) for cell in endings)
    fixed = len(forms) == 1 and len(endings) >= 10 and len(form) < len(min(forms))
    if shortest >= 7 and (fixed or len(ending.lstrip("+-")) < shortest - 1):
        fail(
            body.path,
            body.text.count("\n") + 1,
            f"the file seems cut off in its last number, '{ending}'; export it again, or if it is whole, "
            "end it with a line break",
        )

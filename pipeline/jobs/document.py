"""Reads a job's TOML, checks its tables, and names places within it for messages."""

import json
import re
import reprlib
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from ..core.errors import InputError, suggestion
from ..core.text import read_text

JOB_SIZE_LIMIT = 10_000_000
FILL_IN = "FILL IN"  # the value that `metasweep init` writes where only the user knows the right one
_DATA_SUFFIX = re.compile(r"\.([syz]\d+p|ts|csv|tsv|tab|xls[xm]?|tep)", re.I)

Keys = tuple[str | int, ...]


@dataclass(frozen=True)
class Place:
    """A key in a job file. `place / "theta"` and `place / 0` go one level down."""

    path: Path
    text: str
    keys: Keys = ()

    def __truediv__(self, key: str | int) -> "Place":
        return Place(self.path, self.text, (*self.keys, key))

    def at(self, keys: Keys) -> "Place":
        """Another place in the same job."""
        return Place(self.path, self.text, keys)

    def __str__(self) -> str:
        name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in self.keys)[1:]
        line = self._line()
        return f"{self.path}{f', line {line}' if line else ''}{f', {name}' if name else ''}"

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self}: {message}") from None

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Reports a ValueError from a parser as bad input here."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            self.fail(str(error))

    def resolve(self, written: str) -> Path:
        """A path in the job, which is relative to the job file and may use either slash."""
        if not written.strip() or "\0" in written:
            self.fail("is not a path; name a file or folder")
        return self.path.parent / Path(written.strip().replace("\\", "/")).expanduser()

    def _line(self) -> int:
        """The number of the line that matches most of the keys, or 0. tomllib keeps no positions."""
        best, depth = 0, 0
        table: tuple[str | int, ...] = ()
        counts: dict[str, int] = {}
        for number, line in enumerate(self.text.lower().split("\n"), 1):
            if header := re.match(r"\s*(\[\[?)([\w. ]+)\]", line):
                first, *rest = (part.strip() for part in header[2].split("."))
                if header[1] == "[[" and not rest:
                    counts[first] = counts.get(first, -1) + 1
                keys = table = (first, *([counts[first]] if first in counts else []), *rest)
            elif assignment := re.match(r"""\s*["']?([\w.-]+)["']?\s*=""", line):
                keys = (*table, *assignment[1].split("."))
            else:
                continue
            shared = min(len(keys), len(self.keys))
            if shared > depth and keys[:shared] == self.keys[:shared]:
                best, depth = number, shared
        return best


class Section(BaseModel):
    """A table of a job file. Values that may be axes or laws are typed `Any` and parsed with their place."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


S = TypeVar("S", bound=Section)


def read_document(path: Path) -> tuple[dict[str, Any], Place]:
    """Reads a job file. Returns its tables, with keys in lower case, and the place of the whole file."""
    try:
        root = Place(path, read_text(path, JOB_SIZE_LIMIT))
        return parse_document(root), root
    except InputError:
        if not _is_data_file(path):
            raise
    raise InputError(
        f"{path}: this is a data file, not a job; `metasweep convert` shows how it is read. To fit it, let `metasweep "
        "init` write a job for its folder, or write one with the three lines [extract], [[data]] and "
        f"path = {json.dumps(path.name, ensure_ascii=False)}"
    )


def _is_data_file(path: Path) -> bool:
    """Whether a file that isn't valid TOML has the suffix of a data format, or rows of numbers and no job's table."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(1 << 16).replace(b"\0", b"")
    except OSError:
        return False
    if re.search(rb"^[^\w\n]{0,9}\[\[?[\w. ]+\]\]?\s*[\w.]+ *=", start, re.M):
        return False
    rows = re.findall(rb"^[ \t]*[-+.\d][-+.\deE]*[ \t,;]+[-+.\d]", start, re.M)
    return bool(_DATA_SUFFIX.fullmatch(path.suffix)) or (len(rows) > 1 and path.suffix.lower() != ".toml")


def parse_document(root: Place) -> dict[str, Any]:
    """The tables of a job's text, with keys in lower case."""
    # Word processors insert a Unicode minus and no-break spaces. Replace them, except in strings and comments.
    text = re.sub(
        r"""("(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)|[−\u00a0]""",
        lambda match: match[1] or ("-" if match[0] == "−" else " "),
        root.text,
    )
    try:
        return dict(_lower_keys(tomllib.loads(text), root))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"\(at line (\d+)", str(error))
        number = int(found[1]) if found else text.rstrip().count("\n") + 1
        line, reason = text.split("\n")[number - 1].strip(), str(error).partition(" (at ")[0]
        fix = 'a value with a unit or a j goes in straight quotes, as in "8 GHz", and decimals take a point'
        if "\\" in line:
            fix = "write a Windows path with / or in 'single quotes'"
        elif line.startswith("```"):
            fix = "remove the lines of Markdown around the job"
        elif "overwrite" in reason or "twice" in reason:
            fix = "give each key and table once"
        raise InputError(f"{root.path}, line {number}: not valid TOML ({reason}) in `{line[:80]}`; {fix}") from None
    except (RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        root.fail("holds a value that is too long or too deeply nested for a job; remove it")


def _lower_keys(value: Any, place: Place) -> Any:
    if isinstance(value, list):
        return [_lower_keys(item, place / i) if isinstance(item, dict) else item for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for written, item in value.items():
        if (key := written.strip().lower()) in lowered:
            (place / key).fail("is given twice, in different letter case; remove one")
        lowered[key] = _lower_keys(item, place / key)
    return lowered


def validated(section: type[S], table: Any, place: Place) -> S:
    """Returns the table as a `section`, or raises InputError about its first fault."""
    try:
        return section.model_validate(table)
    except ValidationError as error:
        # A misspelt key also shows as a missing one. The misspelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    owner: type[Section] = section
    value = table
    for key in fault["loc"]:
        if isinstance(value, dict) and (key in value or fault["type"] == "missing"):
            place, value = place / key, value.get(key)
        elif isinstance(value, list) and isinstance(key, int):
            place, value = place / key, value[key]
    for key in fault["loc"][:-1]:
        owner = next((_section_in(f.annotation) for n, f in owner.model_fields.items() if n == key), None) or owner
    if fault["type"] == "extra_forbidden":
        known = [field.alias or name for name, field in owner.model_fields.items()]
        place.fail(f"unknown key; {suggestion(str(fault['loc'][-1]), known)}")
    if fault["type"] == "missing":
        place.fail("is missing; add it")
    if fault["type"] in ("model_type", "dict_type"):
        place.fail(f"should be a table of keys and values, not {reprlib.repr(value)}")
    if fault["type"] == "list_type" and isinstance(value, dict):
        fix = f"start each with [[{place.keys[-1]}]]" if place.text else "put the dict in a list"
        place.fail(f"should be a list of tables; {fix}")
    place.fail(f"{fault['msg'].removeprefix('Input ').removeprefix('Value error, ')}, not {reprlib.repr(value)}")


def _section_in(annotation: Any) -> type[Section] | None:
    if not get_args(annotation):
        return annotation if isinstance(annotation, type) and issubclass(annotation, Section) else None
    return next((found for part in get_args(annotation) if (found := _section_in(part))), None)


def choice(value: Any, known: tuple[str, ...], place: Place, noun: str) -> str:
    """One of `known`, written in any letter case."""
    if isinstance(value, str) and value in known:
        return value
    for name in known:
        if isinstance(value, str) and value.strip().lower() == name.lower():
            return name
    place.fail(f"unknown {noun} {value!r}; {suggestion(str(value), known)}")

"""Finds the files of a pattern such as runs/*/cell_th{theta}.s4p, and the numbers in their names."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..jobs.document import Place
from ..tabular.column_names import known_unit, variable_name
from .traces import Variable, parse_variable

FILE_LIMIT = 100_000

_WILD = re.compile(r"(\*+|\?|\{[^{}]+\})")
_NUMBER = r"(?<!\d)(?<!\d[.p])([-+m]?\d+(?:[.,p]\d+)?(?:e[-+]\d+)?)(?!\d)(?:deg|°|[mucn]m)??"


@dataclass
class Matches:
    """The files that the patterns of one `path` select."""

    files: dict[Path, dict[str, Variable]] = field(default_factory=dict)  # each file, with the values in its name
    near: list[Path] = field(default_factory=list)  # files that would match, but have no number at the braces


def find_files(patterns: list[str], place: Place) -> Matches:
    """The files that match. Letter case is ignored, as on Windows, and square brackets are plain characters."""
    matches = Matches()
    for written in patterns:
        path = place.resolve(written)
        # Wildcard characters in the name of the job's own folder are taken literally.
        base = place.path.parent if path.is_relative_to(place.path.parent) else Path(path.anchor)
        parts = path.relative_to(base).parts if path.is_relative_to(base) else path.parts
        if len(_WILD.findall(written)) > 12:
            place.fail("has too many wildcards; use at most 12")
        braced = {piece for piece in _WILD.findall(written) if piece[0] == "{"}
        if len(set(map(variable_name, braced))) < len(braced) and not path.exists():
            place.fail("has two names in braces that differ only in letter case or punctuation; rename one of them")
        try:
            if path.is_dir():
                place.fail(f'{written} is a folder; name its files, as in "{written.rstrip("/")}/*.s4p"')
            found = {path: {}} if path.exists() else dict(_walk(base, parts, {}, matches, place))
        except OSError as error:
            place.fail(f"{written} can't be read ({error.strerror}); check the path")
        found.pop(place.path, None)
        if not found:
            near = f"{matches.near[0].name} has no number where the braces are" if matches.near else ""
            place.fail(f"no file matches {written}; {near or f'check the path, which is taken from {base.resolve()}'}")
        matches.files |= found
        if len(matches.files) > FILE_LIMIT:
            place.fail(f"matches more than the limit of {FILE_LIMIT:,} files; narrow the pattern")
    matches.files = dict(sorted(matches.files.items()))
    return matches


def _walk(
    at: Path, parts: tuple[str, ...], values: dict[str, Variable], matches: Matches, place: Place
) -> Iterator[tuple[Path, dict[str, Variable]]]:
    if not parts:
        if at.is_file():
            yield at, values
    elif (at / parts[0]).exists():
        yield from _walk(at / parts[0], parts[1:], values, matches, place)
    elif at.is_dir():
        # Editors and Excel leave hidden copies beside an open file.
        entries = [entry for entry in at.iterdir() if not entry.name.startswith((".", "~$"))]
        if parts[0] == "**":
            yield from _walk(at, parts[1:] or ("*",), values, matches, place)
            for entry in entries:
                if entry.is_dir() and not entry.is_symlink() and entry.suffix != ".zarr":
                    yield from _walk(entry, parts, values, matches, place)
            return
        pieces = _WILD.split(unicodedata.normalize("NFC", parts[0]))
        names = [variable_name(piece) for piece in pieces[1::2] if piece[0] == "{"]
        if not all(names):
            place.fail("has braces with no name in them; write them like {theta}")
        exact, loose = (_expression(pieces, number) for number in (_NUMBER, ".+"))
        for entry in entries:
            name = unicodedata.normalize("NFC", entry.name)
            if match := exact.fullmatch(name):
                found = {key: _value(match, i + 1) for i, key in enumerate(names)}
                yield from _walk(entry, parts[1:], values | found, matches, place)
            elif names and loose.fullmatch(name):
                matches.near.append(entry)


def _expression(pieces: list[str], number: str) -> re.Pattern[str]:
    wild = {"*": ".*?", "?": ".", "{": number}
    return re.compile("".join(wild[p[0]] if i % 2 else re.escape(p) for i, p in enumerate(pieces)), re.I)


def _value(match: re.Match[str], group: int) -> Variable:
    """A number in a file's name, with the unit that directly follows it. Names often spell −2.5 as m2p5."""
    number = match[group].lower().replace("m", "-").replace("p", ".")
    unit = re.split(r"[^a-zµμ°]", match.string[match.end(group) :].lower())[0]
    return parse_variable(number + (unit if known_unit(unit) else ""))

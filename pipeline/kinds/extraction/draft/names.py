"""Reads angles, parameters and polarizations from the names of files, and writes patterns that match them."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

_ANGLE_WORDS = {"theta": "theta|thet|th|θ|aoi|angle|ang", "phi": "phi|ph|φ|azimuth|az"}
# A number with the word before it. Only an angle may have a sign, since elsewhere a dash or an m is part of the name.
_NUMBER = re.compile(
    rf"(?:(?<![^\W\d_])(?P<angle>{'|'.join(_ANGLE_WORDS.values())})[_= ]?(?P<sign>[-+m]?)"
    r"|(?P<word>[^\W\d_]*[-_= ]?))"
    r"(?P<digits>\d+(?:[.,p]\d+)?)(?=(?P<unit>deg|°|[mucnµ]m(?![a-z]))?)",
    re.I,
)
_COUNTERS = {"", "s", "v", "no", "run", "file", "data", "sample", "meas", "measurement", "export", "case", "sim", "rep"}
_REFERENCES = {"air": {"air", "empty", "thru", "through"}, "metal": {"metal", "plate", "short", "pec"}}


class Slot(NamedTuple):
    """A number in a name. `role` is "theta", "phi", the name of a parameter, or empty if the number only counts."""

    role: str
    is_length: bool


class Template(NamedTuple):
    """What names share: the texts around their numbers, and the meaning of each number."""

    texts: tuple[str, ...]
    slots: tuple[Slot, ...]


def _words(name: PurePosixPath) -> set[str]:
    return set(re.findall(r"[a-z]+", str(name.with_suffix("")).lower()))


def polarization_in(name: PurePosixPath) -> str | None:
    found = _words(name) & {"te", "tm"}
    return found.pop().upper() if len(found) == 1 else None


def reference_in(name: PurePosixPath) -> str | None:
    """The key "air" or "metal", if the name says that the file is that reference of a measurement."""
    return next((key for key, words in _REFERENCES.items() if words & _words(PurePosixPath(name.name))), None)


def _split(name: PurePosixPath, dash_is_sign: bool) -> tuple[Template, tuple[str, ...]]:
    stem, texts, numbers, start = str(name.with_suffix("")), [], [], 0
    slots: list[Slot] = []
    for match in _NUMBER.finditer(stem):
        unit, sign = (match["unit"] or "").lower(), match["sign"] or ""
        number = ("" if sign == "-" and not dash_is_sign else sign) + match["digits"]
        word = (match["word"] or "").lower().rstrip("-_= ")
        if match["angle"]:
            role = next(key for key, words in _ANGLE_WORDS.items() if re.fullmatch(words, match["angle"], re.I))
        elif unit in ("deg", "°"):
            role = "theta" if not re.search(rf"(?<![a-z])({_ANGLE_WORDS['theta']})[-_= m]?\d", stem, re.I) else word
        else:
            role = word if word not in _COUNTERS else "size" * bool(unit)
        texts.append(stem[start : match.end() - len(number)])
        slots.append(Slot(role if role not in (slot.role for slot in slots) else "", unit.endswith("m")))
        numbers.append(number)
        start = match.end()
    return Template((*texts, stem[start:] + name.suffix), tuple(slots)), tuple(numbers)


def by_template(names: Iterable[PurePosixPath]) -> dict[Template, dict[PurePosixPath, tuple[str, ...]]]:
    """Groups names that differ only in their numbers, and gives the numbers of each."""
    names = list(names)
    angles = [match["sign"] for name in names for match in _NUMBER.finditer(str(name)) if match["angle"]]
    groups: dict[Template, dict[PurePosixPath, tuple[str, ...]]] = defaultdict(dict)
    for name in names:
        template, numbers = _split(name, dash_is_sign=set(angles) != {"-"})  # as in theta-0 and theta-30
        groups[template][name] = numbers
    return groups


def varying(template: Template, numbers: Collection[tuple[str, ...]]) -> Iterator[Slot]:
    return (slot for i, slot in enumerate(template.slots) if len({each[i] for each in numbers}) > 1)


def pattern(template: Template, numbers: Collection[tuple[str, ...]], wanted: Collection[str]) -> str:
    """A pattern for `path`, with braces for the `wanted` roles, and * for any other number that varies."""
    parts = [template.texts[0]]
    for i, slot in enumerate(template.slots):
        values = {each[i] for each in numbers}
        parts += [f"{{{slot.role}}}" if slot.role in wanted else "*" if len(values) > 1 else values.pop()]
        parts += [template.texts[i + 1]]
    return "".join(parts)

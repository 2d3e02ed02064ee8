"""Finds the exports in a folder, and the keys of [[data]] that read them."""

import os
import re
import tomllib
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from ....core.errors import InputError
from ....data.conventions.angles import angle_called
from ....data.options import DataOptions, DataSection, parse_options
from ....data.patterns import FILE_LIMIT, find_files
from ....data.readers.choice import read_export
from ....data.sources import Data, read_tables
from ....data.traces import Curve, Export, Trace
from ....jobs.document import Place
from ....jobs.structure.laws import Surroundings
from .names import by_template, pattern, polarization_in, reference_in, varying

# Projects, pictures and scripts often lie beside the exports.
_NO_EXPORTS = ".toml .cst .aedt .mph .fsp .png .jpg .svg .pdf .html .md .py .m .ipynb .log .lock .zip .docx .pptx"
# A reader that lacks a key gives an example of it, such as theta = 0.
_EXAMPLE = re.compile(
    rf"""\b({"|".join(DataSection.model_fields)}) = ("[^"]*"|\[[^\]]*\]|\{{[^}}]*\}}|\d+)|\[data\.(columns)\]"""
)
# In a file's name, the entry of the scattering matrix that it holds, or the part of one.
_ENTRY = r"(?<![a-z])(s\d\d|s?zm(in|ax)\(\d\)|re|im|real|imag|mag|abs|db|phase|arg)(?![a-z\d])"

T = TypeVar("T")


@dataclass
class Table:
    """One [[data]] table.

    Attributes:
        keys: The keys that follow from the files and their names.
        questions: For each key that only the user can give, the reader's message about it.
        examples: A value for each of those keys, with which the files could be read further.
        data: What was read with those values, if all of it could be.
    """

    keys: dict[str, Any]
    questions: dict[str, str] = field(default_factory=dict)
    examples: dict[str, Any] = field(default_factory=dict)
    data: Data | None = None

    def attempt(self, read: Callable[[DataOptions], T], place: Place) -> T | None:
        """Calls `read`, and notes each key that it asks for. Raises the InputError that no key mends."""
        while True:
            try:
                return read(parse_options(self.keys | self.examples, place))
            except InputError as error:
                message = _within(str(error), place)
                asked = _EXAMPLE.search(message, max(message.find("; add"), 0))
                if not asked or (key := asked[1] or asked[3]) in self.keys | self.questions:
                    if self.questions:  # the fault may lie in an example
                        return None
                    raise InputError(message) from None
            self.questions[key] = message
            try:
                self.examples |= tomllib.loads(f"{key} = {asked[2]}")
            except tomllib.TOMLDecodeError:
                return None


@dataclass
class Survey:
    tables: list[Table]
    left_out: list[str]  # a message for each file or group of files, which names it


def _within(message: str, place: Place) -> str:
    """The message without the path of the folder."""
    return message.replace(f"{place}: ", "").replace(f"{place.path.parent}{os.sep}", "")


def _files(folder: Path) -> Iterator[PurePosixPath]:
    for at, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not (name.startswith(".") or name.endswith(".zarr")))
        for name in sorted(names):
            if not name.startswith((".", "~$")) and Path(name).suffix.lower() not in _NO_EXPORTS.split():
                yield PurePosixPath((Path(at) / name).relative_to(folder).as_posix())


def survey(place: Place) -> Survey:
    """Reads every file in and below the folder of the job at `place`."""
    folder, names = place.path.parent, list(_files(place.path.parent))
    if len(names) > FILE_LIMIT:
        raise InputError(f"{folder}: it holds more than the limit of {FILE_LIMIT:,} files; name a smaller folder")
    alike: dict[Hashable, dict[PurePosixPath, _Content]] = defaultdict(dict)
    unmapped: list[Table] = []
    found = Survey([], [])
    for name in names:
        table = Table({"path": str(name)})
        try:
            export = table.attempt(partial(read_export, folder / name), place)
        except InputError as error:
            found.left_out.append(str(error))
            continue
        if export is None:
            unmapped.append(table)
        else:
            content = _Content.of(export)
            alike[export.format, tuple(table.questions), content.angles][name] = content
    for contents in alike.values():
        for table in _tables(contents, place):
            try:
                table.data = table.attempt(lambda options: read_tables([options], Surroundings()), place)
                found.tables.append(table)
            except InputError as error:
                found.left_out.append(str(error))
    if found.tables:  # a table that needs a column map is then more likely to be something else
        found.left_out += [message for table in unmapped for message in list(table.questions.values())[-1:]]
    else:
        found.tables = unmapped
    return found


@dataclass(frozen=True)
class _Content:
    """What a file says of itself: which of theta and phi it gives, and the values of all its variables."""

    angles: frozenset[str]
    variables: frozenset[tuple[str, bytes | str]]
    is_two_port: bool

    @staticmethod
    def of(export: Export) -> "_Content":
        parts: list[Trace | Curve] = [*export.traces, *export.curves]
        entries = [(each.out, each.into, each.variables) for each in parts]
        variables = {(name, v.text or v.values.tobytes()[:800]) for *_, own in entries for name, v in own.items()}
        angles = {angle_called(name) for name, _ in variables} | {"theta" * export.gives_kt}
        ports = {export.port_names.get(port, port) for entry in entries for port in entry[:2]}
        return _Content(frozenset(angles - {""}), frozenset(variables), ports <= {"1", "2"})


def _tables(contents: dict[PurePosixPath, _Content], place: Place) -> Iterator[Table]:
    """The tables for files of one format."""
    first = next(iter(contents.values()))
    references = {name: key for name in contents if "theta" not in first.angles and (key := reference_in(name))}
    if len(references) == len(contents):
        references = {}

    def polarization(name: PurePosixPath) -> str | None:
        return polarization_in(name) if contents[name].is_two_port else None

    for lit in dict.fromkeys(polarization(name) for name in contents if name not in references):
        samples = {name: c for name, c in contents.items() if name not in references and polarization(name) == lit}
        wanted = _from_names(samples)
        keys: dict[str, Any] = {"polarization": lit} if lit else {}
        for key in dict.fromkeys(references.values()):
            if own := [name for name in references if references[name] == key and polarization(name) in (lit, None)]:
                keys[key] = _paths(own, wanted, place)
        lacking = [
            name
            for template, numbers in by_template(samples).items()
            if "theta" not in {*first.angles, *(slot.role for slot in template.slots)}
            for name in numbers
        ]
        if rest := [name for name in samples if name not in lacking]:
            yield Table({"path": _paths(rest, wanted, place), **keys})
        for group in _at_one_angle(lacking, wanted):
            yield Table({"path": _paths(group, wanted, place), **keys})


def _from_names(contents: dict[PurePosixPath, _Content]) -> set[str]:
    """The variables to take from the names: the angles that the files lack, and parameters that only names give."""
    given = next(iter(contents.values())).angles
    wanted = {"theta", "phi"} - given
    for template, numbers in by_template(contents).items():
        has_theta = "theta" in {*given, *(slot.role for slot in template.slots)}
        own = {name for each in numbers for name, _ in contents[each].variables}
        told_apart = {
            (contents[name].variables, *(n for n, s in zip(each, template.slots, strict=True) if s.role in wanted))
            for name, each in numbers.items()
        }
        if len(told_apart) < len(numbers):
            # Where nothing gives θ, a number with no unit may be that angle, so the user is asked.
            slots = (slot for slot in varying(template, numbers.values()) if has_theta or slot.is_length)
            wanted |= {slot.role for slot in slots} - {"", "theta", "phi", *own}
    return wanted


def _at_one_angle(names: list[PurePosixPath], wanted: Collection[str]) -> list[list[PurePosixPath]]:
    """Groups files of unknown θ. Those that differ only in an entry, a part of it or a parameter go together."""
    groups: dict[str, list[PurePosixPath]] = defaultdict(list)
    for template, numbers in by_template(names).items():
        for name, own in numbers.items():
            text = pattern(template, [own], wanted).lower()
            groups[re.sub(_ENTRY, "", text)].append(name)
    return list(groups.values())


def _paths(names: list[PurePosixPath], wanted: Collection[str], place: Place) -> str | list[str]:
    """Patterns that match these files and no others. Where there are none, the names themselves."""
    patterns = []
    for template, numbers in by_template(names).items():
        written, matched = pattern(template, numbers.values(), wanted), None
        with suppress(InputError):
            matched = set(find_files([written], place).files)
        if matched == {place.path.parent / name for name in numbers}:
            patterns.append(written)
        else:
            patterns += [pattern(template, [own], wanted) for own in numbers.values()]
    patterns = list(dict.fromkeys(patterns))
    return patterns[0] if len(patterns) == 1 else patterns

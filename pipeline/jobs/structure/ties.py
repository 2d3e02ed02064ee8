"""Finds the value that { same_as = "name" } stands for. A value's name is the one that its axis would have."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ...core.errors import suggestion
from ..axes import RANGE_KEYS
from ..document import Place
from ..file import JobFile
from .free import FREE_KEYS

TIE = "same_as"

NUMBER_KEYS = (*RANGE_KEYS, *FREE_KEYS)  # those of a table that stands for one number

_NOT_VALUES = ("name", "from", "unknown", "reciprocal", "normalized_at", "circuit", "table", TIE, *NUMBER_KEYS)


class Written(NamedTuple):
    """A value as the job gives it."""

    name: str
    value: Any
    place: Place


def is_tie(written: Any) -> bool:
    return isinstance(written, dict) and TIE in written


@dataclass
class Ties:
    """The named values of a job's media, sheets and layers, and the ties that were made to them."""

    file: JobFile | None = None
    kinds: dict[str, str] = field(default_factory=dict)  # the kind of unit of each value that has been parsed
    _made: list[tuple[str, str, Place]] = field(default_factory=list)

    def target(self, tie: dict[str, Any], place: Place, kind: str) -> Written:
        """The value at the end of a chain of ties. `kind` is the kind of unit that the tie at `place` needs."""
        chain = [self._named(tie, place)]
        while is_tie(chain[-1].value):
            found = self._named(chain[-1].value, chain[-1].place)
            if found in chain:
                circle = " → ".join(each.name for each in (*chain[chain.index(found) :], found))
                (place / TIE).fail(f"the ties go in a circle ({circle}); give one of them a value")
            chain.append(found)
        self._made.append((chain[-1].name, kind, place))
        return chain[-1]

    def require_same_kinds(self) -> None:
        """Call it when every value has been parsed, since a tie may name a later one."""
        for name, kind, place in self._made:
            if name not in self.kinds:
                (place / TIE).fail(f"{name} has no value of its own; tie this to the value that it follows from")
            if self.kinds[name] != kind:
                (place / TIE).fail(
                    f"this is a value of {kind}, and {name} is one of {self.kinds[name]}; tie values of the same kind"
                )

    def _named(self, tie: dict[str, Any], place: Place) -> Written:
        for key in sorted(tie.keys() - {TIE}):
            (place / key).fail(f"can't stand beside {TIE}, which takes the whole value; remove one of them")
        if not isinstance(name := tie[TIE], str):
            (place / TIE).fail('should be the name of one value, such as "layer2_thickness"')
        found = [each for each in self._values if each.name.lower() == name.strip().lower()]
        if not found:
            others = [each.name for each in self._values if each.place != place]
            fix = suggestion(name, others) if others else "give a value here"
            (place / TIE).fail(f"no value of a medium, sheet or layer is called '{name}'; {fix}")
        if len(found) > 1:
            (place / TIE).fail(f"{len(found)} values are called {name}; give each layer a name of its own")
        return found[0]

    @cached_property
    def _values(self) -> list[Written]:
        if self.file is None:
            return []
        tables, root = self.file.tables, self.file.root
        found = list(_within(tables.get("sheet"), "", root / "sheet"))
        for side, medium in tables.get("media", {}).items():
            found += _within(medium, f"{side}_", root / "media" / side)
        for i, layer in enumerate(tables.get("layers", ())):
            found += _within(layer, f"{layer.get('name', f'layer{i + 1}')}_", root / "layers" / i)
        return found


def _within(table: Any, prefix: str, place: Place) -> Iterator[Written]:
    """The values in a table at any depth. A name joins the keys, and numbers the terms if a list has several."""
    for key, value in table.items() if isinstance(table, Mapping) else ():
        if key == "chi":
            yield from _within(value, prefix, place / key)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for i, term in enumerate(value):
                yield from _within(term, f"{prefix}{key}{i + 1 if len(value) > 1 else ''}_", place / key / i)
        elif key not in _NOT_VALUES:
            yield Written(prefix + key, value, place / key)
            yield from _within(value, f"{prefix}{key}_", place / key)

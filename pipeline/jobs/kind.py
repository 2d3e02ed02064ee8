"""What a kind of job declares, and how a job's tables select their kind."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from ..core.errors import InputError, suggestion
from ..core.registry import declarations
from .document import Place, validated
from .schema import JobSections


@dataclass(frozen=True)
class Kind:
    """The declaration of a kind of job: `KIND` in the file `kind.py` of its folder.

    Attributes:
        name: What its stores hold in their attribute `kind`.
        package: The full name of its folder; give `__package__`.
        sections: All the tables that its jobs may have.
        markers: The tables that make a job one of this kind. Any one is enough.
        hint: The tables of its smallest job, as words for a message.
        load: Takes a `JobFile`, and returns the checked `Job`.
        main_array: The array of its stores whose axes `info` lists.
        reserved: Returns the names of its stores' arrays and axes.
        run_order: Jobs with a lower number run first, so that others can read their stores.
        data_files: Takes a `JobFile`, and returns the data files that it names, without opening them.
        in_memory: Takes a `JobFile`, and returns the Dataset that `sweep` gives for it. Without it, `sweep` refuses.
    """

    name: str
    package: str | None
    sections: type[JobSections]
    markers: tuple[str, ...]
    hint: str
    load: Callable[[Any], Any]
    main_array: str
    reserved: Callable[[], Iterable[str]]
    run_order: int
    data_files: Callable[[Any], Iterable[Path]] = lambda file: ()
    in_memory: Callable[[Any], Any] | None = None

    @property
    def quantities(self) -> Any:
        """The module `quantities.py` of its folder, which defines what a query of its stores can ask for."""
        return import_module(f"{self.package}.quantities")

    @property
    def tables(self) -> tuple[str, ...]:
        return self.sections.table_names()


def kinds() -> list[Kind]:
    """Every registered kind."""
    return list(declarations())


def kind_named(name: str) -> Kind:
    """The kind that a store names in its attribute `kind`."""
    for kind in declarations():
        if kind.name == name:
            return kind  # type: ignore[no-any-return]
    raise InputError(f"this release of metasweep has no kind of job called {name!r}; upgrade metasweep")


def kind_of(tables: dict[str, Any], root: Place) -> Kind:
    """The kind that has one of its markers among the tables, and accepts all the others."""

    def markers(kind: Kind) -> list[str]:
        return [name for name in kind.markers if tables.get(name, []) != []]

    def foreign(kind: Kind) -> list[str]:
        return [name for name in tables if name not in kind.tables]

    for kind in declarations():
        if markers(kind) and not foreign(kind):
            return kind  # type: ignore[no-any-return]

    known = kinds()
    for name in tables:
        if not any(name in kind.tables for kind in known):
            (root / name).fail(f"unknown key; {suggestion(name, (each for kind in known for each in kind.tables))}")
    marked = sorted(filter(markers, known), key=lambda kind: len(foreign(kind)))
    if not marked:
        validated(JobSections, {name: tables[name] for name in JobSections.table_names() if name in tables}, root)
        for name in (name for name in tables if name not in JobSections.table_names()):
            _refuse_without_marker(name, next(kind for kind in known if name in kind.tables), root)
        root.fail(f"holds no job; add {', or '.join(kind.hint for kind in known)} (see `metasweep example`)")
    stray = foreign(marked[0])[0]
    owner = next(kind for kind in known if stray in kind.tables)
    if stray in owner.markers or any(name not in owner.tables or owner.markers[0] == name for name in tables):
        (root / stray).fail(
            f"belongs to {owner.name} jobs, but {markers(marked[0])[0]} belongs to {marked[0].name} jobs; a job is "
            "of one kind, so move one of them to a job of its own"
        )
    _refuse_without_marker(stray, owner, root)


def _refuse_without_marker(table: str, owner: Kind, root: Place) -> NoReturn:
    (root / table).fail(f"belongs to {owner.name} jobs; add the table [{owner.markers[0]}], which may be empty")

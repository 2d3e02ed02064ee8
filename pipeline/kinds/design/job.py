"""A design job: its free values, its goals, its store's layout and its summary."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ....solver.design.search import evaluations
from ...core.units import counted, format_bytes, format_value
from ...jobs.file import JobFile
from ...jobs.job import Job, Stage
from ...jobs.structure.free import Free
from ...jobs.structure.layers import each_layer
from ...jobs.structure.values import Values
from ...stores.attributes import read_attributes, update_attributes
from ...stores.folder import Folder, from_store, write_errors
from ...stores.layout import Layout, StoredArray
from ...stores.ledger import Record
from ..sweep.fitted import FittedSheet
from ..sweep.job import POLARIZATION_AXES, Sweep
from .best_job import BEST_JOB, best_job
from .goals import parse_goal
from .sections import CANDIDATE, MARGIN, DesignSections
from .space import Space
from .specification import Specification
from .tasks import DesignTasks

_CANDIDATES = 5
_MOST_POINTS = 100_000  # each is solved for thousands of designs
_FIRST_SEARCHES, _MOST_SEARCHES = 4, 24
_FEW_DIMENSIONS = 5  # the first searches then usually agree
_SECONDS_A_SEARCH = 0.3  # however few its points are
_SECONDS_A_LAYER = 5e-8  # at one point


class DesignJob(Job):
    threads = 1

    def __init__(self, file: JobFile) -> None:
        super().__init__(file)
        sections, root = file.sections_as(DesignSections), file.root
        if not sections.goals:
            (root / "goals").fail("a design needs a goal; add [[goals]] with a quantity and a limit, such as below")
        values = replace(Values.of(file), designs=True, reserved=(*file.kind.reserved(), CANDIDATE, MARGIN))
        self.sweep = sweep = Sweep(file, values)
        self.inputs, self.warnings, self.fingerprint = sweep.inputs, sweep.warnings, sweep.digest()
        self.corrections = sweep.corrections

        self.space = space = Space((*values.free, *self._cells()))
        if not space.dimensions:
            (root / "goals").fail(
                "nothing is free to meet them; write a value of a sheet, a medium or a layer as { min = …, max = … }, "
                "or remove [[goals]] to sweep"
            )
        names = {free.name for free in space.parameters}
        structure = replace(sweep.model, axes=tuple(axis for axis in sweep.model.axes if axis.name not in names))
        if (points := math.prod(axis.length for axis in structure.axes)) > _MOST_POINTS:
            (root / "sweep").fail(
                f"has {points:,} points, and a design is judged on at most {_MOST_POINTS:,}; use fewer, and then sweep "
                "the best design on as many as you like"
            )
        goals = tuple(
            parse_goal(goal, root / "goals" / i, structure.axes, structure.media, self.warnings)
            for i, goal in enumerate(sections.goals)
        )
        self.specification = Specification(structure, goals, sweep.attributes())

        layers = [name for name, _, _ in each_layer(file)] or ["the sheet"] * len(structure.layers)
        count = min(_CANDIDATES, math.prod(choices or _CANDIDATES for choices in space.choices))
        seed, asked = sections.design.seed, sections.design.searches
        first, searches = asked or _FIRST_SEARCHES, asked or _MOST_SEARCHES
        self.tasks = DesignTasks(self.specification, space, layers, seed, first, searches, count, sweep.dtype)
        self.nbytes = count * (points * sweep.bytes_per_point + 16 * len(names) + 8)
        likely = first if len(space.dimensions) <= _FEW_DIMENSIONS else searches
        self.seconds = likely * (
            _SECONDS_A_SEARCH + evaluations(len(space.dimensions)) * points * len(layers) * _SECONDS_A_LAYER
        )

    def _cells(self) -> list[Free]:
        """The parameters of every library of cells."""
        sources = [layer.source for layer in self.sweep.model.sheets if isinstance(layer.source, FittedSheet)]
        return [
            Free(source.prefix + axis.name, axis.unit, (), *axis.bounds(), choices=axis.values)
            for source in sources
            for axis in source.fit.library
        ]

    def _facts(self) -> dict[str, str]:
        media = self.sweep.facts()["media"].replace(" swept", " varies")
        return {"media": media, "points": f"{self.specification.points:,}"}

    def describe(self) -> dict[str, str]:
        return {
            **{axis.name: str(axis) for axis in self.specification.structure.axes},
            **self._facts(),
            **{free.name: _in_words(free) for free in self.space.parameters},
            **{f"goal {i}": goal.words for i, goal in enumerate(self.specification.goals, 1)},
            "search": f"up to {counted(self.tasks.searches, 'task')}, with seed {self.tasks.seed}",
            "size": f"{format_bytes(self.nbytes)} as {self.sweep.dtype}",
        }

    def layout(self) -> Layout:
        specification, count = self.specification, self.tasks.candidates
        population = specification.population({MARGIN: np.zeros(count)})
        dims = tuple(axis.name for axis in population.axes)
        variables = {
            output.name: StoredArray(
                dims + output.extra_dims,
                output.dtype(self.sweep.dtype).name,
                population.shape + output.extra_shape,
                {"long_name": output.meaning},
            )
            for output in population.outputs
        }
        variables[MARGIN] = StoredArray((CANDIDATE,), "float64", (count,), {"long_name": "the smallest of the margins"})
        for free in self.space.parameters:
            about = {"long_name": "a value of the design"} | ({"units": free.unit} if free.unit else {})
            variables[free.name] = StoredArray(
                (CANDIDATE,), "complex128" if free.is_complex else "float64", (count,), about
            )
        attributes = {
            **specification.attributes,
            "format_version": 2,
            "parameters": [free.name for free in self.space.parameters],
            "goals": [goal.attributes(population.axes) for goal in specification.goals],
        }
        return Layout([*population.axes, *POLARIZATION_AXES], variables, attributes)

    def stages(self) -> list[Stage]:
        tasks = self.tasks
        further = Stage("further", tasks.searches - tasks.first, tasks.search_further)
        return [
            Stage("search", tasks.first, tasks.search),
            *([further] if further.count else []),
            Stage("choose", 1, tasks.choose),
        ]

    def warm_up(self) -> None:
        self.specification.population(self.space.designs(np.zeros((1, len(self.space.dimensions))))).solved(True)

    def summarize(self, folder: Folder, records: Iterable[Record]) -> tuple[dict[str, str], list[str]]:
        """Also keeps the best design as a sweep job, in a file and in an attribute."""
        (record,) = records
        fits = {name: from_store(at, folder.location) for name, at in read_attributes(folder)["sources"].items()}
        text = best_job(self.file, self.space, self.space.designs(np.array([record["best"]])), fits)
        with write_errors(folder):
            folder.write(BEST_JOB, text.encode())
            update_attributes(folder, best_job=text)
        where = f"{BEST_JOB}, in the store's folder" if self.file.store else "the attribute best_job"
        return self._facts() | record["facts"] | {"as a sweep": where}, record["warnings"]


def _in_words(free: Free) -> str:
    low, high = (format_value(end, free.unit) for end in (free.low, free.high))
    text = low if free.low == free.high else f"free from {low} to {high}"
    if free.choices:
        return f"{text}, among {counted(len(free.choices), 'value')} of a library"
    error = f"{100 * free.tolerance.real:g} %" if free.is_relative else format_value(free.tolerance, free.unit)
    return f"{text}, ± {error}" if free.tolerance else text

"""A structure with its goals: it solves many designs at once, and gives their margins."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Real
from ....solver.forward.observables import ROUNDING_NOISE
from ....solver.waves.incidence import Incidence
from ...core.axes import Axis
from ...jobs.structure.laws import Point
from ..quantity import Block
from ..sweep.structure import Region, Structure
from .goals import Goal
from .sections import CANDIDATE
from .space import Designs

Arrays = dict[str, NDArray[Any]]  # a sweep's outputs by name, over the axes of a `Population`

_POINTS_AT_ONCE = 1 << 15
_MOST_FINE_POINTS = 1 << 19


@dataclass(frozen=True)
class Population(Structure):
    """A structure whose second axis, after the direction, runs over several designs."""

    designs: Designs = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.length for axis in self.axes)

    def point(self, region: Region) -> Point:
        point = super().point(region)
        return {**{name: values[point[CANDIDATE]] for name, values in self.designs.items()}, **point}

    def regions(self) -> list[Region]:
        """The part of the grid for each direction."""
        return [(slice(i, i + 1), *map(partial(slice, 0), self.shape[1:])) for i in range(self.shape[0])]

    def solved(self, everything: bool = False) -> Arrays:
        """T and R, and with `everything` also the other outputs."""
        outputs = self.outputs if everything else self.outputs[:2]
        arrays = {output.name: np.empty(self.shape + output.extra_shape, output.dtype()) for output in outputs}
        for region in self.regions():
            self.solve(region, [array[region[0]] for array in arrays.values()])
        return arrays


@dataclass(frozen=True)
class Specification:
    """`structure` has only the axes on which the goals are judged. `attributes` are those of a sweep's store."""

    structure: Structure
    goals: tuple[Goal, ...]
    attributes: Mapping[str, Any]

    @property
    def points(self) -> int:
        return math.prod(axis.length for axis in self.structure.axes)

    def population(self, designs: Designs) -> Population:
        base, count = self.structure, len(next(iter(designs.values())))
        axes = (base.axes[0], Axis(CANDIDATE, "", tuple(range(count)), count), *base.axes[1:])
        return Population(axes, base.media, base.layers, base.absorbers, designs)

    def values(self, population: Population, arrays: Arrays) -> list[Real]:
        """Each goal's quantity, over the designs and then the goal's own points along each axis."""
        blocks = [
            self._block({name: array[region[0]] for name, array in arrays.items()}, population.point(region))
            for region in population.regions()
        ]
        for block, light in zip(blocks, self._fixed_light, strict=False):
            block.light = light
        with np.errstate(all="ignore"):
            whole = {
                name: np.concatenate([quantity.compute(block) for block in blocks])
                for name, quantity in {goal.name: goal.quantity for goal in self.goals}.items()
            }
        return [self.picked(goal, whole[goal.name]) for goal in self.goals]

    def picked(self, goal: Goal, values: Real) -> Real:
        """A goal's part of an array over a population's axes, with the designs first."""
        values = values.swapaxes(0, 1)
        for i, axis in enumerate(self.structure.axes, 1):
            if axis.name in goal.picks:
                values = values.take(goal.picks[axis.name], i)
        return values

    def margins(self, designs: Designs) -> Real:
        """The margins as (designs, the points of all goals). None is larger than its goal finds ample."""
        return np.concatenate(list(self._margins_in_parts(designs, is_capped=True)))

    def worst(self, designs: Designs) -> Real:
        """The smallest margin of each design."""
        return np.concatenate([margins.min(axis=1) for margins in self._margins_in_parts(designs)])

    def finer(self) -> "Specification":
        """The same with up to four times as many steps of frequency and angle.

        A goal holds at a new point if it holds at the points on both sides of it.
        """
        refined = [axis for axis in self.structure.axes[-3:] if axis.length > 1]
        factor = next((n for n in (4, 3) if self.points * n ** len(refined) <= _MOST_FINE_POINTS), 2)
        axes, picks = {axis.name: axis for axis in self.structure.axes}, [dict(goal.picks) for goal in self.goals]
        for axis in refined:
            values = axis.take(slice(None))
            order, places = np.argsort(values), np.arange(factor * (axis.length - 1) + 1) / factor
            fine = np.interp(places, np.arange(axis.length), values[order])
            axes[axis.name] = Axis(axis.name, axis.unit, tuple(fine.tolist()), len(fine))
            for each in (each for each in picks if axis.name in each):
                inside = np.interp(places, np.arange(axis.length), np.isin(order, each[axis.name]))
                each[axis.name] = tuple(np.flatnonzero(inside == 1).tolist())
        goals = tuple(replace(goal, picks=each) for goal, each in zip(self.goals, picks, strict=True))
        return Specification(replace(self.structure, axes=tuple(axes.values())), goals, self.attributes)

    @cached_property
    def _fixed_light(self) -> list[Incidence]:
        """The light for each direction, which keeps what it has computed. There is none if a half-space is free."""
        media, names = self.structure.media, {axis.name for axis in self.structure.axes}
        laws = (law for side in (media.front, media.back) for each in (side.eps, side.mu) for law in each.walk())
        if any(law.axis and law.axis not in names for law in laws):
            return []
        population = self.population({CANDIDATE: np.zeros(1)})
        return [media.light(population.point(region)) for region in population.regions()]

    def _margins_in_parts(self, designs: Designs, is_capped: bool = False) -> Iterator[Real]:
        step = max(1, _POINTS_AT_ONCE // self.points)
        for start in range(0, len(next(iter(designs.values()))), step):
            population = self.population({name: values[start : start + step] for name, values in designs.items()})
            pairs = zip(self.goals, self.values(population, population.solved()), strict=True)
            each = (np.minimum(goal.margins(values), goal.ample if is_capped else np.inf) for goal, values in pairs)
            yield np.hstack([margins.reshape(len(margins), -1) for margins in each])

    def _block(self, arrays: Arrays, point: Point) -> Block:
        def beside(step: int) -> Block:
            frequency = point["frequency"]
            order = np.argsort(frequency.ravel())
            there = order[np.clip(np.argsort(order) + step, 0, len(order) - 1)]
            moved = {name: arrays[name].take(there, -5) for name in "TR"}
            return self._block(moved, {**point, "frequency": frequency[there]})

        return Block(arrays.__getitem__, lambda: point, self.structure.media, ROUNDING_NOISE, self.attributes, beside)

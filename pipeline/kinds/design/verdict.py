"""What a run says about its best design: each goal's margin, and the reasons to doubt it."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ....solver.arrays import Real
from ....solver.design.tolerance import SAMPLES, estimate_yield
from ....solver.sheets.sheet import MatrixSheet, Sheet
from ...core.units import format_value
from ..sweep.structure import SheetLayer
from .goals import Goal
from .space import Designs, Space
from .specification import Specification

_GAIN = 1 + 1e-6  # of a sheet's amplitudes: above rounding errors, and below any gain that matters


class Judged:
    """One design, solved on the points of a specification."""

    def __init__(self, specification: Specification, design: Designs) -> None:
        self.specification, self.population = specification, specification.population(design)
        self.arrays = self.population.solved(everything=True)
        self.values = specification.values(self.population, self.arrays)
        self.margins = [goal.margins(values) for goal, values in zip(specification.goals, self.values, strict=True)]
        self.worst = [float(margins.min()) for margins in self.margins]

    def tightest(self, index: int) -> str:
        """A goal's value at its tightest point, and that point, in words."""
        goal, margins = self.specification.goals[index], self.margins[index]
        position = np.unravel_index(margins.argmin(), margins.shape)
        where = ", ".join(
            f"{axis.name} {format_value(axis.at(goal.picks.get(axis.name, range(axis.length))[i]), axis.unit)}"
            for axis, i in zip(self.specification.structure.axes, map(int, position[1:]), strict=True)
            if axis.length > 1
        )
        value = self.values[index][position]
        text = "undefined" if np.isnan(value) else format_value(value, goal.quantity.unit, 5)
        return f"{text} at {where}" if where else text


def verdict(
    specification: Specification, space: Space, point: Real, names: list[str], seed: int
) -> tuple[dict[str, str], list[str]]:
    """The facts and warnings about the design at a point of the cube. `names` has words for each layer."""
    design = space.designs(point[None])
    best, goals = Judged(specification, design), specification.goals
    missed = sum(margin < 0 for margin in best.worst)
    state = f"misses {missed} of {len(goals)} goals" if len(goals) > 1 else "misses its goal"
    facts = {"best design": f"{state if missed else 'meets every goal'}; its margin is {min(best.worst):.4g}"}
    facts |= {free.name: format_value(design[free.name].item(), free.unit, 6) for free in space.parameters}
    warnings = []
    for i, (goal, margin) in enumerate(zip(goals, best.worst, strict=True)):
        outcome = f"{'missed' if margin < 0 else 'met'}, with a margin of {margin:.4g}"
        facts[f"goal {i + 1}"] = f"{goal.words}: {outcome}; at its tightest it is {best.tightest(i)}"
    if missed:
        misses = (f"{_named(i, goal)} is {best.tightest(i)}" for i, goal in enumerate(goals) if best.worst[i] < 0)
        warnings.append(f"No design was found that meets every goal. In the nearest, {'; '.join(misses)}.")
    for part, end in space.on_bounds(point):
        warnings.append(f"In the best design, {part} is at its {end}. A wider range may give a better design.")
    warnings += _gain(best, names)
    warnings += _fit_errors(best)

    if (finer := specification.finer()).points > specification.points:
        fine = Judged(finer, design)
        facts["finer grid"] = f"the margin is {min(fine.worst):.4g} on {finer.points:,} points"
        warnings += [
            f"The best design fails between the job's points: {_named(i, goal)} is {fine.tightest(i)}. If the goal "
            "should hold there, add points to [sweep]."
            for i, goal in enumerate(goals)
            if fine.worst[i] < 0 <= best.worst[i]
        ]
    if space.errors:
        owners = [space.parameters.index(free) for free, _ in space.errors]
        found = estimate_yield(lambda errors: specification.worst(space.built(design, errors)), owners, seed)
        facts["yield"] = f"{100 * found.share:.1f} % of {SAMPLES:,} samples within the tolerances meet every goal"
        facts["costliest tolerance"] = (
            f"{space.parameters[found.costliest].name}; without it the yield is {100 * found.share_without:.1f} %"
        )
    return facts, warnings


def _named(index: int, goal: Goal) -> str:
    return f"goal {index + 1} ({goal.words})"


def _gain(best: Judged, names: list[str]) -> Iterator[str]:
    """Tests each sheet alone, since the loss of other layers can hide its gain."""
    population = best.population
    for name, layer in zip(names, population.layers, strict=True):
        if not isinstance(layer, SheetLayer):
            continue
        most = 0.0
        for point in map(population.point, population.regions()):
            light = population.media.light(point)
            sheet = layer.source.sheet(point, light, layer.rotation.at(point).real)
            if isinstance(sheet, Sheet):
                sheet = MatrixSheet.from_dipolar(sheet, light.k0, light.kt, light.phi)
            most = max(most, np.linalg.norm(np.nan_to_num(sheet.values), 2, axis=(-2, -1)).max())
        if most > _GAIN:
            passive_if = getattr(layer.source, "passive_if", "")
            fix = f"For a passive sheet, limit it so that {passive_if}." if passive_if else "Check its fit."
            yield (
                f"The best design needs gain in {name}, which alone gives out up to {most**2:.7g} times the incident "
                f"power. {fix}"
            )


def _fit_errors(best: Judged) -> Iterator[str]:
    """Converts prediction_error to each goal's unit: it moves one coefficient at a time, and adds up the squares."""
    if "prediction_error" not in best.arrays:
        return
    specification, error = best.specification, np.nan_to_num(best.arrays["prediction_error"])
    squares = [np.zeros(margins.shape) for margins in best.margins]
    for side, row, column in product("R" if specification.structure.media.grounded else "TR", (0, 1), (0, 1)):
        losses = [np.zeros(margins.shape) for margins in best.margins]
        for way in np.exp(0.25j * np.pi * np.arange(8)):
            moved = best.arrays[side].copy()
            moved[..., row, column] += way * error
            values = specification.values(best.population, best.arrays | {side: moved})
            for i, goal in enumerate(specification.goals):
                with np.errstate(invalid="ignore"):
                    losses[i] = np.fmax(losses[i], best.margins[i] - goal.margins(values[i]))
        squares = [total + loss**2 for total, loss in zip(squares, losses, strict=True)]
    for i, (goal, margins) in enumerate(zip(specification.goals, best.margins, strict=True)):
        costs = np.sqrt(squares[i])
        at = np.argmax(costs > margins) if best.worst[i] >= 0 else margins.argmin()
        if costs.flat[at] > abs(margins.flat[at]):
            yield (
                f"The prediction_error of the fitted sheets exceeds the margin of {_named(i, goal)}. An error of "
                f"{specification.picked(goal, error).flat[at]:.2g} in T and R can cost {costs.flat[at]:.3g} where the "
                f"margin is {margins.flat[at]:.3g}. Add samples to the fit, or check the design in a full-wave solver."
            )

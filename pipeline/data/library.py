"""Finds the parameters that vary in the data. Each combination of their values is one cell of a library."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...solver.arrays import Real
from ...solver.samples import Samples
from ..core.registry import reserved_names
from ..core.units import counted, format_span
from ..tabular.dialect import fail
from ..tabular.distinct import row_codes, run_starts
from .conventions.placement import Placed

CELL_LIMIT = 1_000_000

# The first release renamed only these. Its stores keep their axes, whose order follows their names.
_FIRST_RESERVED = {"frequency", "wavelength", "component", "direction", "kt", "pol_out", "pol_in", "coefficient", "re"}
_FIRST_RESERVED |= {"im", "std", "chi", "chi_std", "residual", "held_out_error", "converged", "identifiable"}
_FIRST_RESERVED |= {"ambiguous", "passive"}


@dataclass
class Library:
    """The samples of all cells, with the unit of each parameter that is an axis."""

    samples: Samples
    units: dict[str, str] = field(default_factory=dict)
    report: str = ""
    warnings: list[str] = field(default_factory=list)
    corrections: list[str] = field(default_factory=list)  # as in `Data`


def join_cells(placed: list[tuple[Path, Placed]], corrected: bool = True) -> Library:
    """Joins the traces into one table of samples, with a column for each independent parameter that varies."""
    units = {}
    for name in dict.fromkeys(name for _, entry in placed for name in entry.parameters):
        having = [(path, entry.trace.variables[name]) for path, entry in placed if name in entry.trace.variables]
        path, first = having[0]
        start = first.values.flat[0]
        differing = next(
            (
                (other, variable)
                for other, variable in having
                if variable.text != first.text
                or not (variable.text or (np.abs(variable.values - start) <= 1e-9 * abs(start)).all())
            ),
            None,
        )
        if differing is None:
            continue
        ignore = f'or ignore = ["{name}"] if it doesn\'t change the cell'
        for other, variable in having:
            if variable.text:
                fix = f'add select = {{ {name} = "{variable.text}" }} to [[data]], {ignore}'
                fail(other, 0, f"{name} varies among the data but is no number, so it can't be an axis; {fix}")
            if variable.unit != first.unit:
                both = f"{name} is {variable.described()} here but {first.described()} in {path.name}"
                fail(other, 0, f"{both}, in units that can't be compared; select a value in each [[data]], {ignore}")
        if lacking := next((other for other, entry in placed if name not in entry.trace.variables), None):
            fix = f"give its value with parameters = {{ {name} = … }} in [[data]], {ignore}"
            fail(lacking, 0, f"it doesn't give {name}, which varies in {differing[0].name}; {fix}")
        units[name] = first.unit

    samples = Samples.join([entry.samples(list(units)) for _, entry in placed])
    if not units:
        return Library(samples)
    starts, lengths = run_starts(*samples.parameters.values())
    values, codes, notes = {}, {}, []
    for name in units:
        found, inverse = np.unique(samples.parameters[name][starts], return_inverse=True)
        values[name], merged = np.unique([float(f"{value:.10g}") for value in found], return_inverse=True)
        codes[name] = merged[inverse]
    # Tools also list parameters that follow from others. As axes, they would leave most of the grid empty.
    cells = np.unique(row_codes(*codes.values()), return_index=True)[1]
    for name in sorted(
        units, key=lambda name: (len(values[name]), not units[name], list(units).index(name)), reverse=True
    ):
        others = [other for other in codes if other != name]
        if others and row_codes(*(codes[other][cells] for other in others)).max() + 1 == len(cells):
            del codes[name]
            notes.append(name)
    if np.prod([float(len(values[name])) for name in codes]) > CELL_LIMIT:
        fail(placed[0][0], 0, f"{', '.join(codes)} span over {CELL_LIMIT:,} cells, the limit; select or ignore some")

    axes = _axis_names(list(codes), reserved_names() if corrected else _FIRST_RESERVED)
    samples = replace(samples, parameters={axes[name]: np.repeat(values[name][codes[name]], lengths) for name in codes})
    spans = [f"{axes[n]} {format_span(values[n][0], values[n][-1], len(values[n]), units[n])}" for n in codes]
    report = f"{counted(len(cells), 'cell')}: {'; '.join(spans)}"
    report += f" ({', '.join(sorted(notes))} follows from these)" if notes else ""
    report += "".join(
        f"; {name} is a reserved name, so its axis is {axes[name]}" for name in axes if axes[name] != name
    )
    library = Library(samples, {axes[name]: units[name] for name in codes}, report)
    if any(entry.trace.variables[name].is_renamed for _, entry in placed for name in codes):
        library.corrections.append("it merged cells because it could not tell the names of their parameters apart")
    elif axes != _axis_names(list(codes), _FIRST_RESERVED):
        library.corrections.append("")

    for name in codes:
        if _follows_the_angle(samples, samples.parameters[axes[name]]):
            library.warnings.append(
                f"{name} changes with the angle, and each of its values is fitted as a cell of its own. "
                f'If it is not part of the geometry, add ignore = ["{name}"] to [[data]].'
            )
    return library


def _follows_the_angle(samples: Samples, parameter: Real) -> bool:
    """Whether there are several angles, and each has only one value of the parameter."""
    forward = samples.direction == samples.direction[0]
    at_first = forward & (samples.theta == samples.theta[0]) & (samples.phi == samples.phi[0])
    if (at_first & (parameter != parameter[0])).any():  # this settles it for most libraries, in little memory
        return False
    angles = row_codes(samples.theta[forward], samples.phi[forward])
    return bool(angles.max() and row_codes(angles, parameter[forward]).max() == angles.max())


def _axis_names(parameters: list[str], reserved: Container[str]) -> dict[str, str]:
    """The axis of each parameter. One whose name a store or an exported file already uses gets the prefix cell_."""
    axes: dict[str, str] = {}
    for name in parameters:
        axis = name
        while axis in reserved or axis in axes.values() or (axis != name and axis in parameters):
            axis = f"cell_{axis}"
        axes[name] = axis
    return axes

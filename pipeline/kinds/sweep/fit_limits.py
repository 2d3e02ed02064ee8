"""Warns where a sweep asks more of a fit than its data can support."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver.models.interface import SheetModel, Unsupported, Use
from ....solver.waves.incidence import DIRECTIONS, Incidence
from ....solver.waves.media import refractive_index
from ...core.axes import Axis
from ...core.units import counted, format_value
from .fitted import FittedSheet, StoredFit
from .structure import SheetLayer, Structure

_MOST_FREQUENCIES, _MOST_ANGLES = 100_000, 1000  # longer axes are thinned
_MOST_LISTED = 4


def limit_warnings(structure: Structure) -> list[str]:
    """The warnings for each fit among the layers of a sweep."""
    warnings = []
    for at, layer in enumerate(structure.layers):
        if isinstance(layer, SheetLayer) and isinstance(layer.source, FittedSheet):
            fit, lights = layer.source.fit, _extreme_lights(structure)
            use = Use(
                _thinned(structure.axes[-3], _MOST_FREQUENCIES),
                _azimuths(structure, layer),
                min(float(np.abs(light.kt).min()) for light in lights),
                max(float(np.abs(light.kt).max()) for light in lights),
                _sides(structure, at),
            )
            found, wording = {}, set()
            for index in np.ndindex(fit.fitted.shape[:-1]):
                model: SheetModel | None = fit.cell(index)
                if model is not None:
                    found[index] = model.unsupported(use)
                    wording.add(model.extrapolation)
            if use.kt_max > fit.kt_max + 1e-6:
                warnings.append(_too_wide(fit, lights[0], max(wording)))
            warnings += _in_words(fit, found, structure, lights[0])
    return list(dict.fromkeys(warnings))


def _thinned(axis: Axis, most: int) -> NDArray[Any]:
    return axis.take(slice(None, None, 1 + axis.length // most))


def _extreme_lights(structure: Structure) -> list[Incidence]:
    """For each direction, the light at the narrowest and the widest angle, and at both ends of every other axis."""
    ends = [slice(None, None, max(1, axis.length - 1)) for axis in structure.axes[1:-1]]
    angle = structure.axes[-1]
    extremes = Axis(angle.name, angle.unit, (min(angle.values, key=abs), max(angle.values, key=abs)), 2)
    probe = replace(structure, axes=(*structure.axes[:-1], extremes))
    return [probe.media.light(probe.point((slice(i, i + 1), *ends, slice(2)))) for i in range(probe.axes[0].length)]


def _azimuths(structure: Structure, layer: SheetLayer) -> NDArray[Any]:
    """The azimuths of the oblique light, in the sheet's own axes. A negative angle stands for φ + 180°."""
    turns = {axis.name: _thinned(axis, _MOST_ANGLES) for axis in structure.axes if axis.name == layer.rotation.axis}
    phi = np.subtract.outer(_thinned(structure.axes[-2], _MOST_ANGLES), layer.rotation.at(turns).real)
    low, high = structure.axes[-1].bounds()
    return np.unique(np.add.outer(phi, [0.0] * (high > 0) + [180.0] * (low < 0)) % 360)


def _sides(structure: Structure, at: int) -> tuple[int, ...]:
    """The sides from which light reaches layer `at`, not counting reflections that its samples had too."""
    sides = set(map(DIRECTIONS.index, structure.axes[0].values))
    return (0, 1) if not all(structure.is_as_fitted(at, 1 - side) for side in sides) else tuple(sorted(sides))


def _as_angle(kt: float, light: Incidence) -> str:
    n = float(np.max(np.abs(refractive_index(light.front).real)))
    return f"θ = {np.degrees(np.arcsin(kt / n)):.4g}° in front" if kt < n else f"kt = {kt:.4g}"


def _too_wide(fit: StoredFit, light: Incidence, wording: str) -> str:
    limit = _as_angle(fit.kt_max, light)
    return (
        f"The sweep goes past the angles fitted in {fit.location}, which end at {limit}. Beyond them it "
        f"extrapolates{wording}."
    )


def _listed(words: Iterable[str]) -> str:
    words = list(words)
    return ", ".join(words[:_MOST_LISTED]) + (f" and {len(words) - _MOST_LISTED:,} more" * (len(words) > _MOST_LISTED))


def _in_words(
    fit: StoredFit, found: dict[tuple[int, ...], Unsupported], structure: Structure, light: Incidence
) -> Iterator[str]:
    def collect(name: str) -> tuple[list[Any], str]:
        """The values of one field over all cells, and words for the fit and the cells that have any."""
        cells = [index for index, each in found.items() if getattr(each, name)]
        where = f"the fit in {fit.location}"
        if 0 < len(cells) < len(found):
            more = f" and {counted(len(cells) - 1, 'more cell')}" * (len(cells) > 1)
            where += f" (cell {fit.label(cells[0])}{more})"
        return sorted({value for index in cells for value in getattr(found[index], name)}), where

    azimuths, where = collect("azimuths")
    if azimuths:
        error = "prediction_error shows what that may cost" if fit.has_error else "its error is unknown"
        yield (
            f"The sweep uses azimuths that no sample of {where} covers, even by symmetry or reciprocity: "
            f"φ = {_listed(f'{phi:.4g}°' for phi in azimuths)} in the cell's own axes. The model extrapolates there, "
            f"and {error}. Add oblique samples at those azimuths."
        )
    smallest, where = collect("kt_min")
    if smallest:
        yield (
            f"The sweep goes nearer to normal incidence than the samples of {where}, which start at "
            f"{_as_angle(smallest[-1], light)}. The model extrapolates there. Add samples at θ = 0."
        )
    sides, where = collect("sides")
    for side in sides:
        swept = DIRECTIONS[side] in structure.axes[0].values
        changed = (
            f"The layers or the medium at the {('front', 'back')[side]} of the sheet differ from those of its samples"
        )
        cause = f"The sweep has {DIRECTIONS[side]} light" if swept else changed
        advice = "Fit the cell without its conductor, and with" if fit.media.grounded else "Add"
        yield (
            f"{cause}, but {where} has no samples lit from the {('front', 'back')[side]}, or too few. The data don't "
            f"determine the response on that side. {advice} {DIRECTIONS[side]} samples at the other side's angles."
        )
    gaps, where = collect("gaps")
    if gaps:
        spans = _listed(f"{format_value(low, 'Hz')} to {format_value(high, 'Hz')}" for low, high in gaps)
        yield (
            f"The sweep has frequencies in a gap in the band of {where}, which has no data from {spans}. The values "
            "there are interpolated across the gap, and miss any resonance within it. Add samples there, or leave "
            "those frequencies out."
        )
    outliers, where = collect("outliers")
    if outliers:
        yield (
            f"The data of {where} look wrong at {_listed(format_value(f, 'Hz') for f in outliers)}: they don't agree "
            "with the neighbouring frequencies. At such a frequency the sweep uses its fit as it is, and beside it the "
            "sweep interpolates without it. Check or remove those samples. If they are a real, narrow resonance, add "
            "frequencies around it."
        )
    notes, where = collect("notes")
    yield from (f"{where[0].upper()}{where[1:]}: {note}" for note in notes)

"""Warnings of a band in which a diffraction order propagates, where no sheet can describe the data."""

from collections.abc import Iterable, Iterator

import numpy as np

from ...solver.arrays import Real
from ...solver.waves.media import C0, cos_sin, refractive_index
from ..core.units import format_value
from ..jobs.structure.laws import Surroundings
from .conventions.placement import Placed, medium_on
from .traces import Trace


def _below(frequency: float, traces: Iterable[Trace]) -> str:
    """The advice to leave out the band from this frequency up, if that leaves any sample."""
    if all(trace.frequency.min(initial=np.inf) >= frequency for trace in traces):
        return "That is the whole band, and the sheet model doesn't hold there. Check the period and its unit."
    limit = format_value(frequency * (1 - 1e-5), "Hz")
    return f'The sheet model doesn\'t hold there: keep below it with band = [0, "{limit}"].'


def diffraction_warning(placed: list[Placed], period: tuple[float, float], media: Surroundings) -> Iterator[str]:
    """Warns of the lowest frequency at which a diffraction order of a rectangular lattice propagates.

    The first orders to do so are the four next to the zeroth. Each has the tangential wavevector k ± λ/period along x
    or y, and propagates when that is shorter than the refractive index of either half-space.
    """
    onset: tuple[float, float, float] | None = None
    for entry in placed:
        frequency, phi = entry.trace.frequency, entry.trace.variables["phi"].values
        sides = ("front",) if media.grounded else ("front", "back")
        indices = {side: refractive_index(medium_on(side, media, frequency)).real for side in sides}
        kt = indices[entry.into.side] * cos_sin(entry.theta)[1]
        along: list[Real] = [np.abs(kt * part) for part in cos_sin(phi)]
        steps = [C0 / frequency / length for length in period]
        nearest = np.minimum(np.hypot(along[0] - steps[0], along[1]), np.hypot(along[0], along[1] - steps[1]))
        opened = np.flatnonzero(nearest < np.maximum(np.abs(indices["front"]), np.abs(indices[sides[-1]])))
        if opened.size:
            row = opened[frequency[opened].argmin()]
            here = tuple(float(np.broadcast_to(x, frequency.shape)[row]) for x in (frequency, entry.theta, phi))
            onset = min(onset or (np.inf, 0, 0), (here[0], here[1], here[2]))
    if onset:
        angles = f"θ = {format_value(onset[1], 'deg')}, φ = {format_value(onset[2], 'deg')}"
        start = format_value(onset[0], "Hz")
        fix = _below(onset[0], (entry.trace for entry in placed))
        yield f"a diffraction order propagates from {start} up, first at {angles}. {fix}"


def higher_mode_warning(traces: list[Trace]) -> Iterator[str]:
    """Warns if power is scattered into higher modes. `traces` lead from a zeroth order into a higher one."""
    onsets = [trace.frequency[strong].min() for trace in traces if (strong := np.abs(trace.value) > 0.03).any()]
    if onsets:
        yield (
            f"higher modes are excited from {format_value(min(onsets), 'Hz')} up, so a diffraction order may propagate "
            f"(give period to have that checked). {_below(min(onsets), traces)}"
        )

"""Draws the measurements of a job over time, with the gate on them."""

import os
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...solver.arrays import Real
from ..core.units import format_value
from ..data.calibration.correction import centre_of
from ..data.calibration.gate import LEAST_POINTS, gate_shape, step_of, time_response
from ..data.calibration.measurements import Measurement
from ..data.sources import raw_measurements
from ..jobs.file import JobFile
from ..kinds.quantity import decibels
from ..results.output import output_path, replacing
from .figure import DisplayedFigure, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 8
_FLOOR = -80  # dB


def plot_time_response(file: JobFile, output: str | os.PathLike[str]) -> Path:
    """Writes a panel for each of the job's first few entries, and returns the picture's path."""
    path = output_path(None, output, (".png", ".pdf", ".svg"))
    if "data" not in file.kind.tables:
        file.root.fail("has no [[data]], so there is no time response to draw; leave out the plot")
    panels = (
        (f"{export.path.name}: {ports[each.signal.into]} to {ports[each.signal.out]}", each, options.bench.gate)
        for export, ports, options, found in raw_measurements(file)
        for each in found
        if step_of(each.signal.frequency) and each.signal.value.any()
    )
    if not (shown := list(islice(panels, _MOST_PANELS))):
        file.root.fail(f"a time response needs {LEAST_POINTS} or more evenly spaced frequencies; leave out the plot")
    columns = min(2, len(shown))
    rows = -(-len(shown) // columns)
    with plain_text():
        figure = DisplayedFigure(figsize=(5.5 * columns, 3 * rows), layout="constrained")
        for i, (title, measurement, width) in enumerate(shown, 1):
            _draw(figure.add_subplot(rows, columns, i, title=title), measurement, width)
        with replacing(path) as partial:
            figure.savefig(partial, dpi=120)
    return path


def _draw(axes: "Axes", measurement: Measurement, width: float | None) -> None:
    frequency, centre = measurement.signal.frequency, centre_of(measurement)
    signals = {"reference": measurement.reference, "sample": measurement.signal.value}
    responses = {
        name: time_response(frequency, values, centre) for name, values in signals.items() if values is not None
    }
    top = next(iter(responses.values())).size.max()
    reach = max(4 * (width or 0), 40 / np.ptp(frequency))
    size, unit = (1e-9, "ns") if reach > 1e-9 else (1e-12, "ps") if reach > 1e-12 else (1e-15, "fs")

    for name, response in responses.items():
        near = np.abs(response.time - centre) <= reach
        time, color = response.time[near] - centre, "C0" if name == "sample" else "0.6"
        axes.plot(time / size, _level(response.size[near] / top), color=color, label=name)
    if width:
        label = f"gate of {format_value(width, 's')}"
        axes.fill_between(time / size, _FLOOR, _level(gate_shape(time, width)), color="C2", alpha=0.2, label=label)
    axes.set(xlabel=f"time after the main response ({unit})", ylabel="level (dB)", ylim=(_FLOOR, 5))
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper left")


def _level(sizes: Real) -> Real:
    return decibels(np.maximum(sizes, 10 ** (_FLOOR / 20 - 1)))

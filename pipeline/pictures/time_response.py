"""Draws the measurements of a job over time, with the gate on them."""

import os
from functools import partial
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
from ..results.output import output_path
from .figure import Look
from .labels import typeset
from .page import Page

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
    page = Page([partial(_draw, title=title, measurement=each, width=width) for title, each, width in shown])
    Look().save(page.draw(Look()), path)
    return path


def _draw(axes: "Axes", title: str, measurement: Measurement, width: float | None) -> None:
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
    axes.set_title(typeset(title))
    axes.grid(alpha=0.3)


def _level(sizes: Real) -> Real:
    return decibels(np.maximum(sizes, 10 ** (_FLOOR / 20 - 1)))

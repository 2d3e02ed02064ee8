"""Gates and divides the measurements, and warns of what the gate has spoiled and of data that were not normalized."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....solver.arrays import Complex, Flags, Real
from ...core.units import format_span, format_value
from ..conventions.placement import Placed
from ..options import DataOptions
from ..traces import Export, Trace
from .gate import LEAST_POINTS, WHOLE, gated, step_of, time_response
from .measurements import Measurement

_NARROWER = 0.75  # a gate that holds the whole response gives the same result at this share of its width
_NOTICEABLE = 0.01  # a change in T or R
_LEAST_CYCLES = 3  # the gate's width times the band's
_LITTLE_POWER = 0.2
_LONG_PATH = 10  # wavelengths


def centre_of(measurement: Measurement) -> float:
    """The time of the main response. A reference shows it best, since a sample may hardly reflect or transmit."""
    if measurement.is_calibrated:
        return 0.0
    clearest = measurement.signal.value if measurement.reference is None else measurement.reference
    return time_response(measurement.signal.frequency, clearest).peak


def calibrated(found: list[Measurement], export: Export, options: DataOptions) -> list[Trace]:
    """The calibrated traces of one file."""
    traces, changes = [], [(0.0, 0.0)]
    for measurement in found:
        signal, reference = measurement.signal, 1 if measurement.reference is None else measurement.reference
        values = signal.value / reference
        if width := options.bench.gate:
            _require_gateable(signal.frequency, width, export, options)
            values, narrower = _gated_ratios(measurement, (width, _NARROWER * width))
            change = np.abs(values - narrower) * _judge_edges(signal.frequency, width, export, options)
            changes.append((change.max(), signal.frequency[change.argmax()]))
        traces.append(replace(signal, value=values, std=None if signal.std is None else signal.std / np.abs(reference)))
    if (worst := max(changes))[0] > _NOTICEABLE:
        export.warn(
            "the response has not died away at the gate's edge: a gate a quarter narrower changes it by "
            f"{worst[0]:.2g} at {format_value(worst[1], 'Hz', 4)}. If a resonance rings there, widen the gate; if an "
            "echo is that near, narrow it. `metasweep check JOB --plot gate.png` shows which."
        )
    return traces


def _gated_ratios(measurement: Measurement, widths: tuple[float, ...]) -> list[Complex]:
    frequency, centre = measurement.signal.frequency, centre_of(measurement)
    signals = gated(frequency, measurement.signal.value, centre, widths)
    if measurement.reference is None:
        return signals
    return [a / b for a, b in zip(signals, gated(frequency, measurement.reference, centre, widths), strict=True)]


def _require_gateable(frequency: Real, width: float, export: Export, options: DataOptions) -> None:
    place, name = options.place / "gate", export.path.name
    if not (step := step_of(frequency)):
        band = format_span(frequency[0], frequency[-1], len(frequency), "Hz")
        place.fail(f"needs {LEAST_POINTS} or more evenly spaced frequencies, and {name} has {band}; or remove the gate")
    least, most = _LEAST_CYCLES / np.ptp(frequency), 0.95 / (WHOLE * step)
    if not least <= width <= most:
        low, high = format_value(1.01 * least, "s", 3), format_value(0.99 * most, "s", 3)
        place.fail(
            f'is {format_value(width, "s")}, but the band and the step of {name} allow a gate from "{low}" to "{high}"'
        )


def _judge_edges(frequency: Real, width: float, export: Export, options: DataOptions) -> Flags:
    """Warns if `band` keeps frequencies that a gate mixes with those beyond the band. Returns where it keeps others."""
    low, high = frequency[0] + 1 / width, frequency[-1] - 1 / width
    first, last = options.band or (0, np.inf)
    kept, inner = (frequency >= first) & (frequency <= last), (frequency >= 0.9999 * low) & (frequency <= 1.0001 * high)
    if (kept & ~inner).any():
        ends = ", ".join(f'"{format_value(end, "Hz", 6)}"' for end in (max(low, first), min(high, last)))
        export.warn(
            f"within {format_value(1 / width, 'Hz', 3)} of each end of the band, the gate rests on an extrapolation, "
            f"so those samples are less certain. To leave them out, set band = [{ends}] in [[data]]."
        )
    return np.asarray(kept & inner)


def raw_data_warning(placed: list[Placed], options: DataOptions) -> Iterator[str]:
    """Warns if little power comes out at every frequency, as between horns whose path loss is still in the data.

    With T or R alone, the rest may be in the other one. The delay of a long path must then be there too.
    """
    powers: dict[Any, list[Placed]] = {}
    for entry in placed if not options.bench.standards else ():
        powers.setdefault(entry.into, []).append(entry)
    most = 0.0
    for entries in powers.values():
        frequency = entries[0].trace.frequency
        if any(not np.array_equal(entry.trace.frequency, frequency) for entry in entries):
            return
        has_both = len({entry.out.side for entry in entries}) > 1 and all(e.trace.value.any() for e in entries)
        if not has_both and not any(map(_has_long_delay, entries)):
            return
        most = max(most, np.sum([np.abs(entry.trace.value) ** 2 for entry in entries], axis=0).max())
    if 0 < most < _LITTLE_POWER:
        yield (
            f"at most {100 * most:.2g} % of the power comes out, at every frequency. Unless the sample absorbs the "
            'rest, the data are not normalized: add to [[data]] air = "FILE" for the empty holder and metal = "FILE" '
            'for a metal plate, and a gate such as gate = "2 ns" if there are echoes.'
        )


def _has_long_delay(entry: Placed) -> bool:
    frequency = entry.trace.frequency
    if not step_of(frequency):
        return False
    return bool(abs(time_response(frequency, entry.trace.value).peak) * frequency.mean() > _LONG_PATH)

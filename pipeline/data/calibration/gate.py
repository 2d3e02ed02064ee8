"""Time gating of one entry over evenly spaced frequencies.

A gate is a convolution along frequency, so near the ends of the band it needs values that were not measured. They are
supplied by linear prediction, which continues a sum of echoes exactly. scikit-rf then gates the longer band.
"""

from typing import NamedTuple

import numpy as np

from ....solver.arrays import Complex, Real

FLAT, WHOLE = 0.8, 1.2  # the widths of a gate's flat top and of its base, over its width at half amplitude
LEAST_POINTS = 16

_MOST_ORDER = 400


class TimeResponse(NamedTuple):
    """The size of an entry over time in seconds. A constant 1 over the band gives a peak of 1."""

    time: Real
    size: Real

    @property
    def peak(self) -> float:
        return float(self.time[self.size.argmax()])


def step_of(frequency: Real) -> float | None:
    """The step between rising frequencies, or None if they are too few or are unevenly spaced."""
    if len(frequency) < LEAST_POINTS:
        return None
    step = float(frequency[-1] - frequency[0]) / (len(frequency) - 1)
    return step if step > 0 and np.abs(np.diff(frequency) - step).max() < 0.01 * step else None


def time_response(frequency: Real, values: Complex, centre: float | None = None) -> TimeResponse:
    """The inverse Fourier transform under a Kaiser window. It has one period: about `centre`, or from just before 0."""
    period, window = (len(frequency) - 1) / np.ptp(frequency), np.kaiser(len(values), 6)
    start = -0.05 * period if centre is None else centre - period / 2
    size = np.abs(np.fft.ifft(_advanced(frequency, values, start) * window, 16 * len(values), norm="forward"))
    return TimeResponse(start + period * np.arange(len(size)) / len(size), size / window.sum())


def gate_shape(time: Real, width: float) -> Real:
    """The gate, a Tukey window, at times from its centre."""
    return np.asarray(np.cos(np.pi / 2 * np.clip((2 * np.abs(time) / width - FLAT) / (WHOLE - FLAT), 0, 1)) ** 2)


def gated(frequency: Real, values: Complex, centre: float, widths: tuple[float, ...]) -> list[Complex]:
    """The values after a gate of each width about the time `centre`, all in seconds."""
    from skrf import Frequency, Network
    from skrf.time import time_gate

    count, step = len(values), np.ptp(frequency) / (len(values) - 1)
    longer = _continued(_advanced(frequency, values, centre))
    padded = np.pad(longer, 2 * count)  # for a finer step in time
    network = Network(frequency=Frequency.from_f(step * np.arange(1, len(padded) + 1), unit="Hz"), s=padded)
    how = {"window": ("tukey", 1 - FLAT / WHOLE), "fft_window": None, "t_unit": "s"}
    found = [time_gate(network, center=0, span=WHOLE * width, **how).s[3 * count : 4 * count, 0, 0] for width in widths]
    return [_advanced(frequency, each, -centre) for each in found]


def _advanced(frequency: Real, values: Complex, seconds: float) -> Complex:
    return np.asarray(values * np.exp(2j * np.pi * frequency * seconds))


def _continued(values: Complex) -> Complex:
    """The values with as many again on each side, which fade to zero."""
    fade = np.cos(np.linspace(0, np.pi / 2, len(values))) ** 2
    below, above = (fade * _predicted(each) for each in (values[::-1], values))
    return np.concatenate([below[::-1], values, above])


def _predicted(values: Complex) -> Complex:
    """As many further values again, by Burg's method. Its predictor is always stable."""
    from scipy.signal import lfilter, lfiltic

    forward, backward, predictor = values[1:], values[:-1], np.ones(1, complex)
    floor = 1e-14 * np.vdot(values, values).real
    for _ in range(min(len(values) // 3, _MOST_ORDER)):
        if (power := np.vdot(forward, forward).real + np.vdot(backward, backward).real) <= floor:
            break
        k = -2 * np.vdot(backward, forward) / power
        predictor = np.append(predictor, 0) + k * np.append(predictor, 0)[::-1].conj()
        forward, backward = (forward + k * backward)[1:], (backward + k.conjugate() * forward)[:-1]
    if len(predictor) == 1:
        return np.zeros_like(values)
    one = np.ones(1, complex)
    return np.asarray(lfilter(one, predictor, np.zeros_like(values), zi=lfiltic(one, predictor, values[::-1]))[0])

"""Finds the frequencies whose data look wrong, such as those at which a solver failed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Complex, Flags, Real
from ..fitting.model_fitter import Arrays

_RATIO = 10  # an outlier's error is this many times that of its neighbours
_SMALLEST = 0.003  # a smaller RMS error in T and R does no harm
_SMALLEST_POWER = 0.1  # a smaller change in the outgoing power is ignored
_LEAST_UNABSORBED = 1 / 3  # one resonance absorbs at most half of the power in a uniform medium, and 60 % on glass
_INCIDENT_WAVE = ("direction", "theta", "phi", "pol_in")
_NEIGHBOURS = 8
_LONGEST_RUN = 3  # of outliers in a row
_BLOCK = 256  # frequencies at a time, to bound the memory


def find_outliers(arrays: Arrays) -> Flags:
    """Marks the outliers among a cell's frequencies, from the arrays of its store. At least one fit is left unmarked.

    A frequency is an outlier if all its samples are exactly zero, if its residual is ten times the median of its
    neighbours', or if its samples leave the smooth curve through its neighbours. The outgoing power is tested too,
    since it is smooth even where T and R are not. A resonance that is narrower than the step can look the same, and
    can't be interpolated either.
    """
    residual = arrays["residual"]
    fitted = np.flatnonzero(np.isfinite(residual))
    used = np.isfinite(arrays["sample_value"]) & ~arrays["sample_held_out"]
    outlier = np.zeros(len(residual), bool)
    blank = ~(used & (arrays["sample_value"] != 0)).any(axis=1)[fitted]
    outlier[fitted] = blank & ~blank.all()
    others = fitted[~outlier[fitted]]
    outlier[others] = _fits_worse(residual[others])

    # Only frequencies with the same list of samples can be compared. Backward θ drifts with a dispersive substrate.
    columns = [arrays[f"sample_{name}"] for name in ("direction", "coefficient", "pol_out", "pol_in", "phi")]
    columns += [used, np.where(arrays["sample_direction"] == 0, arrays["sample_theta"], 0)]
    alike: dict[bytes, list[int]] = {}
    for row in fitted[~outlier[fitted]]:
        alike.setdefault(b"".join(column[row].tobytes() for column in columns), []).append(row)
    for listed in alike.values():
        rows, columns_used = np.array(listed), used[listed[0]]
        waves = np.stack([arrays[f"sample_{name}"][rows[0], columns_used] for name in _INCIDENT_WAVE], axis=1)
        wave = np.unique(waves, axis=0, return_inverse=True)[1]
        order = np.argsort(wave, kind="stable")
        values = arrays["sample_value"][rows][:, columns_used][:, order]
        power = np.add.reduceat(np.abs(values) ** 2, np.unique(wave[order], return_index=True)[1], axis=1)
        kept = np.ones(len(rows), bool)
        for length in range(1, _LONGEST_RUN + 1):
            for tested, is_power in ((values, False), (power, True)):
                kept[kept] = ~_leave_curve(arrays["frequency"][rows[kept]], tested[kept], length, is_power)
        outlier[rows] = ~kept
    return outlier


def _fits_worse(residual: Real) -> Flags:
    """Compares each residual with the lower median of those within five frequencies of it."""
    if len(residual) < 3:
        return np.zeros(len(residual), bool)
    near = np.sort(sliding_window_view(np.pad(residual, 5, constant_values=np.nan), 11), axis=1)
    typical = near[np.arange(len(near)), (np.isfinite(near).sum(axis=1) - 1) // 2]
    return np.asarray(residual > np.maximum(_RATIO * typical, _SMALLEST))


def _leave_curve(frequency: Real, values: Complex, length: int, is_power: bool) -> Flags:
    """Marks each run of `length` frequencies whose `values`, (frequencies, samples), leave their neighbours' curve.

    The curve is a least-squares cubic through the eight nearest frequencies outside the run. The test is on the
    externally studentized residual, |value − curve| / (s·√(1 + leverage)), where s is the neighbours' own RMS misfit.
    If the values are powers, a dip that one absorbing resonance could make doesn't count.
    """
    smallest = _SMALLEST_POWER if is_power else _SMALLEST
    found, count = np.zeros(len(frequency), bool), min(_NEIGHBOURS, len(frequency) - length)
    if count < 6:
        return found
    for block in range(0, len(frequency) - length + 1, _BLOCK):
        starts = np.arange(block, min(block + _BLOCK, len(frequency) - length + 1))[:, None]
        run = starts + np.arange(length)
        near = np.clip(starts - count // 2, 0, len(frequency) - length - count) + np.arange(count)
        near = near + length * (near >= starts)
        span = frequency[near[:, -1:]] - frequency[near[:, :1]]
        at_near, at_run = (((frequency[r] - frequency[starts]) / span)[..., None] ** np.arange(4) for r in (near, run))
        inverse = np.linalg.pinv(at_near)
        coefficients = inverse @ values[near]
        misfit = (np.abs(values[near] - at_near @ coefficients) ** 2).sum(axis=1, keepdims=True) / (count - 4)
        curve = at_run @ coefficients
        error = np.abs(values[run] - curve) ** 2
        if is_power:
            error[(values[run] < curve) & (values[run] > _LEAST_UNABSORBED * curve)] = 0
        allowed = _RATIO**2 * misfit * (1 + ((at_run @ inverse) ** 2).sum(axis=2, keepdims=True))
        # At an end of the band the curve is extrapolated, and a resonance may be coming in.
        at_end = (run[:, 0] == 0) | (run[:, -1] == len(frequency) - 1)
        allowed[at_end] *= _RATIO if length == 1 else _RATIO**3
        as_a_whole = error.mean(axis=2) > np.maximum(allowed.mean(axis=2), smallest**2)
        # Resonances that move with the angle raise the mean misfit, so the samples are also counted one by one.
        one_by_one = (error > np.maximum(allowed, smallest**2)).sum(axis=2) >= max(8, values.shape[1] / 3)
        found[run[(as_a_whole | one_by_one).all(axis=1)]] = True
    return found if not found.all() else ~found

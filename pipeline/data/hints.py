"""What the data themselves say of a wrong convention, or of a band where no sheet can describe them."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ...solver.arrays import Complex, Indices, Real
from ...solver.media import C0, cos_sin, normal_wavenumber, refractive_index, wave_fields
from ..core.units import format_value
from ..jobs.laws import Surroundings
from ..tabular.distinct import row_codes
from .options import DataOptions
from .placement import Placed, medium_on
from .traces import Trace

_LOOKED_AT = 400  # traces; a convention holds for a whole export, so a part of it tells


def convention_hints(placed: list[Placed], options: DataOptions, media: Surroundings, native: bool) -> Iterator[str]:
    placed = placed[:_LOOKED_AT]
    gain = _largest_power(placed)
    if native and gain > 1.02:
        return  # the signs below are those of passive structures, and the fit reports the gain
    if _turns_backward(placed):
        other = "exp(+jwt)" if options.conjugate else "exp(-iwt)"
        yield (
            "T and R turn anticlockwise as the frequency rises, which a causal structure's don't. "
            f'The time convention may be the other one: try time_convention = "{other}".'
        )
        return  # the planes were then moved the wrong way, so the rest would mislead
    if gain > 1.1:
        yield (
            f"up to {gain:.3g} times the incident power comes out. Unless the structure is active, check ports, "
            "columns and time_convention, and that the values are normalized to each mode's own impedance."
        )
    if not (media.grounded or media.before or media.after):
        yield from _sign_hints(placed, options, media, native)


def _first_sweeps(entry: Placed) -> Iterator[Indices]:
    """The rows of a few of the trace's sweeps, by rising frequency."""
    trace = entry.trace
    columns = [variable.values[:200_000] for variable in trace.variables.values() if variable.values.ndim]
    codes = row_codes(*columns) if columns else np.zeros(len(trace.value), int)
    for code in np.unique(np.linspace(0, codes.max(), 5).astype(int)):
        rows = np.flatnonzero(codes == code)
        yield rows[np.unique(trace.frequency[rows], return_index=True)[1]]


def _turns_backward(placed: list[Placed]) -> bool:
    """Under exp(+jωt) every delay and every resonance turns a coefficient clockwise.

    Moving the planes too far reverses that, and so does sampling a long delay too coarsely, but never both before
    and after the planes are moved.
    """
    turning, total = np.zeros(2), np.zeros(2)
    for entry in placed:
        for rows in _first_sweeps(entry):
            rows = rows[:: max(1, len(rows) // 60)]  # steps that stand clear of the noise
            for i, values in enumerate((entry.unmoved, entry.trace.value)):
                steps = np.diff(values[rows])
                # The cube root makes a bend count by its length, however finely it is sampled.
                bends = np.cbrt((steps[:-1].conj() * steps[1:]).imag) if len(rows) >= 5 else np.zeros(0)
                turning[i], total[i] = turning[i] + bends.sum(), total[i] + np.abs(bends).sum()
    return bool((turning > 0.7 * total).all() and (total > 0.05).all())


def _same_points(first: Placed, second: Placed) -> bool:
    one, other = first.trace, second.trace
    return (
        first.into == second.into
        and np.array_equal(one.frequency, other.frequency)
        and one.variables.keys() == other.variables.keys()
        and all(np.array_equal(v.values, other.variables[n].values, equal_nan=True) for n, v in one.variables.items())
    )


def _illuminations(placed: list[Placed]) -> list[list[Placed]]:
    groups: dict[object, list[Placed]] = {}
    for entry in placed:
        starts = sorted((name, str(variable.values.flat[0])) for name, variable in entry.trace.variables.items())
        group = groups.setdefault((entry.into, len(entry.trace.value), *starts), [])
        if not group or (_same_points(group[0], entry) and all(entry.out != other.out for other in group)):
            group.append(entry)
    return list(groups.values())


def _largest_power(placed: list[Placed]) -> float:
    """That a twentieth of some sweep's points reach, so that one noisy point doesn't count."""
    with np.errstate(over="ignore", invalid="ignore"):
        powers = [sum(np.abs(entry.unmoved) ** 2 for entry in group) for group in _illuminations(placed)]
        return max(float(np.quantile(power, 0.95, method="lower")) for power in powers)


def _sign_hints(placed: list[Placed], options: DataOptions, media: Surroundings, native: bool) -> Iterator[str]:
    """Tangential E is continuous across a thin electric sheet, so T − R = 1 once T is scaled to the same medium."""
    flips, far_off = set(options.flips), []
    for i, pol in enumerate(("TM", "TE")):
        pairs: list[tuple[Complex, Complex, Real]] = []
        for group in _illuminations([e for e in placed if e.into.polarization == e.out.polarization == pol]):
            if len(group) == 2:
                t, r = sorted(group, key=lambda entry: entry.out.side == entry.into.side)
                lit, far = (medium_on(port.side, media, t.trace.frequency) for port in (t.into, t.out))
                kt = refractive_index(lit).real * cos_sin(t.theta)[1]
                e_lit, e_far = (wave_fields(m, normal_wavenumber(m, kt))[0][..., i] for m in (lit, far))
                pairs.append((t.trace.value * e_far / e_lit, r.trace.value, t.trace.frequency))
        if not pairs:
            continue
        t_all, r_all, frequency = (np.concatenate(part) for part in zip(*pairs, strict=True))
        # The low end of the band decides on signs: a structure is thinnest there, and below its magnetic resonances.
        low = frequency <= np.quantile(frequency, 0.2)
        misses = {(a, b): np.median(np.abs(a * t_all[low] - b * r_all[low] - 1)) for a, b in product((1, -1), repeat=2)}
        best, miss = min(misses, key=misses.__getitem__), misses[1, 1]
        if miss > 0.15 and misses[best] < min(miss / 2, 0.6):
            flips ^= {(where, pol) for where, sign in zip(("back", "reflected"), best, strict=True) if sign < 0}
        elif miss > 0.6 or (not any(options.planes) and np.median(np.abs(t_all - r_all - 1)) > 0.6):
            far_off.append(pol)
    if flips != options.flips:
        listed = ", ".join(f'"{where} {pol}"' for where, pol in sorted(flips))
        planes = "Check" if any(options.planes) else "If the reference planes are not on the sheet, first give"
        yield (
            f"T − R is far from 1, its value for a thin electric sheet, but near 1 with a sign changed. {planes} "
            "front_plane and back_plane. Otherwise, unless the sheet is mainly magnetic, the tool's modes have other "
            f"signs than ours: try flip_sign = [{listed}]."
        )
    elif far_off and not native:
        yield (
            f"T − R is far from 1 for {' and '.join(far_off)}. That is right for a thick or magnetic structure. "
            "For a thin one, check front_plane and back_plane, then flip_sign and time_convention."
        )


def _below(frequency: float) -> str:
    limit = format_value(frequency * (1 - 1e-5), "Hz")
    return f'The sheet model doesn\'t hold there: keep below it with band = [0, "{limit}"].'


def diffraction_warning(placed: list[Placed], period: tuple[float, float], media: Surroundings) -> Iterator[str]:
    """Of a rectangular lattice, whose first orders to propagate are the neighbours of the zeroth."""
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
        yield f"a diffraction order propagates from {start} up, first at {angles}. {_below(onset[0])}"


def higher_mode_warning(traces: list[Trace]) -> Iterator[str]:
    """From the entries that lead from a zeroth order into a higher one."""
    onsets = [trace.frequency[strong].min() for trace in traces if (strong := np.abs(trace.value) > 0.03).any()]
    if onsets:
        yield (
            f"higher modes are excited from {format_value(min(onsets), 'Hz')} up, so a diffraction order may propagate "
            f"(give period to have that checked). {_below(min(onsets))}"
        )

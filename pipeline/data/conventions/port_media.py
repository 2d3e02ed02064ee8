"""Compares the job's media with those that a file's port impedances and propagation constants imply.

With kz² = ε·μ − kt² in units of k0, a plane wave has the propagation constant γ = j·k0·kz and the wave impedance
η0·μ/kz (TE) or η0·kz/ε (TM). So Z_TE·Z_TM = η0²·μ/ε at any angle, and Z_TM/Z_TE = cos²θ. The job's μ is taken as right.
The comparison gives warnings only, and never changes a sample.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.waves.media import C0, constants, cos_sin, wavenumber
from ...core.units import format_value
from ...jobs.structure.laws import Surroundings
from ..options import SIDES, DataOptions
from ..traces import Export, Trace
from .placement import medium_on
from .ports import Port, is_floquet

_ETA0 = 376.730313  # ohms
_TOLERANCE = 0.02  # of ε. A solver's port modes are good to a few parts in a thousand.
_MOST_POINTS = 200


@dataclass(frozen=True)
class StatedMedium:
    eps: complex  # the relative permittivity that the file implies, as a median over its band
    agrees: bool  # with the job's medium


@dataclass(frozen=True)
class _Side:
    """What a file says of the waves on one side, at some of its points."""

    frequency: Real
    theta: Real  # the file's own angle
    kz: Complex | None  # from the propagation constant
    impedances: dict[str, Complex]  # over η0, for "TE" and "TM"

    @property
    def is_complete(self) -> bool:
        """Whether it gives ε even if the tool scales impedances by the port's aspect ratio, as HFSS can."""
        return self.kz is not None or len(self.impedances) == 2


def check_media(
    export: Export, entries: list[tuple[Port, Port, Trace]], options: DataOptions, media: Surroundings
) -> dict[str, StatedMedium]:
    """Returns the media that the file implies, and adds a warning to `export` if they are not the job's.

    `entries` are the traces with their ports, out and then in. Their angles are settled, and nothing else is applied.
    """
    if not entries:
        return {}
    if export.media is not None:
        return _check_recorded(export, export.media, np.unique(entries[0][2].frequency), media)
    if not (sides := _sides(export, entries, options, media)):
        return {}
    measured_in = "" if options.cutoff else options.theta_medium or "front"
    stated = _implied(sides, measured_in, options, media)
    if export.guide_width and not _all_agree(stated):
        return _wrong_guide(export, sides, options, media)
    is_scale_known = any(side.is_complete for side in sides.values()) or is_floquet(export)
    if not (is_scale_known or any(medium.agrees or _near(medium.eps, 1) for medium in stated.values())):
        return {}
    source = "propagation constants" if any(side.kz is not None for side in sides.values()) else "port impedances"

    if measured_in in SIDES:
        other = SIDES[measured_in == "front"]
        if not _is_consistent(sides, measured_in, options, media) and _is_consistent(sides, other, options, media):
            export.warn(f'its {source} show that θ is measured in the {other} medium. Set theta_medium = "{other}".')
            return _implied(sides, other, options, media)
        swapped = {name: _with_polarizations_swapped(side) for name, side in sides.items()}
        if not _is_consistent(sides, measured_in, options, media) and (
            _is_consistent(swapped, measured_in, options, media)
        ):
            export.warn("its port impedances show that TE and TM are swapped. Say which mode is which with ports.")
            return _implied(swapped, measured_in, options, media)
    if not _all_agree(stated):
        frequency = next(iter(sides.values())).frequency
        if any(not medium.agrees and medium.eps.real < 1 - _TOLERANCE for medium in stated.values()):
            key = "waveguide_width or cutoff" if options.cutoff else "theta"
            export.warn(f"its {source} fit no ordinary medium with this job's keys. Check {key}, ports and [media].")
            return {}
        export.warn(_mismatch(f"its {source} imply", stated, frequency, media))
    return stated


def check_planes(export: Export, options: DataOptions) -> None:
    """Warns if the job moves a reference plane by the distance by which the tool has already moved it."""
    if export.deembedded:
        export.assume("front_plane and back_plane count from the planes that the tool de-embedded to")
    for side, plane in zip(SIDES, options.planes, strict=True):
        # The file gives the distance in the project's unit of length, which it may not name.
        if plane > 0 and any(_near(plane, abs(d) * unit) for d in export.deembedded for unit in (1, 1e-3, 1e-6, 1e-9)):
            export.warn(
                f"the tool has already de-embedded a port by the distance in {side}_plane, {format_value(plane, 'm')}. "
                f"If that put the plane on the structure, remove {side}_plane, or it is moved twice."
            )


def _near(value: complex, expected: complex) -> bool:
    return abs(value - expected) <= _TOLERANCE * abs(expected)


def _all_agree(stated: dict[str, StatedMedium]) -> bool:
    return all(medium.agrees for medium in stated.values())


def _median(values: Complex) -> complex:
    return complex(np.median(values.real), np.median(values.imag))


def _sides(
    export: Export, entries: list[tuple[Port, Port, Trace]], options: DataOptions, media: Surroundings
) -> dict[str, _Side]:
    """The file's statements about each side, without dummy values and evanescent waves."""
    traces: dict[Port, Trace] = {}
    for out, into, trace in entries:
        stated = trace.gamma if trace.impedance is None else trace.impedance
        is_usable = out.polarization in ("TM", "TE") and not (media.grounded and out.side == "back")
        if (
            stated is None
            or out in traces
            or not is_usable
            or (options.theta_medium == "lit" and out.side != into.side)
        ):
            continue
        if len(known := np.flatnonzero(np.isfinite(stated))):
            traces[out] = trace[known[:: 1 + len(known) // _MOST_POINTS]]
    # A waveguide's impedance has several definitions, and the file doesn't say which one it uses.
    real_ports = set() if options.cutoff else set(_ports_with_real_impedances(traces, export))
    sides = {}
    for name in SIDES:
        if not (own := {port: trace for port, trace in traces.items() if port.side == name}):
            continue
        first = next(iter(own.values()))
        frequency, theta = first.frequency, _theta(first)
        impedances = {
            port.polarization: np.asarray(trace.impedance) / _ETA0
            for port, trace in own.items()
            if port in real_ports
            and np.array_equal(trace.frequency, frequency)
            and np.array_equal(_theta(trace), theta)
        }
        rows = (frequency > 0) & (np.abs(theta) < 89)
        kz = None if first.gamma is None else first.gamma / (1j * wavenumber(np.where(rows, frequency, 1)))
        for values in [kz] if kz is not None else impedances.values():
            rows &= values.real > 2 * np.abs(values.imag)
        if rows.any() and (kz is not None or impedances):
            impedances = {pol: values[rows] for pol, values in impedances.items()}
            sides[name] = _Side(frequency[rows], theta[rows], None if kz is None else kz[rows], impedances)
    return sides


def _theta(trace: Trace) -> Real:
    return np.broadcast_to(trace.variables["theta"].values if "theta" in trace.variables else 0.0, trace.value.shape)


def _ports_with_real_impedances(traces: dict[Port, Trace], export: Export) -> Iterator[Port]:
    """Leaves out impedances that are placeholders, or that the data were renormalized to."""
    listed = {port: trace.impedance for port, trace in traces.items() if trace.impedance is not None}
    is_round = {port: bool(((z == 1) | (z == 25 * np.round(z.real / 25))).all()) for port, z in listed.items()}
    is_oblique = any(_theta(trace).any() for trace in traces.values())
    all_free_space = all(np.allclose(values, _ETA0, rtol=2e-3) for values in listed.values())
    if all(is_round.values()) or (all_free_space and (is_oblique or not export.own_impedances)):
        return
    yield from (port for port, values in listed.items() if not (is_round[port] and values.real.max() <= 100))


def _with_polarizations_swapped(side: _Side) -> _Side:
    return replace(side, impedances={"TM" if pol == "TE" else "TE": z for pol, z in side.impedances.items()})


def _implied(
    sides: dict[str, _Side], measured_in: str, options: DataOptions, media: Surroundings
) -> dict[str, StatedMedium]:
    """The medium on each side, if θ is measured in "front", "back" or "lit", or if it is a waveguide ("")."""
    stated: dict[str, StatedMedium] = {}
    for name in sorted(sides, key=lambda name: name != measured_in):
        side = sides[name]
        expected, mu = constants(medium_on(name, media, side.frequency))
        cos, sin = cos_sin(side.theta)
        kt: Real | None = None  # unknown where it depends on the very medium that is sought
        if options.cutoff:
            kt = options.cutoff / side.frequency
        elif measured_in not in (name, "lit"):
            eps_there, mu_there = constants(medium_on(measured_in, media, side.frequency))
            if measured_in in stated and not stated[measured_in].agrees:
                eps_there = np.asarray(stated[measured_in].eps)
            kt = np.sqrt(eps_there * mu_there).real * sin
        with np.errstate(all="ignore"):
            eps = _permittivity(side, mu, cos, kt, expected)
            stated[name] = _compared(eps.conj() if options.conjugate else eps, expected)
    return {name: stated[name] for name in sides}


def _permittivity(side: _Side, mu: Complex, cos: Real, kt: Real | None, expected: Complex) -> Complex:
    """Solves the relations at the top of this module for ε. With no `kt`, `cos` is that of θ in this medium."""
    te, tm = side.impedances.get("TE"), side.impedances.get("TM")
    if side.kz is None and te is not None and tm is not None:
        return np.asarray(mu / (te * tm))
    if side.kz is None and tm is not None:
        if kt is None:
            return np.asarray(mu * (cos / tm) ** 2)
        # Z²·ε² − μ·ε + kt² = 0 has two roots, with θ below and above 45°.
        below, above = ((mu + sign * np.sqrt(mu**2 - 4 * (tm * kt) ** 2)) / (2 * tm**2) for sign in (1, -1))
        return np.asarray(np.where(np.abs(above - expected) <= _TOLERANCE * np.abs(expected), above, below))
    square = np.square(side.kz if side.kz is not None else mu / np.asarray(te))
    return np.asarray((square.real / cos**2 + 1j * square.imag if kt is None else square + kt**2) / mu)


def _compared(eps: Complex, expected: Complex) -> StatedMedium:
    slack = _TOLERANCE * np.abs(expected)
    if np.abs(eps.imag).max() < 1e-9:  # Touchstone's reference impedances are real, so they say nothing of loss
        slack, expected = slack + expected.imag**2 / np.abs(expected), np.asarray(expected.real, complex)
    matches = np.abs(eps - expected) <= slack
    # One value for the whole band can match a dispersive medium at one frequency only.
    is_constant = np.ptp(eps.real) < 1e-9
    return StatedMedium(_median(eps), bool(matches.any() if is_constant else matches.mean() >= 0.5))


def _is_consistent(sides: dict[str, _Side], measured_in: str, options: DataOptions, media: Surroundings) -> bool:
    """Whether the job's media fit the file, and Z_TM/Z_TE is cos²θ wherever both are given."""
    for name, side in sides.items():
        if len(side.impedances) == 2:
            own, there = (np.multiply(*constants(medium_on(n, media, side.frequency))) for n in (name, measured_in))
            cos_squared = 1 - (np.sqrt(there).real * cos_sin(side.theta)[1]) ** 2 / own
            if np.median(np.abs(side.impedances["TM"] / side.impedances["TE"] - cos_squared)) > _TOLERANCE:
                return False
    return _all_agree(_implied(sides, measured_in, options, media))


def _wrong_guide(
    export: Export, sides: dict[str, _Side], options: DataOptions, media: Surroundings
) -> dict[str, StatedMedium]:
    """The propagation constants are those of an empty waveguide at the first port, and the job says something else."""
    assert export.guide_width
    in_guide = _implied(sides, "", replace(options, cutoff=C0 / (2 * export.guide_width)), media)
    if not (options.cutoff and _near(C0 / (2 * options.cutoff), export.guide_width)):
        fix = f'Set waveguide_width = "{export.guide_width * 1e3:.4g} mm"'
        fix += "".join(f" in place of the present {key}" for key in options.keys & {"theta", "cutoff"})
        export.warn(f"its propagation constants are those of an empty waveguide. {fix}.")
    if not _all_agree(in_guide):
        export.warn(_mismatch("its propagation constants imply", in_guide, next(iter(sides.values())).frequency, media))
    return in_guide


def _check_recorded(
    export: Export, recorded: Surroundings, frequency: Real, media: Surroundings
) -> dict[str, StatedMedium]:
    """For the result of a sweep, which records its media."""
    if recorded.grounded and not media.grounded:
        export.warn('it was computed over a perfect conductor. Set back = "pec" in [media].')
    stated = {}
    for name in SIDES[: 1 if recorded.grounded or media.grounded else 2]:
        try:
            eps, mu = constants(medium_on(name, recorded, frequency))
        except KeyError:  # the medium was an axis of the sweep
            export.warn(f"its {name} medium was swept, but a fit has one medium. Select one value, and set [media].")
            continue
        expected, expected_mu = constants(medium_on(name, media, frequency))
        stated[name] = StatedMedium(_median(eps), bool(np.allclose(eps, expected, rtol=1e-3)))
        if not np.allclose(mu, expected_mu, rtol=1e-3):
            export.warn(f"it was computed with mu = {_written(_median(mu))} at the {name}. Set that in [media].")
    if not _all_agree(stated):
        export.warn(_mismatch("it was computed with", stated, frequency, media))
    return stated


def _written(value: complex) -> str:
    """A value as it is written in a job."""
    return f'"{value.real:.4g}{value.imag:+.3g}j"' if abs(value.imag) > 1e-3 * abs(value) else f"{value.real:.4g}"


def _mismatch(lead: str, stated: dict[str, StatedMedium], frequency: Real, media: Surroundings) -> str:
    given = {name: _median(constants(medium_on(name, media, frequency))[0]) for name in stated}
    wrong = [name for name, medium in stated.items() if not medium.agrees]
    keys = " and ".join(f"{name} = {{ eps = {_written(stated[name].eps)} }}" for name in wrong)
    used = " and ".join(_written(given[name]) for name in wrong)
    text = f"{lead} {keys}, but the data are read with eps = {used} there. Set that in [media]"
    if len(wrong) == 2 and all(_near(stated[a].eps, given[b]) for a, b in (SIDES, SIDES[::-1])):
        text += ", or swap the two sides with ports"
    return f"{text}."

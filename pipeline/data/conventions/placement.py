"""Converts a trace to our time convention, signs and angles, and moves its reference planes onto the structure."""

from dataclasses import dataclass, replace

import numpy as np

from ....solver.arrays import Complex, Real
from ....solver.samples import Samples
from ....solver.waves.media import Medium, cos_sin, normal_wavenumber, refractive_index, wavenumber
from ....solver.waves.polarization import POLARIZATIONS
from ...core.units import format_value
from ...jobs.structure.laws import Surroundings
from ...tabular.dialect import fail
from ..options import CROSS_TERMS, SIDES, DataOptions
from ..traces import Export, Trace, Variable
from .ports import Port


@dataclass(frozen=True)
class Origin:
    """Where a run of consecutive samples came from."""

    rows: int  # how many samples
    options: DataOptions  # of its [[data]] table: the planes, time convention and flipped signs that were applied
    theta_in: str  # the medium in which the file's θ is measured: "front", "back", or "" for a waveguide or kt
    native: bool  # it is in our own format, whose signs, time convention and planes are defined
    name: str  # of the file, for messages
    deembedded: bool = False  # the file says that the tool has moved its reference planes
    has_phase: bool = True

    @property
    def planes_assumed(self) -> bool:
        """Whether nothing says where the reference planes are, so that they are taken to be on the structure."""
        return not (self.native or self.options.keys & {"front_plane", "back_plane", "metal"})


@dataclass(frozen=True)
class Placed:
    """A trace in our conventions, with its planes on the structure."""

    trace: Trace
    out: Port
    into: Port
    theta: Real  # in the lit medium
    unmoved: Complex  # the values at the file's own planes
    theta_in: str  # as in `Origin`

    @property
    def parameters(self) -> dict[str, Variable]:
        return {name: variable for name, variable in self.trace.variables.items() if name not in ("theta", "phi")}

    def samples(self, parameters: list[str]) -> Samples:
        trace, shape = self.trace, self.trace.value.shape
        codes = (
            self.into.side == "back",
            self.out.side == self.into.side,
            POLARIZATIONS.index(self.out.polarization),
            POLARIZATIONS.index(self.into.polarization),
        )
        direction, coefficient, pol_out, pol_in = (np.broadcast_to(np.int8(code), shape) for code in codes)
        theta, phi, std = (
            np.broadcast_to(column, shape)
            for column in (self.theta, trace.variables["phi"].values, np.nan if trace.std is None else trace.std)
        )
        columns = {name: np.broadcast_to(trace.variables[name].values, shape) for name in parameters}
        return Samples(trace.frequency, theta, phi, direction, coefficient, pol_out, pol_in, trace.value, std, columns)


def medium_on(side: str, media: Surroundings, frequency: Real) -> Medium:
    return (media.front if side == "front" else media.back).at({"frequency": frequency})


def _flips_cross_terms_only(options: DataOptions) -> bool:
    """Whether flip_sign negates one polarization on both sides. That changes the TE↔TM terms and no others."""
    return any(options.flips == {(side, pol) for side in SIDES} for pol in ("TM", "TE"))


def note_cross_terms(export: Export, options: DataOptions) -> None:
    """Handles a format whose TE↔TM terms have the opposite sign to ours.

    Older jobs corrected that sign with flip_sign. To negate the terms a second time would spoil their results.
    """
    export.negates_cross_terms &= options.corrected
    if export.negates_cross_terms and _flips_cross_terms_only(options):
        export.negates_cross_terms = False
        export.assume("flip_sign stands for the format's own TE↔TM sign (it is applied once, and can be removed)")


def _planes(is_reflection: bool, export: Export, options: DataOptions, media: Surroundings) -> tuple[float, float]:
    """From the structure out to the planes to which an entry refers. The job's own planes add to a calibration's."""
    layers = sum(spacer.thickness.value.real for spacer in (*media.before, *media.after))
    front, back = options.planes
    if is_reflection and options.bench.standards:
        return front + options.bench.planes(layers)[0], back + options.bench.planes(layers)[1]
    is_insertion = export.is_insertion or options.bench.standards
    return front, back - layers if is_insertion and not is_reflection else back


def place_trace(
    trace: Trace, out: Port, into: Port, export: Export, options: DataOptions, media: Surroundings
) -> Placed | None:
    """Converts one trace. Returns None if none of its points can be used.

    The angle follows from Snell's law, kt = Re(n)·sin θ. The planes are de-embedded with
    S·exp(+j·k0·(kz_out·d_out + kz_in·d_in)), where d is the distance from the structure to a port's plane.
    """
    if (trace.frequency == 0).any():
        export.leave_out("the point at 0 Hz")
        trace = trace[trace.frequency > 0]
    if options.cutoff:
        kt = options.cutoff / trace.frequency
        measured_in = ""
    elif export.gives_kt:
        kt = np.broadcast_to(trace.variables["kt"].values, trace.frequency.shape)
        measured_in = ""
    else:
        measured_in = options.theta_medium or ("lit" if export.lit_angles else "front")
        measured_in = into.side if measured_in == "lit" else measured_in
        index = refractive_index(medium_on(measured_in, media, trace.frequency)).real
        kt = index * cos_sin(trace.variables["theta"].values)[1]
    sides = {side: medium_on(side, media, trace.frequency) for side in (into.side, out.side)}
    indices = {side: refractive_index(medium).real for side, medium in sides.items()}

    # Each tool normalizes evanescent modes differently. Our own table defines this, so it may hold an evanescent T.
    checked = [side for side in sides if side != measured_in and (side == into.side or not export.native)]
    evanescent = np.zeros(trace.value.shape, bool)
    for side in checked:
        evanescent |= np.abs(kt) >= np.abs(indices[side]) * (1 + (0 if options.cutoff else 1e-12))
    if evanescent.any():
        reason = "with kt beyond the light line" if export.gives_kt else "past the critical angle"
        if options.cutoff:
            reason = f"under the cutoff, {format_value(options.cutoff, 'Hz')}"
        export.leave_out(f"samples {reason}, where a port's wave is evanescent")
        return place_trace(trace[~evanescent], out, into, export, options, media) if not evanescent.all() else None
    if not len(trace.value):
        return None

    if measured_in and (measured_in == into.side or np.array_equal(index, indices[into.side])):
        theta = trace.variables["theta"].values
    else:
        theta = np.degrees(np.arcsin(np.clip(kt / indices[into.side], -1, 1)))
    if export.gives_kt:
        theta = np.round(theta, 12)  # so that kt = 0.5 gives exactly 30°
        variables = {name: variable for name, variable in trace.variables.items() if name != "kt"}
        trace = replace(trace, variables=variables | {"theta": Variable(theta, "deg").collapsed()})

    value = trace.value.conj() if options.conjugate else trace.value
    is_cross_term = out.polarization != into.polarization
    if export.negates_cross_terms and is_cross_term:
        value = -value
        export.cross_terms_corrected |= bool(np.abs(value).max() > 1e-6)  # more than the file's rounding
    if options.flips:
        if {out.polarization, into.polarization} - {"TM", "TE"}:
            fail(export.path, 0, "flip_sign applies to TM and TE, but the file has circular polarizations; remove it")
        modes = [(out.side, out.polarization), (into.side, into.polarization)]
        modes += [("reflected", out.polarization)] if out.side == into.side else []
        modes += [CROSS_TERMS] if is_cross_term else []
        value = value * (-1) ** sum(mode in options.flips for mode in modes)
    moved = value
    if any(planes := _planes(out.side == into.side, export, options, media)):
        path = sum(normal_wavenumber(sides[p.side], kt) * planes[SIDES.index(p.side)] for p in (out, into))
        with np.errstate(over="ignore", invalid="ignore"):
            shift = np.exp(1j * wavenumber(trace.frequency) * path)
            moved = value * shift
        trace = trace if trace.std is None else replace(trace, std=trace.std * np.abs(shift))
    if not np.isfinite(moved).all():
        cause = "check front_plane and back_plane, in which a plain number is metres" if any(options.planes) else ""
        fail(export.path, 0, f"its values are too large to be T or R; {cause or 'check that they are S-parameters'}")
    return Placed(replace(trace, value=moved), out, into, theta, value, measured_in)

"""Pairs each measured entry with its references, so that its T or R is one signal over another.

    T = (S21 − S21 of metal) / (S21 of air − S21 of metal)       R = −(S11 − S11 of air) / (S11 of metal − S11 of air)

The terms that are subtracted are the leakage around the holder and the horn's own reflection. Each is 0 if it was not
measured. With a line standard, scikit-rf's TRL takes the place of these formulas, and removes multiple reflections too.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....solver.arrays import Complex
from ...core.units import format_value
from ...tabular.dialect import fail
from ...tabular.distinct import row_codes
from ..conventions.ports import Port
from ..options import DataOptions
from ..traces import Export, Trace
from .references import References, sweeps_of

_TWO_PORT = (("1", "1"), ("1", "2"), ("2", "1"), ("2", "2"))
_LEAST_LINE_PHASE = 20  # degrees from a multiple of 180; nearer, TRL magnifies noise more than three times


@dataclass(frozen=True)
class Measurement:
    """One sweep of one entry. Its calibrated value is that of `signal` over `reference`, if there is one."""

    signal: Trace
    reference: Complex | None = None
    is_calibrated: bool = False  # by TRL, which puts the main response at time 0


def as_reflection(export: Export) -> None:
    """On a bistatic bench the second horn receives the reflection. So S21 becomes S11, and the only entry."""
    if not any((trace.out, trace.into) == ("2", "1") for trace in export.traces):
        fail(export.path, 0, "it has no S21, which bistatic takes as the reflection; export S21, or remove that key")
    export.traces = [replace(trace, out="1") for trace in export.traces if (trace.out, trace.into) == ("2", "1")]
    export.port_count = None


def measurements(
    export: Export, ports: dict[str, Port], references: dict[str, References], options: DataOptions
) -> Iterator[Measurement]:
    """The sweeps of a file with their references. An entry that lacks its reference is left out."""
    sweeps = [sweep for sweep in sweeps_of(export) if sweep.into not in export.unlit]
    if "line" in references:
        yield from _by_trl(export, sweeps, references, options)
        return
    for sweep in sweeps:
        out, into = ports[sweep.out], ports[sweep.into]
        if not references or not (out.is_used and into.is_used):
            yield Measurement(sweep)
            continue
        if out.polarization != into.polarization and Port(out.side, into.polarization) in ports.values():
            export.leave_out("the TE↔TM entries, for which air and metal give no reference")
            continue
        name, needed, other = ("R", "metal", "air") if out.side == into.side else ("T", "air", "metal")
        full, empty = (
            references[key].values(sweep, export.path.name) if key in references else None for key in (needed, other)
        )
        if full is None:
            export.leave_out(f"{name} from the {into.side}, because no file under {needed} has that entry")
            continue
        background = 0 if empty is None else empty
        reference = (full - background) * (-1 if name == "R" else 1)
        if not np.abs(reference).all():
            at = format_value(sweep.frequency[np.abs(reference).argmin()], "Hz")
            (options.place / needed).fail(f"gives no signal for {name} at {at}; check that it names the right file")
        if empty is not None and np.abs(full).mean() < np.abs(empty).mean() and name == "T":
            (options.place / "air").fail("transmits less than metal does; exchange the two keys")
        yield Measurement(replace(sweep, value=sweep.value - background), reference)


def _by_trl(
    export: Export, sweeps: list[Trace], references: dict[str, References], options: DataOptions
) -> Iterator[Measurement]:
    from skrf import Frequency, Network
    from skrf.calibration import TRL

    variables = np.nan_to_num([[each.values for each in sweep.variables.values()] for sweep in sweeps])
    codes = row_codes(np.zeros(len(sweeps)), *variables.T)
    for code in np.unique(codes):
        entries = {(sweep.out, sweep.into): sweep for sweep, own in zip(sweeps, codes, strict=True) if own == code}
        first = next(iter(entries.values()))
        if set(entries) != set(_TWO_PORT) or any(
            not np.array_equal(s.frequency, first.frequency) for s in entries.values()
        ):
            fail(export.path, 0, "TRL needs all four entries of a two-port in one file; export them, or remove line")

        def network(values: list[Complex | None], key: str, sweep: Trace = first) -> Network:
            if any(each is None for each in values):
                (options.place / key).fail("lacks an entry, and TRL needs all four of a two-port; or remove line")
            return Network(
                frequency=Frequency.from_f(sweep.frequency, unit="Hz"), s=np.array(values).T.reshape(-1, 2, 2)
            )

        standards = [
            network([references[key].values(first, export.path.name, pair) for pair in _TWO_PORT], key)
            for key in ("air", "metal", "line")
        ]
        turn = np.degrees(np.angle(standards[2].s[:, 1, 0] / standards[0].s[:, 1, 0])) % 180
        if (weak := np.minimum(turn, 180 - turn) < _LEAST_LINE_PHASE).all():
            (options.place / "line").fail(
                "has almost the phase of air; move one horn by a quarter of a wavelength for it"
            )
        if weak.any():
            low, high = (format_value(end, "Hz") for end in first.frequency[weak][[0, -1]])
            export.warn(
                f"between {low} and {high} the line comes within {_LEAST_LINE_PHASE}° of a whole number of half waves, "
                "where TRL is unreliable. Leave those frequencies out with band, or use another line for them."
            )
        with warnings.catch_warnings(action="ignore"):  # that no switch terms are given
            calibration = TRL(standards, ideals=[None, -1, None], estimate_line=True)
            corrected = calibration.apply_cal(network([entries[pair].value for pair in _TWO_PORT], "path")).s
        for pair, values in zip(_TWO_PORT, corrected.reshape(-1, 4).T, strict=True):
            yield Measurement(replace(entries[pair], value=values, std=None), is_calibrated=True)

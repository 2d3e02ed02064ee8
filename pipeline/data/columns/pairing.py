"""Pairs real curves into complex traces: re with im, or a magnitude with a phase. They may be in different files."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NoReturn

import numpy as np

from ....solver.arrays import Complex, Real
from ...tabular.dialect import fail
from ..options import DataOptions
from ..traces import Curve, Export, Trace

_PHASES = ("deg", "rad", "phase")
_MAGNITUDES = ("mag", "db", "db10", "power")

Group = list[tuple[Export, Curve]]


def pair_curves(exports: list[Export], options: DataOptions) -> None:
    """Turns each export's curves into traces. A trace that is made from two files belongs to the first."""
    left: Group = []
    for export in exports:
        _settle_phase_unit(export, options)
        left += _pair([(export, curve) for curve in export.curves])
        export.curves = []
    left = _pair(left)
    if not options.needs_phase and all(curve.part in _MAGNITUDES and not e.uninterpreted for e, curve in left):
        for export, curve in left:
            export.warn("it has magnitudes with no phase, which can't be fitted. For a fit, export the phases too.")
            size = _value(export, curve, replace(curve, part="rad", values=np.zeros_like(curve.values)))
            export.traces.append(
                Trace(curve.out, curve.into, curve.frequency, size, curve.variables, curve.std, has_phase=False)
            )
    elif left:
        _refuse(*left[0], left, options)


def _key(curve: Curve) -> Hashable:
    variables = sorted((n, v.text or (hash(v.values.tobytes()), v.unit)) for n, v in curve.variables.items())
    return curve.out, curve.into, curve.run, tuple(variables), hash(curve.frequency.tobytes())


def _pair(curves: Group) -> Group:
    """Adds a trace for each pair of curves, and returns the curves that have no partner."""
    groups: dict[Hashable, Group] = {}
    for export, curve in curves:
        groups.setdefault(_key(curve), []).append((export, curve))
    left: Group = []
    for group in groups.values():
        kinds = (("re",), ("im",)), (_MAGNITUDES, _PHASES)
        for kind in kinds:
            firsts, seconds = ([entry for entry in group if entry[1].part in parts] for parts in kind)
            if firsts and seconds:
                _require_one_each(firsts + seconds)
                (export, first), (other, second) = firsts[0], seconds[0]
                value = _value(export, first, second)
                fields = first.frequency, value, first.variables, first.std, first.impedance
                export.traces.append(Trace(first.out, first.into, *fields))
                if other is not export:
                    other.completes = export.path
                    export.assumed += [note for note in other.assumed if note not in export.assumed]
                break
        else:
            left += group
    return left


def _require_one_each(group: Group) -> None:
    seen: dict[str, Curve] = {}
    for export, curve in group:
        if not np.array_equal((first := seen.setdefault(curve.part, curve)).values, curve.values):
            fail(
                export.path,
                curve.line,
                f"{curve.name} is there twice (see line {first.line}) with other values, and nothing says what was "
                "swept; export it with its parameters, or each run to its own file with {name} in the path",
            )


def _value(export: Export, first: Curve, second: Curve) -> Complex:
    if first.part == "re":
        return first.values + 1j * second.values
    if first.part in ("mag", "power") and (first.values < 0).any():
        fail(
            export.path,
            first.line,
            f"{first.name} is negative, so it is not a magnitude; for dB, say so in its header or in columns",
        )
    with np.errstate(over="ignore", invalid="ignore"):
        size: Real = np.sqrt(first.values) if first.part == "power" else first.values
        if first.part.startswith("db"):
            size = 10 ** (size / (20 if first.part == "db" else 10))
        return np.asarray(size * np.exp(1j * (np.radians(second.values) if second.part == "deg" else second.values)))


def _settle_phase_unit(export: Export, options: DataOptions) -> None:
    bare = [curve for curve in export.curves if curve.part == "phase"]
    if not bare:
        return
    unit = options.phase_unit
    if not unit:
        # Small phases and unwrapped phases could be in either unit. Phases that reach 60 to 360 are in degrees.
        reach = max(np.abs(curve.values).max(initial=0) for curve in bare)
        if not export.phase_unit and not 60 <= reach <= 360:
            fail(
                export.path,
                bare[0].line,
                f'{bare[0].name} could be in degrees or radians; add phase_unit = "deg" or "rad" to [[data]]',
            )
        unit = export.phase_unit or "deg"
        export.assumed.append(f"phases are in {'degrees' if unit == 'deg' else 'radians'}")
    export.curves = [replace(curve, part=unit) if curve.part == "phase" else curve for curve in export.curves]


def _refuse(export: Export, curve: Curve, left: Group, options: DataOptions) -> NoReturn:
    partners = {"re": ("im",), "im": ("re",)}.get(curve.part, _PHASES if curve.part in _MAGNITUDES else _MAGNITUDES)
    for where, other in left:
        if (other.out, other.into) == (curve.out, curve.into) and other.part in partners:
            (export, curve), (where, other) = sorted([(export, curve), (where, other)], key=lambda e: len(e[1].values))
            fail(
                export.path,
                curve.line,
                f"{curve.name} ({len(curve.values)} points) and {other.name} ({where.path.name}, line {other.line}, "
                f"{len(other.values)} points) differ in their frequencies or parameters; if a file is cut off, "
                "export it again",
            )
    missing = {"re": "imaginary part", "im": "real part"}.get(curve.part, "magnitude")
    missing = "phase" if curve.part in _MAGNITUDES else missing
    if unread := export.uninterpreted:
        listed = ", ".join(unread[:4]) + (f" and {len(unread) - 4} more" if len(unread) > 4 else "")
        fix = "export it as a plain function of the entry"
        if curve.map_example:
            fix += f", or map the columns under [data.columns], as in {curve.map_example}"
            if missing == "phase" and options.conjugate is None and any("(-" in name for name in unread):
                fix += '. A negated phase also needs time_convention = "exp(-iwt)" in [[data]]'
        fail(
            export.path,
            curve.line,
            f"no {missing} was found for {curve.name}. These could not be interpreted: {listed}. "
            f"If one of them is the {missing}, {fix}",
        )
    if curve.part in _MAGNITUDES:
        fail(
            export.path,
            curve.line,
            f"{curve.name} is a magnitude with no phase, and a complex χ can't be found from magnitudes alone; "
            "export the phase too (it may be a second file in path), or the real and imaginary parts",
        )
    fail(export.path, curve.line, f"{curve.name} has no {missing} to go with it; export that too")

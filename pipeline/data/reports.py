"""Writes one line about a file, which says what was read from it and what had to be assumed."""

import numpy as np

from ...solver.arrays import Real
from ..core.units import counted, format_span, format_value
from ..jobs.structure.laws import Surroundings
from .conventions.placement import Placed
from .conventions.ports import Port
from .frequencies import describe_band
from .options import DataOptions
from .traces import Export


def describe(
    export: Export, ports: dict[str, Port], placed: list[Placed], options: DataOptions, media: Surroundings
) -> str:
    if not placed:
        return f"{export.format}; no sample is used"
    parts = [export.format, counted(sum(len(entry.trace.value) for entry in placed), "sample")]
    bands = [entry.trace.frequency for entry in placed]
    parts.append(describe_band(_distinct(bands), export.wavelength_unit))
    if options.cutoff:
        parts.append(f"waveguide with cutoff {format_value(options.cutoff, 'Hz')}")
    for name, symbol in (("theta", "θ"), ("phi", "φ")):
        if name in placed[0].trace.variables:
            parts.append(f"{symbol} {_span([entry.trace.variables[name].values for entry in placed], 'deg')}")
    mapped = [
        f"{label}{f' {name}' if (name := export.port_names.get(label, label)) != label else ''} = {port}"
        for label, port in ports.items()
        if port.is_used and label != str(port)
    ]
    if unused := sum(not port.is_used for port in ports.values()):
        mapped.append(f"{counted(unused, 'other')} left out")
    parts += [f"ports {', '.join(mapped)}"] if mapped else []
    if any(options.planes):
        parts.append("planes moved {} in front and {} behind".format(*(format_value(d, "m") for d in options.planes)))
    if standards := list(options.bench.standards):
        parts.append("calibrated by TRL" if "line" in standards else f"normalized to {' and '.join(standards)}")
    parts += [f"gated to {format_value(options.bench.gate, 's')}"] if options.bench.gate else []
    parts += [] if all(entry.trace.has_phase for entry in placed) else ["magnitudes with no phase"]
    parts += ["conjugated from exp(−iωt)"] if options.conjugate else []
    parts += ["TE↔TM terms negated, as this format needs"] if export.negates_cross_terms else []
    parts += [f"sign of {where} {pol} flipped" for where, pol in sorted(options.flips)]

    assumed = list(export.assumed)
    if not export.native:
        assumed += ["exp(+jωt)"] if options.conjugate is None else []
        assumed += [] if options.flips or export.negates_cross_terms else ["modes have our signs"]
        if not options.keys & {"front_plane", "back_plane", "metal_offset"}:
            assumed.append(
                "the plate stood in the sample's place" if "metal" in standards else "the planes are on the structure"
            )
        if not (options.theta_medium or options.cutoff or media.grounded) and media.front != media.back:
            assumed.append(f"θ is in the {'lit' if export.lit_angles else 'front'} medium")
    return "; ".join(parts + ([f"assumed: {', '.join(assumed)}"] if assumed else []))


def _distinct(columns: list[Real]) -> Real:
    return np.unique(np.concatenate([np.unique(column) for column in {id(c): c for c in columns}.values()]))


def _span(columns: list[Real], unit: str) -> str:
    found = _distinct(columns)
    if unit == "deg" and len(found) <= 5:
        return ", ".join(format_value(value, unit) for value in found)
    return format_span(found[0], found[-1], len(found), unit)

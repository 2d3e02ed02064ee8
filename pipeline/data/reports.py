"""Says what was read from each file and what had to be assumed, and sums that up over like files."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ...solver.arrays import Real
from ..core.units import counted, format_span, format_value
from ..jobs.structure.laws import Surroundings
from .conventions.placement import Placed
from .conventions.ports import Port
from .frequencies import describe_band
from .options import DataOptions
from .traces import Export


@dataclass
class FileReport:
    """What was read from one file.

    Attributes:
        format: The name of its format.
        count: How many samples it gave.
        values: The distinct values of "frequency", "θ" and "φ".
        wavelength_unit: The unit of its wavelengths, if it gives those in place of frequencies.
        ports: The name that the file has for each port, by its label there, with what the port is taken for.
        notes: What else it holds, and what was done to its values.
        planes: How far its reference planes were moved, in words.
        assumed: What neither the file nor the job says.
    """

    format: str
    count: int = 0
    values: dict[str, Real] = field(default_factory=dict)
    wavelength_unit: str = ""
    ports: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    planes: str = ""
    assumed: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        mapped = (text if text.startswith(f"{label} =") else f"{label} {text}" for label, text in self.ports.items())
        parts = [self.format, *_extent([self]), f"ports {', '.join(mapped)}" * bool(self.ports), self.planes]
        return "; ".join(
            filter(None, [*parts, *self.notes, f"assumed: {', '.join(self.assumed)}" * bool(self.assumed)])
        )


def overview(reports: dict[str, FileReport]) -> dict[str, str]:
    """One short line for each group of like files. What the groups share of ports and assumptions is said once."""
    groups: dict[tuple[str, ...], dict[str, FileReport]] = defaultdict(dict)
    for name, report in reports.items():
        ports, assumed = ", ".join(sorted(report.ports.values())), ", ".join(report.assumed)
        groups[ports, assumed, report.format, *report.notes][name] = report
    labels = {key: some_files(list(group)) for key, group in groups.items()}
    lines = {
        labels[key]: "; ".join([key[2], *_extent(list(group.values())), *key[3:]]) for key, group in groups.items()
    }
    for i, topic in enumerate(("ports", "assumed")):
        if len(texts := {key[i] for key in groups}) == 1:
            lines[topic] = texts.pop()
        else:
            lines |= {f"{topic}, {next(iter(group))}": key[i] for key, group in groups.items()}
    return {label: line for label, line in lines.items() if line}


def some_files(names: list[str]) -> str:
    return names[0] + (f" and {counted(len(names) - 1, 'other file')}" if len(names) > 1 else "")


def _extent(reports: list[FileReport]) -> list[str]:
    if not reports[0].count:
        return []
    parts = [counted(sum(report.count for report in reports), "sample")]
    for symbol in dict.fromkeys(symbol for report in reports for symbol in report.values):
        found = _distinct([report.values[symbol] for report in reports if symbol in report.values])
        if symbol == "frequency":
            parts.append(describe_band(found, reports[0].wavelength_unit))
        elif len(found) <= 5:
            parts.append(f"{symbol} {', '.join(format_value(value, 'deg') for value in found)}")
        else:
            parts.append(f"{symbol} {format_span(found[0], found[-1], len(found), 'deg')}")
    return parts


def describe(
    export: Export, ports: dict[str, Port], placed: list[Placed], options: DataOptions, media: Surroundings
) -> FileReport:
    if not placed:
        return FileReport(export.format, notes=["no sample is used"])
    report = FileReport(export.format, sum(len(entry.trace.value) for entry in placed))
    report.wavelength_unit = export.wavelength_unit
    report.values["frequency"] = _distinct([entry.trace.frequency for entry in placed])
    for name, symbol in (("theta", "θ"), ("phi", "φ")):
        if name in placed[0].trace.variables:
            report.values[symbol] = _distinct([entry.trace.variables[name].values for entry in placed])
    report.ports = {
        label: f"{export.port_names.get(label, label)} = {port}"
        for label, port in ports.items()
        if port.is_used and label != str(port)
    }
    if any(options.planes):
        report.planes = "planes moved {} in front and {} behind".format(*(format_value(d, "m") for d in options.planes))
    parts = report.notes
    if unused := sum(not port.is_used for port in ports.values()):
        parts.append(f"{counted(unused, 'other port')} left out")
    if options.cutoff:
        parts.append(f"waveguide with cutoff {format_value(options.cutoff, 'Hz')}")
    parts += ["held out"] if options.held_out else []
    if standards := list(options.bench.standards):
        parts.append("calibrated by TRL" if "line" in standards else f"normalized to {' and '.join(standards)}")
    parts += [f"gated to {format_value(options.bench.gate, 's')}"] if options.bench.gate else []
    parts += [] if all(entry.trace.has_phase for entry in placed) else ["magnitudes with no phase"]
    parts += ["conjugated from exp(−iωt)"] if options.conjugate else []
    parts += ["TE↔TM terms negated, as this format needs"] if export.negates_cross_terms else []
    parts += [f"sign of {where} {pol} flipped" for where, pol in sorted(options.flips)]

    report.assumed = assumed = list(export.assumed)
    if not export.native:
        assumed += ["exp(+jωt)"] if options.conjugate is None else []
        assumed += (
            [] if options.flips or export.negates_cross_terms or export.has_own_signs else ["modes have our signs"]
        )
        if not options.keys & {"front_plane", "back_plane", "metal_offset"}:
            assumed.append(
                "the plate stood in the sample's place" if "metal" in standards else "the planes are on the structure"
            )
        if not (options.theta_medium or options.cutoff or media.grounded) and media.front != media.back:
            assumed.append(f"θ is in the {'lit' if export.lit_angles else 'front'} medium")
    return report


def _distinct(columns: list[Real]) -> Real:
    return np.unique(np.concatenate([np.unique(column) for column in {id(c): c for c in columns}.values()]))

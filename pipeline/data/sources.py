"""Reads [[data]] tables into samples. This module runs the steps in order, and the others each do one of them.

A reader turns each file into an `Export`. Real curves are paired into complex traces. Frequencies that differ only by
rounding are merged. The ports are identified, raw measurements are calibrated, and each trace is converted to our
conventions. Last, the parameters that vary become the axes of a library.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ...solver.arrays import Flags
from ...solver.samples import Samples
from ...solver.waves.incidence import DIRECTIONS
from ...solver.waves.media import C0
from ..core.errors import suggestion
from ..core.slips import missing_unit
from ..core.units import format_value
from ..jobs.document import Place, choice
from ..jobs.file import JobFile
from ..jobs.structure.laws import Surroundings
from ..tabular.dialect import fail
from . import hints
from .calibration.correction import calibrated, raw_data_warning
from .calibration.measurements import Measurement, as_reflection, measurements
from .calibration.references import References
from .columns.pairing import pair_curves
from .conventions.angles import add_outside_variables, selected, with_angles
from .conventions.placement import Origin, Placed, note_cross_terms, place_trace
from .conventions.port_media import StatedMedium, check_media, check_planes
from .conventions.ports import HIGHER, Port, is_floquet, map_ports
from .frequencies import merge_frequencies
from .given import given_tables
from .library import join_cells
from .options import DataOptions, missing_units, parse_options, parse_period
from .patterns import find_files
from .readers.choice import read_export, read_exports
from .reports import FileReport, describe, overview, some_files
from .traces import Export, Trace, Variable, gathered


@dataclass
class Data:
    """The samples of a job in our conventions, and what there is to say about them."""

    samples: Samples  # in the order of `origins`
    parameter_units: dict[str, str]  # "m", "deg", "Hz" or ""
    files: list[Path]
    reports: dict[str, str]  # for each file: its format, band, angles, ports, and what was assumed
    warnings: list[str]
    origins: list[Origin] = field(default_factory=list)
    # For "front" or "back": the relative permittivity that the files imply, and whether the job's medium agrees.
    stated_media: dict[str, StatedMedium] = field(default_factory=dict)
    # Why these samples differ from those that the first release read, which makes its stores out of date.
    # An empty text stands for a change that leaves their numbers right, such as a new name for an axis.
    corrections: list[str] = field(default_factory=list)
    is_raw: bool = False  # the data seem not to be normalized, and `warnings` says so
    overview: dict[str, str] = field(default_factory=dict)  # `reports`, summed up over like files
    held_out: Flags | None = None  # the samples of the tables with hold_out = true, if there are any
    wavelength_unit: str = ""  # such as "nm", if every file gives wavelengths

    @property
    def media_doubted(self) -> bool:
        """Whether a file implies other media than the job's. `warnings` then says so."""
        return not all(medium.agrees for medium in self.stated_media.values())


@dataclass
class _DataTable:
    """The state of one [[data]] table while it is being read."""

    options: DataOptions
    exports: list[Export] = field(default_factory=list)
    standards: dict[str, list[Export]] = field(default_factory=dict)  # the files of air, metal and line
    references: dict[str, References] = field(default_factory=dict)
    is_raw: bool = False
    placed: list[tuple[Path, Placed]] = field(default_factory=list)
    origins: list[Origin] = field(default_factory=list)
    stated_media: list[tuple[str, StatedMedium]] = field(default_factory=list)
    into_higher: list[Trace] = field(default_factory=list)  # entries from a zeroth order into a higher one
    seen: dict[str, set[str]] = field(default_factory=dict)  # the values of each variable, for messages
    warnings: list[str] = field(default_factory=list)


def data_files(file: JobFile) -> list[Path]:
    """Lists every file that the job's [[data]] match, without opening any."""
    found = (
        find_files(patterns, options.place / key)
        for options in _tables(file)
        for key, patterns in {"path": options.patterns, **options.bench.standards}.items()
    )
    return sorted({path for matches in found for path in matches.files})


def read_data(file: JobFile, media: Surroundings, corrected: bool = True, needs_phase: bool = True) -> Data:
    """Reads a job's [[data]]. `corrected=False` leaves out `Data.corrections`, to repair a store made without them."""
    tables = _tables(file)
    period = parse_period(file.tables.get("extract", {}).get("period"), file.root / "extract" / "period")
    for options in tables:
        options.period, options.corrected, options.needs_phase = options.period or period, corrected, needs_phase
    return read_tables(tables, media)


def read_given(
    samples: Any,
    keys: Mapping[str, Any],
    media: Surroundings,
    place: Place,
    period: Any = None,
    needs_phase: bool = True,
) -> Data:
    """Reads samples that a Python caller gives, through the same checks as a job's files. It writes nothing.

    Args:
        samples: See `given_tables`: files, DataFrames, Datasets, Networks, or dicts of [[data]] keys.
        keys: Keys of [[data]] that apply to all of the samples.
        media: The media around the structure.
        place: What messages call the samples. Relative paths start from the folder of its `path`.
        period: The value of `period` in [extract], for samples that don't have their own.
        needs_phase: Whether to refuse magnitudes that have no phase.
    """
    tables, lengths = given_tables(samples, keys, place), parse_period(period, replace(place, keys=("period",)))
    for options in tables:
        options.period, options.needs_phase = options.period or lengths, needs_phase
    return read_tables(tables, media)


def _tables(file: JobFile) -> list[DataOptions]:
    if not file.tables.get("data"):
        (file.root / "extract").fail('there are no data to fit; add [[data]] with a key such as path = "runs/*.s4p"')
    return [parse_options(table, file.root / "data" / i) for i, table in enumerate(file.tables["data"])]


def read_tables(tables: list[DataOptions], media: Surroundings) -> Data:
    """Reads the inputs of all [[data]] tables, and joins their samples."""
    sources = [_read(options) for options in tables]
    merge_frequencies([export for source in sources for export in source.exports])
    reports: dict[str, FileReport] = {}
    for number, source in enumerate(sources, 1):
        for export in source.exports:
            label = _label(export.path, source.options)
            reports[f"{label} ({number})" if label in reports else label] = _place(export, source, media)
        _require_samples(source)
    warnings = [warning for source in sources for warning in _warnings(source, media)]
    library = join_cells([entry for source in sources for entry in source.placed], tables[0].corrected)
    of_library = {"library": library.report} if library.report else {}
    files = sorted(
        {e.path for s in sources for e in chain(s.exports, *s.standards.values()) if e.path not in s.options.objects}
    )
    lines = {label: str(report) for label, report in reports.items()} | of_library
    data = Data(library.samples, library.units, files, lines, warnings + library.warnings)
    data.overview = overview(reports) | of_library
    data.is_raw = any(source.is_raw for source in sources)
    units = [export.wavelength_unit for source in sources for export in source.exports]
    data.wavelength_unit = units[0] if all(units) else ""
    data.origins = [origin for source in sources for origin in source.origins]
    if any(options.held_out for options in tables):
        data.held_out = np.repeat([o.options.held_out for o in data.origins], [o.rows for o in data.origins])
    stated = [entry for source in sources for entry in source.stated_media]
    data.stated_media = dict(
        sorted(stated, key=lambda entry: not entry[1].agrees)
    )  # a disagreement comes last, and wins
    data.corrections += library.corrections
    if any(export.cross_terms_corrected for source in sources for export in source.exports):
        data.corrections.append("it read the TE↔TM terms of TEP files with the wrong sign")
    return data


def raw_measurements(file: JobFile) -> Iterator[tuple[Export, dict[str, Port], DataOptions, list[Measurement]]]:
    """Each file of a job with its ports, its keys, and its entries before they are gated."""
    for source in map(_read, _tables(file)):
        for export in (export for export in source.exports if export.traces):
            ports = map_ports(export, source.options)
            yield export, ports, source.options, list(measurements(export, ports, source.references, source.options))


def _read(options: DataOptions) -> _DataTable:
    source, matches = _DataTable(options), find_files(options.patterns, options.place / "path")
    for key, patterns in options.bench.standards.items():
        source.standards[key] = _exports(find_files(patterns, options.place / key).files, {}, options)
        source.references[key] = References.of(key, source.standards[key], options)
    of_standards = {export.path for export in chain(*source.standards.values())}
    if near := [path for path in matches.near if path not in of_standards]:
        source.warnings.append(f"{_some(near)} left out, because the name has no number where path has braces.")
    # A pattern may match the references too. One that is named alone is a check of the calibration.
    files = {path: named for path, named in matches.files.items() if path not in of_standards} or matches.files
    source.exports = _exports(files, options.objects, options)
    return source


def _exports(files: dict[Path, dict[str, Variable]], objects: dict[Path, Any], options: DataOptions) -> list[Export]:
    exports = read_exports(list(files), options) + [read_export(name, options, item) for name, item in objects.items()]
    for export in exports:
        add_outside_variables(export, files.get(export.path, {}), options)
    pair_curves(exports, options)
    for export in exports:
        if not export.traces and not export.completes:
            fail(export.path, 0, "it holds no S-parameter that can be used; export re and im, or magnitude and phase")
        export.traces = gathered(export.traces)
        if options.bench.bistatic and export.traces:
            as_reflection(export)
    return exports


def _calibrate(export: Export, ports: dict[str, Port], source: _DataTable, media: Surroundings) -> None:
    options = source.options
    if options.bench.gate and not all(trace.has_phase for trace in export.traces):
        (options.place / "gate").fail(f"needs phases, and {export.path.name} has only magnitudes; remove this key")
    if "air" in source.references and not media.grounded and media.front != media.back:
        (options.place / "air").fail(
            "is an empty holder, so the media on both sides must be the same; give a substrate under [[layers]]"
        )
    export.traces = gathered(calibrated(list(measurements(export, ports, source.references, options)), export, options))


def _place(export: Export, source: _DataTable, media: Surroundings) -> FileReport:
    """Adds the file's samples to the source, and returns its report."""
    options = source.options
    if not export.traces and export.completes:
        return FileReport(export.format, notes=[f"the other part of {export.completes.name}"])
    ports, placed = map_ports(export, options), []
    if options.bench.standards or options.bench.gate:
        _calibrate(export, ports, source, media)
    note_cross_terms(export, options)
    place = options.place / "select" / "direction"
    directions = [choice(word, DIRECTIONS, place, "direction") for word in options.select.get("direction", DIRECTIONS)]
    options.used.add("direction")
    entries = []
    for trace in export.traces:
        out, into = ports[trace.out], ports[trace.into]
        if not into.is_used or DIRECTIONS[into.side == "back"] not in directions:
            continue
        if trace.into in export.unlit:
            export.leave_out(f"light into port {trace.into}, whose entries are all zero")
            continue
        trace = selected(with_angles(trace, export, options), options, source.seen)
        entries.append((out, into, trace))
        if not out.is_used:
            source.into_higher += [trace] if out.polarization == HIGHER else []
        elif media.grounded and "back" in (out.side, into.side):
            _require_opaque(export, trace, out.side != into.side, all(p.side != "front" for p in ports.values()))
        elif entry := place_trace(trace, out, into, export, options, media):
            placed.append(entry)
    source.placed += [(export.path, entry) for entry in placed]
    source.stated_media += check_media(export, [e for e in entries if len(e[2].value)], options, media).items()
    check_planes(export, options)
    highest = max((float(trace.frequency.max()) for trace in export.traces), default=0)
    if missing_unit(highest, "frequency") and not options.frequency_unit:
        export.warn(f"its highest frequency is {format_value(highest, 'Hz')}. Check the unit of its frequencies.")
    deembedded = bool(export.deembedded)
    source.origins += [
        Origin(
            len(entry.trace.value),
            options,
            entry.theta_in,
            export.native,
            export.path.name,
            deembedded,
            entry.trace.has_phase,
        )
        for entry in placed
    ]
    if not (export.native or is_floquet(export)) and all(entry.trace.has_phase for entry in placed):
        for warning in raw_data_warning(placed, options):
            source.is_raw = True
            export.warn(warning)
    export.traces = []
    return describe(export, ports, placed, options, media)


def _require_opaque(export: Export, trace: Trace, is_transmission: bool, only_back: bool) -> None:
    """Checks an entry that involves the back, where the job has a perfect conductor, and leaves it out."""
    if only_back:
        fix = 'if it is the lit one, add a key such as ports = { Zmax = "front" } to [[data]]'
        fail(export.path, 0, f"its only port is on the back, where [media] has a perfect conductor; {fix}")
    if is_transmission and np.abs(trace.value).max(initial=0) > 0.03:
        fail(export.path, 0, 'light passes through, but [media] has back = "pec"; correct one of them')
    export.leave_out("the back, which is a perfect conductor")


def _require_samples(source: _DataTable) -> None:
    options, seen = source.options, source.seen
    for name in sorted(options.select.keys() - options.used):
        fix = suggestion(name, seen) if seen else "remove it"
        (options.place / "select" / name).fail(f"the data have no variable called {name}; {fix}")
    if source.placed:
        return
    offered = [f"{name} is {', '.join(sorted(values)[:12])}" for name, values in seen.items() if values]
    reasons = [reason for export in source.exports for reason in export.left_out][:1]
    if options.select and not reasons and not options.band:
        (options.place / "select").fail(f"matches no sample; {'; '.join(offered) or 'remove it'}")
    cause = f"after leaving out {reasons[0]}" if reasons else "by band, select and ports"
    doubts = [*missing_units(options, None), *source.exports[0].warnings[:1]]
    slips = "".join(f". {doubt.removesuffix('.')}" for doubt in doubts)
    name = source.exports[0].path.name
    options.place.fail(f"no sample of {name} is left {cause}; check those keys and [media]{slips}")


def _warnings(source: _DataTable, media: Surroundings) -> list[str]:
    options, placed = source.options, [entry for _, entry in source.placed]
    by_text: dict[str, list[Path]] = {}
    for export in source.exports:
        for warning in [*export.warnings, *(f"left out {what}." for what in export.left_out)]:
            by_text.setdefault(warning, []).append(export.path)
    with np.errstate(all="ignore"):  # absurd values are the fit's to flag
        if options.period:
            found = list(hints.diffraction_warning(placed, options.period, media))
        else:
            found = list(hints.higher_mode_warning(source.into_higher))
    by_text |= {text: [export.path for export in source.exports] for text in found}
    longest = C0 / min(float(entry.trace.frequency.min()) for entry in placed)
    return (
        source.warnings
        + missing_units(options, longest)
        + [f"{_some(paths)}: {text}" for text, paths in by_text.items()]
    )


def _some(paths: list[Path]) -> str:
    return some_files([path.name for path in paths])


def _label(path: Path, options: DataOptions) -> str:
    folder = options.place.path.parent
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else os.fspath(path)

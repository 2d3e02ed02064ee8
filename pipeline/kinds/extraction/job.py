"""An extraction job: its samples, its stages and its summary."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....solver.fitting.model_fitter import ModelFitter
from ....solver.samples import Band
from ....solver.waves.media import C0
from ...core.axes import Axis
from ...core.slips import missing_unit
from ...core.units import counted, format_bytes
from ...data.diagnosis.advice import advise_job, describe_surroundings
from ...data.fit_options import parse_options, tangential
from ...data.found_symmetry import with_found_symmetry
from ...data.frequencies import describe_band
from ...data.sources import read_data, read_given
from ...execution.growth import GrowingJob
from ...jobs.file import JobFile
from ...jobs.job import Stage
from ...jobs.structure.values import Values
from ...stores.folder import Folder
from ...stores.layout import Layout
from ...stores.ledger import Record
from .given import digest, kept
from .growth import LibraryGrowth
from .hold_out import split_samples
from .layout import extraction_layout
from .library import disagreements, split_cells
from .sections import ExtractionSections
from .summary import summarize
from .tasks import AssembleTask, CellTasks, FitTask, WindowTask

_TASK_SECONDS = 0.5
_TASK_SAMPLES = 50_000  # they travel through the scheduler


class ExtractionJob(GrowingJob):
    threads = 1  # small NumPy calls hold the GIL

    def __init__(self, file: JobFile, given: tuple[Any, Mapping[str, Any]] | None = None) -> None:
        """`given` holds samples from Python and their keys of [[data]], in place of the job's [[data]]."""
        super().__init__(file)
        section, values = file.sections_as(ExtractionSections).extract, Values.of(file, sweeps=False)
        options = parse_options(file, section, values)
        data = read_given(*given, options.media, file.root / "samples", section.period) if given else kept(file)
        from_files = data is None
        data = data or read_data(file, options.media, corrected=not file.uncorrected)
        values.require_band(data.samples.frequency.min(), data.samples.frequency.max())
        if options.media.grounded and (data.samples.direction == 1).any():
            (file.root / "media" / "back").fail(
                "is a conductor, but the data have light from the back; remove one of them"
            )
        samples, used, unscored = split_samples(data, section.hold_out, options.media, file.root)
        options, symmetry = with_found_symmetry(options, samples, used)
        self.options = options

        self.inputs = [*data.files, *values.files]
        self.warnings = [*values.warnings, *data.warnings, *unscored]
        self.warnings += disagreements(samples if data.held_out is None else samples[used])
        self.advice = advise_job(data, file, options)
        self._surroundings = describe_surroundings(data, options.media, file.sections.media.model_fields_set)
        self._surroundings |= symmetry
        self.warnings += self.advice.warnings
        # The sorted samples replace the others to save memory, unless `held_out` refers to the order of those.
        self.data = data = data if data.held_out is not None else replace(data, samples=samples, origins=[])
        self.warnings += _missing_units(file, C0 / samples.frequency.min())
        self.corrections = [*(data.corrections if from_files else ()), *values.corrections]
        if 0 < (samples.std > 0).sum() < len(samples):
            self.warnings.append(
                "Only some samples have a std; the others are given the median of those at their frequency."
            )
        if from_files:
            # A file's name may give its angles or its cell, so renaming it changes the job.
            top = file.root.path.parent
            names = [(path.relative_to(top) if path.is_relative_to(top) else path).as_posix() for path in data.files]
            self.fingerprint = file.fingerprint(self.inputs, names, self.corrections)
        else:
            content = digest(samples, data.parameter_units, None if data.held_out is None else used)
            self.fingerprint = file.fingerprint(values.files, [content], self.corrections)
        self._library, self._cells = split_cells(samples, used, data.parameter_units)
        self._frequencies = np.unique(samples.frequency)
        self._samples = f"{int(used.sum()):,} to fit, {int((~used).sum()):,} held out"

        frequency = Axis("frequency", "Hz", tuple(self._frequencies.tolist()), len(self._frequencies))
        fitter, bands = options.fitter(frequency.length), [cell.band for cell in self._cells]
        self.warnings += fitter.warnings(bands)
        kt_max = float(np.abs(tangential(samples, options.media))[used].max())
        self._layout = extraction_layout(options, fitter, self._library, frequency, bands, kt_max, data.wavelength_unit)
        self._band: dict[str, str] = {}
        if data.wavelength_unit:
            self._band["wavelength"] = describe_band(self._frequencies, data.wavelength_unit)
        for name in self._layout.variables.keys() & samples.parameters.keys():
            (file.root / "data").fail(f"the parameter {name} has the name of an array in the store; rename it")
        self.nbytes = 2 * len(self._cells) * self._bytes_of_a_cell()  # twice, for the work files
        self._cut_into_tasks(fitter)

    def _bytes_of_a_cell(self) -> int:
        total = 0
        for variable in self._layout.variables.values():
            pairs = zip(variable.dims, variable.chunks, strict=True)
            count = math.prod(len(self._frequencies) if dim == "frequency" else size for dim, size in pairs)
            total += count * np.dtype(variable.dtype).itemsize
        return total

    def _cut_into_tasks(self, fitter: ModelFitter) -> None:
        frequency, first = next(pair for cell in self._cells for pair in cell.band.frequencies() if pair[1].used.any())
        with np.errstate(all="ignore"):
            direct = fitter.dipolar.prepare(first.samples, first.used, self.options.setting(frequency))[2]
        # Stores record how many tasks they have, so a change to these numbers keeps older stores from being repaired.
        each = (0.002 if direct else 0.15) + fitter.seconds
        most = max(cell.band.most_samples for cell in self._cells)
        step = max(1, min(int(_TASK_SECONDS / each), _TASK_SAMPLES // most))
        self._blocks: list[Band] = []
        self._windows: list[tuple[int, Band]] = []
        self._cell_tasks: list[CellTasks] = []
        self.seconds = 0.0
        for cell in self._cells:
            band, blocks, windows = cell.band, len(self._blocks), len(self._windows)
            self._blocks += [band.part(start, start + step) for start in range(0, len(band.frequency), step)]
            self._windows += enumerate(band.part(window.start, window.stop) for window in fitter.windows(band))
            ranges = range(blocks, len(self._blocks)), range(windows, len(self._windows))
            self._cell_tasks.append(CellTasks(cell.index, cell.label, *ranges))
            self.seconds += each * len(band.frequency) + fitter.window_seconds(band)

    def describe(self) -> dict[str, str]:
        names, tasks = self.options.unknowns.names, len(self._blocks) + len(self._windows)
        return {
            **self.data.overview,
            **self._surroundings,
            **{axis.name: str(axis) for axis in self._layout.axes[: len(self._library) + 1]},
            **self._band,
            "samples": self._samples,
            "unknowns": f"{len(names)}: {', '.join(names)}",
            "model": self.options.model,
            "spatial order": str(self.options.spatial_order),
            "tasks": f"{counted(tasks, 'task')} to fit, and {len(self._cells):,} to join the band",
            "size": f"about {format_bytes(self.nbytes)}",
        }

    def layout(self) -> Layout:
        return self._layout

    def growth(self) -> LibraryGrowth:
        return LibraryGrowth(self.file, self._layout, self._assemble(), self._blocks, self._windows, self._cells)

    def _assemble(self) -> AssembleTask:
        return AssembleTask(self.options, self._frequencies, dict(self._layout.variables), self.data.wavelength_unit)

    def stages(self) -> list[Stage]:
        options, count = self.options, len(self._frequencies)
        stages = [
            Stage("fit", len(self._blocks), FitTask(options, count), lambda i: (i, self._blocks[i])),
            Stage("model", len(self._windows), WindowTask(options, count), lambda i: (i, *self._windows[i])),
            Stage("assemble", len(self._cell_tasks), self._assemble(), self._cell_tasks.__getitem__),
        ]
        return [stage for stage in stages if stage.count]

    def summarize(self, folder: Folder, records: Iterable[Record]) -> tuple[dict[str, str], list[str]]:
        facts, warnings = summarize(records, self.options.fitter(), self.advice)
        return self._surroundings | self._band | facts, warnings


def _missing_units(file: JobFile, wavelength: float) -> list[str]:
    """Warns of the lengths in [extract] that were probably meant to have a unit."""
    section, place = file.sections_as(ExtractionSections).extract, file.root / "extract"
    lengths = [(place / "period", section.period)] if section.period is not None else []
    if section.normalized_at is None:
        lengths += [(place / "fixed" / name, value) for name, value in (section.fixed or {}).items()]
    return [f"{where}: {text}" for where, value in lengths if (text := missing_unit(value, "length", wavelength))]

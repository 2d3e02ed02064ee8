"""An extraction job: its samples, its two stages and its summary."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ....solver.fitting.dipolar import Fitter
from ....solver.fitting.spatial import folds
from ...core.axes import Axis
from ...core.units import counted, format_bytes
from ...data.sources import read_data
from ...jobs.file import JobFile
from ...jobs.job import Job, Stage
from ...jobs.values import Values
from ...stores.folder import Folder
from ...stores.layout import Layout
from ...stores.ledger import Record
from .assembling import AssembleTask
from .fitting import FitTask
from .layout import RESERVED, extraction_layout
from .library import Band, disagreements, split_cells
from .options import held_out, parse_options, tangential
from .sections import ExtractionSections
from .summary import summarize

_TASK_SECONDS = 0.5
_TASK_SAMPLES = 50_000  # they travel through the scheduler


class ExtractionJob(Job):
    kind = "extraction"
    threads = 1  # small NumPy calls hold the GIL

    def __init__(self, file: JobFile) -> None:
        super().__init__(file)
        section, values = file.sections_as(ExtractionSections).extract, Values.of(file, sweeps=False)
        self.options = options = parse_options(file, section, values)
        data = read_data(file, options.media)
        samples = data.samples.sorted()
        values.require_band(samples.frequency.min(), samples.frequency.max())
        if options.media.grounded and (samples.direction == 1).any():
            (file.root / "media" / "back").fail(
                "is a conductor, but the data have light from the back; remove one of them"
            )
        for name in RESERVED & samples.parameters.keys():
            (file.root / "data").fail(
                f"the parameter {name} has the name of an array in the store; select one value of it"
            )
        used = ~held_out(section.hold_out, samples, options.media, file.root / "extract" / "hold_out")

        self.inputs, self._reports = [*data.files, *values.files], data.reports
        self.warnings = [*values.warnings, *data.warnings, *disagreements(samples)]
        if 0 < (samples.std > 0).sum() < len(samples):
            self.warnings.append(
                "Only some samples have a std; the others are given the median of those at their frequency."
            )
        # A file's name may give its angles or its cell, so renaming it changes the job.
        top = file.root.path.parent
        names = [(path.relative_to(top) if path.is_relative_to(top) else path).as_posix() for path in data.files]
        self.fingerprint = file.fingerprint(self.inputs, names)
        self._library, self._cells = split_cells(samples, used, data.parameter_units)
        if options.spatial_order == "auto" and not folds(samples[used]):
            self.warnings.append('spatial_order = "auto" needs three values of θ to fit, so the sheet stays dipolar.')
        self._frequencies = np.unique(samples.frequency)
        self._samples = f"{int(used.sum()):,} to fit, {int((~used).sum()):,} held out"

        frequency = Axis("frequency", "Hz", tuple(self._frequencies.tolist()), len(self._frequencies))
        most = max(int(np.diff(cell.band.edges).max()) for cell in self._cells)
        kt_max = float(np.abs(tangential(samples, options.media))[used].max())
        self._layout = extraction_layout(options, self._library, frequency, most, kt_max)
        per_frequency = sum(
            math.prod(v.chunks[len(self._library) + 1 :]) * np.dtype(v.dtype).itemsize
            for v in self._layout.variables.values()
        )
        self.nbytes = 2 * per_frequency * frequency.length * len(self._cells)  # twice, for the first stage's files
        self._cut_into_tasks(most)

    def _cut_into_tasks(self, most: int) -> None:
        frequency, first = next(pair for cell in self._cells for pair in cell.band.frequencies() if pair[1].used.any())
        with np.errstate(all="ignore"):
            direct = Fitter.of(self.options.unknowns).prepare(
                first.samples, first.used, self.options.setting(frequency)
            )[2]
        each = (0.002 if direct else 0.15) + {0: 0, 2: 0.01, 4: 0.02, "auto": 0.15}[self.options.spatial_order]
        step = max(1, min(int(_TASK_SECONDS / each), _TASK_SAMPLES // most))
        self._blocks: list[Band] = []
        self._tasks_of: list[range] = []
        self.seconds = 0.0
        for cell in self._cells:
            edges, before = cell.band.edges, len(self._blocks)
            self._blocks += [cell.band[start:stop] for start, stop in pairwise([*edges[:-1:step], edges[-1]])]
            self._tasks_of.append(range(before, len(self._blocks)))
            self.seconds += each * (len(edges) - 1)

    def describe(self) -> dict[str, str]:
        names = self.options.unknowns.names
        return {
            **self._reports,
            **{axis.name: str(axis) for axis in self._layout.axes[: len(self._library) + 1]},
            "samples": self._samples,
            "unknowns": f"{len(names)}: {', '.join(names)}",
            "spatial order": str(self.options.spatial_order),
            "tasks": f"{counted(len(self._blocks), 'task')} to fit, and {len(self._cells):,} to join the band",
            "size": f"about {format_bytes(self.nbytes)}",
        }

    def layout(self) -> Layout:
        return self._layout

    def stages(self) -> list[Stage]:
        cells = self._cells
        assemble = AssembleTask(self.options, self._frequencies, dict(self._layout.variables))
        return [
            Stage(
                "fit", len(self._blocks), FitTask(self.options, len(self._frequencies)), lambda i: (i, self._blocks[i])
            ),
            Stage(
                "assemble", len(self._cells), assemble, lambda i: (cells[i].index, cells[i].label, self._tasks_of[i])
            ),
        ]

    def summarize(self, folder: Folder, records: Iterable[Record]) -> tuple[dict[str, str], list[str]]:
        return summarize(records, self.options.spatial_order == "auto")

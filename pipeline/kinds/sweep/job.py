"""A sweep job: its plan, its store's layout and its summary."""

import math
from collections.abc import Iterable

import numpy as np

from ....solver.polarization import BASES
from ...core.axes import labels
from ...core.units import counted, format_bytes, format_value
from ...jobs.document import choice
from ...jobs.file import JobFile
from ...jobs.job import Job, Stage
from ...jobs.values import Values
from ...stores.folder import Folder
from ...stores.layout import Layout, StoredArray
from ...stores.ledger import Record
from .parsing import parse_model
from .plan import Plan
from .task import SweepTask

_GAIN = 1 + 1e-6  # above rounding, and below anything that matters


class SweepJob(Job):
    threads = 2  # one solves while the other waits for the disk

    def __init__(self, file: JobFile) -> None:
        super().__init__(file)
        values = Values()
        self.model, fits = parse_model(file, values)
        self.inputs, self.warnings = values.files, values.warnings
        self.fingerprint = file.fingerprint(self.inputs, (fit.fingerprint for fit in fits))
        place = file.root / "output" / "dtype"
        self.dtype = choice(file.sections.output.dtype, ("complex128", "complex64"), place, "dtype")
        self.plan = Plan.of(tuple(axis.length for axis in self.model.axes))
        self.points = math.prod(self.plan.shape)
        self.nbytes = self.plan.chunks * math.prod(self.plan.chunk) * 8 * np.dtype(self.dtype).itemsize
        self.seconds = self.points * (1e-6 if self.model.is_stack else 1e-7)

    def describe(self) -> dict[str, str]:
        return {
            **{axis.name: str(axis) for axis in self.model.axes},
            "points": f"{self.points:,}",
            "chunks": f"{self.plan.chunks:,} each of T and R, in {counted(self.plan.tasks, 'task')}",
            "size": f"{format_bytes(self.nbytes)} as {self.dtype}",
        }

    def layout(self) -> Layout:
        axes = [*self.model.axes, labels("pol_out", BASES["linear"]), labels("pol_in", BASES["linear"])]
        dims, chunks, shards = tuple(a.name for a in axes), (*self.plan.chunk, 2, 2), (*self.plan.shard, 2, 2)
        variables = {
            name: StoredArray(dims, self.dtype, chunks, {"long_name": meaning}, shards)
            for name, meaning in (("T", "transmission"), ("R", "reflection"))
        }
        return Layout(axes, variables, {"media": self.model.media.model_dump(mode="json", exclude_defaults=True)})

    def stages(self) -> list[Stage]:
        return [Stage("sweep", self.plan.tasks, SweepTask(self.model, self.plan, self.dtype))]

    def warm_up(self) -> None:
        from ....solver.compiled.cache import kernel

        kernel()

    def summarize(self, folder: Folder, records: Iterable[Record]) -> tuple[dict[str, str], list[str]]:
        poles, gain, gain_at = 0, 0.0, []
        for record in records:
            poles += record["poles"]
            if record["gain"] > gain:
                gain, gain_at = record["gain"], record["gain_at"]
        warnings = []
        if poles:
            warnings.append(
                f"{poles:,} of {counted(self.points, 'point')} {'lies' if poles == 1 else 'lie'} on a pole, where "
                "T and R are infinite and are stored as NaN."
            )
        if gain > _GAIN:
            where = ", ".join(
                f"{axis.name} {format_value(axis.at(index), axis.unit)}"
                for axis, index in zip(self.model.axes, gain_at, strict=True)
                if axis.length > 1
            )
            warnings.append(
                f"The sheet shows gain: it gives out up to {gain:.{4 if gain > 1.01 else 7}g} times the incident power"
                f"{f' (at {where})' if where else ''}. If it should be passive, check that its loss is Im χ < 0, as "
                "exp(+jωt) needs. A fitted sheet can also show gain where it fits poorly, or past the angles fitted."
            )
        return {"points": f"{self.points:,}"}, warnings

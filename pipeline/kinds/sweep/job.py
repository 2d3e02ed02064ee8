"""A sweep job: its plan, its store's layout and its summary."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from ....solver.waves.polarization import BASES
from ...core.axes import labels
from ...core.units import counted, format_bytes, format_value
from ...jobs.document import choice
from ...jobs.file import JobFile
from ...jobs.job import Job, Stage
from ...jobs.schema import DTYPES
from ...jobs.structure.laws import Spacer
from ...jobs.structure.media import describe_media
from ...jobs.structure.values import Values
from ...stores.folder import Folder
from ...stores.layout import Layout, StoredArray
from ...stores.ledger import Record
from .parsing import parse_model
from .plan import Plan
from .structure import Tally
from .task import SweepTask

POLARIZATION_AXES = (labels("pol_out", BASES["linear"]), labels("pol_in", BASES["linear"]))

_GAIN = 1 + 1e-6  # power out over power in: above rounding errors, and below any gain that matters


class Sweep:
    """A sweep whose every value has been checked. `SweepJob` writes it to a store, and `in_memory` to a Dataset."""

    def __init__(self, file: JobFile, values: Values | None = None) -> None:
        values = values or Values.of(file)
        self.file = file
        self.model, self.fits = parse_model(file, values)
        self.inputs, self.warnings, self.corrections = values.files, values.warnings, values.corrections
        self.dtype = choice(file.sections.output.dtype, DTYPES, file.root / "output" / "dtype", "dtype")
        self.plan = Plan.of(tuple(axis.length for axis in self.model.axes))
        self.points = math.prod(self.plan.shape)

    @cached_property
    def bytes_per_point(self) -> int:
        return sum(math.prod(output.extra_shape) * output.dtype(self.dtype).itemsize for output in self.model.outputs)

    def digest(self) -> str:
        """The job's fingerprint."""
        return self.file.fingerprint(self.inputs, (fit.fingerprint for fit in self.fits), self.corrections)

    def attributes(self) -> dict[str, Any]:
        media = self.model.media
        thicknesses = [layer.thickness for layer in self.model.layers if isinstance(layer, Spacer)]
        return {
            "format_version": media.format_version,
            "media": media.model_dump(mode="json", exclude_defaults=True),
            "thicknesses": [law.axis or law.value.real for law in thicknesses],
        }

    def facts(self) -> dict[str, str]:
        inherited = self.fits and self.file.sections.layers is None
        media = describe_media(self.file, self.model.media, "from the fit" if inherited else "assumed")
        return {"media": media, "points": f"{self.points:,}"}

    def warnings_of(self, tally: Tally) -> list[str]:
        """The warnings about the results: points with no value, poles, and gain."""
        warnings, total = [], counted(self.points, "point")
        if tally.missing:
            reasons = dict.fromkeys(filter(None, (layer.source.why_missing for layer in self.model.sheets)))
            warnings.append(f"T and R are NaN at {tally.missing:,} of {total}, because {', or '.join(reasons)}.")
        if tally.poles:
            warnings.append(
                f"{tally.poles:,} of {total} {'lies' if tally.poles == 1 else 'lie'} on a pole, where T and R are "
                "infinite and are stored as NaN."
            )
        if tally.gain > _GAIN:
            causes = self._causes_of_gain()
            where = ", ".join(
                f"{axis.name} {format_value(axis.at(index), axis.unit)}"
                for axis, index in zip(self.model.axes, tally.gain_at, strict=True)
                if axis.length > 1
            )
            warnings.append(
                f"The {'sheet' if causes and len(self.model.layers) == 1 else 'structure'} shows gain: it "
                f"gives out up to {tally.gain:.{4 if tally.gain > 1.01 else 7}g} times the incident power"
                f"{f' (at {where})' if where else ''}.{causes}"
            )
        return warnings

    def _causes_of_gain(self) -> str:
        """Names only the causes that this job can have. Gain in a medium has a warning of its own."""
        causes = ""
        if checks := {getattr(layer.source, "passive_if", "") for layer in self.model.sheets} - {""}:
            causes += f" If it should be passive, check that {', and that '.join(sorted(checks))}."
        if self.fits:
            causes += " A fitted sheet can show gain where it fits poorly, or past the angles fitted."
        return causes


class SweepJob(Job):
    threads = 2  # one solves while the other waits for the disk

    def __init__(self, file: JobFile) -> None:
        super().__init__(file)
        self.sweep = sweep = Sweep(file)
        self.model, self.plan = sweep.model, sweep.plan
        self.inputs, self.warnings, self.fingerprint = sweep.inputs, sweep.warnings, sweep.digest()
        self.corrections = sweep.corrections
        self.nbytes = self.plan.chunks * math.prod(self.plan.chunk) * sweep.bytes_per_point
        self._is_lone_sheet = len(self.model.layers) == len(self.model.sheets) == 1 and not self.model.media.grounded
        self.seconds = sweep.points * (1e-7 if self._is_lone_sheet and not sweep.fits else 1e-6)

    def describe(self) -> dict[str, str]:
        *names, last = (output.name for output in self.model.outputs)
        return {
            **{axis.name: str(axis) for axis in self.model.axes},
            **self.sweep.facts(),
            "chunks": f"{self.plan.chunks:,} each of {', '.join(names)} and {last}, "
            f"in {counted(self.plan.tasks, 'task')}",
            "size": f"{format_bytes(self.nbytes)} as {self.sweep.dtype}",
        }

    def layout(self) -> Layout:
        dims = tuple(axis.name for axis in self.model.axes)
        variables = {
            output.name: StoredArray(
                dims + output.extra_dims,
                output.dtype(self.sweep.dtype).name,
                self.plan.chunk + output.extra_shape,
                {"long_name": output.meaning},
                self.plan.shard + output.extra_shape,
            )
            for output in self.model.outputs
        }
        return Layout([*self.model.axes, *POLARIZATION_AXES], variables, self.sweep.attributes())

    def stages(self) -> list[Stage]:
        return [Stage("sweep", self.plan.tasks, SweepTask(self.model, self.plan, self.sweep.dtype))]

    def warm_up(self) -> None:
        from ....solver.compiled.cache import kernel, layers_kernel  # it imports numba, which is slow

        if self.model.sheets:
            kernel()
        if self.sweep.fits or not self._is_lone_sheet:
            layers_kernel()
        if any(fit.has_error for fit in self.sweep.fits):
            from ....solver.models.rational.kernel import prediction_kernel

            prediction_kernel()

    def summarize(self, folder: Folder, records: Iterable[Record]) -> tuple[dict[str, str], list[str]]:
        tally = Tally()
        for record in records:
            tally.add(Tally(record["poles"], record.get("missing", 0), record["gain"], record["gain_at"]))
        return self.sweep.facts(), self.sweep.warnings_of(tally)

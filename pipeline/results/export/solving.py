"""Solves the structure behind some results again, at points that an export needs and that the results don't hold."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Complex, Real
from ...core.axes import Axis
from ...core.errors import InputError
from ...stores.reader import StoreReader
from ..dataset import DatasetReader
from ..selection import Selection
from ..store import Store

if TYPE_CHECKING:
    from ...kinds.sweep.structure import Structure

_AGREEMENT = 1e-5  # between stored and recomputed values; a store may be in single precision


class StoredSweep:
    """The structure of a sweep's job, or a fit in its own media. `need` and `fix` are clauses for a refusal."""

    def __init__(self, store: Store, need: str, fix: str) -> None:
        self._store, self._need, self._fix = store, need, fix

    @cached_property
    def model(self) -> "Structure":
        from ...jobs.file import read_job
        from ...jobs.stored_job import stored_job
        from ...kinds.sweep.job import Sweep, SweepJob

        store, reader = self._store, self._store.reader
        if "best_job" in store.attributes:
            raise InputError(
                f"{store.location}: {self._need}, which a design doesn't hold; run its best design as a sweep "
                "(best.toml in its store), and export that"
            )
        if not store.catalog.has_s_matrix:
            if not isinstance(reader, StoreReader):
                raise InputError(f"{store.location}: {self._need}; export the fit itself, and not its Dataset")
            sheet = SimpleNamespace(folder=reader.folder)  # which a job's dict takes as a fit
            return Sweep(read_job({"sheet": sheet}, name=store.location, store="")).model
        if isinstance(reader, DatasetReader) and reader.structure:
            return cast("Structure", reader.structure)
        if {"job", "job_path", "fingerprint"} <= store.attributes.keys():
            with suppress(InputError):
                if isinstance(job := stored_job(store.path, store.attributes), SweepJob):
                    return job.model
        raise self._error("a file or a fit that its job reads has moved or changed")

    def axes(
        self, point: Selection, direction: str, band: Real, phi: Real, angle: str, angles: Real
    ) -> tuple[Axis, ...]:
        """A grid with the parameters of one point. `angle` is "theta" or "kt"."""
        names = [axis.name for axis in self.model.axes[1:-3]]
        if missing := [name for name in names if name not in point.store.axes]:
            raise self._error(f"the coordinate {missing[0]} was dropped")
        along: dict[str, NDArray[Any]] = {"direction": np.array([direction])}
        along |= {name: point.values(name) for name in names} | {"frequency": band, "phi": phi, angle: angles}
        units = {axis.name: axis.unit for axis in self.model.axes} | {"theta": "deg"}
        return tuple(Axis(name, units.get(name, ""), tuple(v.tolist()), len(v)) for name, v in along.items())

    def solve(self, axes: Sequence[Axis]) -> Complex:
        """T and then R, as (2, frequency, φ, θ or kt, 2, 2)."""
        both = np.empty((2, *(axis.length for axis in axes), 2, 2), complex)
        replace(self.model, axes=tuple(axes)).solve(tuple(slice(0, axis.length) for axis in axes), tuple(both))
        return both.reshape(2, *both.shape[-5:])

    def limits(self, axes: Sequence[Axis]) -> list[str]:
        """The warnings about its fits that a sweep over these axes would give."""
        from ...kinds.sweep.fit_limits import limit_warnings

        return limit_warnings(replace(self.model, axes=tuple(axes)))

    def require_unchanged(self, point: Selection) -> None:
        """A user may have edited a Dataset. Its job would then give the values of another structure."""
        store = self._store
        if store.is_stored or not store.catalog.has_s_matrix:
            return
        direction, angle = point.values("direction").item(), store.axes[-1]
        axes = self.axes(point, direction, point.values("frequency"), point.values("phi"), angle, point.values(angle))
        for old, new in zip(point.read(store.stored("T"), store.stored("R")), self.solve(axes), strict=True):
            if (np.abs(old.reshape(new.shape) - new) > _AGREEMENT * (1 + np.abs(new))).any():
                raise self._error("T or R no longer has the values that its job gives")

    def _error(self, reason: str) -> InputError:
        return InputError(
            f"{self._store.location}: {self._need}. The results don't hold that, and it can't be computed, since "
            f"{reason}. {self._fix}"
        )

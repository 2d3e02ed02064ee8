"""`search`: the best points of a quantity, streamed through dask in bounded memory."""

import math
import operator
import pickle
import uuid
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices, Real
from ..core.errors import InputError, RunError
from ..core.units import counted
from ..execution.cluster import check_cluster_options, connect
from ..execution.workers import CheckedWorkers, Needs
from .names import find_quantity
from .quantities import Quantity
from .query import ask, unit_attributes
from .selection import At, Region, Selection, axis_named, regions_of
from .store import Location, tell

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_TASK_POINTS = 1 << 20
_SECONDS_PER_POINT = 1.5e-7
_PER_THREAD = 3  # tasks in flight
_LOOK_AGAIN = 5.0  # seconds between looks at who has joined or left


class Ranked(NamedTuple):
    """Scores, of which the lowest is best, and the flat position in the selection at which each is reached."""

    score: Real
    position: Indices
    unranked: int = 0

    def best(self, count: int) -> "Ranked":
        """Ties go to the earlier position, however the work was cut."""
        known = ~np.isnan(self.score)
        score, position = self.score[known], self.position[known]
        near = score <= np.partition(score, count - 1)[count - 1] if len(score) > count else slice(None)
        order = np.lexsort((position[near], score[near]))[:count]
        return Ranked(score[near][order], position[near][order], self.unranked + int((~known).sum()))

    def join(self, other: "Ranked") -> "Ranked":
        score, position = np.concatenate([self.score, other.score]), np.concatenate([self.position, other.position])
        return Ranked(score, position, self.unranked + other.unranked)

    def worse(self, other: "Ranked") -> "Ranked":
        """Candidate by candidate. An unknown value makes the worst case unknown."""
        tied = (other.score == self.score) & (other.position < self.position)
        take = (other.score > self.score) | np.isnan(other.score) | tied
        return Ranked(np.where(take, other.score, self.score), np.where(take, other.position, self.position))


@dataclass(frozen=True)
class _Scan:
    """One task. It ranks its candidates itself if it sees the whole of each one's worst case."""

    selection: Selection
    quantity: Quantity
    over: tuple[str, ...]
    sign: int
    count: int
    is_whole: bool

    def __call__(self, region: Region) -> Ranked:
        dims = self.selection.dims(self.quantity)
        values = self.sign * self.selection.part(region).read(self.quantity)[0].astype(float, copy=False)
        order = sorted(range(len(dims)), key=lambda i: dims[i] in self.over)
        turned = values.transpose(order)
        table = turned.reshape(-1, math.prod(values.shape[i] for i in order if dims[i] in self.over))
        flat = np.arange(len(table)) * table.shape[1] + table.argmax(axis=1)  # argmax takes NaN for the largest
        found = Ranked(table.ravel()[flat], flat)
        if self.is_whole:
            found = found.best(self.count)
        local = dict(zip(order, np.unravel_index(found.position, turned.shape), strict=True))
        index = [local[i] + (region[dim].start if dim in region else 0) for i, dim in enumerate(dims)]
        return found._replace(position=np.asarray(np.ravel_multi_index(index, self.selection.shape(self.quantity))))


def _streamed(
    client: "Client", checked: CheckedWorkers | None, scan: _Scan, regions: Iterator[Region]
) -> Iterator[Ranked]:
    """Results in order, with a few tasks in flight, so that neither graph nor results grow with the store."""
    from distributed import KilledWorker

    flying: deque[tuple[Region, Any]] = deque()
    work, allowed = None, None

    def submit(region: Region) -> tuple[Region, Any]:
        return region, client.submit(operator.call, work, region, key=f"search-{uuid.uuid4().hex}", workers=allowed)

    while True:
        threads = checked.threads() if checked else client.nthreads()
        if work is None or (checked and allowed != sorted(threads)):
            allowed = sorted(threads) if checked else None
            # It stays pickled on its way, so the scheduler needs no metasweep.
            work = client.submit(pickle.loads, pickle.dumps(scan), pure=False, workers=allowed)
            flying = deque(submit(region) for region, _ in flying)  # these may be tied to workers that have left
        flying.extend(map(submit, islice(regions, max(0, _PER_THREAD * max(1, sum(threads.values())) - len(flying)))))
        if not flying:
            return
        try:
            found = flying[0][1].result(timeout=_LOOK_AGAIN)
        except TimeoutError:
            continue
        except KilledWorker:
            raise RunError(
                "workers keep dying in this search, most likely for lack of memory; give each more"
            ) from None
        flying.popleft()
        yield found


def _ranked(results: Iterable[Ranked], pieces: int, count: int) -> Ranked:
    """Each run of `pieces` results is of the same candidates."""
    best = worst = Ranked(np.empty(0), np.empty(0, np.int64))
    for i, found in enumerate(results):
        worst = worst.worse(found) if i % pieces else found
        if (i + 1) % pieces == 0:
            best = best.join(worst).best(count)
    return best


@dataclass(frozen=True)
class Ranking:
    """The best points, best first, as positions along each axis of the selection."""

    selection: Selection
    quantity: Quantity
    over: tuple[str, ...]
    positions: dict[str, Indices]
    values: Real

    def coordinates(self, axis: str) -> NDArray[Any]:
        distinct, back = np.unique(self.positions[axis], return_inverse=True)
        return self.selection.taken({axis: distinct}).values(axis)[back]


def rank(
    store: Location,
    name: str,
    at: At | None,
    lowest: int | None,
    highest: int | None,
    worst_over: Sequence[str],
    workers: int | None,
    scheduler: str | None,
) -> Ranking:
    count = highest if lowest is None else lowest
    if count is None or (lowest is not None and highest is not None):
        raise InputError("a search needs either --lowest N or --highest N, to say which points are best")
    if count < 1:
        raise InputError(f"a search for {count} points finds nothing; ask for 1 or more")
    check_cluster_options(workers, scheduler)
    selection, quantity = ask(store, name, at)
    opened = selection.store
    if quantity.is_complex:
        quantity = find_quantity(opened, f"{quantity.name}_abs")
    dims, sign = selection.dims(quantity), -1 if lowest is None else 1
    over = tuple(axis_named(opened, axis, dims, "--worst-over") for axis in worst_over)

    edges = dict(sorted(selection.edges(_TASK_POINTS).items(), key=lambda item: item[0] in over))
    pieces = math.prod(len(along) - 1 for axis, along in edges.items() if axis in over)
    tasks = math.prod(len(along) - 1 for along in edges.values())
    scan = _Scan(selection, quantity, over, sign, count, is_whole=pieces == 1)
    if tasks == 1 and workers is None and not scheduler:
        best = _ranked(map(scan, regions_of(edges)), pieces, count)
    else:
        with connect(workers, scheduler, tasks * _TASK_POINTS * _SECONDS_PER_POINT, threads=2) as client:
            needs = Needs(sources={opened.location: opened.attributes["fingerprint"]})
            checked = CheckedWorkers(client, scheduler, needs) if scheduler else None
            best = _ranked(_streamed(client, checked, scan, regions_of(edges)), pieces, count)

    why = "at a pole, where no wave arrives or leaves, or where nothing is computed or fitted"
    if not len(best.score):
        raise InputError(
            f"{opened.location}: {quantity.name} is NaN {'somewhere in every worst case' if over else 'everywhere'}, "
            f"as it is {why}; leave those points out with --at"
        )
    if best.unranked:
        tell(f"left out {counted(best.unranked, 'candidate')} with NaN in {quantity.name}, which it is {why}")
    if not opened.is_fit:  # a search is drawn to just the places where a sheet has gain or a fit is stretched
        for warning in opened.attributes["warnings"]:
            tell(warning)
    positions = dict(zip(dims, np.unravel_index(best.position, selection.shape(quantity)), strict=True))
    return Ranking(selection, quantity, over, positions, sign * best.score)


def search(
    store: Location,
    quantity: str,
    at: At | None = None,
    *,
    lowest: int | None = None,
    highest: int | None = None,
    worst_over: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> "xr.DataArray":
    """The best points of a quantity along the axis `rank`, with each one's place on every axis as coordinates.

    Args:
        store: The store's folder or URL.
        quantity: A name, as for `query`. A complex quantity is ranked by its magnitude.
        at: Fixes or narrows axes, as for `query`.
        lowest: How many points to find, where low is good.
        highest: How many points to find, where high is good.
        worst_over: Axes over which each candidate is judged by its worst value. Their coordinates say where that is.
        workers: How many worker processes to start.
        scheduler: The address of a running dask scheduler, whose workers must see the store.
    """
    import xarray as xr

    over = [worst_over] if isinstance(worst_over, str) else worst_over
    found = rank(store, quantity, at, lowest, highest, over, workers, scheduler)
    unit = found.selection.store.unit
    coords: dict[str, Any] = {a: ("rank", found.coordinates(a), unit_attributes(unit(a))) for a in found.positions}
    coords["rank"] = np.arange(1, len(found.values) + 1)
    attributes = {"long_name": found.quantity.label, "units": found.quantity.unit or "1"}
    return xr.DataArray(found.values, coords, ("rank",), found.quantity.name, attributes)

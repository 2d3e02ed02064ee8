"""`search`: the best points of a quantity, streamed through dask in bounded memory."""

import math
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Indices, Real
from ..core.errors import InputError
from ..core.units import counted
from ..execution.cluster import check_cluster_options, connect
from ..execution.tasks import feed
from ..execution.workers import CheckedWorkers, Needs
from ..jobs.kind import kind_named
from ..kinds.quantity import Quantity
from .column_names import distinct_names
from .query import ask, unit_attributes
from .selection import At, Region, Selection, axis_named, regions_of
from .store import ResultsLike, tell

if TYPE_CHECKING:
    import xarray as xr

_TASK_POINTS = 1 << 20
_SECONDS_PER_POINT = 1.5e-7


class Ranked(NamedTuple):
    """Scores, of which the lowest is best, and the flat position in the selection at which each is reached."""

    score: Real
    position: Indices
    unranked: int = 0
    last: float = -math.inf  # the highest score that `best` has seen

    def best(self, count: int) -> "Ranked":
        """The best `count` scores. Of equal scores the earlier position wins, so the tasks' order has no effect."""
        known = ~np.isnan(self.score)
        score, position = self.score[known], self.position[known]
        near = score <= np.partition(score, count - 1)[count - 1] if len(score) > count else slice(None)
        order = np.lexsort((position[near], score[near]))[:count]
        unranked = self.unranked + int((~known).sum())
        return Ranked(score[near][order], position[near][order], unranked, float(score.max(initial=self.last)))

    def join(self, other: "Ranked") -> "Ranked":
        score, position = np.concatenate([self.score, other.score]), np.concatenate([self.position, other.position])
        return Ranked(score, position, self.unranked + other.unranked, max(self.last, other.last))

    def worse(self, other: "Ranked") -> "Ranked":
        """The worse of the two scores of each candidate. It is NaN if either is."""
        tied = (other.score == self.score) & (other.position < self.position)
        take = (other.score > self.score) | np.isnan(other.score) | tied
        return Ranked(np.where(take, other.score, self.score), np.where(take, other.position, self.position))


@dataclass(frozen=True)
class _Scan:
    """The task for one region: it finds the worst value of each candidate there.

    With `is_whole`, the region spans the axes in `over`, so the task also keeps only its best `count` candidates.
    """

    selection: Selection
    name: str  # a Quantity holds functions that can't be pickled
    over: tuple[str, ...]
    sign: int
    count: int
    is_whole: bool

    def __call__(self, _task: int, region: Region) -> Ranked:
        quantity = self.selection.store.quantity(self.name)
        dims = self.selection.dims(quantity)
        values = self.sign * self.selection.part(region).read(quantity)[0].astype(float, copy=False)
        order = sorted(range(len(dims)), key=lambda i: dims[i] in self.over)
        turned = values.transpose(order)
        table = turned.reshape(-1, math.prod(values.shape[i] for i in order if dims[i] in self.over))
        flat = np.arange(len(table)) * table.shape[1] + table.argmax(axis=1)  # argmax takes NaN for the largest
        found = Ranked(table.ravel()[flat], flat)
        if self.is_whole:
            found = found.best(self.count)
        local = dict(zip(order, np.unravel_index(found.position, turned.shape), strict=True))
        index = [local[i] + (region[dim].start if dim in region else 0) for i, dim in enumerate(dims)]
        return found._replace(position=np.asarray(np.ravel_multi_index(index, self.selection.shape(quantity))))


def _ranked(results: Iterable[tuple[int, Ranked]], pieces: int, count: int) -> Ranked:
    """Joins the tasks' results, which come in any order. Each `pieces` consecutive tasks share their candidates."""
    best = Ranked(np.empty(0), np.empty(0, np.int64))
    unfinished: dict[int, tuple[int, Ranked]] = {}
    for task, found in results:
        seen, worst = unfinished.pop(task // pieces, (0, found))
        worst = worst.worse(found) if seen else found
        if seen + 1 < pieces:
            unfinished[task // pieces] = seen + 1, worst
        else:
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
    store: ResultsLike,
    name: str,
    at: At | None,
    lowest: int | None,
    highest: int | None,
    worst_over: Sequence[str],
    workers: int | None,
    scheduler: str | None,
) -> Ranking:
    """Runs a search. The arguments are those of `search`."""
    count = highest if lowest is None else lowest
    if count is None or (lowest is not None and highest is not None):
        raise InputError("a search needs either --lowest N or --highest N, to say which points are best")
    if count < 1:
        raise InputError(f"a search for {count} points finds nothing; ask for 1 or more")
    check_cluster_options(workers, scheduler)
    selection, quantity = ask(store, name, at)
    opened = selection.store
    if quantity.is_complex:
        quantity = opened.quantity(f"{quantity.name}_abs")
    dims, sign = selection.dims(quantity), -1 if lowest is None else 1
    over = tuple(axis_named(opened, axis, dims, "--worst-over") for axis in worst_over)

    edges = dict(sorted(selection.edges(_TASK_POINTS).items(), key=lambda item: item[0] in over))
    pieces = math.prod(len(along) - 1 for axis, along in edges.items() if axis in over)
    tasks = math.prod(len(along) - 1 for along in edges.values())
    scan, regions = (
        _Scan(selection, quantity.name, over, sign, count, is_whole=pieces == 1),
        enumerate(regions_of(edges)),
    )
    wants_cluster = workers is not None or bool(scheduler)
    if wants_cluster and not opened.is_stored:
        tell("a Dataset or a fit in memory is searched in this process; to use workers, pass a store's path")
    if not opened.is_stored or (tasks == 1 and not wants_cluster):
        best = _ranked(((task, scan(task, region)) for task, region in regions), pieces, count)
    else:
        with connect(workers, scheduler, tasks * _TASK_POINTS * _SECONDS_PER_POINT, threads=2) as client:
            needs = Needs(sources={opened.path: opened.attributes["fingerprint"]})
            checked = CheckedWorkers(client, scheduler, needs) if scheduler else None
            with closing(feed(client, checked, "search", scan, regions, opened.location, gather=True)) as ended:
                best = _ranked(chain.from_iterable(ended), pieces, count)

    why = "at a pole, where a wave is absent or only rounding noise, or where nothing was computed or fitted"
    if not len(best.score):
        raise InputError(
            f"{opened.location}: {quantity.name} is NaN {'somewhere in every worst case' if over else 'everywhere'}, "
            f"which happens {why}; leave those points out with --at"
        )
    if best.unranked:
        tell(f"left out {counted(best.unranked, 'candidate')} with NaN in {quantity.name}, which happens {why}")
    if opened.catalog.search_repeats_warnings:
        for warning in opened.attributes["warnings"]:
            tell(warning)
    positions = dict(zip(dims, np.unravel_index(best.position, selection.shape(quantity)), strict=True))
    first = selection.taken({axis: along[:1] for axis, along in positions.items()})
    for doubt in opened.catalog.doubts(first) if quantity.name not in opened.scalar_variables else ():
        tell(doubt)
    candidates = math.prod(selection.length(axis) for axis in dims if axis not in over) - best.unranked
    if candidates > 1 and _within_rounding(first, quantity, sign * best.score[0], sign * best.last):
        tell(f"{quantity.name} is the same for all candidates to within rounding, so their order has no meaning")
    return Ranking(selection, quantity, over, positions, sign * best.score)


def _within_rounding(point: Selection, quantity: Quantity, first: float, last: float) -> bool:
    """Whether two values of a quantity differ by no more than its rounding noise at this point."""
    if quantity.per_decade:
        first, last = (10 ** (value / quantity.per_decade) for value in (first, last))
    if first == last or not math.isfinite(last - first):
        return first == last
    stored = point.reader.dtype(kind_named(point.store.attributes["kind"]).main_array)
    relative = max(point.store.rounding, 4 * float(np.finfo(stored).eps))
    return bool(abs(last - first) <= np.max(quantity.noise(point.block())) + relative * abs(first))


def search(
    store: ResultsLike,
    quantity: str,
    at: At | None = None,
    *,
    lowest: int | None = None,
    highest: int | None = None,
    worst_over: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> "xr.DataArray":
    """Finds the points where a quantity is lowest or highest, in bounded memory.

    Args:
        store: A store's path or URL, a Dataset from `sweep` or `open_store`, a fit, or the result of `run`.
        quantity: A name, as for `query`. A complex quantity is ranked by its magnitude.
        at: Fixes or narrows axes, as for `query`.
        lowest: How many points to find, where low is good.
        highest: How many points to find, where high is good.
        worst_over: Axes over which each candidate is judged by its worst value. Their coordinates say where that is.
        workers: How many worker processes to start. A Dataset or a fit in memory is searched in this process.
        scheduler: The address of a running dask scheduler, whose workers must see the store.

    Returns:
        The values over the axis `rank`, best first. Each axis of the store is a coordinate, in Hz, metres or degrees.
        Candidates with a NaN are left out, with a warning.

    Example:
        >>> from metasweep.pipeline import run, search
        >>> job = {"sweep": {"frequency": "10 GHz", "theta": list(range(80))}, "media": {"back": {"eps": 3}}}
        >>> result = run(job | {"output": {"store": "glass.zarr"}})
        >>> search(result, "reflectance_TM", lowest=1).theta.item()  # Brewster's angle
        60.0
    """
    import xarray as xr

    over = [worst_over] if isinstance(worst_over, str) else worst_over
    found = rank(store, quantity, at, lowest, highest, over, workers, scheduler)
    unit = found.selection.store.unit
    names = distinct_names(found.positions, {"rank"})
    coords: dict[str, Any] = {
        name: ("rank", found.coordinates(axis), unit_attributes(unit(axis))) for axis, name in names.items()
    }
    coords["rank"] = np.arange(1, len(found.values) + 1)
    attributes = {"long_name": found.quantity.label, "units": found.quantity.unit or "1"}
    return xr.DataArray(found.values, coords, ("rank",), found.quantity.name, attributes)

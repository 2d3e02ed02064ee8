"""A selected part of a store's grid. Quantities are read over it a few chunks at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.waves.media import C0
from ..core.errors import InputError, suggestion
from ..core.lookup import AxisLookup, Pick, as_pick
from ..core.units import format_span, format_value
from ..jobs.structure.laws import Point, Surroundings, grid_point
from ..kinds.quantity import Block, Quantity
from ..stores.reader import ArrayReader
from .column_names import PREFIX, ascii_name
from .picking import SORTED_BEYOND, bounds, coordinates, cuts, lookup_on, within
from .store import Store, tell

At = Mapping[str, Any]
Region = dict[str, slice]  # positions within a selection; an axis that is not named is taken whole
Change = Callable[[str, NDArray[Any]], NDArray[Any]]

_BLOCK_POINTS = 1 << 16


@dataclass(frozen=True)
class Selection:
    """The points that `at` selects.

    Attributes:
        picks: The selected indices on each of the store's axes, and then on each of `extra`.
        extra: The coordinates of the axes that only some quantities have, such as pol_out.
        free: The axes that have several values, or were selected by a range or a list.
        by_wavelength: Whether frequencies are shown as wavelengths.
    """

    store: Store
    picks: Mapping[str, Pick]
    extra: Mapping[str, NDArray[Any]]
    free: tuple[str, ...]
    by_wavelength: bool

    @property
    def reader(self) -> ArrayReader:
        return self.store.reader

    @property
    def media(self) -> Surroundings:
        return self.store.media

    def length(self, axis: str) -> int:
        return len(self.picks[axis])

    def dims(self, quantity: Quantity) -> tuple[str, ...]:
        return (*self.store.axes, *quantity.axes)

    def shape(self, quantity: Quantity) -> tuple[int, ...]:
        return tuple(map(self.length, self.dims(quantity)))

    def values(self, axis: str) -> NDArray[Any]:
        if axis in self.extra:
            return self.extra[axis].take(self.picks[axis])
        return coordinates(self.store, axis, self.picks[axis])

    def real_parts(self, axis: str) -> dict[str, NDArray[Any]]:
        """An axis's values by its name. A complex axis is split into NAME_re and NAME_im."""
        values = self.values(axis)
        return {f"{axis}_re": values.real, f"{axis}_im": values.imag} if values.dtype.kind == "c" else {axis: values}

    def shown(self, axis: str) -> tuple[str, NDArray[Any], str]:
        """The name, values and unit in which an axis is shown. Frequency may be shown as wavelength."""
        if axis == "frequency" and self.by_wavelength:
            return "wavelength", C0 / self.values(axis), "m"
        return axis, self.values(axis), self.store.unit(axis)

    def describe(self, axis: str) -> str:
        name, ends, unit = self.taken({axis: [0, -1]}).shown(axis)
        return f"{name} {format_span(ends[0].item(), ends[-1].item(), self.length(axis), unit)}"

    def fixed(self, but: Sequence[str] = ()) -> str:
        """The axes that have one value, in words."""
        shown = [self.shown(axis) for axis in self.picks if self.length(axis) == 1 and axis not in but]
        named = [(name, format_value(values.item(), unit)) for name, values, unit in shown]
        return ", ".join(text if name == "direction" else f"{name} {text}" for name, text in named)

    def part(self, region: Region) -> "Selection":
        return replace(self, picks={axis: pick[region.get(axis, slice(None))] for axis, pick in self.picks.items()})

    def taken(self, positions: Mapping[str, Any]) -> "Selection":
        picks = {axis: as_pick([self.picks[axis][i] for i in listed]) for axis, listed in positions.items()}
        return replace(self, picks={**self.picks, **picks})

    def thinned(self, most: Mapping[str, int]) -> "Selection":
        """At most this many values of each axis, evenly spread and with both ends."""
        long = {axis: count for axis, count in most.items() if self.length(axis) > count}
        return self.taken({a: np.linspace(0, self.length(a) - 1, n).round().astype(int) for a, n in long.items()})

    def edges(self, points: int) -> dict[str, list[int]]:
        """Where to cut each axis, at chunk boundaries, so that each region's chunks hold about this many points."""
        budget, found = max(1, points // math.prod(self.store.chunks.values())), {}
        for axis in reversed(self.store.axes):
            starts = cuts(self.picks[axis], self.store.chunks[axis])
            found[axis] = [*starts[:-1:budget], starts[-1]]
            budget = max(1, budget // (len(starts) - 1))
        return dict(reversed(found.items()))

    def regions(self, points: int) -> Iterator[Region]:
        """The regions that `edges` gives, in the order of a table's rows."""
        return regions_of(self.edges(points))

    def read(self, *quantities: Quantity) -> list[NDArray[Any]]:
        """The values of each quantity over its `dims`."""
        results = [np.empty(self.shape(quantity), quantity.dtype) for quantity in quantities]
        edges = self.edges(_BLOCK_POINTS)
        for axis in edges:
            if axis == "direction":  # quantities are computed for one direction at a time
                edges[axis] = list(range(self.length(axis) + 1))
            elif not isinstance(self.picks[axis], range):
                # A block is read as one box, which must not include the chunks between scattered picks.
                edges[axis] = cuts(self.picks[axis], self.store.chunks[axis])
        for region in regions_of(edges):
            block = self.part(region).block()
            for quantity, result in zip(quantities, results, strict=True):
                result[tuple(region.values())] = self.computed(quantity, block)
        return results

    def computed(self, quantity: Quantity, block: Block) -> NDArray[Any]:
        """A quantity's values in a block, at the selected entries of its own axes."""
        values = quantity.compute(block)
        for i, axis in enumerate(quantity.axes, len(self.store.axes)):
            if self.length(axis) < values.shape[i]:
                values = values.take(np.asarray(self.picks[axis]), i)
        return values

    def arrays(self, *names: str) -> list[NDArray[Any]]:
        """The values of stored arrays. Of an array with further axes, it takes the first entry at each point."""
        quantities = [self.store.stored(name) for name in names]
        first = {axis: range(1) for quantity in quantities for axis in quantity.axes}
        shape = [self.length(axis) for axis in self.store.axes]
        return [each.reshape(shape) for each in replace(self, picks={**self.picks, **first}).read(*quantities)]

    def block(self, change: Change | None = None) -> Block:
        """All the selected points as one block. `change(name, values)` replaces the values of each array."""
        picks = [self.picks[axis] for axis in self.store.axes]

        def read(name: str) -> NDArray[Any]:
            values = self.store.read(name, tuple(map(bounds, picks)))
            for i, pick in enumerate(picks):
                values = values[(*[slice(None)] * i, within(pick))]
            return change(name, values) if change else values

        return self._block(read, self._point, change)

    def _block(self, read: Callable[[str], NDArray[Any]], point: Callable[[], Point], change: Change | None) -> Block:
        store = self.store
        return Block(read, point, self.media, store.rounding, store.attributes, partial(self._beside, change))

    def _beside(self, change: Change | None, step: int) -> Block:
        """The block at the next frequencies of the store, whether they are selected or not."""
        indices, last = np.asarray(self.picks["frequency"]), self.store.lengths["frequency"] - 1
        if self.store.is_stored and last >= SORTED_BEYOND:  # a range, which is in order and too long to read whole
            indices = np.clip(indices + step, 0, last)
        else:
            order, rank = self.store.frequency_order
            indices = order[np.clip(rank[indices] + step, 0, last)]
        distinct, back = np.unique(indices, return_inverse=True)
        there = replace(self, picks={**self.picks, "frequency": as_pick(distinct)}).block(change)
        axis = self.store.axes.index("frequency")

        def point() -> Point:
            return {**there.point, "frequency": there.point["frequency"][back]}

        return self._block(lambda name: there[name].take(back, axis), point, change)

    def probe(self) -> Point:
        """The coordinates of the ends and the middle of each axis."""
        return self.thinned(dict.fromkeys(self.store.axes, 3))._point()

    def warn(self, quantities: Sequence[Quantity]) -> None:
        """Gives the warnings that the store's kind has for these quantities at these points."""
        for caution in self.store.catalog.cautions(self, quantities):
            tell(caution)

    def along_one_axis(self) -> dict[str, tuple[str, NDArray[Any]]]:
        """The axis and the selected values of each array that runs along just one axis."""
        arrays = self.store.along_one_axis.items()
        return {name: (axis, self.store.read(name)[np.asarray(self.picks[axis])]) for name, axis in arrays}

    def _point(self) -> Point:
        point = grid_point({axis: self.values(axis) for axis in self.store.axes})
        beside = {name: values.reshape(point[axis].shape) for name, (axis, values) in self.along_one_axis().items()}
        return {**beside, **point}


def regions_of(edges: Mapping[str, list[int]]) -> Iterator[Region]:
    for parts in product(*([slice(*ends) for ends in pairwise(along)] for along in edges.values())):
        yield dict(zip(edges, parts, strict=True))


def axis_named(store: Store, name: str, axes: Sequence[str], option: str) -> str:
    """The axis that a user means. Wavelength stands for frequency, and a name from an exported file for its axis."""
    known = {axis.lower(): axis for axis in axes}
    word = name.strip().lower()
    if found := (known | {axis: axis for axis in axes}).get(name.strip()) or known.get(word):
        return found
    if alias := known.get({"wavelength": "frequency", "θ": "theta", "φ": "phi"}.get(word, "")):
        return alias
    if len(renamed := [a for a in axes if word.removeprefix(PREFIX) in (a.lower(), ascii_name(a).lower())]) == 1:
        return renamed[0]
    guess = suggestion(word, [*axes, "wavelength"])
    listing = f"{guess} The axes are {', '.join(axes)}" if guess.endswith("?") else guess
    raise InputError(f"{store.location}, {option} {name}: there is no such axis; {listing}")


def select(store: Store, at: At | None, quantities: Sequence[Quantity] = ()) -> Selection:
    """Applies `at` to the store's axes, and to the further axes of `quantities`."""
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(f'`at` is a dict of axes and values, such as {{"theta": 30}}; got {type(at).__name__}')
    extra = {axis: values for quantity in quantities for axis, values in quantity.axes.items()}
    picks: dict[str, Pick] = {axis: range(length) for axis, length in store.lengths.items()}
    picks |= {axis: as_pick(store.kept.get(axis, range(len(values)))) for axis, values in extra.items()}
    free, by_wavelength, named = {axis: len(pick) > 1 for axis, pick in picks.items()}, store.by_wavelength, set()
    for name, written in (at or {}).items():
        axis = axis_named(store, name, list(picks), "--at")
        if axis in named:
            raise InputError(f"{store.location}, --at {name}: {axis} is given twice; keep one")
        named.add(axis)
        if inverse := axis == "frequency" and name.strip().lower() == "wavelength":
            by_wavelength = True
        lookup = AxisLookup(axis, extra[axis], tell) if axis in extra else lookup_on(store, axis, inverse)
        picks[axis], is_single = pick_on(store, lookup, written)
        free[axis] = not is_single
    selection = Selection(store, picks, extra, tuple(axis for axis in picks if free[axis]), by_wavelength)
    if store.kept:
        _require_labels(selection, quantities)
    return selection


def _require_labels(selection: Selection, quantities: Sequence[Quantity]) -> None:
    """Raises InputError if a quantity needs a polarization or a component that a Dataset lacks.

    It needs one if, at a few points, a value that is otherwise finite becomes NaN when that entry is NaN.
    """
    store = selection.store
    few = selection.thinned({axis: 1 if axis == "direction" else 2 for axis in store.axes})

    def made_up(name: str, stored: NDArray[Any], lacking: float) -> NDArray[Any]:
        values = np.random.default_rng(0).uniform(0.1, 0.5, stored.shape).astype(stored.dtype)
        for i, axis in enumerate(store.reader.dims(name)):
            if axis in store.kept:
                np.moveaxis(values, i, 0)[np.setdiff1d(range(values.shape[i]), store.kept[axis])] = lacking
        return values

    blocks = [few.block(partial(made_up, lacking=value)) for value in (0.3, np.nan)]
    needy = [] if quantities else ["this function"]
    for quantity in quantities:
        whole, part = (np.isnan(few.computed(quantity, block)) for block in blocks)
        needy += [quantity.name] * bool((part & ~whole).any())
    if needy:
        raise InputError(
            f"{store.location} has only a part of {' and '.join(store.kept)}, and {needy[0]} needs more of it; keep "
            "that axis whole, and pick by a quantity's name or `at`"
        )


def pick_on(store: Store, lookup: AxisLookup, written: Any) -> tuple[Pick, bool]:
    """`lookup.pick`, with its errors reported as bad input to --at."""
    try:
        return lookup.pick(written)
    except ValueError as error:
        raise InputError(f"{store.location}, --at {lookup.name}={written}: {error}") from None

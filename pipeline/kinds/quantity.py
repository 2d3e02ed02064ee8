"""`Quantity`, and the `Catalog` in which a kind of job declares the quantities of its stores.

To add a quantity, write one function in the kind's `quantities.py`, and decorate it with `@CATALOG.family`.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Flags
from ...solver.forward.observables import ROUNDING_NOISE, phase
from ...solver.waves.incidence import Incidence
from ..jobs.structure.laws import Point, Surroundings
from ..stores.reader import ArrayReader


class Block:
    """The stored values at a box of points, from which quantities are computed. Each array is read at most once.

    Args:
        read: Returns an array's values in the box, by the array's name.
        point: Returns the box's coordinates. A sweep's box lies within one direction.
        media: The half-spaces.
        rounding: The rounding noise in a stored amplitude.
        attributes: The store's attributes.
        beside: Returns the same box with each frequency replaced by the store's next one, on the side −1 or 1.
            At an end of the band, the frequency stays as it is.
    """

    def __init__(
        self,
        read: Callable[[str], NDArray[Any]],
        point: Callable[[], Point],
        media: Surroundings,
        rounding: float,
        attributes: Mapping[str, Any],
        beside: Callable[[int], "Block"],
    ) -> None:
        self._read, self._point, self._media, self.rounding = read, point, media, rounding
        self.attributes, self.beside = attributes, beside
        self._loaded: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._loaded:
            self._loaded[name] = self._read(name)
        return self._loaded[name]

    @cached_property
    def point(self) -> Point:
        return self._point()

    @cached_property
    def light(self) -> Incidence:
        return self._media.light(self.point)


@dataclass(frozen=True)
class Quantity:
    """Something that can be queried, searched, plotted and exported.

    Attributes:
        name: What users type.
        label: Its name in pictures and tables, with no unit.
        compute: Returns its values in a block, over the store's axes and then `axes`.
        dtype: The NumPy type of the values.
        unit: Such as "m" or "deg". It is empty for a plain number.
        scale: The type of colour map: "sequential", "diverging" or "cyclic".
        usual: The range of a passive sheet, or the range of interest. Pictures clip values far outside it.
        is_logarithmic: Whether pictures use a logarithmic scale, where its values span more than a factor of ten.
        codes: For an integer that stands for a word, the words. Tables and pictures show them.
        axes: The coordinates of each axis that it has beyond the store's.
        is_power: Whether it is a fraction of the incident power.
        group: The heading under which a report lists it. With none, reports leave it out.
        noise: Returns the size of its rounding noise. A complex value that is smaller has no phase.
        per_decade: For a quantity in dB, 10 or 20. Its `noise` is that of the value before the logarithm.
        error: The name of the quantity that holds its RMS error, if there is one.
        parts: For a complex quantity, the two `FORMS` in which it is drawn.
        form_of: For one of the `FORMS` of a complex quantity, the name of that quantity and of the form.
    """

    name: str
    label: str
    compute: Callable[[Block], NDArray[Any]]
    dtype: str = "float64"
    unit: str = ""
    scale: str = "sequential"
    usual: tuple[float, float] | None = None
    is_logarithmic: bool = False
    codes: tuple[str, ...] = ()
    axes: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    is_power: bool = False
    group: str = ""
    noise: Callable[[Block], Any] = lambda block: 0.0
    per_decade: int = 0
    error: str = ""
    parts: tuple[str, str] = ("abs", "phase")
    form_of: tuple[str, str] | None = None

    @property
    def is_complex(self) -> bool:
        return self.dtype.startswith("complex")


def decibels(values: NDArray[Any], per_decade: int = 20) -> NDArray[Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(per_decade * np.log10(values))


FORMS: dict[str, Callable[[NDArray[Any]], NDArray[Any]]] = {
    "abs": np.abs,
    "db": lambda values: decibels(np.abs(values)),
    "phase": lambda values: phase(values, ROUNDING_NOISE),
    "re": np.real,
    "im": np.imag,
}


def in_form(quantity: Quantity, form: str) -> Quantity:
    """One of the real `FORMS` of a complex quantity."""

    def compute(block: Block) -> NDArray[Any]:
        values = quantity.compute(block)
        return phase(values, quantity.noise(block)) if form == "phase" else FORMS[form](values)

    label, unit, bounded = quantity.label, quantity.unit, quantity.usual is not None
    signed = {"scale": "diverging", "usual": (-1, 1) if bounded else None}
    looks: dict[str, dict[str, Any]] = {
        "abs": {"label": f"|{label}|"},
        "db": {
            "label": f"|{label}|",
            "unit": f"dB re 1 {unit}" if unit else "dB",
            "usual": (-60, 0) if bounded else None,
            "error": "",
            "per_decade": 20,
        },
        "phase": {"label": f"phase of {label}", "unit": "deg", "scale": "cyclic", "usual": (-180, 180), "error": ""},
        "re": {"label": f"Re {label}", **signed},
        "im": {"label": f"Im {label}", **signed},
    }
    name, form_of = f"{quantity.name}_{form}", (quantity.name, form)
    return replace(quantity, name=name, compute=compute, dtype="float64", group="", form_of=form_of, **looks[form])


def in_decibels(quantity: Quantity, per_decade: int, usual: tuple[float, float], group: str = "") -> Quantity:
    """The _db form of a real quantity."""
    return replace(
        quantity,
        name=f"{quantity.name}_db",
        compute=lambda block: decibels(quantity.compute(block), per_decade),
        unit="dB",
        per_decade=per_decade,
        usual=usual,
        group=group,
    )


def with_forms(quantity: Quantity) -> list[Quantity]:
    """The quantity, and if it is complex also its real forms."""
    return [quantity, *(in_form(quantity, form) for form in FORMS if quantity.is_complex)]


class SelectedPoints(Protocol):
    """The points of a store that a user has asked about."""

    @property
    def reader(self) -> ArrayReader: ...

    @property
    def media(self) -> Surroundings: ...

    def arrays(self, *names: str) -> list[NDArray[Any]]:
        """The stored values of these arrays at the points. Of an array with further axes, the first entry."""

    def probe(self) -> Point:
        """The coordinates of a few of the points: the ends and the middle of each axis."""


Family = Callable[[], Iterable[Quantity]]

_FORM_SPELLINGS = {r"_(mag|magnitude)$": "_abs", r"_(arg|deg)$": "_phase", r"_real$": "_re", r"_imag$": "_im"}


class Catalog:
    """What a kind of job declares about reading its stores: `CATALOG` in its `quantities.py`.

    Every stored array over the store's axes is a quantity without being declared. A kind subclasses this class, adds
    its derived quantities with `family`, and overrides what differs from the defaults.

    Attributes:
        noun: What messages call such a store.
        first_axes: The axes that come before the parameters.
        last_axes: The axes that come after the parameters. Each entry lists the names that the axis may have.
        inner_axes: The labels of each axis that the main array has beyond those.
        inner_arrays: The stored arrays that have those axes.
        has_s_matrix: Whether T and R can be exported as a sample table or a Touchstone file.
        search_repeats_warnings: Whether a search repeats the warnings of the run that made the store.
        report_page: The layout of its report: "grid" for maps and lines, or "fit" for a model beside its samples.
        internal: The prefixes of stored arrays that only the solver can use. They are not listed, drawn or exported.
    """

    noun: ClassVar[str]
    first_axes: ClassVar[tuple[str, ...]] = ()
    last_axes: ClassVar[tuple[tuple[str, ...], ...]] = (("frequency",),)
    inner_axes: ClassVar[Mapping[str, Sequence[str]]] = {}
    inner_arrays: ClassVar[tuple[str, ...]] = ()
    has_s_matrix: ClassVar[bool] = False
    search_repeats_warnings: ClassVar[bool] = False
    report_page: ClassVar[str] = "grid"
    internal: ClassVar[tuple[str, ...]] = ()

    def __init__(self, shares: "Catalog | None" = None) -> None:
        """A catalog that `shares` another has all the derived quantities of that one."""
        self._families: list[Family] = shares._families if shares else []
        self.overview: dict[str, str] = shares.overview if shares else {}

    def family(self, overview: Mapping[str, str]) -> Callable[[Family], Family]:
        """A decorator for a function that yields related quantities. A complex one gets its real forms too.

        Args:
            overview: The lines that `metasweep query STORE` prints: typical names, and what they mean.
        """

        def register(function: Family) -> Family:
            self._families.append(function)
            self.overview |= overview
            self.__dict__.pop("derived", None)
            return function

        return register

    @cached_property
    def derived(self) -> dict[str, Quantity]:
        """Every declared quantity, by its name in lower case."""
        listed = (each for family in self._families for quantity in family() for each in with_forms(quantity))
        return {quantity.name.lower(): quantity for quantity in listed}

    def spell(self, name: str, media: Surroundings) -> str:
        """The full name, in lower case, for what a user typed."""
        word = re.sub(r"[-.:\s]+", "_", name.strip().lower())
        for pattern, spelling in _FORM_SPELLINGS.items():
            word = re.sub(pattern, spelling, word)
        return word

    def described(self, stored: Quantity, reader: ArrayReader) -> Quantity:
        """A stored array's quantity, with a better label or scale than the default if the kind has one."""
        return stored

    def along_one_axis(self, attributes: Mapping[str, Any]) -> dict[str, str]:
        """The stored arrays that run along just one of the store's axes, each with that axis.

        They can be queried, and quantities find them among the coordinates of a point.
        """
        return {}

    def rounding(self, reader: ArrayReader) -> float:
        """The rounding noise in the amplitudes of this store."""
        return ROUNDING_NOISE

    def advice(self, word: str, owner: "Catalog | None") -> str | None:
        """What to ask instead of an unknown quantity. `owner` is another catalog that has it, if there is one."""
        return f"it holds a {self.noun}, and that is a quantity of a {owner.noun}" if owner else None

    def lacks(self, quantity: Quantity, reader: ArrayReader) -> str | None:
        """Why this store can't give one of the kind's quantities, and what to do about it. None if it can."""
        return None

    def cautions(self, points: SelectedPoints, quantities: Sequence[Quantity]) -> Iterator[str]:
        """The warnings that go with these quantities at these points."""
        return iter(())

    def doubts(self, best: SelectedPoints) -> Iterator[str]:
        """The warnings that go with the best point of a search."""
        return iter(())

    def flagged(self, points: SelectedPoints) -> dict[str, Flags]:
        """For each fault, such as "not passive", which of the points have it. Pictures shade those."""
        return {}

    def entries(self, quantity: Quantity, reader: ArrayReader) -> list[str]:
        """The names of the entries of a matrix or a tensor, which are drawn as one panel each."""
        return []

    def plotted(self, media: Surroundings) -> list[str]:
        """The quantities that `plot` draws if none is named. By default, these are the stored arrays."""
        return []

    def tabulated(self, reader: ArrayReader) -> list[str]:
        """The derived quantities that a CSV file holds, before the stored arrays, if none is named."""
        return []

    def report_notes(self, points: SelectedPoints) -> list[str]:
        """What a reader of the report must know to understand its pictures."""
        return []

    def reported(self, media: Surroundings) -> list[Quantity]:
        """The derived quantities that a report offers."""
        return [quantity for quantity in self.derived.values() if quantity.group]

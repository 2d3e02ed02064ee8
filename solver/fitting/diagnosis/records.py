"""What a diagnosis is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache

from ...sheets.symmetry import Unknowns, allowed

Flip = tuple[str, str]  # "front", "back" or "reflected", then "TM" or "TE"; or `CROSS_TERMS`
CROSS_TERMS = ("cross", "terms")  # every term between TM and TE
SHIFTS = ("front_shift", "back_shift")


@dataclass(frozen=True)
class Reading:
    """How some of the samples were taken from their file.

    Attributes:
        table: The number of the group of files that share their keys.
        planes: The distances in metres by which the front and the back reference plane were moved in.
        theta_in: The medium in which the file measures θ: "front", "back", or "" in a waveguide. "lit" means
            the one that the light comes from.
        flips: The modes whose sign was changed.
    """

    table: int = 0
    planes: tuple[float, float] = (0.0, 0.0)
    theta_in: str = "lit"
    flips: frozenset[Flip] = frozenset()


@dataclass(frozen=True)
class Constraints:
    """What is assumed of the sheet: the arguments of `symmetry.allowed`."""

    symmetry: tuple[str, ...] = ()
    components: tuple[str, ...] | None = None
    reciprocal: bool = True
    fixed: tuple[tuple[str, complex], ...] = ()

    def unknowns(self) -> Unknowns:
        return _unknowns(self)


@lru_cache(maxsize=64)
def _unknowns(given: Constraints) -> Unknowns:
    return allowed(given.symmetry, given.components, given.reciprocal, dict(given.fixed))


@dataclass(frozen=True)
class Remedy:
    """Changes to a job. The default changes nothing.

    Attributes:
        conjugate: Whether to take the other time convention.
        flips: The modes whose sign to change, on top of those that the job changes.
        table: The one table to which `conjugate`, `flips` and the shifts apply; None for all tables.
        grounded: Whether to put a perfect conductor in place of the back medium.
        constraints: Weaker assumptions on the sheet; None keeps the job's.
        numbers: Any of "front_shift" and "back_shift" (metres to add to a plane's distance), "front_eps" and
            "back_eps" (a new half-space), and "thickness" (metres) with "layer_eps" (a new layer behind the sheet).
    """

    conjugate: bool = False
    flips: frozenset[Flip] = frozenset()
    table: int | None = None
    grounded: bool = False
    constraints: Constraints | None = None
    numbers: Mapping[str, float] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """How many separate mistakes it corrects."""
        kinds = {name.split("_")[1] if name.endswith("_shift") else name for name in self.numbers} - {"layer_eps"}
        return len(kinds) + self.conjugate + bool(self.flips) + self.grounded + (self.constraints is not None)


@dataclass(frozen=True)
class Trial:
    """A remedy that was tried, and the RMS misfit of T and R that a dipolar sheet has with it."""

    remedy: Remedy
    misfit: float


class Verdict(Enum):
    FITS = auto()  # nothing to report
    REMEDY = auto()  # the first trial removes the misfit, or most of it
    THIN_OR_THICK = auto()  # the data fit, but not as a thin sheet; the first trial, if any, would make them one
    SLAB = auto()  # a homogeneous slab explains the data as they are
    GROUNDED = auto()  # there is no T, and R is not that of a free-standing sheet
    GAIN = auto()  # more power comes out than goes in
    CONTRADICTORY = auto()  # samples that must be equal are not
    NOISE = auto()  # the misfit is large, and is independent from one frequency to the next
    THICK = auto()  # no remedy helps, so the cell may be thick or resonant


@dataclass(frozen=True)
class Disagreement:
    """Samples that must be equal for any structure, or for any reciprocal one, and are not.

    Attributes:
        reciprocity: True for samples at k and −k, False for those at θ = 0 and several φ.
        before: Their largest difference.
        after: The same after the changes of sign that the diagnosis advises.
        mended: Whether any change of sign makes them agree.
    """

    reciprocity: bool
    before: float
    after: float
    mended: bool


@dataclass(frozen=True)
class Diagnosis:
    """The most likely reason why the samples don't fit, with the evidence.

    Attributes:
        verdict: The kind of reason.
        misfit: The RMS misfit of T and R of a dipolar sheet with the job as it is.
        trials: The remedies that work, best first. Those after the first fit about as well as it does.
        explained: Whether the fit is good after the first remedy.
        may_be_thick: Whether a correct cell that is thick could gain as much from the first remedy.
        uncertainty: Of each of that remedy's numbers, in the same unit; infinite where the samples don't fix it.
        turns_backward: Whether the values turn anticlockwise along the band, as no causal response does.
        disagreement: Samples that contradict each other.
        broken: The symmetry operations that the samples contradict, with the largest difference for each.
        snell: Whether the first remedy's ε is the one that pairs the angles of the two directions.
        power: The largest power out over power in.
        departure: The typical |T − R − 1| at the low end of the band, which is 0 for a thin electric sheet.
        frequencies: How many frequencies the misfits were measured on.
    """

    verdict: Verdict = Verdict.FITS
    misfit: float = 0.0
    trials: tuple[Trial, ...] = ()
    explained: bool = False
    may_be_thick: bool = False
    uncertainty: Mapping[str, float] = field(default_factory=dict)
    turns_backward: bool = False
    disagreement: Disagreement | None = None
    broken: Mapping[str, float] = field(default_factory=dict)
    snell: bool = False
    power: float = 0.0
    departure: float = 0.0
    frequencies: int = 0

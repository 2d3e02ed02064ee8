"""What a sheet model must do to be fitted, and the records that pass between the steps of a fit.

Every fit starts with the dipolar sheet at each frequency, because a store always holds χ. A model takes part in up to
three steps, and may skip either of the first two:

1. `refine` works at one frequency, straight after the dipolar fit there.
2. `fit_window` works on a window of the band. Windows may overlap, and each is a task of its own.
3. `finish` joins the results for one cell.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Flags, Real
from ..samples import Band
from ..sheets.symmetry import Unknowns
from .design import Setting
from .dipolar import Fitter
from .problem import Solution

Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class FitSetup:
    """What is known of a cell before it is fitted.

    `setting` gives its surroundings at a frequency in Hz, or as arrays at an array of frequencies.
    """

    unknowns: Unknowns
    symmetry: tuple[str, ...]
    reciprocal: bool
    setting: Callable[[float | Real], Setting]
    spatial_order: int | str = 0  # the key of [extract]; only the polynomial model reads it
    period: tuple[float, float] | None = None  # of the lattice along x and y, in metres


@dataclass(frozen=True)
class Refinement:
    """A model's own fit at one frequency. `dropped` marks the terms that the samples don't determine."""

    solution: Solution
    coefficients: Complex
    dropped: Flags


@dataclass
class FrequencyFit:
    """The result of the first step at one frequency. `solutions` is empty if the samples allow no dipolar fit.

    A model numbers its candidate `refinements` from 1. `errors` holds their mean square errors by cross-validation,
    and must have the same length at every frequency.
    """

    frequency: float
    band: Band
    solutions: list[Solution] = field(default_factory=list)
    refinements: dict[int, Refinement] = field(default_factory=dict)
    errors: Real = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Note:
    """A model's warning. In `text`, "{where}" stands for the `frequencies`, as in "at 3 of 21 frequencies (…)"."""

    kind: str
    text: str
    frequencies: Sequence[float] = ()


@dataclass(frozen=True)
class ModelFit:
    """One cell's model, fitted over its band. Arrays over frequency follow `band.frequency`.

    Attributes:
        name: The registered name of the model that evaluates `arrays`.
        title: The model in words, to start a sentence: "A dipolar sheet".
        sample_model: The prediction of each of the band's samples, held out or not. NaN where there is no fit.
        converged: Whether the fit reached a minimum, at each frequency.
        gain: The largest ratio of power out to power in at each frequency, or 0 where the model is passive.
        excess: The misfit divided by the misfit that `std` predicts, at each frequency. NaN without `std`.
        arrays: The model's own arrays for the store. One that is shorter than its axis is padded with the fill value.
        figures: Numbers or words for the summary, which `ModelFitter.facts` gets back. They must be valid JSON.
        notes: The model's own warnings.
    """

    name: str
    title: str
    sample_model: Complex
    converged: Flags
    gain: Real
    excess: Real
    arrays: Arrays = field(default_factory=dict)
    figures: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[Note] = ()

    @classmethod
    def of_solutions(
        cls, name: str, title: str, band: Band, solutions: Sequence[Solution | None], **more: Any
    ) -> "ModelFit":
        """Collects a model that was fitted frequency by frequency. `None` stands for a frequency with no fit."""
        predictions = [
            np.full(count, complex(np.nan, np.nan)) if solution is None else solution.model
            for solution, count in zip(solutions, np.diff(band.edges), strict=True)
        ]
        converged = np.array([solution is not None and solution.converged for solution in solutions])
        gain = np.array([0.0 if solution is None else solution.gain for solution in solutions])
        excess = np.array([np.nan if solution is None else solution.excess for solution in solutions])
        return cls(name, title, np.concatenate(predictions), converged, gain, excess, **more)


class ModelFitter(ABC):
    """Fits one sheet model, or chooses among several. It is made anew in each task, so it may keep caches.

    A fitter that chooses lists all its candidates in `models`, and returns the `ModelFit` of the best for each cell.

    Attributes:
        models: The names of the models that `finish` may return. The store has the arrays of them all.
        seconds: The rough cost of `refine` at one frequency. It decides how a band is cut into tasks, so a change
            keeps older stores from being resumed.
        dipolar: The fitter of the dipolar sheet.
    """

    models: tuple[str, ...]
    seconds = 0.0

    def __init__(self, setup: FitSetup, frequencies: int = 1) -> None:
        self.setup = setup
        self.dipolar = Fitter.of(setup.unknowns, frequencies, setup.symmetry, setup.reciprocal)

    def axes(self, bands: Sequence[Band]) -> Mapping[str, Sequence[Any]]:
        """The coordinates of the models' own axes, long enough for every cell of a library."""
        return {}

    def warnings(self, bands: Sequence[Band]) -> list[str]:
        """Warnings that can be given before the fit."""
        return []

    def refine(self, fit: FrequencyFit) -> None:  # noqa: B027
        """Step 1: adds the model's `refinements` and `errors` to the dipolar fit at one frequency."""

    def windows(self, band: Band) -> Sequence[range]:
        """The windows of step 2, as ranges over `band.frequency`. The same range may be listed more than once."""
        return ()

    def window_seconds(self, band: Band) -> float:
        """The rough cost of all of a band's windows, to judge whether worker processes are worth starting."""
        return 0.0

    def fit_window(self, part: Band, index: int) -> Arrays:
        """Step 2: fits the samples of window number `index`, and returns numeric arrays for `finish`."""
        raise NotImplementedError

    @abstractmethod
    def finish(self, band: Band, fits: Sequence[FrequencyFit], windows: Sequence[Arrays]) -> ModelFit:
        """Step 3. `fits` follows `band.frequency`, and has the solution on the band's branch first."""

    def facts(self, figures: Sequence[Mapping[str, Any]], dipolar_error: float) -> dict[str, str]:
        """The model's lines of the summary, from the `figures` of each cell and the RMS error of the dipolar fit."""
        return {}

"""Fits a family of sheets, such as the dipolar one, at one frequency after another."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Complex, Flags
from ..samples import Samples
from ..sheets.symmetry import Unknowns
from .basis import Basis
from .design import Design, Setting, WaveTable, angles_of
from .linear import LinearStart
from .passivity import GainTest, angles_to_test
from .problem import Problem, Solution
from .trust import Twins


class _Prepared:
    """The work that depends on the samples' angles and on the setting, but not on the samples' values."""

    def __init__(self, fitter: "Fitter", samples: Samples, used: Flags, setting: Setting) -> None:
        self._fitter, self._samples, self._used, self._setting = fitter, samples, used, setting
        training = samples[used]
        self._tested = angles_to_test(training, fitter.symmetry, fitter.reciprocal)
        self._table = table = WaveTable(np.concatenate([angles_of(samples), self._tested]), setting)
        self.design = Design(samples, setting, fitter.basis, table)
        self.training = self.design if used.all() else Design(training, setting, fitter.basis, table)
        self.linear = LinearStart(self.training)

    @cached_property
    def twins(self) -> Twins:
        return self._fitter.twins(self.design, self._samples, self._used, self._setting)

    @cached_property
    def gain_test(self) -> GainTest:
        return GainTest(self._fitter.basis, self._tested, self._setting, self._table)


def design_key(samples: Samples, used: Flags, setting: Setting, basis: Basis) -> tuple[Any, ...]:
    """A hashable value that holds everything on which a `Design` depends. Fixed coefficients scale with k0."""
    columns = tuple(column.tobytes() for column in (*samples.identity, used))
    return columns, setting.key, setting.k0 if basis.fixed.any() else None


class Fitter:
    """Fits the sheets of a `Basis`. It reuses its design while the angles and the setting stay the same.

    Args:
        basis: The family of sheets.
        frequencies: How many frequencies the band has. Neighbours share their solutions, so a long band needs fewer
            random starts at each.
        symmetry: The cell's symmetry operations. With `reciprocal`, they decide which angles are tested for gain.
        reciprocal: Whether the cell is reciprocal.
    """

    def __init__(
        self, basis: Basis, frequencies: int = 1, symmetry: Sequence[str] = (), reciprocal: bool = False
    ) -> None:
        self.basis, self.symmetry, self.reciprocal = basis, symmetry, reciprocal
        self._rounds = int(np.clip(16 // frequencies, 1, 8))
        self._key: Any = None
        self._twins: dict[Any, Twins] = {}

    @classmethod
    def of(
        cls, unknowns: Unknowns, frequencies: int = 1, symmetry: Sequence[str] = (), reciprocal: bool = False
    ) -> "Fitter":
        """A fitter of dipolar sheets with these unknowns."""
        return cls(Basis.dipolar(unknowns), frequencies, symmetry, reciprocal)

    def design(self, samples: Samples, setting: Setting) -> Design:
        return Design(samples, setting, self.basis)

    def twins(self, design: Design, samples: Samples, used: Flags, setting: Setting) -> Twins:
        """The twins among the samples. Those of the last frequency are used again if their relations still hold.

        Dispersive media and slabs need a new design at each frequency, but they rarely change the twins. Equal media
        on the two sides add relations, so they are part of the key.
        """
        codes = tuple(column.tobytes() for column in (*samples.identity[1:], used, design.rows))
        front, back, *_ = setting.key
        key = codes, front == back
        if key not in self._twins or not self._twins[key].hold_for(design, samples):
            self._twins = {key: Twins(design, samples, used)}
        return self._twins[key]

    def prepare(self, samples: Samples, used: Flags, setting: Setting) -> tuple[Design, Complex, bool]:
        """Returns the design, the linear estimate, and whether that estimate determines as much as the samples do."""
        key = design_key(samples, used, setting, self.basis)
        if key != self._key:
            self._prepared, self._key = _Prepared(self, samples, used, setting), key
        return self._prepared.design, *self._prepared.linear(self._prepared.training.pad(samples.value[used]))

    @property
    def gain_test(self) -> GainTest:
        """The test for the samples that were last given to `prepare`."""
        return self._prepared.gain_test

    def fit(
        self, samples: Samples, used: Flags, setting: Setting, starts: Complex | None = None, checked: bool = True
    ) -> list[Solution]:
        """Returns every solution found, or those that `starts` lead to. The list is empty if there is no fit.

        If only the misfits are needed, `checked=False` skips the test for gain and the search for twins.
        """
        if not used.any():
            return []
        try:
            with np.errstate(all="ignore"):
                design, start, enough = self.prepare(samples, used, setting)
                checks = (self.gain_test, self._prepared.twins) if checked else (None, None)
                problem = Problem(design, samples, used, None, *checks)
                solutions = problem.solve(start, enough, self._rounds) if starts is None else problem.settle(starts)
        except np.linalg.LinAlgError:
            return []
        return [solution for solution in solutions if np.isfinite(solution.residual)]

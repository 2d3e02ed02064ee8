"""Fits the paper's dipolar sheet, one frequency after another."""

from typing import Any

import numpy as np

from ..arrays import Complex, Flags
from ..samples import Samples
from ..sheet import Sheet
from ..symmetry import Unknowns
from .design import Design, Setting
from .linear import LinearStart
from .problem import Problem, Solution


class Fitter:
    """Fits sheets of the form fixed + Σ value·basis. It reuses its design while the samples' angles stay the same.

    `fixed` is in metres. `basis` is a sheet for each unknown, and the unknowns are k0 times metres.
    """

    def __init__(self, basis: Sheet, fixed: Sheet, frequencies: int = 1) -> None:
        self._basis, self._fixed = basis, fixed
        # Along a band a solution need be found only once, since neighbours hand theirs on.
        self._rounds = int(np.clip(16 // frequencies, 1, 8))
        self._key: Any = None

    @classmethod
    def of(cls, unknowns: Unknowns, frequencies: int = 1) -> "Fitter":
        return cls(Sheet(unknowns.basis.astype(complex)), Sheet(unknowns.fixed), frequencies)

    def design(self, samples: Samples, setting: Setting) -> Design:
        return Design(samples, setting, self._basis, Sheet(setting.k0 * self._fixed.values, self._fixed.order))

    def prepare(self, samples: Samples, used: Flags, setting: Setting) -> tuple[Design, Complex, bool]:
        """The design, the linear start, and whether that start sees all that the samples do."""
        codes = (*samples.identity, used)
        by_frequency = bool(setting.before or setting.after or self._fixed.values.any())
        key = [column.tobytes() for column in codes], setting.front, setting.back, by_frequency and setting.k0
        if key != self._key:
            self._design = self.design(samples, setting)
            self._training = self._design if used.all() else self.design(samples[used], setting)
            self._linear, self._key = LinearStart(self._training), key
        return self._design, *self._linear(self._training.pad(samples.value[used]))

    def fit(self, samples: Samples, used: Flags, setting: Setting, starts: Complex | None = None) -> list[Solution]:
        """Every solution found, or those that `starts` lead to. None if the samples allow no fit at all."""
        if not used.any():
            return []
        try:
            with np.errstate(all="ignore"):
                design, start, enough = self.prepare(samples, used, setting)
                problem = Problem(design, samples, used)
                solutions = problem.solve(start, enough, self._rounds) if starts is None else problem.settle(starts)
        except np.linalg.LinAlgError:
            return []
        return [solution for solution in solutions if np.isfinite(solution.residual)]

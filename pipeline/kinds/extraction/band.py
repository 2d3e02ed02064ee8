"""Joins the frequencies of one cell: one branch of solutions, and one spatial order, for the whole band."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....solver.arrays import Complex
from ....solver.fitting.branch import follow
from ....solver.fitting.problem import Solution
from ....solver.fitting.spatial import PolynomialFit, choose
from ....solver.media import wavenumber
from .fitting import Fitters
from .library import Band
from .scratch import Found


@dataclass(frozen=True)
class Fitted:
    """One frequency that has a fit. The solution on the band's branch comes first."""

    frequency: float
    band: Band
    solutions: list[Solution]
    chis: Complex  # of each solution, (n, 6, 6) in metres
    polynomial: PolynomialFit | None

    @property
    def dipolar(self) -> Solution:
        return self.solutions[0]

    @property
    def converged(self) -> bool:
        return self.dipolar.converged and self.model.converged

    @property
    def flags(self) -> dict[str, bool]:
        """As the store holds them, and the summary counts them."""
        return {
            "converged": self.converged,
            "identifiable": not self.dipolar.hidden.any(),
            "ambiguous": len(self.solutions) > 1,
            "passive": self.model.gain == 0,
        }

    @property
    def model(self) -> Solution:
        """What a sweep of this fit will use."""
        return self.polynomial.solution if self.polynomial else self.dipolar


def join_band(found: list[Found], fitters: Fitters) -> tuple[list[Fitted], int]:
    """The frequencies that have a fit, and which of `CHOICES` models them."""
    found = [each for each in found if each.solutions]
    if not found:
        return [], 0
    # Random starts can miss a solution that a neighbour found, so each is handed up the band and down again.
    for order in (found, found[::-1]):
        for neighbour, each in pairwise(order):
            if each.solutions[0].searched:
                starts = np.array([solution.values for solution in each.solutions + neighbour.solutions])
                setting = fitters.options.setting(each.frequency)
                each.solutions = (
                    fitters.dipolar.fit(each.band.samples, each.band.used, setting, starts) or each.solutions
                )

    unknowns, k0 = fitters.options.unknowns, wavenumber([each.frequency for each in found])
    basis = unknowns.basis.reshape(-1, 36)
    sheets = [
        (np.array([solution.values for solution in each.solutions]) @ basis).reshape(-1, 6, 6) + k * unknowns.fixed
        for each, k in zip(found, k0, strict=True)
    ]
    path = follow(sheets, [np.array([solution.gain > 0 for solution in each.solutions]) for each in found])

    choice = fitters.choices[0] if fitters.choices else 0
    if fitters.options.spatial_order == "auto":
        choice = choose(np.array([each.errors for each in found]))

    fitted = []
    for each, chis, k, chosen in zip(found, sheets, k0, path, strict=True):
        ranks = [chosen, *(i for i in range(len(chis)) if i != chosen)]
        solutions = [each.solutions[i] for i in ranks]
        fitted.append(Fitted(each.frequency, each.band, solutions, chis[ranks] / k, each.polynomials.get(choice)))
    return fitted, choice

"""The first stage: fit each of a few frequencies on its own, and leave all that was found in a scratch file."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ....solver.arrays import Complex
from ....solver.fitting.dipolar import Fitter
from ....solver.fitting.spatial import CHOICES, PolynomialFit, PolynomialFitter, folds
from ...stores.folder import Folder
from ...stores.ledger import Record
from .library import Band
from .options import FitOptions
from .scratch import Found, write_found


class Fitters:
    """All that one job's options call for, kept from one frequency to the next."""

    def __init__(self, options: FitOptions, frequencies: int) -> None:
        self.options, self.dipolar = options, Fitter.of(options.unknowns, frequencies)
        order = options.spatial_order
        self.choices = [i for i, c in enumerate(CHOICES) if c[0] and (order == "auto" or c == (order, 0))]
        self.polynomial = {
            order: PolynomialFitter(options.unknowns, options.symmetry, options.reciprocal, order)
            for order in {CHOICES[i][0] for i in self.choices}
        }

    def fit(self, frequency: float, band: Band) -> Found:
        setting = self.options.setting(frequency)
        found = Found(frequency, band, self.dipolar.fit(band.samples, band.used, setting))
        if not found.solutions or not self.choices:
            return found
        start = min(found.solutions, key=lambda solution: (solution.gain > 0, solution.residual)).values
        found.polynomials = self._polynomials(frequency, band, start)
        if self.options.spatial_order == "auto":
            training, errors = band.samples[band.used], []
            for fold in folds(training):
                # Where the rest leave the sheet ambiguous, the fold is scored on the branch that all the samples chose.
                starts = start[None] if found.solutions[0].searched else None
                for plain in self.dipolar.fit(training, ~fold, setting, starts)[:1]:
                    fits = self._polynomials(frequency, Band(training, ~fold), plain.values)
                    higher = [fits[i].solution.held_out_error if i in fits else np.inf for i in self.choices]
                    errors.append([plain.held_out_error, *higher])
            if errors:
                found.errors = np.mean(np.square(errors), axis=0)
        return found

    def _polynomials(self, frequency: float, band: Band, dipolar: Complex) -> dict[int, PolynomialFit]:
        setting = self.options.setting(frequency)
        fits = {
            i: self.polynomial[CHOICES[i][0]].fit(band.samples, band.used, setting, dipolar, CHOICES[i][1])
            for i in self.choices
        }
        return {i: fit for i, fit in fits.items() if fit}


@dataclass(frozen=True)
class FitTask:
    options: FitOptions
    frequencies: int  # in the whole band

    def __call__(self, folder: Folder, argument: tuple[int, Band]) -> Record:
        task, band = argument
        with threadpool_limits(1):  # the matrices are tiny, and the other cores have workers of their own
            fitters = Fitters(self.options, self.frequencies)
            found = [fitters.fit(frequency, part) for frequency, part in band.frequencies()]
        return {"files": write_found(folder, task, band, found)}

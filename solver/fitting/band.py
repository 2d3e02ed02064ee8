"""Fits one cell over its band: samples in, numbers out.

`fit_band` does it all. An extraction job calls the same steps from separate tasks: `fit_frequencies` on blocks of
frequencies, `ModelFitter.fit_window` on each window, and `join_band` on each cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Flags, Real
from ..samples import Band
from ..waves.media import wavenumber
from .branch import follow
from .model_fitter import Arrays, FitSetup, FrequencyFit, ModelFit, ModelFitter

_SAMPLE_COLUMNS = ("theta", "phi", "direction", "coefficient", "pol_out", "pol_in", "value")
_NAN = complex(np.nan, np.nan)


@dataclass(frozen=True)
class BandFit:
    """One cell, fitted over its band. Arrays over frequency, and `fits`, follow `band.frequency`.

    Attributes:
        fits: The dipolar fit at each frequency. The first of its solutions, if it has any, is on the band's branch.
        model: What a sweep of this fit uses.
    """

    setup: FitSetup
    band: Band
    fits: Sequence[FrequencyFit]
    model: ModelFit

    @cached_property
    def dipolar(self) -> ModelFit:
        """The scores of χ, whichever the model is."""
        return dipolar_fit(self.band, self.fits)

    def misfits(self, model: ModelFit) -> tuple[Real, Real]:
        """A model's RMS misfit at each frequency, on the samples fitted and on those held out."""
        errors = model.sample_model - self.band.samples.value
        return self.band.rms(errors, self.band.used), self.band.rms(errors, ~self.band.used)

    @property
    def residual(self) -> Real:
        return self.misfits(self.model)[0]

    @property
    def held_out_error(self) -> Real:
        return self.misfits(self.model)[1]

    @cached_property
    def flags(self) -> dict[str, Flags]:
        """Each of `flags.FLAGS`, at each frequency."""
        return {
            "converged": self.model.converged,
            "identifiable": np.array([bool(f.solutions) and not f.solutions[0].hidden.any() for f in self.fits]),
            "ambiguous": np.array([len(fit.solutions) > 1 for fit in self.fits]),
            "passive": np.isfinite(self.residual) & (self.model.gain == 0),
        }

    def chis(self, fit: FrequencyFit) -> Complex:
        """χ in metres for each solution at one frequency, (solutions, 6, 6)."""
        return np.asarray(k0_chis(self.setup, fit) / wavenumber(fit.frequency))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The arrays of an extraction's store, for this cell. `SheetModel.from_arrays` takes them."""
        arrays: dict[str, NDArray[Any]] = {"frequency": self.band.frequency, **self.flags, **self._chi_arrays()}
        arrays["residual"], arrays["held_out_error"] = self.misfits(self.model)
        arrays["dipolar_residual"], arrays["dipolar_held_out_error"] = self.misfits(self.dipolar)

        columns = {name: getattr(self.band.samples, name) for name in _SAMPLE_COLUMNS}
        counts = np.diff(self.band.edges)
        present = np.arange(counts.max()) < counts[:, None]
        for name, column in (columns | {"held_out": ~self.band.used, "model": self.model.sample_model}).items():
            padded = np.full(present.shape, {"c": _NAN, "f": np.nan}.get(column.dtype.kind, 0), column.dtype)
            padded[present] = column
            arrays[f"sample_{name}"] = padded
        return arrays | dict(self.model.arrays)

    def _chi_arrays(self) -> dict[str, NDArray[Any]]:
        ties = self.setup.unknowns.basis.reshape(-1, 36) != 0
        owner, free = ties.argmax(axis=0), ties.any(axis=0)
        solutions = np.full((len(self.fits), max(1, *(len(fit.solutions) for fit in self.fits)), 36), _NAN)
        completed, std = np.full((len(self.fits), 36), _NAN), np.full((len(self.fits), 36), np.nan)
        for row, fit in enumerate(self.fits):
            if fit.solutions:
                chis = self.chis(fit).reshape(-1, 36)
                hidden = np.array([solution.hidden[owner] & free for solution in fit.solutions])
                solutions[row, : len(chis)] = np.where(hidden, _NAN, chis)
                completed[row] = chis[0]
                std[row] = np.where(free, fit.solutions[0].std[owner] / wavenumber(fit.frequency), 0)
        return {"chi": solutions[:, 0], "chi_std": std, "chi_completed": completed, "solutions": solutions}


def k0_chis(setup: FitSetup, fit: FrequencyFit) -> Complex:
    """k0·χ for each dipolar solution at one frequency, (solutions, 6, 6)."""
    values = np.array([solution.values for solution in fit.solutions])
    free = (values @ setup.unknowns.basis.reshape(-1, 36)).reshape(-1, 6, 6)
    return np.asarray(free + wavenumber(fit.frequency) * setup.unknowns.fixed)


def dipolar_fit(band: Band, fits: Sequence[FrequencyFit]) -> ModelFit:
    """The dipolar solutions on the band's branch, as a model's fit."""
    solutions = [fit.solutions[0] if fit.solutions else None for fit in fits]
    return ModelFit.of_solutions("dipolar", "A dipolar sheet", band, solutions)


def fit_frequencies(band: Band, fitter: ModelFitter) -> list[FrequencyFit]:
    """Fits each frequency on its own. The result doesn't depend on how a band is cut into parts."""
    fits = []
    for frequency, part in band.frequencies():
        solutions = fitter.dipolar.fit(part.samples, part.used, fitter.setup.setting(frequency))
        fits.append(FrequencyFit(frequency, part, solutions))
        fitter.refine(fits[-1])
    return fits


def join_band(band: Band, fits: Sequence[FrequencyFit], windows: Sequence[Arrays], fitter: ModelFitter) -> BandFit:
    """Chooses one continuous branch of dipolar solutions along the band, and lets the model finish."""
    fits = [replace(fit) for fit in fits]
    found = [fit for fit in fits if fit.solutions]
    # Random starts can miss a solution that a neighbour found, so each is passed up the band and down again.
    for sequence in (found, found[::-1]):
        for neighbour, fit in pairwise(sequence):
            if fit.solutions[0].searched:
                starts = np.array([solution.values for solution in fit.solutions + neighbour.solutions])
                setting = fitter.setup.setting(fit.frequency)
                fit.solutions = fitter.dipolar.fit(fit.band.samples, fit.band.used, setting, starts) or fit.solutions

    has_gain = [np.array([solution.gain > 0 for solution in fit.solutions]) for fit in found]
    for fit, chosen in zip(found, follow([k0_chis(fitter.setup, fit) for fit in found], has_gain), strict=True):
        fit.solutions = [fit.solutions[chosen], *fit.solutions[:chosen], *fit.solutions[chosen + 1 :]]
    return BandFit(fitter.setup, band, fits, fitter.finish(band, fits, windows))


def fit_band(band: Band, fitter: ModelFitter) -> BandFit:
    """Fits one cell at all its frequencies, in this process.

    Args:
        band: The cell's samples, sorted by `Samples.sorted`.
        fitter: The model's fitter, such as `FITTERS["dipolar"](setup, len(band.frequency))`.
    """
    parts = [band.part(window.start, window.stop) for window in fitter.windows(band)]
    windows = [fitter.fit_window(part, index) for index, part in enumerate(parts)]
    return join_band(band, fit_frequencies(band, fitter), windows, fitter)

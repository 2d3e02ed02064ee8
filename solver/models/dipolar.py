"""The dipolar model: one 6×6 susceptibility χ at each frequency."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Complex, Indices, Real
from ..fitting.band import dipolar_fit
from ..fitting.branch import bounded, unbounded
from ..fitting.model_fitter import Arrays, FitSetup, FrequencyFit, ModelFit, ModelFitter
from ..samples import Band
from ..sheets.sheet import MatrixSheet, Sheet
from ..waves.media import wavenumber
from .interface import SheetModel, Unsupported, Use

_DIPOLAR_CELL = 0.005  # an RMS misfit below which the cell is taken to be dipolar at the angles not sampled too
_EXACT = 1e-6
_PLANES = 3  # X is quadratic in kx and ky, so three planes of incidence determine it


class DipolarFitter(ModelFitter):
    """Every fit has a dipolar solution already, so there is nothing to add."""

    models = ("dipolar",)

    def finish(self, band: Band, fits: Sequence[FrequencyFit], windows: Sequence[Arrays]) -> ModelFit:
        return dipolar_fit(band, fits)


class DipolarModel(SheetModel):
    """χ has a pole at a sharp resonance, so between frequencies the model interpolates (1 + j·k0·χ/2)⁻¹."""

    name = "dipolar"
    fitter = DipolarFitter
    builds_on_chi = True

    def __init__(self, arrays: Arrays, setup: FitSetup) -> None:
        super().__init__(arrays, setup)
        self._chi: Complex = arrays["chi_completed"][self._fitted].reshape(-1, 6, 6)
        self._bounded = bounded(wavenumber(self.nodes.frequency)[:, None, None] * self._chi)
        self._nonzero = self._chi.any(axis=0)
        good = np.flatnonzero(self._fitted)[~self.nodes.outlier]
        misfit = np.sqrt(np.mean(arrays["residual"][good] ** 2))
        self._knows_all_angles = bool(arrays["identifiable"][good].all() and misfit < _DIPOLAR_CELL)
        # R alone determines tangential electric components. It barely tells the others apart, unless the fit is exact.
        electric = all(name in ("ee_xx", "ee_xy", "ee_yx", "ee_yy") for name in setup.unknowns.names)
        unique = self._knows_all_angles and misfit < _EXACT and not arrays["ambiguous"].any()
        self._chi_is_smooth = not self._only_r or electric or unique

    def sheet(self, frequency: Real, kt: Real, phi: Real) -> Sheet | MatrixSheet:
        def at(nodes: Indices) -> Complex:
            k0 = wavenumber(self.nodes.frequency[nodes])
            return MatrixSheet.from_dipolar(Sheet(self._chi[nodes]), k0, kt, phi).values

        if not (self._chi_is_smooth or self.nodes.holds_all(frequency)):
            return self._interpolated(at, frequency, kt, phi)
        stencil = self.nodes.stencil(frequency)
        chi = self._chi[stencil.indices[..., 0]]
        if (between := ~stencil.on_node).any():
            image = np.einsum("nk,nkij->nij", stencil.weights[between], self._bounded[stencil.indices[between]])
            # The inverse leaves rounding errors in the components that the fit held at zero. They must stay zero.
            chi = chi.copy()
            chi[between] = unbounded(image) * self._nonzero / wavenumber(frequency[between])[:, None, None]
        return Sheet(chi)

    def unsupported(self, use: Use) -> Unsupported:
        found = self._not_sampled(use, _PLANES)
        return replace(found, azimuths=(), sides=(), kt_min=()) if self._knows_all_angles else found

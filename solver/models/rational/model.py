"""The rational model of a stored fit."""

import threading
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ...arrays import Complex, Real
from ...fitting.model_fitter import Arrays, FitSetup
from ...sheets.sheet import MatrixSheet
from ...waves.incidence import DIRECTIONS
from ..interface import ModelArray, SheetModel, Unsupported, Use
from .fitter import RationalFitter, absent_notes
from .sheet import RationalSheet

_PLANES = 5  # with fewer planes of incidence, the terms of degree 4 in k are unknown between them


class RationalModel(SheetModel):
    name = "rational"
    fitter = RationalFitter
    has_error_bound = True
    extrapolation = ", and prediction_error grows quickly"
    stored: ClassVar = {
        "rational_form": ModelArray(
            ("rational_window", "rational_term", "rational_entry"), "float64", "the series of the Hermitian form Q"
        ),
        "rational_band": ModelArray(
            ("rational_window", "rational_edge"), "float64", "each window's ends", {"units": "Hz"}
        ),
        "rational_terms": ModelArray(("rational_term", "rational_index"), "int8", "the indices of each term"),
        "rational_flags": ModelArray(("rational_flag",), "bool", "what the data have, and whether they are passive"),
        "rational_residual": ModelArray(("frequency",), "float64", "RMS misfit of the rational model"),
    }

    def __init__(self, arrays: Arrays, setup: FitSetup) -> None:
        super().__init__(arrays, setup)
        self._sheet = RationalSheet({name: arrays[name] for name in self.stored}, setup)
        known = np.isfinite(arrays["rational_residual"])
        self._residual = arrays["frequency"][known], arrays["rational_residual"][known]
        self._sides = set(np.flatnonzero(arrays["rational_flags"][:2]).tolist())
        # The model follows a resonance that is narrower than the step, so only a misfit marks a frequency as wrong.
        misfit = arrays["residual"][self._fitted]
        self.nodes = replace(self.nodes, outlier=self.nodes.outlier & (misfit > max(10 * np.median(misfit), 0.003)))
        # Which of T and R the data have, as indices into `COEFFICIENTS`.
        self.coefficients = np.flatnonzero(~arrays["rational_flags"][3:5]).tolist()
        self._last = threading.local()  # a sweep asks for the sheet and then for its error, and one solve gives both

    def _evaluate(self, frequency: Real, kt: Real, phi: Real) -> tuple[Complex, Real]:
        matrix, bound = self._sheet.evaluate(np.asarray(frequency), np.asarray(kt, float), np.asarray(phi, float))
        if not (inside := self.has_fit(frequency)).all():
            matrix = np.where(inside[..., None, None], matrix, complex(np.nan, np.nan))
        self._last.solved = _key(frequency, kt, phi), bound
        return matrix, bound

    def sheet(self, frequency: Real, kt: Real, phi: Real) -> MatrixSheet:
        return MatrixSheet(self._evaluate(frequency, kt, phi)[0])

    def error_bound(self, frequency: Real, kt: Real, phi: Real, direction: str) -> Real:
        key, bound = getattr(self._last, "solved", ([], np.zeros(0)))
        if key != _key(frequency, kt, phi):
            bound = self._evaluate(frequency, kt, phi)[1]
        own, residual = bound[..., DIRECTIONS.index(direction)], np.interp(frequency, *self._residual)
        whole = self._sheet.whole_bound(own, residual, frequency, kt, phi)
        return whole if (inside := self.has_fit(frequency)).all() else np.where(inside, whole, np.nan)

    def unsupported(self, use: Use) -> Unsupported:
        notes = absent_notes(self._sheet.arrays["rational_flags"], self.setup.setting(float(self.nodes.frequency[0])))
        return replace(self._not_sampled(use, _PLANES), notes=notes)


def _key(*arrays: Real) -> list[Any]:
    return [(np.shape(array), np.asarray(array).tobytes()) for array in arrays]

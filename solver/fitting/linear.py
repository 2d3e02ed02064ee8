"""A linear least-squares initial estimate.

Where all of T and R is known for an incident wave, the fields f on both sides are known. The transition conditions
σ·(f_back − f_front) = −j·X·(f_back + f_front)/2 are then linear in the unknowns. Their least-squares solution
minimizes an equation error, not the misfit of T and R, so it only starts the fit.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Complex, Flags
from ..forward.reference import SIGMA
from .design import Design
from .trust import spectrum


@lru_cache(maxsize=2)
def _invert(detectors: bytes, shape: tuple[int, ...]) -> tuple[Flags, Complex]:
    """Whether each matrix sees all four outgoing waves, and its pseudo-inverse. They rarely change along a band."""
    matrices = np.frombuffer(detectors, complex).reshape(shape)
    has_all, inverses = np.linalg.matrix_rank(matrices, tol=1e-9) == 4, np.zeros(matrices.mT.shape, complex)
    inverses[has_all] = np.linalg.pinv(matrices[has_all])
    return has_all, inverses


class LinearStart:
    """Finds the complete illuminations of a design once, and then solves for any values."""

    def __init__(self, design: Design) -> None:
        self._design = design
        cross = np.add.outer(np.arange(4), np.arange(4)) % 2 == 1
        coupling = np.abs(design.halves[..., cross]).sum(axis=(1, 2)) + np.abs(design.fixed_half[:, cross]).sum(axis=1)

        # One case for each illumination and incident polarization.
        chosen = design.pol_in[:, None, :] == np.arange(4)[:, None]
        detectors = design.detector[:, None] * chosen[..., None]
        # Where the unknowns can't mix TM and TE, the missing cross terms are known: they are zero.
        zeros = np.zeros((len(coupling), 4, 4, 4))
        zeros[coupling < 1e-12, :2] = [np.diag([0, 1, 0, 1]), np.diag([1, 0, 1, 0])]
        detectors = np.concatenate([detectors, zeros], axis=2)
        has_all, inverses = _invert(detectors.tobytes(), detectors.shape)
        complete = has_all & (np.abs(design.to_outside).min(axis=1, keepdims=True) > 1e-9)
        self._lit_by, pol_in = np.nonzero(complete)
        self._recover = inverses[complete][..., : design.width]
        self._incident = design.incident[self._lit_by, chosen[self._lit_by, pol_in].argmax(axis=1)][..., None]
        self._halves = design.halves[self._lit_by].reshape(len(pol_in), 4 * design.unknowns, 4)
        self._needed = spectrum(design.generic_jacobian).rank

    def __call__(self, measured: Complex) -> tuple[Complex, bool]:
        """Returns the unknowns, and whether the complete illuminations determine as much as all the samples do."""
        d, at = self._design, self._lit_by
        if not at.size:
            return np.zeros(d.unknowns, complex), self._needed == 0
        outside = self._recover @ measured.reshape(-1, d.width, 1)[at] - d.direct[at] @ self._incident
        amplitudes = outside / d.to_outside[at, :, None]
        far = d.waves[at, :, :2] @ amplitudes[:, :2]
        lit = d.waves[at, :, 2:] @ amplitudes[:, 2:] + d.source[at] @ self._incident
        system = (self._halves @ (far + lit)).reshape(len(at), d.unknowns, 4).mT.reshape(-1, d.unknowns)
        target = SIGMA @ (lit - far) - d.fixed_half[at] @ (far + lit)
        found = spectrum(system)
        return found.covariance @ (system.conj().T @ target.ravel()), found.rank >= self._needed

"""The uncertainty of a solution: which unknowns the samples determine, and how large the noise is."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Flags, Indices
from ..samples import Samples
from .design import Design

_UNSEEN = 3e-7  # a direction this much weaker than the strongest is lost in the rounding of JᴴJ
_TIED = 1e-5  # samples that are linearly dependent to this accuracy are twins; files round their angles
_COPIES = 0.01  # twins whose variance is below this share of the noise are copies of one number
_MOST_SHEETS = 200


class Spectrum(NamedTuple):
    """For a Jacobian J: the pseudo-inverse of JᴴJ, and orthonormal columns that span the null space of J."""

    covariance: Complex
    null: Complex

    @property
    def rank(self) -> int:
        return len(self.null) - len(self.null.T)

    @property
    def hidden(self) -> Flags:
        """The unknowns that can change without changing any sample."""
        return np.asarray(np.linalg.norm(self.null, axis=1) > 1e-5)


def spectrum(jacobian: Complex, values: Complex | None = None) -> Spectrum:
    """Finds the rank and the covariance (JᴴJ)⁺ by an eigendecomposition of JᴴJ.

    The columns of J are first scaled to unit length. T is insensitive to a resonant component, because that component
    is huge, and the scaling keeps it from being taken for undetermined. `values` are the unknowns at which J was taken.
    """
    gram = jacobian.conj().T @ jacobian
    length = np.sqrt(gram.diagonal().real)
    reach = length if values is None else length * (1 + np.abs(values) ** 2)
    seen = reach > 1e-11 * reach.max(initial=0)
    scale = np.where(seen, 1 / np.where(seen, length, 1), 0)
    strengths, directions = np.linalg.eigh(gram * np.outer(scale, scale))
    strong = strengths > _UNSEEN**2 * strengths.max(initial=0)
    kept = scale[:, None] * directions[:, strong]
    covariance = (kept / strengths[strong]) @ kept.conj().T
    null = directions[:, ~strong]
    if null.size:
        null = np.linalg.qr(np.where(seen, scale, 1 / max(length.max(), 1e-300))[:, None] * null).Q
        visible = np.eye(len(gram)) - null @ null.conj().T
        covariance = visible @ covariance @ visible
    return Spectrum(covariance, null)


class Noise(NamedTuple):
    """What the residual says of the noise, and how the noise carries over to the unknowns."""

    variance: float  # of a complex sample of weight 1; NaN without spare samples
    spare: int  # the number of independent samples, less the number of unknowns that they determine
    covariance: Complex  # of the unknowns, for unit variance


@cache
def _random_sheets(count: int, unknowns: int) -> Complex:
    parts = np.random.default_rng(0).uniform((-2, 0.1), (2, 1), (count, unknowns, 2))
    return np.asarray(parts @ np.array([1, -1j]), complex)


def _same_wavevector(design: Design, samples: Samples, used: Flags) -> list[Indices]:
    """The padded rows of the informative samples, in groups that share |kt| and are all of T or all of R."""
    chosen = used & design.informative[design.rows]
    rows = design.rows[chosen]
    kt = np.abs(design.kt[rows // design.width]) + 1e3 * samples.coefficient[chosen]
    order = np.argsort(kt, kind="stable")
    return [np.sort(group) for group in np.split(rows[order], np.flatnonzero(np.diff(kt[order]) > 1e-4) + 1)]


class Twins:
    """Finds the samples that reciprocity, symmetry or repetition ties to others.

    R_TE_TM equals R_TM_TE at normal incidence, for example. A solver gives such twins the same error, so they fit
    exactly and say nothing of the noise. Twins are found numerically: among the samples of T, or of R, that share |kt|,
    they are the linear relations that hold for every sheet of the family. A singular value decomposition of the
    predictions for random sheets gives the subspace that these relations leave.
    """

    def __init__(self, design: Design, samples: Samples, used: Flags) -> None:
        self._used = used
        self._groups = groups = _same_wavevector(design, samples, used)
        chosen = np.flatnonzero(used & design.informative[design.rows])
        rows, count = design.rows[chosen], min(max(map(len, groups)) + 2, _MOST_SHEETS)
        predicted = np.nan_to_num(design.evaluate(_random_sheets(count, design.unknowns)).T)

        self._spans: list[tuple[Indices, Complex]] = []
        self._copies = np.ones(design.size)  # how many samples share each one's information
        for group in groups:
            length = np.linalg.norm(predicted[group], axis=1, keepdims=True)
            scaled = predicted[group] / np.maximum(length, 1e-300)
            vectors, strengths, _ = np.linalg.svd(scaled, full_matrices=False)
            rank = int((strengths > _TIED).sum())
            if 0 < rank < min(len(group), count):
                span = np.linalg.qr(length * vectors[:, :rank]).Q
                self._spans.append((group, span))
                self._copies[group] = 1 / np.maximum((np.abs(span) ** 2).sum(axis=1), 1 / len(group))
        self._independent = len(rows) - sum(len(group) - span.shape[1] for group, span in self._spans)

        self._rows = rows
        identity = np.stack([column[chosen] for column in samples.identity], axis=1)
        _, first, same = np.unique(identity, axis=0, return_index=True, return_inverse=True)
        self._first_of_repeats = rows[first[same]]

    def hold_for(self, design: Design, samples: Samples) -> bool:
        """Whether the relations hold for the same list of samples in another setting, by a test on one random sheet."""
        groups = _same_wavevector(design, samples, self._used)
        if [group.tobytes() for group in groups] != [group.tobytes() for group in self._groups]:
            return False
        return self._untied(design.evaluate(_random_sheets(1, design.unknowns))[0]) < _TIED**2

    def _untied(self, values: Complex) -> float:
        """Σ|·|² of the part of the padded `values` that breaks the relations."""
        parts = [values[group] - span @ (span.conj().T @ values[group]) for group, span in self._spans]
        return sum(float(np.vdot(part, part).real) for part in parts)

    def noise(self, measured: Complex, residual: Complex, jacobian: Complex, found: Spectrum, given: float) -> Noise:
        """Estimates the noise from the padded samples and their weighted residual and Jacobian.

        With n independent samples, the variance is Σ|residual|²/(n − rank), and the covariance is C = (JᴴJ)⁺. If the
        twins are copies, a sample that stands m times has weight m in the fit but only one error. The covariance is
        then C·Jᴴ·diag(m)·J·C (the sandwich estimator), and the variance is Σ|residual|²/(n − Σ m·leverage).
        `given` is the variance that the data state, or NaN.
        """
        count, spare = len(self._rows), self._independent - found.rank
        total = float(np.vdot(residual[self._rows], residual[self._rows]).real)
        pooled = total / (count - found.rank) if count > found.rank else np.nan
        if not self._spans:
            return Noise(pooled, spare, found.covariance)

        between_twins = self._untied(residual)
        others = (total - between_twins) / spare if spare > 0 else np.nan
        reference = others if spare > 0 else given
        if between_twins / (count - self._independent) + 1e-26 < _COPIES * reference:
            reach = jacobian @ found.covariance
            leverage = np.vecdot(jacobian, reach).real
            variance = total / max(count - float(self._copies @ leverage), spare) if spare > 0 else np.nan
            return Noise(variance, spare, reach.conj().T @ (self._copies[:, None] * reach))
        if spare > 0:
            return Noise(max(pooled, others), spare, found.covariance)
        # Repeats that differ are repeated measurements, and do show the noise.
        repeats = int((measured[self._rows] != measured[self._first_of_repeats]).sum())
        return Noise(total / repeats if repeats else np.nan, repeats, found.covariance)

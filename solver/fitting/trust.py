"""How far a solution can be trusted: what the samples see of it, and whether it is passive."""

from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Flags
from .design import Design

_UNSEEN = 3e-7  # a direction this much weaker than the strongest is lost in the rounding of JᴴJ
_FALSE_ALARM = 1e-7  # for each test of a lossless sheet; a band holds tens of thousands


class Spectrum(NamedTuple):
    """Of a Jacobian J: the pseudo-inverse of JᴴJ, and unit columns that span what J can't see."""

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
    """Columns are scaled to one length first, so that a resonant component, to which T is insensitive, still counts."""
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


def gain_beyond_doubt(design: Design, values: Complex, found: Spectrum, variance: float, freedom: float) -> float:
    """The largest power out over power in that exceeds 1 by more than its uncertainty; 0 if there is none.

    `variance` scales the covariance, and is known with `freedom` degrees of freedom (infinite if it was given).
    """
    inverse, amplitudes = design.solve(values[None])
    outside = design.to_outside[..., None] * amplitudes[0] + design.direct
    gram = outside.conj().mT @ (design.carried[..., None] * outside)
    first, second = gram[:, 0, 0].real, gram[:, 1, 1].real
    if not ((first + second) / 2 + np.hypot((first - second) / 2, np.abs(gram[:, 0, 1])) > 1 + 1e-6).any():
        return 0.0

    from scipy.special import stdtrit  # slow to import, and a lossy sheet never gets here

    # The worst polarization may owe its gain to what the samples can't see, so TM and TE are tried too.
    incident = np.concatenate([np.linalg.eigh(gram)[1][..., 1:], np.broadcast_to(np.eye(2), gram.shape)], axis=-1)
    emitted = (outside @ incident).mT
    gain = (design.carried[:, None] * np.abs(emitted) ** 2).sum(axis=-1)
    left = (emitted.conj() * (design.carried * design.to_outside)[:, None]) @ inverse
    slope = design.derivative(left, ((design.waves @ amplitudes + design.source) @ incident).mT)[0]
    spread = np.sqrt(2 * np.nan_to_num(variance) * np.abs(np.vecdot(slope, slope @ found.covariance)))
    # With few spare samples the variance is itself a guess; past 20 of them, doubt would excuse anything.
    margin = min(-float(stdtrit(min(max(freedom, 1), 1e6), _FALSE_ALARM)), 20)
    sure = (gain > 1 + 1e-6 + margin * spread) & (np.linalg.norm(slope @ found.null, axis=-1) < 1e-6)
    return float(gain[sure].max(initial=0))

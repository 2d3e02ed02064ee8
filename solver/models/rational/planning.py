"""Chooses the illuminations that should lower a model's error most, by greedy A-optimal design.

The sheet is taken as a Gaussian process over k, with a prior that falls with degree as the relations' priors do. Its
standard deviation P(k), the power function, depends only on where the samples are. A further sample is expected to
lower the error at each k by the factor by which it lowers P(k).
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Real
from ...waves.media import cos_sin
from .basis import MONOMIAL_DEGREES, PointGroup, monomials

_DECAY = 0.8  # of the prior, with each degree
_NOISE = 1e-3  # of a sample, in units of the prior
_SPACING = 0.3  # of a first plan, where there is room. Close pairs suit the prior, but would miss resonances.
_THETA_STEPS = 24
_PHI_STEP = 7.5  # degrees; it lands on the mirror planes of square and hexagonal lattices, and halfway between them


@dataclass(frozen=True)
class Candidates:
    """A grid of illuminations, even in θ and φ, with one of each set that symmetry and reciprocity relate.

    Attributes:
        share: The part of the whole grid that each one stands for.
        moves: (operations, 2, 2), the matrices that take a wavevector to those that are related to it.
    """

    theta: Real
    phi: Real
    share: Real
    moves: Real

    @classmethod
    def of(cls, group: PointGroup, reverses: bool, theta_max: float) -> "Candidates":
        """`reverses` says whether reciprocity gives all the samples at −k from those at k."""
        moves = group.operations[:, :2, :2]
        moves = np.concatenate([moves, -moves]) if reverses else moves
        azimuths = np.arange(0, 360, _PHI_STEP)
        x, y = (moves @ np.stack(cos_sin(azimuths))).swapaxes(0, 1)
        phi, counts = np.unique((np.degrees(np.arctan2(y, x)).round(6) % 360).min(axis=0), return_counts=True)
        rings = np.linspace(0, theta_max, _THETA_STEPS + 1)[1:] if theta_max else np.zeros(0)
        share = np.concatenate([[len(azimuths) / 2], np.tile(counts, len(rings))])
        return cls(
            np.append(0, rings.repeat(len(phi))), np.append(0, np.tile(phi, len(rings))), share / share.sum(), moves
        )


def plan_runs(
    candidates: Candidates, index: float, sampled: Real, count: int, errors: Real | None = None, floor: float = 0.0
) -> tuple[list[int], list[float]]:
    """Returns the candidates to simulate in turn, and the RMS error to expect before and after each of them.

    Args:
        candidates: The illuminations to choose from, over which the error is averaged too.
        index: The refractive index of the medium in which θ is measured.
        sampled: (n, 2), the wavevectors that have samples already.
        count: How many to choose. There are fewer if the candidates run out.
        errors: The RMS error now at each candidate. By default it is the power function itself.
        floor: The part of the error that no further sample removes, such as the data's noise.
    """
    k = (index * cos_sin(candidates.theta)[1])[:, None] * np.stack(cos_sin(candidates.phi), axis=1)
    unit = max(float(np.linalg.norm(np.concatenate([k, sampled]), axis=1).max()), 1e-9)

    def features(points: Real) -> Real:
        images = np.einsum("gij,pj->pgi", candidates.moves, points) / unit
        return np.asarray(monomials(images) * _DECAY**MONOMIAL_DEGREES)

    def whitened(known: Real) -> Real:
        """The candidates' features, in coordinates in which the posterior covariance is 1."""
        system = np.concatenate([features(known).reshape(-1, offered.shape[2]) / _NOISE, np.eye(offered.shape[2])])
        return np.asarray(offered @ np.linalg.inv(np.linalg.qr(system, mode="r")))

    def distances(known: Real) -> Real:
        """From each candidate to the nearest image of a known wavevector, in units of the widest."""
        images = np.einsum("gij,pj->pgi", candidates.moves, known)[:, :, None]
        return np.asarray(np.linalg.norm(images - k, axis=-1).min(axis=(0, 1), initial=np.inf) / unit)

    offered = features(k)
    now = whitened(sampled)
    variance = (now[:, 0] ** 2).sum(axis=1)
    squares = variance if errors is None else np.maximum(errors**2 - floor**2, 0)
    weight = candidates.share * squares / variance
    distance = distances(sampled)

    chosen: list[int] = []
    expected = [float(np.sqrt(weight @ variance + floor**2))]
    while len(chosen) < count and (is_free := distance > 1e-3).any():
        if errors is None:
            is_free &= distance >= min(_SPACING, distance.max())
        # By Woodbury's identity, a candidate with the features F lowers the sum by tr((F·Fᵀ + σ²)⁻¹·F·W·Fᵀ).
        targets = now[:, 0].T @ (weight[:, None] * now[:, 0])
        own = now @ now.mT + _NOISE**2 * np.eye(now.shape[1])
        gain = np.trace(np.linalg.solve(own, now @ targets @ now.mT), axis1=1, axis2=2)
        gain = np.where(is_free, gain, -np.inf)
        chosen.append(int(np.argmax(gain >= gain.max() - 1e-6 * abs(gain.max()))))
        distance = np.minimum(distance, distances(k[chosen[-1:]]))
        now = whitened(np.concatenate([sampled, k[chosen]]))
        expected.append(float(np.sqrt(weight @ (now[:, 0] ** 2).sum(axis=1) + floor**2)))
    return chosen, expected

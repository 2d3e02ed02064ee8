"""Finds rows of polynomials (d, n) with d·b = n·a at the samples, by Bayesian linear regression.

A relation's coefficients θ multiply Chebyshev polynomials in the frequency and monomials in k. They have a Gaussian
prior whose standard deviation w falls with both degrees. Each wave gives one equation F·θ = 0 with noise σ, so in units
of w the posterior covariance is

    Σ = (1 + w·Fᴴ·F·w / σ²)⁻¹.

Column i of Σ is the simplest relation that holds at the samples and contains term i. The model keeps the columns of the
terms of low degree, and gives the lower of them more weight.

A polynomial that vanishes on every plane of incidence sampled, as kx·ky does for φ = 0° and 90°, gives relations
that hold whatever the data are. In d they would pull M toward zero away from the samples, so they are removed. In n
they leave M as it is and widen its error bound, so they are kept.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg import cho_factor, cho_solve

from ...arrays import Complex, Indices, Real
from .basis import DEGREE, MONOMIAL_DEGREES, PointGroup, SymmetryBlock, monomials, symmetry_blocks
from .ports import SAME_K, PortWaves

_SEED_DEGREE = 4  # the cross-polarization between the mirror planes of a square lattice starts at this degree
_SEED_DECAY = 0.3
_USUAL_KT = np.sqrt(0.75)  # 60° in vacuum. The priors are for k in this unit, or in that of the widest sample.
_VANISHING = 1e-12  # the sum of a polynomial's squares over the planes of incidence
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Prior:
    """The factors by which the prior's standard deviation falls with each degree in the frequency and in k."""

    frequency: float
    k: float


@dataclass(frozen=True)
class Relations:
    """A set of relations over one window of the band.

    Attributes:
        coefficients: (Chebyshev degree, monomial, 8, relations), with d in the first four of the eight and n after it.
            The monomials are of k in units of k0.
        band: The frequencies at which the Chebyshev variable is −1 and 1.
    """

    coefficients: Complex
    band: tuple[float, float]

    def form(self, frequency: Real, k: Real) -> Complex:
        """Returns Q = Σ (d, n)ᴴ·(d, n) over (x, y) at a list of points, (points, 8, 8)."""
        chebyshev = chebvander(scaled_frequency(frequency, self.band), len(self.coefficients) - 1)
        n, m = np.nonzero(np.arange(len(self.coefficients))[:, None] + MONOMIAL_DEGREES <= DEGREE)
        rows = (chebyshev[:, n] * monomials(k)[:, m]) @ self.coefficients[n, m].reshape(len(n), -1).view(float)
        rows = rows.view(complex).reshape(len(k), 8, -1)
        return np.asarray(rows.conj() @ rows.mT)


def scaled_frequency(frequency: Real, band: tuple[float, float]) -> Real:
    """Maps a band to the interval from −1 to 1, and a band of one frequency to 0."""
    low, high = band
    return np.clip((2 * frequency - low - high) / (high - low), -1, 1) if high > low else np.zeros(np.shape(frequency))


class _BlockEquations:
    """Fᴴ·F for one block. Its unknowns are pairs of a Chebyshev degree and a row, first the rows of d and then of n."""

    def __init__(self, block: SymmetryBlock, frequency_degree: int) -> None:
        self.block, degrees = block, np.tile(block.degrees, 2)
        self.chebyshev, self.row = np.nonzero(np.arange(frequency_degree + 1)[:, None] + degrees <= DEGREE)
        self.degree: Indices = degrees[self.row]
        self.gram = np.zeros((len(self.row),) * 2, complex)

    def moments(self, outgoing: Complex, incoming: Complex, edges: Indices, chebyshev: Real) -> Complex:
        """Σ T_p(x)·FᴴF over the frequencies, for the factors of F that depend on k. `edges` parts the frequencies."""
        rows = self.block.rows
        flat = rows.transpose(1, 2, 0, 3).reshape(outgoing.shape[1], -1) / np.sqrt(len(rows))
        parts = [
            (part.real @ flat + 1j * (part.imag @ flat)).reshape(len(part), len(rows), -1)
            for part in (outgoing, -incoming)
        ]
        features = np.concatenate(parts, axis=2)
        each = (features[start:stop].reshape(-1, features.shape[2]) for start, stop in pairwise(edges))
        grams = np.array([part.conj().T @ part for part in each])
        return np.tensordot(chebyshev.T, grams.view(float), 1).view(complex)

    def vanishing(self, directions: Real) -> Real:
        """The projector onto the unknowns that are zero on all planes of incidence. `directions` is (planes, 2)."""
        values, degrees = monomials(directions), self.block.degrees
        rows = np.einsum("sm,pmir->spir", values, self.block.rows).reshape(-1, len(degrees))
        strengths, vectors = np.linalg.eigh(rows.T @ rows * (degrees[:, None] == degrees))
        zero = vectors[:, strengths < _VANISHING]
        projector = np.kron(np.eye(2), zero @ zero.T)[np.ix_(self.row, self.row)]
        return np.asarray(projector * (self.chebyshev[:, None] == self.chebyshev))

    def add(self, moments: Complex) -> None:
        """Uses T_p·T_q = (T_(p+q) + T_|p−q|) / 2, so the cost of the sum over frequencies is linear in the degree."""
        p, q, i, j = self.chebyshev[:, None], self.chebyshev, self.row[:, None], self.row
        self.gram = self.gram + (moments[p + q, i, j] + moments[np.abs(p - q), i, j]) / 2


class Equations:
    """The normal equations of one window. They can be solved for any prior and noise."""

    def __init__(self, waves: PortWaves, group: PointGroup, band: tuple[float, float]) -> None:
        self._band, self._degree = band, DEGREE if band[1] > band[0] else 0
        self._unit = max(float(np.linalg.norm(waves.k, axis=1).max(initial=0)), _USUAL_KT)
        self._blocks = [_BlockEquations(block, self._degree) for block in symmetry_blocks(group)]
        self._add(waves)
        oblique = waves.k[np.linalg.norm(waves.k, axis=1) > SAME_K]
        phi = np.unique(np.arctan2(oblique[:, 1], oblique[:, 0]).round(12))
        directions = np.stack([np.cos(phi), np.sin(phi)], axis=1)
        self._vanishing = [block.vanishing(directions) for block in self._blocks] if len(phi) else []

    def _add(self, waves: PortWaves) -> None:
        """Sums the equations of the waves. Time is linear in their number, and memory doesn't grow with it."""
        weight, totals = waves.weight, [np.zeros((), complex)] * len(self._blocks)
        edges = np.append(np.unique(waves.frequency, return_index=True)[1], len(waves))
        step = int(np.clip(_ROWS_AT_ONCE // np.diff(edges).max(initial=1), 1, 16))
        for first in range(0, len(edges) - 1, step):
            inside = edges[first : first + step + 1]
            part = waves[inside[0] : inside[-1]]
            factors = (weight[inside[0] : inside[-1], None] * monomials(part.k / self._unit))[..., None]
            b, a = ((factors * wave[:, None]).reshape(len(part), -1) for wave in (part.outgoing, part.incoming))
            x = scaled_frequency(waves.frequency[inside[:-1]], self._band)
            chebyshev = np.asarray(chebvander(x, 2 * self._degree), float)
            for i, block in enumerate(self._blocks):
                totals[i] = totals[i] + block.moments(b, a, inside - inside[0], chebyshev)
        for block, total in zip(self._blocks, totals, strict=True):
            if len(waves):
                block.add(total)

    def solve(self, prior: Prior, noise: float) -> Relations:
        """Solves by Cholesky's method. Raises LinAlgError if `noise` is too small for double precision."""
        found = []
        for i, each in enumerate(self._blocks):
            scale = prior.frequency**each.chebyshev * prior.k**each.degree
            system = each.gram * np.outer(scale / noise, scale / noise)
            system[np.diag_indices_from(system)] += 1
            total = each.chebyshev + each.degree
            seeds = np.flatnonzero(total <= _SEED_DEGREE)
            source = np.zeros((len(scale), len(seeds)), complex)
            source[seeds, np.arange(len(seeds))] = _SEED_DECAY ** total[seeds] * np.sqrt(each.block.weight)
            # The transpose is in LAPACK's order, which saves a copy. It is also the conjugate.
            factor = cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
            solution = cho_solve(factor, source, check_finite=False).conj()
            if self._vanishing:  # rounding spoils this part of the solution, which in n is known exactly
                in_n = each.row[:, None] >= len(each.block.degrees)
                solution += (self._vanishing[i] @ np.ascontiguousarray(source * in_n - solution).view(float)).view(
                    complex
                )
            rows = each.block.rows / self._unit ** MONOMIAL_DEGREES[:, None, None]
            in_block = np.zeros((self._degree + 1, 2 * rows.shape[3], len(seeds)), complex)
            in_block[each.chebyshev, each.row] = scale[:, None] * solution
            halves = in_block.reshape(self._degree + 1, 2, rows.shape[3], -1).view(float)
            for partner in rows:
                spread = (partner.reshape(-1, rows.shape[3]) @ halves).view(complex)
                found.append(spread.reshape(self._degree + 1, 2, len(partner), 4, -1).swapaxes(1, 2))
        coefficients = np.concatenate(found, axis=-1)
        return Relations(coefficients.reshape(*coefficients.shape[:2], 8, -1), self._band)

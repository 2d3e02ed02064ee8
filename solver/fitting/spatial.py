"""Spatial dispersion: the sheet matrix X as a polynomial in kx and ky, and the choice of its order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complex, Flags, Real
from ..samples import Samples
from ..sheet import Sheet, acting_fields, monomials
from ..symmetry import OPERATIONS, Unknowns, allowed, free_directions
from .design import Setting
from .dipolar import Fitter
from .problem import Problem, Solution

FIELDS = ("Ex", "Ey", "gx", "gy")
_NEW = 1e-6  # the part of a term's effect that lower terms can't mimic, below which the angles don't determine it
_MOST_FOLDS = 4

# What "auto" chooses among, simplest first: an order, and a ridge on the terms that the order before lacks.
CHOICES = ((0, 0.0), (2, 0.1), (2, 0.01), (2, 0.0), (4, 0.1), (4, 0.01), (4, 0.001), (4, 0.0))


def term_name(x: int, y: int) -> str:
    return " ".join(k + (f"^{n}" if n > 1 else "") for k, n in (("kx", x), ("ky", y)) if n) or "1"


def as_polynomial(chi: Complex | Real, order: int) -> Complex:
    """The coefficients of X for a dipolar χ, (..., terms, 4, 4)."""
    plain = acting_fields(0, 1, 0)
    by_x, by_y = acting_fields(1, 1, 0) - plain, np.zeros((6, 4))
    by_y[2, 3] = by_y[5, 0] = -1
    parts, terms = {(0, 0): plain, (1, 0): by_x, (0, 1): by_y}, monomials(order)
    polynomial = np.zeros((*chi.shape[:-2], len(terms), 4, 4), complex)
    for (x1, y1), left in parts.items():
        for (x2, y2), right in parts.items():
            polynomial[..., terms.index((x1 + x2, y1 + y2)), :, :] += left.T @ chi @ right
    return polynomial


def _allowed_terms(degree: int, symmetry: Sequence[str], reciprocal: bool) -> tuple[list[int], Real]:
    """The homogeneous polynomials with X(q·k) = G·X(k)·Gᵀ and, if reciprocal, X(k) = D·X(−k)ᵀ·D."""
    size = 16 * (degree + 1)
    rows = [np.zeros((1, size))]
    for operation in (OPERATIONS[name] for name in symmetry):
        q = operation[:2, :2]
        fields = np.kron(np.diag([1, operation[2, 2]]), q)
        substituted = np.zeros((degree + 1, degree + 1))
        for y in range(degree + 1):
            product = np.ones(1)
            for factor in range(degree):
                product = np.convolve(product, q[int(factor < y)])
            substituted[:, y] = product
        rows.append(np.kron(substituted, np.eye(16)) - np.kron(np.eye(degree + 1), np.kron(fields, fields)))
    if reciprocal:
        signs = np.kron([1, 1, -1, -1], [1, 1, -1, -1])
        transpose = np.eye(16).reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16)
        rows.append(np.kron(np.eye(degree + 1), (-1) ** degree * signs[:, None] * transpose) - np.eye(size))
    return free_directions(np.concatenate(rows))


def independent_columns(matrix: Complex, tolerance: float) -> Flags:
    """The columns that those before them don't span."""
    lengths = np.linalg.norm(matrix, axis=0)
    span, kept = np.zeros((len(matrix), 0), complex), np.zeros(len(lengths), bool)
    for i in np.flatnonzero(lengths > 1e-12 * lengths.max(initial=0)):
        rest = matrix[:, i] / lengths[i]
        for _ in range(2):  # the second pass removes what rounding left of the first
            rest = rest - span @ (span.conj().T @ rest)
        if np.linalg.norm(rest) > tolerance:
            span, kept[i] = np.column_stack([span, rest / np.linalg.norm(rest)]), True
    return kept


@dataclass(frozen=True)
class PolynomialFit:
    solution: Solution
    coefficients: Complex  # of X, over `monomials(order)`
    dropped: Flags  # over `PolynomialFitter.names`


class PolynomialFitter:
    """The unknowns are the dipolar ones, and then each further term that symmetry allows, by degree."""

    def __init__(self, unknowns: Unknowns, symmetry: Sequence[str], reciprocal: bool, order: int) -> None:
        terms, names, degrees, extra = monomials(order), [], [], []
        for degree in range(order + 1):
            first = terms.index((degree, 0))
            for start, row in zip(*_allowed_terms(degree, symmetry, reciprocal), strict=True):
                polynomial = np.zeros((len(terms), 4, 4), complex)
                polynomial[first : first + degree + 1] = row.reshape(-1, 4, 4)
                entry = f"X[{FIELDS[start % 16 // 4]},{FIELDS[start % 4]}]"
                names.append(f"{term_name(*terms[first + start // 16])} in {entry}")
                degrees.append(degree)
                extra.append(polynomial)
        dipolar = as_polynomial(allowed(symmetry, None, reciprocal).basis, order)
        new = independent_columns(np.concatenate([dipolar, extra]).reshape(-1, 16 * len(terms)).T, 1e-9)[len(dipolar) :]
        self.order, self._dipolar = order, len(unknowns.names)
        self.names = [*unknowns.names, *np.array(names)[new].tolist()]
        self._highest = np.concatenate(
            [np.zeros(self._dipolar, bool), np.array(degrees)[new] >= (3 if order > 2 else 0)]
        )
        self.basis = np.concatenate([as_polynomial(unknowns.basis, order), np.array(extra)[new]])
        self._fixed = Sheet(as_polynomial(unknowns.fixed, order), order)
        self._fitters: dict[bytes, tuple[Flags, Fitter]] = {}

    def _determined(self, samples: Samples, used: Flags, setting: Setting) -> tuple[Flags, Fitter]:
        """The terms that these angles determine, and a fitter of those alone."""
        key = b"".join(column.tobytes() for column in (*samples.identity, used))
        if key not in self._fitters:
            if len(self._fitters) > 2 * _MOST_FOLDS:
                self._fitters.clear()
            design = Fitter(Sheet(self.basis, self.order), self._fixed).design(samples[used], setting)
            kept = independent_columns(design.generic_jacobian, _NEW)
            self._fitters[key] = kept, Fitter(Sheet(self.basis[kept], self.order), self._fixed)
        return self._fitters[key]

    def fit(
        self, samples: Samples, used: Flags, setting: Setting, dipolar: Complex, ridge: float
    ) -> PolynomialFit | None:
        """Polishes both the linear start and the dipolar solution, and keeps the better. None if neither can be."""
        try:
            with np.errstate(all="ignore"):
                fit = self._fit(samples, used, setting, dipolar, ridge)
        except np.linalg.LinAlgError:
            return None
        return fit if np.isfinite(fit.solution.residual) else None

    def _fit(self, samples: Samples, used: Flags, setting: Setting, dipolar: Complex, ridge: float) -> PolynomialFit:
        kept, fitter = self._determined(samples, used, setting)
        design, linear, _ = fitter.prepare(samples, used, setting)
        plain = np.pad(dipolar, (0, len(kept) - len(dipolar)))[kept]
        # Measured by its effect on T and R, a ridge means the same on and off a resonance.
        effect = np.linalg.norm(Problem(design, samples, used).misfit(plain[None])[1][0], axis=0)
        problem = Problem(design, samples, used, ridge * effect * self._highest[kept])
        minima = problem.polish(np.stack([linear, plain]))
        best = int(minima.cost.argmin())
        solution = problem.assess(minima.values[best], bool(minima.converged[best]), searched=False)
        coefficients = np.tensordot(solution.values, self.basis[kept], 1) + setting.k0 * self._fixed.values
        return PolynomialFit(replace(solution, values=solution.values[:0]), coefficients, ~kept)


def folds(samples: Samples) -> list[Flags]:
    """Groups of training samples to leave out in turn. The fit is to interpolate, so the extreme angles stay in."""
    angles = np.round(np.abs(samples.theta), 6)
    groups = np.zeros(len(samples), int)
    for direction in (0, 1):  # θ differs between the two sides of a substrate, but its rank doesn't
        mine = samples.direction == direction
        if mine.any():
            rank = np.unique(angles[mine], return_inverse=True)[1]
            groups[mine] = np.where(rank < rank.max(), rank, 0)
    return [part for k in range(_MOST_FOLDS) if (part := (groups > 0) & (groups % _MOST_FOLDS == k)).any()]


def choose(squares: Real) -> int:
    """The simplest of `CHOICES` whose error is nearly the least, from mean squares (frequencies, choices).

    To displace the dipolar sheet it must win by a clear margin, over the whole band or at a typical frequency: one
    resonance that no model follows can dominate the first. Errors within the data's rounding count as equal.
    """
    squares = np.fmin(squares[np.isfinite(squares[:, 0])], 1e6) + 1e-14
    if not squares.size:
        return 0
    errors = np.sqrt(squares.mean(axis=0))
    best = int(np.argmax(errors <= 1.05 * errors.min()))
    typical = np.exp(np.log(squares[:, best] / squares[:, 0]).mean() / 2)
    return best if min(errors[best] / errors[0], typical) < 0.75 else 0

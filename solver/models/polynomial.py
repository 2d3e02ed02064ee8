"""The polynomial model of spatial dispersion: the sheet matrix X as a polynomial in kx and ky.

X(k) = Σ C[x, y]·kx^x·ky^y over x + y ≤ order, on the fields (Ex, Ey, gx, gy). Its order is 2 or 4. The dipolar sheet
is a special case of order 2, and is written as order 0.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import islice
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Flags, Indices, Real
from ..fitting.band import k0_chis
from ..fitting.basis import Basis, as_polynomial, monomials
from ..fitting.design import Design, Setting
from ..fitting.dipolar import Fitter, design_key
from ..fitting.model_fitter import Arrays, FitSetup, FrequencyFit, ModelFit, ModelFitter, Note, Refinement
from ..fitting.problem import Problem
from ..samples import Band, Samples
from ..sheets.sheet import MatrixSheet
from ..sheets.symmetry import OPERATIONS, Unknowns, allowed, free_directions
from ..waves.media import cos_sin, wavenumber
from .dipolar import DipolarModel
from .interface import ModelArray, SheetModel, Unsupported, Use
from .polynomial_kernel import SIGNATURE, scattering_matrices

FIELDS = ("Ex", "Ey", "gx", "gy")
_NEW = 1e-6  # a term is dropped if lower terms reproduce all but this share of its effect on the samples
_MOST_FOLDS = 4
_SECONDS = {2: 0.01, 4: 0.02, "auto": 0.15}

# The candidates for "auto", simplest first: an order, and a ridge penalty on the terms that the order before it lacks.
# The work files of a store refer to them by position.
CHOICES = ((0, 0.0), (2, 0.1), (2, 0.01), (2, 0.0), (4, 0.1), (4, 0.01), (4, 0.001), (4, 0.0))


@cache
def _kernel() -> Callable[..., None]:
    from ..compiled.cache import compile_cached  # it imports numba, which is slow

    compiled: Callable[..., None] = compile_cached(scattering_matrices, SIGNATURE)
    return compiled


def polynomial_sheet(coefficients: Complex, nodes: Indices, kt: Real, phi: Real) -> MatrixSheet:
    """The sheet of the dimensionless `coefficients[nodes]`, (…, terms, 4, 4). `nodes`, kt and φ broadcast."""
    arrays = np.broadcast_arrays(nodes.astype(np.int64), kt.astype(float), *cos_sin(phi))
    values, terms = np.empty((*arrays[0].shape, 4, 4), complex), coefficients.shape[1]
    flat = np.ascontiguousarray(coefficients).reshape(-1, terms, 16)
    _kernel()(flat, np.array(monomials(4)[:terms]), *(array.flatten() for array in arrays), values.reshape(-1, 4, 4))
    return MatrixSheet(values)


def term_name(x: int, y: int) -> str:
    return " ".join(k + (f"^{n}" if n > 1 else "") for k, n in (("kx", x), ("ky", y)) if n) or "1"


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
    """Marks the columns that the earlier columns don't span, by Gram–Schmidt with reorthogonalization."""
    lengths = np.linalg.norm(matrix, axis=0)
    span, kept = np.zeros((len(matrix), 0), complex), np.zeros(len(lengths), bool)
    for i in np.flatnonzero(lengths > 1e-12 * lengths.max(initial=0)):
        rest = matrix[:, i] / lengths[i]
        for _ in range(2):  # the second pass removes what rounding left of the first
            rest = rest - span @ (span.conj().T @ rest)
        if np.linalg.norm(rest) > tolerance:
            span, kept[i] = np.column_stack([span, rest / np.linalg.norm(rest)]), True
    return kept


class PolynomialTerms:
    """Fits one order at one frequency. The unknowns are the dipolar ones, then each further allowed term by degree."""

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
        self.names = [*unknowns.names, *np.array(names)[new].tolist()]
        self._highest = np.concatenate(
            [np.zeros(len(unknowns.names), bool), np.array(degrees)[new] >= (3 if order > 2 else 0)]
        )
        all_terms = np.concatenate([as_polynomial(unknowns.basis, order), np.array(extra)[new]])
        self.basis = Basis(all_terms, as_polynomial(unknowns.fixed, order))
        self._symmetry, self._reciprocal = symmetry, reciprocal
        self._fitters: dict[Any, tuple[Flags, Fitter]] = {}

    def _determined(self, samples: Samples, used: Flags, setting: Setting) -> tuple[Flags, Fitter]:
        """The terms that these samples determine, and a fitter of those terms alone."""
        key = design_key(samples, used, setting, self.basis)
        if key not in self._fitters:
            if len(self._fitters) > 2 * _MOST_FOLDS:
                self._fitters.clear()
            kept = independent_columns(Design(samples[used], setting, self.basis).generic_jacobian, _NEW)
            self._fitters[key] = kept, Fitter(self.basis.subset(kept), 1, self._symmetry, self._reciprocal)
        return self._fitters[key]

    def fit(self, band: Band, setting: Setting, dipolar: Complex, ridge: float, checked: bool) -> Refinement | None:
        """Descends from the linear estimate and from the dipolar unknowns, and keeps the better result.

        Returns None if neither gives a fit. The sheet is tested for gain only if `checked`.
        """
        try:
            with np.errstate(all="ignore"):
                fit = self._fit(band, setting, dipolar, ridge, checked)
        except np.linalg.LinAlgError:
            return None
        return fit if np.isfinite(fit.solution.residual) else None

    def _fit(self, band: Band, setting: Setting, dipolar: Complex, ridge: float, checked: bool) -> Refinement:
        samples, used = band.samples, band.used
        kept, fitter = self._determined(samples, used, setting)
        design, linear, _ = fitter.prepare(samples, used, setting)
        plain = np.pad(dipolar, (0, len(kept) - len(dipolar)))[kept]
        # The ridge is scaled by each term's effect on T and R, so that it means the same on and off a resonance.
        effect = np.linalg.norm(Problem(design, samples, used).misfit(plain[None])[1][0], axis=0)
        gain_test = fitter.gain_test if checked else None
        problem = Problem(design, samples, used, ridge * effect * self._highest[kept], gain_test)
        minima = problem.polish(np.stack([linear, plain]))
        best = int(minima.cost.argmin())
        converged = bool(minima.converged[best]) or (checked and problem.has_settled(minima.values[best]))
        solution = problem.assess(minima.values[best], converged, searched=False)
        coefficients = fitter.basis.coefficients(solution.values, setting.k0)
        return Refinement(replace(solution, values=solution.values[:0]), coefficients, ~kept)


def folds(samples: Samples) -> list[Flags]:
    """The groups of training samples that cross-validation leaves out in turn.

    The smallest and the largest θ always stay in, because the fit is meant to interpolate.
    """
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


def _too_few_angles(theta: Real, direction: NDArray[Any], order: int) -> str:
    """A warning if the samples of one frequency have too few values of θ for an order. Otherwise it is empty.

    A polynomial of degree n needs n + 1 points on a line through k = 0, and each oblique θ gives at most two.
    """
    count = max(len(np.unique(np.abs(theta[direction == side]).round(6))) for side in (0, 1))
    if not 0 < count <= order // 2:
        return ""
    return (
        f"A polynomial of order {order} needs {order // 2 + 1} values of θ, but the samples fitted have {count}. Its "
        "T and R at any other θ may be far off. Add values of θ, or lower the order."
    )


class PolynomialFitter(ModelFitter):
    """Fits the order that `spatial_order` names, or chooses one for each cell by cross-validation."""

    models = ("polynomial",)

    def __init__(self, setup: FitSetup, frequencies: int = 1) -> None:
        super().__init__(setup, frequencies)
        order = setup.spatial_order
        self._automatic, self.seconds = order == "auto", _SECONDS[order]
        self._choices = [i for i, c in enumerate(CHOICES) if c[0] and (self._automatic or c == (order, 0))]
        self._highest = CHOICES[self._choices[-1]][0]

    @cached_property
    def _terms(self) -> dict[int, PolynomialTerms]:
        known = self.setup.unknowns, self.setup.symmetry, self.setup.reciprocal
        return {order: PolynomialTerms(*known, order) for order in {CHOICES[i][0] for i in self._choices}}

    def axes(self, bands: Sequence[Band]) -> Mapping[str, Sequence[Any]]:
        return {"term": [term_name(*powers) for powers in monomials(self._highest)], "row": FIELDS, "column": FIELDS}

    def warnings(self, bands: Sequence[Band]) -> list[str]:
        if not self._automatic:
            parts = (part.samples[part.used] for band in bands for _, part in band.frequencies())
            return list(islice(filter(None, (_too_few_angles(s.theta, s.direction, self._highest) for s in parts)), 1))
        if not any(folds(band.samples[band.used]) for band in bands):
            return ['spatial_order = "auto" needs three values of θ to fit, so the sheet stays dipolar.']
        return []

    def refine(self, fit: FrequencyFit) -> None:
        fit.errors = np.full(len(CHOICES), np.nan)
        if not fit.solutions:
            return
        setting = self.setup.setting(fit.frequency)
        start = min(fit.solutions, key=lambda solution: (solution.gain > 0, solution.residual)).values
        fit.refinements = self._candidates(fit.band, setting, start, checked=True)
        if not self._automatic:
            return
        training, errors = fit.band.samples[fit.band.used], []
        # If the other samples leave the sheet ambiguous, a fold is scored on the branch that all the samples chose.
        starts = start[None] if fit.solutions[0].searched else None
        for fold in folds(training):
            for plain in self.dipolar.fit(training, ~fold, setting, starts, checked=False)[:1]:
                found = self._candidates(Band(training, ~fold), setting, plain.values, checked=False)
                higher = [found[i].solution.held_out_error if i in found else np.inf for i in self._choices]
                errors.append([plain.held_out_error, *higher])
        if errors:
            fit.errors = np.mean(np.square(errors), axis=0)

    def _candidates(self, band: Band, setting: Setting, dipolar: Complex, checked: bool) -> dict[int, Refinement]:
        found = {
            i: self._terms[CHOICES[i][0]].fit(band, setting, dipolar, CHOICES[i][1], checked) for i in self._choices
        }
        return {i: fit for i, fit in found.items() if fit}

    def finish(self, band: Band, fits: Sequence[FrequencyFit], windows: Sequence[Arrays]) -> ModelFit:
        choice = choose(np.array([fit.errors for fit in fits])) if self._automatic else self._choices[0]
        order, chosen = CHOICES[choice][0], [fit.refinements.get(choice) for fit in fits]
        polynomial = np.full((len(fits), len(monomials(self._highest)), 4, 4), complex(np.nan, np.nan))
        solutions = []
        for row, (fit, refined) in enumerate(zip(fits, chosen, strict=True)):
            if refined:
                polynomial[row] = 0
                polynomial[row, : len(monomials(order))] = refined.coefficients.reshape(-1, 4, 4)
            elif fit.solutions:
                polynomial[row] = as_polynomial(k0_chis(self.setup, fit)[0], self._highest)
            solutions.append(refined.solution if refined else next(iter(fit.solutions), None))
        arrays = {
            "polynomial": polynomial / wavenumber(band.frequency)[:, None, None, None],
            "spatial_order": np.array([order if refined else 0 for refined in chosen], np.int8),
        }
        title = f"A sheet of order {order}" if order else "A dipolar sheet"
        more = {"arrays": arrays, "figures": {"order": order}, "notes": self._dropped(band, chosen, order)}
        return ModelFit.of_solutions("polynomial", title, band, solutions, **more)

    def _dropped(self, band: Band, chosen: Sequence[Refinement | None], order: int) -> list[Note]:
        dropped = {f: fit.dropped for f, fit in zip(band.frequency, chosen, strict=True) if fit and fit.dropped.any()}
        if not dropped:
            return []
        names = np.array(self._terms[order].names)
        terms = names[np.any(list(dropped.values()), axis=0)]
        text = (
            f"The samples don't determine {len(terms)} of the polynomial's {len(names)} terms {{where}}, so those are "
            f"dropped: {'; '.join(terms[:12])}{'; …' if len(terms) > 12 else ''}. This matters only at angles or on "
            "a side that the samples don't cover, and a sweep there is warned of."
        )
        return [Note("dropped", text, list(dropped))]

    def facts(self, figures: Sequence[Mapping[str, Any]], dipolar_error: float) -> dict[str, str]:
        orders = sorted({cell["order"] for cell in figures if "order" in cell})
        text = " or ".join(map(str, orders)) + (", by cross-validation" if self._automatic else "")
        return (
            {"spatial order": text + (f" (dipolar: {dipolar_error:.3g} RMS)" if any(orders) else "")} if orders else {}
        )


class PolynomialModel(SheetModel):
    """The coefficients have poles of several orders, so between frequencies the scattering matrix is interpolated."""

    name = "polynomial"
    fitter = PolynomialFitter
    builds_on_chi = True
    stored: ClassVar[Mapping[str, ModelArray]] = {
        "polynomial": ModelArray(
            ("frequency", "term", "row", "column"), "complex128", "X/k0 as a polynomial in kx and ky", {"units": "m"}
        ),
        "spatial_order": ModelArray(("frequency",), "int8", "the order fitted"),
    }
    extrapolation = ", which a polynomial does badly"

    def __init__(self, arrays: Arrays, setup: FitSetup) -> None:
        super().__init__(arrays, setup)
        self._order = int(arrays["spatial_order"].max())
        coefficients = arrays["polynomial"][self._fitted, : len(monomials(self._order))]
        k0 = wavenumber(self.nodes.frequency)[:, None, None, None]
        self._coefficients = np.asarray(k0 * coefficients, complex)
        used = (np.isfinite(arrays["sample_value"]) & ~arrays["sample_held_out"])[self._fitted]
        rows = zip(arrays["sample_theta"][self._fitted], arrays["sample_direction"][self._fitted], used, strict=True)
        notes = (_too_few_angles(theta[mine], direction[mine], self._order) for theta, direction, mine in rows)
        self._notes = list(islice(filter(None, notes), 1))

    @classmethod
    def from_arrays(cls, arrays: Arrays, setup: FitSetup) -> SheetModel:
        return cls(arrays, setup) if arrays["spatial_order"].any() else DipolarModel(arrays, setup)

    def sheet(self, frequency: Real, kt: Real, phi: Real) -> MatrixSheet:
        def at(nodes: Indices) -> Complex:
            return polynomial_sheet(self._coefficients, nodes, kt, phi).values

        return self._interpolated(at, frequency, kt, phi)

    def unsupported(self, use: Use) -> Unsupported:
        # A homogeneous polynomial of degree n in kx and ky is determined by its values on n + 1 lines.
        return replace(self._not_sampled(use, planes=self._order + 1), notes=self._notes)

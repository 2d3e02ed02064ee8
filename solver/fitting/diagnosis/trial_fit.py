"""Quick dipolar fits under many remedies at once, in which a remedy's own numbers can be fitted too.

Beside the sheet, let a be the four waves that arrive and b those that leave, referred to unit impedance. Then

    σ·(f_back − f_front) + j·X·(f_back + f_front)/2 = 0,    a = through·incident + inner·b,

and the waves that come out are outer·incident + through·b. Linear least squares on the first equation gives a start,
and Levenberg–Marquardt then minimizes the misfit of T and R. χ is free at each frequency, and the remedy's numbers
are shared by all frequencies, so χ is eliminated from each step (a Schur complement).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Complex, Real
from ...sheets.sheet import acting_fields
from ...waves.media import cos_sin
from .observations import Observations, Scene, scene, scopes
from .records import SHIFTS, Constraints, Remedy

# What a and b add to σ·(f_back − f_front), and to the mean field (f_back + f_front)/2.
_JUMP_IN, _JUMP_OUT = np.kron([[-1, -1], [-1, 1]], np.eye(2)), np.kron([[1, 1], [-1, 1]], np.eye(2))
_MEAN_IN, _MEAN_OUT = np.kron([[1, 1], [1, -1]], np.eye(2)) / 2, np.kron([[1, 1], [-1, 1]], np.eye(2)) / 2

_CALL = 120  # the fixed cost of one evaluation, in columns
_LARGEST_EPS = 150.0
_DIFFERENCE = 1e-6  # the step of a finite difference, in radians of phase or as a share of ε


def _basis(constraints: Constraints) -> tuple[Complex, Complex]:
    unknowns = constraints.unknowns()
    return unknowns.basis.astype(complex), unknowns.fixed


@dataclass(frozen=True)
class Outcome:
    """A fit under one remedy."""

    remedy: Remedy
    misfit: float  # the RMS of `residual` over the samples
    residual: Complex  # (rows, columns, 4)
    slack: dict[str, float]  # for each number that was fitted: the norm of the residual if it is off by one unit


class Freedom(NamedTuple):
    """How easily a sheet fits any values at the angles of the samples."""

    share: float  # the rank of the Jacobian over the number of samples
    blind: bool  # whether χ can make up for a shift of both planes, so that a good fit proves little


class TrialFitter:
    """Fits one set of observations. `work` counts the columns solved, which is what a search has to limit."""

    def __init__(self, seen: Observations, constraints: Constraints) -> None:
        self.seen, self.constraints, self.work = seen, constraints, 0
        self._incident, self._detectors = seen.vectors
        level, tilted = (acting_fields(kt, *cos_sin(seen.phi)).astype(complex) for kt in (0, 1))
        self._level, self._tilt = level, tilted - level  # L is linear in kt
        self._freedom: dict[Constraints, Freedom] = {}
        self._count = max(int(seen.present.sum()), 1)

    def scores(self, remedies: Sequence[Remedy]) -> Real:
        """The misfit of the linear start under each remedy: rough, and several times cheaper than `fit`."""
        view, constraints = scene(self.seen, remedies), remedies[0].constraints or self.constraints
        residual = self._residual(view, self._start(view, constraints), constraints)[0]
        return self._rms(np.where(np.abs(residual) < 2, residual, 2))

    def fit(self, remedies: Sequence[Remedy], free: Sequence[str] = (), patient: bool = False) -> list[Outcome]:
        """Fits χ, and the numbers named in `free`, from each remedy. They must share their constraints.

        Unless it is `patient`, it soon gives up a start that makes slow progress or is far behind another.
        """
        remedies, constraints = list(remedies), remedies[0].constraints or self.constraints
        view = scene(self.seen, remedies)
        values = self._start(view, constraints)
        residual, jacobian = self._linearize(remedies, values, free, constraints, view)
        misfit, damping = self._rms(residual), np.full(len(remedies), 1e-5)
        active = np.arange(len(remedies))
        for count in range(20 if patient else 10):
            step, moves, _ = _step(residual[active], jacobian[active], values[active], damping[active])
            tried = [self._moved(remedies[i], free, move) for i, move in zip(active, moves, strict=True)]
            new_residual, new_jacobian = self._linearize(tried, values[active] + step, free, constraints)
            before, after = misfit[active], self._rms(new_residual)
            better = after < before
            won = active[better]
            for i in np.flatnonzero(better):
                remedies[active[i]] = tried[i]
            values[won] += step[better]
            residual[won], jacobian[won], misfit[won] = new_residual[better], new_jacobian[better], after[better]
            damping[active] = np.where(better, damping[active] / 10, np.maximum(damping[active] * 30, 0.01))
            going = (np.abs(after - before) > (0.002 if patient else 0.02) * before) & (misfit[active] > 1e-7)
            if count > 1 and not patient:
                going &= (after < 0.7 * before) | (misfit[active] < 1.5 * misfit.min())
            active = active[going]
            if not active.size:
                break
        slack = (
            _step(residual, jacobian, values, 0 * damping)[2]
            if free and patient
            else np.zeros((len(values), len(free)))
        )
        shape = self.seen.value.shape
        return [
            Outcome(each, float(misfit[i]), residual[i].reshape(shape), dict(zip(free, slack[i], strict=True)))
            for i, each in enumerate(remedies)
        ]

    def freedom(self, constraints: Constraints) -> Freedom:
        """Measured on the Jacobian at a random χ, so that it depends on the angles and not on the values."""
        if constraints not in self._freedom:
            seen, view = self.seen, scene(self.seen, [Remedy()])
            size = len(constraints.unknowns().names)
            values = np.random.default_rng(0).uniform(0.2, 0.6, (1, len(seen.k0), size, 2)) @ np.array([1, -1j])
            residual, jacobian = (_finite(each[0]) for each in self._residual(view, values, constraints, slope=True))
            vectors, sizes, _ = np.linalg.svd(jacobian, full_matrices=False)
            span = vectors * (sizes > 1e-7 * sizes.max())[:, None]
            path = (view.kz[0, ..., None, :] * seen.crossings).sum(axis=-1).reshape(residual.shape)
            shift = _finite(path * (residual + view.value[0].reshape(residual.shape)))[..., None]
            left = np.linalg.norm(shift - span @ (span.conj().mT @ shift))
            rank = np.count_nonzero(sizes > 1e-7 * sizes.max())
            self._freedom[constraints] = Freedom(rank / self._count, bool(left <= 5e-3 * np.linalg.norm(shift)))
        return self._freedom[constraints]

    def _rms(self, residual: Complex) -> Real:
        squares = (np.abs(residual) ** 2).reshape(len(residual), -1).sum(axis=1)
        return np.where(np.isnan(squares), np.inf, np.sqrt(squares / self._count))

    def _moved(self, remedy: Remedy, free: Sequence[str], move: Real) -> Remedy:
        """A unit of `move` is one radian of phase for a length, and a factor of e for an ε."""
        numbers = dict(remedy.numbers)
        for name, amount in zip(free, move.tolist(), strict=True):
            if name.endswith("eps"):
                numbers[name] = min(max(numbers[name] * np.exp(amount), 1.0), _LARGEST_EPS)
            else:
                numbers[name] += amount / float(self.seen.k0.mean())
        if "thickness" in numbers:
            numbers["thickness"] = abs(numbers["thickness"])
        return replace(remedy, numbers=numbers)

    def _start(self, view: Scene, constraints: Constraints) -> Complex:
        """k0·χ, (remedies, rows, unknowns). A missing T or R is estimated from the continuity of E."""
        seen, (basis, fixed) = self.seen, _basis(constraints)
        source = view.through * self._incident
        outside = view.value if seen.is_linear else np.einsum("fcij,hfci->hfcj", self._detectors.conj(), view.value)
        known = np.repeat(seen.present.reshape(*seen.kt.shape, 2, 2).any(axis=-1), 2, axis=-1)
        known = known & (np.abs(view.through) > 1e-6)
        leaving = np.where(known, (outside - view.outer * self._incident) / np.where(known, view.through, 1), 0)
        opposite = np.roll(source + (1 + view.inner) * leaving, 2, axis=-1)
        leaving = np.where(known, leaving, (opposite - source) * (1 + view.inner).conj() / _squared(1 + view.inner))
        arriving = source + view.inner * leaving
        acting = self._level + view.kt[..., None, None] * self._tilt
        fields = (acting * _times(_MEAN_IN, arriving, _MEAN_OUT, leaving)[..., None, :]).sum(axis=-1)
        target = -_times(_JUMP_IN, arriving, _JUMP_OUT, leaving)
        if fixed.any():
            target = target - 1j * seen.k0[..., None] * ((fields @ fixed.T)[..., None, :] @ acting)[..., 0, :]
        dipoles = (fields.reshape(-1, 6) @ basis.transpose(2, 1, 0).reshape(6, -1)).reshape(*fields.shape, -1)
        weight = np.asarray(seen.present.any(axis=-1))[..., None, None]
        system = ((1j * weight * acting.mT) @ dipoles).reshape(*fields.shape[:2], -1, len(basis))
        system, target = _finite(system), _finite(target).reshape(*system.shape[:3], 1)
        return _solve(system.conj().mT @ system, system.conj().mT @ target, 1e-12)[..., 0]

    def _residual(self, view: Scene, values: Complex, constraints: Constraints, slope: bool = False) -> list[Complex]:
        """The model minus the data, (remedies, rows, samples), and with `slope` its Jacobian over the unknowns."""
        seen, (basis, fixed) = self.seen, _basis(constraints)
        self.work += _CALL + len(values) * seen.kt.size * (1 + slope + len(basis) // 15)
        chi = np.tensordot(values, basis, 1) + seen.k0[..., None] * fixed
        acting = self._level + view.kt[..., None, None] * self._tilt
        sheet = 1j * acting.mT @ chi[:, :, None] @ acting
        on_arriving, on_leaving = (
            jump + (sheet.reshape(-1, 4) @ mean).reshape(sheet.shape)
            for jump, mean in ((_JUMP_IN, _MEAN_IN), (_JUMP_OUT, _MEAN_OUT))
        )
        source, system = view.through * self._incident, on_leaving + on_arriving * view.inner[..., None, :]
        inverse = _inverse(system)
        leaving = -(inverse @ (on_arriving @ source[..., None]))[..., 0]
        outside = view.outer * self._incident + view.through * leaving
        if not seen.is_linear:
            outside = (self._detectors @ outside[..., None])[..., 0]
        found = [np.where(seen.present, outside - view.value, 0).reshape(*values.shape[:2], -1)]
        if slope:
            mean_field = _times(_MEAN_IN, source + view.inner * leaving, _MEAN_OUT, leaving)
            fields = (acting @ mean_field[..., None])[..., 0]
            dipoles = (fields.reshape(-1, 6) @ basis.transpose(2, 1, 0).reshape(6, -1)).reshape(*fields.shape, -1)
            reading = -1j * seen.present[..., None] * self._detectors * view.through[..., None, :]
            found.append((reading @ inverse @ acting.mT @ dipoles).reshape(*found[0].shape, -1))
        return found

    def _linearize(
        self,
        remedies: list[Remedy],
        values: Complex,
        free: Sequence[str],
        constraints: Constraints,
        view: Scene | None = None,
    ) -> tuple[Complex, Complex]:
        """The residual and its Jacobian: exact for χ and the planes, and by finite differences for the media."""
        seen, view = self.seen, view or scene(self.seen, remedies)
        residual, jacobian = self._residual(view, values, constraints, slope=True)
        slopes = {}
        for side, name in enumerate(SHIFTS):
            if name in free:
                rate = seen.k0[..., None] / seen.k0.mean() * view.kz[..., side, None] * seen.crossings[..., side]
                slopes[name] = (-1j * rate * view.value * scopes(seen, remedies)).reshape(residual.shape)
        if media := [name for name in free if name not in SHIFTS]:
            nudged = [self._moved(each, [name], np.array([_DIFFERENCE])) for name in media for each in remedies]
            others = self._residual(scene(seen, nudged), np.tile(values, (len(media), 1, 1)), constraints)[0]
            slopes |= zip(media, (others.reshape(-1, *residual.shape) - residual) / _DIFFERENCE, strict=True)
        return residual, np.concatenate([jacobian, *(slopes[name][..., None] for name in free)], axis=-1)


def _finite(values: Complex) -> Complex:
    return np.where(np.isfinite(values), values, 0)


def _squared(values: Complex) -> Real:
    return np.asarray(np.abs(values) ** 2 + 1e-9)


def _times(first: NDArray[Any], arriving: Complex, second: NDArray[Any], leaving: Complex) -> Complex:
    """first·arriving + second·leaving, for arrays of one shape (…, 4)."""
    return np.asarray((arriving.reshape(-1, 4) @ first.T + leaving.reshape(-1, 4) @ second.T).reshape(leaving.shape))


def _inverse(matrices: Complex) -> Complex:
    """NaN for a matrix that is singular."""
    try:
        return np.asarray(np.linalg.inv(matrices), complex)
    except np.linalg.LinAlgError:
        regular = (np.abs(np.linalg.det(matrices)) > 0)[..., None, None]
        return np.where(regular, np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[-1]))), np.nan)


def _solve(gram: Complex, right: Complex, damping: float | Real) -> Complex:
    """Solves normal equations with `damping` added to the diagonal, so that unseen unknowns stay at zero."""
    diagonal = np.diagonal(gram, axis1=-2, axis2=-1).real
    added = 1e-12 * diagonal + damping
    return _finite(_inverse(gram + added[..., None] * np.eye(gram.shape[-1])) @ right)


def _step(residual: Complex, jacobian: Complex, values: Complex, damping: Real) -> tuple[Complex, Real, Real]:
    """The damped Gauss–Newton step in χ and in the real numbers, and how strongly the samples fix each number."""
    count = values.shape[-1]
    both = np.concatenate([jacobian, residual[..., None]], axis=-1)
    gram = _finite(both.conj().mT @ both)
    # Near a resonance χ is large and T hardly depends on it, so a step is measured against |χ|.
    scale = 1 + np.abs(values) ** 2
    solved = _solve(gram[..., :count, :count], gram[..., :count, count:], (damping[:, None, None] + 1e-12) / scale**2)
    if jacobian.shape[-1] == count:
        return -solved[..., 0], np.zeros((len(values), 0)), np.zeros((len(values), 0))
    reduced = (gram[..., count:-1, count:] - gram[..., count:-1, :count] @ solved).sum(axis=1).real
    identity = np.eye(reduced.shape[1])
    covariance = _inverse(reduced[..., :-1] + (1e-3 * damping[:, None, None] + 1e-6) * identity).real
    moves = _finite(-(covariance @ reduced[..., -1:])[..., 0]).real
    moves = moves / np.maximum(1, np.abs(moves).max(axis=1, initial=0, keepdims=True) / 0.7)
    step = -solved[..., -1] - (solved[..., :-1] @ moves[:, None, :, None])[..., 0]
    return step, moves, 1 / np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))

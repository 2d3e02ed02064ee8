"""From the form Q to the sheet's matrix M and its error, in NumPy. `kernel.py` does the same in compiled code.

With Q = [[A, B], [Bᴴ, C]], the M that obeys all the relations best is A⁻¹·B. Their residual is V = C − Bᴴ·A⁻¹·B. As in
any least-squares problem, the variance of M is proportional to the residual times the inverse of the normal matrix:

    variance of M[i, j] ∝ A⁻¹[i, i]·V[j, j].

M is then averaged with its reciprocal twin M(−k)ᵀ, weighted by those variances. Last, its singular values are clipped
to 1.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Complex, Real

RIDGE = 1e-14  # of Q's trace. It is added to the diagonal, where rounding could leave Q indefinite.
SMALL_RESIDUAL = 1e-6  # of Q's trace. Smaller residuals weigh the same, so that rounding never sets a weight.
OTHER_SIDE = 0.1  # the share of one side's residual that reaches light from the other side, by reflections


@dataclass(frozen=True)
class MatrixConstraints:
    """What is known of M besides the relations.

    Attributes:
        only_side: The lit side (0 or 1) if the data have just one, and else None. The relations then determine M only
            together with what lies on the far side. M gets the two columns of the lit side, with that load included.
    """

    reciprocal: bool
    passive: bool
    only_side: int | None


def predict(
    form: Complex, opposite: Complex, load: Complex, constraints: MatrixConstraints
) -> tuple[Complex, Real, Real]:
    """Returns M, (..., 4, 4), and two measures of its error for light from each side, (..., 2).

    The first is the spread √(tr A⁻¹·tr V). The second is the RMS distance by which the constraints moved M.

    Args:
        form: Q at k, (..., 8, 8).
        opposite: Q at −k, in the same frame.
        load: (..., 2, 2), the reflection that the far side shows to the sheet. It is used only with `only_side`.
        constraints: What M must obey.
    """
    lit = constraints.only_side
    raw, rows, columns = _least_squares(form, load, lit)
    twin, twin_rows, twin_columns = (raw, rows, columns) if opposite is form else _least_squares(opposite, load, lit)
    matrix = raw
    if lit is None:
        if constraints.reciprocal:
            own = rows[..., None] * (columns + SMALL_RESIDUAL * _trace(form)[..., None])[..., None, :]
            other = (twin_columns + SMALL_RESIDUAL * _trace(opposite)[..., None])[..., None] * twin_rows[..., None, :]
            share = (own / (own + other)).repeat(2, axis=-1).repeat(2, axis=-2)
            matrix = raw + share * (twin.mT - raw)
        if constraints.passive:
            matrix = _clipped(matrix, np.eye(4))
        residual = (1 - OTHER_SIDE) * columns + OTHER_SIDE * columns[..., ::-1]
    else:
        matrix, residual = _one_sided(raw, twin, load, constraints, lit), columns
    moved = (np.abs(matrix - raw) ** 2).sum(axis=-2).reshape(*matrix.shape[:-2], 2, 2).sum(axis=-1) / 8
    return matrix, np.sqrt(2 * rows.sum(axis=-1, keepdims=True) * residual), np.sqrt(moved)


def _trace(form: Complex) -> Real:
    return np.asarray(np.trace(form, axis1=-2, axis2=-1).real)


def _ports(side: int) -> slice:
    return slice(2 * side, 2 * side + 2)


def _least_squares(form: Complex, load: Complex, lit: int | None) -> tuple[Complex, Real, Real]:
    """Returns A⁻¹·B, and the traces of A⁻¹ and of V over each side."""
    form = form + RIDGE * _trace(form)[..., None, None] * np.eye(8)
    if lit is not None:  # on the far side, a = load·b
        far, change = _ports(1 - lit), np.broadcast_to(np.eye(8, dtype=complex), form.shape).copy()
        change[..., 4:, :4][..., far, far] = -load
        form = change.conj().mT @ form @ change
    inverse = np.linalg.inv(form[..., :4, :4])
    matrix = np.linalg.solve(form[..., :4, :4], form[..., :4, 4:])  # V is far smaller than the error of A⁻¹
    residual = form[..., 4:, 4:] - form[..., 4:, :4] @ matrix
    if lit is not None:
        matrix[..., far] = 0
    rows, columns = (np.abs(np.diagonal(m, axis1=-2, axis2=-1).real) for m in (inverse, residual))
    return np.asarray(matrix, complex), rows[..., ::2] + rows[..., 1::2], columns[..., ::2] + columns[..., 1::2]


def _gains(matrix: Complex, power: Complex | Real) -> tuple[Real, Complex]:
    """The eigenvalues and eigenvectors of Mᴴ·power·M, with each eigenvalue raised to at least 1."""
    values, vectors = np.linalg.eigh(matrix.conj().mT @ power @ matrix)
    return np.maximum(values, 1), vectors


def _clipped(matrix: Complex, power: Complex | Real) -> Complex:
    """The nearest passive matrix: each singular value above 1 is set to 1."""
    gains, vectors = _gains(matrix, power)
    return np.asarray(matrix @ (vectors / np.sqrt(gains)[..., None, :]) @ vectors.conj().mT)


def _one_sided(raw: Complex, twin: Complex, load: Complex, constraints: MatrixConstraints, lit: int) -> Complex:
    """Only R has a reciprocal twin here. Clipping disturbs that, so a second round scales the pair as a whole."""
    near, far = _ports(lit), _ports(1 - lit)
    power = np.broadcast_to(np.eye(4, dtype=complex), raw.shape).copy()
    power[..., far, far] -= load.conj().mT @ load
    pair = np.stack([raw, twin])
    for first in (True, False):
        if constraints.reciprocal:
            pair[..., near, near] = (pair[..., near, near] + pair[::-1, ..., near, near].mT) / 2
        if not constraints.passive:
            break
        if first:
            pair = _clipped(pair, power)
        elif constraints.reciprocal:
            pair = pair / np.sqrt(_gains(pair, power)[0].max(axis=(0, -1)))[..., None, None]
    return np.asarray(pair[0])

"""Many small linear systems at once, some of which may be singular."""

import numpy as np

from .arrays import Complex

# An amplitude this large is the reciprocal of a rounding error, so the point is taken to be a pole.
POLE = 1e13

# Replaces a pivot of exactly zero in a cascade. A true pole then exceeds POLE, while a lossless mode that is trapped
# between two mirrors, and that no incident wave excites, leaves the result finite.
SMALLEST_PIVOT = 1e-17


def solve_or_nan(system: Complex, source: Complex) -> Complex:
    """Return system⁻¹·source, with NaN for the points at a pole.

    The method is LU factorization with partial pivoting, after scaling each column and row to a largest entry of 1.
    """
    with np.errstate(all="ignore"):
        columns = 1 / np.abs(system).max(axis=-2, keepdims=True)
        rows = 1 / np.abs(system * columns).max(axis=-1, keepdims=True)
        system, source = rows * system * columns, rows * source
        try:
            solution = np.linalg.solve(system, source)
        except np.linalg.LinAlgError:
            regular = (np.abs(np.linalg.det(system)) > 0)[..., None, None]
            solution = np.linalg.solve(np.where(regular, system, np.eye(system.shape[-1])), source)
            solution = np.where(regular, solution, np.nan)
        solution = solution * columns.mT
        finite = np.abs(solution).max(axis=(-2, -1), keepdims=True) < POLE
    return np.where(finite, solution, complex(np.nan, np.nan))

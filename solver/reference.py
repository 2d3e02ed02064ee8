"""The NumPy back end: the transition conditions σ(f_back − f_front) = −jX(f_back + f_front)/2, solved as written."""

import numpy as np

from .arrays import Complex
from .incidence import Incidence
from .media import wave_fields
from .sheet import Sheet

SIGMA = np.roll(np.eye(4), 2, axis=0)  # swaps E and g

# An amplitude this large is the reciprocal of rounding error: the point is a pole.
POLE = 1e13


def waves(e: Complex, g: Complex) -> Complex:
    """The fields f of a TM and a TE wave as columns, (..., 4, 2), from their E and g, each (..., 2)."""
    e, g = np.broadcast_arrays(e, g)
    return np.concatenate([e[..., None] * np.eye(2), g[..., None] * np.eye(2)], axis=-2)


def scatter_numpy(sheet: Sheet, light: Incidence, matched: bool = False) -> tuple[Complex, Complex]:
    """T and R, each (..., 2, 2). If `matched`, the waves on both sides have unit impedance, as stacks need."""
    e_lit, g_lit = wave_fields(light.lit, light.kz(light.lit))
    e_far, g_far = wave_fields(light.far, light.kz(light.far))
    if matched:
        e_lit = g_lit = e_far = g_far = np.ones_like(e_lit * e_far)
    s = light.sign
    half = 0.5j * s * light.k0[..., None, None] * sheet.matrix(light.kt, light.phi)

    # (σ + half)·transmitted·T = (σ − half)·(incident + reflected·R)
    transmitted = (SIGMA + half) @ waves(e_far, s * g_far)
    reflected = (half - SIGMA) @ waves(e_lit, -s * g_lit)
    # At grazing incidence the reflected wave cancels the incident one, with R = diag(1, −1). Solving for the
    # departure from that leaves a source of E alone for TM and of g alone for TE, and loses no digits there.
    source = (SIGMA - half) @ waves(2 * e_lit * [1, 0], 2 * s * g_lit * [0, 1])

    amplitudes = solve_or_nan(np.concatenate(np.broadcast_arrays(transmitted, reflected), axis=-1), source)
    return amplitudes[..., :2, :], amplitudes[..., 2:, :] + np.diag([1, -1])


def solve_or_nan(system: Complex, source: Complex) -> Complex:
    """system⁻¹·source, with NaN for the points at a pole."""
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

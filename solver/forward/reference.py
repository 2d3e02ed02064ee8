"""The NumPy back end for one sheet. It solves σ·(f_back − f_front) = −j·X·(f_back + f_front)/2 as a 4×4 system."""

import numpy as np

from ..arrays import Complex
from ..linear_systems import solve_or_nan
from ..sheets.sheet import MatrixSheet, Sheet
from ..waves.incidence import Incidence
from ..waves.media import wave_fields

SIGMA = np.roll(np.eye(4), 2, axis=0)  # swaps E and g


def waves(e: Complex, g: Complex) -> Complex:
    """Return the fields f of a TM and a TE wave as columns, (..., 4, 2), from their E and g, each (..., 2)."""
    e, g = np.broadcast_arrays(e, g)
    return np.concatenate([e[..., None] * np.eye(2), g[..., None] * np.eye(2)], axis=-2)


def scatter_numpy(sheet: Sheet | MatrixSheet, light: Incidence, matched: bool = False) -> tuple[Complex, Complex]:
    """Return T and R, each (..., 2, 2). If `matched`, the waves on both sides have unit impedance, as in a stack."""
    if isinstance(sheet, MatrixSheet):
        return sheet.blocks(light.sign)[:2] if matched else _scatter_matrix(sheet, light)
    e_lit, g_lit = wave_fields(light.lit, light.kz(light.lit))
    e_far, g_far = wave_fields(light.far, light.kz(light.far))
    if matched:
        e_lit = g_lit = e_far = g_far = np.ones_like(e_lit * e_far)
    s = light.sign
    half = 0.5j * s * light.k0[..., None, None] * sheet.matrix(light.kt, light.phi)

    # (σ + half)·transmitted·T = (σ − half)·(incident + reflected·R)
    transmitted = (SIGMA + half) @ waves(e_far, s * g_far)
    reflected = (half - SIGMA) @ waves(e_lit, -s * g_lit)
    # At grazing incidence the reflected wave cancels the incident one, with R = diag(1, −1). The unknown is the
    # difference from that R. The source then holds only E for TM and only g for TE, and no digits are lost.
    source = (SIGMA - half) @ waves(2 * e_lit * [1, 0], 2 * s * g_lit * [0, 1])

    amplitudes = solve_or_nan(np.concatenate(np.broadcast_arrays(transmitted, reflected), axis=-1), source)
    return amplitudes[..., :2, :], amplitudes[..., 2:, :] + np.diag([1, -1])


def _scatter_matrix(sheet: MatrixSheet, light: Incidence) -> tuple[Complex, Complex]:
    """Change the ports' impedances from 1 to those of the half-spaces.

    With p = (e + g)/2 and q = (e − g)/2 from each half-space's unit waves, S = (p − M·q)⁻¹·(M·p − q).
    """
    front, back = (wave_fields(m, kz) for m, kz in zip((light.front, light.back), light.outer_kz(), strict=True))
    e, g = (np.concatenate(np.broadcast_arrays(*pair), axis=-1)[..., None, :] for pair in zip(front, back, strict=True))
    minus, plus = np.eye(4) - sheet.values, np.eye(4) + sheet.values
    # Solving for S − 1 (TM) and S + 1 (TE) loses no digits at grazing incidence, where they vanish.
    is_tm = np.array([True, False, True, False])
    departure = solve_or_nan(minus * e + plus * g, np.where(is_tm, -2 * minus * e, 2 * plus * g))
    T, R = MatrixSheet(departure + np.diag(np.where(is_tm, 1, -1))).blocks(light.sign)[:2]
    shape = np.broadcast_shapes(sheet.shape, *(array.shape for array in light.arrays))
    return np.broadcast_to(T, (*shape, 2, 2)).copy(), np.broadcast_to(R, (*shape, 2, 2)).copy()

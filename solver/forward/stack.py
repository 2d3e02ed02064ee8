"""The NumPy back end for stacks of sheets and slabs. It cascades their scattering matrices.

Every layer's matrix is referred to ports of unit impedance, as if a film of zero thickness lay between the layers.
A passive layer's matrix is then bounded, however thick, lossy or evanescent the layer is, and even where its kz is 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Complex, Real
from ..linear_systems import POLE, SMALLEST_PIVOT
from ..sheets.sheet import MatrixSheet, Sheet
from ..waves.incidence import DIRECTIONS, Incidence
from ..waves.media import Medium, constants, wave_fields
from .reference import scatter_numpy


@dataclass(frozen=True)
class Slab:
    """A layer, with its thickness in metres. With `eps_z` it is uniaxial, and the medium's ε holds along x and y."""

    medium: Medium
    thickness: Real
    eps_z: Complex | None = None


Layer = Slab | Sheet | MatrixSheet


class Side(NamedTuple):
    """The scattering between a half-space and a port of unit impedance, through any slabs that lie between them.

    Each coefficient has the shape (..., 2) over (TM, TE).
    """

    through: Complex  # the transmission, which is the same in both directions
    outer: Complex  # the reflection seen from the half-space
    inner: Complex  # the reflection seen from the port


def _slab(slab: Slab, light: Incidence) -> tuple[Complex, Complex]:
    """Return a slab's transmission and reflection, which are the same from both sides, by Airy's formulas.

    With p = exp(−j·k0·kz·d) and N = 2·(1 + p²) + (Z + 1/Z)·(1 − p²), they are 4p/N and (Z − 1/Z)·(1 − p²)/N.
    Only TM sees ε_z, and has kz² = (ε/ε_z)·(ε_z·μ − kt²). Both roots give the same result; the decaying one is finite.
    """
    kz = light.kz(slab.medium)
    e, g = wave_fields(slab.medium, kz)
    phase = (-1j * light.k0 * slab.thickness * kz)[..., None]
    if slab.eps_z is not None:
        along_z = Medium(slab.eps_z, slab.medium.mu)
        kz = np.sqrt(constants(slab.medium)[0] / constants(along_z)[0]) * light.kz(along_z)
        kz = np.where(kz.imag > 0, -kz, kz)
        tm = (*wave_fields(slab.medium, kz), (-1j * light.k0 * slab.thickness * kz)[..., None])
        e, g, phase = (np.where([True, False], *pair) for pair in zip(tm, (e, g, phase), strict=True))
    lost = -np.expm1(2 * phase)
    denominator = 2 * (2 - lost) + (e * e + g * g) * lost
    return 4 * np.exp(phase) / denominator, (e * e - g * g) * lost / denominator


def sides(light: Incidence, before: Sequence[Slab], after: Sequence[Slab], grounded: bool) -> tuple[Side, Side]:
    """Return the lit side and the far side of a plane that has the slabs `before` and `after` it, front to back.

    Each side starts from Fresnel's formulas for its half-space, and adds its slabs by the Redheffer star product.
    """
    front_kz, back_kz = light.outer_kz(grounded)
    found: list[Side] = []
    for medium, kz, slabs in ((light.front, front_kz, before), (light.back, back_kz, after[::-1])):
        e, g = wave_fields(medium, kz)
        through, outer, inner = 2 / (e + g), (g - e) / (e + g), (e - g) / (e + g)
        if grounded and found:
            through, inner = np.zeros_like(through), -np.ones_like(through)
        for slab in slabs:
            t, r = _slab(slab, light)
            bounces = 1 / (1 - r * inner)
            through, outer, inner = t * through * bounces, outer + through**2 * r * bounces, r + t**2 * inner * bounces
        found.append(Side(through, outer, inner))
    lit, far = found[:: light.sign]
    return lit, far


# 2×2 matrices are tuples of arrays in row order, because NumPy is slow on many small trailing axes.
Matrix = tuple[Any, Any, Any, Any]
_IDENTITY: Matrix = (1.0, 0.0, 0.0, 1.0)


def _diagonal(pair: Complex) -> Matrix:
    return pair[..., 0], 0.0, 0.0, pair[..., 1]


def _times(a: Matrix, b: Matrix) -> Matrix:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


def _solve(system: Matrix, source: Matrix) -> Matrix:
    """Return system⁻¹·source, by Gaussian elimination with partial pivoting."""
    exchange = np.abs(system[0]) < np.abs(system[2])
    m: list[Any] = [np.where(exchange, system[(i + 2) % 4], system[i]) for i in range(4)]
    s: list[Any] = [np.where(exchange, source[(i + 2) % 4], source[i]) for i in range(4)]
    first = 1 / np.where(m[0] == 0, SMALLEST_PIVOT, m[0])
    factor = m[2] * first
    pivot = m[3] - factor * m[1]
    second = 1 / np.where(pivot == 0, SMALLEST_PIVOT, pivot)
    c, d = (s[2] - factor * s[0]) * second, (s[3] - factor * s[1]) * second
    return (s[0] - m[1] * c) * first, (s[1] - m[1] * d) * first, c, d


def _add_layer(T: Matrix, R: Matrix, t: Matrix, r: Matrix, t_return: Matrix, r_return: Matrix) -> tuple[Matrix, Matrix]:
    """Add a layer on the lit side of T and R, by the Redheffer star product.

    The result is T·W and r + t_return·R·W, with W = (1 − r_return·R)⁻¹·t. The layer's t and r are for light in the
    incident direction, and its t_return and r_return are for light in the opposite direction.
    """
    a, b, c, d = _times(r_return, R)
    entering = _solve((1 - a, -b, -c, 1 - d), t)
    echo = _times(t_return, _times(R, entering))
    return _times(T, entering), (r[0] + echo[0], r[1] + echo[1], r[2] + echo[2], r[3] + echo[3])


def _matrices(layer: Layer, light: Incidence) -> list[Matrix]:
    """Return a layer's t, r, t_return and r_return."""
    if isinstance(layer, Slab):
        return [*map(_diagonal, _slab(layer, light))] * 2
    if isinstance(layer, MatrixSheet):
        blocks = list(layer.blocks(light.sign))
    else:
        inside = Incidence(light.k0, light.kt, light.phi, is_kt=True)
        both_ways = [replace(inside, direction=direction) for direction in DIRECTIONS[:: light.sign]]
        blocks = [block for way in both_ways for block in scatter_numpy(layer, way, matched=True)]
    return [(m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]) for m in blocks]


def over_ground(light: Incidence) -> Incidence:
    """Return the light for a stack on a ground plane, in which the back medium plays no part."""
    if light.sign < 0:
        raise ValueError("light cannot come from the back of a stack on a ground plane")
    return replace(light, back=light.front)


def scatter_stack(layers: Sequence[Layer], light: Incidence, grounded: bool = False) -> tuple[Complex, Complex]:
    """Return T and R, each (..., 2, 2), of layers listed from front to back. They refer to the stack's outer faces.

    If `grounded`, a perfect conductor replaces the back half-space. `compiled.scatter_layers` gives the same, faster.
    """
    if grounded:
        light = over_ground(light)
    sheets = [i for i, layer in enumerate(layers) if not isinstance(layer, Slab)]
    first, last = (sheets[0], sheets[-1] + 1) if sheets else (0, 0)
    before, after = ([s for s in part if isinstance(s, Slab)] for part in (layers[:first], layers[last:]))
    with np.errstate(all="ignore"):
        lit, far = sides(light, before, after, grounded)
        T, R = _diagonal(far.through), _diagonal(far.inner)
        for layer in layers[first:last][:: -light.sign]:
            T, R = _add_layer(T, R, *_matrices(layer, light))
        T, R = _add_layer(T, R, *map(_diagonal, (lit.through, lit.outer, lit.through, lit.inner)))
        both = np.stack(np.broadcast_arrays(*T, *R, *light.arrays)[:8], axis=-1)
        both[~(np.abs(both).max(axis=-1) < POLE)] = complex(np.nan, np.nan)
    both = both.reshape(*both.shape[:-1], 2, 2, 2)
    return both[..., 0, :, :], both[..., 1, :, :]


def absorptances(layers: Sequence[Layer], light: Incidence, grounded: bool = False) -> list[Real]:
    """Return the fraction of the incident power that each layer absorbs, (..., 2) over the incident (TM, TE).

    It is the flow along z into the layer minus the flow out of it. At a port of unit impedance, where the wave a meets
    the reflection R of all that lies beyond, that flow is |a|² − |R·a|². It is NaN where no power is incident.
    """
    if grounded:
        light = over_ground(light)
    with np.errstate(all="ignore"):
        lit, far = sides(light, [], [], grounded)
        from_far = [_matrices(layer, light) for layer in layers[:: -light.sign]]
        from_far.append([*map(_diagonal, (lit.through, lit.outer, lit.through, lit.inner))])
        R, ports = _diagonal(far.inner), []
        for matrices in from_far:
            entering, outer = _add_layer(_IDENTITY, R, *matrices)
            ports.append((entering, R))
            R = outer
        wave, flows = _IDENTITY, []
        for entering, R in reversed(ports):
            wave = _times(entering, wave)
            net = [np.abs(a) ** 2 - np.abs(b) ** 2 for a, b in zip(wave, _times(R, wave), strict=True)]
            flows.append(np.stack(np.broadcast_arrays(net[0] + net[2], net[1] + net[3]), axis=-1))
        incident = np.where(light.lit_power > 0, light.lit_power, np.nan)
        return [(into - out) / incident for into, out in pairwise(flows)][:: light.sign]

"""Elementary functions of lanes."""

import math

from ..waves.media import NEARLY_ZERO, ROUNDING
from .lanes import Lanes, every, fabs, floor, imag, inlined, join, power_of_two, real, sqrt, where

Matrix = tuple[Lanes, Lanes, Lanes, Lanes]  # 2×2, in row order

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))
_EXPONENTIAL = tuple(1 / math.factorial(n) for n in reversed(range(1, 15)))
_LN2 = math.log(2)
_LARGEST_EXPONENT = 708.0  # exp(±708) is still a normal float64


@inlined
def norm(z: Lanes) -> Lanes:
    """Return |z|²."""
    return real(z) * real(z) + imag(z) * imag(z)


@inlined
def conj(z: Lanes) -> Lanes:
    return join(real(z), 0.0 - imag(z))


@inlined
def times_minus_j(z: Lanes) -> Lanes:
    return join(imag(z), 0.0 - real(z))


@inlined
def nonzero(z: Lanes) -> Lanes:
    """Replace an exact zero by `NEARLY_ZERO`."""
    return where((real(z) == 0.0) * (imag(z) == 0.0), NEARLY_ZERO, z)


@inlined
def without_residue(z: Lanes) -> Lanes:
    """Set a real or imaginary part to zero if it is only a rounding error of the other part."""
    re, im = fabs(real(z)), fabs(imag(z))
    return join(where(re < ROUNDING * im, 0.0, real(z)), where(im < ROUNDING * re, 0.0, imag(z)))


@inlined
def principal_root(z: Lanes, cut: float) -> Lanes:
    """Return √z by the half-angle formula: its larger part is √((|z| + |Re z|)/2).

    A z within `cut` radians below the negative real axis counts as lying on it, where the root is +j·√|z|.
    """
    if every((imag(z) == 0.0) * (0.0 < real(z))):  # noqa: SIM300 (the usual case, in lossless media)
        return join(sqrt(real(z)), 0.0)
    large = sqrt(0.5 * (sqrt(norm(z)) + fabs(real(z))))
    small = 0.5 * imag(z) / large
    left = join(fabs(small), where(imag(z) < cut * real(z), 0.0 - large, large))
    return where(real(z) < 0.0, left, join(large, small))


@inlined
def turn(degrees: Lanes) -> Lanes:
    """Return cos + j·sin, from nine Taylor terms about the nearest multiple of 90°. It is exact at those multiples."""
    quarters = floor(degrees / 90.0 + 0.5)
    x = (degrees - 90.0 * quarters) * (math.pi / 180)
    sin = cos = real(0.0)
    for n in range(9):
        sin = sin * (x * x) + _SINE[n]
        cos = cos * (x * x) + _COSINE[n]
    halves = floor(0.5 * quarters)
    z = where(quarters == 2.0 * halves, join(cos, sin * x), join(0.0 - sin * x, cos))
    return z * where(halves == 2.0 * floor(0.5 * halves), 1.0, -1.0)


@inlined
def exponential(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return exp(x) and exp(x) − 1 for real x, as 2ⁿ·exp(r) with |r| ≤ ln(2)/2 and a Taylor series in r."""
    inside = fabs(x) < _LARGEST_EXPONENT
    n = where(inside, floor(x * (1 / _LN2) + 0.5), 0.0)
    r = x - n * _LN2
    series = real(0.0)
    for k in range(14):
        series = (series + _EXPONENTIAL[k]) * r
    scale = power_of_two(n)
    beyond = where(x < 0.0, 0.0, x * math.inf)
    return where(inside, scale * series + scale, beyond), where(inside, scale * series + (scale - 1.0), beyond - 1.0)


@inlined
def squared_size(t: Matrix, r: Matrix) -> Lanes:
    """Return the sum of the squared magnitudes of T's and R's entries."""
    return norm(t[0]) + norm(t[3]) + norm(t[1]) + norm(t[2]) + norm(r[0]) + norm(r[3]) + norm(r[1]) + norm(r[2])


@inlined
def largest_output(t: Matrix, r: Matrix, tm_power: Lanes, te_power: Lanes) -> Lanes:
    """Return the larger eigenvalue of Tᴴ·P·T + Rᴴ·R with P = diag(tm_power, te_power), as `power.largest_output`."""
    first = tm_power * norm(t[0]) + te_power * norm(t[2]) + norm(r[0]) + norm(r[2])
    second = tm_power * norm(t[1]) + te_power * norm(t[3]) + norm(r[1]) + norm(r[3])
    cross = tm_power * (conj(t[0]) * t[1]) + te_power * (conj(t[2]) * t[3]) + conj(r[0]) * r[1] + conj(r[2]) * r[3]
    gap = 0.5 * (first - second)
    return 0.5 * (first + second) + sqrt(gap * gap + norm(cross))

"""Elementary functions of lanes."""

import math

from .lanes import Lanes, fabs, floor, imag, inlined, join, real, sqrt, where

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))


@inlined
def norm(z: Lanes) -> Lanes:
    """|z|²."""
    return real(z) * real(z) + imag(z) * imag(z)


@inlined
def conj(z: Lanes) -> Lanes:
    return join(real(z), 0.0 - imag(z))


@inlined
def times_minus_j(z: Lanes) -> Lanes:
    return join(imag(z), 0.0 - real(z))


@inlined
def principal_root(z: Lanes) -> Lanes:
    large = sqrt(0.5 * (sqrt(norm(z)) + fabs(real(z))))
    small = 0.5 * imag(z) / large
    return where(real(z) < 0.0, join(fabs(small), where(imag(z) < 0.0, 0.0 - large, large)), join(large, small))


@inlined
def turn(degrees: Lanes) -> Lanes:
    """cos + j·sin, exact at multiples of 90°. Within 45° of one, nine Taylor terms give every digit."""
    quarters = floor(degrees / 90.0 + 0.5)
    x = (degrees - 90.0 * quarters) * (math.pi / 180)
    sin = cos = real(0.0)
    for n in range(9):
        sin = sin * (x * x) + _SINE[n]
        cos = cos * (x * x) + _COSINE[n]
    halves = floor(0.5 * quarters)
    z = where(quarters == 2.0 * halves, join(cos, sin * x), join(0.0 - sin * x, cos))
    return z * where(halves == 2.0 * floor(0.5 * halves), 1.0, -1.0)

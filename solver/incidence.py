"""How a sheet is lit: frequency, angles, direction and the two half-spaces."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Complex, Real
from .media import VACUUM, Medium, constants, cos_sin, outgoing_root, refractive_index

DIRECTIONS = ("forward", "backward")

# At grazing incidence both ends of a stack can reflect totally, and T is then 0/0. Taking this kz instead of 0 gives
# the limit to about eight digits: a smaller one would magnify the rounding errors of the layers' matrices.
GRAZING_KZ = 1e-8


@dataclass(frozen=True)
class Incidence:
    """Arrays that broadcast together. `angle` is θ in degrees in the lit medium, or kt if `is_kt`."""

    k0: Real
    angle: Real
    phi: Real
    front: Medium = VACUUM
    back: Medium = VACUUM
    direction: str = "forward"
    is_kt: bool = False

    @property
    def sign(self) -> int:
        """The sign of z along which the light travels."""
        return 1 if self.direction == "forward" else -1

    @property
    def lit(self) -> Medium:
        return self.front if self.sign > 0 else self.back

    @property
    def far(self) -> Medium:
        return self.back if self.sign > 0 else self.front

    @property
    def arrays(self) -> list[NDArray[Any]]:
        """k0, angle, φ, then ε and μ of the lit medium and of the far one."""
        media = (self.lit.eps, self.lit.mu, self.far.eps, self.far.mu)
        return [np.asarray(value) for value in (self.k0, self.angle, self.phi, *media)]

    @cached_property
    def _index_cos_sin(self) -> tuple[Complex, Real, Real]:
        return refractive_index(self.lit), *cos_sin(self.angle)

    @cached_property
    def kt(self) -> Real:
        return self.angle if self.is_kt else self._index_cos_sin[0].real * self._index_cos_sin[2]

    def kz(self, medium: Medium) -> Complex:
        """kz toward +z in any medium that shares this tangential wavevector."""
        eps, mu = constants(medium)
        square = eps * mu - self.kt**2
        if not self.is_kt:
            # Near grazing incidence 1 − sin²θ has lost its digits, so start from cos²θ.
            n, cos, _ = self._index_cos_sin
            lit_eps, lit_mu = constants(self.lit)
            lit_square = (n.real * cos) ** 2 + 1j * n.imag * (n + n.real)
            square = np.where(cos < 0.5, (eps * mu - lit_eps * lit_mu) + lit_square, square)
        return outgoing_root(square, mu)

    def outer_kz(self, grounded: bool = False) -> tuple[Complex, Complex]:
        """Return kz in the front and back half-spaces, kept at `GRAZING_KZ` or more where both reflect totally."""
        front, back = self.kz(self.front), self.kz(self.back)
        grazing = (np.abs(front) < GRAZING_KZ) & (grounded | (np.abs(back) < GRAZING_KZ))
        front, back = (np.where(grazing, GRAZING_KZ * kz / np.abs(kz), kz) for kz in (front, back))
        return front, back

    def at(self, shape: tuple[int, ...], points: tuple[NDArray[Any], ...]) -> "Incidence":
        """The listed points of the broadcast `shape`, as flat arrays."""
        k0, angle, phi, *media = (np.broadcast_to(value, shape)[points] for value in self.arrays)
        front, back = (Medium(*media[:2]), Medium(*media[2:]))[:: self.sign]
        return replace(self, k0=k0, angle=angle, phi=phi, front=front, back=back)

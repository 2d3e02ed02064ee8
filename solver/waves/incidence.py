"""The incident light: frequency, angles, direction and the two half-spaces."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Real
from .media import GRAZING_KZ, VACUUM, Medium, cos_sin, index_squared, outgoing_root, power_fraction

DIRECTIONS = ("forward", "backward")


@dataclass(frozen=True)
class Incidence:
    """Incident plane waves, as arrays that broadcast together.

    `k0` is in rad/m and `phi` in degrees. `angle` is θ in degrees in the lit medium, or kt in units of k0 if `is_kt`.
    The lit medium is the half-space that the light comes from, and the far medium is the other one.
    """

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
    def _lit_wave(self) -> tuple[Real, Complex, Real, Real]:
        """Re n² and n of the lit medium, then cos θ and sin θ."""
        squared, mu = index_squared(self.lit)
        return squared.real, outgoing_root(squared, mu), *cos_sin(self.angle)

    @cached_property
    def kt(self) -> Real:
        """The tangential wavenumber in units of k0: Re(n)·sin θ, with the index n of the lit medium."""
        return self.angle if self.is_kt else self._lit_wave[1].real * self._lit_wave[3]

    def kz(self, medium: Medium) -> Complex:
        """Return kz = √(ε·μ − kt²) toward +z, in any medium that shares this tangential wavevector."""
        squared, mu = index_squared(medium)
        real = squared.real - self.kt**2
        if not self.is_kt:
            # Near grazing incidence 1 − sin²θ has lost its digits, so start from the lit medium's kz² in cos²θ.
            # Only the real part is computed so: a residue in the imaginary part would choose the root.
            lit_squared, n, cos, _ = self._lit_wave
            real = np.where(cos < 0.5, (squared.real - lit_squared) + ((n.real * cos) ** 2 - n.imag**2), real)
        return outgoing_root(real + 1j * squared.imag, mu)

    @cached_property
    def lit_power(self) -> Real:
        """The power along z of a unit wave in the lit medium, (..., 2) over (TM, TE)."""
        return power_fraction(self.lit, self.kz(self.lit))

    @cached_property
    def far_power(self) -> Real:
        """The power along z of a unit wave in the far medium, (..., 2) over (TM, TE)."""
        return power_fraction(self.far, self.kz(self.far))

    def outer_kz(self, grounded: bool = False) -> tuple[Complex, Complex]:
        """Return kz in the front and back half-spaces, kept at `GRAZING_KZ` or more where both reflect totally."""
        front, back = self.kz(self.front), self.kz(self.back)
        grazing = (np.abs(front) < GRAZING_KZ) & (grounded | (np.abs(back) < GRAZING_KZ))
        front, back = (np.where(grazing, GRAZING_KZ * kz / np.abs(kz), kz) for kz in (front, back))
        return front, back

    def at(self, shape: tuple[int, ...], points: tuple[NDArray[Any], ...]) -> "Incidence":
        """Broadcast to `shape`, and return the listed points as flat arrays."""
        k0, angle, phi, *media = (np.broadcast_to(value, shape)[points] for value in self.arrays)
        front, back = (Medium(*media[:2]), Medium(*media[2:]))[:: self.sign]
        return replace(self, k0=k0, angle=angle, phi=phi, front=front, back=back)

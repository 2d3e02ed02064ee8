"""What a set of samples measures, as a function of the unknowns, with its exact derivative.

At one illumination the fields beside the sheet are far·a on one side and lit·b + source on the other, where the waves
`far` and `lit` already hold the echoes of any known layers. The transition conditions are then A·(a; b) = rhs, with A
and rhs linear in the unknowns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Indices
from ..incidence import DIRECTIONS, Incidence
from ..media import VACUUM, Medium, constants, power_fraction
from ..polarization import jones_vectors
from ..reference import SIGMA, waves
from ..samples import Samples
from ..sheet import Sheet
from ..stack import Slab, sides


@dataclass(frozen=True)
class Setting:
    """All that is known around the sheet, at one frequency. The slabs are listed front to back."""

    k0: float = 1.0
    front: Medium = VACUUM
    back: Medium = VACUUM
    before: tuple[Slab, ...] = ()
    after: tuple[Slab, ...] = ()
    grounded: bool = False


class Design:
    """`basis` has one sheet for each unknown, and `fixed` is added to them; both hold k0·χ.

    Arrays over samples are padded to (illuminations, most samples at one) and flattened; `rows` has their places.
    """

    def __init__(self, samples: Samples, setting: Setting, basis: Sheet, fixed: Sheet) -> None:
        angles = np.stack([samples.direction, samples.theta, samples.phi], axis=1)
        self.angles, lit_by = np.unique(angles, axis=0, return_inverse=True)
        count, self.unknowns = len(self.angles), len(basis.values)
        self._illuminate(setting, basis, fixed)

        order = np.argsort(lit_by, kind="stable")
        within = np.empty(len(samples), int)
        within[order] = np.arange(len(samples)) - np.searchsorted(lit_by[order], lit_by[order])
        self.width = int(within.max()) + 1
        self.rows: Indices = lit_by * self.width + within
        self.size = count * self.width

        toward = np.where(samples.direction == 0, 0, 1)
        jones = np.stack([jones_vectors(1).T, jones_vectors(-1).T])
        detector = np.zeros((len(samples), 2, 2), complex)
        detector[np.arange(len(samples)), samples.coefficient] = jones[
            toward ^ samples.coefficient, samples.pol_out
        ].conj()
        self.detector = self.pad(detector.reshape(-1, 4)).reshape(count, self.width, 4)  # over (T_TM, T_TE, R_TM, R_TE)
        self.incident = self.pad(jones[toward, samples.pol_in]).reshape(count, self.width, 2)
        self.pol_in = self.pad(samples.pol_in + 1).reshape(count, self.width).real - 1
        self._reading = self.detector * self.to_outside[:, None, :]
        self._direct = ((self.detector @ self.direct) * self.incident).sum(axis=-1)

    def _illuminate(self, setting: Setting, basis: Sheet, fixed: Sheet) -> None:
        parts = []
        for code, direction in enumerate(DIRECTIONS):
            _, theta, phi = self.angles[self.angles[:, 0] == code].T
            if not theta.size:
                continue
            light = Incidence(np.asarray(setting.k0), theta, phi, setting.front, setting.back, direction)
            s, (lit, far) = light.sign, sides(light, setting.before, setting.after, setting.grounded)
            sheets = Sheet(basis.values[:, None], basis.order).matrix(light.kt, phi).swapaxes(0, 1)
            eps, mu = constants(light.lit)
            carried = np.concatenate([power_fraction(m, light.kz(m)) for m in (light.far, light.lit)], axis=-1)
            parts.append(
                (
                    np.concatenate(
                        [waves(1 + far.inner, s * (1 - far.inner)), waves(1 + lit.inner, -s * (1 - lit.inner))], -1
                    ),
                    waves(lit.through, s * lit.through),
                    np.concatenate([far.through, lit.through], axis=-1),
                    waves(0 * lit.outer, lit.outer),
                    0.5j * s * sheets,
                    0.5j * s * fixed.matrix(light.kt, phi),
                    carried * (eps.imag == 0) * (mu.imag == 0),
                    light.kt,
                )
            )
        joined = [np.concatenate(column) for column in zip(*parts, strict=True)]
        self.waves, self.source, self.to_outside, self.direct, self.halves, self.fixed_half = joined[:6]
        self.carried, self.kt = joined[6:]  # the power of each unit outgoing wave; zero if the lit medium is lossy

        # The system and its right-hand sides, side by side, as a constant plus a part for each unknown.
        both = np.concatenate([self.waves, -self.source], axis=-1)
        self._constant = SIGMA @ both * [1, 1, -1, -1, -1, -1] + self.fixed_half @ both
        self._linear = (self.halves @ both[:, None]).swapaxes(0, 1).reshape(self.unknowns, -1)
        self._halves = np.ascontiguousarray(self.halves.reshape(len(self.angles), self.unknowns, 16).mT)

    def pad(self, values: NDArray[Any]) -> Complex:
        padded = np.zeros((self.size, *values.shape[1:]), complex)
        padded[self.rows] = values
        return padded

    def solve(self, values: Complex) -> tuple[Complex, Complex]:
        """A⁻¹ and the amplitudes (a; b), (starts, illuminations, 4, …), for unknowns (starts, unknowns)."""
        both = self._constant + (values @ self._linear).reshape(len(values), -1, 4, 6)
        try:
            inverse = np.linalg.inv(both[..., :4])
        except np.linalg.LinAlgError:
            regular = (np.abs(np.linalg.det(both[..., :4])) > 0)[..., None, None]
            inverse = np.where(regular, np.linalg.inv(np.where(regular, both[..., :4], np.eye(4))), np.nan)
        return inverse, inverse @ both[..., 4:]

    def derivative(self, left: Complex, fields: Complex) -> Complex:
        """−left·(∂half/∂unknown)·fields, (starts, illuminations, n, unknowns), for rows of 4 on both sides."""
        starts, count, rows, _ = left.shape
        outer = (left[..., :, None] * fields[..., None, :]).swapaxes(0, 1).reshape(count, starts * rows, 16)
        return np.asarray(-(outer @ self._halves)).reshape(count, starts, rows, self.unknowns).swapaxes(0, 1)

    def predict(self, values: Complex) -> tuple[Complex, Complex]:
        """The samples, (starts, size), and their Jacobian, (starts, size, unknowns)."""
        inverse, amplitudes = self.solve(values)
        excited = self.incident @ amplitudes.mT
        model = (self._reading * excited).sum(axis=-1) + self._direct
        fields = self.incident @ (self.waves @ amplitudes + self.source).mT
        jacobian = self.derivative(self._reading @ inverse, fields)
        return model.reshape(len(values), -1), jacobian.reshape(len(values), self.size, self.unknowns)

    @cached_property
    def generic_jacobian(self) -> Complex:
        """At a sheet with nothing special about it, so that its zeros and its rank are those of the samples alone."""
        rng = np.random.default_rng(0)
        return np.asarray(self.predict(rng.uniform(0.2, 0.6, (1, self.unknowns, 2)) @ np.array([1, -1j]))[1][0])

"""The samples as a function of the unknowns, with its exact derivative.

At one illumination the fields beside the sheet are far·a on one side and lit·b + source on the other. The waves `far`
and `lit` already include the reflections of any known layers. The transition conditions

    σ·(f_back − f_front) = −j·X·(f_back + f_front)/2

then become A·(a; b) = rhs, where A and rhs are linear in X, and so in the unknowns. The derivative of the amplitudes
is d(a; b) = −A⁻¹·(j·dX/2)·(f_back + f_front), with the sign of j reversed for backward light.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Complex, Flags, Indices, Real
from ..forward.reference import SIGMA, waves
from ..forward.stack import Slab, sides
from ..samples import Samples
from ..waves.incidence import DIRECTIONS, Incidence
from ..waves.media import VACUUM, Medium, constants, power_fraction
from ..waves.polarization import jones_vectors
from .basis import Basis, polynomial_matrix


@dataclass(frozen=True)
class Setting:
    """The known surroundings of the sheet at one frequency. The slabs are listed from front to back."""

    k0: float = 1.0
    front: Medium = VACUUM
    back: Medium = VACUUM
    before: tuple[Slab, ...] = ()
    after: tuple[Slab, ...] = ()
    grounded: bool = False

    @property
    def key(self) -> tuple[Any, ...]:
        """A hashable value that is equal for two settings only if their waves are equal.

        Without slabs, the waves don't depend on k0.
        """

        def numbers(medium: Medium, *more: Any) -> bytes:
            return np.array([medium.eps, medium.mu, *more], complex).tobytes()

        slabs = (tuple(numbers(s.medium, s.thickness, self.k0) for s in side) for side in (self.before, self.after))
        return numbers(self.front), numbers(self.back), self.grounded, *slabs


def angles_of(samples: Samples) -> Real:
    """The row (direction, θ, φ) of each sample."""
    return np.stack([samples.direction, samples.theta, samples.phi], axis=1, dtype=float)


class WaveTable:
    """The waves in one setting, for each direction and θ among some rows of (direction, θ, φ). φ doesn't affect them.

    A table costs about the same however long it is. So the samples and the test for gain share one.
    """

    def __init__(self, angles: Real, setting: Setting) -> None:
        self._keys = np.unique(angles[:, 0] + 1j * angles[:, 1])  # complex numbers sort by their real part first
        parts = []
        for code, direction in enumerate(DIRECTIONS):
            theta = self._keys.imag[self._keys.real == code]
            if not theta.size:
                continue
            light = Incidence(np.asarray(setting.k0), theta, np.zeros(()), setting.front, setting.back, direction)
            s, (lit, far) = light.sign, sides(light, setting.before, setting.after, setting.grounded)
            eps, mu = constants(light.lit)
            carried = np.concatenate([power_fraction(m, light.kz(m)) for m in (light.far, light.lit)], axis=-1)
            outgoing = [waves(1 + far.inner, s * (1 - far.inner)), waves(1 + lit.inner, -s * (1 - lit.inner))]
            parts.append(
                (
                    np.concatenate(outgoing, axis=-1),
                    waves(lit.through, s * lit.through),
                    np.concatenate([far.through, lit.through], axis=-1),
                    waves(0 * lit.outer, lit.outer),
                    carried * (eps.imag == 0) * (mu.imag == 0),
                    light.kt,
                )
            )
        self._columns = [np.concatenate(column) for column in zip(*parts, strict=True)]

    def at(self, angles: Real) -> list[NDArray[Any]]:
        """The first five attributes of `Illuminations` and then kt, for rows that the table was made for."""
        rows = np.searchsorted(self._keys, angles[:, 0] + 1j * angles[:, 1])
        return [column[rows] for column in self._columns]


class Illuminations:
    """The waves beside the sheet, for rows of (direction, θ, φ).

    Attributes:
        waves: The fields of the four outgoing waves at the sheet, (n, 4, 4): two on the far side, two on the lit side.
        source: The fields of the two incident waves at the sheet, (n, 4, 2).
        to_outside: The factor that takes each outgoing wave through the known layers, (n, 4).
        direct: What the known layers reflect before the light reaches the sheet, (n, 4, 2).
        carried: The power of each unit outgoing wave, (n, 4). It is zero if the lit medium is lossy.
        half: The factor ±j/2 of X in the transition conditions, (n, 1, 1).
    """

    def __init__(self, angles: Real, table: WaveTable) -> None:
        self.waves, self.source, self.to_outside, self.direct, self.carried, self.kt = table.at(angles)
        self.angles, self.phi = angles, angles[:, 2]
        self.half = np.where(angles[:, 0] == 0, 0.5j, -0.5j)[:, None, None]
        # A and rhs stand side by side, (n, 4, 6). Together they are `without_sheet + half·X·fields`.
        self.fields = np.concatenate([self.waves, -self.source], axis=-1)
        self.without_sheet = SIGMA @ self.fields * [1, 1, -1, -1, -1, -1]


def solve_conditions(both: Complex) -> tuple[Complex, Complex]:
    """Returns A⁻¹ and the amplitudes (a; b), from A and rhs side by side, (…, 4, 6). Both are NaN at a pole."""
    try:
        inverse = np.linalg.inv(both[..., :4])
    except np.linalg.LinAlgError:
        regular = (np.abs(np.linalg.det(both[..., :4])) > 0)[..., None, None]
        inverse = np.where(regular, np.linalg.inv(np.where(regular, both[..., :4], np.eye(4))), np.nan)
    return np.asarray(inverse, complex), inverse @ both[..., 4:]


class Design(Illuminations):
    """Predicts a table of samples from the unknowns of a `Basis`.

    Arrays over samples are padded to (illuminations, most samples at one illumination) and then flattened. `rows`
    holds the place of each sample in such an array. A `table`, if given, must hold the samples' angles in `setting`.
    """

    def __init__(self, samples: Samples, setting: Setting, basis: Basis, table: WaveTable | None = None) -> None:
        angles, lit_by = np.unique(angles_of(samples), axis=0, return_inverse=True)
        super().__init__(angles, table or WaveTable(angles, setting))
        count, self.unknowns = len(angles), len(basis.terms)

        self.halves = self.half[:, None] * polynomial_matrix(basis.terms[:, None], self.kt, self.phi).swapaxes(0, 1)
        self.fixed_half = self.half * polynomial_matrix(setting.k0 * basis.fixed, self.kt, self.phi)
        self._constant = self.without_sheet + self.fixed_half @ self.fields
        self._linear = (self.halves @ self.fields[:, None]).swapaxes(0, 1).reshape(self.unknowns, -1)
        self._halves = np.ascontiguousarray(self.halves.reshape(count, self.unknowns, 16).mT)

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

    def pad(self, values: NDArray[Any]) -> Complex:
        padded = np.zeros((self.size, *values.shape[1:]), complex)
        padded[self.rows] = values
        return padded

    def _solve(self, values: Complex) -> tuple[Complex, Complex, Complex]:
        both = self._constant + (values @ self._linear).reshape(len(values), -1, 4, 6)
        inverse, amplitudes = solve_conditions(both)
        model = (self._reading * (self.incident @ amplitudes.mT)).sum(axis=-1) + self._direct
        return inverse, amplitudes, model.reshape(len(values), -1)

    def evaluate(self, values: Complex) -> Complex:
        """The samples, (starts, size), for unknowns of the shape (starts, unknowns)."""
        return self._solve(values)[2]

    def predict(self, values: Complex) -> tuple[Complex, Complex]:
        """The samples, (starts, size), and their Jacobian, (starts, size, unknowns)."""
        inverse, amplitudes, model = self._solve(values)
        left = self._reading @ inverse
        fields = self.incident @ (self.waves @ amplitudes + self.source).mT
        starts, count, rows, _ = left.shape
        outer = (left[..., :, None] * fields[..., None, :]).swapaxes(0, 1).reshape(count, starts * rows, 16)
        jacobian = -(outer @ self._halves).reshape(count, starts, rows, self.unknowns).swapaxes(0, 1)
        return model, jacobian.reshape(starts, self.size, self.unknowns)

    @cached_property
    def generic_jacobian(self) -> Complex:
        """The Jacobian at a random sheet, for rank tests. Its zeros and its rank depend on the samples alone."""
        rng = np.random.default_rng(0)
        return np.asarray(self.predict(rng.uniform(0.2, 0.6, (1, self.unknowns, 2)) @ np.array([1, -1j]))[1][0])

    @cached_property
    def informative(self) -> Flags:
        """The padded samples that depend on an unknown. Symmetry holds the others at zero, so they have no noise."""
        return np.asarray(np.abs(self.generic_jacobian).max(axis=1, initial=0) > 1e-12)

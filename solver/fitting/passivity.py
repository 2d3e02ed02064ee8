"""Tests a fitted sheet for gain, over the whole range of angles that it was fitted on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Complex, Indices, Real
from ..samples import Samples
from ..sheets.symmetry import symmetry_group
from .basis import Basis, powers_and_rotation
from .coverage import is_covered, sampled_azimuths, turned
from .design import Illuminations, Setting, WaveTable, angles_of, solve_conditions
from .trust import Noise

_ROUNDING = 1e-6  # a gain below this is no gain
_FALSE_ALARM = 1e-7  # the chance that one test of a lossless sheet finds gain; a band holds tens of thousands of tests
_MOST_EXCUSED = 0.02  # the largest gain that is put down to noise, in data with no `std`
_EXCUSED_BY_STD = 20  # data with a `std` may have this many times their `std` more
_POINTS = 300  # roughly how many angles are tested on each side
_AZIMUTH_STEP, _WIDEST_GAP = 15, 90  # degrees
_DOUBTFUL = 16  # how many of the worst angles have their uncertainty worked out
_PEAKED = 1.5  # a gain this large lies near a pole, and its peak may be narrower than the grid
_FINE_POINTS = 201  # values of θ around such a peak


def angles_to_test(samples: Samples, symmetry: Sequence[str], reciprocal: bool) -> Real:
    """Sorted rows of (direction, θ, φ): the samples' own angles, and a grid that fills the range between them.

    On each side that was lit, θ runs from the smallest sampled to the largest. φ takes the azimuths sampled and those
    between two that are at most 90° apart. Of the azimuths that symmetry makes equal, only one is kept.
    """
    return _angles_to_test(angles_of(samples).tobytes(), tuple(symmetry), reciprocal)


@lru_cache(maxsize=4)
def _angles_to_test(angles: bytes, symmetry: tuple[str, ...], reciprocal: bool) -> Real:
    rows, group = [np.frombuffer(angles).reshape(-1, 3)], symmetry_group(symmetry)
    for direction in np.unique(rows[0][:, 0]):
        _, theta, phi = rows[0][rows[0][:, 0] == direction].T
        sampled = sampled_azimuths(theta, phi, symmetry, reciprocal)
        if not sampled.size:
            continue
        steps = np.arange(0.0, 360, _AZIMUTH_STEP)
        azimuths = np.concatenate([steps[is_covered(steps, sampled, _WIDEST_GAP)], sampled[:: 1 + len(sampled) // 48]])
        azimuths = np.unique(turned(azimuths, group[group[:, 2, 2] > 0]).min(axis=0))
        count = 1 + 12 * int(np.clip(_POINTS // (12 * len(azimuths)), 1, 4))
        grid = np.meshgrid([direction], np.linspace(np.abs(theta).min(), np.abs(theta).max(), count), azimuths)
        rows.append(np.stack(grid, axis=-1).reshape(-1, 3))
    return np.unique(np.concatenate(rows), axis=0)


@dataclass(frozen=True)
class _Response:
    """The solution of the transition conditions on a `_Grid`."""

    system: Complex  # A, (n, 4, 4)
    amplitudes: Complex  # (n, 4, 2)
    outside: Complex  # (T; R), (n, 4, 2)
    gain: Real  # power out over power in, for the worst polarization, (n,)


class _Grid:
    """The transition conditions at rows of (direction, θ, φ), on the fields (Ex, Ey, gx, gy) of the polynomial.

    A grid is solved at every frequency. So all that doesn't depend on the sheet is done here, and the long axis of the
    products comes last, where NumPy is quickest.
    """

    def __init__(self, angles: Real, table: WaveTable, basis: Basis) -> None:
        self.angles, self._basis = angles, basis
        self._light = light = Illuminations(angles, table)
        powers, self._rotation = powers_and_rotation(light.kt, light.phi, len(basis.fixed))
        self._half_powers = light.half[:, 0] * powers
        self._fields, self._without_sheet = (
            np.ascontiguousarray((self._rotation @ each.view(float)).view(complex).transpose(1, 2, 0))
            for each in (light.fields, light.without_sheet)
        )

    def respond(self, coefficients: Complex) -> _Response:
        """The gain is the larger eigenvalue of Tᴴ·P·T + Rᴴ·P·R, where P is the power of each outgoing wave."""
        light, half = self._light, (coefficients.reshape(-1, 16).T @ self._half_powers.T).reshape(4, 4, 1, -1)
        both = sum((half[:, k] * self._fields[k] for k in range(4)), self._without_sheet).transpose(2, 0, 1)
        try:
            amplitudes = np.asarray(np.linalg.solve(both[..., :4], both[..., 4:]), complex)
        except np.linalg.LinAlgError:
            amplitudes = solve_conditions(both)[1]
        outside = light.to_outside[..., None] * amplitudes + light.direct
        tm, te = outside[..., 0], outside[..., 1]
        weighted = light.carried * tm
        first, second = np.vecdot(weighted, tm).real, np.vecdot(light.carried * te, te).real
        gain = (first + second) / 2 + np.hypot((first - second) / 2, np.abs(np.vecdot(weighted, te)))
        return _Response(both[..., :4], amplitudes, outside, np.where(np.isnan(gain), 0, gain))

    def slopes(self, response: _Response, at: Indices) -> tuple[Real, Complex]:
        """The gain, (n, 3), and its slope, (n, 3, unknowns), for the worst polarization, for TM and for TE.

        The worst polarization may owe its gain to undetermined unknowns where TM or TE doesn't.
        """
        light, outside, terms = self._light, response.outside[at], self._basis.terms
        gram = outside.conj().mT @ (light.carried[at, :, None] * outside)
        incident = np.concatenate([np.linalg.eigh(gram)[1][..., 1:], np.broadcast_to(np.eye(2), gram.shape)], axis=-1)
        emitted = (outside @ incident).mT
        left = (emitted.conj() * (light.carried[at] * light.to_outside[at])[:, None]) @ np.linalg.inv(
            response.system[at]
        )
        fields = (self._rotation[at] @ (light.waves[at] @ response.amplitudes[at] + light.source[at]) @ incident).mT
        outer = (left[..., :, None] * fields[..., None, :]).reshape(len(at), 3, 16)
        halves = (self._half_powers[at] @ terms.transpose(1, 2, 3, 0).reshape(terms.shape[1], -1)).reshape(
            len(at), 16, len(terms)
        )
        return (light.carried[at, None] * np.abs(emitted) ** 2).sum(axis=-1), -outer @ halves


class GainTest:
    """Finds the gain of sheets of one family, at sorted rows of (direction, θ, φ) in one setting."""

    def __init__(self, basis: Basis, angles: Real, setting: Setting, table: WaveTable) -> None:
        self._basis, self._setting, self._grid = basis, setting, _Grid(angles, table, basis)
        self._fine: dict[int, _Grid] = {}  # the finer grid around the last peak, by its row in `angles`

    def __call__(self, values: Complex, null: Complex, noise: Noise, std_given: bool) -> float:
        """Returns the largest ratio of power out to power in, or 0 if noise can explain all gain.

        Noise explains a gain G if G − 1 is within 5.2 standard deviations of G (more with few spare samples, by
        Student's t), and also below a fixed limit. The limit keeps a large misfit from passing for noise. The variance
        of G is 2·variance·sᴴ·C·s, where s is its slope along the unknowns and C is their covariance. Gain that depends
        on undetermined unknowns, the columns of `null`, is not counted.
        """
        coefficients = self._basis.coefficients(values, self._setting.k0)
        response = self._grid.respond(coefficients)
        gain = response.gain
        if gain.max() <= 1 + _ROUNDING:
            return 0.0
        limit = _MOST_EXCUSED + (_EXCUSED_BY_STD * np.sqrt(noise.variance / 2) if std_given else 0)
        if not null.size and gain.max() > 1 + limit:
            return self._peak(coefficients, gain)

        from scipy.special import stdtrit  # slow to import, and a lossy sheet never gets here

        worst = np.argsort(-gain, kind="stable")[: int((gain > 1 + _ROUNDING).sum())]
        gain, slope = self._grid.slopes(response, worst if null.size else worst[:_DOUBTFUL])
        spread = np.sqrt(2 * np.nan_to_num(noise.variance) * np.abs(np.vecdot(slope, slope @ noise.covariance)))
        margin = min(-float(stdtrit(1e6 if std_given else max(2 * noise.spare, 1), _FALSE_ALARM)), 20)
        sure = gain > 1 + _ROUNDING + np.minimum(margin * spread, limit)
        return float(gain[sure & (np.linalg.norm(slope @ null, axis=-1) < 1e-6)].max(initial=0))

    def _peak(self, coefficients: Complex, gains: Real) -> float:
        """The largest of `gains`. If it is a peak too narrow for the grid, a finer grid of θ refines it."""
        angles, row, gain = self._grid.angles, int(gains.argmax()), float(gains.max())
        direction, theta, phi = angles[row]
        along_theta = gains[(angles[:, 0] == direction) & (angles[:, 2] == phi)]
        if gain < _PEAKED or (along_theta > 0.9 * gain).sum() > 1:
            return gain
        if row not in self._fine:
            sampled = np.abs(angles[angles[:, 0] == direction, 1])
            near = abs(theta) + np.ptp(sampled) / 12 * np.linspace(-1, 1, _FINE_POINTS)
            near = np.copysign(near.clip(sampled.min(), sampled.max()), theta)
            rows = np.stack(np.broadcast_arrays(direction, near, phi), axis=1)
            self._fine = {row: _Grid(rows, WaveTable(rows, self._setting), self._basis)}
        return max(gain, float(self._fine[row].respond(coefficients).gain.max()))

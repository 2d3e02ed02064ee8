"""From samples of T and R to the waves at the sheet's four ports of unit impedance.

A relation d·b = n·a can be tested only with an incident wave for which every outgoing wave is known. The samples at
one wavevector are first completed by symmetry and reciprocity, and each such incident wave is then referred through
the known layers to the sheet.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...arrays import Complex, Flags, Indices, Real
from ...fitting.design import Setting
from ...fitting.model_fitter import FitSetup
from ...forward.stack import Side, sides
from ...samples import Samples
from ...waves.incidence import Incidence
from ...waves.media import Medium, constants, cos_sin, refractive_index
from ...waves.polarization import jones_vectors
from .basis import PointGroup, port_matrices

SAME_K = 2e-5  # wavevectors this close are one; an angle printed to six digits is ten times closer
_SIDE = np.array([0, 0, 1, 1])  # of each port
_REFLECTION = _SIDE[:, None] == _SIDE
_CROSS = np.add.outer(np.arange(4), np.arange(4)) % 2 == 1
_TRANSPOSE = np.eye(16).reshape(4, 4, 16).swapaxes(0, 1).reshape(16, 16)


@dataclass(frozen=True)
class PortWaves:
    """Incident waves and their responses, one a row, sorted by frequency.

    Attributes:
        k: (rows, 2), the tangential wavevector in units of k0.
        side: The lit side: 0 is the front, and 1 the back.
        incoming: (rows, 4), the waves a over (front x, front y, back x, back y).
        outgoing: (rows, 4), the waves b. Together a and b have a squared length of 2.
        std: The mean `std` of the samples behind the row, or NaN.
    """

    frequency: Real
    k: Real
    side: Indices
    incoming: Complex
    outgoing: Complex
    std: Real

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, rows: Any) -> "PortWaves":
        return PortWaves(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def weight(self) -> Real:
        """The median `std` over each row's own, and 1 where there is none."""
        given = self.std > 0
        return np.where(given, np.median(self.std[given]) / self.std, 1) if given.any() else np.ones(len(self))

    @staticmethod
    def join(parts: list["PortWaves"]) -> "PortWaves":
        joined = PortWaves(*(np.concatenate([getattr(p, column.name) for p in parts]) for column in fields(PortWaves)))
        return joined[np.argsort(joined.frequency, kind="stable")]


@dataclass(frozen=True)
class Absent:
    """The kinds of coefficient that the data lack altogether. The model takes them as zero."""

    transmission: bool = False
    reflection: bool = False
    cross_polarized: bool = False

    @property
    def entries(self) -> Flags:
        """Marks them in the 4×4 scattering matrix over (front TM, front TE, back TM, back TE)."""
        return np.where(_CROSS & self.cross_polarized, True, np.where(_REFLECTION, self.reflection, self.transmission))


def largest_gains(waves: PortWaves) -> Real:
    """For each row, the largest |b|/|a| of any sum of the waves at its frequency and wavevector.

    It is the largest singular value of (Σ b·aᴴ)·(Σ a·aᴴ)⁺, which is M as far as those waves determine it.
    """
    points, place = np.unique(np.column_stack([waves.frequency, waves.k]), axis=0, return_inverse=True)
    sums = np.zeros((2, len(points), 4, 4), complex)
    for total, wave in zip(sums, (waves.incoming, waves.outgoing), strict=True):
        np.add.at(total, place, wave[:, :, None] * waves.incoming[:, None].conj())
    # Waves that are nearly parallel would amplify the noise, so they count as one.
    matrices = sums[1] @ np.linalg.pinv(sums[0], rtol=0.05, hermitian=True)
    return np.asarray(np.linalg.svd(matrices, compute_uv=False)[place, 0])


def point_group(setup: FitSetup, frequency: Real) -> PointGroup:
    """The symmetry of the cell together with its surroundings."""
    s = setup.setting(frequency)
    pairs = [(*constants(s.front), *constants(s.back))]
    pairs += [(*constants(a.medium), *constants(b.medium)) for a, b in zip(s.before, s.after[::-1], strict=False)]
    same = len(s.before) == len(s.after) and all(np.all(p[0] == p[2]) and np.all(p[1] == p[3]) for p in pairs)
    same = same and all(np.all(a.thickness == b.thickness) for a, b in zip(s.before, s.after[::-1], strict=True))
    return PointGroup(setup.symmetry, same and not s.grounded)


def tangential(samples: Samples, setting: Setting) -> Real:
    """kt of each sample. `setting` is at the samples' frequencies."""
    front, back = (refractive_index(medium).real for medium in (setting.front, setting.back))
    return np.asarray(np.where(samples.direction == 0, front, back) * cos_sin(samples.theta)[1])


def surroundings(setting: Setting, kt: Real) -> Side:
    """What lies outside the sheet, with each array over the four ports (front TM, front TE, back TM, back TE)."""
    front, back = (_if_constant(m) for m in (setting.front, setting.front if setting.grounded else setting.back))
    light = Incidence(np.asarray(setting.k0), kt, np.zeros(()), front, back, is_kt=True)
    with np.errstate(all="ignore"):
        both = sides(light, setting.before, setting.after, setting.grounded)
    return Side(*(np.concatenate(np.broadcast_arrays(*pair), axis=-1) for pair in zip(*both, strict=True)))


def _if_constant(medium: Medium) -> Medium:
    """Replaces an array of equal values by one value, so that the waves aren't computed for each frequency."""
    eps, mu = constants(medium)
    return Medium(*(value.flat[0] if value.size and (value == value.flat[0]).all() else value for value in (eps, mu)))


def to_cartesian(phi: Real) -> Real:
    """The matrices (..., 4, 4) that take the ports from (TM, TE) at the azimuth φ to (x, y)."""
    cos, sin = cos_sin(phi)
    turn = np.zeros((*cos.shape, 4, 4))
    for i in (0, 2):
        turn[..., i, i], turn[..., i, i + 1], turn[..., i + 1, i], turn[..., i + 1, i + 1] = cos, -sin, sin, cos
    return turn


def sample_ports(samples: Samples) -> tuple[Complex, Complex]:
    """Returns u and v, each (samples, 4), such that a sample is uᵀ·S·v for the scattering matrix S over (TM, TE)."""
    jones, rows = np.stack([jones_vectors(1).T, jones_vectors(-1).T]), np.arange(len(samples))
    u, v = np.zeros((2, len(samples), 2, 2), complex)
    travel = samples.direction ^ samples.coefficient
    u[rows, 1 - travel] = jones[travel, samples.pol_out].conj()
    v[rows, samples.direction] = jones[samples.direction, samples.pol_in]
    return u.reshape(-1, 4), v.reshape(-1, 4)


def port_waves(samples: Samples, setup: FitSetup) -> tuple[PortWaves, Absent, Flags]:
    """Returns the complete waves, what the data lack, and which samples have a part in those waves.

    `samples` are those to fit, sorted by frequency.
    """
    if not len(samples):
        k, waves = np.zeros((0, 2)), np.zeros((0, 4), complex)
        return PortWaves(samples.frequency, k, np.zeros(0, int), waves, waves, samples.std), Absent(), np.zeros(0, bool)
    frequency, starts = np.unique(samples.frequency, return_index=True)
    group, setting = point_group(setup, frequency), setup.setting(samples.frequency)
    kt, has_transmission = tangential(samples, setting), (samples.coefficient == 0).any() and not setting.grounded
    absent = Absent(not has_transmission, not (samples.coefficient == 1).any())

    def attempt(absent: Absent) -> tuple[PortWaves, Absent, Flags]:
        parts, taken, key = [], [], None
        for start, stop in zip(starts, [*starts[1:], len(samples)], strict=True):
            part = samples[start:stop]
            if key != (key := [column.tobytes() for column in (kt[start:stop], part.std, *part.identity)]):
                completion = _Completion(part, kt[start:stop], group, setup.reciprocal, absent)
            parts.append(completion.outer_waves(part))
            taken.append(completion.taken)
        return _at_the_sheet(PortWaves.join(parts), setup, absent), absent, np.concatenate(taken)

    found = attempt(absent)
    co_polarized_only = ((samples.pol_in == samples.pol_out) & (samples.pol_in < 2)).all()
    if co_polarized_only and found[2].mean() < 0.5:
        return attempt(Absent(absent.transmission, absent.reflection, cross_polarized=True))
    return found


class _Completion:
    """Finds, for the samples of one frequency, the incident waves whose whole response is known.

    Wavevectors that symmetry or reciprocity relate form one orbit. Each sample is a linear equation for the 16 entries
    of S at its orbit's first wavevector, and S is their least-squares solution among the matrices that symmetry allows.
    """

    def __init__(self, samples: Samples, kt: Real, group: PointGroup, reciprocal: bool, absent: Absent) -> None:
        operations = group.operations
        moves, actions = operations[:, :2, :2], np.array([np.kron(g, g) for g in port_matrices(operations)])
        if reciprocal:  # S(−k) = S(k)ᵀ
            moves, actions = np.concatenate([moves, -moves]), np.concatenate([actions, actions @ _TRANSPOSE])
        k = kt[:, None] * np.stack(cos_sin(samples.phi), axis=1)
        images = (k @ moves.mT).swapaxes(0, 1)
        generic = images[np.arange(len(k)), (images @ [np.cos(0.1234), np.sin(0.1234)]).argmax(axis=1)]
        distinct, codes = np.unique(generic, axis=0, return_inverse=True)
        nearby = np.array([min(near) for near in KDTree(distinct).query_ball_point(distinct, SAME_K)])
        _, first, self._orbit = np.unique(nearby[codes], return_index=True, return_inverse=True)
        move = np.linalg.norm(images - k[first[self._orbit], None], axis=2).argmin(axis=1)

        frames, turn = to_cartesian(samples.phi[first]), to_cartesian(samples.phi)
        in_frame = np.einsum("oia,ojb->oijab", frames, frames).reshape(-1, 16, 16)
        unmoved = np.linalg.norm(images[first] - k[first, None], axis=2) < 2 * SAME_K
        allowed = in_frame.mT @ np.tensordot(unmoved / unmoved.sum(axis=1, keepdims=True), actions, 1) @ in_frame
        u, v = ((turn @ ports[..., None])[..., 0] for ports in sample_ports(samples))
        rows = _times((u[:, :, None] * v[:, None]).reshape(-1, 16), actions.mT, move)
        rows = _times(rows, in_frame @ allowed, self._orbit)

        given = samples.std > 0
        std = np.where(given, samples.std, np.median(samples.std[given]) if given.any() else np.nan)
        weights = np.nan_to_num((std.min() / std) ** 2, nan=1).clip(1e-6)
        self._weighted = weights[:, None] * rows.conj()
        normal = self._over_orbits(self._weighted[:, :, None] * rows[:, None])
        self._inverse = np.linalg.pinv(normal, rtol=1e-9, hermitian=True)

        # What neither a sample nor symmetry fixes, and is not taken as zero, is unknown.
        strengths, directions = np.linalg.eigh(normal + np.eye(16) - allowed + np.diag(absent.entries.ravel()))
        unknown = (directions * (strengths[:, None] < 1e-9)).reshape(-1, 4, 4, 16)
        self._columns, known = [], np.zeros((len(first), 16, 16), complex)
        reverses = not np.isclose(operations[:, :2, :2], -np.eye(2)).all(axis=(1, 2)).any()
        for sign in (1, -1) if reciprocal and reverses else (1,):
            doubt = unknown if sign > 0 else unknown.swapaxes(1, 2)
            for side in (0, 1):
                block = doubt[:, :, side == _SIDE]
                doubts, inputs = np.linalg.eigh(np.einsum("oiaz,oibz->oab", block.conj(), block))
                orbit, which = np.nonzero((doubts < 1e-9) & ((sign > 0) | (np.abs(kt[first, None]) > SAME_K)))
                incident = np.zeros((len(orbit), 4), complex)
                incident[:, side == _SIDE] = inputs[orbit, :, which]
                self._columns.append((sign, side, orbit, incident))
                seen = np.einsum("ij,oa,ob->oiajb", np.eye(4), incident, incident.conj()).reshape(-1, 16, 16)
                np.add.at(known, orbit, seen if sign > 0 else _TRANSPOSE @ seen @ _TRANSPOSE)
        self.taken = (np.abs(_times(rows, known, self._orbit)).max(axis=1) > 1e-6) | (np.abs(rows).max(axis=1) < 1e-9)
        self._kt, self._phi = kt[first], samples.phi[first]
        self._std = self._over_orbits(std) / np.bincount(self._orbit)

    def _over_orbits(self, values: NDArray[Any]) -> NDArray[Any]:
        order = np.argsort(self._orbit, kind="stable")
        return np.add.reduceat(values[order], np.flatnonzero(np.diff(self._orbit[order], prepend=-1)))

    def outer_waves(self, samples: Samples) -> PortWaves:
        """The complete waves in the two half-spaces, over (TM, TE). Here `k` holds kt and φ."""
        matrices = self._inverse @ self._over_orbits(self._weighted * samples.value[:, None])[..., None]
        parts = []
        for sign, side, orbit, incident in self._columns:
            matrix = matrices[orbit].reshape(-1, 4, 4)
            response = ((matrix if sign > 0 else matrix.mT) @ incident[..., None])[..., 0]
            angles = np.stack([sign * self._kt[orbit], self._phi[orbit]], axis=1)
            frequency, lit = np.full(len(orbit), samples.frequency[0]), np.full(len(orbit), side)
            parts.append(PortWaves(frequency, angles, lit, incident, response, self._std[orbit]))
        return PortWaves.join(parts)


def _times(rows: Complex, matrices: Real | Complex, which: Indices) -> Complex:
    """Multiplies each row by its own one of `matrices`."""
    return np.asarray((rows[:, None] @ matrices[which])[:, 0])


def _at_the_sheet(outer: PortWaves, setup: FitSetup, absent: Absent) -> PortWaves:
    """Solves response = outer·incident + through·b and a = through·incident + inner·b, and turns them to (x, y)."""
    kt, phi = outer.k.T
    side = surroundings(setup.setting(outer.frequency), kt)
    is_far = outer.side[:, None] != _SIDE
    with np.errstate(all="ignore"):
        b = np.where(is_far & absent.transmission, 0, (outer.outgoing - side.outer * outer.incoming) / side.through)
        a = side.through * outer.incoming + side.inner * b
        turn = to_cartesian(phi) / np.sqrt((np.abs(a) ** 2 + np.abs(b) ** 2).sum(axis=1) / 2)[:, None, None]
        a, b = (turn @ a[..., None])[..., 0], (turn @ b[..., None])[..., 0]
    waves = PortWaves(outer.frequency, kt[:, None] * np.stack(cos_sin(phi), axis=1), outer.side, a, b, outer.std)
    return waves[np.isfinite(a + b).all(axis=1)]

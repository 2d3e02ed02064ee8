"""Finds the symmetry of a cell in its samples, with no model of the cell.

In x and y, each sample is a linear function of the 4×4 scattering matrix S(k). An operation with the in-plane block q
requires S(q·k) = G·S(k)·Gᵀ, where G applies q on each side, and swaps the sides if the operation negates z. Reciprocity
requires S(−k) = S(k)ᵀ. So a group ties together the samples of all the wavevectors in one orbit. They are projected by
least squares on the values that the group allows, and what is left over is how far they break it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Complex, Flags, Indices, Real
from ..samples import Samples
from ..sheets.point_groups import Group, all_operations, generated, point_groups
from ..sheets.symmetry import OPERATIONS
from ..waves.media import cos_sin
from ..waves.polarization import jones_vectors

_SAME = 2e-4  # wavevectors over k0, and their azimuths in radians, that are closer than this are one
_MESH_ERROR = 0.01  # a difference below this share of the scattering may be the error of a simulator's mesh
_MOST_LAYOUTS = 6  # where the angles differ between frequencies or cells, this many sets of them are tested
_MOST_KINDS = 1500  # of samples at one frequency; more are thinned out by θ


@dataclass(frozen=True)
class FoundSymmetry:
    """The largest symmetry that the samples support.

    Attributes:
        group: The group.
        difference: The largest difference between samples that it makes equal.
        rival: Of the next larger groups that the samples refute, the one that comes nearest, with its difference.
        untested: The operations outside the group that the samples neither refute nor confirm.
    """

    group: Group
    difference: float
    rival: tuple[Group, float] | None
    untested: tuple[str, ...]


class _Outcome(NamedTuple):
    difference: float
    holds: bool
    tests: int  # how many independent conditions could have failed


def find_symmetry(
    samples: Samples, kt: Real, same_sides: bool, reciprocal: bool, is_allowed: Callable[[Group], bool]
) -> FoundSymmetry:
    """Tests every point group on the samples.

    Of the groups that hold, several may put the most conditions on the samples. The samples can't tell these apart, so
    only the operations that all of them share are claimed.

    Args:
        samples: The samples of one cell or of a library, which then gets one group.
        kt: The tangential wavenumber of each sample, over k0.
        same_sides: Whether the media and known layers are the same on both sides. If not, the samples have no symmetry
            that negates z, even where the sheet has one.
        reciprocal: Whether the cell is known to be reciprocal.
        is_allowed: Whether a group may be chosen.
    """
    layouts = list(_layouts(samples, kt, same_sides, reciprocal))
    keeps_z = frozenset(np.flatnonzero(all_operations()[:, 2, 2] > 0).tolist())
    outcomes = {}
    for group in point_groups():
        if same_sides or group.members <= keeps_z:
            differences, holds, tests = zip(*(layout.test(group) for layout in layouts), strict=True)
            outcomes[group] = _Outcome(max(differences), all(holds) or not group.generators, sum(tests))
    holding = {group: outcome.tests for group, outcome in outcomes.items() if outcome.holds}
    most = max(holding.values())
    shared = frozenset.intersection(*(group.members for group, tests in holding.items() if tests == most))
    chosen = [group for group in holding if group.members <= shared and (is_allowed(group) or not group.generators)][-1]

    refuted = [group for group in outcomes if group not in holding and group.members > chosen.members]
    rival = min(refuted, key=lambda group: (len(group.members), round(outcomes[group].difference, 6)), default=None)
    not_refuted = {group.members for group in holding if not group.members <= shared}
    untested = [name for name in OPERATIONS if generated((*chosen.generators, name)) in not_refuted]
    return FoundSymmetry(
        chosen, outcomes[chosen].difference, rival and (rival, outcomes[rival].difference), tuple(untested)
    )


def _layouts(samples: Samples, kt: Real, same_sides: bool, reciprocal: bool) -> Iterator["_Layout"]:
    """Groups the frequencies, of all cells, that have the same kinds of sample. `samples` is sorted."""
    columns = [samples.frequency, *samples.parameters.values()]
    starts = np.flatnonzero(np.any([column[1:] != column[:-1] for column in columns], axis=0)) + 1
    kinds = np.stack([np.round(kt / _SAME) + 0.0, *samples.identity[1:]], axis=1).astype(np.float32)
    alike: dict[bytes, list[range]] = {}
    for start, stop in pairwise([0, *starts.tolist(), len(samples)]):
        alike.setdefault(kinds[start:stop].tobytes(), []).append(range(start, stop))
    listed = list(alike.values())
    largest = max(range(len(listed)), key=lambda i: len(listed[i]) * len(listed[i][0]))
    for i in {largest, *np.linspace(0, len(listed) - 1, _MOST_LAYOUTS - 1).round().astype(int).tolist()}:
        rows = np.array([row.start for row in listed[i]])[:, None] + np.arange(len(listed[i][0]))
        radius = _clusters(np.abs(kt[rows[0]]))
        step = -(-rows.shape[1] // _MOST_KINDS)
        rows = rows[:, (radius % step == 0) | (radius == radius.max())]
        yield _Layout(samples[rows[0]], kt[rows[0]], samples.value[rows], samples.std[rows], same_sides, reciprocal)


def _clusters(values: Real) -> Indices:
    """Numbers the values from the smallest up. Those that nearly coincide get one number."""
    distinct, inverse = np.unique(values, return_inverse=True)
    return np.concatenate([[0], np.cumsum(np.diff(distinct) > _SAME)])[inverse].reshape(values.shape)


def _weights(samples: Samples) -> Complex:
    """Each sample's weights on the entries of S over (front x, front y, back x, back y), (samples, 4, 4)."""
    cos, sin = cos_sin(samples.phi)
    turn = np.stack([cos, sin, -sin, cos], axis=-1).reshape(-1, 2, 2)  # from x and y to TM and TE
    jones = np.stack([jones_vectors(1).T, jones_vectors(-1).T])
    lit = samples.direction.astype(int)
    out = np.where(samples.coefficient == 1, lit, 1 - lit)

    def at_port(side: Indices, amplitudes: Complex) -> Complex:
        return np.asarray(np.eye(2)[side][:, :, None] * (amplitudes[:, None] @ turn)).reshape(-1, 4)

    incident, detector = at_port(lit, jones[lit, samples.pol_in]), at_port(out, jones[1 - out, samples.pol_out].conj())
    return detector[:, :, None] * incident[:, None, :]


def _noise(values: Complex, std: Real) -> Real:
    """The standard deviation of the real or the imaginary part of each kind of sample.

    Where no `std` is given, it is estimated from the fourth differences along the band. A resonance raises those too,
    but not in every kind of sample and not at most frequencies, so the estimate is a low quantile.
    """
    known = np.where(std > 0, std, 0).max(axis=0)
    if len(values) < 9 or known.all():
        return np.asarray(known)
    typical = np.median(np.abs(np.diff(values, 4, axis=0)), axis=0)
    # White noise of σ gives fourth differences whose median size is σ·√(70·ln 4).
    return np.asarray(np.where(known > 0, known, np.quantile(typical, 0.25) / np.sqrt(70 * np.log(4))))


class _Layout:
    """The same kinds of sample at several frequencies. `values` and `std` are (frequencies, kinds)."""

    def __init__(
        self, kinds: Samples, kt: Real, values: Complex, std: Real, same_sides: bool, reciprocal: bool
    ) -> None:
        operations = all_operations()
        sides = np.where(operations[:, 2:, 2:] > 0, np.eye(2), np.eye(2)[::-1])
        ports = np.einsum("gab,gij->gaibj", sides, operations[:, :2, :2]).reshape(-1, 1, 4, 4)
        weights = ports @ _weights(kinds) @ ports.mT
        x, y = (operations[:, :2, :2] @ (kt * np.array(cos_sin(kinds.phi)))).swapaxes(0, 1)
        k = np.stack([x + 1j * y, -x - 1j * y][: 1 + reciprocal])
        self._weights = np.stack([weights, weights.mT][: 1 + reciprocal]).reshape(*k.shape, 16)
        azimuth = np.where(np.abs(kt) > _SAME, np.angle(k * np.exp(0.0123j)), 0)  # no usual φ lies on the cut at ±π
        self._places = _clusters(np.abs(kt)) * k.size + _clusters(azimuth)

        self._values = values
        bare = (kinds.coefficient == 0) & (kinds.pol_in == kinds.pol_out)
        floor, noise = _MESH_ERROR * min(1, np.abs(values - bare).max()), _noise(values, std)
        # Noise of σ gives a deviation from the mean of at most 6σ, with an RMS of at most √2·σ.
        self._largest = floor / 2 + 6 * noise
        self._largest_rms = floor / 2 + np.sqrt(2) * noise * (1 + 4 / np.sqrt(len(values)))
        # That two weak samples are nearly equal confirms nothing.
        self._is_strong = np.abs(values).max(axis=0) > 4 * self._largest
        # A flat cell has the same T both ways, which a rotation with reciprocity would also explain. That is told
        # apart only if operations that negate z are tested too.
        self._parts = [self._is_strong] if same_sides else [self._is_strong & (kinds.direction == i) for i in (0, 1)]

    def test(self, group: Group) -> _Outcome:
        members = sorted(group.members)
        places = self._places[:, members]
        orbit = places.min(axis=(0, 1))
        # The mean over the operations that take a sample to the first wavevector of its orbit.
        arriving = places == orbit
        weights = np.einsum("rgs,rgsi->si", arriving / arriving.sum(axis=(0, 1)), self._weights[:, members])
        is_zero = np.abs(weights).max(axis=1) < 1e-6
        deviation, tests = np.empty(self._values.shape), int(is_zero.sum())
        for place in np.unique(orbit):
            here = orbit == place
            span, values = _span(weights[here]), self._values[:, here]
            deviation[:, here] = np.abs(values - values @ span.conj() @ span.T)
            tests += sum(_conditions(weights, here & part & ~is_zero) for part in self._parts)
        rms = np.sqrt(np.mean(deviation**2, axis=0))
        holds = bool((deviation <= self._largest).all() and (rms <= self._largest_rms).all())
        return _Outcome(2 * float(deviation.max()), holds, tests)


def _span(weights: Complex) -> Complex:
    """An orthonormal basis of the values that samples with these weights may take together."""
    vectors, sizes, _ = np.linalg.svd(weights, full_matrices=False)
    return np.asarray(vectors[:, sizes > 1e-6])


def _conditions(weights: Complex, chosen: Flags) -> int:
    return int(chosen.sum()) - _span(weights[chosen]).shape[1] if chosen.any() else 0

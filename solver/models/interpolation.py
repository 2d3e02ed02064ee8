"""Interpolation between the frequencies of a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Complex, Flags, Indices, Real

_STENCIL = 6  # nodes
_MOST_AMPLIFIED = 3.2  # the largest Σ|weight|. Six even nodes reach 3.1 in their end intervals.
_SAME = 1e-12  # frequencies this close are equal; one may have come from a wavelength
_EDGE = 1e-9  # a frequency this close to the band is within it
_GAP = 4.5  # an interval this many times as wide as the steps on both sides of it is a gap


def lagrange_weights(nodes: Real, targets: Real) -> tuple[Indices, Real]:
    """Local Lagrange interpolation: for each target, the nearest of the sorted `nodes` and their weights.

    Both results have the shape (targets, n), with n at most 6. The weight of node i is Π (x − x_k)/(x_i − x_k) over
    the other nodes k. Where uneven nodes would amplify errors, four or two nodes are used, and the rest have weight 0.
    """
    count = min(_STENCIL, len(nodes))
    right = np.searchsorted(nodes, targets)
    first = np.clip(right - count // 2, 0, len(nodes) - count)
    indices = first[:, None] + np.arange(count)
    near, other = nodes[indices], ~np.eye(count, dtype=bool)
    factors = (targets[:, None] - near)[:, None, :] / np.where(other, near[:, :, None] - near[:, None, :], 1)
    weights, settled = np.zeros(near.shape), np.zeros(len(targets), bool)
    for size in [*range(count, 2, -2), min(2, count)]:
        start = np.clip(right - size // 2, first, first + count - size)[:, None]
        inside = (indices >= start) & (indices < start + size)
        trial = inside * np.where(inside[:, None, :] & other, factors, 1).prod(axis=2)
        take = ~settled & ((np.abs(trial).sum(axis=1) < _MOST_AMPLIFIED) | (size <= 2))
        weights[take], settled = trial[take], settled | take
        if settled.all():
            break
    return indices, weights


@dataclass(frozen=True)
class Stencil:
    """The nodes and weights for each target frequency. Both arrays have the shape (*targets.shape, n)."""

    indices: Indices
    weights: Real
    on_node: Flags  # the target is a node itself, and is then the first of its stencil


@dataclass(frozen=True)
class Nodes:
    """The rising frequencies at which a cell has a fit. An `outlier` is used at its own frequency and nowhere else."""

    frequency: Real
    outlier: Flags

    def within(self, targets: Real) -> Flags:
        return np.asarray((targets >= self.frequency[0] * (1 - _EDGE)) & (targets <= self.frequency[-1] * (1 + _EDGE)))

    def holds_all(self, targets: Real) -> bool:
        """Whether every target is a node."""
        return bool(self._nearest(targets)[1].all())

    def _nearest(self, targets: Real) -> tuple[Indices, Flags]:
        nearest = np.searchsorted((self.frequency[1:] + self.frequency[:-1]) / 2, targets)
        return nearest, np.abs(self.frequency[nearest] / targets - 1) < _SAME

    def stencil(self, targets: Real) -> Stencil:
        """If every target is a node, each has a stencil of one. Outside the band the weights are NaN."""
        nearest, on_node = self._nearest(targets.ravel())
        indices, weights = nearest[:, None], np.ones((targets.size, 1))
        if not on_node.all():
            good = np.flatnonzero(~self.outlier)
            indices, weights = lagrange_weights(self.frequency[good], targets.ravel())
            indices = np.where(on_node[:, None], nearest[:, None], good[indices])
            weights[on_node] = np.eye(weights.shape[1])[0]
            weights[~self.within(targets.ravel())] = np.nan
        shape = (*targets.shape, -1)
        return Stencil(indices.reshape(shape), weights.reshape(shape), on_node.reshape(targets.shape))

    def interpolate(self, at: Callable[[Indices], Complex], targets: Real, others: tuple[int, ...]) -> Complex:
        """Interpolates matrices that also depend on other arrays, such as the angles.

        Args:
            at: Takes an array of node numbers to the matrices there, (…, 4, 4), broadcast with the other arrays.
            targets: The frequencies in Hz.
            others: The broadcast shape of the other arrays.
        """
        others = np.broadcast_shapes(others, (1,) * max(targets.ndim, 1))
        targets = targets.reshape(*[1] * (len(others) - targets.ndim), *targets.shape)
        stencil = self.stencil(targets)
        indices, weights = np.moveaxis(stencil.indices, -1, 0), np.moveaxis(stencil.weights, -1, 0)[..., None, None]
        if stencil.on_node.all():
            return at(indices[0])
        axis = int(np.argmax(targets.shape))
        if targets.shape[axis] < targets.size or others[axis] > 1:
            return np.asarray((weights * at(indices)).sum(axis=0))
        # The other arrays are the same at every frequency, so neighbouring targets share the matrices of their nodes.
        needed, places = np.unique(indices, return_inverse=True)
        matrices = at(needed.reshape(*targets.shape[:axis], -1, *targets.shape[axis + 1 :]))
        taken = (matrices.take(place.ravel(), axis) for place in places.reshape(indices.shape))
        return np.asarray(sum(weight * part for weight, part in zip(weights, taken, strict=True)))

    @cached_property
    def _is_gap(self) -> Flags:
        """For each interval: whether it is much wider than the median of the three steps on each side of it."""
        steps = np.diff(self.frequency)
        if len(steps) < 2:
            return np.zeros(len(steps), bool)
        triples = np.sort(sliding_window_view(np.pad(steps, 3, constant_values=np.nan), 3), axis=1)  # NaN sorts last
        typical = np.where(np.isnan(triples[:, 2]), triples[:, 0], triples[:, 1])
        return np.asarray(steps > _GAP * np.fmax(typical[:-4], typical[4:]))

    def _intervals(self, targets: Real) -> Indices:
        """The intervals that have a target strictly inside them."""
        between = targets[~self._nearest(targets)[1]]
        found = np.unique(np.searchsorted(self.frequency, between)) - 1
        return np.asarray(found[(found >= 0) & (found < len(self.frequency) - 1)])

    def gaps_holding(self, targets: Real) -> list[tuple[float, float]]:
        """The ends of each gap that has a target inside it."""
        used = self._intervals(targets)
        return [(float(self.frequency[i]), float(self.frequency[i + 1])) for i in used[self._is_gap[used]]]

    def outliers_near(self, targets: Real) -> list[float]:
        """The outliers that are a target, or that end an interval with a target inside it."""
        if not self.outlier.any():
            return []
        used, (nearest, on_node) = self._intervals(targets), self._nearest(targets)
        touched = np.unique(np.concatenate([used, used + 1, nearest[on_node]]))
        return [float(each) for each in self.frequency[touched[self.outlier[touched]]]]

"""Which azimuths a set of samples covers, directly or through the cell's symmetry and reciprocity."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Real
from ..sheets.symmetry import symmetry_group

SAME_AZIMUTH = 0.01  # degrees


def turned(phi: Real, operations: Real) -> Real:
    """The image of each azimuth under each operation, (operations, azimuths), in degrees from 0 up to 360."""
    x, y = (operations[:, :2, :2] @ np.array([np.cos(np.radians(phi)), np.sin(np.radians(phi))])).swapaxes(0, 1)
    return np.asarray(np.degrees(np.arctan2(y, x)).round(6) % 360)


def sampled_azimuths(theta: Real, phi: Real, symmetry: Sequence[str], reciprocal: bool) -> Real:
    """The sorted azimuths of the oblique samples, and their images. Reciprocity relates φ to φ + 180°."""
    direct = np.unique((phi + 180 * (theta < 0))[np.abs(theta) > 1e-6])
    group = symmetry_group(tuple(symmetry))
    return np.unique(turned(direct, np.concatenate([group, -group]) if reciprocal else group))


def is_covered(phi: Real, sampled: Real, widest_gap: float) -> Flags:
    """Whether each azimuth is one of the sorted `sampled`, or lies between two that are at most `widest_gap` apart."""
    if not sampled.size:
        return np.zeros(phi.shape, bool)
    ring, phi = np.concatenate([sampled[-1:] - 360, sampled, sampled[:1] + 360]), phi % 360
    after = np.searchsorted(ring, phi).clip(1, len(ring) - 1)
    low, high = ring[after - 1], ring[after]
    return np.asarray((np.minimum(phi - low, high - phi) < SAME_AZIMUTH) | (high - low < widest_gap + SAME_AZIMUTH))

"""Checks that need no model: whether samples that must be equal are equal.

In x and y, each sample is a linear function of the 4×4 scattering matrix S(k). There is one S at k = 0, whatever φ is,
and reciprocity is S(−k) = S(k)ᵀ. The samples that share an S are projected on those functions by least squares, and
what is left over is their disagreement.
"""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from ...arrays import Complex, Indices
from ...sheets.symmetry import OPERATIONS
from ...waves.media import cos_sin
from .observations import Observations, Scene, port_signs, scene
from .records import CROSS_TERMS, Disagreement, Flip, Remedy

_SAME = 2e-4  # wavevectors over k0 that are closer than this are one
_NOTICED = 0.01  # a smaller difference may be the error of a mesh


@cache
def sign_patterns() -> list[frozenset[Flip]]:
    """Every set of modes to negate, shortest first. Of two that mean the same, the more usual comes first."""
    modes = [CROSS_TERMS, *product(("back", "reflected", "front"), ("TM", "TE"))]
    return [frozenset(chosen) for size in range(5) for chosen in combinations(modes, size)]


def sign_effect(seen: Observations, flips: frozenset[Flip]) -> bytes:
    """The signs that these changes give to the entries of S that the samples hold, as a key."""
    return port_signs(flips)[seen.entries].tobytes()


def distinct_flips(seen: Observations) -> list[frozenset[Flip]]:
    """One set of modes for each different effect on these samples. The first is the empty set.

    Of sets with one effect, it takes the one that leaves the job with the fewest changes of sign.
    """
    if not seen.is_linear:
        return [frozenset()]
    found: dict[bytes, frozenset[Flip]] = {}
    for flips in [frozenset(), *(each ^ seen.flipped for each in sign_patterns())]:
        found.setdefault(sign_effect(seen, flips), flips)
    return list(found.values())


def check_agreement(seen: Observations, reciprocal: bool) -> tuple[Disagreement | None, list[frozenset[Flip]]]:
    """The disagreement if there is one, and every change of signs that removes it."""
    view = scene(seen, [Remedy()])
    checks = _checks(seen, view, reciprocal)
    before = [_difference(groups, view.value[0]) for groups in checks]
    if not max(before) > _NOTICED:
        return None, []
    after = {
        flips: max(_difference(groups, view.value[0] * seen.signs(flips)) for groups in checks)
        for flips in distinct_flips(seen)[1:]
    }
    limit = min(max(before) / 4, 2 * min(after.values(), default=0) + 1e-3)
    mending = [flips for flips, left in after.items() if left <= limit]
    left = after[mending[0]] if mending else max(before)
    return Disagreement(before[0] < 0.4 * max(before), max(before), left, bool(mending)), mending


def disagreement_after(seen: Observations, remedy: Remedy, reciprocal: bool) -> float:
    """The largest difference between samples that must be equal, once a remedy is applied."""
    view = scene(seen, [remedy])
    return max(_difference(groups, view.value[0]) for groups in _checks(seen, view, reciprocal))


def asymmetry(seen: Observations, remedy: Remedy, name: str) -> float:
    """The largest difference between samples that a symmetry operation makes equal, at a typical frequency.

    The operation must keep z. With q its in-plane block, S(q·k) = G·S(k)·Gᵀ, where G is q on each side.
    """
    operation, view = OPERATIONS[name], scene(seen, [remedy])
    k, functions = _functions(seen, view)
    moved = np.asarray(operation[:2, 0] @ [1, 1j] * k.real + operation[:2, 1] @ [1, 1j] * k.imag, complex)
    ports = np.kron(np.eye(2), operation[:2, :2])
    return _difference(_groups(seen, k, functions, moved, ports @ functions @ ports.T), view.value[0])


def snell_permittivity(seen: Observations) -> dict[str, float]:
    """The half-space that pairs the angles of the two directions by Snell's law, if the job's media don't.

    A simulation lights both sides at one tangential wavevector. Where the table gives each θ in its own medium, the
    sines then have one ratio, which is that of the refractive indices.
    """
    own = seen.present[0].any(axis=-1) & (seen.theta_in[0] == seen.side[0]) & (np.abs(seen.kt[0]) > 0.05)
    forward, backward = (np.unique(np.abs(seen.kt[0, own & (seen.side[0] == i)]).round(7)) for i in range(2))
    if not len(forward) == len(backward) > 1:
        return {}
    ratios, (front, back) = (forward / backward) ** 2, seen.materials[0, 0, :2, 0].real
    eps = back * ratios[-1]
    same_angles = abs(eps / front - 1) < 0.02
    if np.ptp(ratios) > 0.01 * ratios[-1] or abs(ratios[-1] - 1) < 0.02 or same_angles:
        return {}
    return {"back_eps": float(eps)} if eps >= 1 else {"front_eps": float(front / ratios[-1])}


class _Group(NamedTuple):
    """The samples that share one S."""

    row: int
    places: Indices  # in the flattened row
    span: Complex  # an orthonormal basis of the values that they may take together


def _checks(seen: Observations, view: Scene, reciprocal: bool) -> list[list[_Group]]:
    """The groups at θ = 0, and then those at k and −k if the cell is reciprocal."""
    k, functions = _functions(seen, view)
    images = [(k[..., :0], functions[:, :0]), (-k, functions.mT)][: 1 + reciprocal]
    return [_groups(seen, k, functions, *image) for image in images]


def _functions(seen: Observations, view: Scene) -> tuple[Complex, Complex]:
    """Each column's kx + j·ky, and each sample's weights on the entries of S, (rows, columns, 4, 4, 4)."""
    cos, sin = cos_sin(seen.phi)
    turn = np.zeros((*cos.shape, 4, 4))  # from x and y to TM and TE
    turn[..., :2, :2] = turn[..., 2:, 2:] = np.stack([cos, sin, -sin, cos], axis=-1).reshape(*cos.shape, 2, 2)
    incident, detectors = seen.vectors
    return view.kt[0] * (cos + 1j * sin), (detectors @ turn)[..., None] * (incident[..., None, :] @ turn)[..., None, :]


def _groups(seen: Observations, k: Complex, functions: Complex, image_k: Complex, images: Complex) -> list[_Group]:
    """Groups the samples with their images, which are other functions that must take the same values."""
    found, count = [], k.shape[1]
    for row in range(len(k)):
        every_k, every = np.concatenate([k[row], image_k[row]]), np.concatenate([functions[row], images[row]])
        left = np.flatnonzero(seen.present[row, np.arange(len(every_k)) % count].any(axis=1))
        while left.size and left[0] < count:
            same = np.abs(every_k[left] - every_k[left[0]]) < _SAME
            members, left = left[same], left[~same]
            if members[-1] >= count or abs(every_k[members[0]]) < _SAME:
                at = np.flatnonzero(seen.present[row, members % count])
                vectors, sizes, _ = np.linalg.svd(every[members].reshape(-1, 16)[at], full_matrices=False)
                places = (4 * (members[:, None] % count) + np.arange(4)).ravel()[at]
                found.append(_Group(row, places, vectors[:, sizes > 1e-6]))
    return found


def _difference(groups: list[_Group], value: Complex) -> float:
    """The largest difference at a typical frequency. Two samples each lie half of their difference from their mean."""
    worst = np.zeros(len(value))
    for row, places, span in groups:
        values = value[row].ravel()[places]
        worst[row] = max(worst[row], 2 * np.abs(values - span @ (values @ span.conj())).max())
    return float(np.median(worst))

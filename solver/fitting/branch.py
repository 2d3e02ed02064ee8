"""Susceptibilities along a band: chooses one continuous branch of solutions."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Complex, Flags

_GAIN_COST = 0.3  # for one frequency with gain; a jump between branches costs about 1


def bounded(k0_chi: Complex) -> Complex:
    """(1 + j·k0·χ/2)⁻¹, which is T for an electric sheet. It is smooth where a passive χ has a pole."""
    return np.asarray(np.linalg.pinv(np.eye(6) + 0.5j * k0_chi, rtol=1e-15), complex)


def unbounded(image: Complex) -> Complex:
    """The inverse of `bounded`: k0·χ = −2j·(image⁻¹ − 1)."""
    return np.asarray(-2j * (np.linalg.inv(image) - np.eye(6)), complex)


def follow(candidates: Sequence[Complex], has_gain: Sequence[Flags]) -> list[int]:
    """Chooses one of each frequency's k0·χ, (n, 6, 6), by dynamic programming (the Viterbi algorithm).

    The path minimizes Σ 10·‖B − B_before‖² + 0.3·has_gain, where B is `bounded(k0·χ)`. It is therefore smooth, and
    passive where it can be.
    """
    if all(len(sheets) == 1 for sheets in candidates):
        return [0] * len(candidates)
    cost, before, steps = np.zeros(1), None, []
    for sheets, gain in zip(candidates, has_gain, strict=True):
        image = bounded(sheets)
        # Between equals, prefer the sheet that is passive at every angle, not just those sampled, and then the weaker.
        anywhere = np.linalg.norm(2 * image - np.eye(6), 2, axis=(1, 2)) > 1 + 1e-6
        weight = np.linalg.norm(sheets, axis=(1, 2))
        own = _GAIN_COST * gain + 0.02 * anywhere + 1e-6 * weight / (1 + weight)
        image = image / np.maximum(1, np.abs(image).max(axis=(1, 2), keepdims=True))
        jump = np.zeros((1, 1)) if before is None else np.linalg.norm(image[:, None] - before, axis=(2, 3)) ** 2
        total = np.broadcast_to(cost + 10 * jump, (len(sheets), len(cost)))
        steps.append(total.argmin(axis=1))
        cost, before = total.min(axis=1) + own, image
    path = [int(cost.argmin())]
    for step in reversed(steps[1:]):
        path.append(int(step[path[-1]]))
    return path[::-1]

"""What the values say with no fit: their sense of rotation, their power, and how far they are from a thin sheet's."""

from typing import NamedTuple

import numpy as np

from ...arrays import Complex, Flags
from .observations import Observations, Scene, scene
from .records import Remedy


def turning(value: Complex, present: Flags) -> float:
    """How consistently values, (frequencies, …), turn anticlockwise as the frequency rises: from −1 to 1.

    Under exp(+jωt) every delay and every resonance turns a coefficient clockwise. The bend between two steps s and s′
    is Im(conj(s)·s′). Where noise is larger than the steps, they are made longer. Anything short of 0.7 is
    returned as 0.
    """
    for stride in (1, 2, 4, 8):
        steps, there = np.diff(value[::stride], axis=0), present[::stride]
        valid = there[:-2] & there[1:-1] & there[2:]
        products = np.where(valid, steps[:-1].conj() * steps[1:], 0)
        smooth = products.real.sum(axis=0) > 0.2 * np.abs(products).sum(axis=0)  # noise makes successive steps opposite
        if not valid.any():
            break
        # The cube root makes a bend count by its length, however finely it is sampled.
        bends = np.cbrt(products.imag)
        tests = [bends[:, smooth]] if np.abs(products[:, smooth]).sum() > 0.5 * np.abs(products).sum() else []
        if stride == 1 and len(bends) >= 15:  # so many bends don't agree by chance, however coarse the steps
            tests.append(bends)
        for each in tests:
            if np.abs(each).sum() > 0.05 and abs(share := each.sum() / np.abs(each).sum()) > 0.7:
                return float(share)
    return 0.0


def propagating(view: Scene) -> Flags:
    """Which of the four outgoing waves travel with little loss."""
    return np.repeat(np.abs(view.kz.imag) < 0.05 * np.abs(view.kz.real), 2, axis=-1)


def largest_power(seen: Observations, outgoing: Complex) -> float:
    """The power out over power in that a twentieth of some column's frequencies reach, so that noise doesn't count."""
    carried = propagating(scene(seen, [Remedy()]))[0]
    lit = np.where(seen.side == 0, carried[..., 0], carried[..., 2])
    power = lit * (carried * np.abs(outgoing) ** 2).sum(axis=-1)
    return float(np.nan_to_num(np.quantile(power, 0.95, axis=0, method="lower")).max())


class FieldJump(NamedTuple):
    """The jump of tangential E across the sheet, front + back + constant, over the incident E.

    It is zero for a thin electric sheet, for which in one medium it reads 1 + R − T = 0. Each array is
    (rows, columns, 2) over TM and TE; `front` and `back` are proportional to the samples on those sides.
    """

    front: Complex
    back: Complex
    constant: Complex
    valid: Flags


def field_jump(seen: Observations, view: Scene) -> FieldJump:
    """For a scene of one remedy."""
    incident, detectors = seen.vectors
    through, outer, inner = view.through[0], view.outer[0], view.inner[0]
    scale = (1 + inner) / through
    measured = scale * np.einsum("fcij,fci->fcj", detectors.conj(), view.value[0])
    constant = (through - scale * outer) * incident
    constant = constant[..., :2] - constant[..., 2:]
    size = np.linalg.norm(constant, axis=-1, keepdims=True)
    known = np.where(seen.circular_out[..., None], seen.present.all(axis=-1, keepdims=True), seen.present)
    known = known & propagating(view)[0] & (np.abs(through) > 1e-3)
    valid = known[..., :2] & known[..., 2:] & (np.abs(constant) > 0.1 * size)
    parts = (np.where(valid, part / size, 0) for part in (measured[..., :2], -measured[..., 2:], constant))
    return FieldJump(*parts, valid)  # type: ignore[call-arg]


def departure(seen: Observations, view: Scene, share: float = 1) -> float:
    """The RMS of the jump in E over the lowest `share` of the band, for TM or TE, whichever is larger."""
    jump, rows = field_jump(seen, view), slice(max(round(share * len(seen.k0)), 1))
    size, valid = np.abs(jump.front + jump.back + jump.constant)[rows], jump.valid[rows]
    return max(float(np.sqrt(np.sum(size[..., i] ** 2) / max(valid[..., i].sum(), 1))) for i in range(2))


def implied_power(seen: Observations, remedy: Remedy) -> float:
    """The power that would come out of a free-standing electric sheet with these R, whose T then follows from them."""
    view = scene(seen, [remedy])
    incident, detectors = seen.vectors
    outside = np.einsum("fcij,fci->fcj", detectors.conj(), view.value[0])
    through, outer, inner = view.through[0], view.outer[0], view.inner[0]
    field = through * incident + (1 + inner) * (outside - outer * incident) / through
    behind = field[..., :2] * through[..., 2:] / (1 + inner[..., 2:])
    return largest_power(seen, np.concatenate([outside[..., :2], behind], axis=-1) * np.tile(seen.present[..., :2], 2))

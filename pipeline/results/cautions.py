"""Says when the answer to a question can't be taken at its word."""

from collections.abc import Sequence

import numpy as np

from .fit_quantities import FLAGS, stored
from .quantities import Quantity
from .selection import Selection
from .store import tell


def caution(selection: Selection, quantities: Sequence[Quantity]) -> None:
    store = selection.store
    if store.is_fit:
        if not all(quantity.name in store.variables and not quantity.axes for quantity in quantities):
            _flagged(selection)
    elif any(quantity.is_power for quantity in quantities):
        _lit_from_loss(selection)


def _flagged(selection: Selection) -> None:
    flags = selection.read(*(stored(selection.store, flag) for flag in FLAGS))
    counts = {words: int((values == bad).sum()) for values, (bad, words) in zip(flags, FLAGS.values(), strict=True)}
    total = flags[0].size
    if found := [words + f" at {count:,}" * (total > 1) for words, count in counts.items() if count]:
        scope = f"of the {total:,} points asked for," if total > 1 else "at this point"
        tell(f"{scope} the fit is {' and '.join(found)}; `metasweep info` says more")


def _lit_from_loss(selection: Selection) -> None:
    axes, media = selection.store.axes, selection.store.media
    few = selection.thinned(dict.fromkeys(axes, 3))
    point = {axis: few.values(axis).reshape(-1, *[1] * i) for i, axis in enumerate(reversed(axes))}
    for direction in selection.values("direction"):
        side = "front" if direction == "forward" else "back"
        medium = getattr(media, side).at(point)
        if np.imag(medium.eps).any() or np.imag(medium.mu).any():
            tell(
                f"{direction} light comes through the lossy {side} medium, where the incident and reflected waves "
                "exchange power. Powers are those of each wave alone, so they need not add up to 1."
            )

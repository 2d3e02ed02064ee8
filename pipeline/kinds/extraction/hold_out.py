"""Parses `hold_out`, which names the samples that only score a fit."""

from typing import Any

import numpy as np

from ....solver.arrays import Flags, Real
from ....solver.samples import COEFFICIENTS, Samples
from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.media import refractive_index
from ...core.errors import suggestion
from ...jobs.axes import parse_axis
from ...jobs.document import Place, choice
from ...jobs.structure.laws import Surroundings

_SAME_ANGLE = 1e-4  # degrees


def _indices(samples: Samples, media: Surroundings) -> tuple[Real, Real]:
    """Re n of the front, and of the lit medium, for each sample."""
    front, back = (
        refractive_index(side.at({"frequency": samples.frequency})).real for side in (media.front, media.back)
    )
    return front, np.where(samples.direction == 0, front, back)


def tangential(samples: Samples, media: Surroundings) -> Real:
    """kt of each sample, in units of k0."""
    return np.asarray(_indices(samples, media)[1] * np.sin(np.radians(samples.theta)))


def held_out(written: dict[str, Any] | None, samples: Samples, media: Surroundings, place: Place) -> Flags:
    """The samples that match every key, by any of its values."""
    held = np.full(len(samples), written is not None)
    for key, value in (written or {}).items():
        if key in ("theta", "phi"):
            axis, column = parse_axis(key, value, place / key, "angle"), getattr(samples, key)
            if axis.length > 10_000:
                (place / key).fail("lists more angles than any data hold; list those to leave out")
            columns = [column]
            if key == "theta":  # a file's θ is in the front medium, so it names the light from the back as well
                with np.errstate(all="ignore"):
                    columns.append(np.degrees(np.arcsin(tangential(samples, media) / _indices(samples, media)[0])))
            matches = {
                f"{angle:g}": np.any([np.abs((c - angle + 180) % 360 - 180) < _SAME_ANGLE for c in columns], axis=0)
                for angle in axis.take(slice(None))
            }
            present = [f"{angle:g}" for angle in np.unique(column.round(4))]
        elif key in ("direction", "coefficient"):
            known, column = DIRECTIONS if key == "direction" else COEFFICIENTS, getattr(samples, key)
            words = [choice(word, known, place / key, key) for word in (value if isinstance(value, list) else [value])]
            matches, present = (
                {word: column == known.index(word) for word in words},
                [known[c] for c in np.unique(column)],
            )
        else:
            (place / key).fail(f"unknown key; {suggestion(key, ('theta', 'phi', 'direction', 'coefficient'))}")
        for word, rows in matches.items():
            if not rows.any():
                (place / key).fail(f"{word} matches no sample; the data have {', '.join(present[:20])}")
        held &= np.any([np.zeros(len(samples), bool), *matches.values()], axis=0)
    if written is not None and not held.any():
        place.fail("matches no sample: a sample must match every key; remove a key")
    if held.all():
        place.fail("matches every sample, and leaves none to fit; hold out fewer")
    return held

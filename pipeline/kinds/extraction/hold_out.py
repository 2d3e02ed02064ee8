"""Parses `hold_out`, which names the samples that only score a fit."""

from typing import Any

import numpy as np

from ....solver.arrays import Flags
from ....solver.samples import COEFFICIENTS, Samples
from ....solver.waves.incidence import DIRECTIONS
from ...core.errors import suggestion
from ...core.units import counted
from ...data.fit_options import refractive_indices, tangential
from ...data.sources import Data
from ...jobs.axes import parse_axis
from ...jobs.document import Place, choice
from ...jobs.structure.laws import Surroundings
from ...tabular.distinct import row_codes

_SAME_ANGLE = 1e-4  # degrees


def split_samples(
    data: Data, written: dict[str, Any] | None, media: Surroundings, root: Place
) -> tuple[Samples, Flags, list[str]]:
    """The sorted samples, which of them are fitted, and any warning. `written` is `hold_out` of [extract]."""
    order = data.samples.order()
    samples = data.samples[order]
    used = ~_matching(written, samples, media, root / "extract" / "hold_out")
    if data.held_out is None:
        return samples, used, []
    of_tables = data.held_out[order]
    used &= ~of_tables
    if not used.any():
        (root / "data").fail("every sample is held out, which leaves none to fit; remove a hold_out")
    # A fit is scored at its own frequencies and cells, which a held-out table must not add to.
    places = row_codes(samples.frequency, *samples.parameters.values())
    scored = ~of_tables | np.isin(places, places[~of_tables])
    if scored.all():
        return samples, used, []
    why = "a frequency or in a cell that isn't fitted"
    fix = "after the run, use `metasweep compare`, which interpolates the fit"
    if not (scored & of_tables).any():
        (root / "data").fail(f"every sample with hold_out = true is at {why}; remove that [[data]], and {fix}")
    count = counted(int((~scored).sum()), "held-out sample")
    return samples[scored], used[scored], [f"{count} at {why} can't be scored. To score them all, {fix}."]


def _matching(written: dict[str, Any] | None, samples: Samples, media: Surroundings, place: Place) -> Flags:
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
                    columns.append(
                        np.degrees(np.arcsin(tangential(samples, media) / refractive_indices(samples, media)[0]))
                    )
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

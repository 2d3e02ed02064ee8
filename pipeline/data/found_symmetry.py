"""Resolves `symmetry = "auto"` from a job's samples, and says what was found."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ...solver.arrays import Flags
from ...solver.fitting.symmetry_search import FoundSymmetry, find_symmetry
from ...solver.samples import Samples
from ...solver.sheets.point_groups import Group
from ...solver.sheets.symmetry import Unknowns, allowed
from .fit_options import FitOptions, tangential

_MOST_NAMED = 4


def with_found_symmetry(
    options: FitOptions, samples: Samples, used: Flags | None = None
) -> tuple[FitOptions, dict[str, str]]:
    """The options with the symmetry of the `used` samples, and a line on it. Other jobs' options stay as they are.

    `samples` is sorted.
    """
    if not options.finds_symmetry:
        return options, {}

    def unknowns(group: Group) -> Unknowns | None:
        try:
            found = allowed(group.generators, options.components or None, options.reciprocal, options.fixed)
        except ValueError:  # the group forbids what the job lists under components or fixed
            return None
        return found if found.names else None

    media, samples = options.media, samples if used is None else samples[used]
    same_sides = not media.grounded and media.front == media.back and media.before == media.after[::-1]
    with np.errstate(all="ignore"), threadpool_limits(1):  # absurd values are the fit's to flag
        kt = tangential(samples, media)
        found = find_symmetry(samples, kt, same_sides, options.reciprocal, lambda group: bool(unknowns(group)))
    chosen = replace(options, symmetry=found.group.generators, unknowns=unknowns(found.group) or options.unknowns)
    return chosen, {"symmetry": _describe(found, same_sides)}


def _named(group: Group) -> str:
    return f"{group.name} ({', '.join(group.generators)})" if group.name else " with ".join(group.generators)


def _describe(found: FoundSymmetry, same_sides: bool) -> str:
    if found.group.generators:
        parts = [f"{_named(found.group)}, which the samples obey to {found.difference:.2g}"]
    else:
        parts = ["none was found in the samples"]
    if found.rival:
        which = "next larger" if found.group.generators else "nearest"
        parts.append(f"the {which}, {_named(found.rival[0])}, is broken by {found.rival[1]:.2g}")
    if found.untested:
        more = " and others" * (len(found.untested) > _MOST_NAMED)
        parts.append(f"these angles can't test {', '.join(found.untested[:_MOST_NAMED])}{more}")
    if not same_sides:
        parts.append("mirror_z isn't tested, because the two sides differ")
    return "; ".join(parts)

"""`compare`, and its result."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import InputError
from ..core.summary import Summary
from ..core.units import counted, format_value
from ..pictures.comparison import comparison_page, spectral_unit
from ..pictures.figure import SUFFIXES, Look
from ..results.comparison.opening import open_sources
from ..results.comparison.scores import Aligned, Difference, align
from ..results.output import output_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison:
    """The result of `compare`. Printed, it is a table. In a notebook it also shows its figure."""

    def __init__(self, aligned: Aligned, look: Look, unit: str | None) -> None:
        self._aligned, self._look, self._unit = aligned, look, spectral_unit(aligned, unit)
        self.differences: list[Difference] = aligned.differences()
        self.rms = max(difference.rms for difference in self.differences)
        largest = max(self.differences, key=lambda difference: difference.worst)
        self.worst, self.where = largest.worst, largest.where

    @cached_property
    def figure(self) -> "Figure":
        return comparison_page(self._aligned, self._unit).draw(self._look)

    def __repr__(self) -> str:
        return "\n\n".join(Summary("", self._facts(each), [], True).table() for each in self.differences)

    def _ipython_display_(self) -> None:
        print(self)
        self.figure.show()

    def _facts(self, difference: Difference) -> dict[str, str]:
        aligned, where = self._aligned, difference.where
        places = [self._unit.scale(np.array([where["frequency"]])).text(0)]
        places += [f"θ {format_value(where['theta'], 'deg')}", f"φ {format_value(where['phi'], 'deg')}"]
        places += [where["direction"]]
        places += [f"{name} {format_value(where[name], unit)}" for name, unit in aligned.giver.units.items()]
        kind = {0: "complex", difference.count: "magnitudes alone"}.get(
            difference.without_phase, f"{difference.without_phase:,} of them magnitudes alone"
        )
        return {
            "compared": f"{difference.name} with {aligned.sources[0].name}",
            "on": f"{counted(difference.count, 'value')} of T or R ({kind}), at the points of {aligned.giver.name}",
            "RMS difference": f"{difference.rms:.3g}",
            "worst difference": f"{difference.worst:.3g}, in {where['coefficient']} at {', '.join(places)}",
        }


def compare(
    *results: Any,
    coefficients: str | Sequence[str] = (),
    at: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    size: tuple[float, float] | None = None,
    dpi: float | None = None,
    title: str | None = None,
    unit: str | None = None,
    **keys: Any,
) -> Comparison:
    """Measures how far the T and R of results are from those of the first, and draws them together.

    They are compared at the points of a data file, or else of a sweep. A fit is solved at those points. Anything else
    must have the same angles, and is interpolated along frequency. Where there is no phase, magnitudes are compared.

    Args:
        *results: Two or more. Each is a sweep or a fit in any form that `query` takes, data in any form that
            `read_samples` takes, or a dict with the keys of [[data]].
        coefficients: "T", "R", or names such as "T_TE_TE". By default, all that the results share.
        at: Fixes or narrows axes, as for `query`.
        output: A file for the figure, such as a .png, .pdf or .svg file.
        size: The figure's width and height, in inches.
        dpi: Its resolution, in dots per inch.
        title: Its title.
        unit: The unit in which to show the band, such as "GHz" or "nm".
        **keys: Keys of [[data]] for the data files, such as `theta=30`. Their media are those of the first store.

    Returns:
        An object with `rms`, `worst`, `where` (a dict) and the matplotlib `figure`. With more than two results these
        are the largest, and `differences` lists `name`, `rms`, `worst`, `where` and `count` for each after the first.

    Raises:
        InputError: A result can't be read, or they have no point in common.

    Example:
        At normal incidence, glass of index 1.5 reflects 0.2 of the field, and glass of index 2 reflects a third.

        >>> from metasweep.pipeline import compare, sweep
        >>> light = {"frequency": "200 THz"}
        >>> first, second = (sweep({"sweep": light, "media": {"back": {"n": n}}}) for n in (1.5, 2))
        >>> round(compare(first, second, coefficients="R").worst, 4)
        0.1333
    """
    if len(results) < 2:
        raise InputError("name two or more results to compare, such as a fit's store and a data file")
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(f'`at` is a dict of axes and values, such as {{"theta": 30}}; got {type(at).__name__}')
    look, path = Look(size, dpi, title), None if output is None else output_path(None, output, SUFFIXES)
    sources = open_sources(results, at or {}, {key: value for key, value in keys.items() if value is not None})
    names = [coefficients] if isinstance(coefficients, str) else coefficients
    comparison = Comparison(align(sources, names, at or {}), look, unit)
    if path:
        look.save(comparison.figure, path)
    return comparison

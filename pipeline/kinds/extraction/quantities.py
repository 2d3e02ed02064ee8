"""The quantities of a fit: its components and their errors. Its misfits and flags are stored arrays."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ....solver.arrays import Flags
from ....solver.fitting.flags import FLAGS
from ....solver.forward.observables import ROUNDING_NOISE
from ....solver.sheets.components import COMPONENTS
from ....solver.waves.media import wavenumber
from ...jobs.structure.laws import Surroundings
from ...stores.reader import ArrayReader
from ..quantity import Block, Catalog, Quantity, SelectedPoints

_MISFITS = {
    "residual": "residual",
    "held_out_error": "held-out error",
    "dipolar_residual": "residual of the dipolar χ",
    "dipolar_held_out_error": "held-out error of the dipolar χ",
}


class FitCatalog(Catalog):
    noun = "fit"
    report_page = "fit"
    internal = ("rational_",)
    inner_axes: ClassVar[Mapping[str, Sequence[str]]] = {"component": COMPONENTS}
    inner_arrays = ("chi", "chi_std", "chi_completed", "solutions")

    def spell(self, name: str, media: Surroundings) -> str:
        return re.sub(r"^chi_(?=[em]{2}_)", "", super().spell(name, media))

    def described(self, stored: Quantity, reader: ArrayReader) -> Quantity:
        if stored.name == "model":
            return replace(stored, codes=tuple(reader.array_attributes("model").get("codes", ())))
        return replace(stored, label=_MISFITS[stored.name], is_logarithmic=True) if stored.name in _MISFITS else stored

    def advice(self, word: str, owner: Catalog | None) -> str | None:
        if owner or re.match(r"s_?[1-4]{2}", word):
            return "it holds a fit, so sweep it with `[sheet] from` and ask that store, or ask the result of predict()"
        return None

    def cautions(self, points: SelectedPoints, quantities: Sequence[Quantity]) -> Iterator[str]:
        if any(quantity.axes or quantity.name.lower() in self.derived for quantity in quantities):
            yield from self._flag_warning(points)
        if any(quantity.name.lower() in self.derived or "component" in quantity.axes for quantity in quantities):
            yield from _not_the_model(points)

    def entries(self, quantity: Quantity, reader: ArrayReader) -> list[str]:
        """The components that the fit solved for."""
        if quantity.name.lower() not in self.derived:
            return []
        return [quantity.name.replace("chi", component) for component in reader.attributes["unknowns"]]

    def plotted(self, media: Surroundings) -> list[str]:
        return ["chi"]

    def tabulated(self, reader: ArrayReader) -> list[str]:
        return [name + ending for name in reader.attributes["unknowns"] for ending in ("", "_std")]

    def report_notes(self, points: SelectedPoints) -> list[str]:
        note = "The components are those of the dipolar fit. The samples are drawn against the model that was scored."
        return [note] if any(_not_the_model(points)) else []

    def flagged(self, points: SelectedPoints) -> dict[str, Flags]:
        """A frequency or a cell that has no samples is marked as that, and not by its flags."""
        empty = np.zeros((), bool)
        if "residual" in points.reader and "sample_theta" in points.reader:
            empty = np.isnan(points.arrays("residual")[0])
            empty &= np.isnan(points.arrays("sample_theta")[0]) if empty.any() else False
        flags = [flag for flag in FLAGS if flag.name in points.reader]
        values = points.arrays(*(flag.name for flag in flags))
        faults = {flag.fault: (each == flag.bad) & ~empty for flag, each in zip(flags, values, strict=True)}
        return faults | {"without data": empty} if empty.ndim else faults

    def _flag_warning(self, points: SelectedPoints) -> Iterator[str]:
        found, total = [], 1
        for words, where in self.flagged(points).items():
            total = where.size
            if count := int(where.sum()):
                found.append(f"{words} at {count:,}" if total > 1 else words)
        if found:
            scope = f"of the {total:,} points asked for," if total > 1 else "at this point"
            yield f"{scope} the fit is {' and '.join(found)}; `metasweep info` says more"


def _not_the_model(points: SelectedPoints) -> Iterator[str]:
    """`chi` is always the dipolar fit. Where another model was scored, the two have different residuals."""
    names = ("dipolar_residual", "residual")
    if not all(name in points.reader for name in names):
        return
    dipolar, scored = points.arrays(*names)
    if (other := np.isfinite(scored) & (dipolar != scored)).any():
        yield (
            f"chi is the dipolar fit, not the model that was scored: its residual is up to "
            f"{np.fmax.reduce(dipolar[other]):.2g}, and the model's up to {scored[other].max():.2g}. To get T and R "
            "from the model, sweep the fit with `[sheet] from`, or call open_fit(…).predict(…)"
        )


CATALOG = FitCatalog()


def _component(variable: str, index: int | None, normalized: bool, block: Block) -> NDArray[Any]:
    values = block[variable] * wavenumber(block.point["frequency"])[..., None] if normalized else block[variable]
    return values if index is None else values[..., index]


def _noise(index: int | None, normalized: bool, block: Block) -> Any:
    """A component is rounding noise if it changes T and R by no more than their own rounding noise."""
    noise = ROUNDING_NOISE / (np.ones(1) if normalized else wavenumber(block.point["frequency"]))
    return noise[..., None] if index is None else noise


@CATALOG.family(
    {
        "ee_xx, em_xy, …": "a complex component of the dipolar fit, in metres",
        "k0_ee_xx, …": "the same as k0·χ",
        "  …_abs _db _phase _re _im": "its magnitude, dB, phase in degrees, or one part",
        "  …_std": "its expected RMS error",
        "chi, k0_chi": "all 36, over the axis component",
    }
)
def _components() -> Iterator[Quantity]:
    for prefix, factor, unit in (("", "", "m"), ("k0_", "k0·", "")):
        for name in ("chi", *COMPONENTS):
            index, axes = (None, {"component": np.array(COMPONENTS)}) if name == "chi" else (COMPONENTS.index(name), {})
            label, error = factor + ("χ" if name == "chi" else name), f"{prefix}{name}_std"
            chi, std = (partial(_component, variable, index, bool(prefix)) for variable in ("chi", "chi_std"))
            noise = partial(_noise, index, bool(prefix))
            yield Quantity(
                prefix + name, label, chi, "complex128", unit, axes=axes, noise=noise, error=error, parts=("re", "im")
            )
            yield Quantity(error, f"error of {label}", std, unit=unit, axes=axes)

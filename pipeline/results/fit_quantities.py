"""The quantities of a fit: its components, their errors and its flags."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.components import COMPONENTS
from ...solver.media import wavenumber
from .block import Block
from .quantities import Quantity, with_forms
from .store import Store

OVERVIEW = """\
ee_xx, em_xy, …            a complex component, in metres
k0_ee_xx, …                the same as k0·χ
  …_abs _db _phase _re _im its magnitude, dB, phase in degrees, or one part
  …_std                    the RMS error to expect of it
chi, k0_chi                all 36, over component
solutions                  every χ that fits as well, over solution and component
residual, held_out_error   RMS misfit of T and R, on the samples fitted and on those held out
converged, identifiable, ambiguous, passive
                           flags: 1 or 0"""

# Each flag, the value that is bad, and the words for that.
FLAGS = {
    "converged": (False, "not converged"),
    "identifiable": (False, "not identifiable"),
    "ambiguous": (True, "ambiguous"),
    "passive": (False, "not passive"),
}


def _stored(variable: str, block: Block) -> NDArray[Any]:
    return block[variable]


def stored(store: Store, variable: str) -> Quantity:
    """An array as it is, with the axes that it has beyond the store's."""
    array, count = store.arrays[variable], len(store.axes)
    axes = {
        dim: store.coordinates(dim) if dim in store.arrays else np.arange(length)
        for dim, length in zip(store.dims(variable)[count:], array.shape[count:], strict=True)
    }
    label = variable.replace("_", " ")
    return Quantity(variable, label, partial(_stored, variable), array.dtype.name, store.unit(variable), axes=axes)


def _component(variable: str, index: int | None, normalized: bool, block: Block) -> NDArray[Any]:
    values = block[variable] * wavenumber(block.point["frequency"])[..., None] if normalized else block[variable]
    return values if index is None else values[..., index]


def fit_quantities(store: Store) -> Iterator[Quantity]:
    names = store.coordinates("component")
    for prefix, factor, unit in (("", "", "m"), ("k0_", "k0·", "")):
        for name in ("chi", *COMPONENTS):
            index, axes = (None, {"component": names}) if name == "chi" else (names.tolist().index(name), {})
            label = factor + ("χ" if name == "chi" else name)
            chi, std = (partial(_component, variable, index, bool(prefix)) for variable in ("chi", "chi_std"))
            yield from with_forms(Quantity(prefix + name, label, chi, "complex128", unit, axes=axes))
            yield Quantity(f"{prefix}{name}_std", f"error of {label}", std, unit=unit, axes=axes)
    yield from with_forms(stored(store, "solutions"))
    yield from (stored(store, name) for name in store.variables if store.dims(name) == store.axes)

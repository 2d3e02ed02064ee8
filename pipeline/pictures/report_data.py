"""The numbers in a report, thinned to limit its size. They are computed here; the page selects and draws them."""

import base64
from collections.abc import Mapping
from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.forward.observables import projection
from ...solver.waves.polarization import BASES
from ..kinds.quantity import Quantity
from ..results.selection import Selection
from .labels import tagged
from .scales import BandUnit, Scale

# Four bytes each, and a third more as text: 13.3 MB, beside 4.8 MB of plotly.js.
NUMBERS = 2_500_000
_AXIS_VALUES = 4000

Data = dict[str, Any]


def packed(values: NDArray[Any]) -> str:
    """Base64 of the values as float32. A complex value is two numbers."""
    with np.errstate(over="ignore"):
        return base64.b64encode(values.astype("<c8" if values.dtype.kind == "c" else "<f4").tobytes()).decode()


def share_out(lengths: Mapping[str, int], points: int) -> dict[str, int]:
    """How many values each axis may keep. Short axes stay whole, and the long ones share what is left."""
    kept = {}
    for i, axis in enumerate(sorted(lengths, key=lambda axis: (lengths[axis], axis == "frequency"))):
        share = int(points ** (1 / (len(lengths) - i)) + 1e-9)
        kept[axis] = max(1, min(lengths[axis], share, _AXIS_VALUES))
        points //= kept[axis]
    return kept


def page_axis(key: str, scale: Scale) -> Data:
    return {
        "key": key,
        "name": tagged(scale.name),
        "title": tagged(scale.title),
        "values": scale.positions.tolist(),
        "texts": [scale.text(i) for i in range(len(scale.positions))],
        "ordered": not scale.ticks,
    }


def page_axes(selection: Selection) -> list[Data]:
    """The band has its frequencies in Hz, and the two units that the page offers, with that of the data first."""
    axes = {axis: page_axis(axis, Scale.of(selection, axis)) for axis in selection.store.axes}
    hertz, own = selection.values("frequency"), BandUnit.of(selection)
    units = [asdict(own), asdict(BandUnit.suiting(hertz, not own.is_wavelength))]
    axes["frequency"] = {"key": "frequency", "ordered": True, "hertz": hertz.tolist(), "units": units}
    return list(axes.values())


def described(quantity: Quantity, group: str) -> Data:
    looks = {key: getattr(quantity, key) for key in ("name", "unit", "scale", "usual")}
    return looks | {
        "text": quantity.label,
        "label": tagged(quantity.label),
        "group": group,
        "logarithmic": quantity.is_logarithmic,
    }


def stored_arrays(selection: Selection) -> list[Quantity]:
    """The stored floating-point arrays with one value at each point."""
    store = selection.store
    return [store.stored(name) for name in store.scalar_variables if store.reader.dtype(name).kind == "f"]


def grid_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    """For a page of maps and lines. Coefficients are sent as T and R, with the weights that give each from those."""
    store = selection.store
    reported = store.catalog.reported(store.media)
    real = [*(quantity for quantity in reported if not quantity.is_complex), *stored_arrays(selection)]
    coefficients = [quantity for quantity in reported if quantity.is_complex and store.catalog.has_s_matrix]
    sides = list(dict.fromkeys(quantity.name[0] for quantity in coefficients))
    entries = [store.quantity("_".join(parts)) for parts in product(sides, BASES["linear"], BASES["linear"])]
    lengths = {axis: selection.length(axis) for axis in store.axes}
    shown = selection.thinned(share_out(lengths, NUMBERS // (len(real) + 2 * len(entries))))
    arrays = shown.read(*entries, *real)

    quantities = []
    signs = [1 if direction == "forward" else -1 for direction in shown.values("direction")] if sides else []
    for quantity in coefficients:
        side, pol_out, pol_in = quantity.name.split("_")
        weights = np.array([projection(pol_out, pol_in, -s if side == "R" else s, s).ravel() for s in signs])
        about = {"side": side, "weights": np.stack([weights.real, weights.imag], -1).tolist()}
        quantities.append(described(quantity, quantity.group) | about)
    for quantity, values in zip(real, arrays[len(entries) :], strict=True):
        quantities.append(described(quantity, quantity.group or "Stored") | {"values": packed(values)})
    matrices = {side: packed(np.stack(arrays[4 * i : 4 * i + 4], axis=-1)) for i, side in enumerate(sides)}
    return shown, {"page": "grid", "axes": page_axes(shown), "quantities": quantities, "matrices": matrices}, []

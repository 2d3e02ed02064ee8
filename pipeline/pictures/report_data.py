"""The numbers in a report, thinned to limit its size. They are computed here; the page selects and draws them."""

import base64
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.forward.observables import projection
from ...solver.waves.media import wavenumber
from ...solver.waves.polarization import BASES
from ..kinds.quantity import Quantity
from ..results.selection import Selection
from .fits import flagged_points
from .samples import SampleRows
from .scales import Scale, engineering

# Four bytes each, and a third more as text: 13.3 MB, beside 4.8 MB of plotly.js.
_NUMBERS = 2_500_000
_AXIS_VALUES = 4000
_FLAG_NUMBERS = 6  # for each point, at most
_SAMPLE_NUMBERS = 8  # for each sample: the data, the model and the illumination

Data = dict[str, Any]


def _packed(values: NDArray[Any]) -> str:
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


def _thinned(selection: Selection, points: int) -> Selection:
    return selection.thinned(share_out({axis: selection.length(axis) for axis in selection.store.axes}, points))


def _axes(selection: Selection) -> list[Data]:
    scales = {axis: Scale.of(selection, axis) for axis in selection.store.axes}
    return [
        {
            "key": axis,
            "name": scale.name,
            "title": scale.title,
            "values": scale.positions.tolist(),
            "texts": [scale.text(i) for i in range(len(scale.positions))],
            "ordered": not scale.ticks,
        }
        for axis, scale in scales.items()
    ]


def _described(quantity: Quantity, group: str) -> Data:
    looks = {key: getattr(quantity, key) for key in ("name", "label", "unit", "scale", "usual")}
    return looks | {"group": group, "logarithmic": quantity.is_logarithmic}


def _stored_arrays(selection: Selection) -> list[Quantity]:
    """The stored floating-point arrays with one value at each point."""
    store = selection.store
    return [store.stored(name) for name in store.scalar_variables if store.reader.dtype(name).kind == "f"]


def grid_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    """For a page of maps and lines. Coefficients are sent as T and R, with the weights that give each from those."""
    store = selection.store
    reported = store.catalog.reported(store.media)
    real = [*(quantity for quantity in reported if not quantity.is_complex), *_stored_arrays(selection)]
    coefficients = [quantity for quantity in reported if quantity.is_complex and store.catalog.has_s_matrix]
    sides = list(dict.fromkeys(quantity.name[0] for quantity in coefficients))
    entries = [store.quantity("_".join(parts)) for parts in product(sides, BASES["linear"], BASES["linear"])]
    shown = _thinned(selection, _NUMBERS // (len(real) + 2 * len(entries)))
    arrays = shown.read(*entries, *real)

    quantities = []
    signs = [1 if direction == "forward" else -1 for direction in shown.values("direction")] if sides else []
    for quantity in coefficients:
        side, pol_out, pol_in = quantity.name.split("_")
        weights = np.array([projection(pol_out, pol_in, -s if side == "R" else s, s).ravel() for s in signs])
        about = {"side": side, "weights": np.stack([weights.real, weights.imag], -1).tolist()}
        quantities.append(_described(quantity, quantity.group) | about)
    for quantity, values in zip(real, arrays[len(entries) :], strict=True):
        quantities.append(_described(quantity, quantity.group or "Stored") | {"values": _packed(values)})
    matrices = {side: _packed(np.stack(arrays[4 * i : 4 * i + 4], axis=-1)) for i, side in enumerate(sides)}
    return shown, {"page": "grid", "axes": _axes(shown), "quantities": quantities, "matrices": matrices}, []


def fit_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    """For a page of components over the band, beside the model and the data."""
    store = selection.store
    components = [store.quantity(name) for name in store.catalog.entries(store.quantity("chi"), store.reader)]
    misfits, samples = _stored_arrays(selection), len(store.stored("sample_value").axes["sample"])
    kept = min(samples, 2000)
    per_point = 3 * len(components) + len(misfits) + _FLAG_NUMBERS + _SAMPLE_NUMBERS * kept
    shown = _thinned(selection, _NUMBERS // per_point)

    quantities = []
    read = shown.read(*(each for component in components for each in (component, store.quantity(component.error))))
    for component, chi, std in zip(components, read[::2], read[1::2], strict=True):
        size, unit = engineering(chi, "m")
        numbers = {"unit": unit, "size": size, "values": _packed(chi / size), "std": _packed(std / size)}
        quantities.append(_described(component, "Components") | numbers)
    for misfit, values in zip(misfits, shown.read(*misfits), strict=True):
        if np.isfinite(values).any():
            quantities.append(_described(misfit, "Quality of the fit") | {"values": _packed(values)})
    flags = [{"words": words, "colour": colour, "values": _packed(bad)} for words, colour, bad in flagged_points(shown)]

    rows = SampleRows.read(shown)
    if samples > kept:  # a seeded random choice, since taking every nth row could leave out a whole coefficient
        rows = rows.where(np.random.default_rng(0).random(len(rows["value"])) < kept / samples * 0.95)
    coefficients, which = np.unique(rows.names(), return_inverse=True)
    columns = {name: rows[name] for name in ("band", "theta", "phi", "value", "model")}
    columns["code"] = 4 * which + 2 * rows["direction"] + rows["held_out"]
    data = {
        "page": "fit",
        "axes": _axes(shown),
        "k0": wavenumber(shown.values("frequency")).tolist(),
        "quantities": quantities,
        "flags": flags,
        "coefficients": coefficients.tolist(),
        "drifts": rows.drifts(),
        "samples": {name: _packed(column) for name, column in columns.items()},
    }
    return shown, data, [f"samples (about {kept:,} of {samples:,} at each frequency)"] * (samples > kept)


_PAGES: dict[str, Callable[[Selection], tuple[Selection, Data, list[str]]]] = {"grid": grid_data, "fit": fit_data}


def page_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    """The points that fit on a page, the page's data, and words for what was thinned besides the axes."""
    shown, data, thinned = _PAGES[selection.store.catalog.report_page](selection)
    return shown, data | {"noise": selection.store.rounding}, thinned

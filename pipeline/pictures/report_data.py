"""The numbers in a report, thinned to a budget. All physics is done here; the page only picks and draws."""

import base64
from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.media import wavenumber
from ...solver.observables import projection
from ...solver.polarization import BASES, POLARIZATIONS
from ..results.fit_quantities import FLAGS, stored
from ..results.names import find_quantity
from ..results.quantities import Quantity
from ..results.selection import Selection
from ..results.sweep_quantities import POWERS
from .fits import FLAG_COLOURS, Compared
from .scales import Scale, engineering

# Four bytes each, and a third more as text: 13.3 MB, beside 4.8 MB of plotly.js.
_NUMBERS = 2_500_000
_AXIS_VALUES = 4000
_SAMPLE_NUMBERS = 8  # the data, the model, and what was lit how

Data = dict[str, Any]


def _packed(values: NDArray[Any]) -> str:
    """float32, with the parts of a complex number side by side."""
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
    return {key: getattr(quantity, key) for key in ("name", "label", "unit", "scale", "usual")} | {"group": group}


def sweep_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    store = selection.store
    sides = "R" if store.media.grounded else "TR"
    groups = {
        "Power": [
            POWERS[side] + ending for side in sides + "A" for ending in ("", *(f"_{pol}" for pol in POLARIZATIONS))
        ],
        "Polarization": [
            *(f"circular_dichroism_{side}" for side in sides + "A"),
            *(f"axial_ratio_{side}_{pol}_db" for side in sides for pol in BASES["linear"]),
            *(f"pcr_{side}_{pol}" for side in sides for pol in BASES["linear"]),
            "psi_R",
            "delta_R",
        ],
    }
    derived = [(find_quantity(store, name), group) for group, names in groups.items() for name in names]
    entries = [find_quantity(store, "_".join(n)) for n in product(sides, BASES["linear"], BASES["linear"])]
    shown = _thinned(selection, _NUMBERS // (len(derived) + 2 * len(entries)))
    arrays = shown.read(*entries, *(quantity for quantity, _ in derived))

    quantities = []
    signs = [1 if direction == "forward" else -1 for direction in shown.values("direction")]
    for side, pol_in, pol_out in product(sides, POLARIZATIONS, POLARIZATIONS):
        weights = np.array([projection(pol_out, pol_in, -s if side == "R" else s, s).ravel() for s in signs])
        about = _described(find_quantity(store, f"{side}_{pol_out}_{pol_in}"), f"{side} coefficients")
        quantities.append(about | {"side": side, "weights": np.stack([weights.real, weights.imag], -1).tolist()})
    for (quantity, group), values in zip(derived, arrays[len(entries) :], strict=True):
        quantities.append(_described(quantity, group) | {"values": _packed(values)})
    matrices = {side: _packed(np.stack(arrays[4 * i : 4 * i + 4], axis=-1)) for i, side in enumerate(sides)}
    return shown, {"kind": "sweep", "axes": _axes(shown), "quantities": quantities, "matrices": matrices}, []


def fit_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    store = selection.store
    names, samples = store.components(), store.arrays["sample_value"].shape[-1]
    kept = min(samples, 2000)
    shown = _thinned(selection, _NUMBERS // (3 * len(names) + 2 + len(FLAGS) + _SAMPLE_NUMBERS * kept))

    quantities = []
    read = shown.read(*(find_quantity(store, name + ending) for name in names for ending in ("", "_std")))
    for name, chi, std in zip(names, read[::2], read[1::2], strict=True):
        size, unit = engineering(chi, "m")
        numbers = {"unit": unit, "size": size, "values": _packed(chi / size), "std": _packed(std / size)}
        quantities.append(_described(find_quantity(store, name), "Components") | numbers)
    for name in ("residual", "held_out_error"):
        values = shown.read(stored(store, name))[0]
        if np.isfinite(values).any():
            quantities.append(_described(stored(store, name), "Misfit") | {"values": _packed(values)})
    flags = [
        {"words": words, "colour": FLAG_COLOURS[flag], "values": _packed(shown.read(stored(store, flag))[0] == bad)}
        for flag, (bad, words) in FLAGS.items()
    ]

    rows = Compared.read(shown)
    if samples > kept:  # a seeded draw, since an even stride could fall in step with the coefficients
        rows = rows.where(np.random.default_rng(0).random(len(rows["value"])) < kept / samples * 0.95)
    coefficients, which = np.unique(rows.names(), return_inverse=True)
    columns = {name: rows[name] for name in ("band", "theta", "phi", "value", "model")}
    columns["code"] = 4 * which + 2 * rows["direction"] + rows["held_out"]
    data = {
        "kind": "fit",
        "axes": _axes(shown),
        "k0": wavenumber(shown.values("frequency")).tolist(),
        "quantities": quantities,
        "flags": flags,
        "coefficients": coefficients.tolist(),
        "drifts": rows.drifts(),
        "samples": {name: _packed(column) for name, column in columns.items()},
    }
    return shown, data, [f"samples (about {kept:,} of {samples:,} at each frequency)"] * (samples > kept)

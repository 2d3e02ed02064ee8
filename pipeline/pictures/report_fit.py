"""The numbers in a fit's report: its prediction over angle and frequency, its samples, and its components."""

import math
from typing import Any

import numpy as np

from ...solver.arrays import Real
from ...solver.fitting.diagnosis.verdict import LARGE_MISFIT
from ...solver.waves.incidence import DIRECTIONS
from ...solver.waves.media import wavenumber
from ..kinds.sweep.quantities import CATALOG as SWEEP
from ..results.selection import Selection
from . import report_data
from .fits import flagged_points, model_faults, noise_among
from .prediction import CellModel, cell_models, measured_error, refined, stored_fit
from .report_data import Data, described, packed, page_axes, page_axis, share_out, stored_arrays
from .samples import SampleRows
from .scales import Scale, engineering

_FLAG_NUMBERS = 7  # for each point, at most, with its measured error
_SAMPLE_NUMBERS = 8  # for each sample: the data, the model and the illumination
_MOST_SAMPLES = 2000  # at one frequency
_MOST_AZIMUTHS, _MOST_THETAS = 12, 40  # of those sampled
_FINE = (400, 121)  # the frequencies and the angles of a predicted map, if there is room
_LEAST_THETAS = 16


def _thinned(selection: Selection, points: int) -> Selection:
    """Cells are left out before frequencies are, since a map with few frequencies shows nothing."""
    *cells, band = (selection.length(axis) for axis in selection.store.axes)
    kept = share_out(dict(zip(selection.store.axes, cells, strict=False)), max(1, points // min(band, 60)))
    return selection.thinned(kept | share_out({"frequency": band}, max(1, points // math.prod(kept.values()))))


def _spread(values: Real, most: int) -> Real:
    values = np.unique(values)
    return np.take(values, np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int))


def _angles(rows: SampleRows) -> tuple[list[int], Real, Real]:
    """The directions and the azimuths that have samples, and the values of θ that the page must offer."""
    if not len(rows["theta"]):
        return [0], np.zeros(1), np.zeros(1)
    theta = _spread(rows["theta"], 2 if rows.drifts() else _MOST_THETAS)
    return np.unique(rows["direction"]).tolist(), _spread(rows["phi"], _MOST_AZIMUTHS), np.union1d(theta, [0.0])


def fit_data(selection: Selection) -> tuple[Selection, Data, list[str]]:
    """A third of the page's numbers are for the samples and the components, and the rest for the prediction."""
    store, budget = selection.store, report_data.NUMBERS
    samples, fit = store.reader.shape("sample_value")[-1], stored_fit(store)
    kept = min(samples, _MOST_SAMPLES)
    per_point = 3 * len(store.attributes["unknowns"]) + len(stored_arrays(selection)) + _FLAG_NUMBERS
    shown = _thinned(selection, budget // 3 // (per_point + _SAMPLE_NUMBERS * kept))
    rows = SampleRows.read(shown)
    (directions, phi, theta), names = _angles(rows), np.unique(rows.names()).tolist()
    room = 2 * budget // 3 // (len(directions) * len(phi) * (2 * len(names) + 1))  # cells × frequencies × θ
    if fit:
        shown = _thinned(shown, room // (len(theta) + _LEAST_THETAS))
        rows = SampleRows.read(shown)
        rows = rows.where(np.isin(rows.names(), names))
    thinned = [f"samples (about {kept:,} of {samples:,} at each frequency)"] * (samples > kept)
    if samples > kept:  # a seeded random choice, since taking every nth row could leave out a whole coefficient
        rows = rows.where(np.random.default_rng(0).random(len(rows["value"])) < kept / samples * 0.95)
    if len(phi) < (azimuths := len(np.unique(rows["phi"]))):
        thinned.append(f"the samples' φ ({len(phi)} of {azimuths:,} values)")

    models, prediction = cell_models(fit, shown), None
    if any(models) and names:
        band, room = shown.values("frequency"), room // len(models)
        angles = min(_FINE[1], room // len(band), max(_LEAST_THETAS + len(theta), int(math.sqrt(room / 3))))
        theta = _with_round_angles(theta, angles)
        hertz = _at_most(band, min(_FINE[0], room // len(theta)))
        widest = {way: np.abs(rows["theta"][rows["direction"] == way]).max(initial=0) for way in directions}
        prediction = {"hertz": hertz.tolist(), **_predicted(models, names, widest, hertz, phi, theta)}
    ways = tuple(DIRECTIONS[way] for way in directions)
    lights = {
        "direction": Scale("direction", "", np.array(directions, float), ways),
        "phi": Scale("φ", "°", phi),
        "theta": Scale("θ", "°", theta),
    }
    columns = {name: rows[name] for name in ("band", "theta", "phi", "direction", "held_out", "value", "model")}
    code = 4 * np.searchsorted(names, rows.names()) + 2 * columns.pop("direction") + columns.pop("held_out")
    of_model = [words for words, where in model_faults(shown).items() if where.any()]
    data = {
        "page": "fit",
        "axes": page_axes(shown),
        "lights": [page_axis(key, scale) for key, scale in lights.items()],
        "k0": wavenumber(shown.values("frequency")).tolist(),
        "quantities": _quantities(shown),
        "flags": [
            {"words": words, "colour": colour, "values": packed(bad), "of_chi": words not in of_model}
            for words, colour, bad in flagged_points(shown)
        ],
        "coefficients": [described(SWEEP.derived[name.lower()], "") for name in names],
        "drifts": rows.drifts(),
        "samples": {name: packed(column) for name, column in (columns | {"code": code}).items()},
        "misfit": packed(measured_error(shown)),
        "prediction": prediction,
    }
    return shown, data, thinned


def _with_round_angles(theta: Real, most: int) -> Real:
    """Adds the multiples of the smallest round step that keeps the number of angles to `most`."""
    for step in (0.5, 1, 2, 2.5, 5, 10):
        regular = step * np.arange(np.ceil(theta[0] / step), theta[-1] / step)
        regular = regular[np.abs(regular[:, None] - theta).min(axis=1) > step / 4]
        if len(regular) + len(theta) <= most:
            return np.union1d(theta, regular)
    return theta


def _at_most(band: Real, most: int) -> Real:
    """The band, refined as far as fits in `most` frequencies."""
    candidates = (refined(band, int(most * share)) for share in (1, 0.8, 0.6, 0.4))
    return next((hertz for hertz in candidates if len(hertz) <= most), np.unique(band))


def _predicted(
    models: list[CellModel | None], names: list[str], widest: dict[int, float], hertz: Real, phi: Real, theta: Real
) -> Data:
    """Each coefficient, and the error bound if there is one, over (cell, direction, frequency, φ, θ).

    They are NaN past the `widest` θ that has samples in each direction, which differs if the two media do.
    """
    directions = list(widest)
    shape = (len(models), len(directions), len(hertz), len(phi), len(theta))
    values, bound = np.full((len(names), *shape), complex(np.nan, np.nan), np.complex64), np.full(shape, np.nan)
    for cell, way in np.ndindex(shape[:2]):
        if model := models[cell]:
            predicted = model.predict(directions[way], hertz, phi, theta)
            values[:, cell, way] = [predicted.coefficient(name) for name in names]
            bound[cell, way] = np.nan if predicted.bound is None else predicted.bound
    for way, limit in enumerate(widest.values()):
        beyond = np.abs(theta) > limit + 1e-9
        values[:, :, way, ..., beyond], bound[:, way, ..., beyond] = np.nan, np.nan
    known = int(np.isfinite(bound).sum())
    about = {"bound": packed(bound), "unbounded": float((bound > LARGE_MISFIT).sum() / known)} if known else {}
    return {"values": [packed(each) for each in values], **about}


def _quantities(shown: Selection) -> list[Data]:
    """The components, with those that are noise last, and the misfits."""
    store = shown.store
    components = [store.quantity(name) for name in store.catalog.entries(store.quantity("chi"), store.reader)]
    noise, quantities = noise_among(shown, components), []
    for component in sorted(components, key=noise.__contains__):
        chi, std = shown.read(component, store.quantity(component.error))
        size, unit = engineering(chi, "m")
        numbers: dict[str, Any] = {"unit": unit, "size": size, "values": packed(chi / size), "std": packed(std / size)}
        quantities.append(
            described(component, "Zero within the error" if component in noise else "Components") | numbers
        )
    misfits = stored_arrays(shown)
    for misfit, values in zip(misfits, shown.read(*misfits), strict=True):
        if np.isfinite(values).any():
            quantities.append(described(misfit, "Quality of the fit") | {"values": packed(values)})
    return quantities

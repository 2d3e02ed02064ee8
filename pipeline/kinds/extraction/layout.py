"""The arrays of an extraction store."""

from typing import Any

from ....solver.components import COMPONENTS
from ....solver.fitting.problem import MOST_SOLUTIONS
from ....solver.fitting.spatial import FIELDS, term_name
from ....solver.incidence import DIRECTIONS
from ....solver.polarization import POLARIZATIONS
from ....solver.samples import COEFFICIENTS
from ....solver.sheet import monomials
from ...core.axes import Axis, labels
from ...stores.layout import Layout, StoredArray
from .options import FitOptions

_FREQUENCIES_IN_A_CHUNK = 1024
_METRES, _DEGREES = {"units": "m"}, {"units": "deg"}

# name: (axes after frequency, type, meaning, further attributes)
_Table = dict[str, tuple[tuple[str, ...], str, str, dict[str, Any]]]
_ALWAYS: _Table = {
    "chi": (("component",), "complex128", "susceptibility; NaN where the data can't see it", _METRES),
    "chi_std": (("component",), "float64", "RMS error to expect of chi", _METRES),
    "chi_completed": (
        ("component",),
        "complex128",
        "chi, with arbitrary values that fit the data for its NaN",
        _METRES,
    ),
    "solutions": (("solution", "component"), "complex128", "every chi that fits as well; the first is chi", _METRES),
    "residual": ((), "float64", "RMS misfit of the samples fitted", {}),
    "held_out_error": ((), "float64", "RMS misfit of the samples held out", {}),
    "converged": ((), "bool", "the fit reached a minimum", {}),
    "identifiable": ((), "bool", "the data see every unknown", {}),
    "ambiguous": ((), "bool", "another chi fits as well", {}),
    "passive": ((), "bool", "no gain beyond the uncertainty at the angles sampled", {}),
    "sample_theta": (("sample",), "float64", "in the lit medium", _DEGREES),
    "sample_phi": (("sample",), "float64", "azimuth", _DEGREES),
    "sample_direction": (("sample",), "int8", "index into codes", {"codes": DIRECTIONS}),
    "sample_coefficient": (("sample",), "int8", "index into codes", {"codes": COEFFICIENTS}),
    "sample_pol_out": (("sample",), "int8", "index into codes", {"codes": POLARIZATIONS}),
    "sample_pol_in": (("sample",), "int8", "index into codes", {"codes": POLARIZATIONS}),
    "sample_value": (("sample",), "complex128", "the data; NaN past a frequency's last sample", {}),
    "sample_model": (("sample",), "complex128", "the fit's prediction", {}),
    "sample_held_out": (("sample",), "bool", "left out of the fit", {}),
}
_SPATIAL: _Table = {
    "polynomial": (("term", "row", "column"), "complex128", "X/k0 as a polynomial in kx and ky", _METRES),
    "spatial_order": ((), "int8", "the order fitted", {}),
    "dipolar_residual": ((), "float64", "residual of chi", {}),
    "dipolar_held_out_error": ((), "float64", "held_out_error of chi", {}),
}
# A library's axes become a sweep's too, so they can't take the names of either kind of store.
RESERVED = {*_ALWAYS, *_SPATIAL, "frequency", "component", "solution", "sample", "term", "row", "column"} | {
    *("direction", "theta", "kt", "phi", "pol_out", "pol_in", "T", "R")
}


def extraction_layout(options: FitOptions, library: list[Axis], frequency: Axis, samples: int, kt_max: float) -> Layout:
    """`samples` is the most at any one frequency, and `kt_max` the widest illumination fitted."""
    inner = [labels("component", COMPONENTS), _numbered("solution", MOST_SOLUTIONS), _numbered("sample", samples)]
    if options.stored_order:
        inner.append(labels("term", [term_name(*powers) for powers in monomials(options.stored_order)]))
        inner += [labels("row", FIELDS), labels("column", FIELDS)]
    chunk = {axis.name: axis.length for axis in inner} | dict.fromkeys(["solution", *(a.name for a in library)], 1)
    chunk["frequency"] = -(-frequency.length // -(-frequency.length // _FREQUENCIES_IN_A_CHUNK))

    variables = {}
    for name, (after, dtype, meaning, more) in (_ALWAYS | (_SPATIAL if options.stored_order else {})).items():
        dims = (*(axis.name for axis in library), "frequency", *after)
        variables[name] = StoredArray(dims, dtype, tuple(chunk[dim] for dim in dims), {"long_name": meaning, **more})
    attributes = {
        "media": options.media.model_dump(mode="json", exclude_defaults=True),
        "unknowns": options.unknowns.names,
        "reciprocal": options.reciprocal,
        "kt_max": kt_max,
    }
    return Layout([*library, frequency, *inner], variables, attributes)


def _numbered(name: str, count: int) -> Axis:
    return Axis(name, "", tuple(range(count)), count)

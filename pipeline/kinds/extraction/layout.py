"""The arrays of an extraction store."""

from collections.abc import Sequence

from ....solver.fitting.flags import FLAGS
from ....solver.fitting.model_fitter import ModelFitter
from ....solver.fitting.problem import MOST_SOLUTIONS
from ....solver.models import MODELS
from ....solver.models.interface import ModelArray
from ....solver.samples import COEFFICIENTS, Band
from ....solver.sheets.components import COMPONENTS
from ....solver.waves.incidence import DIRECTIONS
from ....solver.waves.polarization import POLARIZATIONS
from ...core.axes import Axis, labels
from ...data.fit_options import FitOptions
from ...stores.layout import Layout, StoredArray

_FREQUENCIES_IN_A_CHUNK = 1024
_FIRST_MODELS = {"dipolar", "polynomial"}  # format 1 has these. Its readers would sweep any other model as dipolar.
_METRES, _DEGREES = {"units": "m"}, {"units": "deg"}
_BAND = ("frequency",)
_CHI, _SAMPLES = (*_BAND, "component"), (*_BAND, "sample")

_ALWAYS = {
    "chi": ModelArray(_CHI, "complex128", "susceptibility; NaN where the data don't determine it", _METRES),
    "chi_std": ModelArray(_CHI, "float64", "RMS error to expect of chi", _METRES),
    "chi_completed": ModelArray(
        _CHI, "complex128", "chi, with arbitrary values that fit the data for its NaN", _METRES
    ),
    "solutions": ModelArray(
        (*_BAND, "solution", "component"), "complex128", "every chi that fits as well; the first is chi", _METRES
    ),
    "residual": ModelArray(_BAND, "float64", "RMS misfit of the samples fitted"),
    "held_out_error": ModelArray(_BAND, "float64", "RMS misfit of the samples held out"),
    **{flag.name: ModelArray(_BAND, "bool", flag.meaning) for flag in FLAGS},
    "sample_theta": ModelArray(_SAMPLES, "float64", "in the lit medium", _DEGREES),
    "sample_phi": ModelArray(_SAMPLES, "float64", "azimuth", _DEGREES),
    "sample_direction": ModelArray(_SAMPLES, "int8", "index into codes", {"codes": DIRECTIONS}),
    "sample_coefficient": ModelArray(_SAMPLES, "int8", "index into codes", {"codes": COEFFICIENTS}),
    "sample_pol_out": ModelArray(_SAMPLES, "int8", "index into codes", {"codes": POLARIZATIONS}),
    "sample_pol_in": ModelArray(_SAMPLES, "int8", "index into codes", {"codes": POLARIZATIONS}),
    "sample_value": ModelArray(_SAMPLES, "complex128", "the data; NaN past a frequency's last sample"),
    "sample_model": ModelArray(_SAMPLES, "complex128", "the fit's prediction"),
    "sample_held_out": ModelArray(_SAMPLES, "bool", "left out of the fit"),
}
_BESIDE_ANOTHER_MODEL = {
    "dipolar_residual": ModelArray(_BAND, "float64", "residual of chi"),
    "dipolar_held_out_error": ModelArray(_BAND, "float64", "held_out_error of chi"),
}


def _arrays(models: Sequence[str]) -> dict[str, ModelArray]:
    arrays = _ALWAYS | {name: array for model in models for name, array in MODELS[model].stored.items()}
    return arrays | (_BESIDE_ANOTHER_MODEL if tuple(models) != ("dipolar",) else {})


# The names of every array and axis. `model` is not among them: a library of the first release may have that parameter.
RESERVED = {word for name, array in _arrays(list(MODELS)).items() for word in (name, *array.dims)}


def extraction_layout(
    options: FitOptions,
    fitter: ModelFitter,
    library: list[Axis],
    frequency: Axis,
    bands: list[Band],
    kt_max: float,
    wavelength_unit: str,
) -> Layout:
    """`bands` holds the samples of each cell, and `kt_max` is the widest illumination fitted."""
    samples = max(band.most_samples for band in bands)
    inner = [labels("component", COMPONENTS), _numbered("solution", MOST_SOLUTIONS), _numbered("sample", samples)]
    inner += [Axis(name, "", tuple(values), len(values)) for name, values in fitter.axes(bands).items()]
    chunk = {axis.name: axis.length for axis in inner} | dict.fromkeys(["solution", *(a.name for a in library)], 1)
    chunk["frequency"] = -(-frequency.length // -(-frequency.length // _FREQUENCIES_IN_A_CHUNK))

    arrays, is_format_1 = _arrays(fitter.models), _FIRST_MODELS.issuperset(fitter.models)
    if len(fitter.models) > 1 or not is_format_1:
        arrays["model"] = ModelArray(_BAND, "int8", "the model that a sweep uses", {"codes": fitter.models})
    variables = {}
    for name, array in arrays.items():
        dims = (*(axis.name for axis in library), *array.dims)
        meaning = {"long_name": array.meaning, **array.attributes}
        variables[name] = StoredArray(dims, array.dtype, tuple(chunk[dim] for dim in dims), meaning)
    attributes = {
        "format_version": options.media.format_version if is_format_1 else 2,
        "media": options.media.model_dump(mode="json", exclude_defaults=True),
        "unknowns": options.unknowns.names,
        "symmetry": options.symmetry,
        "period": options.period,
        "reciprocal": options.reciprocal,
        "kt_max": kt_max,
    }
    if wavelength_unit:
        attributes["wavelength_unit"] = wavelength_unit
    return Layout([*library, frequency, *inner], variables, attributes)


def _numbered(name: str, count: int) -> Axis:
    return Axis(name, "", tuple(range(count)), count)

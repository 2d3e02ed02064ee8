"""The sheet models. A new model is one file or folder that implements `interface.SheetModel`, and a line here."""

from ..fitting.model_fitter import Arrays, FitSetup, ModelFitter
from .automatic import AutomaticFitter, BoundedModel
from .dipolar import DipolarModel
from .interface import SheetModel
from .polynomial import PolynomialModel
from .rational.model import RationalModel

_REGISTERED: tuple[type[SheetModel], ...] = (
    DipolarModel,
    PolynomialModel,
    RationalModel,
)

MODELS = {model.name: model for model in _REGISTERED}

# The values of `[extract] model`.
FITTERS: dict[str, type[ModelFitter]] = {name: model.fitter for name, model in MODELS.items()} | {
    "auto": AutomaticFitter
}


def read_model(name: str, arrays: Arrays, setup: FitSetup) -> SheetModel:
    """Makes one cell's model from its arrays. If they hold a rational model too, that gives it an error bound."""
    model = MODELS[name].from_arrays(arrays, setup)
    if not model.has_error_bound and set(RationalModel.stored) <= set(arrays):
        return BoundedModel(model, RationalModel(arrays, setup))
    return model

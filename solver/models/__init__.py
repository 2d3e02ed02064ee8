"""The sheet models. A new model is one file or folder that implements `interface.SheetModel`, and a line here."""

from ..fitting.model_fitter import ModelFitter
from .dipolar import DipolarModel
from .interface import SheetModel
from .polynomial import PolynomialModel

_REGISTERED: tuple[type[SheetModel], ...] = (DipolarModel, PolynomialModel)

MODELS = {model.name: model for model in _REGISTERED}

# The values of `[extract] model`. A fitter that chooses among several models is added here under its own name.
FITTERS: dict[str, type[ModelFitter]] = {name: model.fitter for name, model in MODELS.items()}

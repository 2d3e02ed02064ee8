"""The physics of a homogeneous sheet, on arrays. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

from .scattering import Scattering, scatter
from .waves.media import Medium

if TYPE_CHECKING:
    from .symbolic.derivation import formula

__all__ = ["Medium", "Scattering", "formula", "scatter"]


def __getattr__(name: str) -> Any:
    if name != "formula":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .symbolic.derivation import formula  # sympy is slow to import

    return formula

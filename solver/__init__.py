"""The physics of a homogeneous sheet, on arrays. Only the names in `__all__` are public."""

from .media import Medium
from .scattering import Scattering, scatter

__all__ = ["Medium", "Scattering", "scatter"]

"""The compiled back end. Importing it imports numba."""

from .driver import scatter_compiled, scatter_layers

__all__ = ["scatter_compiled", "scatter_layers"]

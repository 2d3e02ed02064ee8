"""The compiled back end. Importing it imports numba."""

from .driver import scatter_compiled

__all__ = ["scatter_compiled"]

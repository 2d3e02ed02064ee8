"""Sweeps, fits, stores and their results, for Python. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import kinds  # noqa: F401 (importing it registers them)
from .core.errors import InputError, RunError

if TYPE_CHECKING:
    from .api.compare import compare
    from .api.fit_result import Fit
    from .api.fits import fit, open_fit
    from .api.jobs import check, run, sweep
    from .data.convert import read_samples
    from .examples import example
    from .execution.repair import verify
    from .pictures.plot import plot
    from .pictures.report import report
    from .results.export import export
    from .results.info import info
    from .results.poles import poles
    from .results.query import query
    from .results.search import search
    from .stores.reading import open_store

__all__ = [
    "Fit",
    "InputError",
    "RunError",
    "check",
    "compare",
    "example",
    "export",
    "fit",
    "info",
    "open_fit",
    "open_store",
    "plot",
    "poles",
    "query",
    "read_samples",
    "report",
    "run",
    "search",
    "sweep",
    "verify",
]

# Imported on first use, so that `metasweep --help` needs none of the heavy libraries.
_HOMES = {
    "Fit": ".api.fit_result",
    "check": ".api.jobs",
    "compare": ".api.compare",
    "example": ".examples",
    "export": ".results.export",
    "fit": ".api.fits",
    "info": ".results.info",
    "open_fit": ".api.fits",
    "open_store": ".stores.reading",
    "plot": ".pictures.plot",
    "poles": ".results.poles",
    "query": ".results.query",
    "read_samples": ".data.convert",
    "report": ".pictures.report",
    "run": ".api.jobs",
    "search": ".results.search",
    "sweep": ".api.jobs",
    "verify": ".execution.repair",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__

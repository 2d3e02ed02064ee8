"""Compiles each kernel once for each CPU and each version of its source, and keeps the result on disk."""

import hashlib
import inspect
import threading
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
from numba.core.registry import cpu_target

from . import dipolar, layers

Kernel = Callable[..., Any]

_FOLDER = Path(__file__).parent
# What any kernel may call or take constants from.
_SHARED_SOURCES = [
    *(path for path in sorted(_FOLDER.glob("*.py")) if path.name != "driver.py"),
    _FOLDER.parent / "waves" / "media.py",
    _FOLDER.parent / "linear_systems.py",
]
_compiling = threading.Lock()


def compile_cached(function: Kernel, signature: str, *more_sources: Path) -> Kernel:
    """Return a function compiled for one numba signature. It releases the GIL, and is loaded from disk if possible.

    It is compiled again when its own file, this package or one of `more_sources` changes. List in `more_sources` any
    other file whose functions or constants it uses.
    """
    with _compiling:
        return _load(function, signature, more_sources)


def kernel() -> Kernel:
    """Return the kernel for one dipolar sheet between two half-spaces."""
    return compile_cached(dipolar.sweep_points, dipolar.SIGNATURE)


def layers_kernel() -> Kernel:
    """Return the kernel for any stack of slabs and sheets."""
    return compile_cached(layers.sweep_layers, layers.SIGNATURE)


@cache
def _load(function: Kernel, signature: str, more_sources: tuple[Path, ...]) -> Kernel:
    # numba names its cache files after the function, and watches only that function's file. With the CPU and all the
    # sources in the name, hosts that share a home folder never write to each other's files.
    digest = hashlib.sha256(repr((cpu_target.target_context.codegen().magic_tuple(), signature)).encode())
    for source in (*_SHARED_SOURCES, Path(inspect.getfile(function)), *more_sources):
        digest.update(source.read_bytes())
    function.__qualname__ = f"{function.__name__}_{digest.hexdigest()[:16]}"

    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        warnings.warn("no folder can hold the compiled solver: set NUMBA_CACHE_DIR to a writable one", stacklevel=2)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return cast(Kernel, dispatcher)

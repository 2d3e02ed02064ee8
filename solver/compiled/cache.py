"""Compiles the kernel once for each CPU and each version of its source, and keeps it on disk."""

import hashlib
import threading
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import cast

import numba
from numba.core.registry import cpu_target

from .kernel import sweep_points

Kernel = Callable[..., tuple[int, float, int]]

_SIGNATURE = "(i8[::1], i8[::1], i8[:, ::1], i8, i8[::1], i8, f8, b1, b1, b1, i8, i8, i8, i8[::1])"
_compiling = threading.Lock()


def kernel() -> Kernel:
    with _compiling:
        return _load()


@cache
def _load() -> Kernel:
    # numba names its cache files after the function and watches that function's file alone. Putting the CPU and all
    # the sources in the name means that hosts with a shared home folder never write to each other's files.
    digest = hashlib.sha256(repr(cpu_target.target_context.codegen().magic_tuple()).encode())
    folder = Path(__file__).parent
    for source in [*sorted(folder.glob("*.py")), folder.parent / "media.py", folder.parent / "linear_systems.py"]:
        digest.update(source.read_bytes())
    sweep_points.__qualname__ = f"sweep_points_{digest.hexdigest()[:16]}"

    dispatcher = numba.njit(nogil=True, error_model="numpy")(sweep_points)
    try:
        dispatcher.enable_caching()
    except RuntimeError:
        warnings.warn("no folder can hold the compiled solver: set NUMBA_CACHE_DIR to a writable one", stacklevel=2)
    dispatcher.compile(_SIGNATURE)
    dispatcher.disable_compile()
    return cast(Kernel, dispatcher)

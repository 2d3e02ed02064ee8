"""What the compiled kernel promises besides its answers."""

import os
import platform
import subprocess
import sys

import pytest

PROBE = """
import numpy as np
from metasweep.solver import scatter
from metasweep.solver.compiled.cache import kernel
chi = np.arange(36).reshape(6, 6) * (1e-4 - 2e-5j)
error = abs(scatter(chi, 1e10, np.arange(90), 20).T - scatter(chi, 1e10, np.arange(90), 20, backend="numpy").T).max()
assert error < 1e-12 and kernel().targetoptions["nogil"]
if kernel().stats.cache_hits:
    print("loaded")
else:
    (code,) = kernel().inspect_llvm().values()
    print("compiled", code.count("fmul contract <8 x double>") > 500)
"""


def probe(**variables):
    return subprocess.check_output([sys.executable, "-c", PROBE], env=os.environ | variables, text=True).strip()


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 CPU")
def test_each_cpu_compiles_vector_code_once_into_files_of_its_own(tmp_path):
    old_cpu = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert probe(NUMBA_CACHE_DIR=str(tmp_path)) == "compiled True"
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}
    assert probe(**old_cpu) == "compiled True"
    assert probe(**old_cpu) == probe(NUMBA_CACHE_DIR=str(tmp_path)) == "loaded"
    assert len(list(tmp_path.rglob("*.nb?"))) == 2 * len(files)
    assert {path: path.read_bytes() for path in files} == files

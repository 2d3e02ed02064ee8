"""The kernels compile to vector code once for each CPU, and are then loaded from disk."""

import os
import platform
import subprocess
import sys

import pytest

PROBE = """
import numpy as np
from metasweep.solver import Medium, scatter
from metasweep.solver.compiled import scatter_layers
from metasweep.solver.waves.incidence import Incidence
from metasweep.solver.forward.stack import Slab, scatter_stack
from metasweep.solver.compiled.cache import kernel, layers_kernel
chi = np.arange(36).reshape(6, 6) * (1e-4 - 2e-5j)
error = abs(scatter(chi, 1e10, np.arange(90), 20).T - scatter(chi, 1e10, np.arange(90), 20, backend="numpy").T).max()
assert error < 1e-12 and kernel().targetoptions["nogil"]
stack = [Slab(Medium(3 - 1j), np.array(2.0))], Incidence(np.array(1.0), np.arange(90.0), np.array(0.0))
assert abs(scatter_layers(*stack)[0] - scatter_stack(*stack)[0]).max() < 1e-12
if kernel().stats.cache_hits and layers_kernel().stats.cache_hits:
    print("loaded")
else:
    (code,) = kernel().inspect_llvm().values()
    print("compiled", code.count("fmul contract <8 x double>") > 500)
"""


def probe(**variables):
    return subprocess.check_output([sys.executable, "-c", PROBE], env=os.environ | variables, text=True).strip()


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="names an x86 CPU")
def test_each_cpu_compiles_vector_code_once_into_files_of_its_own(tmp_path):
    old_cpu = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    assert probe(NUMBA_CACHE_DIR=str(tmp_path)) == "compiled True"
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}
    assert probe(**old_cpu) == "compiled True"
    assert probe(**old_cpu) == probe(NUMBA_CACHE_DIR=str(tmp_path)) == "loaded"
    assert len(list(tmp_path.rglob("*.nb?"))) == 2 * len(files)
    assert {path: path.read_bytes() for path in files} == files


def test_a_kernel_from_another_folder_is_compiled_again_when_a_source_changes(tmp_path):
    script = """
from pathlib import Path
from constants import SCALE
from metasweep.solver.compiled.cache import compile_cached
def scaled(x):
    return SCALE * x
kernel = compile_cached(scaled, "(i8,)", Path(__file__).with_name("constants.py"))
print(kernel(1), len(kernel.stats.cache_hits))
"""
    (tmp_path / "script.py").write_text(script)
    for scale, expected in ((2, "2 0"), (2, "2 1"), (3, "3 0")):
        (tmp_path / "constants.py").write_text(f"SCALE = {scale}")
        assert subprocess.check_output([sys.executable, "-B", tmp_path / "script.py"], text=True).strip() == expected

"""Runs the benchmarks, or those named, and prints one Markdown table. It needs 4 GB free below build/."""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

NAMES = ["kernel", "fitting", "rational", "growing", "in_memory", "stacks", "design", "sweeps", "peers"]

if __name__ == "__main__":
    # On the checkout's disk: a temporary folder may be in memory.
    scratch = Path(__file__).parent.parent / "build"
    scratch.mkdir(exist_ok=True)
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| What | Ratio | Required | Measured |\n|---|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        module = importlib.import_module(name)
        with tempfile.TemporaryDirectory(dir=scratch) as folder, threadpool_limits(1):
            module.main(Path(folder))

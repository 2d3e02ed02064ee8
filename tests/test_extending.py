"""Adds the model, reader, quantity and kind of job of docs/architecture.md to a copy of the package, and uses them."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
from support import ROOT, close

PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
A, B = 0.8 - 0.3j, 0.5 - 0.1j

USE = """
from metasweep.pipeline import *

run({"extract": {"model": "film", "components": ["ee_xx", "ee_yy"]}, "data": [{"path": "runs.json"}],
     "output": {"store": "film.zarr"}})
for name, cell in (("stored", open_fit("film.zarr")), ("fitted", fit("runs.json", model="film", components=["ee_xx"]))):
    export(cell.predict(frequency=9.5e9, theta=[10, 45]), f"{name}.csv", "diattenuation")

run({"skin": {"frequency": [1e6, 1e8], "conductivity": 5.8e7}, "output": {"store": "skin.zarr"}})
verify("skin.zarr")
export("skin.zarr", "skin.csv")
plot("skin.zarr", output="skin.png")
assert search("skin.zarr", "skin_depth", highest=1).frequency.item() == 1e6
"""


def transmission(theta, pol):
    """Of a shunt admittance j·(A + B·sin²θ) in a line of impedance cos θ (TM) or 1/cos θ (TE)."""
    cos = np.cos(np.radians(theta))
    return 2 / (2 + 1j * (A + B * (1 - cos**2)) * (cos if pol == "TM" else 1 / cos))


def extend(package):
    """Applies each block that names a file: code is appended, and a diff adds its lines after the line above them."""
    for kind, name, text in re.findall(r'^```(py|diff) title="(.*?)"\n(.*?)^```', PAGE, re.M | re.S):
        path = package / name
        path.parent.mkdir(exist_ok=True)
        source = path.read_text(encoding="utf-8") if path.exists() else ""
        for above, added in re.findall(r"^ (.*\n)\+(.*\n)", text, re.M) if kind == "diff" else ():
            assert source.count(above) == 1, f"{name}: {above}"
            source = source.replace(above, above + added)
        path.write_text(source + text * (kind == "py"), encoding="utf-8")


def test_the_four_extensions_work_together(tmp_path):
    package = tmp_path / "metasweep"
    for layer in ("solver", "pipeline"):
        shutil.copytree(ROOT / layer, package / layer, ignore=shutil.ignore_patterns("compiled"))
    (package / "solver" / "compiled").symlink_to(ROOT / "solver" / "compiled")  # to share the cached kernels
    extend(package)
    runs = [
        {"theta": theta, "pol": pol, "hertz": [9e9, 10e9], "t": [[t.real, t.imag]] * 2}
        for theta in (0, 30, 60)
        for pol in ("TM", "TE")
        for t in [transmission(theta, pol)]
    ]
    (tmp_path / "runs.json").write_text(json.dumps({"bench_runs": runs}))

    # With -S the checkout's editable install is out of sight, and the libraries are put on the path by hand.
    libraries = os.pathsep.join(path for path in sys.path if path.endswith("site-packages"))
    subprocess.run(
        [sys.executable, "-S", "-c", USE], cwd=tmp_path, env=os.environ | {"PYTHONPATH": libraries}, check=True
    )

    tm, te = (abs(transmission(np.array([10, 45]), pol)) ** 2 for pol in ("TM", "TE"))
    for name in ("stored", "fitted"):
        close(pd.read_csv(tmp_path / f"{name}.csv").iloc[:, -1], (tm - te) / (tm + te), 1e-9)
    close(pd.read_csv(tmp_path / "skin.csv").iloc[:, -1], [66.1e-6, 6.61e-6], 5e-8)  # copper, from the handbooks
    assert (tmp_path / "skin.png").stat().st_size


def test_the_page_lists_every_package():
    packages = {path.parent.relative_to(ROOT).as_posix() for path in ROOT.glob("[sp]*/*/__init__.py")}
    assert set(re.findall(r"^\| `(\w+/\w+)/` \|", PAGE, re.M)) == packages

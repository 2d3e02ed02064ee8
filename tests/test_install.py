"""The package as users get it: from a wheel and from a git URL, used outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

LAYERS = ("solver", "pipeline", "flows")
IGNORED = shutil.ignore_patterns("__pycache__")


def files_below(top):
    paths = (path for layer in LAYERS for path in (top / layer).rglob("*"))
    return {path.relative_to(top) for path in paths if path.is_file() and "__pycache__" not in path.parts}


@pytest.mark.parametrize("way", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_an_installed_copy_is_whole_and_runs_an_example(tmp_path, way):
    source, site = tmp_path / "source", tmp_path / "site"
    for layer in LAYERS:
        shutil.copytree(ROOT / layer, source / layer, ignore=IGNORED)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if way == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, source], check=True)
        (package,) = tmp_path.glob("*.whl")
    else:
        for command in ("init -q", "add .", "-c user.name=test -c user.email=test@example.com commit -qm copy"):
            subprocess.run(["git", *command.split()], cwd=source, check=True)
        package = f"git+{source.as_uri()}"
    subprocess.run([*pip, "install", "--no-deps", "--target", site, package], check=True)
    assert files_below(site / "metasweep") == files_below(ROOT)

    # With -S the checkout's editable install is out of sight, and the libraries are put on the path by hand.
    libraries = [path for path in sys.path if path.endswith("site-packages")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])}
    name = "zigzag" if way == "wheel" else "cst"
    for arguments in (["example", name, "."], ["run", f"{name}.toml"], ["info", f"{name}.zarr"]):
        command = [sys.executable, "-S", "-m", "metasweep.flows", *arguments]
        printed = subprocess.check_output(command, cwd=tmp_path, env=environment, encoding="utf-8")
    assert "complete" in printed.split()

"""Installs the lowest versions that pyproject.toml allows into build/oldest, and runs the tests there.

Each bound is installed exactly, so one that conflicts with another fails here. The libraries' own dependencies, and the
tools of the tests, are the newest that fit. Arguments go to pytest.
"""

import os
import re
import subprocess
import sys
import tomllib

from support import ROOT

PLACE = ROOT / "build" / "oldest"
PYTHON = PLACE / ("Scripts" if os.name == "nt" else "bin") / "python"


def lowest(requirement):
    name, bound = re.match(r"([^>]+)>=([^,]+)", requirement).groups()
    return f"{name}=={bound}"


def main():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = map(lowest, [*project["dependencies"], *project["optional-dependencies"]["s3"]])
    uv = [sys.executable, "-m", "uv", "--quiet"]
    subprocess.run([*uv, "venv", "--clear", "--seed", "--python", sys.executable, PLACE], check=True)
    install = ["pip", "install", "--compile-bytecode", "--python", PYTHON, "--editable", ".[test]", *pins]
    subprocess.run([*uv, *install], cwd=ROOT, check=True)
    return subprocess.call([PYTHON, "-m", "pytest", *sys.argv[1:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())

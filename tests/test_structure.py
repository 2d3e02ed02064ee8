"""The declared dependencies match the imports, and the source keeps its rules. `make lint` checks the layers."""

import ast
import re
import sys
import tomllib
from collections import defaultdict
from functools import cache
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT

LAYERS = ("solver", "pipeline", "flows")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
distributions = cache(packages_distributions)


def nodes(*folders):
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imported(*folders):
    """The distributions that the code in these folders imports, anywhere in a file."""
    modules, own = set(), {"metasweep"} | {path.stem for path in (ROOT / folders[0]).glob("*.py")}
    for _, node in nodes(*folders):
        if isinstance(node, ast.Import):
            modules |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module.split(".")[0])
    providers = distributions()
    return {canonicalize_name(providers.get(name, [name])[0]) for name in modules - own - sys.stdlib_module_names}


def names(*lists):
    return {canonicalize_name(Requirement(line).name) for lines in lists for line in lines} - {"metasweep"}


def test_the_package_declares_what_it_imports_and_nothing_else():
    assert imported(*LAYERS) == names(PROJECT["dependencies"], EXTRAS["s3"])


@pytest.mark.parametrize("folder, extra", [("tests", "test"), ("benchmarks", "bench")])
def test_each_extra_declares_what_its_folder_imports(folder, extra):
    assert imported(folder) - names(PROJECT["dependencies"], EXTRAS["s3"], EXTRAS[extra]) == set()


def test_constraints_pin_every_requirement_and_name_no_host():
    lines = [line for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines() if line[0] != "#"]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    for line in (line for lines in (PROJECT["dependencies"], *EXTRAS.values()) for line in lines):
        wanted = Requirement(line)
        assert wanted.name == "metasweep" or pins[canonicalize_name(wanted.name)] in wanted.specifier, line


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for path, node in nodes(*LAYERS):
        if isinstance(node, ast.ClassDef):
            files[node.name].append(str(path.relative_to(ROOT)))
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}

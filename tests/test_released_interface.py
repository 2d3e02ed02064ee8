"""A program written against a release keeps working: its names, arguments, flags and job keys are all still here.

data/released_interface.json lists what has been released. At a release, add to it, and never remove from it.
"""

import importlib
import inspect
import json
import re

import pytest
from support import DATA

from metasweep.pipeline import InputError, check

RELEASED = json.loads((DATA / "released_interface.json").read_text(encoding="utf-8"))


def resolve(path):
    module, _, name = path.partition(":")
    found = importlib.import_module(module)
    for part in name.split("."):
        found = getattr(found, part)
    return getattr(found, "fn", found)  # a Prefect flow wraps its function


def describe(function):
    """Each argument's name, kind and default."""
    return [
        [argument.name, argument.kind.name, None if argument.default is argument.empty else repr(argument.default)]
        for argument in inspect.signature(function).parameters.values()
    ]


@pytest.mark.parametrize("module", RELEASED["names"])
def test_every_released_name_is_exported(module):
    package = importlib.import_module(module)
    assert set(RELEASED["names"][module]) <= set(package.__all__)
    for name in package.__all__:
        assert callable(getattr(package, name)), name


@pytest.mark.parametrize("path", RELEASED["signatures"])
def test_every_released_call_still_binds(path):
    then, now = RELEASED["signatures"][path], describe(resolve(path))
    positional = [argument for argument in then if argument[1].startswith("POSITIONAL")]
    assert now[: len(positional)] == positional
    assert [argument for argument in then if argument not in now] == []
    required = [name for name, kind, default in now if default is None and not kind.startswith("VAR")]
    assert set(required) <= {name for name, _, _ in then}


def test_returned_objects_keep_their_attributes(job):
    from metasweep.solver import formula

    summary = check(job('[sweep]\nfrequency = "8 GHz"'))
    assert (summary.complete, summary.warnings, summary.store[-5:]) == (False, [], ".zarr")
    assert all(label in summary.table() for label in summary.facts)
    closed_form = formula("T_TM_TM", components=["ee_xx"], theta=0, phi=0)
    assert [name for name in RELEASED["formula"] if not hasattr(closed_form, name)] == []


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_offered(cli, command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    result = cli(command, "--help")
    assert result.status == 0
    assert set(RELEASED["flags"][command]) <= set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", result.out))


@pytest.mark.parametrize("table", RELEASED["keys"])
def test_every_released_job_key_is_known(job, table):
    def message(key):
        start = "[extract]\n" if table in ("[[data]]", "[media.back]") else ""
        path = "path = 'missing.csv'\n" if table == "[[data]]" and key != "path" else ""
        try:
            check(job(f"{start}{table}\n{path}{key} = 1\n"))
        except InputError as error:
            return str(error)
        return ""

    assert "unknown key" in message("banana")
    assert [key for key in RELEASED["keys"][table] if "unknown key" in message(key)] == []

"""Every public function documents its arguments and its result, and has an example that runs."""

import doctest
import inspect
import re

import pytest

from metasweep import pipeline, solver
from metasweep.solver.symbolic.printing import Formula

PUBLIC = {name: getattr(module, name) for module in (solver, pipeline) for name in module.__all__}
PUBLIC["Formula"] = Formula  # it is not exported, but users call its methods
FUNCTIONS = {name: value for name, value in PUBLIC.items() if not inspect.isclass(value)} | {
    f"{name}.{attribute}": method
    for name, value in PUBLIC.items()
    if inspect.isclass(value)
    for attribute, method in inspect.getmembers(value, inspect.isfunction)
    if not attribute.startswith("_")
}
EXAMPLES = {
    test.name: test for name, value in PUBLIC.items() for test in doctest.DocTestFinder().find(value, name, globs={})
}


def sections(function):
    """The text under each heading of a docstring in Google's style."""
    return dict(re.findall(r"^(\w+):\n((?:(?: .*)?\n)*)", (inspect.getdoc(function) or "") + "\n", re.M))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_arguments_its_result_and_an_example(name):
    found, signature = sections(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    documented = re.findall(r"^    \**(\w+)(?: \(.*\))?: \S", found.get("Args", ""), re.M)
    assert set(documented) == set(signature.parameters) - {"self"}
    assert found.get("Returns", "").strip() or signature.return_annotation in (None, "None")
    assert ">>>" in found.get("Example", "")


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_a_docstring_of_its_own(name):
    assert PUBLIC[name].__doc__
    assert not PUBLIC[name].__doc__.startswith(f"{name}("), "this is the text that dataclass generates"


@pytest.mark.parametrize("name", [name for name, test in EXAMPLES.items() if test.examples])
def test_the_example_runs_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(EXAMPLES[name], out=report.append).failed, "".join(report)

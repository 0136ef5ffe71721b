"""Each public function's help text is whole, and its examples run."""

import doctest
import inspect
import re
from importlib import import_module

import pytest

MODULES = [
    "lifetab",
    *(f"lifetab.{name}" for name in ("commands", "datasets", "plotting", "plugins")),
    *(f"lifetab_{name}" for name in ("breast", "leadtime", "lung", "overdiagnosis")),
]
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(import_module, MODULES)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


def sections(function):
    parts = re.split(r"^(\w+)\n-+\n", inspect.getdoc(function) or "", flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_and_the_result_are_described(name):
    found, signature = sections(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    entries = re.findall(r"^\S.*", found.get("Parameters", ""), re.M)
    assert set(re.findall(r"\w+", " ".join(entries))) == set(signature.parameters)
    assert signature.return_annotation is None or {"Returns", "Yields"} & set(found)
    assert "Raises" in found or name.rpartition(".")[0] != "lifetab"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = sections(FUNCTIONS[name]).get("Examples", "")
    test = doctest.DocTestParser().get_doctest(examples, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > 0
    assert failed == 0

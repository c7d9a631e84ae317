"""Public functions document every argument and have an example, and every example passes."""

import doctest
import inspect
import re
import runpy
from importlib import import_module

import pytest
from matplotlib import pyplot

from support import ROOT
from support.docs import SOURCES

PUBLIC = runpy.run_path(str(ROOT / "docs" / "hooks.py"))["public_objects"]()
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in SOURCES
    if ">>>" in path.read_text("utf-8")
]


@pytest.mark.parametrize("function", [each for each in PUBLIC if inspect.isroutine(each)])
def test_a_public_function_documents_every_argument_and_has_an_example(function):
    text = inspect.getdoc(function) or ""
    section = re.split(r"\n\w+\n---", text.partition("Parameters\n----------\n")[2])[0]
    headings = re.findall(r"^(\S.*?)(?: : .*)?\n    \S", section, re.MULTILINE)
    documented = {name.strip("* ") for heading in headings for name in heading.split(",")}
    assert documented == set(inspect.signature(function).parameters)
    assert doctest.DocTestParser().get_examples(text)


def test_public_classes_and_their_methods_have_docstrings():
    classes = list(filter(inspect.isclass, PUBLIC))
    methods = [
        getattr(kind, name)
        for kind in classes
        for name, member in vars(kind).items()
        if inspect.isfunction(member) and not name.startswith("_")
    ]
    assert [each.__qualname__ for each in classes + methods if not inspect.getdoc(each)] == []


@pytest.mark.finished_pictures
@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_pass(module, monkeypatch):
    monkeypatch.chdir(ROOT)
    found = doctest.testmod(import_module(f"stopline.{module}"), verbose=False)
    pyplot.close("all")
    assert not found.failed

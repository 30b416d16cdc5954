"""`help()` is enough to use each public function."""

import doctest
import inspect
import re

import pytest

import smallarea.methods
from smallarea.flows import run

ON_FRAMES = [item for name in smallarea.methods.__all__ if inspect.isfunction(item := getattr(smallarea.methods, name))]


def assert_examples_hold(function):
    runner = doctest.DocTestRunner(optionflags=doctest.REPORT_NDIFF)
    results = runner.run(doctest.DocTestFinder().find(function)[0])
    assert results.attempted and not results.failed


@pytest.mark.parametrize("function", [*ON_FRAMES, run])
def test_docstring_gives_each_parameter_the_result_and_the_source(function):
    sections = dict(re.findall(r"^(\w+)\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(function), re.M | re.S))
    described = ", ".join(re.findall(r"^(\w[\w, ]*) : .*\n    \S", sections["Parameters"], re.M)).split(", ")
    assert sorted(described) == sorted(inspect.signature(function).parameters)
    assert sections["Returns"].strip() and sections["References"].strip()


@pytest.mark.parametrize("function", ON_FRAMES)
def test_example_runs(function):
    assert_examples_hold(function)


def test_example_of_a_run_runs(ran, monkeypatch):
    monkeypatch.chdir(ran.rename(ran.with_name("schools")).parent)
    assert_examples_hold(run)

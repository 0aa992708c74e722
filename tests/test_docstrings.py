"""Every public name has a docstring, with an example that runs."""

import doctest
import inspect
import re

import pytest
from expertagents import reference
from expertagents.mixture import Mixture
from helpers import TESTS

import expertenv
from expertenv.registry import AGENTS
from expertenv.registry.rules import RULES
from expertenv.registry.sources import SOURCES


def registered(registry):
    return [registry.load(name) for name in registry.names()]


def is_ours(thing):
    return callable(thing) and getattr(thing, "__module__", "").startswith(("expertenv", "expertagents"))


BOUNDS = [
    value
    for name, value in vars(expertenv.theory).items()
    if is_ours(value) and value.__module__.endswith("theory") and name[0] != "_"
]
PUBLIC = [*filter(is_ours, (getattr(expertenv, name) for name in expertenv.__all__)), *BOUNDS]
PUBLIC += [*registered(AGENTS), Mixture, *registered(SOURCES), *registered(RULES)]
REFERENCES = [getattr(reference, name) for name in reference.__all__]
PUBLIC += REFERENCES


def name_of(thing):
    """A plain agent has the name of a fast one, so its package tells them apart."""
    return f"reference.{thing.__name__}" if thing in REFERENCES else thing.__name__


each_public_name = pytest.mark.parametrize("thing", PUBLIC, ids=name_of)


def section(text, *titles):
    found = re.findall(rf"^(?:{'|'.join(titles)})\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.DOTALL | re.MULTILINE)
    return "".join(found)


def methods_of(thing):
    if not (inspect.isclass(thing) and thing.__name__ in expertenv.__all__):
        return []
    own = (name for name in vars(thing) if name[0] != "_" and not any(hasattr(base, name) for base in thing.__bases__))
    return [getattr(thing, name) for name in own if inspect.isroutine(getattr(thing, name))]


@each_public_name
def test_it_has_a_docstring_that_lists_only_parameters_which_exist(thing):
    for function in (thing, *methods_of(thing)):
        text = inspect.cleandoc(function.__doc__)
        listed = re.findall(r"\w+", " ".join(re.findall(r"^(\S[^:\n]*)", section(text, "Parameters"), re.MULTILINE)))
        assert text
        assert not listed or set(listed) <= set(inspect.signature(function).parameters), function


@each_public_name
def test_its_examples_run(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for registry in (AGENTS, SOURCES, RULES):
        monkeypatch.setattr(registry, "registered", {})
    assert ">>>" in section(inspect.cleandoc(thing.__doc__), "Examples")
    runner, report = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    for example in doctest.DocTestFinder().find(getattr(thing, "py_func", thing), globs={}):
        runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize("agent", [*registered(AGENTS), Mixture], ids=lambda agent: agent.__name__)
def test_an_agent_states_its_bound_its_cost_and_its_source(agent):
    text = inspect.cleandoc(agent.__doc__)
    assert "**Regret.**" in section(text, "Notes")
    assert "**Cost.**" in section(text, "Notes")
    assert section(text, "References").strip()


def test_the_reference_has_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: [\w.]+\.(\w+)$", (TESTS.parent / "docs/reference.rst").read_text(), re.MULTILINE
    )
    assert {*expertenv.__all__, *(thing.__name__ for thing in PUBLIC if thing not in BOUNDS)} <= set(listed)


def test_the_reference_has_every_plain_agent():
    page = (TESTS.parent / "docs/reference.rst").read_text()
    assert all(f".. autoclass:: expertagents.{name_of(agent)}\n" in page for agent in REFERENCES)

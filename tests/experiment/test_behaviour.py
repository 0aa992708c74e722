import inspect
import sys
import textwrap
from importlib import import_module

import pytest
from expertagents.bootstrap import Bootstrap
from expertagents.mixture import Mixture
from expertagents.reference import MWU, Hierarchical, PengZhang
from expertagents.sb3 import SB3Agent

import expertenv
from expertenv import theory
from expertenv.experiment.behaviour import _PROBED_THROUGH, behaviour_digest, built_in_names


@pytest.mark.parametrize(
    ("agent_class", "probe"), [(Mixture, "anytime"), (Bootstrap, "bootstrapped"), (SB3Agent, "greedy-slots")]
)
def test_an_agent_without_a_probe_of_its_own_is_checked_through_another(agent_class, probe):
    # If the class moves, its former path still imports, but `__module__` no longer matches the string in the table.
    assert built_in_names({agent_class.__module__}) == (probe,)


@pytest.mark.parametrize("module_name", _PROBED_THROUGH)
def test_each_module_that_is_named_still_defines_a_class(module_name):
    members = vars(import_module(module_name)).values()
    assert any(isinstance(member, type) and member.__module__ == module_name for member in members)


@pytest.mark.parametrize("agent_class", [Hierarchical, MWU, PengZhang])
def test_a_folder_notices_an_edit_of_a_reference_agent(agent_class, tmp_path, monkeypatch):
    def compare(seeds):
        return expertenv.compare(agent_class, "needle", 5, 10, seeds=seeds, out=tmp_path)

    seconds = compare(1).runs[0].seconds
    assert compare(2).runs[0].seconds == seconds
    # No small problem would show this edit.
    source = inspect.getsource(agent_class.query).replace("return", "return [0] if len(vars(self)) > 99 else")
    edited = {}
    exec(textwrap.dedent(source), vars(sys.modules[agent_class.__module__]), edited)
    monkeypatch.setattr(agent_class, "query", edited["query"])
    with pytest.raises(expertenv.InputError, match=f"the code of {agent_class.__module__} has changed"):
        compare(2)


@pytest.mark.parametrize("agent_class", [Hierarchical, PengZhang])
def test_the_digest_of_a_reference_agent_covers_the_formulas_that_it_calls(agent_class, monkeypatch):
    before = behaviour_digest(agent_class.__module__)
    block_sizes = theory.block_sizes
    monkeypatch.setattr(
        theory, "block_sizes", lambda *sizes, **more: [2 * days for days in block_sizes(*sizes, **more)]
    )
    assert behaviour_digest(agent_class.__module__) != before


@pytest.mark.slow
def test_workers_agree_on_the_digests_of_the_reference_agents():
    results = expertenv.compare([Hierarchical, MWU, PengZhang], "needle", 5, 10, seeds=1, jobs=2)
    assert len(results.runs) == 3

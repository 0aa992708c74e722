from importlib import import_module

import pytest
from expertagents.bootstrap import Bootstrap
from expertagents.mixture import Mixture
from expertagents.sb3 import SB3Agent

from expertenv.experiment.behaviour import _PROBED_THROUGH, built_in_names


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

"""`file.py:Class`, and the files beside it."""

import sys
import types

import pytest

import expertenv

TABLE = [[1.0, 0.0]] * 100
AGENT = """
import expertenv
{top}
class Agent(expertenv.Agent):
    def reset(self, task, rng):
        {inside}
        self.expert = {expert}
    def query(self): return [self.expert]
    def play(self, advice=None): return self.expert
    def update(self, losses): pass
"""
KERNEL = "import expertenv\n@expertenv.kernel\ndef expert(): return {}"
WAYS = {
    "at the top": ("import config", "", "config.EXPERT", {"config.py": "EXPERT = {}"}),
    "in reset": ("", "import config", "config.EXPERT", {"config.py": "EXPERT = {}"}),
    "through another": (
        "", "from middle import expert", "expert()",
        {"middle.py": "def expert():\n import config\n return config.EXPERT", "config.py": "EXPERT = {}"},
    ),
    "a package": (
        "", "from parts import choice", "choice.expert()",
        {
            "parts/__init__.py": "",
            "parts/choice.py": "def expert():\n from .value import EXPERT\n return EXPERT",
            "parts/value.py": "EXPERT = {}",
        },
    ),
    "a plain folder": ("import plain.value", "", "plain.value.EXPERT", {"plain/value.py": "EXPERT = {}"}),
    "a kernel": ("from compiled import expert", "", "expert()", {"compiled.py": KERNEL}),
}  # fmt: skip


def agent_in(folder, way, expert):
    top, inside, choice, neighbours = WAYS[way]
    for name, text in {"agent.py": AGENT.format(top=top, inside=inside, expert=choice), **neighbours}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text if name == "agent.py" else text.format(expert))
    return f"{folder}/agent.py:Agent"


def regrets(agents, **how):
    return expertenv.compare(agents, TABLE, seeds=1, **how).summary().regret.tolist()


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_each_file_gets_the_neighbours_of_its_own_folder(jobs, tmp_path):
    agents = [agent_in(tmp_path / f"{way} {expert}", way, expert) for way in WAYS for expert in (0, 1)]
    assert regrets(agents, jobs=jobs) == [100, 0] * len(WAYS)


@pytest.mark.parametrize("way", ["at the top", "in reset"])
def test_so_it_does_over_separate_calls_and_after_an_edit(way, tmp_path):
    first, second = agent_in(tmp_path / "a", way, 0), agent_in(tmp_path / "b", way, 1)
    assert regrets(first) + regrets(second) + regrets(first) == [100, 0, 100]
    assert regrets(agent_in(tmp_path / "a", way, 1)) == [0]


def test_the_programs_own_module_of_that_name_is_neither_used_nor_replaced(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "config", own := types.ModuleType("config"))
    own.EXPERT = 0
    assert regrets(agent_in(tmp_path, "at the top", 1)) == [0]
    assert sys.modules["config"] is own


def test_a_neighbour_that_the_program_has_imported_is_shared(tmp_path, monkeypatch):
    agent = agent_in(tmp_path, "at the top", 0)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "config", raising=False)
    __import__("config").EXPERT = 1
    assert regrets(agent) == [0]
    del sys.modules["config"]


def test_a_library_comes_before_a_neighbour_of_its_name(tmp_path):
    (tmp_path / "random.py").write_text("raise ImportError")
    (tmp_path / "agent.py").write_text(AGENT.format(top="import random", inside="", expert="random.randrange(1)"))
    assert regrets(f"{tmp_path}/agent.py:Agent") == [100]


def test_a_neighbour_that_fails_says_why_each_time(tmp_path):
    agent = agent_in(tmp_path, "in reset", "1 / 0")
    for _ in range(2):
        with pytest.raises(expertenv.AgentError, match="ZeroDivisionError"):
            regrets(agent)

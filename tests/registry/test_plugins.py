"""Every way to bring an agent or a source."""

import json
import os

import forked
import pytest
from helpers import Leader, cli, cli_process, make, python

import expertenv
from expertenv.registry.agents import AGENTS
from expertenv.registry.sources import SOURCES

CODE = """
from __future__ import annotations
import dataclasses
import numpy as np
import expertenv

@dataclasses.dataclass
class Fixed(expertenv.Agent):
    expert: int = 1
    def reset(self, task, rng): pass
    def query(self): return [self.expert]
    def play(self, advice=None): return self.expert
    def update(self, losses): pass

class Crash(Fixed):
    def update(self, losses):
        raise KeyError("my own bug")

class Ramp(expertenv.LossSource):
    def __init__(self, n_experts=4, horizon=8, slope=0.25):
        super().__init__(n_experts, horizon)
        self.slope = slope
    def losses(self, key, days, experts):
        return np.tile(experts * self.slope, (len(days), 1))
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """The path of a user's file. What a test registers is forgotten afterwards."""
    monkeypatch.setattr(AGENTS, "registered", {})
    monkeypatch.setattr(SOURCES, "registered", {})
    (tmp_path / "my agents").mkdir()
    (tmp_path / "my agents/mine.py").write_text(CODE)
    return tmp_path / "my agents/mine.py"


def regrets(done):
    assert done.returncode == 0, done.stderr
    return [row["regret"] for row in json.loads(done.stdout)["agents"]]


@pytest.mark.slow
def test_every_way_in_gives_the_same_runs(mine):
    class Cell(Leader):  # like a notebook's class, it cannot be imported
        pass

    expertenv.register_agent("cell", Cell)
    ways = [Leader, Leader(), lambda: Leader(), Cell, "helpers:Leader", "cell"]
    expected = expertenv.run(Leader, make(horizon=200)).regret
    assert [expertenv.run(way, make(horizon=200)).regret for way in ways] == [expected] * 6
    results = expertenv.compare([*ways, "anytime:base=cell"], horizon=200, seeds=1, jobs=2)
    assert results.summary().regret.tolist()[:6] == [expected] * 6


@pytest.mark.slow
def test_files_and_sources_reach_the_workers(mine):
    source = expertenv.make_source(f"{mine}:Ramp")
    expertenv.register_source("ramp", type(source))
    ways = [f"{mine}:Ramp", "ramp", source, type(source), lambda: type(source)()]
    results = expertenv.sweep([f"{mine}:Fixed", f"{mine}:Fixed:expert=3"], ways, seeds=1, jobs=2)
    assert results.summary().regret.tolist() == [2, 6] * 5


@pytest.mark.slow
def test_a_class_in_main_reaches_the_workers(tmp_path):
    code = CODE + "print(expertenv.compare([Fixed], Ramp(), seeds=1, jobs=2).summary().regret.item())"
    (tmp_path / "main.py").write_text(code)
    assert forked.script("main.py", cwd=tmp_path).stdout == "2.0\n"


@pytest.mark.parametrize("where", ["mine.py", "mine"])
@pytest.mark.slow
def test_the_command_line_takes_files_and_modules_of_the_current_folder(mine, where):
    arguments = f"compare --agent {where}:Fixed:expert=2 --losses {where}:Ramp:slope=0.125 --jobs 2 --json".split()
    script = "import sys; del sys.path[0]; from expertenv.cli import main; main()"  # as the installed command starts
    (mine.parent / "command.py").write_text(script)
    assert regrets(forked.script("command.py", *arguments, "--seeds=1", cwd=mine.parent)) == [2]


@pytest.mark.slow
def test_a_users_error_names_agent_seed_and_day_and_keeps_the_traceback(mine):
    done = cli("compare", "--agent", "mine.py:Crash", "--seeds", 1, "--jobs", 2, cwd=mine.parent)
    assert done.returncode == 1
    assert "Agent mine.py:Crash failed on day 1 with seed 0" in done.stderr
    assert 'raise KeyError("my own bug")' in done.stderr


def test_an_edited_file_is_read_again(mine):
    before = expertenv.make_agent(f"{mine}:Fixed").expert
    mine.write_text(CODE.replace("int = 1", "int = 2"))
    assert (before, expertenv.make_agent(f"{mine}:Fixed").expert) == (1, 2)


@pytest.mark.slow
def test_a_file_may_import_its_neighbours(mine):
    (mine.parent / "neighbour_of_mine.py").write_text("def choice():\n    return 3\n")
    mine.write_text(
        "import neighbour_of_mine\n"
        + CODE[CODE.index("import data") :].replace("return self.expert", "return neighbour_of_mine.choice()")
    )
    assert expertenv.compare([f"{mine}:Fixed:expert=3"], f"{mine}:Ramp", seeds=1, jobs=2).runs[0].regret == 6
    (mine.parent / "neighbour_of_mine.py").write_text("def choice():\n    return 2\n")
    assert expertenv.make_agent(f"{mine}:Fixed").play() == 2


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("{}:Fxed", "Did you mean 'Fixed'"),
        ("{}:Ramp", "not an expertenv.Agent"),
        ("{}:Fixed:exprt=1", "Did you mean 'expert'"),
        ("{}", "file.py:Class"),
        ("absent.py:Fixed", "no file"),
        ("absent:Fixed", "No module has that name"),
        ("expertenv:Agent", "Define: play, query, reset, update"),
    ],
)
def test_bad_paths_to_code(mine, spec, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.make_agent(spec.format(mine))


def test_a_name_that_is_taken(mine):
    expertenv.register_agent("mine", Leader)
    for name in ("mine", "mwu"):
        with pytest.raises(expertenv.InputError, match="is taken"):
            expertenv.register_agent(name, Leader)


@pytest.mark.slow
def test_an_installed_package_and_its_broken_neighbour(tmp_path):
    (package := tmp_path / "package").mkdir()
    (package / "tiny.py").write_text(CODE)
    (package / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["hatchling"]\nbuild-backend = "hatchling.build"\n'
        '[project]\nname = "tiny"\nversion = "1"\n'
        '[project.entry-points."expertenv.agents"]\n'
        'fixed = "tiny:Fixed"\nbroken = "no_such_module:Agent"\nmwu = "tiny:Fixed"\nodd = "tiny:np"\n'
        '[project.entry-points."expertenv.sources"]\nramp = "tiny:Ramp"\n'
    )
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--target", tmp_path / "site"]
    python("-m", "pip", "install", *flags, package, check=True)
    env = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    listed = cli_process("list", env=env)
    assert listed.returncode == 0
    assert all(text in listed.stdout for text in ("fixed:expert=1", "ramp:slope", "no_such_module", "racing:", "taken"))
    arguments = ["compare", "--losses", "ramp", "--seeds", 1, "--jobs", 2, "--json", "--agent"]
    assert regrets(cli_process(*arguments, "fixed", env=env)) == [2]
    assert len(regrets(cli_process(*arguments, "mwu", env=env))) == 1  # a package cannot take over a built-in name
    assert cli_process(*arguments, "broken", env=env).returncode == 2

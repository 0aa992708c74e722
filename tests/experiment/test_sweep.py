import json
import os
import threading

import numpy as np
import pytest
from helpers import Leader, cli, same_runs, uneven_table

import expertenv


class Unlucky(Leader):
    """Fails on some seeds."""

    def update(self, losses):
        if self.pool[0] % 2:
            raise KeyError("odd")


@pytest.mark.slow
def test_a_sweep_is_its_comparisons():
    agents, grid = ["mwu", "racing"], {"n_experts": [20, 50], "horizon": [100, 100.0, 300], "memory": [64, None]}
    results = expertenv.sweep(agents, ["needle", "spread"], **grid, seeds=2, jobs=2)
    assert results.summary().index.names == ["agent", "losses", "n_experts", "horizon", "memory"]
    assert len(results.runs) == 2 * 16 * 2
    for memory in (64, None):
        one = {"losses": "spread", "n_experts": 50, "horizon": 100, "memory": memory}
        assert same_runs(results.where(**one), expertenv.compare(agents, **one, seeds=2))


def test_tables_get_labels_of_their_own():
    results = expertenv.sweep("uniform", [np.zeros((3, 2)), [[1, 0]]], seeds=1)
    assert [(run.losses, run.horizon) for run in results.runs] == [("table", 3), ("table (2)", 1)]
    assert len(expertenv.sweep("uniform", [[1, 0], [0, 1]], seeds=1).runs) == 1


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_failure_is_recorded_and_the_other_runs_finish(jobs, tmp_path):
    with pytest.warns(expertenv.FailedRunWarning, match='(?s)Unlucky failed on day 1.*raise KeyError."odd"'):
        results = expertenv.compare([Unlucky, "racing"], horizon=50, seeds=8, jobs=jobs, out=tmp_path)
    assert 0 < len(results.failures) < 8
    assert results.summary().seeds.to_dict() == {"Unlucky": 8 - len(results.failures), "racing": 8}
    assert "FAILED" in repr(results)
    assert expertenv.Results.load(tmp_path).failures == results.failures


def test_with_nothing_finished_it_raises():
    with pytest.raises(expertenv.MemoryBudgetExceeded, match="Leader failed with seed 0"):
        expertenv.compare(Leader, memory=15)


def test_the_command_reads_a_grid_from_its_own_folder(tmp_path):
    (folder := tmp_path / "study").mkdir()
    np.savetxt(folder / "t.txt", uneven_table(40, 5))
    (folder / "f.csv").write_text("a,b,y\n1,4,2\n2,2,2\n")
    (folder / "bad.py").write_text("import expertagents.uniform as u\nclass Bad(u.Uniform):\n  def play(self): 1 / 0\n")
    (folder / "grid.toml").write_text(
        'agents = ["racing", "bad.py:Bad"]\nlosses = ["t.txt", {file = "f.csv", target = "y"}]\nmemory = [1e2, 200]\n'
    )
    done = cli("sweep", "study/grid.toml", "--out", "out", "--seeds", 2, "--json", cwd=tmp_path)
    printed = json.loads(done.stdout)
    assert (done.returncode, len(printed["agents"]), len(printed["failures"])) == (1, 4, 8)
    assert "ZeroDivisionError" in done.stderr
    assert len(expertenv.Results.load(tmp_path / "out").runs) == 8


@pytest.mark.parametrize(
    ("grid", "message"), [("agent = 'mwu'", "Did you mean 'agents'"), ("memory = []", "empty"), ("= 1", "TOML")]
)
def test_a_bad_grid(grid, message, tmp_path):
    (tmp_path / "grid.toml").write_text(grid)
    done = cli("sweep", tmp_path / "grid.toml")
    assert (done.returncode, message in done.stderr) == (2, True)


def test_an_agent_that_the_meter_cannot_read_fails_alone():
    class Locked(Leader):
        def reset(self, task, rng):
            super().reset(task, rng)
            self.lock = threading.Lock()

    with pytest.warns(expertenv.FailedRunWarning, match="Locked failed with seed 0. Cannot count"):
        results = expertenv.compare([Locked, "racing"], horizon=9, seeds=1)
    with pytest.raises(expertenv.InputError, match="finished no run"):
        results.versus("Locked", "racing")


@pytest.mark.slow
def test_a_worker_that_dies_and_a_source_that_cannot_travel():
    class Fatal(Leader):
        def update(self, losses):
            os._exit(1)

    with pytest.raises(expertenv.AgentError, match="worker died"):
        expertenv.compare(Fatal, seeds=1, jobs=2)
    source = expertenv.Table(np.eye(3))
    source.rows = (row for row in source.values)
    with pytest.raises(expertenv.InputError, match="cannot be sent"):
        expertenv.compare("racing", source, seeds=2, jobs=2)

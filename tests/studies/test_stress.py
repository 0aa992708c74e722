import json
import shlex

import pytest
from helpers import Leader, cli

import expertenv

SMALL = {"n_experts": 60, "horizon": 600, "memory": 64}


@pytest.mark.slow
def test_it_finds_worse_than_any_named_source_and_anyone_can_repeat_it():
    found = expertenv.stress("racing", **SMALL, trials=300, jobs=1)
    sources = [found.source, "needle", "seesaw", "ambush", "ambush:period=4,slip=6"]
    table = expertenv.sweep("racing", sources, **SMALL, seeds=100, jobs=1).summary()
    assert table.regret_low.iloc[0] > table.regret_high.iloc[1:].max()
    assert found.regret == expertenv.compare("racing", found.source, **SMALL).summary().regret["racing"]
    assert {run.comparator for run in found.results.runs} == {"scan"}
    assert 250 < found.trials <= 300


def test_the_search_keeps_its_budget_and_never_meets_the_seeds_that_confirm_it():
    pools = []

    class Noted(Leader):
        def update(self, losses):
            pools.append(tuple(self.pool))

    found = expertenv.stress(Noted, n_experts=10**4, horizon=1, trials=57, jobs=1)
    assert len(pools) == len(set(pools)) == found.trials + 10
    assert found.trials <= 57


@pytest.mark.slow
def test_the_result_depends_on_the_seed_and_not_on_jobs():
    one, two, other = (
        expertenv.stress("racing", 20, 200, 40, seed, trials=40, jobs=jobs) for seed, jobs in [(0, 1), (0, 2), (1, 1)]
    )
    assert (one.source, one.regret) == (two.source, two.regret)
    assert one.source != other.source


def test_sources_on_which_the_agent_fails_are_told():
    class Fussy(Leader):
        def update(self, losses):
            assert (losses % 1).any()

    found = expertenv.stress(Fussy, 20, 20, trials=60, jobs=1)
    assert found.failures
    assert found.source not in found.failures
    assert "FAILED on" in repr(found)
    with pytest.raises(expertenv.AgentError, match="failed on every source"):
        expertenv.stress(Leader, 20, 20, memory=5, trials=20, jobs=1)


@pytest.mark.slow
def test_the_command_and_the_one_that_it_prints(tmp_path):
    done = cli(
        "stress", "--agent=majority", "--n-experts=20", "--horizon=50", "--trials=20", "--jobs=1", "--out", tmp_path
    )
    stored = json.loads((tmp_path / "stress.json").read_text())
    again = json.loads(cli(*shlex.split(done.stdout.splitlines()[1])[1:], "--json").stdout)
    assert again["agents"][0]["regret"] == stored["regret"]
    assert stored["source"] in (tmp_path / "report.html").read_text()
    assert stored["explanation"] == done.stdout.splitlines()[2]
    assert stored["explanation"] in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"trials": 3}, "trials"),
        ({"memory": 3}, "least that works"),
        ({"n_experts": 10**9}, "the limit is"),
        ({"memory": [9]}, "memory"),
    ],
)
def test_bad_arguments(given, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.stress("racing", **given)


def test_an_object_is_repeated_in_python():
    found = expertenv.stress(Leader, 30, 50, trials=20, jobs=1)
    again = eval(repr(found).splitlines()[1], {"expertenv": expertenv, "your_agent": Leader})
    assert again.summary().regret["Leader"] == found.regret


def test_a_bad_folder_is_refused_before_the_search(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(expertenv.InputError, match="is a file"):
        expertenv.stress("racing", trials=10**5, out=tmp_path / "file")

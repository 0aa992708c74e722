import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from helpers import Leader, make, same_runs

import expertenv
from expertenv.losses.generated import Grudge

SMALL = {"n_experts": 12, "horizon": 300}


def plain_grudge(good, n_experts, days, plays):
    """The table that these plays bring about."""
    table = np.ones((len(plays), n_experts))
    table[:, good] = 0
    for day, play in enumerate(plays):
        table[day + 1 : day + 1 + days, play] = 1
    return table


def good_experts(spec, seed):
    env = make(spec, **SMALL)
    env.reset(seed=seed)
    return np.flatnonzero(env.step({"observe": range(12), "play": 0})[0]["losses"] == 0)


class Spite(expertenv.AdaptiveSource):
    """Its state is made once, in the constructor. An expert loses its share of the plays so far."""

    has_errors = True

    def __init__(self, n_experts=12, horizon=300):
        super().__init__(n_experts, horizon)
        self.plays = np.zeros(n_experts)

    def losses(self, key, days, experts):
        return [self.plays[experts] / max(days.start, 1)]

    def errors(self, key, days, plays):
        return 10 * self.losses(key, days, plays)[0]

    def react(self, key, day, play):
        self.plays[play] += 1


@pytest.mark.parametrize("agent", ["racing", "hierarchical", "mwu", "uniform", "greedy-slots", Leader])
@pytest.mark.parametrize("name", ["MemExperts-v0", "MemExpertsAdvice-v0"])
def test_regret_is_against_the_losses_that_occurred(agent, name):
    spec, days = "grudge:good=5,days=3", []
    episode = expertenv.run(
        agent, gym.make(name, losses=spec, **SMALL), 4, record=True, watch=lambda day, _: days.append(day)
    )
    table = plain_grudge(good_experts(spec, 4), 12, 3, episode.plays)
    assert days == list(range(301))  # never in blocks
    assert (episode.loss, episode.best_loss) == (table[range(300), episode.plays].sum(), table.sum(axis=0).min())
    assert episode.regret_curve[-1] == episode.regret
    assert episode.adaptive


def test_the_good_experts_are_uniform_and_differ_by_seed():
    good = np.array([good_experts("grudge:good=3", seed) for seed in range(400)])
    assert good.shape == (400, 3)
    assert np.bincount(good.ravel()) == pytest.approx([100] * 12, abs=30)


def test_todays_play_does_not_change_todays_losses():
    env = make("grudge:good=12,days=2", **SMALL)
    env.reset(seed=0)
    env.step({"observe": [], "play": 3})
    seen = [copy.deepcopy(env).step({"observe": range(12), "play": play})[0]["losses"].tolist() for play in range(12)]
    assert seen == [np.eye(12)[3].tolist()] * 12


def test_each_episode_has_its_own_state_and_its_own_best():
    env = make(source := Spite(2, 5))
    for plays, regret in [([0, 0, 0, 0, 0], 4), ([0, 0, 1, 1, 0], 1 + 1 / 3 + 1 / 2 - (1 / 3 + 1 / 2))] * 2:
        env.reset(seed=0)
        for play in plays:
            env.step({"observe": [], "play": play})
        assert expertenv.regret(env) == pytest.approx(regret)
    assert not source.plays.any()


def test_errors_the_shifting_comparator_and_a_pickled_environment():
    episode = expertenv.run("racing", make(Spite()), comparator="shifting:switches=2", record=True)
    table = np.vstack([np.zeros(12), np.eye(12)[episode.plays].cumsum(axis=0)[:-1] / np.arange(1, 300)[:, None]])
    assert episode.best_loss == expertenv.run("uniform", make(table), comparator="shifting:switches=2").best_loss
    assert episode.mae == pytest.approx(10 * episode.loss / 300)
    (env := make("grudge:good=12", **SMALL)).reset(seed=0)
    env.step({"observe": [], "play": 3})
    twin = pickle.loads(pickle.dumps(env))
    assert [twin.step({"observe": [], "play": play})[1] for play in (3, 4)] == [-1, 0]
    assert (expertenv.regret(twin), env.step({"observe": [], "play": 4})[1]) == (1, 0)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_environments_share_no_state(mode):
    options = {"shared_memory": False} if mode == "async" else {}
    envs = gym.make_vec("MemExperts-v0", 2, mode, options, [expertenv.RecordRegret], losses=Spite(2, 3))
    envs.reset(seed=0)
    steps = [envs.step({"observe": ([0], [0]), "play": np.array([0, day % 2])}) for day in range(3)]
    envs.close()
    assert [step[1].tolist() for step in steps] == [[0, 0], [-1, 0], [-1, -0.5]]
    assert steps[-1][4]["regret"].tolist() == [2, 0]


def test_the_slots_view_gives_the_episode_of_its_rule():
    view = gym.make("MemExpertsSlots-v0", losses="grudge:good=5,days=3", slots=4, **SMALL)
    view.reset(seed=2)
    for _ in range(300):
        view.step([0, 3])
    assert (
        expertenv.regret(view)
        == expertenv.run("greedy-slots:slots=4", make("grudge:good=5,days=3", **SMALL), 2).regret
        > 0
    )


@pytest.mark.slow
def test_sweeps_jobs_folders_and_what_is_shown(tmp_path):
    grid = {"agents": ["mwu", "racing", Leader], "losses": ["grudge:days=2", Spite, "needle"], "memory": 40, "seeds": 3}
    results = expertenv.sweep(**grid, **SMALL, jobs=2, out=tmp_path)
    assert same_runs(results, expertenv.sweep(**grid, **SMALL))
    assert same_runs(results, expertenv.Results.load(tmp_path))
    assert results.summary().adaptive.tolist() == [True] * 6 + [False] * 3
    assert [line.count("(adaptive)") for line in repr(results).splitlines()[3:12]] == [1] * 6 + [0] * 3
    for figure in (results.plot(), results.plot_words(), results.plot_memory(), results.plot_queries()):
        assert ["(adaptive)" in ax.get_title("left") for ax in figure.axes] == [True, True, False]
    one = results.where(losses="Spite")
    assert one.runs[0].regret == expertenv.run("mwu", make(Spite())).regret
    assert one.versus("racing", "mwu").mean == pytest.approx(one.summary().regret.diff()["racing"])
    assert "Spite is adaptive" in one.report(tmp_path / "report").read_text()
    env = make("grudge", **SMALL)
    for figure in (
        expertenv.run("racing", env, record=True).plot(),
        expertenv.trace_buckets("hierarchical", env).plot(),
    ):
        assert "adaptive" in figure.axes[0].get_title("left")


def test_a_source_that_cannot_be_replayed_is_refused():
    class Restless(Spite):
        def reset(self, key):
            self.rng = np.random.default_rng(key)

        def losses(self, key, days, experts):
            return self.rng.random((1, len(experts)))

    with pytest.raises(expertenv.InputError, match=r"replayed.*react\(\) alone"):
        expertenv.compare("racing", Restless(), seeds=1)
    with pytest.raises(expertenv.InputError, match="a day at a time"):
        expertenv.make_source("grudge").losses(0, range(9), np.arange(9))


@pytest.mark.slow
def test_on_grudge_small_memory_has_over_fifty_times_mwus_regret():
    regret = expertenv.compare(["mwu", "hierarchical", "racing"], "grudge", 2000, 40_000, 128, seeds=1).summary().regret
    assert min(regret["hierarchical"], regret["racing"]) > 50 * regret["mwu"] > 0


@pytest.mark.parametrize("good", [1, 7, 30])
def test_a_scan_of_the_good_experts_alone_finds_the_best_of_all(good):
    class Scanned(Grudge):
        """A subclass is scanned whole."""

    episodes = [expertenv.run("uniform", make(cls(30, 200, good, days=50))) for cls in (Grudge, Scanned)]
    assert episodes[0].best == episodes[1].best

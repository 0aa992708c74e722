import numpy as np
import pytest
from helpers import Leader, Restless, make, started, uneven_table
from reference.bootstrap import bootstrap

import expertenv


class Rota(expertenv.Agent):
    """Without randomness: watches three experts that move on each day, and plays the best seen so far."""

    def reset(self, task, rng):
        self.n_experts, self.total, self.fed = task.n_experts, np.zeros(task.n_experts), []

    def query(self):
        return (np.arange(3) + len(self.fed)) % self.n_experts

    def play(self, advice=None):
        return self.query()[self.total[self.query()].argmin()]

    def update(self, losses):
        self.total[self.query()] += losses
        self.fed.append(list(losses))


@pytest.mark.parametrize("floor", [0.5, None])
def test_matches_the_plain_reference(floor):
    table = uneven_table(205, 7) ** 0.3
    agent = expertenv.make_agent("bootstrapped", outer=Rota, inner=Rota, episode_days=20, inner_regret=floor)
    episode = expertenv.run(agent, make(table), record=True)

    def coin(day):
        return expertenv.random_fraction(agent.whole.key, day)

    plays, fed = bootstrap(table, 20, floor or 20, started(Rota, 7), lambda: started(Rota, 7), coin)
    assert episode.plays.tolist() == plays
    np.testing.assert_allclose(agent.outer.fed, fed, atol=1e-12)
    assert (np.min(fed) == 0) == (floor is not None)  # the small floor does truncate


@pytest.mark.parametrize("base", ["hierarchical", "peng-zhang", "hierarchical:m=40,levels=2"])
@pytest.mark.parametrize("memory", [None, 900])
def test_at_depth_one_it_is_its_base(base, memory):
    env = make(uneven_table(500, 60), memory=memory)
    plain, wrapped = (expertenv.run(spec, env, 3, record=True) for spec in (base, f"bootstrapped:base=[{base}]"))
    assert (wrapped.plays.tolist(), wrapped.peak_words) == (plain.plays.tolist(), plain.peak_words)


@pytest.mark.parametrize(
    ("spec", "horizon", "episodes"),
    [
        ("bootstrapped:delta=0.5", 64, []),  # n = 16 and m = 4, so nm = 64
        ("bootstrapped:delta=0.5", 65, [(2, 64)]),
        ("bootstrapped:delta=0.5", 64**2 * 5, [(5, 64**2), (64, 64)]),
        ("bootstrapped:delta=0.5,base=peng-zhang", 1000, [(32, 32)]),  # n√m = 32
    ],
)
def test_the_depth_is_theorem_ones(spec, horizon, episodes):
    whole, found = started(spec, 16, horizon).whole, []
    while hasattr(whole, "inner"):
        assert whole.outer.agent.samples == 4
        found.append((whole.outer.agent.task.horizon, whole.inner.agent.task.horizon))
        whole = whole.inner.agent
    assert (found, whole.samples) == (episodes, 4)


@pytest.mark.parametrize(("outer", "inner"), [(Leader, Restless), (Restless, "hierarchical"), ("uniform", Leader)])
def test_users_agents_fit_inside_and_keep_the_budget(outer, inner):
    agent = expertenv.make_agent("bootstrapped", outer=outer, inner=inner, episode_days=30)
    env = make(uneven_table(400, 60), memory=900)
    blocks, days = (expertenv.run(agent, env, blocks=blocks, record=True) for blocks in (True, False))
    assert (blocks.plays.tolist(), blocks.peak_words) == (days.plays.tolist(), days.peak_words)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("base=mwu", "outer= and inner="),
        ("outer=majority", "episodes have none"),
        ("delta=0.5,outer=mwu,inner=mwu", "no base"),
        ("delta=2", "from 0 to 1"),
    ],
)
def test_bad_parts(spec, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.make_agent(f"bootstrapped:{spec}")


def test_the_floor_is_the_inner_agents_bound_and_at_most_an_episode():
    whole = started("bootstrapped:delta=0.5", 100, 10**7).whole  # m = 10, so episodes of 10^6 and 10^3 days
    # Theorem 2 at Tm/n = 100 with two levels: T/m, and three equal terms of (n/m)·T_0.
    base = 1000 / 10 + 3 * 10 * 100 ** (4 / 7)
    assert whole.inner.agent.floor == pytest.approx(base)
    assert whole.floor == pytest.approx(base * base + 1000 * 1000**0.5)
    assert started("bootstrapped:episode_days=20", 10**4, 100).whole.floor == 20

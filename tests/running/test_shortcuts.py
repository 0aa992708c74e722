"""A run that skips the environment's steps, and makes losses ahead, against one that does neither."""

import gymnasium as gym
import numpy as np
import pytest
from helpers import Leader, make, uneven_table

import expertenv


class Fickle(Leader):
    """Now and then changes its query in place, and writes into the losses that it is given."""

    def reset(self, task, rng):
        super().reset(task, rng)
        self.task, self.rng = task, rng

    def update(self, losses):
        assert losses.base is None or losses.base.size == losses.size  # no way to a later row
        super().update(losses)
        losses[:] = 1
        if self.rng.random() < 0.03:
            self.pool[self.total.argmin()] = self.rng.integers(self.task.n_experts)


class Listing(Fickle):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.pool = self.pool.tolist()


@pytest.mark.parametrize("agent", [Leader, Fickle, Listing])
@pytest.mark.parametrize(
    "losses",
    ["switching", "ambush", expertenv.Forecasts(uneven_table(1500, 30), np.zeros(1500))],
    ids=["switching", "ambush", "forecasts"],
)
def test_the_episode_is_that_of_single_steps(agent, losses):
    env = make(losses, n_experts=30, horizon=1500, memory=64)
    quick, stepped = (expertenv.run(agent, each, 3, record=True) for each in (env, gym.Wrapper(env)))
    for name in ("plays", "loss_curve", "words_curve", "queries", "peak_queries", "mae", "regret"):
        np.testing.assert_array_equal(getattr(quick, name), getattr(stepped, name))


def test_a_users_function_is_asked_for_today_alone():
    asked = []

    def losses(days, experts):
        asked.append(days.tolist())
        return np.zeros((len(days), len(experts)))

    expertenv.run(Leader, make(expertenv.OnDemand(losses, 30, 50)), comparator="none")
    assert asked == [[day] for day in (*range(50), 49, 41, 33, 25, 17, 9)]  # the last are the check after the run


@pytest.mark.parametrize("stray", [float, bool, lambda play: play + 1])
def test_a_play_that_passed_before_does_not_let_a_faulty_one_through(stray):
    class Straying(Leader):
        def query(self):
            return [1]

        def play(self, advice=None):
            return 1 if self.total[0] < 9 else stray(1)

    with pytest.raises(expertenv.AgentError):
        expertenv.run(Straying, make(horizon=100))


def test_one_day_over_the_budget_is_noticed():
    class Spike(Leader):
        def update(self, losses):
            self.day = getattr(self, "day", 0) + 1
            self.scratch = [0.0] * 20 * (self.day == 700)

    with pytest.raises(expertenv.MemoryBudgetExceeded, match="On day 701"):
        expertenv.run(Spike, make(horizon=1000, memory=30))


def test_neither_views_in_a_list_nor_a_source_that_writes_leave_a_stale_query():
    class Views(Fickle):
        def query(self):
            return [self.pool[place, ...] for place in range(10)]

    class Writing(expertenv.LossSource):
        def losses(self, key, days, experts):
            experts += 1
            return np.tile(experts / 100, (len(days), 1))

    env = make("spread", horizon=300)
    assert expertenv.run(Views, env).loss == expertenv.run(Fickle, env).loss
    played = expertenv.run(Leader, make(Writing(1, 9)), record=True, comparator="none")
    assert (played.plays.tolist(), played.loss) == ([0] * 9, pytest.approx(0.09))


def test_a_watcher_may_write_each_day_into_the_table():
    table = np.zeros((41, 1))
    assert expertenv.run(Leader, make(table, horizon=40), watch=lambda day, _: table[day].fill(0.5)).loss == 20


def test_with_advice_each_day_is_played_alone_and_measured_before_its_play():
    class Passing(expertenv.BlockAgent):
        def reset(self, task, rng):
            pass

        def hold(self):
            return 50

        def query(self):
            self.scratch = np.zeros(100)
            return [0]

        def play(self, advice=None):
            del self.scratch
            return 0

        def update(self, losses):
            pass

        def play_block(self, losses):
            raise AssertionError

    assert expertenv.run(Passing, gym.make("MemExpertsAdvice-v0", horizon=5), record=True).plays.tolist() == [0] * 5
    with pytest.raises(expertenv.MemoryBudgetExceeded):
        expertenv.run(Passing, gym.make("MemExpertsAdvice-v0", horizon=5, memory=50))

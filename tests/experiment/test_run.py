import traceback

import gymnasium as gym
import numpy as np
import pytest
from expertagents.mwu import MWU
from helpers import Leader, make, uneven_table

import expertenv


def test_curves_are_bounded_and_match_the_plays():
    table = uneven_table(5003, 12)
    episode = expertenv.run("hierarchical", make(table), record=True)
    running = np.cumsum(table[np.arange(5003), episode.plays] - table[:, table.sum(axis=0).argmin()])
    assert (len(episode.curve_days), episode.days) == (200, 5003)
    np.testing.assert_allclose(episode.regret_curve, running[episode.curve_days - 1], atol=1e-9)
    assert expertenv.run("hierarchical", make(table)).plays is None


def test_an_unknown_wrapper_sees_every_day():
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TimeLimit(make(memory=300), 77))
    episode = expertenv.run("hierarchical", env, record=True)
    assert list(env.length_queue) == [episode.days] == [77]
    assert episode.plays.tolist() == expertenv.run("hierarchical", make(memory=300), record=True).plays[:77].tolist()


def test_blocks_are_used_unless_a_subclass_rewrites_a_day():
    class Stubborn(MWU):
        def play(self, advice=None):
            return 3

    calls = []
    expertenv.run("mwu", make(n_experts=10), watch=lambda day, agent: calls.append(day))
    assert len(calls) < 5
    assert set(expertenv.run(Stubborn, make(n_experts=10, horizon=99), record=True).plays) == {3}


def test_the_agent_cannot_draw_the_episodes_key():
    class Guesser(Leader):
        def reset(self, task, rng):
            self.guess = expertenv.random_key(rng)
            super().reset(task, rng)

    env, agent = make(horizon=1), Guesser()
    expertenv.run(agent, env)
    assert agent.guess != env.unwrapped.ledger.sequence.key


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"play": lambda self: 999}, "played expert 999, which is not in its query"),
        ({"play": lambda self: 1.0}, "is a float"),
        ({"query": lambda self: []}, "query.. is empty"),
        ({"hold": lambda self: 0, "play_block": None}, "hold.. must be"),
        ({"hold": lambda self: 9, "play_block": lambda self, losses: [999] * len(losses)}, "expert 999"),
        ({"hold": lambda self: 9, "play_block": lambda self, losses: self.pool[:1]}, "one play for each"),
        ({"hold": lambda self: 9, "play_block": lambda self, losses: losses.fill(0)}, "read-only"),
    ],
)
def test_a_broken_contract_is_named(methods, message):
    with pytest.raises(expertenv.AgentError, match=f"Agent Odd failed on day 1 with seed 5.*{message}"):
        expertenv.run(type("Odd", (Leader,), methods), make(), seed=5)


def test_an_agents_error_keeps_its_traceback():
    class Fragile(Leader):
        def update(self, losses):
            self.total += 1
            return 1 // int(3 - self.total[0])

    with pytest.raises(expertenv.AgentError, match=r"Fragile failed on day 3 with seed 7\. ZeroDivision") as caught:
        expertenv.run(Fragile, make(), seed=7)
    assert "1 // int(3" in "".join(traceback.format_exception(caught.value))


def test_blocks_show_neither_a_hidden_horizon_nor_later_days():
    class Spy(Leader):
        def query(self):
            return np.arange(10)

        def hold(self):
            return 500

        def play_block(self, losses):
            seen.append((len(losses), losses.base.size))
            return [0] * len(losses)

    seen = []
    expertenv.run(Spy, make(np.zeros((4000, 10)), reveal_horizon=False))
    assert set(seen) == {(500, 5000)}

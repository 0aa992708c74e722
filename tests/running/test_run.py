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


def replacing(env, **parts):
    return gym.wrappers.TransformAction(env, lambda action: action | parts, None)


@pytest.mark.parametrize(
    "wrap", [lambda env: gym.wrappers.StickyAction(env, 0.8), lambda env: replacing(env, play=4)], ids=["sticky", "own"]
)
def test_plays_and_errors_are_those_that_a_wrapper_really_made(wrap):
    forecasts, outcomes = uneven_table(60, 5), np.zeros(60)
    source = expertenv.Forecasts(forecasts, outcomes, loss="absolute", scale=1)
    episode, bare = (expertenv.run("mwu", env, record=True) for env in (wrap(make(source)), make(source)))
    errors = forecasts[np.arange(60), episode.plays]
    assert (episode.loss, episode.mae, episode.rmse) == pytest.approx(
        (errors.sum(), errors.mean(), (errors**2).mean() ** 0.5)
    )
    assert episode.loss == pytest.approx(60 * episode.mae)
    assert episode.loss != bare.loss


def test_a_wrapper_may_blur_what_the_agent_sees_or_round_the_reward():
    table = uneven_table(60, 5)
    env = gym.wrappers.TransformObservation(make(table), lambda seen: seen | {"losses": 1 - seen["losses"]}, None)
    episode = expertenv.run("mwu", gym.wrappers.TransformReward(env, np.float32), record=True)
    assert episode.plays.tolist() == expertenv.run("mwu", make(1 - table), record=True).plays.tolist()
    assert episode.loss == pytest.approx(table[np.arange(60), episode.plays].sum())


class HeadStart(gym.Wrapper):
    def reset(self, **arguments):
        self.env.reset(**arguments)
        return self.env.step({"observe": [], "play": 0})[0], {}


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: gym.wrappers.TransformReward(env, lambda r: 10 * r), "TransformReward changes the reward.*-5"),
        (lambda env: gym.wrappers.TransformReward(env, lambda r: np.nan), "changes the reward.*transform the losses"),
        (lambda env: replacing(env, observe=[2, 1, 0]), "TransformAction shows other experts"),
        (lambda env: gym.wrappers.FilterObservation(replacing(env, observe=[2, 1, 0]), ["losses"]), "other experts"),
        (lambda env: gym.wrappers.FilterObservation(env, ["day"]), "FilterObservation does not show the losses"),
        (HeadStart, "HeadStart plays days during reset"),
    ],
)
def test_a_wrapper_that_leaves_no_true_report_is_refused(wrap, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.run("mwu", wrap(make(np.full((9, 3), 0.5))))


def test_a_day_that_a_limit_cuts_in_half_is_not_played():
    def limited(steps):
        return gym.wrappers.Autoreset(gym.make("MemExpertsAdvice-v0", n_experts=9, max_episode_steps=steps))

    odd, even = (expertenv.run("greedy-slots:slots=2", limited(steps), record=True) for steps in (7, 6))
    assert (odd.days, odd.regret, odd.queries[-1].tolist()) == (3, even.regret, even.queries[-1].tolist())
    with pytest.raises(expertenv.InputError, match="twice the number of days"):
        expertenv.run("mwu", limited(1))


def test_stepping_on_does_not_change_an_episode_that_was_cut_short():
    env = make(np.full((9, 3), 0.5), max_episode_steps=4)
    episode = expertenv.run("mwu", env)
    env.step({"observe": [], "play": 0})
    assert episode.regret == 0

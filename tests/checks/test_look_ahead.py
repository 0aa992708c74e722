"""Block agents that look ahead are refused whatever their blocks, and their honest twins are not."""

import itertools

import numpy as np
import pytest

import expertenv
from expertenv.running.look_ahead import looks_ahead


class Honest(expertenv.BlockAgent):
    """Follows the leader of the last block. Its blocks take their `lengths` in turn, and None is the horizon."""

    def __init__(self, lengths=(25,), honest_blocks=0):
        self.lengths = lengths
        self.honest_blocks = honest_blocks

    def reset(self, task, rng):
        self.task = task
        self.pool = rng.choice(task.n_experts, 10, replace=False)
        self.total = np.zeros(10)
        self.leader = 0
        self.blocks = 0
        self.start_block()

    def start_block(self):
        self.total[:] = 0
        self.days_left = self.lengths[self.blocks % len(self.lengths)] or self.task.horizon or 100

    def hold(self):
        return self.days_left

    def query(self):
        return self.pool

    def play(self, advice=None):
        return self.pool[self.leader]

    def play_block(self, losses, advice=None):
        plays = np.full(len(losses), self.play())
        self.total += losses.sum(axis=0)
        self.days_left -= len(losses)
        if self.days_left == 0:
            self.leader = self.total.argmin()
            self.blocks += 1
            self.start_block()
        return plays


class Cheats(Honest):
    def play_block(self, losses, advice=None):
        plays = super().play_block(losses)
        return np.full(len(losses), self.play()) if self.blocks > self.honest_blocks else plays


CASES = [
    ((25,), 0, 2000),
    ((25,), 1, 2000),
    ((1000,), 0, 5000),
    ((1000,), 1, 5000),
    ((20_000,), 0, 20_000),
    ((20_000,), 1, 50_000),
    ((None,), 0, 100),
    ((None,), 0, 50_000),
    ((1, 40, 3, 700), 3, 2000),
]


@pytest.mark.parametrize(("lengths", "honest_blocks", "horizon"), CASES)
def test_a_comparison_refuses_the_cheat_and_runs_its_honest_twin(lengths, honest_blocks, horizon):
    settings = {"n_experts": 20, "horizon": horizon, "seeds": 1}
    with pytest.raises(expertenv.InputError, match="Cheats looks ahead"):
        expertenv.compare(Cheats(lengths, honest_blocks), **settings)
    assert len(expertenv.compare(Honest(lengths), **settings).runs) == 1


def test_it_is_refused_where_the_horizon_is_hidden():
    with pytest.raises(expertenv.InputError, match="Cheats looks ahead"):
        expertenv.compare(Cheats((3000,)), n_experts=20, horizon=5000, seeds=1, reveal_horizon=False)


@pytest.mark.parametrize(("lengths", "honest_blocks"), [((25,), 0), ((1000,), 1), ((20_000,), 1), ((None,), 0)])
def test_the_checker_fails_the_cheat(lengths, honest_blocks):
    with pytest.raises(expertenv.AgentCheckError) as caught:
        expertenv.check_agent(Cheats(lengths, honest_blocks))
    assert "before reading" in caught.value.faults["never looks ahead"]


def test_the_checker_passes_the_honest_twin():
    assert "never looks ahead" in expertenv.check_agent(Honest((1, 40, 3, 20_000)))


class Unseeded(Honest):
    def play(self, advice=None):
        return self.pool[np.random.default_rng().integers(2)]


class SharesItsLeader(Honest):
    """Its copies share a list, through a closure."""

    def reset(self, task, rng):
        super().reset(task, rng)
        leaders = [0]
        self.leaders = lambda: leaders

    def play_block(self, losses, advice=None):
        super().play_block(losses)
        self.leaders().append(losses.sum(axis=0).argmin())
        return np.full(len(losses), self.pool[self.leaders()[-2]])


@pytest.mark.parametrize("agent", [Unseeded, SharesItsLeader])
def test_an_agent_whose_copies_differ_for_another_reason_is_not_accused(agent):
    assert not any(looks_ahead(agent, expertenv.Task(20, 2000), 2000, seed) for seed in range(5))


@pytest.mark.parametrize("length", [1, 25, 1000, None, 10**9])
def test_the_trial_of_an_honest_agent_plays_a_small_part_of_a_long_run(length):
    days = itertools.count()

    class Counted(Honest):
        def play_block(self, losses, advice=None):
            for _ in losses:
                next(days)
            return super().play_block(losses)

    assert not looks_ahead(lambda: Counted((length,)), expertenv.Task(20, 10**6), 10**6, seed=0)
    assert next(days) < 10**4

"""The paper's lemmas, on generated and hard losses."""

import math

import numpy as np
import pytest
from expertagents.hierarchical import Hierarchical
from helpers import make, started

import expertenv

pytestmark = pytest.mark.parametrize("losses", ["needle", "spread", "switching", "decoy", "late"])


def test_mwus_expected_regret_is_within_its_bound(losses):
    n, horizon = 50, 4000
    agent, table = (
        started("mwu", n, horizon),
        expertenv.make_source(losses, n, horizon).losses(0, range(horizon), np.arange(n)),
    )
    expected = 0.0
    for row in table:
        expected += agent.probabilities() @ row
        agent.update(row)
    rate = math.sqrt(math.log(n) / horizon)
    # Lemma 2 has ηT; Hoeffding's lemma gives this tighter bound.
    assert expected - table.sum(axis=0).min() <= math.log(n) / rate + rate * horizon / 8


def updates(losses, horizon=6000):
    """For each update of a bucket: its state before, its state after, and how many entries were protected."""
    trace = expertenv.trace_buckets(
        "hierarchical:m=12,levels=3,tolerance=0.5", make(losses, n_experts=80, horizon=horizon)
    )
    sizes = trace.block_days
    for level, states in enumerate(trace.levels):
        on_day = {state.day: state for state in states}
        for state in states[1:]:
            above = next((days for days in sizes[level:] if state.day % days), None)
            at_tau = on_day[state.day // above * above if above else 0]
            yield state, at_tau.experts[: at_tau.survivors + at_tau.forwarded]


def test_a_protected_entry_is_never_evicted(losses):
    checked = 0
    for state, protected in updates(losses):
        assert state.survivors >= len(protected)
        assert state.experts[: len(protected)].tolist() == protected.tolist()
        checked += len(protected)
    assert checked > 1000


def test_few_unprotected_entries_survive(losses):
    # Losses are 0 or 1 here, so the survivors' totals fall by a factor 1 + ε from at most T to 1, and then to 0.
    assert max(state.survivors - len(protected) for state, protected in updates(losses)) <= 2 + math.log(6000, 1.5)


class Witness(Hierarchical):
    """An outer agent that keeps what it is asked and told."""

    def reset(self, task, rng):
        super().reset(task, rng)
        self.plays, self.fed = 0, []

    def play(self, advice=None):
        self.plays += 1
        return super().play()

    def update(self, losses):
        self.fed.append(losses)
        super().update(losses)


def witness(losses, horizon, blocks=True):
    agent = expertenv.make_agent(
        "bootstrapped", outer=Witness(m=8), inner="hierarchical:m=4", episode_days=200, inner_regret=5
    )
    expertenv.run(agent, make(losses, n_experts=20, horizon=horizon), blocks=blocks)
    return agent.outer


def test_truncated_losses_stay_in_range(losses):
    fed = np.concatenate(witness(losses, 8000).fed)
    assert fed.min() == 0  # the floor binds
    assert fed.max() < 1  # the ceiling R_3 holds by itself, with no help from clipping


@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize(("horizon", "plays", "updates"), [(600, 3, 3), (601, 4, 3)])
def test_the_outer_agent_takes_one_step_an_episode(losses, blocks, horizon, plays, updates):
    outer = witness(losses, horizon, blocks)
    assert (outer.task.horizon, outer.plays, len(outer.fed)) == (plays, plays, updates)

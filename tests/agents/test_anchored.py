import math

import numpy as np
import pytest
from helpers import started, uneven_table
from hypothesis import given
from hypothesis import strategies as st

import expertenv


def anchors_of(agent):
    """Each anchor's expert and the day of its arrival, oldest first."""
    return [(int(agent.experts[slot]), int(agent.arrival[slot])) for slot in agent.anchors if slot >= 0]


@given(seed=st.integers(0, 1000), slots=st.integers(8, 40), experts=st.integers(8, 150), steady=st.booleans())
def test_the_rule_against_the_table_itself(seed, slots, experts, steady):
    table = uneven_table(1500, experts, seed)
    if steady:  # a chain of ever better experts fills the places
        table = 0.2 * table + 0.8 * np.random.default_rng(seed).random(experts)
    agent, paid, before, released = started(f"anchored:slots={slots}", experts, seed=seed), [], [], 0
    while agent.day + agent.hold() <= len(table):
        start, pool = agent.day, agent.query().copy()
        fresh = pool[agent.arrival == start]
        for losses in table[start : start + agent.hold(), pool]:
            paid.append(agent.probabilities() @ losses)
            agent.update(losses)
        day, after = agent.day, anchors_of(agent)

        def edge(anchor, day=day, after=after):
            totals = table[anchor[1] : day].sum(axis=0)
            return min((totals[old] for old, since in after if since < anchor[1]), default=math.inf) - totals[anchor[0]]

        def strength(anchor, day=day):
            return edge(anchor) / math.sqrt(day - anchor[1])

        assert all(edge(anchor) > -1e-9 for anchor in after)
        newcomer = (int(fresh[table[start:day, fresh].sum(axis=0).argmin()]), start)
        assert set(after) <= {*before, newcomer}
        gone = {*before, newcomer} - set(after)
        for expert, since in gone:
            matched = edge((expert, since)) < 1e-9
            written_off = table[since:day, expert].sum() - sum(paid[since:]) > 4 * 16 * experts / len(pool)
            # The younger ones were judged with this one still among their elders.
            crowded_out = len(gone) == 1 and len(after) == len(agent.anchors)
            weakest = all(strength((expert, since)) <= strength(other) + 1e-9 for other in after)
            assert matched or written_off or (crowded_out and weakest)
        before, released = after, released + len(gone)
    assert before
    assert released


def test_the_oldest_anchor_leaves_once_the_agent_has_gained_a_lap_on_it():
    agent = started("anchored:slots=16", 32)
    first = agent.query()[0]
    for day in range(16 + 200):  # a lap is 4 · 16 · 32 / 16 = 128 days
        agent.update((agent.query() == first) ^ (day < 16))
        if day == 16 + 100:
            assert anchors_of(agent)[0] == (first, 0)
    assert (first, 0) not in anchors_of(agent)


@pytest.mark.parametrize(("lead", "stays"), [(0.001, False), (0.2, True)])
def test_a_steady_lead_keeps_a_slot_only_if_it_is_worth_having(lead, stays):
    agent = started("anchored:slots=60", 10_000)
    agent.play_block(np.ones((16, 60)))
    for _ in range(200):
        agent.play_block(np.full((16, 60), 0.5))
    pool, losses = agent.query().copy(), np.full((16, 60), 0.5)
    good = np.flatnonzero(agent.arrival == agent.day)[-10:]
    losses[1, good] -= min(16 * lead, 0.5)
    agent.play_block(losses)
    kept = np.isin(pool[good], agent.query()).sum()
    assert kept == 10 if stays else kept <= 3  # an anchor, the heaviest and a favourite


def test_laps_do_not_keep_step_with_periodic_losses():
    agent, visits = started("anchored:slots=12", 200), []
    while len(visits) < 30:
        if 0 in agent.query()[agent.arrival == agent.day]:
            visits.append(agent.day // 16)
        agent.play_block(np.zeros((agent.hold(), 12)))
    assert np.diff(visits[:10]).std() > 3  # on a fixed cycle of equal losses, visits are evenly spaced


@pytest.mark.slow
@pytest.mark.parametrize("losses", ["ambush", "ambush:floor=0.5", "seesaw"])
def test_it_beats_uncapped_mwu_where_racing_does_not(losses):
    regret = expertenv.compare(["anchored", "mwu", "racing"], losses, 1000, 100_000, 512, 3, jobs=1).summary().regret
    assert regret["anchored"] < regret["mwu"] < regret["racing"]


@pytest.mark.slow
def test_the_guarded_form_takes_it_in_the_place_of_racing():
    agents = ["guarded:fast=anchored", "guarded"]
    regret = expertenv.compare(agents, "ambush:floor=0.5", 500, 60_000, 512, seeds=5, jobs=1).summary().regret
    assert regret.iloc[0] < regret.iloc[1] / 3


def test_more_words_never_give_fewer_slots():
    agents = {memory: started("anchored", 10_000, memory=memory) for memory in range(19, 300)}
    assert all(expertenv.count_words(agent) <= memory for memory, agent in agents.items())
    assert np.diff([len(agent.query()) for agent in agents.values()]).min() == 0

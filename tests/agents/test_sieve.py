import numpy as np
import pytest
from expertagents.shared.cycle import skip_ahead
from expertagents.shared.selection import kth_least
from expertagents.sieve import _review
from helpers import make, started, uneven_table
from hypothesis import given
from hypothesis import strategies as st
from reference import sieve as reference

import expertenv

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize("gap", [0.0, 0.9])  # with a wide gap, one slot has all but 1e-20 of the weight
def test_worth_is_what_the_agent_would_have_lost_without_the_slot(gap):
    agent, table = started("sieve", 6), uneven_table(400, 6) * (1 - gap) + gap * (np.arange(6) > 0)
    worth = np.zeros(6)
    for losses in table:
        worth += reference.worth_of_a_day(agent.probabilities(), losses[agent.query()])
        agent.update(losses[agent.query()])
        worth[agent.arrival == agent.day] = 0
        np.testing.assert_allclose(agent.worth, worth, atol=1e-4)


@given(seeds, st.integers(2, 120), st.booleans())
def test_a_review_keeps_the_slots_of_the_plain_reference(seed, size, ties):
    rng = np.random.default_rng(seed)
    kinds = rng.integers(4, size=size) if ties else np.arange(size)
    ages, lead, worth, weights = (
        values[kinds]
        for values in (np.round(4 * 2 ** rng.uniform(0, 9, 120)), *rng.normal(1, size=(2, 120)), rng.random(120))
    )
    stays = _review(5000, 5000 - ages, lead, worth, weights, int(weights.argmax()), 0.001)
    assert np.flatnonzero(stays).tolist() == reference.review(ages, lead, worth, weights, 0.001)


@given(seeds, st.sampled_from([2.0**-40, 0.25]))
def test_the_scale_of_the_losses_changes_no_play(seed, scale):
    table = uneven_table(600, 60, seed)
    plain, scaled = (expertenv.run("sieve", make(t, memory=60), record=True).plays for t in (table, table * scale))
    assert plain.tolist() == scaled.tolist()


@pytest.mark.parametrize("slots", [2, 5, 40])
def test_each_review_refills_a_quarter_with_experts_that_it_does_not_hold(slots):
    agent, table, refills = started(f"sieve:slots={slots}", 200), uneven_table(600, 200), []
    for losses in table:
        agent.update(losses[agent.query()])
        assert len(set(agent.query())) == slots
        refills.append(np.count_nonzero(agent.arrival == agent.day))
    assert np.count_nonzero(refills) in (99, 100)
    assert min(count for count in refills if count) >= max(1, slots // 4)


def test_with_room_for_all_it_still_follows_a_change():
    assert expertenv.compare("sieve", "decoy", 50, 20_000, seeds=3).summary().regret.item() < -1000


def test_it_finds_a_needle_in_32_words():
    results = expertenv.compare(["sieve", "uniform"], "needle", 300, 30_000, 32, seeds=5).summary()
    assert results.peak_words["sieve"] == 32
    assert results.regret["sieve"] < results.regret["uniform"] / 4


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=40), st.data())
def test_selection_agrees_with_sorting(values, data):
    k = data.draw(st.integers(1, len(values)))
    assert kth_least(np.array([*values, -9.0])[:-1], k) == sorted(values)[k - 1]


@given(st.integers(1, 10**15), st.integers(0, 2**63 - 1), st.data())
def test_a_skip_is_exact_where_its_product_would_not_fit_a_word(n_experts, bits, data):
    cursor, stride = (data.draw(st.integers(0, n_experts - 1)) for _ in range(2))
    assert skip_ahead(cursor, stride, n_experts, bits) == (cursor + bits % (2 + n_experts // 8) * stride) % n_experts

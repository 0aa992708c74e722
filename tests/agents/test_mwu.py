import numpy as np
import pytest
from expertagents import reference
from expertagents.shared.weights import draw_for_day
from helpers import make, started, uneven_table
from scipy.stats import chisquare

import expertenv


@pytest.mark.parametrize("options", [2, 33, 200])
def test_draws_follow_the_exponential_weights(options):
    totals = 5000 + np.random.default_rng(options).random(options) * 8
    weights = np.exp(-0.4 * (totals - 5000))
    counts = np.bincount([draw_for_day(day, totals, 0.4, 7) for day in range(40_000)], minlength=options)
    assert chisquare(counts, weights / weights.sum() * 40_000).pvalue > 1e-3


def test_matches_the_plain_reference():
    agent = started("mwu", 30, 600)
    ref = started(reference.MWU, 30, 600)
    for losses in uneven_table(600, 30):
        assert agent.query().tolist() == ref.query()
        np.testing.assert_allclose(agent.probabilities(), ref.weights)
        agent.update(losses)
        ref.update(losses)


def test_the_rate_is_the_papers():
    agent = started("mwu", 2, 100)
    agent.update([1, 0])
    assert agent.probabilities()[0] == pytest.approx(1 / (1 + np.exp(np.sqrt(np.log(2) / 100))))


def test_an_expert_far_behind_comes_back():
    agent = started("mwu", 2, 1)  # so high a rate that the exponent reaches 4,000
    agent.play_block(np.tile([1.0, 0.0], (5000, 1)))
    plays = agent.play_block(np.tile([0.0, 1.0], (6000, 1)))
    assert plays[:4950].all()
    assert not plays[5050:].any()


def test_regret_on_the_needle_is_near_the_square_root_of_t_ln_n():
    regret = expertenv.compare(["mwu"], horizon=100_000, seeds=3).summary().regret["mwu"]
    assert regret == pytest.approx(np.sqrt(100_000 * np.log(1000)), rel=0.1)


def test_too_many_experts_are_refused_before_allocating():
    with pytest.raises(expertenv.InputError, match="at most 100,000,000"):
        expertenv.run("mwu", make(n_experts=10**12))


def test_uniform_plays_independent_uniform_experts():
    plays = expertenv.run("uniform", make(n_experts=5, horizon=20_000), record=True).plays
    assert chisquare(np.bincount(plays[::2] * 5 + plays[1::2])).pvalue > 1e-3

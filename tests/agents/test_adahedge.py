import numpy as np
import pytest
from helpers import started, uneven_table
from scipy.special import logsumexp, softmax


def plain_adahedge(table):
    """Each day's weights, straight from the definition."""
    totals, gap = np.zeros(table.shape[1]), 0.0
    for losses in table:
        if gap == 0:
            weights = (totals == totals.min()) / (totals == totals.min()).sum()
            mix_loss = (totals + losses).min() - totals.min()
        else:
            rate = np.log(len(totals)) / gap
            weights = softmax(-rate * totals)
            mix_loss = (logsumexp(-rate * totals) - logsumexp(-rate * (totals + losses))) / rate
        yield weights
        totals, gap = totals + losses, gap + max(0, weights @ losses - mix_loss)


@pytest.mark.parametrize("comeback", [False, True])
def test_matches_the_definition_and_its_bound(comeback):
    table = uneven_table(1500, 25)
    table[:3] = 0.5
    if comeback:  # expert 0 falls out of reach, and then wins
        table[3:400, 0], table[400:] = 1, 1
        table[400:, 0] = 0
    agent, expected = started("adahedge", 25), 0.0
    for losses, weights in zip(table, plain_adahedge(table), strict=True):
        np.testing.assert_allclose(agent.probabilities(), weights, atol=1e-7)
        assert weights[agent.play()] > 1e-6
        expected += weights @ losses
        agent.update(losses)
    assert expected - table.sum(axis=0).min() <= 2 * agent.gap <= np.sqrt(1500 * np.log(25)) + 4 / 3 * np.log(25) + 2


def test_two_days_worked_on_paper():
    agent = started("adahedge", 2)
    agent.update([1, 0])  # it expects to lose 1/2 and the leader loses 0, so Δ = 1/2 and η = 2 ln 2
    assert agent.probabilities() == pytest.approx([1 / 5, 4 / 5])

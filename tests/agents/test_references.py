"""The plain references against cases worked on paper."""

import math

import pytest
from reference import hierarchical, peng_zhang


def contents(reference):
    return [[(entry.expert, entry.loss) for entry in bucket] for bucket in reference.buckets]


def test_two_levels_worked_on_paper():
    # Blocks of 1 and 2 days, ε = 1/2, two samples a block. Experts 0 to 3 lose 1, 3/4, 1/2 and 1/8 a day.
    loss = [1, 0.75, 0.5, 0.125]
    draws = iter([[0, 1], [1, 0], [2, 3], [0, 0], [2, 2], [1, 1]])
    ref = hierarchical.Reference([1, 2], 8, 0.5, lambda level: next(draws))
    assert ref.probabilities() == [0.25] * 4

    # Day 1. Bucket 0: 1 ≤ 1.5 · 3/4, so expert 0 evicts expert 1. Bucket 1 is in mid-block.
    ref.day(loss, picks=[0, 1], predictions=[0, 1])
    assert contents(ref) == [[(0, 1), (2, 0), (3, 0)], [(1, 0.75), (0, 1)]]
    own = 1 / (1 + math.exp(-0.25))  # rate √(2/2); its pick lost 1/4 less than the level below
    first = 1 / (1 + math.exp(-0.25 * math.sqrt(math.log(2) / 2)))
    assert ref.probabilities() == pytest.approx([(1 - own) / 3] * 3 + [own * first, own * (1 - first)])

    # Day 2. Bucket 0: 2 > 1.5 · 1/2 > 1/2 > 1.5 · 1/8, so all stay, and go to bucket 1 afresh.
    # Bucket 1: 3/2 ≤ 1.5 · 2, so expert 1 evicts expert 0.
    ref.day(loss, picks=[2, 0], predictions=[2, 2])
    assert contents(ref) == [
        [(0, 2), (2, 0.5), (3, 0.125), (0, 0), (0, 0)],
        [(1, 1.5), (0, 0), (2, 0), (3, 0), (2, 0), (2, 0)],
    ]
    assert ref.probabilities() == pytest.approx([1 / 10] * 5 + [1 / 12] * 6)

    # Day 3, with new losses. Expert 2 (1/2) dominates expert 3 (9/8), which is protected. Both samples go.
    ref.day([1, 0, 0, 1], picks=[0, 1], predictions=[0, 1])
    assert contents(ref)[0] == [(0, 3), (2, 0.5), (3, 1.125), (1, 0), (1, 0)]


def test_peng_zhang_worked_on_paper():
    draws = iter([[0, 1], [2, 3], [0, 3], [0, 0]])
    ref = peng_zhang.Reference(1, 8, 0.5, lambda: next(draws))
    ref.day([1, 0.5, 1, 1])  # the better sample joins
    assert ref.experts() == [1, 2, 3]
    ref.day([1, 1, 0.5, 1])  # since expert 2 came, expert 1 lost 1 > 1.5 · 1/2
    assert ref.experts() == [1, 2, 0, 3]
    ref.day([1, 0.5, 0.5, 0.25])  # now 3/2 ≤ 1.5 · 1 evicts expert 2; 1/2 > 1.5 · 1/4 admits expert 3
    assert ref.experts() == [1, 3, 0, 0]

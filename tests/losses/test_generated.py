import numpy as np
import pytest
from scipy.stats import chisquare, kstest

import expertenv
from expertenv import make_source
from expertenv.jit import scramble
from expertenv.losses.generated.coin_flips import CoinFlips

FAIR = make_source("needle:gap=0", 10**12, 10**12)
SIZE = 400
ID_PATTERNS = {
    "small": np.arange(SIZE),
    "above 2^32": np.arange(SIZE) + 2**39,
    "equal low bits": np.arange(SIZE) % 200 * 2**32 + np.arange(SIZE) // 200,
}


def assert_uncorrelated(columns):
    """The correlations between all pairs of columns look like those of independent coins."""
    z = np.corrcoef(columns.T)[np.triu_indices(columns.shape[1], 1)] * np.sqrt(len(columns))
    assert np.abs(z).max() < 5.5
    assert z.std() == pytest.approx(1, abs=0.03)
    assert abs(z.mean()) < 5 / np.sqrt(len(z))


@pytest.mark.parametrize("first_day", [0, 2**35])
@pytest.mark.parametrize("pattern", ID_PATTERNS)
class TestIndependence:
    def test_across_experts(self, pattern, first_day):
        losses = FAIR.losses(0, range(first_day, first_day + 4000), ID_PATTERNS[pattern])
        assert abs(losses.mean() - 0.5) < 4 * 0.5 / np.sqrt(losses.size)
        assert_uncorrelated(losses)

    def test_across_days(self, pattern, first_day):
        assert_uncorrelated(FAIR.losses(1, range(first_day, first_day + 200), ID_PATTERNS[pattern]).T)

    def test_across_keys(self, pattern, first_day):
        days = range(first_day, first_day + 10)
        keys = [*range(100), *(2**bit for bit in range(7, 63))]
        assert_uncorrelated(np.array([FAIR.losses(key, days, ID_PATTERNS[pattern]).ravel() for key in keys]).T)

    def test_squares_of_neighbours_show_every_pattern_equally(self, pattern, first_day):
        losses = FAIR.losses(2, range(first_day, first_day + 2000), ID_PATTERNS[pattern]).astype(int)
        squares = losses[::2, ::2] + 2 * losses[1::2, ::2] + 4 * losses[::2, 1::2] + 8 * losses[1::2, 1::2]
        assert chisquare(np.bincount(squares.ravel())).pvalue > 1e-4


@pytest.mark.parametrize(
    ("spec", "mean"), [("needle", 0.3), ("needle:gap=0.05", 0.45), ("needle:gap=0.5", 0), ("spread", 0.25)]
)
def test_the_hidden_experts_mean(spec, mean):
    source = make_source(spec, 10**12, 10**6)
    losses = source.losses(5, range(10**6), np.array([source.planted_best(5)]))
    assert losses.mean() == pytest.approx(mean, abs=0.002)


def test_spreads_means_are_uniform():
    means = make_source("spread", 10**12, 10**5).losses(5, range(40_000), np.arange(500) + 2**34).mean(axis=0)
    assert kstest(means, "uniform", (0.3, 0.4)).pvalue > 1e-3


@pytest.mark.parametrize("n_experts", [10, 10**12])
def test_the_hidden_id_is_uniform_over_keys(n_experts):
    source = make_source("needle", n_experts)
    assert chisquare(np.bincount([source.planted_best(key) * 10 // n_experts for key in range(2000)])).pvalue > 1e-3


def test_a_flip_that_its_top_bits_leave_open_is_decided_by_the_rest():
    class Close(CoinFlips):
        def means(self, key, phase, experts):
            seeds = [expertenv.random_bits(expertenv.random_bits(key, 0), expert) for expert in experts]
            day = expertenv.random_bits(expertenv.random_bits(key, 1), 0)
            draws = np.array([scramble(np.uint64(seed + day)) / 2**64 for seed in seeds])
            return draws + np.where(experts % 2, 1e-14, -1e-14)

        def lead(self, days):
            return 0.0

    assert Close(40, 1).losses(3, range(1), np.arange(40)).tolist() == [[0, 1] * 20]

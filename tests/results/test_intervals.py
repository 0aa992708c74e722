"""The 95% interval of a mean, which allows for skew, and the notes that qualify a comparison."""

import numpy as np
import pytest
from scipy import optimize, stats

import expertenv
from expertenv.results.intervals import mean_interval


def coverage(samples, truth, ci):
    _, low, high = mean_interval(samples, ci)
    return np.mean((low <= truth) & (truth <= high))


def reference_interval(samples):
    """Solve Hall's cubic for each end numerically, and keep Student's end where that lies further out."""
    count = len(samples)
    skew = stats.skew(samples, bias=False) / np.sqrt(count)
    quantile = stats.t.ppf(0.975, count - 1)

    def solve(target):
        return optimize.brentq(lambda t: t + skew * t**2 / 3 + skew**2 * t**3 / 27 + skew / 6 - target, -1e3, 1e3)

    ends = np.mean(samples) - stats.sem(samples) * np.array([quantile, -quantile, solve(quantile), solve(-quantile)])
    return ends.min(), ends.max()


def test_ten_samples_cover_a_skewed_mean_where_students_interval_does_not():
    rng = np.random.default_rng(0)
    skewed = rng.exponential(size=(10, 50_000))
    normal = rng.normal(size=(10, 50_000))
    assert coverage(skewed, 1, "hall") >= 0.93
    assert 0.94 <= coverage(normal, 0, "hall") <= 0.98
    assert coverage(skewed, 1, "student") < 0.93


def test_a_case_worked_on_paper():
    # The mean is 1, the standard error 1 and the skewness 2, so a = 1/6. Student's quantile is 3.18245.
    # The low end is Student's, 1 - 3.18245. The high end is 1 - 3 (cbrt(1 - 3.34911) - 1) = 1 + 3 * 2.32933.
    assert mean_interval([0, 0, 0, 4]) == pytest.approx((1, -2.18245, 7.98800), abs=1e-4)
    assert mean_interval([0, 0, 0, -4]) == pytest.approx((-1, -7.98800, 2.18245), abs=1e-4)


@pytest.mark.parametrize("count", [3, 10, 200])
def test_each_column_of_an_array_has_its_own_interval(count):
    samples = np.random.default_rng(count).lognormal(size=(count, 6)) * [1, -1, 1e-9, -1e9, 5, 1]
    _, low, high = mean_interval(samples)
    np.testing.assert_allclose(np.c_[low, high], [reference_interval(column) for column in samples.T], rtol=1e-8)


@pytest.mark.parametrize("samples", [[1, 5], [0.1] * 7, [0, 0, 0], [1, 1, 1, 1 + 1e-14]])
def test_two_samples_or_samples_that_differ_by_rounding_get_students_interval(samples):
    assert mean_interval(samples) == mean_interval(samples, "student")


def test_a_skew_of_rounding_noise_loses_no_precision():
    assert mean_interval([0.1, 0.2, 0.3]) == pytest.approx(mean_interval([0.1, 0.2, 0.3], "student"), abs=1e-13)


@pytest.mark.filterwarnings("error")
def test_a_nan_or_a_constant_spoils_no_other_column():
    mean, low, high = mean_interval([[0, 2, 1], [0, 2, np.nan], [0, 2, 1], [4, 2, 3]])
    np.testing.assert_allclose([mean, low, high], [[1, 2, np.nan], [-2.18245, 2, np.nan], [7.988, 2, np.nan]], 1e-4)


@pytest.fixture(scope="module")
def results():
    table = np.random.default_rng(0).random((30, 4))
    return expertenv.compare(["uniform", "mwu"], table, seeds=10)


def test_the_summary_and_versus_allow_for_skew_unless_asked_not_to(results):
    regret = results.to_frame().pivot(index="seed", columns="agent", values="regret")
    ends = ["regret_low", "regret_high"]
    assert tuple(results.summary().loc["mwu", ends]) == pytest.approx(reference_interval(regret.mwu))
    student = stats.ttest_1samp(regret.mwu, 0).confidence_interval()
    assert tuple(results.summary(ci="student").loc["mwu", ends]) == pytest.approx(tuple(student))
    difference = results.versus("mwu", "uniform")
    assert (difference.low, difference.high) == pytest.approx(reference_interval(regret.mwu - regret.uniform))


def test_an_unknown_ci_is_refused_even_with_one_seed(results):
    single = results.where(seed=0)
    with pytest.raises(expertenv.InputError, match="Choose from: hall, student"):
        single.summary(ci=0.95)
    with pytest.raises(expertenv.InputError, match="Did you mean 'student'"):
        single.versus("mwu", "uniform", ci="students")


def test_fewer_than_ten_seeds_get_a_caveat(results):
    one_run_short = expertenv.Results(results.runs[1:])
    for shown, expected in [(results, False), (one_run_short, True), (results.where(seed=0), False)]:
        assert ("may be too narrow" in repr(shown)) == expected
        assert ("may be too narrow" in repr(shown.versus("mwu", "uniform"))) == expected


def test_a_comparison_with_no_budget_says_so(results):
    assert "no comparison at equal memory. Set one with memory=" in repr(results)
    assert "equal memory" not in repr(results.where(agent="uniform"))
    assert "equal memory" not in repr(expertenv.compare(["uniform", "mwu"], np.eye(4), memory=50, seeds=1))
    assert "equal memory" not in repr(expertenv.compare(["mwu", "mwu"], np.eye(4), seeds=1))

import numpy as np
import pytest
from helpers import Leader, make
from scipy import stats

import expertenv

SMALL = {"n_experts": 200, "horizon": 2000, "memory": 128}


def test_the_summary_is_that_of_separate_runs():
    summary = expertenv.compare(["hierarchical", "mwu"], seeds=4, **SMALL).summary(ci="student")
    episodes = [expertenv.run("hierarchical", make(**SMALL), seed) for seed in range(4)]
    regrets, row = [episode.regret for episode in episodes], summary.loc["hierarchical"]
    interval = stats.t.interval(0.95, 3, np.mean(regrets), stats.sem(regrets))
    assert (row.regret, row.regret_low, row.regret_high) == pytest.approx((np.mean(regrets), *interval))
    assert row.peak_words == max(episode.peak_words for episode in episodes)
    assert summary.uncapped.tolist() == [False, True]
    assert summary.peak_words["mwu"] > 200


def test_labels_are_never_shared():
    agents = [Leader, Leader(), "hierarchical:m=5", "hierarchical:m=5", lambda: Leader()]
    labels = list(expertenv.compare(agents, horizon=20, seeds=1).summary().index)
    assert labels == ["Leader", "Leader (2)", "hierarchical:m=5", "hierarchical:m=5 (2)", "<lambda>"]
    assert list(expertenv.compare({"mine": Leader}, horizon=20, seeds=1).summary().index) == ["mine"]


def test_one_seed_has_no_interval():
    assert expertenv.compare(["uniform"], seeds=1).summary().regret_low.isna().all()


def test_the_plot_ends_at_the_summary_and_marks_uncapped_agents():
    results = expertenv.compare(["mwu", "hierarchical"], seeds=3, **SMALL)
    figure = results.plot()
    ends = [line.get_ydata()[-1] for line in figure.axes[0].lines if len(line.get_ydata()) > 2]
    assert ends == pytest.approx(results.summary().regret.tolist())
    legend = figure.axes[0].get_legend() or figure.legends[0]
    assert ["uncapped" in text.get_text() for text in legend.get_texts()] == [True, False]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agents": []}, "no agents"),
        ({"agents": [3]}, "not an agent"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "different seeds"),
        ({"jobs": 0}, "jobs .* must be"),
        ({"memory": 5}, "least that works"),
        ({"comparator": "scna"}, "Did you mean 'scan'"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.compare(**settings)


def test_the_least_budget_works_for_every_agent_compared():
    with pytest.raises(expertenv.BudgetTooSmall) as caught:
        expertenv.compare(memory=5)
    assert "peak words" in repr(expertenv.compare(memory=caught.value.least, horizon=50, seeds=1))

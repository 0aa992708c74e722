import itertools
import math

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import Leader, make

import expertenv

RNG = np.random.default_rng(0)
OUTCOMES = 50 + 10 * RNG.standard_normal(300)
FORECASTS = OUTCOMES[:, None] + RNG.standard_normal((300, 6)) * np.arange(1, 7)
FORMULAS = {
    "absolute": lambda f, y: abs(f - y),
    "squared": lambda f, y: (f - y) ** 2,
    "percentage": lambda f, y: abs((f - y) / y),
    "pinball": lambda f, y: (y - f) * (0.9 - (y < f)),
}


def everything(source):
    return source.losses(0, range(source.horizon), np.arange(source.n_experts))


def options(loss):
    return {"loss": loss, "quantile": 0.9 if loss == "pinball" else None}


@pytest.mark.parametrize("loss", FORMULAS)
def test_losses_follow_their_formulas_and_the_scale(loss):
    raw, before = FORMULAS[loss](FORECASTS, OUTCOMES[:, None]), FORECASTS.copy()
    source = expertenv.Forecasts(FORECASTS, OUTCOMES, **options(loss))
    assert everything(source) == pytest.approx(raw / raw.max())
    assert source.clipped == 0
    source = expertenv.Forecasts(FORECASTS, OUTCOMES, scale=raw.mean(), **options(loss))
    assert everything(source) == pytest.approx(np.minimum(1, raw / raw.mean()))
    assert f"{(raw > raw.mean()).sum()} of 1,800" in source.description
    assert (before == FORECASTS).all()


def test_log_and_zero_one():
    source = expertenv.Forecasts([[0.5, 0.0], [0.75, 0.0]], [1, 0], "log")
    assert everything(source) == pytest.approx(np.array([[0.5, 1], [1, 0]]))
    assert (source.scale, source.clipped) == (pytest.approx(math.log(4)), 1)
    source = expertenv.Forecasts([[2, 1], [0, 0]], [1, 0], "zero-one")
    assert everything(source).tolist() == [[1, 0], [0, 0]]
    assert expertenv.run("mwu", make(source)).mae is None


@pytest.mark.parametrize("agent", ["mwu", "hierarchical"])
def test_errors_are_those_of_the_forecasts_followed(agent):
    env = make(expertenv.Forecasts(FORECASTS, OUTCOMES, scale=1))
    episode, by_day = expertenv.run(agent, env, record=True), expertenv.run(agent, env, blocks=False)
    errors = FORECASTS[np.arange(300), episode.plays] - OUTCOMES
    assert (episode.mae, episode.rmse) == pytest.approx((abs(errors).mean(), (errors**2).mean() ** 0.5))
    assert (episode.mae, episode.rmse) == (by_day.mae, by_day.rmse)


def test_results_show_errors_only_where_there_are_any():
    source = expertenv.Forecasts(pd.DataFrame(FORECASTS).assign(y=OUTCOMES), "y")
    results = expertenv.compare(["mwu"], source, seeds=2)
    assert results.summary().rmse["mwu"] == np.mean([expertenv.run("mwu", make(source), s).rmse for s in (0, 1)])
    assert results.runs[0].description == source.description
    plain = expertenv.compare(["mwu"], everything(source), seeds=1)
    assert "mae" not in {*plain.summary(), *plain.to_frame()}


def test_the_forecasts_are_the_advice():
    env = gym.make("MemExpertsAdvice-v0", losses=expertenv.Forecasts(FORECASTS, OUTCOMES))
    env.reset()
    assert env.step({"observe": [4, 1], "play": 1})[0]["advice"].tolist() == FORECASTS[0, [4, 1]].tolist()


@pytest.mark.parametrize("loss", FORMULAS)
def test_lagged_forecasters_match_their_definition(loss):
    x, family = OUTCOMES[:40], list(itertools.product(range(1, 4), range(1, 6), (0.5, 1)))
    forecasts = np.array([[x[t - a] + w * (x[t - b] - x[t - a - b]) for a, b, w in family] for t in range(8, 40)])
    raw = FORMULAS[loss](forecasts, x[8:, None])
    source = expertenv.LaggedForecasters(x, scale=raw.mean(), lags=3, seasons=5, weights=(0.5, 1), **options(loss))
    assert everything(source) == pytest.approx(np.minimum(1, raw / raw.mean()))
    assert source.clipped == (raw > raw.mean()).sum()
    assert source.name_of(13) == "a={}, b={}, w={}".format(*family[13])
    episode = expertenv.run("mwu", make(source), record=True)
    assert episode.mae == pytest.approx(abs(forecasts[np.arange(32), episode.plays] - x[8:]).mean())


def test_without_a_comparator_only_queried_experts_are_evaluated():
    asked = []

    def waves(days, experts):
        asked.append(len(days) * len(experts))
        return np.sin(np.outer(days, experts + 1)) ** 2

    source = expertenv.OnDemand(waves, n_experts=10**9, horizon=50)
    results = expertenv.compare([Leader], source, seeds=2, comparator="none")
    assert sum(asked) == 2 * (10 * 50 + 6 * 2)  # six that were read are asked for again, twice over
    episode = expertenv.run(Leader, make(source), comparator="none")
    assert results.runs[0].loss == episode.loss
    assert "regret" not in results.summary()
    assert results.plot().axes[0].get_ylabel().startswith("loss")
    with pytest.raises(expertenv.InputError, match="no regret"):
        _ = episode.regret


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: expertenv.Forecasts([[1, np.nan]], [1]), "row 0, column '1' is nan"),
        (lambda: expertenv.Forecasts([[1]], [1, 2]), "one for each day"),
        (lambda: expertenv.Forecasts([[1]], [1], "pinball"), "--quantile"),
        (lambda: expertenv.Forecasts([[1]], [1], scale=0), "above 0"),
        (lambda: expertenv.Forecasts([[0.3]], [1], "zero-one"), "--loss log"),
        (lambda: expertenv.Forecasts(pd.DataFrame([[1]]), pd.Series([1], index=[5])), "different indexes"),
        (lambda: expertenv.LaggedForecasters(np.ones(192)), "warm-up takes 192"),
        (lambda: expertenv.LaggedForecasters([np.nan] * 200), "step 0"),
        (lambda: expertenv.OnDemand(3, 1, 1), "not a function"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(expertenv.InputError, match=message):
        build()


def test_the_log_loss_takes_a_draw():
    source = expertenv.Forecasts([[0.5, 0.2, 0.0, 1.0]], [0.5], "log", scale=2)
    assert everything(source)[0] == pytest.approx([math.log(2) / 2, -math.log(0.2 * 0.8) / 4, 1, 1])
    with pytest.raises(expertenv.InputError, match="outcomes of 0 or 1"):
        expertenv.Forecasts([[0.5]], [2], "log")

"""An ordinary table gets neither a question nor a guess."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import expertenv

NAMES = [
    ["a", "b", "c", "d", "e", "f", "g"],
    ["svm", "knn", "knn_std", "forest", "lr", "mlp", "time_forest"],
    ["seed_1", "seed_2", "seed_3", "run 4", "fold5", "p1", "p2"],
    ["mean", "min", "max", "median", "low", "high", "best"],
    ["naive", "last_year", "same_day", "two_step", "xgb_mae", "xgb_mse", "naive_drift"],
    ["net", "net_small", "net_large", "модель", "模型", "modèle", "VAR"],
]


def losses(rng, days, experts):
    """A table of losses, and the options that it needs."""
    noise, steps = rng.random((days, experts)), np.arange(days)[:, None]
    constant, bad, perfect = noise.copy(), noise * 10, noise.copy()
    constant[:, -1], bad[:, -1], perfect[:, 0] = 0.5, bad[:, -1] * 30 + 50, 0
    return [
        (noise, {}),
        (noise.round(rng.integers(1, 4)), {}),
        (noise.round().astype(int), {}),
        ((steps + np.arange(experts)) % 2, {}),
        (constant.round(2), {}),
        (perfect.round(2), {}),
        (np.repeat(noise[:, :1], experts, axis=1).round(2), {}),
        (np.linspace(0, 1, days * experts).reshape(days, experts), {}),
        ((rng.uniform(1, 5, experts) / (1 + steps) ** rng.random(experts)).round(3), {"scale": "range"}),
        (rng.poisson(rng.uniform(1, 9, experts), (days, experts)), {"scale": 20}),
        (bad.round(1), {"scale": "range"}),
        (rng.normal(0, 30, (days, experts)).round(1), {"scale": "range"}),
        ((60 + 40 * noise).round(1), {"scale": 100, "higher_is_better": True}),
    ]


def forecasts(rng, days, experts):
    """Outcomes, and forecasts of them."""
    level, steps = rng.choice([5, 120, 2000, 45_000]), np.arange(days)
    flat, trend = level * (1 + 0.1 * rng.normal(size=days)), level * (1 + 0.02 * steps + 0.004 * rng.random(days))
    for outcomes in (flat, trend, level + 10.0 * steps, rng.poisson(2, days) * 1.0):
        values = outcomes[:, None] + rng.normal(0, 1, (days, experts)) * outcomes.mean() * rng.uniform(0.005, 0.1)
        last = [
            values[:, -1],
            outcomes.mean(),
            0,
            outcomes * 10,
            values[:, -1] + 5 * outcomes.mean(),
            values[:, :-1].mean(axis=1),
        ]
        values[:, -1] = last[rng.integers(len(last))]
        digits = rng.choice([0, 2])
        yield outcomes.round(digits), values.round(digits)


def tables(seed):
    """Frames, the options that they need, and the table that each must give."""
    rng = np.random.default_rng(seed)
    days, experts = rng.choice([2, 3, 4, 5, 8, 20, 60]), rng.integers(2, 8)
    names = NAMES[seed % len(NAMES)][:experts]
    for values, options in losses(rng, days, experts):
        yield pd.DataFrame(values, columns=names), options
    for outcomes, values in forecasts(rng, days, experts):
        yield pd.DataFrame(values, columns=names).assign(y=outcomes), {"target": "y"}


@pytest.mark.parametrize("seed", range(48))
def test_a_clean_table_is_read_whole(read, seed):
    for frame, options in tables(seed):
        names = [name for name in frame if name != "y"]
        dated = frame.assign(date=pd.date_range("2024-01-01", periods=len(frame))) if seed % 2 else frame
        source = read(dated, **options)
        assert (source.names, source.horizon) == (names, len(frame))
        if "target" in options:
            assert expertenv.Forecasts(frame, "y").values.tolist() == source.values.tolist()
        elif not options:
            assert expertenv.Table(frame).values.tolist() == source.values.tolist()


@pytest.mark.parametrize("trend", [0, 9])
@pytest.mark.parametrize("name", ["step", "mean", "min", "week", "seed", "trend"])
def test_a_forecaster_may_have_any_name(read, name, trend):
    rng = np.random.default_rng(1)
    outcomes = rng.integers(100, 130, 20) + trend * np.arange(20)
    frame = pd.DataFrame({each: outcomes + rng.integers(-4, 5, 20) for each in (name, "ets", "arima")}).assign(
        y=outcomes
    )
    assert read(frame, target="y").names == expertenv.Forecasts(frame, "y").names == [name, "ets", "arima"]


def test_labels_may_repeat(read):
    games = (
        "date,home,a,b\n2024-01-01,Ulm,0.1,0.2\n2024-01-01,Ems,0.3,0.1\n2024-01-08,Kiel,0.2,0.6\n2024-01-08,Hof,0,1\n"
    )
    assert "2 rows with a repeated date, each played as a day" in read(games, index="home").description
    hours = pd.DataFrame({"date": ["2024-01-01"] * 3 + ["2024-01-02"] * 3, "hour": [1, 2, 3] * 2, "a": 0.5, "b": 0.25})
    assert read(hours).values.shape == (6, 2)
    assert read("model,kernel,x,y\nsvm,rbf,0.1,0.2\nsvm,poly,0.3,0.4\nknn,,0.5,0.6\n").names == ["svm", "svm", "knn"]


PARTS = ["low", "high", "max", "min", "std"]


def tempting_names(rng, count):
    """Such as m3, m3_low, max_m4 and m4_std."""
    names = [f"m{number}" for number in range(count)]
    for place in np.flatnonzero(rng.random(count) < 0.6):
        stem, part = f"m{rng.integers(max(0, place - 3), place + 1)}", rng.choice(PARTS)
        name = f"{stem}_{part}" if rng.random() < 0.8 else f"{part}_{stem}"
        names[place] = names[place] if name in names else name
    return names


def a_known_rule_holds(frame):
    """Whether the first column counts up, or a name goes with its fact on every row. It errs towards yes."""
    if (np.diff(frame.iloc[:, 0]) == 1).all():
        return True
    for name in frame.filter(regex="low|min"):
        stem, upper = re.sub("_?(low|min)_?", "", name), name.replace("low", "high").replace("min", "max")
        if stem in frame and upper in frame and frame[stem].between(frame[name], frame[upper]).all():
            return True
    rest = frame.drop(columns=frame.filter(regex="max|min|std").columns)
    return any(
        np.allclose(frame[name], others.agg(part, axis=1))
        for part in ("max", "min", "std")
        for name in frame.filter(like=part).columns[:10]
        for others in (rest, frame.drop(columns=name))
    )


@settings(max_examples=60)
@given(st.integers(0, 2**32), st.integers(2, 500) | st.integers(2, 5), st.integers(2, 60), st.booleans())
def test_no_clean_table_is_refused_or_loses_an_expert(seed, experts, days, has_outcomes):
    rng, steps = np.random.default_rng(seed), np.arange(days)
    kinds = [
        lambda: rng.integers(0, 10, days),
        lambda: steps % rng.integers(2, 9),
        lambda: np.full(days, rng.integers(10)),
    ]
    frame = pd.DataFrame({name: kinds[rng.integers(3)]() for name in tempting_names(rng, experts)})
    assume(not a_known_rule_holds(frame))
    table, options = (
        (frame.assign(y=rng.integers(0, 10, days)), {"target": "y"}) if has_outcomes else (frame, {"scale": 9})
    )
    with warnings.catch_warnings(action="ignore", category=expertenv.TableWarning):
        source = expertenv.read_losses(table, **options)
        whole = expertenv.Forecasts(table, "y") if has_outcomes else expertenv.Table(frame / 9)
    assert (source.names, whole.names, source.horizon) == (list(frame), list(frame), days)


def test_under_one_in_a_hundred_random_tables_gets_a_warning():
    rng, warned = np.random.default_rng(0), 0
    for number in range(300):
        days, experts = rng.integers(3, 80), int(2 * 250 ** rng.random() ** 2)
        frame = pd.DataFrame(rng.random((days, experts)).round(3), columns=tempting_names(rng, experts))
        y = rng.normal(100, 20, days)
        table = frame.mul(20).add(y - 10, axis=0).assign(y=y) if number % 2 else frame
        with warnings.catch_warnings(record=True, action="always") as caught:
            expertenv.read_losses(table, target="y" if number % 2 else None)
        warned += bool(caught)
    assert warned < 3

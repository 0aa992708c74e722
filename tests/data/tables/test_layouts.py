"""Bounds that equal their value, second outcomes, dated headers, and options that are given more than once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import expertenv
from expertenv import InputError, TableWarning

RUNS = {"fox - loss": 3.79, "owl - loss": 3.598}
"""The sums of these columns of bounds-equal-to-the-value.csv."""


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases")


def rmse(mix):
    return round(mix.summary().rmse["combined"], 4)


@pytest.mark.parametrize("layout", ["wide", "transposed", "long"])
def test_bounds_that_equal_their_value_are_left_out(read, totals, layout):
    frame = pd.read_csv("bounds-equal-to-the-value.csv")
    contents = {
        "wide": frame,
        "transposed": frame.set_index("Step").add_prefix("s", axis=0).T.to_csv(index_label="model"),
        "long": frame.melt("Step", var_name="model", value_name="loss"),
    }
    assert totals(read(contents[layout])) == RUNS


@pytest.mark.parametrize("run", ["owl - loss", "resnet50", "80 epochs", "wide-band - loss", "max_depth - loss"])
@pytest.mark.parametrize("ends", [("__MIN", "__MAX"), ("_lower", "_upper")])
def test_a_single_run_under_any_name(read, totals, run, ends):
    owl = pd.read_csv("bounds-equal-to-the-value.csv")["owl - loss"]
    frame = pd.DataFrame({run: owl, run + ends[0]: owl, run + ends[1]: owl})
    assert totals(read(frame)) == {run: 3.598}


def test_equal_bounds_with_gaps_or_a_mean_that_is_off_in_its_last_digit(read, totals):
    frame = pd.read_csv("bounds-equal-to-the-value.csv")
    frame["owl - loss"] = np.nextafter(frame["owl - loss"], 1)
    assert totals(read(frame)) == RUNS
    frame.iloc[0, 4:] = np.nan
    assert totals(read(frame, missing=0.259)) == RUNS


def test_equal_bounds_of_a_forecast_are_not_combined():
    frame = pd.read_csv("second-outcome.csv").drop(columns="actual_evening")
    mix = expertenv.combine(frame.assign(ets_lower=frame.ets, ets_upper=frame.ets), "actual_morning")
    assert rmse(mix) == 1.8859


def test_a_second_outcome_is_doubted():
    with pytest.warns(TableWarning, match="'actual_evening' may be another record.*--ignore actual_evening"):
        mix = expertenv.combine("second-outcome.csv", "actual_morning")
    assert rmse(mix) == 1.1438  # a hunch changes no number
    mix = expertenv.combine("second-outcome.csv", "actual_morning", ignore="actual_evening")
    assert rmse(mix) == rmse(expertenv.combine("second-outcome.csv", **mix.plan.options)) == 1.8859


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("abends", lambda values: values),
        ("abends", lambda values: values.astype(np.float32)),
        ("abends", lambda values: values.where(values.index > 2)),
        ("observed_revised", lambda values: values + 0.1),
    ],
)
def test_a_second_outcome_is_known_by_its_numbers_or_its_name(read, name, change):
    frame = pd.read_csv("second-outcome.csv")
    frame[name] = change(frame.pop("actual_evening"))
    with pytest.warns(TableWarning, match=f"--ignore {name}"):
        read(frame, target="actual_morning", missing=100)
    with pytest.warns(TableWarning, match=f"--ignore {name}"):
        expertenv.combine(frame, "actual_morning")


@pytest.mark.parametrize("layout", ["transposed", "long", "long with a column of outcomes", "two files"])
def test_a_second_outcome_in_any_layout(tmp_path, layout):
    frame = pd.read_csv("second-outcome.csv")
    frame[["date", "actual_morning"]].to_csv(tmp_path / "y.csv", index=False)
    tables = {
        "transposed": frame.set_index("date").T.rename_axis("model").reset_index(),
        "long": frame.melt("date", var_name="model"),
        "long with a column of outcomes": frame.melt(["date", "actual_morning"], var_name="model"),
        "two files": frame.drop(columns="actual_morning"),
    }
    target = tmp_path / "y.csv" if layout == "two files" else "actual_morning"
    with pytest.warns(TableWarning, match="'actual_evening' may be another record.*--columns"):
        expertenv.combine(tables[layout], target)
    assert rmse(expertenv.combine(tables[layout], target, columns=["ets", "arima", "theta"])) == 1.8859


@pytest.mark.parametrize("step", [1, -1])
def test_fair_forecasts_that_hit_most_outcomes_are_not_doubted(read, step):
    rng = np.random.default_rng(0)
    rate = np.repeat(np.arange(1, 13) / 4, 10)  # a rate that seldom moves
    demand = rng.integers(1, 30, 120) * (rng.random(120) < 0.3)
    counts = rng.integers(0, 12, 120)
    for columns in (
        {"y": rate, "naive": np.roll(rate, 1), "ets": rate + rng.normal(0, 0.1, 120)},
        {"y": demand, "zero": 0, "ets": demand + rng.normal(0, 3, 120)},
        {"y": counts, "ets": rng.normal(counts, 0.4).round(), "arima": rng.normal(counts, 0.5).round()},
        {"y": counts, "ets": rng.normal(counts, 2), "actual_last_week": np.roll(counts, 7)},
    ):
        assert read(pd.DataFrame(columns)[::step], target="y").plan.doubts == []


@pytest.mark.parametrize(
    "header",
    [None, "mae_%Y%m%d", "X%Y.%m.%d", "MAE %d/%m/%y", "error (%b %Y)", "mae_%Y-%m", "week of %d %B %Y", "y20%m"],
)
def test_headers_that_differ_by_a_date_are_doubted(read, totals, header):
    frame = pd.read_csv("prefixed-dates.csv", index_col=0)
    if header:
        frame.columns = pd.date_range("2030-01-04", periods=8, freq="31D").strftime(header)
    with pytest.warns(TableWarning, match="column 1.*Alder-v2.*--layout transposed"):
        assert read(frame.to_csv()).values.shape == (3, 8)
    assert totals(read(frame.to_csv(), layout="transposed")) == {"Alder-v2": 4.22, "Birch-mix": 2.7, "Cedar-net": 3.64}


@pytest.mark.parametrize(
    ("corner", "names"),
    [
        ("", ["otter-2030-03-04", "otter-2030-08-06", "finch-20300229", "heron-2029"]),
        ("question", ["otter-2030-03-04", "otter-2030-08-06", "otter-2030-11-20", "finch"]),
    ],
)
def test_models_with_a_date_of_release_are_not_doubted(read, corner, names):
    frame = pd.DataFrame(np.random.default_rng(0).random((3, 4)), ["first", "second", "third"], names)
    assert read(frame.to_csv(index_label=corner)).names == names


@pytest.mark.parametrize("day", [["forecast_date", "site"], ["site", "forecast_date"], ["site"], ["site", "site"]])
def test_a_day_that_holds_no_times_is_refused_beside_a_time_of_issue(day):
    with pytest.warns(expertenv.TableWarning, match="'event_date'"), pytest.raises(InputError, match="--day"):
        expertenv.combine("two-day-columns.csv", "y", day=day)


@pytest.mark.parametrize("ends", [("low", "upper"), ("lo", "high"), ("min", "upper"), ("lower", "high")])
def test_bounds_whose_words_are_no_pair_are_left_out(read, ends):
    frame = pd.read_csv("second-outcome.csv").drop(columns="actual_evening")
    bounds = {f"ets_{ends[0]}": frame.ets - 1, f"ets_{ends[1]}": frame.ets + 2}
    assert read(frame.assign(**bounds), target="actual_morning").names == ["ets", "arima", "theta"]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("year_month", [f"{year}-{month:02}" for year in (2010, 2011) for month in range(1, 13)]),
        ("year_month", [f"{month:02}/2030" for month in range(1, 13)]),
        ("year_week", [f"2030-{week:02}" for week in range(1, 40)]),
        ("season", [f"{year}-{(year + 1) % 100:02}" for year in range(1995, 2015)]),
    ],
)
def test_a_part_of_a_year_is_no_season(name, labels):
    values = np.random.default_rng(0).normal(10, 1, (len(labels), 3))
    frame = pd.DataFrame(values, columns=["ets", "arima", "y"])
    in_order = expertenv.combine(frame, "y").forecast.tolist()
    assert expertenv.combine(frame.assign(**{name: labels})[::-1], "y").forecast.tolist() == in_order[::-1]

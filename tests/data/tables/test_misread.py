"""Made-up tables that release 0.2.0 misread, each with its right value, and the same under the plan's options."""

import json
import re
import shlex
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from expertagents.rules.mlpol import MLPol
from helpers import cli, refusal

import expertenv
from expertenv import InputError, TableWarning, combine

pytestmark = pytest.mark.filterwarnings("ignore::expertenv.NoForecastWarning")
AT_ONCE, TWO_LATE = 2.9692, 4.4544
"""The RMSE of the 18 rows that most of these files share, if outcomes come at once and if they come two rows late."""


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases")


def rmse(mix):
    return round(mix.summary().rmse["combined"], 4)


def printed(command, *flags):
    done = cli(command, *flags, "--json")
    assert (done.returncode, "Warning: " in done.stderr.replace("Warning: 2 rows of 20", "")) == (0, False), done.stderr
    return json.loads(done.stdout)


def both_ways(command, flags):
    """What the command prints, having checked that it prints the same numbers with the flags that pin the plan."""
    file, *flags = shlex.split(flags)
    first = printed(command, file, *flags)
    second = printed(command, file, *shlex.split(first["plan"]["flags"]))
    assert [first.get(key) for key in ("experts", "forecast")] == [second.get(key) for key in ("experts", "forecast")]
    return first


@pytest.mark.parametrize(
    ("flags", "right", "rows", "forecasters"),
    [
        ("origin-and-horizon.csv --target y --ignore horizon", AT_ONCE, 18, 2),
        ("origin-and-horizon.csv --target y --ignore horizon --delay 2", TWO_LATE, 18, 2),
        ("origin-and-horizon.csv --target y", TWO_LATE, 18, 2),
        ("date-and-horizon.csv --target y", TWO_LATE, 18, 2),
        ("date-and-horizon.csv --target y --where horizon=3", TWO_LATE, 18, 2),
        ("origins-with-three-horizons.csv --target y --series horizon", 4.1665, 36, 2),
        ("long-with-issue-date.csv --target y", TWO_LATE, 18, 2),
        ("long-with-issue-date.csv --target y --day date", TWO_LATE, 18, 2),
        ("long-teams-come-and-go.csv --target observed", 4.2571, 18, 10),
        ("long-outcomes-first.csv --target observed", AT_ONCE, 20, 2),
        ("issue-date-na-at-first.csv --target y", TWO_LATE, 20, 2),
        ("first-rows-na.csv --target y --header", AT_ONCE, 20, 2),
        ("first-rows-na.csv --target y", AT_ONCE, 20, 2),
        ("cutoff-in-quarters.csv --target y", TWO_LATE, 18, 2),
        ("issue-time-without-zone.csv --target y --ignore issued --delay 2", TWO_LATE, 18, 2),
        ("issued-in-the-evening.csv --target y", TWO_LATE, 18, 2),
        ("years-in-range-index.parquet --target y", AT_ONCE, 18, 2),
        ("interval-ends-that-cross.csv --target y", AT_ONCE, 18, 2),
        ("quantiles-named-ql.csv --target y", AT_ONCE, 18, 2),
    ],
)
def test_it_is_combined(flags, right, rows, forecasters):
    result = both_ways("combine", flags)
    assert round(result["summary"]["combined"]["rmse"], 4) == right
    assert f"{rows} rows x {forecasters} forecasters" in result["description"]


@pytest.mark.parametrize(
    ("flags", "right"),
    [
        ("forecasts-that-cycle.csv --target y", {"a": 0.5, "b": 1.875, "c": 2.3}),
        ("stacked-metrics.csv --where metric=mae --layout wide", {"ModelA": 0.85, "ModelB": 1.11}),
        ("prompts-on-several-lines.csv", {"otter": 2.62, "finch": 3.67}),
        ("prompts-with-code-fences.csv", {"otter": 2.62, "finch": 3.67}),
    ],
)
def test_it_is_read(flags, right):
    result = both_ways("inspect", flags)
    assert {each["name"]: round(each.get("mae") or each["loss"], 4) for each in result["experts"]} == right
    assert "skipped" not in result["description"]


@pytest.mark.parametrize(
    ("flags", "sizes", "best", "loss"),
    [
        ("settings-low-and-high.csv", (39, 4), "svm_low", 10.29),
        ("models-in-rows-many-items.csv --higher-is-better", (300, 4), "acme/otter-13b", 57),
    ],
)
def test_the_best_expert_is_not_lost(flags, sizes, best, loss):
    result = both_ways("inspect", flags)
    assert (result["horizon"], result["n_experts"]) == sizes
    assert (result["experts"][0]["name"], result["experts"][0]["loss"]) == (best, pytest.approx(loss))


@pytest.mark.parametrize("corner", ["", "llm", "checkpoint"])
def test_models_in_rows_with_very_many_items(read, corner):
    frame = pd.DataFrame(np.random.default_rng(0).integers(2, size=(3, 3000)), ["a/b", "a/c", "d/e"])
    assert read(frame.add_prefix("item_").to_csv(index_label=corner)).values.shape == (3000, 3)
    if corner != "llm":
        with pytest.warns(TableWarning, match="--layout transposed"):
            read(frame.add_prefix("mmlu/").to_csv(index_label=corner))


@pytest.mark.parametrize("name", ["long-outcomes-first.csv", "first-rows-na.csv"])
def test_the_dataframe_is_read_like_its_file(name):
    frame = pd.read_csv(name)
    mix = combine(frame, frame.columns[-1])
    assert (rmse(mix), list(mix.weights)) == (AT_ONCE, ["ets", "arima"])


@pytest.mark.parametrize(
    ("length", "spelling"),
    [("Q", "Q%q %Y"), ("Q", "%YQ%q"), ("M", "%Y %b"), ("M", "%YM%m"), ("M", "%Y-%m"), ("M", "%m/%Y"), ("W", None)],
)
def test_periods_in_any_spelling(length, spelling):
    periods = pd.period_range("2021-01-04", periods=18, freq=length)
    ds, cutoff = (each.strftime(spelling) if spelling else each for each in (periods, periods - 3))
    frame = pd.read_csv("cutoff-in-quarters.csv").assign(ds=ds, cutoff=cutoff)[::-1]
    assert rmse(combine(frame, "y")) == TWO_LATE
    assert rmse(combine(frame.assign(cutoff=3), "y", lead="cutoff")) == TWO_LATE
    series = frame.set_index("ds").y
    assert expertenv.read_series(series).values.tolist() == series[::-1].tolist()


def test_half_years_and_a_spelling_that_has_no_order():
    frame, halves = pd.read_csv("cutoff-in-quarters.csv"), [f"{2005 + n // 2}H{1 + n % 2}" for n in range(21)]
    assert rmse(combine(frame.assign(ds=halves[3:], cutoff=halves[:-3]), "y")) == TWO_LATE
    with pytest.raises(InputError, match=r"'cutoff'.*--delay"):
        combine(frame.assign(cutoff=[f"{season} 2015" for season in ("spring", "fall")] * 9), "y")


def test_a_time_with_a_zone_is_not_compared_with_one_without():
    error = refusal(cli("combine", "issue-time-without-zone.csv", "--target", "y"))
    assert re.search("'issued'.*zone.*--ignore issued.*--delay", error)
    frame = pd.read_csv("issue-time-without-zone.csv")
    assert rmse(combine(frame.assign(issued=pd.to_datetime(frame.issued + "+02:00", utc=True)), "y")) == TWO_LATE


@pytest.mark.parametrize("step", ["D", "W"])
def test_local_midnights_are_evenly_spaced_across_a_change_of_the_clocks(step):
    series = expertenv.read_series("daily-across-clock-change.csv")
    assert (len(series), series.filled, set(np.diff(series.times).astype("timedelta64[h]").astype(int))) == (
        14,
        None,
        {24},
    )
    local = pd.Series(series.values, pd.date_range("2022-10-23", periods=14, freq=step, tz="Europe/Paris"))
    assert expertenv.read_series(local).values.tolist() == series.values.tolist()


@pytest.mark.parametrize("change", ["none", "no cutoff", "one series", "22 models", "columns"])
def test_stacked_measures_are_refused(read, change):
    frame = pd.read_csv("stacked-metrics.csv")
    frame = {
        "no cutoff": frame.drop(columns="cutoff"),
        "one series": frame[frame.unique_id == "s1"],
        "22 models": frame.assign(**{f"M{n}": frame.ModelA / (2 + n) for n in range(20)}),
    }.get(change, frame)
    with pytest.raises(InputError, match=r"'metric'.*--where metric=mae"):
        read(frame, **{"columns": "Model*"} if change == "columns" else {})


def test_each_data_set_may_have_a_measure_of_its_own(read):
    assert read("task,metric,a,b\ncola,acc,0.5,0.6\nmrpc,auc,0.7,0.8\nrte,acc,0.1,0.2\n").values.shape == (3, 2)


def test_under_the_pinball_loss_the_forecasts_of_that_quantile_are_combined():
    result = both_ways("combine", "upper-ends-for-pinball.csv --target y --loss pinball --quantile 0.9")
    losses = [round(result["summary"][row]["pinball"], 4) for row in ("combined", "best single")]
    assert (losses, result["plan"]["options"]["columns"]) == ([0.4796, 0.2944], ["M-hi-80", "N-hi-80"])
    frame = pd.read_csv("upper-ends-for-pinball.csv").rename(columns={"M-lo-80": "M_lower", "M-hi-80": "M_upper"})
    with pytest.warns(TableWarning, match=r"'M_upper'.*quantile 0\.9"):
        combine(frame.filter(regex="^(M|N$|y)"), "y", loss="pinball", quantile=0.9)


def test_tables_of_polars_and_arrow():
    pl = pytest.importorskip("polars")

    frame = pd.read_csv("date-and-horizon.csv", parse_dates=["date"])
    for table in (pa.table(frame), pl.read_csv("date-and-horizon.csv", try_parse_dates=True)):
        assert rmse(combine(table, "y")) == TWO_LATE
        numbers = table.select(["ets", "arima", "y"])
        for source in (expertenv.read_losses(table, target="y"), expertenv.Forecasts(numbers, "y")):
            assert source.values.tolist() == frame[["ets", "arima"]].to_numpy().tolist()
    with pytest.raises(InputError, match="collect"):
        expertenv.read_losses(pl.scan_csv("date-and-horizon.csv"))


def with_turnover(rows):
    i = np.arange(rows)
    return pd.DataFrame(
        {"day": i // 3, "model": [f"m{k}" for k in i // 3 + i % 3], "value": i % 11 + 0.5, "y": i // 3 % 7}
    )


def test_memory_is_linear_when_forecasters_come_and_go():
    def peak(rows):
        frame = with_turnover(rows)
        tracemalloc.start()
        combine(frame, "y").summary()
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(3000)  # for the imports
    assert peak(18_000) < 2.4 * peak(9000)


class Inherited(MLPol):
    """Does not say that it ignores the absent, so it gets every forecaster."""


@pytest.mark.parametrize("rule", ["mlpol", "boa", "median", "blend:slots=50", Inherited])
def test_turnover_gives_the_numbers_of_the_wide_table(rule):
    frame = with_turnover(1200)
    wide = frame.pivot(index=["day", "y"], columns="model", values="value")[frame.model.unique()].reset_index()
    long, wide = (combine(each, "y", rule, batch=3, delay=1) for each in (frame, wide))
    np.testing.assert_allclose(long.forecast, wide.forecast, rtol=1e-12)
    pd.testing.assert_frame_equal(long.summary(), wide.summary())
    np.testing.assert_allclose(long.weights.to_numpy(), wide.weights[long.weights.columns].to_numpy(), rtol=1e-12)

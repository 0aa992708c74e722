import numpy as np
import pandas as pd
import pytest
from forecast_tables import table

import expertenv
from expertenv import InputError, combine


def dated(frame, start="2024-01-01"):
    return frame.assign(date=pd.date_range(start, periods=len(frame)).strftime("%Y-%m-%d"))[["date", *frame.columns]]


def stores(names=("north", "south", "east")):
    return pd.concat(
        [dated(table(40, seed=seed)).assign(store=name) for seed, name in enumerate(names)], ignore_index=True
    )


def alone(frame, **settings):
    return combine(frame.filter(regex="^(f.|y)$").reset_index(drop=True), "y", **settings).forecast.to_numpy()


def test_rows_without_an_outcome_or_a_forecaster(tmp_path):
    frame = dated(table(30))
    frame.iloc[-2:, -1] = frame.iloc[[4, 9], 1:-1] = np.nan
    frame.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(expertenv.NoForecastWarning, match="2 rows of 30 got no forecast"):
        mix = combine(tmp_path / "t.csv", "y")
    assert mix.forecast.index.tolist() == frame.date.tolist()
    assert np.flatnonzero(mix.forecast.isna()).tolist() == [4, 9]
    assert all(text in repr(mix) for text in ("over the 26 rows", "2024-01-30", "2 rows of 30"))


def test_a_frame_keeps_its_index():
    frame = table(12).set_axis(pd.date_range("2024-03-30", periods=12, freq="6h", tz="Europe/Paris"))
    for data in ((frame, "y"), (expertenv.Forecasts(frame, "y"),)):
        mix = combine(*data)
        assert mix.forecast.index.equals(frame.index)
        assert mix.weights.index.equals(frame.index)


@pytest.mark.parametrize(
    "labels",
    [
        {"date": pd.date_range("2024-01-20", periods=30).strftime("%d/%m/%Y")},
        {"date": pd.date_range("2024-01-20", periods=10).repeat(3), "hour": [0, 8, 16] * 10},
        {"month": [*range(1, 13)] * 2 + [*range(1, 7)], "year": [2020] * 12 + [2021] * 12 + [2022] * 6},
        {"quarter": pd.period_range("2015Q1", periods=30, freq="Q").astype(str)},
        {"year": range(1990, 2020)},
        {"t": range(30)},
        {"year": [f"FY{year}" for year in range(1990, 2020)]},
        {"date": pd.period_range("2019-05", periods=30, freq="M").strftime("%m/%Y")},
        {"period": pd.period_range("2015Q1", periods=30, freq="Q").strftime("Q%q %Y")},
        {"week": [f"Week {week}" for week in range(1, 31)]},
        {
            "year": [2020] * 12 + [2021] * 12 + [2022] * 6,
            "month": pd.period_range("2020-01", periods=30, freq="M").strftime("%B"),
        },
        {"day": [*range(20, 32), *range(1, 19)], "month": [1] * 12 + [2] * 18, "year": [2024] * 30},
    ],
    ids=lambda labels: "-".join(labels),
)
def test_a_file_that_runs_backwards_is_combined_forwards(labels):
    frame = pd.concat([pd.DataFrame(labels), table(30)], axis=1)
    mix = combine(frame.iloc[::-1].reset_index(drop=True), "y")
    np.testing.assert_array_equal(mix.forecast[::-1], alone(frame))
    assert "not as given" in repr(mix)
    np.testing.assert_array_equal(combine(frame, "y").forecast, alone(frame))


def test_numbers_out_of_order_are_asked_about_unless_they_go_round():
    np.testing.assert_array_equal(
        combine(table(30).assign(week=[*range(40, 53), *range(1, 18)]), "y").forecast, alone(table(30))
    )
    frame = table(30).assign(week=np.random.default_rng(0).permutation(30) + 1)
    with pytest.raises(InputError, match=r"--order file.*--day week"):
        combine(frame, "y")
    np.testing.assert_array_equal(combine(frame, "y", ignore="week").forecast, alone(frame))
    np.testing.assert_array_equal(
        combine(frame, "y", day="week").forecast[frame.week.argsort()], alone(frame.sort_values("week"))
    )
    np.testing.assert_array_equal(combine(table(30).assign(hour=[*range(24), *range(6)]), "y").forecast, alone(frame))


@pytest.mark.parametrize("names", [("north", "south", "east"), (7, 3, 12)], ids=["text", "numbers"])
@pytest.mark.parametrize("rule", ["mlpol", "blend:slots=3"])
def test_each_series_is_a_problem_of_its_own(names, rule):
    frame = stores(names).sample(frac=1, random_state=0)
    mix = combine(frame, "y", rule, batch=2, series="store")
    assert mix.forecast.index.equals(frame.index)
    assert np.allclose((mix.weights.to_numpy() * frame[mix.weights.columns].to_numpy()).sum(axis=1), mix.forecast)
    for name, own in frame.sort_index().groupby("store"):
        np.testing.assert_array_equal(mix.forecast[own.index], alone(own, agent=rule, batch=2))
        pd.testing.assert_frame_equal(mix.summary(name), combine(own, "y", rule, batch=2).summary())
    assert mix.summary().mae.tolist() == pytest.approx(np.mean([mix.summary(name).mae for name in names], axis=0))


def test_series_are_not_played_as_one_in_silence():
    with pytest.raises(InputError, match="--series store"):
        combine(stores(), "y")
    with pytest.raises(InputError, match="told apart by column 'horizon'"):
        combine(pd.concat([stores().assign(horizon=step) for step in (1, 2)], ignore_index=True), "y", series="store")


def test_series_in_a_long_table_with_repeats_and_in_a_second_file(tmp_path):
    frame = stores()
    expected = combine(frame, "y", series="store").forecast.to_numpy()
    long = frame.melt(["store", "date", "y"], var_name="model", value_name="forecast")
    mix = combine(long, "y", series="store")
    np.testing.assert_array_equal(mix.forecast, expected)
    assert mix.forecast.index.tolist() == list(zip(frame.store, frame.date, strict=True))
    np.testing.assert_array_equal(
        combine(pd.concat([frame, frame]), "y", series="store", repeats="first").forecast, expected
    )
    frame[["store", "date", "y"]].sample(frac=1, random_state=0).to_csv(tmp_path / "y.csv", index=False)
    np.testing.assert_allclose(combine(frame.drop(columns="y"), tmp_path / "y.csv", series="store").forecast, expected)


def test_a_transposed_table_in_any_order():
    frame = dated(table(20)).set_index("date")
    mix = combine(frame.iloc[::-1].T.rename_axis("model").reset_index(), "y", layout="transposed")
    np.testing.assert_array_equal(mix.forecast[frame.index], alone(frame))


def backtest(horizon, step, windows=12):
    parts = []
    for seed, name in enumerate(["H1", "H2"]):
        cutoffs = np.repeat(np.arange(windows) * step, horizon)
        times = cutoffs + np.tile(np.arange(1, horizon + 1), windows)
        own = table(times.max() + 1, n=3, seed=seed).iloc[times].reset_index(drop=True)
        own.iloc[:, :-1] += np.random.default_rng(seed).normal(size=(len(own), 3))
        day = pd.Timestamp("2024-01-01") + pd.to_timedelta([*times, *cutoffs], "D")
        keys = pd.DataFrame({"unique_id": name, "ds": day[: len(own)], "cutoff": day[len(own) :]})
        parts.append(pd.concat([keys, own], axis=1).assign(**{"f0-lo-90": own.f0 - 3, "f0-hi-90": own.f0 + 4}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize("horizon", [1, 4])
def test_a_backtests_outcomes_arrive_at_its_cutoffs(horizon):
    frame = backtest(horizon, step=horizon)
    for data, settings in [(frame, {}), (frame, {"series": "unique_id"}), (frame.set_index("unique_id"), {})]:
        mix = combine(data, "y", **settings)
        assert (mix.series, list(mix.weights)) == (["H1", "H2"], ["f0", "f1", "f2"])
        np.testing.assert_array_equal(
            mix.forecast[: len(frame) // 2], alone(frame[frame.unique_id == "H1"], batch=horizon)
        )
    unaware = combine(frame, "y", ignore="cutoff").forecast
    np.testing.assert_array_equal(unaware[: len(frame) // 2], alone(frame[frame.unique_id == "H1"]))


def test_overlapping_windows_learn_nothing_past_their_cutoff():
    frame = backtest(horizon=4, step=1, windows=30)
    cutoff, before = pd.Timestamp("2024-01-15"), combine(frame, "y").forecast
    after = combine(frame.assign(y=frame.y + 2 * (frame.ds > cutoff)), "y").forecast
    assert before[frame.cutoff <= cutoff].equals(after[frame.cutoff <= cutoff])
    assert not before.equals(after)


def test_gaps_in_a_series_take_the_value_before_however_it_was_read():
    hours = pd.Series(table(200).y.to_numpy(), pd.date_range("2024-01-01", periods=200, freq="h", name="time"))
    gappy = hours.drop(hours.index[[50, 51, 120]])
    forms = [
        expertenv.read_series(gappy),
        expertenv.read_series(gappy, gaps="previous"),
        gappy.reindex(hours.index).ffill(),
    ]
    first, *others = (combine(expertenv.LaggedForecasters(form, lags=2, seasons=5)) for form in forms)
    assert first.summary().mae["combined"] == pytest.approx((first.forecast - gappy).abs().mean())
    for mix in others:
        assert mix.forecast.tolist() == first.forecast.tolist()
        assert mix.forecast.index.tolist() == first.forecast.index.tolist() == hours.index[7:].tolist()
    shorter = combine(expertenv.LaggedForecasters(forms[2].iloc[:-1], lags=2, seasons=5))
    assert shorter.ahead == first.forecast.iloc[-1]


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"f1": [np.inf, *table().f1[1:]]}, {}, "Row 1, column 'f1' holds inf"),
        ({"y": 0.0}, {"loss": "percentage", "columns": "f*"}, "divides by the outcome"),
        ({}, {"loss": "log"}, r"in \[0, 1\]"),
        ({}, {"missing": "previous"}, "absent forecaster"),
        ({}, {"target": None}, "--target"),
        ({}, {"batch": 0}, "batch"),
        ({}, {"delay": -1}, "delay"),
        ({}, {"serie": "x"}, "option"),
        ({}, {"series": "y"}, "both"),
        ({"store": [None, *"a" * 79]}, {"series": "store"}, "its series"),
    ],
)
def test_bad_input(change, settings, message):
    with pytest.raises(InputError, match=message):
        combine(table().assign(**change), **{"target": "y"} | settings)


@pytest.mark.parametrize("factor", [1e70, 1e-70])
def test_sizes_that_floats_cannot_square_twice_are_refused(factor):
    with pytest.raises(InputError, match=r"1e.60"):
        combine(table() * factor, "y")


@pytest.mark.parametrize(
    "labels",
    [
        {"date": ["2024-01-01"] * 24 + ["2024-01-02"] * 24, "hour": [*range(1, 24), 0] * 2},
        {"date": ["2024-01-01"] * 24 + ["2024-01-02"] * 24, "time": [f"{hour}:00" for hour in range(1, 25)] * 2},
        {"time": [f"2024-01-0{day} {hour:02}:00" for day in (1, 2) for hour in range(1, 25)]},
        {"time": pd.date_range("2024-10-26", periods=200, freq="15min", tz="Europe/Paris").tz_localize(None)},
        {"quarter": [f"{year} Q{quarter}" for year in range(2010, 2020) for quarter in range(1, 5)]},
    ],
    ids=["hour 0 last", "24:00", "24:00 with its date", "the clock goes back", "a space in the label"],
)
def test_a_file_that_is_in_order_stays_so(labels, tmp_path):
    frame = pd.DataFrame(labels)
    pd.concat([frame, plain := table(len(frame))], axis=1).to_csv(tmp_path / "t.csv", index=False)
    np.testing.assert_allclose(combine(tmp_path / "t.csv", "y").forecast, alone(plain))


@pytest.mark.parametrize(
    ("made", "ahead", "settings"),
    [("cutoff", 0, {}), ("forecast_date", 1, {}), ("cutoff", None, {"ignore": "cutoff"})],
)
def test_under_other_names_no_row_learns_its_own_outcome_or_one_after_its_issue(made, ahead, settings):
    frame = backtest(horizon=3, step=1, windows=30).rename(columns={"ds": "date", "cutoff": made})
    day, before = pd.Timestamp("2024-01-15"), combine(frame, "y", series="unique_id", **settings).forecast
    after = combine(frame.assign(y=frame.y + 2 * (frame.date >= day)), "y", series="unique_id", **settings).forecast
    unaware = frame.date <= day if ahead is None else frame[made] < day + pd.Timedelta(days=ahead)
    assert before[unaware].equals(after[unaware])
    assert not before.equals(after)


def test_an_order_that_is_in_doubt_is_refused(tmp_path):
    frame = dated(table(40))
    (backwards := frame.iloc[::-1]).to_csv(tmp_path / "t.csv", index=False)
    backwards[["date", "y"]].to_csv(tmp_path / "y.csv", index=False)
    named = frame.assign(date=[chr(0x430 + day % 30) * (1 + day // 30) for day in range(40)])
    for data, target, message in [
        (expertenv.read_losses(tmp_path / "t.csv", target="y"), None, "order of time"),
        (expertenv.Forecasts(backwards.set_index("date"), "y"), None, "order of time"),
        (table(40).drop(columns="y"), tmp_path / "y.csv", "Give both files the dates"),
        (backwards.assign(date=["tomorrow", *backwards.date[1:]]), "y", "no date like the others"),
        (frame.assign(date=pd.date_range("2024-01-01", periods=40).strftime("%y-%m-%d")), "y", "start with the year"),
        (named.melt(["date", "y"], var_name="model").iloc[10:], "y", "do not agree"),
    ]:
        with pytest.raises(InputError, match=message):
            combine(data, target)


def test_a_long_table_whose_first_forecaster_starts_late():
    frame = table(30).assign(week=[f"W{week}" for week in range(1, 31)])
    frame.iloc[:10, 0] = np.nan
    mix = combine(frame.melt(["week", "y"], var_name="model").dropna(), "y")
    np.testing.assert_allclose(mix.forecast[frame.week], alone(frame))


def test_series_are_told_apart_as_text_by_several_columns_and_in_a_second_file(tmp_path):
    frame = stores(["1.1", "1.10", "01.1"])
    expected = combine(stores(), "y", series="store").forecast
    np.testing.assert_array_equal(combine(frame, "y", series="store").forecast, expected)
    two_keys = frame.assign(store=np.repeat(["a", "a", "b"], 40), item=np.repeat([1, 2, 1], 40))
    np.testing.assert_array_equal(combine(two_keys, "y", series=["store", "item"]).forecast, expected)
    stores()[["date", "store", "y"]].iloc[:40].to_csv(tmp_path / "y.csv", index=False)
    mix = combine(stores().drop(columns="y"), tmp_path / "y.csv", series="store")
    assert mix.outcomes.notna().tolist() == [True] * 40 + [False] * 80


DAYS = pd.date_range("2024-01-01", periods=240)


@pytest.mark.parametrize(
    ("labels", "times", "settings"),
    [
        ({"date": DAYS[:200].append(DAYS[190:])}, [*range(200), *range(190, 240)], {}),
        ({"date": DAYS[:20].repeat(2), "hour": [18, 6] * 20}, np.arange(40) ^ 1, {}),
        ({"day": np.arange(1, 21).repeat(3)}, np.arange(20).repeat(3), {}),
        ({"date": DAYS[:20].repeat(3), "step": [1, 2, 3] * 20}, np.arange(20).repeat(3), {}),
        ({"date": DAYS[:20].repeat(3), "time": ["12:00 AM", "6:00 AM", "1:00 PM"] * 20}, np.arange(60), {}),
        (
            {"cutoff": DAYS[:20].repeat(2), "ds": DAYS[(np.arange(40) + 3) // 2]},
            (np.arange(40) + 3) // 2,
            {"day": ["cutoff", "ds"]},
        ),
    ],
    ids=["joined exports", "hours fall", "a day's number", "steps ahead", "AM and PM", "a key of two"],
)
def test_no_row_learns_from_its_own_time_or_a_later_one(labels, times, settings):
    frame, times = pd.concat([pd.DataFrame(labels), table(len(times))], axis=1), np.array(times)
    before = combine(frame, "y", **settings).forecast
    for time in (times.max() * 4 // 5, times.max() * 4 // 5 + 1):
        after = combine(frame.assign(y=frame.y + 2 * (times >= time)), "y", **settings).forecast
        assert before[times <= time].equals(after[times <= time])
        assert not before.equals(after)


def test_a_cutoff_at_noon_does_not_know_the_evening():
    labels = {
        "date": DAYS[1:21].repeat(2),
        "hour": [8, 20] * 20,
        "cutoff": DAYS[:20].repeat(2) + pd.Timedelta(hours=12),
    }
    frame = pd.concat([pd.DataFrame(labels), table(40)], axis=1)
    np.testing.assert_array_equal(combine(frame, "y").forecast, alone(frame, batch=2, delay=2))
    with pytest.raises(InputError, match="not in the order"):
        combine(table(60).assign(day=np.arange(1, 21).repeat(3)).sample(frac=1, random_state=0), "y")

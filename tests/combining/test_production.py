"""From a backtest to a daily job: keys, series, the handover, `retire`, `clip` and `half_life`."""

import datetime
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from forecast_tables import RULES, live_forecasts, table
from helpers import TESTS, cli
from hypothesis import given
from hypothesis import strategies as st

import expertenv
from expertenv import Combiner, InputError, combine

pytestmark = pytest.mark.filterwarnings("ignore::expertenv.NoForecastWarning")
GUARDED = ["mlpol:clip=1.5,half_life=9", "boa:clip=1.2", "blend:slots=4,clip=1.5,half_life=20"]
ROW = {"a": 1.0, "b": 3.0}


def saved_and_loaded(live):
    live.save(buffer := io.BytesIO())
    return Combiner.load(buffer)


def stores(seed, days=60):
    """Three series with gaps, of which the last starts late."""
    dates = pd.date_range("2024-01-01", periods=days)
    parts = [
        table(days, seed=seed + store, absent=0.3).assign(date=dates, store=store).iloc[start:]
        for store, start in enumerate((0, 0, days // 2), 11)
    ]
    return pd.concat(parts).sort_values("date", kind="stable", ignore_index=True)


@pytest.mark.parametrize("rule", [*RULES, *GUARDED])
@given(seed=st.integers(0, 999), cut=st.integers(16, 149), batch=st.integers(1, 4), delay=st.integers(0, 20))
def test_a_backtest_and_then_its_combiner_give_the_forecasts_of_the_whole(rule, seed, cut, batch, delay):
    frame, rng, names = stores(seed), np.random.default_rng(seed), [f"f{i}" for i in range(7)]
    options = {"agent": rule, "series": "store", "batch": batch, "delay": delay, "seed": seed, "columns": names}
    live, mixed = combine(frame[:cut], "y", **options).combiner(), []
    history = {store: own.to_dict("records") for store, own in frame.groupby("store")}
    for place, row in zip(frame.groupby("store").cumcount()[cut:], frame[cut:].to_dict("records"), strict=True):
        store, waiting = row["store"], live.open_keys
        for earlier in history[store][: max(place - delay, 0) // batch * batch]:
            if (store, earlier["date"]) in waiting:
                live.learn(earlier["y"], key=earlier["date"].date(), series=store)
        asked = live.query(store) or names
        if rng.random() < 0.3:  # a first try, with other forecasts
            live.predict(dict.fromkeys(asked, 1.0), key=str(row["date"]), series=store)
        if rng.random() < 0.05:
            live = saved_and_loaded(live)
        mixed.append(live.predict({name: row[name] for name in asked}, key=row["date"], series=store))
    np.testing.assert_array_equal(mixed, combine(frame, "y", **options).forecast[cut:])


def test_rows_with_no_outcome_open_again_and_the_backtest_is_not_changed(tmp_path):
    frame = table(40).assign(date=pd.date_range("2024-01-01", periods=40))
    frame.assign(y=frame.y[:37]).to_csv(tmp_path / "part.csv", index=False)
    mix = combine(tmp_path / "part.csv", "y")
    for _ in range(2):
        live = mix.combiner()
        assert live.open_keys == ["2024-02-07", "2024-02-08", "2024-02-09"]
        live.learn(frame.y[37])  # with no key, the oldest
        again = live.predict(frame.iloc[38, :7], key=frame.date[38])
        assert again == pytest.approx(combine(frame, "y").forecast[38])


def test_a_combiner_follows_a_long_table_with_turnover_a_family_and_numbered_forecasters():
    days = np.arange(1200).repeat(3)
    long = pd.DataFrame({"day": days, "model": [f"m{n}" for n in days // 4 + np.tile(range(3), 1200)], "y": days % 7})
    long["forecast"] = long.y + np.random.default_rng(0).normal(size=len(long))
    for rule in ("mlpol", "mlpol:half_life=5"):
        live = combine(long[:-3], "y", rule).combiner()
        wide = long.pivot(index="day", columns="model", values="forecast").assign(y=np.arange(1200) % 7)
        expected = combine(wide, "y", rule).forecast.iloc[-1]
        assert live.predict(long[-3:].set_index("model").forecast) == pytest.approx(expected)

    series = np.random.default_rng(0).normal(size=60).cumsum()
    whole = expertenv.LaggedForecasters(series, lags=2, seasons=3)
    mix = combine(expertenv.LaggedForecasters(series[:-1], lags=2, seasons=3), agent="blend:slots=4")
    last = whole.advice(0, range(whole.horizon - 1, whole.horizon), np.arange(whole.n_experts))[0]
    assert mix.combiner().predict({whole.name_of(i): value for i, value in enumerate(last)}) == mix.ahead

    live = combine(expertenv.Forecasts([[9, 14], [19, 24]], outcomes=[9, 19])).combiner()
    assert live.predict({0: 1.0, "1 ": 5.0}) == 1
    assert list(live.weights) == ["0", "1"]


@pytest.mark.parametrize(("options", "count"), [({}, 0), ({"delay": 2}, 2), ({"batch": 4}, 1), ({"lead": "ahead"}, 3)])
def test_only_outcomes_that_were_held_back_are_left_to_the_caller(options, count):
    frame = table(9).assign(date=pd.date_range("2024-01-01", periods=9), **({"ahead": 3} if "lead" in options else {}))
    assert combine(frame, "y", **options).combiner().open_keys == [f"2024-01-0{day}" for day in range(10 - count, 10)]


def test_open_rows_with_one_label_are_refused():
    frame = table(6).assign(date=pd.to_datetime(["2024-01-01"] * 3 + ["2024-01-02"] * 3))
    with pytest.raises(InputError, match="have the label '2024-01-02'"):
        combine(frame.assign(y=frame.y[:3]), "y").combiner()


@pytest.mark.parametrize(
    "forms",
    [
        ["2024-01-03", datetime.date(2024, 1, 3), pd.Timestamp("2024-01-03"), np.datetime64("2024-01-03", "ns")],
        ["2024-01-03T10:30:00", "2024-01-03 10:30", datetime.datetime(2024, 1, 3, 10, 30)],
        ["2024-01-03T09:00:00+00:00", "2024-01-03T09:00Z", pd.Timestamp("2024-01-03 10:00", tz="Europe/Paris")],
        [("2024-01-03", 7), (datetime.date(2024, 1, 3), np.int32(7))],
        ["10:30:00", datetime.time(10, 30)],
    ],
)
def test_the_forms_of_one_key(forms):
    live = Combiner()
    for form in forms:
        live.predict(ROW, key=form)
    live = pickle.loads(pickle.dumps(saved_and_loaded(live)))
    assert (live.open_keys, live.open_forecasts) == (forms[:1], 1)
    assert all(form in live.open_keys for form in forms)
    live.learn(1.0, key=forms[-1])
    assert live.open_keys == []


def test_outcomes_in_any_order_worked_on_paper():
    live = Combiner()
    assert [live.predict(ROW, key=0), live.predict({"a": 0.0, "b": 8.0}, key="0")] == [2, 4]
    live.learn(5.0, key="0")  # the gains are -8 and 8
    assert live.predict(ROW, key=1) == 3
    live.learn(-3.0, key=0)  # 10 and -10, so that a leads by 2
    assert (live.predict(ROW, key=0), live.open_keys) == (1, [1, 0])  # a closed key opens anew


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda live: live.learn(1.0, key=2, series="north"), "key 2 of the series 'north' is not open"),
        (lambda live: live.learn(1.0, key=1, series="south"), "not open"),
        (lambda live: live.learn(np.inf, key=1, series="north"), "finite"),
        (lambda live: live.learn(1.0, key=1), "Name one with series="),
        (lambda live: live.predict(ROW), "Name one with series="),
        (lambda live: live.predict({"c": np.inf}, series="south"), "finite"),
        (lambda live: live.predict({"a": 1e-100}, series="south"), "smaller unit"),
        *((lambda live, key=key: live.predict(ROW, key, "south"), "will not do") for key in (1.5, True, pd.NaT, [1])),
        (lambda live: 1 in live.open_keys, r"Look for \(series, key\)"),
        (lambda live: live.retire("c"), "no forecaster 'c'"),
        (lambda live: live.retire("a", series="nort"), "Did you mean 'north'"),
        (lambda live: live.save(io.StringIO()), "binary mode"),
    ],
)
def test_a_refused_call_changes_nothing(call, message):
    live = Combiner()
    live.predict(ROW, key=1, series="north")
    before = pickle.dumps(live)
    with pytest.raises(InputError, match=message):
        call(live)
    assert pickle.dumps(live) == before


def test_a_combiner_with_no_series_takes_none():
    live = Combiner.load(TESTS / "stored/combiners-1/mlpol.combiner")
    with pytest.raises(InputError, match="begun with no series"):
        live.predict(ROW, series="north")


def test_version_2_goes_on_as_it_did():
    frame, live = stores(0), Combiner.load(TESTS / "stored/combiners-2/stores.combiner")  # of all but the last day
    assert live.open_keys == [(11, "2024-02-28"), (12, "2024-02-28"), (13, "2024-02-27"), (13, "2024-02-28")]
    expected = combine(frame, "y", "blend:slots=4,clip=1.5", series="store", delay=1).forecast[-3:]
    mixed = [live.predict(row.iloc[:7], row.date, row.store) for _, row in frame[-3:].iterrows()]
    np.testing.assert_allclose(mixed, expected)


@pytest.mark.parametrize("rule", ["mlpol", "boa"])
def test_retiring_is_as_if_the_forecaster_had_left_and_come_back_under_another_name(rule):
    frame, rows = table(60), iter(range(60))

    def retiring(live):
        if next(rows) == 29:
            live.retire("f2")
        return live

    renamed = frame.assign(f2=frame.f2[:30], later=frame.f2[30:])
    expected = combine(renamed, "y", rule, delay=3).forecast
    np.testing.assert_allclose(live_forecasts(Combiner(rule), frame, delay=3, between=retiring), expected)


@pytest.mark.parametrize("rule", ["mlpol", "blend:slots=2"])
def test_a_new_name_each_day_need_not_grow_the_file(rule):
    live, sizes = Combiner(rule, forecasters=["a"]), []
    for day in range(100, 400):
        live.predict({"a": 1.0, f"model-{day}": 2.0}, series=day % 2)
        live.learn(1.5, series=day % 2)
        live.retire(f"model-{day}")
        assert set(live.query(day % 2) or ["a"]) == {"a"}
        if day in (199, 399):
            live.save(buffer := io.BytesIO())
            sizes.append(len(buffer.getvalue()))
    assert sizes[1] < sizes[0] + 20
    assert live.peak_words <= 13


def plain_mlpol(frame, clip, half_life):
    lead, variance, largest, sizes, mixed = np.zeros(7), np.zeros(7), 0.0, [], []
    for *forecasts, outcome in frame.to_numpy():
        weights = np.maximum(lead, 0) / (largest + variance) if (lead > 0).any() else np.ones(7)
        mixed.append(np.average(forecasts, weights=weights))
        gains = 2 * (mixed[-1] - outcome) * (mixed[-1] - np.array(forecasts))
        if len(sizes) >= 10:
            gains *= min(1, clip * np.sqrt(np.mean(np.square(sizes))) / abs(gains).max())
        sizes.append(abs(gains).max())
        fade = 0.5 ** (1 / half_life)
        lead, variance, largest = fade * lead + gains, fade * variance + gains**2, max(fade * largest, sizes[-1] ** 2)
    return mixed


@given(st.integers(0, 999), st.floats(1, 4), st.floats(1, 100))
def test_clip_and_half_life_match_a_plain_loop(seed, clip, half_life):
    frame = table(60, seed=seed)
    for rule in ("mlpol", "blend"):
        mix = combine(frame, "y", f"{rule}:clip={clip},half_life={half_life}")
        np.testing.assert_allclose(mix.forecast, plain_mlpol(frame, clip, half_life))


@pytest.mark.parametrize("options", ["clip=10", "half_life=9", "clip=10,half_life=9"])
@pytest.mark.parametrize("memory", range(30, 34))
def test_the_options_fit_the_budget(options, memory):
    assert memory - 4 <= combine(table(n=20), "y", f"blend:{options}", memory=memory).peak_words <= memory


def with_a_slip(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": rng.normal(100, 1, 4000), "b": rng.normal(100, 5, 4000), "y": 100.0})
    frame.loc[100, "a"] *= 10
    return frame


@pytest.mark.parametrize("rule", ["mlpol", "boa", "blend"])
@pytest.mark.parametrize("seed", range(3))
def test_a_slip_is_named_once_and_clip_cures_it(rule, seed):
    frame = with_a_slip(seed)
    with pytest.warns(expertenv.GrossErrorWarning, match=r"In row 100, .* 'a' forecast .*clip=10") as caught:
        mix = combine(frame, "y", rule)
    assert len(caught) == 1
    assert str(caught[0].message) in mix.notes()
    assert abs(combine(frame, "y", f"{rule}:clip=10").forecast[101:] - 100).mean() <= 0.82


def test_a_live_slip_is_named_by_its_key():
    live = Combiner()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for key, row in with_a_slip(0)[:300].iterrows():
            live.predict(row[["a", "b"]], key, "north")
            live.learn(100, key, "north")
    assert [str(one.message)[:50] for one in caught] == ["At the key 100 of the series 'north', 'a' forecast"]


def test_a_combination_of_any_data_is_pickled(tmp_path):
    (frame := stores(0)).to_csv(tmp_path / "stores.csv", index=False)
    long = frame.melt(["date", "store", "y"], var_name="model", value_name="forecast").dropna()
    family = expertenv.LaggedForecasters(np.sin(np.arange(50)), lags=2, seasons=3)
    for mix in [
        *(combine(data, "y", series="store") for data in (frame, tmp_path / "stores.csv", long)),
        combine(family, agent="blend:slots=4"),
        combine(expertenv.Forecasts([[1, 2], [3, 5]], [1, 3])),
    ]:
        again = pickle.loads(pickle.dumps(mix))
        assert again.summary().equals(mix.summary())
        assert again.weights.equals(mix.weights)
        assert again.combiner().open_keys == mix.combiner().open_keys


@pytest.mark.parametrize("stop", [KeyboardInterrupt, OSError])
def test_a_report_that_is_cut_short_leaves_the_files_of_one_run(stop, tmp_path, monkeypatch):
    def files():
        return {path.name: path.read_bytes() for path in (tmp_path / "mix").iterdir()}

    def fail(*_):
        raise stop

    combine(table(20), "y").report(tmp_path / "mix")
    table(50).to_csv(tmp_path / "new.csv", index=False)
    before = files()
    monkeypatch.setattr("expertenv.combining.report.write_page", fail)
    done = cli("combine", "new.csv", "--target", "y", "--out", "mix", cwd=tmp_path)
    assert (files(), len(before)) == (before, 4)
    assert "none is mixed with an earlier run's" in done.stderr


def test_a_forecast_with_no_key_takes_no_numbered_keys_place():
    live = Combiner()
    for key in (2, None, 3, None):
        live.predict(ROW, key=key)
    live = saved_and_loaded(live)
    assert (live.open_forecasts, live.open_keys) == (4, [2, 3])


def test_no_slot_of_a_pool_is_idle_after_retiring():
    live, tried = Combiner("blend:slots=4", forecasters=range(100)), set()
    left = sorted(set(range(100)) - set(live.query()))[::12]
    for name in set(range(100)) - set(left):
        live.retire(name)
    for _ in range(400):
        asked = live.query()
        assert len(set(asked)) == 4
        live.predict({name: float(name) for name in asked})
        live.learn(0.0)
        tried.update(asked)
    assert sorted(tried) == left

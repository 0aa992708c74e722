"""No forecast may depend on an outcome that was not known when it was made."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import expertenv
from expertenv import InputError, TableWarning, combine

DAYS = pd.date_range("2024-03-10", periods=60)
HOURS = pd.date_range("2024-03-30 06:00", periods=60, freq="h", tz="Europe/Paris")
SPELLINGS = {
    "dates": lambda steps: DAYS[steps],
    "ISO": lambda steps: DAYS[steps].strftime("%Y-%m-%d"),
    "month names": lambda steps: DAYS[steps].strftime("%d %b %Y"),
    "local midnights": lambda steps: DAYS[steps].tz_localize("Europe/Paris"),
    "hours": lambda steps: HOURS[steps].astype(str),
    "numbers": lambda steps: steps * 5,
    "months": lambda steps: pd.date_range("2019-01-01", periods=60, freq="MS")[steps],
    "quarters": lambda steps: pd.period_range("2010Q1", periods=60, freq="Q")[steps].strftime("%Y Q%q"),
    "weeks": lambda steps: pd.period_range("2020-11-02", periods=60, freq="W")[steps],
}


def forecasts(seed):
    """Each time is forecast once or twice, from 1 to 5 steps before."""
    rng = np.random.default_rng(seed)
    rows = [(time, lead) for time in range(8, 38) for lead in rng.choice(5, rng.integers(1, 3), replace=False) + 1]
    frame = pd.DataFrame(rows, columns=["time", "ahead"])
    frame["y"] = rng.normal(50, 5, 60)[frame.time]
    return frame.assign(**{name: frame.y + rng.normal(1, 2, len(frame)) for name in "abc"})


def combined(frame, spelling, role, long, seed):
    """The forecasts in the order of `frame`, from a shuffled table that is written in this way."""
    spell, times, ahead = SPELLINGS[spelling], frame.time.to_numpy(), frame.ahead.to_numpy()
    timing = ahead if role == "lead" else spell(times - ahead + (role == "issued"))
    table = frame.drop(columns=["time", "ahead"]).assign(when=spell(times), made=timing)
    keys = pd.MultiIndex.from_frame(table[["when", "made"]])
    table = table.melt(["when", "made", "y"], var_name="model") if long else table
    mix = combine(table.sample(frac=1, random_state=seed), "y", "boa", day="when", **{role: "made"})
    return (mix.forecast[keys] if long else mix.forecast.sort_index()).to_numpy()


WAYS = st.tuples(st.sampled_from(list(SPELLINGS)), st.sampled_from(["cutoff", "issued", "lead"]), st.booleans())


@settings(max_examples=40)
@given(st.integers(0, 2**31), WAYS, st.integers(12, 30))
def test_all_forms_agree_and_none_looks_ahead(seed, way, time):
    frame = forecasts(seed)
    before = combined(frame, *way, seed)
    np.testing.assert_allclose(before, combined(frame, "numbers", "cutoff", False, 0), rtol=1e-9)
    after = combined(frame.assign(y=frame.y + 9 * (frame.time == time)), *way, seed)
    unaware = (frame.time - frame.ahead < time).to_numpy()
    assert (before == after)[unaware].all()
    assert (before != after)[~unaware].any()


PLAIN = forecasts(0).drop_duplicates("time").drop(columns=["time", "ahead"]).reset_index(drop=True)
DATES = DAYS[10:40]


def late(delay):
    return combine(PLAIN, "y", delay=delay).forecast.tolist()


@pytest.mark.parametrize(
    ("labels", "options", "delay"),
    [
        ({"date": DATES, "horizon": 1}, {}, 0),
        ({"date": DATES, "lead_time": 1}, {}, 0),
        ({"date": DATES, "horizon": -1}, {}, 0),
        ({"date": DATES, "step": range(30)}, {}, 0),
        ({"date": DATES, "origin": "Peru"}, {}, 0),
        ({"date": DATES, "created": "2025-01-01"}, {}, 0),
        ({"forecast_date": DATES}, {}, 0),
        (
            {
                "week_start": pd.date_range("2024-01-01", periods=30, freq="7D"),
                "week_end": pd.date_range("2024-01-07", periods=30, freq="7D"),
            },
            {},
            0,
        ),
        ({"start": HOURS[:30], "end": HOURS[1:31]}, {}, 0),
        ({"date": range(45_002, 45_032), "forecast_date": range(45_000, 45_030)}, {}, 2),
        ({"forecast_date": DATES, "cutoff": DAYS[7:37]}, {}, 2),
        ({"reference_date": DATES, "forecast_date": DAYS[8:38]}, {}, 2),
        ({"date": DATES, "reference_date": DATES, "created": "2025-01-01", "issued": DAYS[8:38]}, {}, 2),
        ({"date": DATES, "created_at": DATES + pd.Timedelta(hours=18), "horizon": 3}, {}, 2),
        ({"date": pd.bdate_range("2024-01-01", periods=30), "horizon": 3}, {}, 2),
        ({"date": pd.date_range("2020-01-01", periods=30, freq="MS").strftime("%m/%d/%Y"), "horizon": 1}, {}, 0),
        ({"time": HOURS[:30], "forecast_date": "2024-03-30"}, {}, 30),
        ({"origin": DATES, "horizon": 3}, {}, 2),
        ({"horizon": 3}, {}, 2),
        ({"date": DATES, "step": 3}, {}, 2),
        ({"date": DATES, "horizon": 3}, {"index": "horizon"}, 2),
        ({"date": DATES, "horizon": 3}, {"columns": ["a", "b", "c"]}, 2),
        ({"date": DATES, "horizon": 3}, {"ignore": "horizon"}, 0),
        ({"date": DATES, "horizon": 3, "created": "2025-01-01"}, {}, 2),
        ({"date": DATES, "lead_hours": 72}, {"delay": 2}, 2),
        ({"date": DAYS[8:38], "forecast_date": DATES}, {}, 2),
        ({"issued": DATES, "horizon": 3}, {}, 3),
        ({"epiweek": [*range(202340, 202353), *range(202401, 202418)], "horizon": 3}, {}, 2),
        ({"year": np.arange(30) // 12 + 2020, "month": np.arange(30) % 12 + 1, "horizon": 3}, {}, 2),
        ({"date": DATES, "cutoff": DAYS[8:38] + pd.Timedelta(hours=23)}, {}, 2),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else value,
)
def test_known_names_fill_in_the_timing_and_harmless_columns_pass(labels, options, delay):
    frame = PLAIN.assign(**labels)
    mix = combine(frame, "y", **options)
    assert mix.forecast.tolist() == late(delay) == combine(frame, **mix.plan.options).forecast.tolist()
    if "origin" in labels or "cutoff" in labels:
        assert combine(frame.melt([*labels, "y"], var_name="model"), "y").forecast.tolist() == late(delay)


@pytest.mark.parametrize(
    "column",
    [
        {"lead_hours": 72},
        {"days_ahead": 3},
        {"prediction_horizon": 3},
        {"lead_month": 3},
        {"forecast_day": 3},
        {"h": 3},
        {"horizon": "3 days"},
        {"as_of": DAYS[7:37]},
        {"horizon": 2.5},
    ],
)
@pytest.mark.parametrize("long", [False, True])
def test_a_name_that_speaks_of_timing_is_refused(column, long):
    frame, (name,) = PLAIN.assign(date=DATES, **column), column
    frame = frame.melt(["date", name, "y"], var_name="model") if long else frame
    with pytest.raises(InputError, match=f"{name}.*--cutoff, --issued or --lead.*--delay.*--ignore {name}"):
        combine(frame, "y")
    assert combine(frame, "y", ignore=name).forecast.tolist() == late(0)


@pytest.mark.parametrize("shift", [-2, 2])
def test_a_second_column_of_times_is_doubted(shift):
    frame = PLAIN.assign(date=DATES, stand=DATES + pd.Timedelta(days=shift))
    with pytest.warns(TableWarning, match="'stand'.*--issued"):
        mix = combine(frame, "y")
    with pytest.warns(TableWarning, match="'stand'.*--issued"):
        pinned = combine(frame, **mix.plan.options)
    assert mix.forecast.tolist() == late(0) == pinned.forecast.tolist()
    assert "'stand'" in str(mix)


def test_a_horizon_in_another_unit_gives_way_to_the_cutoff_with_a_warning():
    frame = PLAIN.assign(date=DATES, cutoff=DAYS[7:37], horizon=72)
    with pytest.warns(TableWarning, match="'horizon'"):
        mix = combine(frame, "y")
    with pytest.warns(TableWarning, match="'horizon'"):
        pinned = combine(frame, **mix.plan.options)
    assert mix.forecast.tolist() == late(2) == pinned.forecast.tolist()


def test_a_step_is_the_spacing_in_time_and_not_a_row():
    frame = PLAIN.assign(date=DAYS[[*range(15), *range(25, 40)]])
    by_lead = combine(frame.assign(horizon=3), "y").forecast
    assert by_lead.equals(combine(frame.assign(cutoff=frame.date - pd.Timedelta(days=3)), "y").forecast)
    moved = combine(frame.assign(horizon=3, y=frame.y + 5 * (frame.index == 14)), "y").forecast
    assert (moved != by_lead).idxmax() == 15


@pytest.mark.parametrize(("name", "options"), [("forecast_date", {}), ("origin", {}), ("date", {"lead": "horizon"})])
@pytest.mark.parametrize("long", [False, True])
def test_several_horizons_count_from_their_origin(name, options, long):
    made, ahead = np.arange(30) // 3, np.arange(30) % 3 + 1

    def forecast(change):
        frame = PLAIN.assign(**{name: DAYS[made]}, horizon=ahead, y=PLAIN.y + change)
        frame = frame.melt([name, "horizon", "y"], var_name="model") if long else frame
        return combine(frame, "y", **options).forecast.to_numpy()

    moved = forecast(0) != forecast(9 * (made + ahead == 6))
    assert made[moved].min() == (7 if name == "forecast_date" else 6)


def test_of_forecasters_with_their_own_days_of_issue_the_earliest_counts():
    frame = PLAIN.assign(date=DATES).melt(["date", "y"], var_name="model")
    frame["forecast_date"] = frame.date - pd.to_timedelta(frame.model.map({"a": 0, "b": 2, "c": 1}), "D")
    assert combine(frame, "y").forecast.tolist() == late(2)


def test_a_transposed_table_has_its_timing_in_a_row():
    frame = PLAIN.assign(horizon=3).set_axis(DATES.astype(str)).T.rename_axis("model").reset_index()
    mix = combine(frame, "y")
    assert mix.forecast.tolist() == late(2) == combine(frame, **mix.plan.options).forecast.tolist()
    assert combine(frame.replace("horizon", "k"), "y", lead="k", layout="transposed").forecast.tolist() == late(2)
    with pytest.raises(InputError, match="'horizon'"):
        combine(frame[:-1].assign(horizon=3), "y")


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ({"made": DATES}, {"cutoff": "made"}, "needs the time that is forecast"),
        ({"date": DATES, "made": range(30)}, {"cutoff": "made"}, "different kinds"),
        ({"date": DATES, "made": "soon"}, {"issued": "made"}, "must hold times"),
        ({"date": DATES, "made": DATES}, {"lead": "made"}, "whole numbers"),
        ({"year": 2020 + np.arange(30) // 12, "month": np.arange(30) % 12 + 1, "cutoff": 201910}, {}, "one column"),
        ({"date": DATES}, {"lead": 3}, "--delay"),
        ({"date": DATES, "horizon": [None, *[3] * 29]}, {}, "Row 1, column 'horizon' is missing"),
    ],
)
def test_bad_timing(labels, options, message):
    with pytest.raises(InputError, match=message):
        combine(PLAIN.assign(**labels), "y", **options)


@pytest.mark.parametrize("long", [False, True])
def test_the_options_of_read_losses_settle_neither_the_order_nor_the_timing(long):
    frame = PLAIN.assign(date=DATES, cutoff=DAYS[7:37])[::-1]
    frame = frame.melt(["date", "cutoff", "y"], var_name="model") if long else frame
    options = expertenv.plan_table(frame, "y", day="date" if long else None).options
    assert combine(frame, **options).forecast.tolist() == late(2)[::-1]


def test_a_source_with_timing_is_not_combined_without_it():
    frame = PLAIN.assign(ds=DATES, cutoff=DAYS[7:37])
    for source in (
        expertenv.read_losses(frame, target="y"),
        expertenv.Forecasts(frame.set_index(["ds", "cutoff"]), "y"),
    ):
        with pytest.raises(InputError, match=r"'cutoff'.*the file or the DataFrame"):
            combine(source)
        assert combine(source, delay=2).forecast.tolist() == late(2)
    assert combine(expertenv.read_losses(frame.assign(cutoff=DAYS[9:39]), target="y")).forecast.tolist() == late(0)

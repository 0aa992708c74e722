"""In `combine`, a column of times or whole numbers is explained, or else it is named in a warning."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli
from hypothesis import given, settings
from hypothesis import strategies as st

import expertenv
from expertenv import InputError, TableWarning, combine

CASES = Path(__file__).parent / "cases"
ROWS = 20
DATES = pd.date_range("2030-03-04", periods=ROWS)
NO_TIMING = "No timing was given, so each row learned from all earlier outcomes."


def forecasts(seed=0):
    rng = np.random.default_rng(seed)
    outcomes = rng.normal(500, 40, ROWS)
    return pd.DataFrame({"y": outcomes} | {name: outcomes + rng.normal(5, 20, ROWS) for name in ("ets", "arima")})


def combined(data, **options):
    """The combination, and the text of its one `TableWarning` if it has one."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        mix = combine(data, **{"target": "y"} | options)
    messages = [str(each.message) for each in caught if each.category is TableWarning]
    assert len(messages) <= 1
    return mix, "".join(messages)


def warnings_before_and_after_pinning(data, **options):
    mix, message = combined(data, **options)
    pinned, pinned_message = combined(data, **mix.plan.options)
    assert pinned.forecast.equals(mix.forecast)
    return message, pinned_message


def rmse(mix):
    return round(mix.summary().rmse["combined"], 4)


@pytest.mark.parametrize(
    ("case", "column", "option", "value", "right"),
    [
        ("second-timing-column", "vintage_date", "issued", "vintage_date", 2.7562),
        ("years-as-numbers", "survey_year", "issued", "survey_year", 5.5382),
        ("lead-in-weeks", "weeks_ahead", "delay", 6, 3.1317),
        ("prediction-date", "prediction_date", "issued", "prediction_date", 3.9071),
        ("days-out", "days_out", "lead", "days_out", 3.0923),
    ],
)
def test_the_warning_names_the_option_that_gives_the_right_forecasts(case, column, option, value, right):
    path = CASES / f"{case}.csv"
    for message in warnings_before_and_after_pinning(path):
        assert f"'{column}'" in message
        assert f"--{option} {value}" in message
        assert f"--ignore {column}" not in message
    options = {option: value} | ({"ignore": column} if option == "delay" else {})
    assert warnings_before_and_after_pinning(path, **options) == ("", "")
    assert rmse(combine(path, "y", **options)) == right


@pytest.mark.parametrize("name", ["as_of", "data_through", "data_cutoff"])
def test_one_column_of_timing_does_not_settle_another(name):
    frame = pd.read_csv(CASES / "second-timing-column.csv").rename(columns={"vintage_date": name})
    assert all(f"--issued {name}" in message for message in warnings_before_and_after_pinning(frame))


def test_a_forecast_cutoff_is_a_cutoff():
    mix, message = combined(CASES / "target-month-and-cutoff.csv")
    assert rmse(mix) == 2.9337
    assert "'release_date'" in message


@pytest.mark.parametrize("renamed", [{}, {"date": "ds"}])
@pytest.mark.parametrize("numbered", [False, True])
def test_a_unique_id_that_repeats_the_model_is_no_series(renamed, numbered):
    frame = pd.read_csv(CASES / "unique-id-is-the-model.csv").rename(columns=renamed)
    if numbered:
        frame["unique_id"] = "m" + frame.model.str.len().astype(str) + frame.model.str[0]
    assert warnings_before_and_after_pinning(frame) == ("", "")
    mix = combine(frame, "y")
    assert (len(mix.forecast), rmse(mix)) == (14, 2.8564)


@st.composite
def tables_with_hidden_timing(draw):
    """A table, the name of the column that limits its timing, and the right forecasts."""
    name = draw(st.text("bcgjkqvxz", min_size=4, max_size=7))
    kind = draw(st.sampled_from(["times", "lead"]))
    first = draw(st.sampled_from([None, 0, 9, 2001, 45_000]))
    time = "date" if first is None else draw(st.sampled_from(["t", "period", "year"]))
    lead = draw(st.integers(3, 6))
    leads = np.full(ROWS, lead) if draw(st.booleans()) else lead + np.arange(ROWS) % 3
    steps = np.arange(ROWS)

    def spell(steps):
        return DATES[0] + pd.to_timedelta(steps, "D") if first is None else first + steps

    labels = {time: spell(steps), name: leads if kind == "lead" else spell(steps - leads)}
    if draw(st.booleans()):
        labels["horizon"] = draw(st.integers(1, 2))
    stores = ["north", "south"][: draw(st.integers(1, 2))]
    options = {"series": "store"} if len(stores) > 1 else {}
    parts = [forecasts(seed).assign(store=store) for seed, store in enumerate(stores)]
    right = [combine(part.assign(t=steps, cutoff=steps - leads), "y").forecast for part in parts]
    table = pd.concat([part.assign(**labels) for part in parts], ignore_index=True)
    if draw(st.booleans()):
        table = table.melt([*labels, "store", "y"], var_name="model")
    table = table[draw(st.permutations(list(table.columns)))]
    if draw(st.integers(0, 3)) == 0:
        table = table.set_index(name)
    return table, name, options, np.concatenate(right)


@settings(max_examples=30)
@given(tables_with_hidden_timing())
def test_timing_under_any_name_is_used_or_named_or_refused(drawn):
    table, name, options, right = drawn
    try:
        mix, message = combined(table, **options)
    except InputError:
        return
    for result, text in ((mix, message), combined(table, **mix.plan.options)):
        assert f"'{name}'" in text or np.array_equal(result.forecast, right)


CALENDAR = {
    "year": DATES.year,
    "quarter": DATES.quarter,
    "month": DATES.month,
    "week": DATES.isocalendar().week.to_numpy(int),
    "day": DATES.day,
    "weekday": DATES.day_of_week,
    "day_name": DATES.day_name(),
    "month_name": DATES.month_name(),
    "year_month": DATES.strftime("%Y-%m"),
}


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        {"date": DATES},
        {"date": DATES, **CALENDAR},
        {"date": DATES, "horizon": 1},
        {"date": DATES, "horizon": 3},
        {"date": DATES, "horizon": 3, "seen": DATES - pd.Timedelta(days=1)},
        {"date": DATES, "note": "first try"},
        {"unique_id": 7, "ds": DATES, "cutoff": DATES[::4].repeat(4) - pd.Timedelta(days=1)},
        {"unique_id": "H1", "ds": np.arange(ROWS) + 701, "cutoff": np.arange(ROWS) // 4 * 4 + 700},
    ],
    ids=" ".join,
)
def test_clean_tables_get_no_warning(labels, long):
    frame = forecasts().assign(**labels)
    options = {}
    if long:
        frame = frame.melt([*labels, "y"], var_name="model")
        options = {"day": "date"} if "date" in labels else {}
    assert warnings_before_and_after_pinning(frame, **options) == ("", "")


def test_whole_forecasts_are_explained_by_their_size_or_by_following_the_outcomes():
    frame = forecasts().round().assign(date=DATES)
    assert warnings_before_and_after_pinning(frame) == ("", "")
    assert combined(frame.assign(tens=frame.y // 10), columns="*")[1] == ""
    assert "'xq'" in combined(frame.assign(xq=3), columns="*")[1]


def test_a_row_counter_is_judged_before_where_and_needs_to_be_the_only_numbered_time():
    frame = pd.concat([forecasts().assign(date=DATES, store=store) for store in "ab"]).sort_values("date")
    frame = frame.reset_index(drop=True).assign(row=range(2 * ROWS))
    assert warnings_before_and_after_pinning(frame, where="store=a") == ("", "")
    assert "'row' is not used" in combined(frame.assign(row=frame.row // 2 + 1), where="store=a")[1]
    assert "'row' is not used" in combined(forecasts().assign(t=range(3, ROWS + 3), row=range(ROWS)))[1]
    quarters = 2001.1 + np.arange(ROWS) // 4 + np.arange(ROWS) % 4 / 10
    assert combined(forecasts().assign(quarter=quarters, row=range(ROWS)))[1] == ""


def test_pinned_options_settle_nothing_that_the_user_did_not():
    wide = forecasts().assign(date=DATES, xq=3)
    long = wide.melt(["date", "xq", "y"], var_name="model")
    for table, options in ((wide, {"columns": ["ets", "arima"]}), (long, {})):
        assert all("--lead xq" in message for message in warnings_before_and_after_pinning(table, **options))
        assert "--lead xq" in combined(table, **expertenv.plan_table(table, "y", **options).options)[1]
        assert warnings_before_and_after_pinning(table, ignore="xq", **options) == ("", "")
    unpinned, pinned = warnings_before_and_after_pinning(wide, index="xq")
    assert (unpinned, "--lead xq" in pinned) == ("", True)


def test_durations_and_transposed_tables_are_accounted_for():
    frame = forecasts().assign(date=DATES, xq=pd.Timedelta(days=3)).set_index("xq")
    assert all("'xq'" in message for message in warnings_before_and_after_pinning(frame))
    turned = forecasts().assign(xq=3).set_axis(DATES.astype(str)).T.rename_axis("model").reset_index()
    assert all("--lead xq" in message for message in warnings_before_and_after_pinning(turned))


def test_both_files_are_accounted_for(tmp_path):
    frame = forecasts().assign(date=DATES)
    path = tmp_path / "outcomes.csv"
    frame[["date", "y"]].to_csv(path, index=False)
    assert warnings_before_and_after_pinning(frame.drop(columns="y"), target=path) == ("", "")
    assert "--lead xq" in combined(frame.drop(columns="y").assign(xq=3), target=path)[1]
    frame[["date", "y"]].assign(xq=DATES + pd.Timedelta(days=5)).to_csv(path, index=False)
    assert all("'xq'" in text for text in warnings_before_and_after_pinning(frame.drop(columns="y"), target=path))


def test_a_refusal_that_advises_ignore_also_speaks_of_timing():
    with pytest.raises(InputError, match=r"--ignore.*how far ahead.*--delay"):
        combine(forecasts().assign(date=DATES, xq="3 Tage"), "y")


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({"ignore": "xq"}, NO_TIMING),
        ({"ignore": "xq", "batch": 4, "delay": 2}, "Outcomes arrived in batches of 4 rows and 2 rows late"),
        ({"lead": "xq"}, "at least as many steps older as its column"),
    ],
)
def test_every_result_states_its_timing(options, sentence):
    mix = combine(forecasts().assign(date=DATES, xq=3), "y", **options)
    assert sentence in str(mix)
    assert sentence in mix._repr_html_()
    assert (NO_TIMING in str(mix)) == (sentence == NO_TIMING)


def test_the_command_line_warns_and_states_the_timing(tmp_path):
    done = cli("combine", str(CASES / "days-out.csv"), "--target", "y", "--json", "--out", str(tmp_path))
    assert "--lead days_out" in done.stderr
    assert NO_TIMING in json.loads(done.stdout)["notes"]
    assert NO_TIMING in (tmp_path / "report.html").read_text()

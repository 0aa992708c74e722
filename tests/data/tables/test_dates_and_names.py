"""Dates, names and odd cells. Each table is compared with the same one written plainly, or with a stated delay."""

import csv
import sys
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from dateutil import parser

import expertenv
from expertenv.data.tables.cells.names import plain_name

CASES = Path(__file__).parent / "cases"


def combined(data, target="y", **options):
    """Combines with no warning, and checks that the plan's options give the same forecasts."""
    with warnings.catch_warnings(action="error"):
        mix = expertenv.combine(data, target=target, **options)
        pinned = expertenv.combine(data, **mix.plan.options)
    np.testing.assert_array_equal(pinned.forecast, mix.forecast)
    return mix


def forecasts(rows, **labels):
    rng = np.random.default_rng(0)
    y = 100 + rng.normal(0, 10, rows)
    return pd.DataFrame({**labels, "ets": y + rng.normal(0, 2, rows), "arima": y + rng.normal(3, 6, rows), "y": y})


def assert_delay(mix, delay):
    """The forecasts are those of `forecasts` with no labels, when each outcome arrives `delay` rows late."""
    plain = expertenv.combine(forecasts(len(mix.forecast)), target="y", delay=delay)
    np.testing.assert_allclose(mix.forecast, plain.forecast)


def rmse(mix, outcomes):
    return round(float(np.sqrt(np.mean((np.asarray(mix.forecast) - outcomes) ** 2))), 4)


def test_a_time_of_issue_in_another_zone():
    path = CASES / "issued-in-another-zone.csv"
    assert rmse(combined(path, "obs"), pd.read_csv(path).obs) == 10.0855


@pytest.mark.parametrize("name", ["issued", "forecast_time", "created"])
@pytest.mark.parametrize("zone", ["Asia/Tokyo", "UTC", "Pacific/Honolulu"])
def test_the_zone_in_which_a_time_of_issue_is_written_changes_nothing(name, zone):
    time = pd.date_range("2021-03-13", periods=40, freq="h", tz="America/Chicago")  # the clocks change on the 14th
    issued = (time - pd.Timedelta(hours=2)).tz_convert(zone)
    assert_delay(combined(forecasts(40, time=time, **{name: issued})), 2)


def test_the_earliest_time_of_issue_counts_whatever_its_zone():
    time = pd.date_range("2021-07-02", periods=30, freq="h", tz="UTC")
    early = (time - pd.Timedelta(hours=4)).tz_convert("Asia/Tokyo")
    late = (time - pd.Timedelta(hours=1)).tz_convert("America/Chicago")
    assert_delay(combined(forecasts(30, time=time, created=late, issued=early)), 4)


def test_a_forecast_time_that_is_later_only_in_utc_is_the_time_that_is_forecast():
    time = pd.date_range("2021-07-02", periods=30, freq="h", tz="Asia/Tokyo")
    later = (time + pd.Timedelta(hours=3)).tz_convert("UTC")
    assert_delay(combined(forecasts(30, time=time, forecast_time=later)), 3)


def test_every_unicode_space_is_made_plain():
    spaces = [chr(code) for code in range(sys.maxunicode + 1) if unicodedata.category(chr(code)) == "Zs"]
    assert {plain_name(f"{space}auto{space}ets\t") for space in spaces} == {"auto ets"}


def test_a_name_with_a_no_break_space_is_the_same_forecaster():
    path = CASES / "no-break-space.csv"
    outcomes = pd.read_csv(path).drop_duplicates("date").y.to_numpy()
    for data in (path, pd.read_csv(path)):
        assert rmse(combined(data), outcomes) == 2.7879
    source = expertenv.read_losses(path, target="y")
    errors = np.sqrt(((source.values - outcomes[:, None]) ** 2).mean(axis=0))
    assert (len(errors), source.names[errors.argmin()], errors.min().round(4)) == (3, "auto ets", 1.9905)


@pytest.mark.parametrize(("written", "given"), [("\u00a0", " "), (" ", "\u202f"), ("\u3000", "\u00a0")])
def test_spaces_in_headers_cells_and_options(written, given, tmp_path):
    stores = [f"New{written}York", "New York"] * 10 + ["Bath"] * 5 + [f"All{written}stores"]
    frame = forecasts(26, store=stores).rename(columns={"ets": f"auto{written}ets", "y": f"true{written}load"})
    frame.to_csv(tmp_path / "t.csv", index=False)
    for data in (frame, tmp_path / "t.csv"):
        options = {"target": f"true{given}load", "columns": [f"auto{given}*", "arima"]}
        source = expertenv.read_losses(data, where={"store": f"New{given}York"}, **options)
        assert (source.names, source.horizon) == (["auto ets", "arima"], 20)
        mix = combined(data, series="store", skip_labels=f"All{given}stores", **options)
        assert "2 series" in mix.description


def test_months_written_as_their_first_day():
    path = CASES / "month-as-its-first-day.csv"
    mix = combined(path)
    assert rmse(mix, pd.read_csv(path).y) == 2.7153
    assert mix.forecast.index[0][0] == "2030-01-01"


@pytest.mark.parametrize("step", ["MS", "QS", "QS-FEB", "YS"])
@pytest.mark.parametrize(
    ("role", "periods_back", "days_later", "delay"),
    [
        ("issued", 1, 16, 1),  # the period before has not ended
        ("issued", 1, 0, 1),
        ("issued", 0, 0, 0),
        ("issued", 0, 16, 0),
        ("cutoff", 1, 0, 0),  # the first day stands for the period
        ("cutoff", 3, 0, 2),
        ("cutoff", 1, 16, 1),
        ("cutoff", 0, -1, 0),  # the last day of the period before
    ],
)
def test_a_period_is_known_when_it_has_ended(step, role, periods_back, days_later, delay):
    starts = pd.date_range("2001-01-01", periods=16, freq=step)
    made = starts.shift(-periods_back) + pd.Timedelta(days=days_later)
    assert_delay(combined(forecasts(16, date=starts, **{role: made})), delay)


def test_a_cutoff_at_the_first_month_does_not_reveal_its_quarter():
    starts = pd.date_range("2001-01-01", periods=16, freq="QS")
    assert_delay(combined(forecasts(16, date=starts, cutoff=starts - pd.DateOffset(months=2))), 1)


def test_beside_daily_rows_a_cutoff_on_the_first_is_a_day():
    days = pd.date_range("2024-01-02", periods=58)
    frame = forecasts(58, date=days, cutoff=np.where(days < "2024-02-02", "2024-01-01", "2024-02-01"))
    changed = frame.assign(y=frame.y.mask(days > "2024-02-01", frame.arima))
    np.testing.assert_array_equal(combined(changed).forecast, combined(frame).forecast)


@pytest.mark.parametrize(
    ("dates", "dayfirst", "named"),
    [
        (["11/01/2024", "12/01/2024", "13/01/2024", "14/01/2024"], False, "13/01/2024"),
        (["01/11/24", "01/12/24", "01/13/24", "01/14/24"], True, "01/13/24"),
        (["30/01/2024", "31/01/2024", "02/29/2024", "01/03/2024"], None, "02/29/2024"),
        (["31.01.2024 10:00", "02.28.2024 10:00", "02.29.2024 10:00", "03.01.2024 10:00"], None, "31.01.2024"),
        (["2024-11-01", "2024-12-01", "2024-13-01", "2024-14-01"], None, "2024-13-01"),
    ],
)
def test_a_column_has_one_order_of_day_and_month(dates, dayfirst, named):
    frame = forecasts(4, date=dates)
    with pytest.raises(expertenv.InputError, match=f"column 'date' holds '{named}.*one order"):
        expertenv.combine(frame, target="y", dayfirst=dayfirst)
    with pytest.raises(expertenv.InputError, match=f"holds '{named}"):
        expertenv.read_series(frame[["date", "y"]], dayfirst=dayfirst)


@pytest.mark.parametrize("first", [0, 1])
def test_the_order_holds_among_dates_that_start_with_the_year(first):
    days = pd.date_range("2024-02-01", periods=20)
    dates = np.where(np.arange(20) % 2 == first, days.strftime("%Y-%m-%d"), days.strftime("%d/%m/%Y"))
    assert expertenv.read_series(forecasts(20, date=dates)[["date", "y"]]).times.tolist() == days.tolist()


def test_two_columns_may_differ_in_their_order():
    days = pd.date_range("2024-02-01", periods=20)
    frame = forecasts(20, date=days.strftime("%d/%m/%Y"), issued=days.shift(-2).strftime("%m/%d/%Y"))
    assert_delay(combined(frame), 2)


@pytest.mark.parametrize("this_year", [1999, 2026, 2080])
@pytest.mark.parametrize(
    "spelling", ["%d/%m/%y", "%d.%m.%y %H:%M", "%d-%b-%y", "%d%b%y", "%a, %d %B %y", "%b %d, %y", "%b-%y", "%y-%m-%d"]
)
def test_two_digit_years_do_not_depend_on_today(spelling, this_year, monkeypatch):
    # dateutil reads the clock when a parser is made, and pandas uses the parser that dateutil makes on import.
    monkeypatch.setattr(parser.DEFAULTPARSER.info, "_year", this_year)
    monkeypatch.setattr(parser.DEFAULTPARSER.info, "_century", this_year // 100 * 100)
    assert pd.to_datetime("01/02/70", format="mixed").year == (1970 if this_year == 1999 else 2070)
    for first, last in (("1970", "1989-12"), ("1955", "2024-12")):
        months = pd.date_range(first, last, freq="MS")
        frame = forecasts(len(months), date=months.strftime(spelling))
        assert expertenv.read_series(frame[["date", "y"]], dayfirst=True).times.tolist() == months.tolist()
        assert_delay(expertenv.combine(frame, target="y"), 0)


@pytest.mark.parametrize("decimal", [None, ","])
@pytest.mark.parametrize("number", [1.234, 0.5])
def test_a_numeric_cell_is_never_parsed_as_text(number, decimal, tmp_path):
    rows = [[number, 2.125], [3.375, "1,5"], [4, 1.001]]
    book = openpyxl.Workbook()
    for row in [["A title"], ["ets", "arima"], *rows]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    for data in (tmp_path / "t.xlsx", pd.DataFrame(rows, columns=["ets", "arima"])):
        source = expertenv.read_losses(data, scale=8, decimal=decimal)
        for read in (source, expertenv.read_losses(data, **source.plan.options)):
            assert (8 * read.values).tolist() == [[number, 2.125], [3.375, 1.5], [4, 1.001]]


def test_thousands_in_a_text_cell_beside_fractions():
    series = expertenv.read_series(pd.DataFrame({"load": [1200.5, "1,234", 1190.25]}))
    assert series.values.tolist() == [1200.5, 1234, 1190.25]
    assert "thousands marks (see --decimal)" in series.description


def test_a_npy_file_may_be_overwritten_after_it_was_read(tmp_path):
    values = np.random.default_rng(0).random((500, 20))
    np.save(tmp_path / "t.npy", values)
    source = expertenv.read_losses(tmp_path / "t.npy")
    for other in (1 - values, values[:2]):  # the first fails the test where the second would kill the process
        np.save(tmp_path / "t.npy", other)
        np.testing.assert_array_equal(source.values, values)


@pytest.mark.parametrize("note", ["x" * 150_000, "a line, of text\n" * 10_000], ids=["one line", "many lines"])
def test_a_very_long_cell(note, read):
    limit = csv.field_size_limit()
    frame = pd.DataFrame({"ets": [0.1, 0.2, 0.4], "arima": [0.5, 0.7, 0.6], "note": ["short", note, "short"]})
    assert read(frame, ignore="note").values.tolist() == [[0.1, 0.5], [0.2, 0.7], [0.4, 0.6]]
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("rows", [3, 20_000])
def test_an_open_quote_does_not_swallow_the_rest_of_a_file(rows, read):
    with pytest.raises(expertenv.InputError, match="Line 202 opens a quote"):
        read("ets,arima,note\n" + "0.1,0.2,ok\n" * 200 + '0.3,0.4,"oops\n' + "0.5,0.6,ok\n" * rows, ignore="note")


@pytest.mark.parametrize("cell", [[0.5, 1.5], b"\xff\xfe", {"lag": 1}])
def test_a_column_of_lists_or_bytes(cell, tmp_path):
    table = pa.table(forecasts(12)).append_column("extra", pa.array([cell] * 11 + [None]))
    pq.write_table(table, tmp_path / "t.parquet")
    for data in (tmp_path / "t.parquet", table, table.to_pandas()):
        assert_delay(combined(data, ignore="extra"), 0)
        assert expertenv.read_losses(data, target="y").names == ["ets", "arima"]

"""Dates, names and odd cells. Each table is compared with the same one written plainly, or with a stated delay."""

import sys
import unicodedata
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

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

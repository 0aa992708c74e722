"""Columns of timing with gaps, in decimal periods, or in a smaller unit than the rows."""

import numpy as np
import pandas as pd
import pytest

from expertenv import TableWarning, combine

ROWS = 40
QUARTERS = pd.period_range("2005Q1", periods=ROWS, freq="Q")


def forecasts(**columns):
    values = np.random.default_rng(0).normal(100, 9, (ROWS, 3))
    return pd.DataFrame(columns).join(pd.DataFrame(values, columns=["A", "B", "y"]))


def first_row_that_learns(table, row, **options):
    changed = table.copy()
    changed.loc[row, "y"] += 50
    before, after = (combine(one, "y", **options).forecast.to_numpy() for one in (table, changed))
    return np.flatnonzero(before != after)[0]


def doubts(table, **options):
    with pytest.warns(TableWarning) as caught:
        mix = combine(table, **options)
    return mix, " ".join(str(warning.message) for warning in caught)


def test_a_cutoff_written_as_a_month_is_not_stretched_to_its_quarter():
    # Each forecast saw only the first month of the quarter before it.
    table = forecasts(date=QUARTERS.start_time, cutoff=(QUARTERS - 1).start_time.strftime("%Y-%m"))
    assert first_row_that_learns(table, 20) == 22


def test_first_days_that_are_not_all_quarters_stand_for_months():
    cutoffs = pd.Series((QUARTERS - 1).start_time)
    assert first_row_that_learns(forecasts(date=QUARTERS.start_time, cutoff=cutoffs), 20) == 21
    cutoffs[5] += pd.DateOffset(months=1)
    assert first_row_that_learns(forecasts(date=QUARTERS.start_time, cutoff=cutoffs), 20) == 22


@pytest.mark.filterwarnings("ignore::expertenv.NoForecastWarning")
def test_a_lead_that_is_blank_on_a_row_without_forecasts_is_doubted_also_when_pinned():
    table = forecasts(date=pd.date_range("2024-01-01", periods=ROWS), zork=3.0)
    table.loc[0, ["zork", "A", "B"]] = np.nan
    mix, said = doubts(table, target="y")
    assert "--lead zork" in said
    assert "--ignore zork" not in said
    assert "--lead zork" in doubts(table, **mix.plan.options)[1]


def test_quarters_written_as_decimals_are_doubted_also_when_pinned():
    table = forecasts(quarter=QUARTERS.year + QUARTERS.quarter / 10, zork=QUARTERS.year - 1 + QUARTERS.quarter / 10)
    mix, said = doubts(table, target="y")
    assert "--issued zork" in said
    assert "--ignore zork" not in said
    assert "--issued zork" in doubts(table, **mix.plan.options)[1]


def test_a_forecaster_of_small_whole_numbers_with_gaps_is_not_doubted():
    table = forecasts(date=pd.date_range("2024-01-01", periods=ROWS))
    table["C"] = np.where(np.arange(ROWS) % 3, np.random.default_rng(1).integers(5, 30, ROWS), np.nan)
    assert combine(table, "y").plan.doubts == []

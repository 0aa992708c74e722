"""Data that would give plausible but wrong numbers if it were read the obvious way."""

import numpy as np
import pandas as pd
import pytest

import expertenv

VALUES = np.random.default_rng(0).random(36)


@pytest.mark.parametrize(("step", "spelling"), [("MS", "%b-%y"), ("D", "%b %d")])
@pytest.mark.parametrize("order", [1, -1])
def test_a_month_and_two_digits(step, spelling, order, tmp_path):
    times = pd.date_range("2015-01-01", periods=36, freq=step).strftime(spelling)
    pd.DataFrame({"month": times, "load": VALUES})[::order].to_csv(tmp_path / "s.csv", index=False)
    np.testing.assert_allclose(expertenv.read_series(tmp_path / "s.csv").values, VALUES)


def test_months_in_no_order_are_ambiguous(tmp_path):
    (tmp_path / "s.csv").write_text("month,load\nFeb-15,1.5\nMar-16,2.5\nJan-15,3.5\n")
    with pytest.raises(expertenv.InputError, match="a year or a day"):
        expertenv.read_series(tmp_path / "s.csv")


def test_a_pandas_series_must_be_in_even_order():
    series = pd.Series(VALUES, pd.date_range("2015-01-01", periods=36))
    assert expertenv.LaggedForecasters(series, lags=1, seasons=1).horizon == 34
    for spoilt in (series[::-1], series.drop(series.index[5])):
        with pytest.raises(expertenv.InputError, match="out of order"):
            expertenv.LaggedForecasters(spoilt, lags=1, seasons=1)


def test_the_outcome_may_not_compete(tmp_path):
    frame = pd.DataFrame({"a": VALUES + 1, "load": VALUES})
    frame.to_csv(tmp_path / "f.csv"), frame["load"].to_csv(tmp_path / "y.csv")
    with pytest.raises(expertenv.InputError, match="--ignore"):
        expertenv.read_losses(tmp_path / "f.csv", target=tmp_path / "y.csv")
    with pytest.raises(expertenv.InputError, match="among the forecasts"):
        expertenv.Forecasts(frame, frame["load"])


def test_a_shuffled_index_is_matched_by_label(tmp_path):
    frame = pd.DataFrame({"a": VALUES + 1, "b": VALUES + 2, "load": VALUES})
    frame[["a", "b"]].sample(frac=1, random_state=0).to_csv(tmp_path / "f.csv")
    frame["load"].to_csv(tmp_path / "y.csv")
    source = expertenv.read_losses(tmp_path / "f.csv", target=tmp_path / "y.csv")
    np.testing.assert_allclose(source.values[:, 0] - source.outcomes, 1)


def test_several_series_are_not_averaged_away(tmp_path):
    times = pd.date_range("2015-01-01", periods=18).repeat(2)
    pd.DataFrame({"time": times, "zone": ["n", "s"] * 18, "load": VALUES}).to_csv(tmp_path / "s.csv", index=False)
    with pytest.raises(expertenv.InputError, match="several series"):
        expertenv.read_series(tmp_path / "s.csv")

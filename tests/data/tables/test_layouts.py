"""Bounds that equal their value, second outcomes, dated headers, and options that are given more than once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import expertenv

RUNS = {"fox - loss": 3.79, "owl - loss": 3.598}
"""The sums of these columns of bounds-equal-to-the-value.csv."""


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "cases")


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
    assert round(mix.summary().rmse["combined"], 4) == 1.8859

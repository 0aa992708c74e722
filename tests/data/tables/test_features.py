"""Columns that describe the day, or that score a forecast, do not compete."""

import numpy as np
import pandas as pd
import pytest

import expertenv

RNG = np.random.default_rng(0)
SOLD = RNG.integers(100, 160, 20)
FRAME = pd.DataFrame({"sold": SOLD, **{name: (SOLD + RNG.normal(0, 6, 20)).round(1) for name in ("ash", "elm")}})
GAP = (FRAME["ash"] - SOLD).round(1)
FLAG = RNG.integers(0, 2, 20)
LOSSES = pd.DataFrame(RNG.random((20, 2)).round(3), columns=["ash", "elm"])


@pytest.mark.parametrize(
    ("name", "values"),
    [("ash_err", GAP), ("residual", -GAP), ("Fehler", abs(GAP)), ("APE", (100 * abs(GAP) / SOLD).round(2))],
)
def test_a_named_error_is_left_out(read, name, values):
    source = read(FRAME.assign(**{name: values}), target="sold")
    assert source.names == ["ash", "elm"]
    assert f"left out column {name!r} as the error of a forecast" in source.description


@pytest.mark.parametrize(
    ("name", "values"),
    [("virhe", GAP), ("observed", SOLD), ("pyhä", FLAG), ("h", 1), ("lat", 52.1), ("ash_upper", FRAME["ash"] + 9)],
)
def test_another_column_is_asked_about(read, name, values):
    frame, question = FRAME.assign(**{name: values}), f"Column {name!r} may be .* --ignore"
    if name in ("virhe", "observed"):  # made from the outcomes, so no reading is safe
        with pytest.raises(expertenv.InputError, match=question):
            read(frame, target="sold")
    else:
        with pytest.warns(expertenv.TableWarning, match=question):
            assert read(frame, target="sold").names == ["ash", "elm", name]
    assert read(frame, target="sold", ignore=name).names == ["ash", "elm"]
    assert read(frame, target="sold", columns="*").names == ["ash", "elm", name]


@pytest.mark.parametrize(
    "more",
    [{"zero": 0}, {"xgb_mae": SOLD + 2}, {"c50": 50, "c125": 125, "c200": 200}, {"elm_upper": 130}],
)
def test_plain_forecasters_stay(read, more):
    assert read(FRAME.assign(**more), target="sold").names == ["ash", "elm", *more]


def test_a_perfect_forecaster_stays_with_a_warning(read):
    with pytest.warns(expertenv.TableWarning, match="--ignore perfect"):
        assert read(FRAME.assign(perfect=SOLD), target="sold").names == ["ash", "elm", "perfect"]


def test_a_flag_among_losses(read):
    with pytest.warns(expertenv.TableWarning, match="'converged' may be a flag"):
        read(LOSSES.assign(converged=FLAG == 1))
    assert read(LOSSES.assign(majority=FLAG)).names == ["ash", "elm", "majority"]


@pytest.mark.parametrize("names", [["MAE", "R2"], ["svm_error", "svm_f1"]])
def test_a_measure_with_a_digit_in_its_name(read, names):
    with pytest.warns(expertenv.TableWarning, match=f"--ignore {names[1]}"):
        read(LOSSES.set_axis(names, axis=1))
    assert read(LOSSES.set_axis(["f1", "r2"], axis=1)).names == ["f1", "r2"]


def test_minus_nine_may_mark_a_missing_value(read):
    frame = LOSSES.copy()
    frame.loc[3, "elm"] = -9
    with pytest.raises(expertenv.InputError, match="--na=-9 "):
        read(frame, scale="range")
    assert read(frame.where(frame < 0, frame * 30), scale="range").horizon == 20

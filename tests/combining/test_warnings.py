"""When `combine` warns of a gross error, and of a forecast that is not its quantile."""

import numpy as np
import pandas as pd
import pytest
from forecast_tables import live_forecasts
from helpers import TESTS

from expertenv import Combiner, Forecasts, GrossErrorWarning, QuantileWarning, combine

AGREEING = TESTS / "data/tables/cases/forecasts-that-agree.csv"


@pytest.mark.parametrize("rule", ["mlpol", "boa", "blend"])
def test_forecasts_that_agree_up_to_rounding_give_no_warning(rule):
    mix = combine(AGREEING, "y", rule)  # any warning is an error here
    assert combine(AGREEING, agent=rule, **mix.plan.options).forecast.equals(mix.forecast)
    frame = pd.read_csv(AGREEING)
    np.testing.assert_allclose(mix.forecast[:11], frame.ets[:11])
    frame.loc[:10, "arima"] = frame.ets[:11].astype(np.float32).astype(float)
    assert not any("times the usual" in note for note in combine(frame, "y", rule).notes())


def test_a_gross_error_after_such_rows_is_still_named():
    frame = pd.read_csv(AGREEING)
    frame.loc[13, ["ets", "arima", "theta"]] = [110.7, 100_100, 118.6]
    with pytest.warns(GrossErrorWarning, match="In row 13, .* 'arima'"):
        combine(frame, "y")
    with pytest.warns(GrossErrorWarning, match="'arima'") as caught:
        live_forecasts(Combiner(), frame)
    assert len(caught) == 1


def pinball(quantile, below, above, equal=0):
    """Both forecasts are 10, so the mix is 10. The last row has no outcome."""
    outcomes = [9] * below + [11] * above + [10] * equal + [np.nan]
    return combine(pd.DataFrame({"a": 10.0, "b": 10.0, "y": outcomes}), "y", loss="pinball", quantile=quantile)


@pytest.mark.parametrize(
    ("quantile", "below", "above", "share"),
    [(0.95, 470, 530, "47.0%"), (0.05, 470, 530, "47.0%"), (0.95, 0, 4, "0.0%"), (0.5, 700, 300, "70.0%")],
)
def test_a_share_far_from_the_quantile_is_a_warning_and_a_note(quantile, below, above, share):
    with pytest.warns(QuantileWarning, match=f"^{share} of the outcomes are below .* far from") as caught:
        mix = pinball(quantile, below, above)
    assert [one.filename for one in caught] == [__file__]
    assert str(caught[0].message) in repr(mix)


@pytest.mark.parametrize(
    ("counts", "note"),
    [
        ((0.95, 9300, 700), "93.0% of the outcomes are below the combined forecast. The quantile asks for 95%."),
        ((0.95, 7, 3), "70.0% of the outcomes"),  # 3 or more of 10 has a chance of 7%, if each has one of 10%
        ((0.99, 1000, 0), "100.0% of the outcomes"),
        ((0.5, 0, 200, 800), "0.0% of the outcomes are below the combined forecast, and 80.0% equal it."),
    ],
)
def test_a_near_share_chance_and_ties_give_only_the_note(counts, note):
    assert any(line.startswith(note) for line in pinball(*counts).notes())


def test_other_losses_have_no_such_note():
    assert "below" not in repr(combine(Forecasts([[9, 11]] * 40, outcomes=[12] * 40), loss="absolute"))

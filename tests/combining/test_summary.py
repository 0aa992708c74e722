import json

import numpy as np
import pandas as pd
import pytest
from forecast_tables import table
from helpers import cli, refusal

import expertenv
from expertenv import combine
from expertenv.combining import best_mix, weight_log

pytestmark = pytest.mark.filterwarnings("ignore::expertenv.NoForecastWarning")

LOSSES = {
    "squared": lambda f, y: (f - y) ** 2,
    "absolute": lambda f, y: abs(f - y),
    "percentage": lambda f, y: abs(f - y) / abs(y),
    "pinball": lambda f, y: np.maximum(0.8 * (y - f), 0.2 * (f - y)),
    "log": lambda f, y: -y * np.log(f) - (1 - y) * np.log(1 - f),
}


@pytest.mark.filterwarnings("ignore::expertenv.QuantileWarning")  # these are point forecasts
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("seed", range(3))
def test_the_comparators_against_a_search(loss, seed):
    frame = table(n=3, seed=seed, chances=loss == "log") * (1 if loss == "log" else 10.0 ** (6 * seed - 6))
    mix = combine(frame, "y", loss=loss, quantile=0.8 if loss == "pinball" else None)
    forecasts, outcomes, summary = frame.to_numpy()[:, :3], frame.to_numpy()[:, 3:], mix.summary()
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    searched, singles = (LOSSES[loss](each, outcomes).mean(axis=0) for each in (forecasts @ grid.T, forecasts))
    assert list(summary) == ["mae", "rmse", loss]
    assert searched.min() * 0.998 < summary[loss]["best fixed mix"] <= searched.min() * (1 + 1e-7)
    assert (summary[loss]["best single"], mix.best_single()) == (pytest.approx(singles.min()), f"f{singles.argmin()}")
    for name, own in {"mean": forecasts.mean(axis=1), "combined": mix.forecast}.items():
        errors = own - frame.y
        expected = [abs(errors).mean(), (errors**2).mean() ** 0.5, LOSSES[loss](own, frame.y).mean()]
        assert summary.loc[name].tolist() == pytest.approx(expected)


def test_the_bests_are_among_those_present_on_every_scored_row():
    frame = table(n=3)
    frame["f0"] = frame.y + 0.01
    frame.loc[5, ["f0", "y"]] = np.nan
    assert combine(frame, "y").best_single() == "f0"
    frame.loc[6, "f0"] = np.nan
    assert list(combine(frame, "y").best_fixed_mix().index) == ["f1", "f2"]
    frame.loc[7, ["f1", "f2"]] = np.nan
    mix = combine(frame, "y")
    assert mix.summary().mae.isna().tolist() == [False, True, False, True]
    assert mix.summary().mae["mean"] == pytest.approx((frame.iloc[:, :3].mean(axis=1) - frame.y).abs().mean())
    assert "No forecaster is present on every scored row" in repr(mix)


def test_limits_are_stated(monkeypatch):
    whole = combine(table(), "y")
    monkeypatch.setattr(best_mix, "MAX_FORECASTERS", 6)
    monkeypatch.setattr(weight_log, "MAX_WEIGHTS", 200)
    mix = combine(table(), "y")
    assert mix.summary().mae.isna().tolist() == [False, False, False, True]
    assert mix.weights.equals(whole.weights.iloc[::3])
    assert all(text in repr(mix) for text in ("too large to solve for", "one row in 3"))


@pytest.mark.parametrize("columns", [["y"], ["f0", "f1"]], ids=["no outcome", "no forecast"])
@pytest.mark.parametrize("rule", ["mlpol", "blend"])
def test_a_report_with_nothing_to_score(columns, rule, tmp_path):
    mix = combine(table(5, n=2).assign(**dict.fromkeys(columns, np.nan)), "y", rule)
    assert mix.summary().isna().all(axis=None)
    assert "over the 0 rows" in mix.report(tmp_path).read_text()
    assert len(mix.weights) == 5


def test_the_figure_shows_the_weights_and_the_loss_against_the_best():
    frame = table(n=3)
    mix = combine(frame, "y")
    upper, lower = mix.plot().axes
    assert {text.get_text() for text in upper.get_legend().get_texts()} == {"f0", "f1", "f2"}
    expected = ((mix.forecast - frame.y) ** 2 - (frame[mix.best_single()] - frame.y) ** 2).cumsum()
    np.testing.assert_allclose(lower.lines[0].get_ydata(), expected)


@pytest.mark.parametrize("rule", ["mlpol", "blend"])
def test_the_command_keeps_labels_and_text(rule, tmp_path):
    frame = table(20, n=3).rename(columns={"f0": "=1+1", "f1": r"<b>$\bad{$", "f2": "\x1b[2J"}) - 100
    frame.insert(0, "shop", ["@a", "007"] * 10)
    frame.to_csv(tmp_path / "t.csv", index=False)
    done = cli("combine", tmp_path / "t.csv", "--target", "y", "--series", "shop", "--agent", rule, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    mix, written = combine(frame, "y", rule, series="shop"), pd.read_csv(tmp_path / "forecast.csv", dtype={"shop": str})
    assert written.shop.tolist() == ["'@a", "007"] * 10
    np.testing.assert_allclose(written.forecast, mix.forecast)
    text, page = (tmp_path / "weights.csv").read_text(), (tmp_path / "report.html").read_text()
    assert ",'=1+1" in text
    assert "\x1b" not in text + page + done.stdout
    assert "<b>" not in page
    written = pd.read_csv(tmp_path / "weights.csv").select_dtypes(float).to_numpy()
    np.testing.assert_allclose(np.sort(written[written > 0]), np.sort((own := mix.weights.to_numpy())[own > 0]))


def test_the_command_on_a_series_and_its_refusals(tmp_path):
    table(60).y.rename_axis("step").to_csv(file := tmp_path / "forecast.csv")
    arguments = ["combine", file, "--lagged", "--lags", 2, "--seasons", 3]
    printed = json.loads(cli(*arguments, "--json").stdout)
    mix = combine(expertenv.LaggedForecasters(table(60).y, lags=2, seasons=3))
    assert (printed["ahead"], printed["summary"]["mean"]["mae"]) == pytest.approx(
        (mix.ahead, mix.summary().mae["mean"])
    )
    assert "replace the data" in refusal(cli(*arguments, "--out", tmp_path))
    assert "later value" in refusal(cli(*arguments, "--gaps", "interpolate"))

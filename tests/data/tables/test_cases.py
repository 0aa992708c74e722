"""Small made-up tables in the shapes of published ones. The figures were worked out from the files' cells."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cli
from scipy.io import arff

import expertenv

CASES = Path(__file__).parent / "cases"


def inspect(command):
    return cli("inspect", *shlex.split(command), "--json")


def figures(command):
    done = inspect(command)
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr
    experts = json.loads(done.stdout)["experts"]
    return {expert["name"]: round(expert.get("mae") or expert["loss"], 4) for expert in experts}


@pytest.fixture(autouse=True)
def among_the_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.mark.parametrize(
    ("command", "right"),
    [
        ("quarters.csv --target actual", {"bank": 0.1333, "survey": 0.2333, "naive": 0.2167}),
        ("models-in-rows.csv", {"tree": 0.63, "forest": 0.31, "bayes": 0.75}),
        ("mean-column.csv", {"tree": 0.63, "forest": 0.3, "bayes": 0.75}),
        ("plus-minus.csv --scale 100 --higher-is-better", {"tree": 0.475, "forest": 0.279}),
        ("mean-bracket-sd.csv --scale 100 --higher-is-better", {"forest": 0.55, "tree": 0.745}),
        ("chart-bands.csv", {"blue - loss": 0.9, "red - loss": 1.2}),
        ("chart-steps.csv --scale range", {"red - loss": 0.75, "blue - loss": 2.25}),
        ("two-keys.csv --where horizon=1 --day season --day week", {"alpha": 0.6, "beta": 0.9}),
        ("folds.csv --day task_id --expert learner --value err --repeats mean", {"forest": 0.54, "tree": 0.67}),
        ("mixed-metrics.csv --columns *_error", {"svm_error": 0.38, "knn_error": 0.68}),
    ],
)
def test_it_is_read(command, right):
    assert figures(command) == right


@pytest.mark.parametrize(
    ("command", "named", "advice", "right"),
    [
        ("serial-dates.csv --target sales", ["'posted'"], ["--index posted"], {"ets": 3.6, "arima": 5.6}),
        ("serial-dates.csv --target sales", ["'posted'"], ["--ignore posted"], {"ets": 3.6, "arima": 5.6}),
        ("backtest.csv --target y", ["2 series", "'unique_id'"], ["--where unique_id=1"], {"ETS": 1.3333, "Naive": 3}),
        ("folds.csv", ["'rep'"], ["--repeats mean"], {"forest": 0.54, "tree": 0.67}),
        ("folds.csv --scale range", ["'rep'"], ["--repeats mean"], {"forest": 1.4444, "tree": 1.9259}),
        (
            "two-keys.csv",
            ["'season'", "'horizon'"],
            ["--where horizon=1", "--day season --day week"],
            {"alpha": 0.6, "beta": 0.9},
        ),
        (
            "sentinel.csv --scale range",
            ["Line 3, column 'east'"],
            ["--na=-999", "--missing drop-days"],
            {"south": 0.2, "north": 1.6, "east": 2.4},
        ),
        (
            "mixed-metrics.csv --scale range",
            ["'svm_seconds'", "--columns"],
            ["--ignore svm_seconds --ignore knn_seconds"],
            {"svm_error": 1.0625, "knn_error": 2},
        ),
        (
            "store-forecasts.csv --target store-outcomes.csv",
            ["w01"],
            ["--missing drop-days"],
            {"ets": 1, "arima": 2.6667},
        ),
    ],
)
def test_it_asks_and_its_advice_works(command, named, advice, right):
    question = inspect(command).stderr
    question = question[re.search("Error: |Warning: ", question).start() :]
    assert [part for part in named + advice if part not in question] == []
    assert figures(" ".join([command, *advice])) == right


def test_the_scale_comes_from_the_forecasters_alone():
    assert expertenv.read_losses("quarters.csv", target="actual").scale == pytest.approx(0.6)


def test_the_description_says_what_was_left_out():
    assert "left out column 'Mean' as the mean of the others" in expertenv.read_losses("mean-column.csv").description


def test_among_forecasts_a_mean_competes():
    source = expertenv.read_losses(pd.read_csv("mean-column.csv").assign(y=[0.05, 0.04, 0.1, 0.3]), target="y")
    assert source.names == ["tree", "forest", "bayes", "Mean"]


def test_a_spread_may_follow_a_sign(read, totals):
    for sign in (" ± ", "±", " +/- "):
        text = re.sub(r"\((.*?)\)", sign + r"\1", Path("plus-minus.csv").read_text())
        for content in (text, text.encode("cp1252"), text.replace(",", ";").replace(".", ",")):
            assert totals(read(content, scale=100, higher_is_better=True)) == {"tree": 0.475, "forest": 0.279}


@pytest.mark.parametrize(
    ("file", "name", "advice"),
    [
        ("scores.arff", "ARFF", lambda path: pd.DataFrame(arff.loadarff(path)[0])),
        ("scores.json", "JSON", pd.read_json),
    ],
)
def test_other_formats_are_named(file, name, advice, totals):
    with pytest.raises(expertenv.InputError, match=f"This is {name}.*DataFrame"):
        expertenv.read_losses(file)
    assert totals(expertenv.read_losses(advice(file))) == {"tree": 0.31, "forest": 0.1}


def test_a_draw_is_scored_by_cross_entropy():
    source = expertenv.read_losses("drawn-games.csv", target="result", loss="log")
    means = source.losses(0, range(4), np.arange(2)).mean(axis=0) * source.scale
    assert means.round(4).tolist() == [0.3330, 0.5577]

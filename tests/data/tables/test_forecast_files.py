import json

import pytest
from helpers import cli, python

import expertenv

WIDE = "date,a,load,b\n2024-01-01,11,10,6\n2024-01-02,17,20,24\n"
FORECASTS = "date,a,b\n2024-01-01,11,6\n2024-01-02,17,24\n"
LONG = "day,model,forecast,load\n2,a,17,20\n2,b,24,20\n1,a,11,10\n1,b,6,10\n"


@pytest.fixture
def write(tmp_path):
    def write(content, name="f.csv"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("content", "outcomes"),
    [
        (WIDE, None),
        (WIDE.upper(), None),
        (LONG, None),
        ("day,model,value\n1,a,11\n1,b,6\n1,load,10\n2,a,17\n2,b,24\n2,load,20\n", None),
        ("model,mon,tue\na,11,17\nload,10,20\nb,6,24\n", None),
        (FORECASTS, "x\n10\n20\n"),
        (FORECASTS, "10\n20\n"),
        (FORECASTS, "when;y\n13.01.2024;99\n02.01.2024;20\n01.01.2024;10\n"),
    ],
)
def test_the_target_is_a_column_an_expert_or_a_file(write, content, outcomes):
    source = expertenv.read_losses(write(content), target=write(outcomes, "y.csv") if outcomes else "load")
    assert (source.values.tolist(), source.outcomes.tolist()) == ([[11, 6], [17, 24]], [10, 20])
    assert "absolute loss / 4 (the largest" in source.description


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (WIDE, {"target": "lode"}, "Did you mean 'load'"),
        (WIDE, {"loss": "squared"}, "--target"),
        (WIDE, {"target": "load", "loss": "log"}, "Line 2, column 'a' holds 11.*probability"),
        (WIDE.replace(",20,", ",0,"), {"target": "load", "loss": "percentage"}, "Line 3, column 'load' holds 0"),
        (WIDE.replace(",20,", ",,"), {"target": "load", "missing": 0}, "no outcome.*drop-days"),
        (LONG.replace("24,20", "24,21"), {"target": "load"}, "one outcome"),
        (WIDE, {"seperator": ";"}, "Did you mean 'separator'"),
    ],
)
def test_bad_forecast_files(write, content, options, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.read_losses(write(content), **options)


@pytest.mark.parametrize(
    ("outcomes", "message"),
    [("y\n1\n", "2 days of forecasts and 1"), ("d,y\n2024-01-01,1\n2024-01-03,1\n", "outcome of 2024-01-02")],
)
def test_outcomes_must_match_the_days(write, outcomes, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.read_losses(write(FORECASTS), target=write(outcomes, "y.csv"))


def test_classes_may_be_words(write):
    source = expertenv.read_losses(write("a,b,y\ncat,fox,cat\ncat,dog,dog\n"), target="y", loss="zero-one")
    assert source.losses(0, range(2), [0, 1]).tolist() == [[0, 1], [1, 0]]


HOURS = "time,mw\n2024-01-01 04:00,9\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n2024-01-01 01:00,4\n2024-01-01 05:00,0\n"


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (HOURS, {}, [1, 3, 5, 7, 9, 0]),
        (HOURS, {"gaps": "previous"}, [1, 3, 3, 3, 9, 0]),
        (HOURS, {"gaps": "close"}, [1, 3, 9, 0]),
        ("month,x\n2024-01-31,1\n2024-02-29,2\n2024-04-30,6\n2024-05-31,0\n", {}, [1, 2, 4, 6, 0]),
        ("date,x\n20240130,1\n20240131,2\n20240202,6\n", {}, [1, 2, 4, 6]),
        ("t,x\n2024-03-31T01:00+01:00,1\n2024-03-31T03:00+02:00,5\n2024-03-31T04:00+02:00,2\n", {}, [1, 5, 2]),
        ("d,x\n02/01/2024,5\n01/01/2024,1\n03/01/2024,2\n", {"dayfirst": True}, [1, 5, 2]),
        ("step,x,y\n0,1,0\n1,2,0\n2,,0\n3,8,0\n", {"value": "x", "missing": "drop-days"}, [1, 2, 5, 8]),
        ("t,x\n10,1\n20,2\n40,6\n", {}, [1, 2, 4, 6]),
        ("5\n3\n4\n", {}, [5, 3, 4]),
    ],
)
def test_a_series_is_sorted_merged_and_filled(write, content, options, values):
    assert expertenv.read_series(write(content), **options).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("d,x\n02/01/2024,5\n01/01/2024,1\n", "--day-first"),
        (HOURS + "2024-01-01 05:20,1\n", "off those steps"),
        (HOURS + "2042-01-01 05:00,1\n", "are absent"),
        (HOURS + "soon,1\n", "Line 7, column 'time' holds 'soon'"),
        (WIDE, "--value"),
    ],
)
def test_bad_series(write, content, message):
    with pytest.raises(expertenv.InputError, match=message):
        expertenv.read_series(write(content))


def test_inspect_gives_every_forecasters_errors(write):
    done = cli("inspect", write(WIDE), "--target", "load", "--scale", 2, "--json")
    best, other = json.loads(done.stdout)["experts"]
    assert best == {"expert": 0, "name": "a", "loss": 1.5, "mae": 2, "rmse": pytest.approx(5**0.5)}
    assert (other["mae"], other["rmse"]) == (4, 4)
    assert done.stderr.count("\n") == 1
    assert "3 of 4 values (75%) clipped" in done.stderr


def test_one_command_runs_the_lagged_forecasters(write):
    done = cli(
        "compare",
        write(HOURS),
        *["--lagged", "--lags", "1", "--seasons", "2", "--agent", "mwu", "--comparator", "none"],
    )
    for fact in ("sorted", "merged 1 repeated time", "filled 2 absent steps of 1 hour", "8 lagged forecasters"):
        assert fact in done.stderr
    assert done.stdout.splitlines()[1].split()[:6] == ["agent", "loss", "95%", "interval", "MAE", "RMSE"]


def test_public_names_load_no_table_library():
    code = "import sys; from expertenv import *; print(*sys.modules)"
    loaded = set(python("-c", code).stdout.split())
    assert loaded & {"numba", "pandas", "pyarrow", "matplotlib", "openpyxl"} == {"numba"}

"""The names that a combiner is given: whole rows, other spaces, and names that many series share."""

import io
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS

import expertenv
from expertenv import Combiner, InputError, combine

STORED = TESTS / "stored"


def saved(live):
    buffer = io.BytesIO()
    live.save(buffer)
    return buffer.getvalue()


def loaded(content):
    return Combiner.load(io.BytesIO(content))


def with_bounds():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=30).astype(str), "y": rng.normal(100, 9, 30)})
    frame["A"] = frame.y + rng.normal(1, 2, 30)
    frame["B"] = frame.y + rng.normal(-1, 2, 30)
    return frame.assign(**{"A-lo-80": frame.A - 3, "A-hi-80": frame.A + 3, "C": frame.y + rng.normal(0, 2, 30)})


@pytest.mark.parametrize("kind", ["frame", "file", "source", "two files"])
def test_whole_rows_give_the_forecasts_of_the_backtest(kind, tmp_path):
    frame = with_bounds()
    expected = combine(frame[["A", "B", "y"]], "y").forecast[20:]
    if kind == "frame":
        mix = combine(frame[:20], "y", ignore="C")
    elif kind == "two files":
        frame[["date", "y"]].to_csv(tmp_path / "outcomes.csv", index=False)
        mix = combine(frame[:20].drop(columns="y"), tmp_path / "outcomes.csv", ignore="C")
    else:
        frame[:20].to_csv(tmp_path / "past.csv")
        frame["Unnamed: 0"] = frame.index  # as pandas reads the index that it wrote
        if kind == "file":
            mix = combine(tmp_path / "past.csv", "y", ignore="C")
        else:
            mix = combine(expertenv.read_losses(tmp_path / "past.csv", target="y", ignore="C"))

    live = mix.combiner()
    mixed = []
    for number, row in frame[20:].iterrows():
        live = loaded(saved(live)) if number % 3 else pickle.loads(pickle.dumps(live))
        mixed.append(live.predict(row if number % 2 else row.to_dict()))
        live.learn(row.y)
    np.testing.assert_allclose(mixed, expected)
    live.predict({**frame.iloc[-1], "newcomer": 1.0})
    assert list(live.weights) == ["A", "B", "newcomer"]


@pytest.mark.parametrize("layout", ["long", "transposed"])
@pytest.mark.parametrize("columns", [None, ["A", "B"]])
def test_experts_that_are_rows_stay_left_out(layout, columns):
    frame = with_bounds().drop(columns=[] if columns else "C")
    if layout == "long":
        past = frame[:29].melt("date", var_name="model", value_name="forecast")
    else:
        past = frame[:29].set_index("date").T.rename_axis("model").reset_index()
    live = combine(past, "y", layout=layout, columns=columns).combiner()
    expected = combine(frame[["A", "B", "y"]], "y").forecast[29]
    assert live.predict(frame.iloc[29].drop("date")) == pytest.approx(expected)


def test_a_forecaster_that_has_not_begun_is_not_left_out(tmp_path):
    with_bounds().assign(C=np.nan).to_csv(tmp_path / "past.csv", index=False)
    assert combine(tmp_path / "past.csv", "y").combiner().predict({"C": 5.0, "y": 9.0}) == 5


def test_a_combination_pickled_by_0_3_passes_over_its_outcome():
    mixes = pickle.loads((STORED / "pickles-0.3/combinations.pickle").read_bytes()).values()
    with_outcome = [mix for mix in mixes if mix.plan and isinstance(mix.plan.options.get("target"), str)]
    assert with_outcome
    for mix in with_outcome:
        row = {mix.weights.columns[0]: 0.5, mix.plan.options["target"]: 0.25}
        live = mix.combiner()
        live.predict(row, series=next(iter(mix.series), None))
        assert mix.plan.options["target"] not in live.weights


@pytest.mark.parametrize("spelling", ["  north east ", "north\u00a0east", "north east"])
@pytest.mark.parametrize("from_file", [True, False])
def test_a_series_is_one_however_it_is_spaced(spelling, from_file, tmp_path):
    frame = pd.DataFrame({"store": "  north east ", "a": [9.0, 19.0], "b": [14.0, 24.0], "y": [9.0, 19.0]})
    frame.to_csv(tmp_path / "past.csv", index=False)
    mix = combine(tmp_path / "past.csv" if from_file else frame, "y", series="store")
    assert mix.best_single(spelling) == "a"
    live = loaded(saved(mix.combiner()))
    assert live.predict({"a": 1.0, "b": 3.0}, key=7, series=spelling) == 1  # a new series would give 2
    assert ("north\u2009east", 7) in live.open_keys
    live.learn(1.0, key=7, series="north east\t")
    live.retire("a", series=spelling)
    assert live.predict({"a": 1.0, "b": 3.0}, series=spelling) == 2


def test_a_forecaster_is_one_however_it_is_spaced_and_keeps_its_first_spelling():
    live = Combiner(forecasters=["auto\u00a0ets", "b"])
    live.predict({"auto ets": 1.0, "b": 3.0})
    live.learn(1.0)
    assert live.predict({" auto\u202fets": 1.0, "b ": 3.0}) == 1
    assert live.weights == {"auto\u00a0ets": 1, "b": 0}
    before = pickle.dumps(live)
    for row in ({"b": 1.0, "b ": 2.0}, {"new": 1.0, "new ": 2.0}):
        with pytest.raises(InputError, match="named twice"):
            live.predict(row)
    assert pickle.dumps(live) == before
    live.retire("auto ets")
    assert "1 forecasters" in repr(live)
    with pytest.raises(InputError, match="named twice"):
        Combiner(forecasters=["a b", "a\u00a0b"])


def test_the_names_in_a_file_of_version_2_are_found_in_any_spacing():
    # Release 0.3.0 wrote it. In each series, the forecaster that was exactly right once has all the weight.
    live = Combiner.load(STORED / "combiners-2/spaces.combiner")
    assert live.predict({"auto ets": 1.0, "b": 3.0}, series="north") == 1
    # It took these spellings for two series, and the second has two spellings of a forecaster. None is lost.
    assert live.predict({"a": 1.0, "b": 3.0}, series="south") == 1
    assert live.predict({"a": 1.0, "a ": 3.0}, series="south ") == 3


def test_version_3_goes_on_as_it_did():
    # It is the combiner of 20 rows of `with_bounds`, with C left out, in two series. Then D joined the second.
    live = Combiner.load(STORED / "combiners-3/bounds.combiner")
    frame = with_bounds()
    assert live.open_keys == [("south", "2024-01-21")]
    expected = combine(frame[["A", "B", "y"]], "y").forecast[20]
    assert live.predict(frame.iloc[20], series="north") == pytest.approx(expected)
    live.retire("D", series="south")
    with pytest.raises(InputError, match="no forecaster 'D'"):
        live.retire("D")


def step(live, series, rng, newcomers=()):
    mixed = live.predict({name: rng.normal() for name in [*live.query(series), *newcomers]}, series=series)
    live.learn(rng.normal(), series=series)
    return mixed


def test_many_series_go_on_sharing_their_names():
    live = Combiner("blend:slots=4", forecasters=[f"model {number}" for number in range(2000)])
    rng = np.random.default_rng(0)
    stores = range(40)
    for store in stores:
        for _ in range(store + 1):  # so that the series differ in their pools, and in who fills a vacancy
            step(live, store, rng)
    size = len(saved(live))  # a copy of the names for each series would make it many times as large

    tracemalloc.start()
    live.retire("model 7")
    for store in stores:
        step(live, store, rng, ["new", "newer"])
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < len(stores) * 2000 * 8  # less than a reference to each name for each series
    assert len(saved(live)) < 1.02 * size

    live.retire(live.query(0)[0])
    for store in stores:
        live.retire(f"model {100 + store}", series=store)
        step(live, store, rng, [f"only in {store}"])
    assert len(saved(live)) < 1.05 * size

    again = loaded(saved(live))
    for store in [*stores] * 10:
        assert again.query(store) == live.query(store)
        assert step(again, store, np.random.default_rng(store)) == step(live, store, np.random.default_rng(store))

import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from forecast_tables import RULES, live_forecasts, table
from helpers import TESTS
from hypothesis import given
from hypothesis import strategies as st

import expertenv
from expertenv import Combiner, InputError, combine

pytestmark = pytest.mark.filterwarnings("ignore::expertenv.NoForecastWarning")


@pytest.mark.parametrize("rule", RULES)
@given(seed=st.integers(0, 999), batch=st.integers(1, 9), delay=st.integers(0, 25), at=st.integers(0, 119))
def test_it_gives_the_numbers_of_combine_across_a_save(rule, seed, batch, delay, at, tmp_path):
    frame, rows = table(120, seed=seed, absent=0.3), iter(range(120))

    def reloaded(live):
        if next(rows) != at:
            return live
        live.save(tmp_path / "live")
        return pickle.loads(pickle.dumps(Combiner.load(tmp_path / "live")))

    live = Combiner(rule, "absolute", frame.columns[:-1], seed=seed)
    expected = combine(frame, "y", rule, "absolute", batch, delay, seed=seed).forecast
    np.testing.assert_array_equal(live_forecasts(live, frame, batch, delay, between=reloaded), expected)


@pytest.mark.parametrize("rule", RULES[:-1])
def test_names_that_join_late_are_as_if_absent_before(rule):
    frame = table(absent=0.3)
    frame.iloc[:30, :3] = np.nan
    np.testing.assert_allclose(
        live_forecasts(Combiner(rule), frame, 2, 3), combine(frame, "y", rule, batch=2, delay=3).forecast
    )


def test_a_bounded_rule_takes_up_new_names():
    live = Combiner("blend", forecasters=["a", "b"], memory=40)
    for _ in range(400):
        mixed = live.predict({"a": 5, "b": 6} | dict.fromkeys(range(30), 9.0) | {"good": 0.0})
        live.learn(0.0)
    assert len(live.query()) == 8
    assert mixed < 0.5
    assert live.peak_words <= 40


def test_the_query_holds_until_the_forecast_is_made():
    live = Combiner("blend:slots=4", forecasters=range(50))
    for _ in range(16):
        live.predict(dict.fromkeys(live.query(), 1.0))
    asked = live.query()
    for _ in range(16):
        live.learn(1.0)
    assert live.query() == asked
    live.predict(dict.fromkeys(asked, 1.0))
    assert live.query() != asked


@pytest.mark.parametrize(
    ("call", "argument", "message"),
    [
        ("predict", {"new": 0.5, "f0": np.inf}, "'f0' is inf"),
        ("predict", {"new": 10**400}, "finite"),
        ("predict", {"f0": "0.5"}, "no number"),
        ("predict", {"f0": [0.1, 0.2]}, "no number"),
        ("predict", {"f0": 1.5}, r"in \[0, 1\]"),
        ("predict", {None: 0.5}, "cannot name"),
        ("predict", [0.5, 0.5], "no names"),
        ("predict", pd.Series([0.1, 0.2], ["f0", "f0"]), "twice"),
        ("predict", dict.fromkeys(range(9), 0.5), "too small"),
        ("learn", -np.inf, "finite"),
        ("learn", 2, "0 or 1"),
        ("learn", "1", "no number"),
    ],
)
def test_a_refused_call_changes_nothing(call, argument, message):
    def refused(live):
        with pytest.raises(InputError, match=message):
            getattr(live, call)(argument)
        return live

    frame = table(20, chances=True)
    mixed = live_forecasts(Combiner(loss="log", memory=20), frame, delay=2, between=refused)
    np.testing.assert_array_equal(mixed, combine(frame, "y", loss="log", delay=2).forecast)


def test_an_outcome_needs_an_open_forecast_and_nobody_is_announced():
    live = Combiner()
    with pytest.raises(InputError, match="No forecast is waiting"):
        live.learn(1.0)
    with pytest.warns(expertenv.NoForecastWarning):
        assert np.isnan(live.predict({"a": pd.NA, "b": np.nan}))
    live.learn(1.0)
    assert (live.open_forecasts, live.predict({"a": 1, "b": 3})) == (0, 2.0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"agent": "blend"}, "forecasters="),
        ({"agent": "racing"}, "combines nothing"),
        ({"agent": "mlpoly"}, "mlpol"),
        ({"loss": "zero-one"}, "squared"),
        ({"loss": "pinball"}, "quantile"),
        ({"forecasters": ["a", "a"]}, "twice"),
        ({"forecasters": "abc"}, "list"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Combiner(**settings)


def test_files_that_are_damaged_or_later_are_refused_and_a_failed_save_keeps_the_old(tmp_path):
    live, path = Combiner(), tmp_path / "live"
    live.predict({"a": 1, "b": 2})
    live.save(path)
    content = path.read_bytes()
    live.weights = {"a": object()}
    with pytest.raises(InputError, match="Cannot save"):
        live.save(path)
    assert path.read_bytes() == content
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, new, message in [(b'"version": 3', b'"version": 4', "Upgrade"), (b'"made", 1', b'"made", 9', "damaged")]:
        with zipfile.ZipFile(path, "w") as archive:
            for name, member in members.items():
                archive.writestr(name, member.replace(old, new))
        with pytest.raises(InputError, match=message):
            Combiner.load(path)
    path.write_bytes(content[:-30])
    with pytest.raises(InputError, match="damaged"):
        Combiner.load(path)


@pytest.mark.parametrize("rule", RULES)
def test_version_1_goes_on_as_it_did(rule):
    folder, name = TESTS / "stored/combiners-1", rule.partition(":")[0]
    frame = pd.read_csv(folder / "table.csv")
    mixed = live_forecasts(Combiner.load(folder / f"{name}.combiner"), frame, 2, 3, rows=range(30, 60))
    np.testing.assert_allclose(mixed, json.loads((folder / "later.json").read_text())[name])

"""The plan as users see it: its roles, its options, and where its notes appear."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from helpers import cli

import expertenv
from expertenv import InputError, TableWarning, read_losses

RNG = np.random.default_rng(0)
LOSSES = pd.DataFrame(RNG.random((40, 3)).round(3), columns=["ash", "elm", "oak"])
FRAME = LOSSES.assign(date=pd.date_range("2024-01-01", periods=40), Mean=LOSSES.mean(axis=1))
LEFT_OUT = "Left out column 'Mean' as the mean of the others."


def roles(plan):
    return plan.to_frame().set_index("column").role.to_dict()


def test_each_column_has_a_role():
    assert roles(expertenv.plan_table(FRAME)) == {**dict.fromkeys(LOSSES, "expert"), "date": "label", "Mean": "ignored"}
    long = FRAME.assign(y=0.5, store="n", horizon=2, note="x").melt(["date", "y", "store", "horizon", "note"])
    assert roles(expertenv.combine(long, "y", series="store").plan) == {
        "date": "label", "y": "outcome", "store": "series", "horizon": "timing", "note": "ignored",
        "variable": "expert name", "value": "value",
    }  # fmt: skip
    assert roles(expertenv.Forecasts(LOSSES, "oak").plan) == {"ash": "expert", "elm": "expert", "oak": "outcome"}
    assert expertenv.Table(LOSSES.to_numpy()).plan is None


def test_tomorrows_file_is_read_like_todays():
    options = expertenv.plan_table(FRAME).options
    tomorrow = FRAME.assign(ash=np.linspace(0, 1, 40), Mean=0.5, oak=FRAME[["ash", "elm"]].mean(axis=1))
    assert read_losses(tomorrow[::-1].iloc[:, ::-1], **options).names == ["oak", "elm", "ash"]
    with pytest.warns(TableWarning, match="'yew'"):
        assert read_losses(FRAME.assign(yew=0.5), **options).names == list(LOSSES)
    with pytest.raises(InputError, match="Unknown column 'elm'"):
        read_losses(FRAME.drop(columns="elm"), **options)


def test_a_second_series_is_refused_under_pinned_options_too():
    options = expertenv.plan_table(FRAME.assign(store="north")).options
    with pytest.raises(InputError, match="2 series"):
        read_losses(pd.concat([FRAME.assign(store=name) for name in ("north", "south")], ignore_index=True), **options)


def test_a_pinned_name_is_no_position_and_no_pattern():
    for names in (["3", "2", "a"], ["a*", "ab", "c"]):
        frame = LOSSES.set_axis(names, axis=1)
        with pytest.raises(InputError, match="Unknown column"):
            read_losses(frame.rename(columns={names[0]: "z"}), **expertenv.plan_table(frame).options)


def test_pinned_options_hold_the_spelling_of_the_cells(read):
    options = read("day;model;loss\n13/01/2024;a;0,5\n02/01/2024;a;0,25\n").plan.options
    assert read("day;model;loss\n01/03/2024;a;1\n02/01/2024;a;0,125\n", **options).values.tolist() == [[0.125], [1]]


def test_a_rule_that_acts_checks_every_row():
    frame = pd.DataFrame(RNG.random((500, 3)).round(3), columns=list(LOSSES))
    bounds = {"ash_lower": frame.ash * 0.5, "ash_upper": frame.ash * 0.5 + 0.5}
    for extra in ({"Mean": frame.mean(axis=1)}, bounds):
        table = frame.assign(**extra)
        assert read_losses(table).n_experts == 3
        table.iloc[7, 3] = 1.0
        assert read_losses(table).n_experts == 3 + len(extra)
    table = frame.assign(y=frame.ash + 0.1 * frame.elm).eval("ash_error = ash - y")
    assert read_losses(table, target="y").n_experts == 3
    table.loc[7, "ash_error"] = 0.5
    assert read_losses(table, target="y").n_experts == 4


def test_all_doubts_make_one_warning_at_the_callers_line():
    frame = LOSSES.assign(is_holiday=RNG.integers(2, size=40), learning_rate=0.1)
    for reader in (read_losses, expertenv.Table):
        with pytest.warns(TableWarning) as caught:
            assert reader(frame).n_experts == 5
        (warning,) = caught
        assert (warning.filename, "'is_holiday'" in str(warning), "'learning_rate'" in str(warning)) == (
            __file__,
            True,
            True,
        )
    assert expertenv.Table(frame, names=frame.columns).n_experts == 5


def test_what_is_left_out_is_said_wherever_the_numbers_appear(tmp_path):
    FRAME.to_csv(path := tmp_path / "t.csv", index=False)
    results = expertenv.compare("uniform", path, seeds=1, out=tmp_path / "out")
    assert LEFT_OUT in str(results)
    assert LEFT_OUT in str(expertenv.Results.load(tmp_path / "out"))
    done = cli("compare", path, "--agent", "uniform", "--seeds", 1, "--json", "--out", tmp_path / "cli")
    assert json.loads(done.stdout)["table_notes"] == [LEFT_OUT]
    assert "Left out column" in (tmp_path / "cli/report.html").read_text()
    printed = cli("inspect", path).stdout
    assert all(part in printed for part in (LEFT_OUT, "Mean    ignored", "--ignore Mean --columns ash"))
    with pytest.warns(TableWarning, match=LEFT_OUT):
        gym.make("MemExperts-v0", losses=str(path))
    FRAME.drop(columns="Mean").to_csv(path)
    assert gym.make("MemExperts-v0", losses=path).unwrapped.n_experts == 3


def test_a_folder_resumes_under_pinned_options_but_not_with_other_numbers(tmp_path):
    source = read_losses(FRAME)
    expertenv.compare("uniform", {"t": pickle.loads(pickle.dumps(source))}, seeds=1, out=tmp_path)
    for seeds, again in enumerate((read_losses(FRAME, **source.plan.options), source), 2):
        assert len(expertenv.compare("uniform", {"t": again}, seeds=seeds, out=tmp_path).runs) == seeds
    with pytest.raises(InputError, match="read another way"):
        expertenv.compare("uniform", {"t": read_losses(FRAME, higher_is_better=True)}, out=tmp_path)

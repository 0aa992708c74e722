"""Rows that belong together: merged labels, second keys, and days that sum up the others."""

import re
import unicodedata

import numpy as np
import pandas as pd
import pytest

import expertenv

RNG = np.random.default_rng(0)
SETS = ["coast", "hills", "plain", "delta", "ridge", "marsh"]
WIDE = pd.DataFrame(RNG.random((6, 4)).round(3), pd.Index(SETS, name="dataset"), ["ash", "elm", "oak", "yew"])


def long(wide):
    return wide.reset_index().melt("dataset", var_name="model", value_name="err")


def skipped(read, frame, **options):
    """The source, after dropping the lines that the warning names."""
    with pytest.warns(expertenv.TableWarning, match="may be") as caught:
        read(frame, **options)
    return read(frame, skip_lines=list(map(int, re.findall(r"--skip-line (\d+)", str(caught[0].message)))), **options)


def test_a_label_written_once_holds_for_its_group(read, totals):
    source = read("dataset,model,err\niris,svm,.1\n,knn,.2\nwine,svm,.3\n,knn,.4\n")
    assert totals(source) == {"svm": 0.4, "knn": 0.6}
    assert "empty cells of column 'dataset' given the label above them" in source.description
    text = "horizon,day,a,b\n1,1,.1,.2\n,2,.2,.2\n,3,.3,.2\n4,1,.5,.3\n,2,.6,.3\n,3,.7,.3\n"
    assert totals(read(text, where={"horizon": 4})) == {"a": 1.8, "b": 0.9}
    with pytest.raises(expertenv.InputError, match="--where horizon=1"):
        read(text)


def test_nested_merged_cells_of_a_workbook(tmp_path):
    index = pd.MultiIndex.from_product([["mae", "mse"], SETS, ["a", "b"]], names=["metric", "dataset", "model"])
    frame = pd.DataFrame({"value": RNG.random(24).round(3)}, index)
    frame.to_excel(tmp_path / "t.xlsx")
    source = expertenv.read_losses(tmp_path / "t.xlsx", where={"metric": "mse"})
    assert source.values.ravel().tolist() == frame["value"].tolist()[12:]


def test_other_gaps_stay(read, totals):
    text = "sparse,a,b\n0.5,0,0.1\n,1,0.2\n0.25,0,0.3\n,1,0.4\n"
    assert totals(read(text, missing=0))["sparse"] == 0.75
    source = read("note,day,a\nrain,1,.1\n,2,.2\n,3,.3\nsnow,4,.4\nrain,5,.5\n,6,.6\n", where={"note": "rain"})
    assert totals(source) == {"a": 0.6}
    assert "left out 3 rows with no value in column 'note'" in source.description


def test_a_level_is_a_second_key(read):
    frame = pd.DataFrame({"day": np.repeat([1, 2, 3], 2), "alpha": [0.5, 0.9] * 3, **WIDE.reset_index(drop=True)})
    with pytest.raises(expertenv.InputError, match=r"--where alpha=0\.5"):
        read(frame)
    assert read(frame, where={"alpha": 0.5}).values.tolist() == WIDE.to_numpy()[::2].tolist()


def test_days_of_a_date_and_a_word_follow_the_date(read):
    rows = [(f"2024-01-0{day}", store, model, day / 10) for store in "SN" for day in (2, 1) for model in "ab"]
    source = read(pd.DataFrame(rows, columns=["date", "store", "model", "loss"]), day=["date", "store"])
    assert source.values[:, 0].tolist() == [0.1, 0.1, 0.2, 0.2]


def test_an_accent_may_be_coded_in_two_ways(read, totals):
    text = "day,city,model,loss\n1,Köln,forêt,.1\n1,Köln,b,.2\n1,Ulm,b,.9\n"
    text += unicodedata.normalize("NFD", "2,Köln,forêt,.3\n2,Köln,b,.4\n")
    assert totals(read(text, where={"city": "Köln"}, columns=["forêt", "b"])) == {"forêt": 0.4, "b": 0.6}


@pytest.mark.parametrize("shape", [pd.DataFrame.reset_index, long])
@pytest.mark.parametrize("place", [0, 2, 6])
@pytest.mark.parametrize("label", ["Average", "Overall", "平均"])
def test_a_mean_is_no_day(read, shape, place, label):
    mean = WIDE.mean().round(3).to_frame(label).T
    frame = shape(pd.concat([WIDE[:place], mean, WIDE[place:]]).rename_axis("dataset"))
    source = read(frame)
    assert source.values.tolist() == WIDE.to_numpy().tolist()
    assert repr(label) in source.description
    assert read(frame, layout="long" if shape is long else "wide").horizon == 7


@pytest.mark.parametrize("shape", [pd.DataFrame.reset_index, long])
@pytest.mark.parametrize("label", ["Wins", "# wins", "Geometric mean"])
def test_a_tally_is_asked_about(read, shape, label):
    frame = WIDE.copy()
    frame.loc["Mean"], frame.loc[label] = WIDE.mean().round(3), [1, 0, 0, 1]
    assert skipped(read, shape(frame)).values.tolist() == WIDE.to_numpy().tolist()


@pytest.mark.parametrize("shape", [pd.DataFrame.reset_index, long])
def test_a_day_may_have_the_name_of_a_summary(read, shape):
    assert read(shape(WIDE.rename({"coast": "media", "plain": "total"}))).horizon == 6

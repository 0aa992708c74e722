"""Choosing rows and experts, days of several columns, repeats, DataFrames and code pages."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import cli

import expertenv

WIDE = pd.DataFrame(
    {
        "year": [2023, 2023, 2023, 2024, 2024],
        "week": [52, 52, 52, 1, 1],
        "h": [1.0, 1.0, 2.5, 1.0, 2.5],
        "é_1": [0.25, 0.75, 0.9, 0.125, 0.9],
        "é_2": [0.5, 0.25, 0.9, 0.375, 0.8],
        "other": [0.1, 0.2, 0.3, 0.4, 0.6],
    }
)
LONG = WIDE.melt(["year", "week", "h"], var_name="model", value_name="loss")
CHOICE = {"where": {"h": 1}, "columns": ["é_*"], "day": ["year", "week"], "repeats": "mean"}
RIGHT = {"mean": [0.5, 0.375], "first": [0.25, 0.5], "last": [0.75, 0.25]}
SAVED = {
    "plain": lambda frame: frame.to_csv(index=False),
    "index": lambda frame: frame.to_csv(),
    "semicolons": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode("cp1252"),
    "tabs": lambda frame: frame.to_csv(index=False, sep="\t").encode("utf-16"),
    "title": lambda frame: "Scores\n\n" + frame.to_csv(index=False).replace("\n", "\r\n\r\n"),
    "quoted": lambda frame: frame.to_csv(index=False, quoting=1),
    "parquet": lambda frame: frame.to_parquet(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("frame", [WIDE, LONG], ids=["wide", "long"])
def test_all_options_however_the_table_is_saved(read, frame, saved):
    for rule, first_day in RIGHT.items():
        source = read(SAVED[saved](frame), **CHOICE | {"repeats": rule})
        assert (source.names, source.values.tolist()) == (["é_1", "é_2"], [first_day, [0.125, 0.375]])


@pytest.mark.parametrize("frame", [WIDE, LONG, WIDE.set_index(["year", "week"]), LONG[::-1].convert_dtypes()])
def test_a_dataframe_is_read_like_a_file(frame, totals):
    before = frame.copy()
    source = expertenv.read_losses(frame, **CHOICE)
    assert totals(source) == {"é_1": 0.625, "é_2": 0.75}
    assert source.description.startswith("Read a DataFrame: kept ")
    pd.testing.assert_frame_equal(frame, before)


def test_a_dataframes_index_gaps_and_numbered_columns():
    frame = pd.DataFrame([[1.0, 2, 4], [2, None, 5], [3, 5, 9]], pd.date_range("2024-01-01", periods=3))
    source = expertenv.read_losses(frame, target=2, missing="drop-days")
    assert (source.names, source.outcomes.tolist()) == (["0", "1"], [4, 9])
    assert expertenv.read_losses(frame, where={4: "2024-01-03"}, scale=10).values.tolist() == [[0.3, 0.5, 0.9]]
    assert expertenv.read_series(frame[2][::-1]).values.tolist() == [4, 5, 9]
    with pytest.raises(expertenv.InputError, match="The DataFrame: Row 2, column '1' has no value"):
        expertenv.read_losses(frame, scale=10)
    assert expertenv.read_losses(frame, scale=10, skip_lines=2).horizon == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"h": 3}}, "No row has '3' in column 'h'.*'1.0', '2.5'"),
        ({"where": {"h": 1, "year": 2025}}, "No row that the other conditions keep.*'2023', '2024'"),
        ({"where": {"hh": 1}}, "Did you mean 'h'"),
        ({"where": "h"}, "COLUMN=VALUE"),
        ({"where": {"h": []}}, "no value"),
        ({"columns": ["z*"]}, r"Unknown (column|expert) 'z\*'"),
        ({"columns": []}, "empty"),
        ({"repeats": "sum"}, "mean, first, last"),
        ({"repeats": "error"}, "Lines 2 and 3 are both for.*--repeats"),
        ({"repeats": None}, "Lines 2 and 3 are both for.*--repeats"),
    ],
)
@pytest.mark.parametrize("frame", [WIDE, LONG], ids=["wide", "long"])
def test_bad_options(read, frame, options, message):
    with pytest.raises(expertenv.InputError, match=message):
        read(frame, **CHOICE | options)


def test_where_takes_several_values_and_long_ids(read):
    text = "id,a\n9007199254740992,0.25\n9007199254740993,0.5\n7,0.75\n"
    assert read(text, where=["id=9007199254740993", "id=7.0"]).values.tolist() == [[0.5], [0.75]]


def test_a_name_comes_before_a_pattern(read):
    assert read("m[1],m1,m2\n0.1,0.2,0.3\n", columns="m[1]").names == ["m[1]"]
    assert read("m[1],m1,m2\n0.1,0.2,0.3\n", columns="m[12]").names == ["m1", "m2"]
    assert read("step,svm\n1,3\n2,5\n", columns="s*", scale=5).names == ["svm"]
    assert read("step,svm\n1,3\n2,5\n", columns=["step", "svm"], scale=5).names == ["step", "svm"]


def test_columns_pick_rows_and_keep_the_target(read):
    source = read("model,mon,tue\na,11,17\nload,10,20\nb,6,24\nc,oops,1\n", target="load", columns=["a", "b"])
    assert (source.values.tolist(), source.outcomes.tolist()) == ([[11, 6], [17, 24]], [10, 20])


@pytest.mark.parametrize("outcomes", ["y\n10\n99\n20\n", "h,y\n2,99\n1,10\n1,20\n", "t,y\n3,20\n2,99\n1,10\n"])
def test_where_reaches_a_second_file(read, tmp_path, outcomes):
    (tmp_path / "y.csv").write_text(outcomes)
    source = read("t,h,a\n1,1,11\n2,2,90\n3,1,22\n", target=tmp_path / "y.csv", where={"h": 1})
    assert source.outcomes.tolist() == [10, 20]


def test_a_day_of_several_columns_matches_a_second_file(read, tmp_path):
    (tmp_path / "y.csv").write_text("year,week,y\n2024,2,30\n2024,1,20\n2023,1,10\n")
    source = read("year,week,a\n2023,1,11\n2024,1,22\n", target=tmp_path / "y.csv", day=["year", "week"])
    assert source.outcomes.tolist() == [10, 20]


def test_a_series_takes_the_options(read):
    text = "zone,year,half,x,z\nn,2024,1,3,0\nn,2023,2,2,0\nn,2023,1,1,0\ns,2023,1,9,0\nn,2024,1,5,0\n"
    options = {"where": {"zone": "n"}, "day": ["year", "half"], "columns": "x*"}
    for rule, last in ((None, 4), ("first", 3), ("last", 5)):
        assert read(text, expertenv.read_series, **options, repeats=rule).values.tolist() == [1, 2, last]
    with pytest.raises(expertenv.InputError, match="Lines 2 and 6 have the same time"):
        read(text, expertenv.read_series, **options, repeats="error")
    with pytest.raises(expertenv.InputError, match="--gaps close"):
        read(gappy := text.replace("2024,1", "2024,2"), expertenv.read_series, **options)
    assert read(gappy, expertenv.read_series, **options, gaps="close").values.tolist() == [1, 2, 4]


def test_compare_and_a_sweep_take_the_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    LONG.to_csv("t.csv", index=False)
    entry = 'file = "t.csv", where = { h = 1 }, columns = ["é_*"], day = ["year", "week"], repeats = "mean"'
    (tmp_path / "s.toml").write_text(f'agents = ["uniform"]\nseeds = 1\nlosses = [{{ {entry} }}]\n', "utf-8")
    flags = "--where h=1 --columns é_* --day year --day week --repeats mean --agent uniform --seeds 1"
    for command in (f"compare t.csv {flags} --json", "sweep s.toml --json"):
        done = cli(*command.split())
        assert done.returncode == 0, done.stderr
        (row,) = json.loads(done.stdout)["agents"]
        assert row["loss"] - row["regret"] == 0.625


@pytest.mark.parametrize(
    ("encoding", "said", "names"),
    [
        ("gbk", "gb18030", ["随机森林", "决策树"]),
        ("gbk", "gb18030", ["模型A", "模型B"]),
        ("gbk", "gb18030", ["北京", "上海"]),
        ("shift_jis", "cp932", ["モデル", "決定木"]),
        ("shift_jis", "cp932", ["東京", "大阪"]),
        ("shift_jis", "cp932", ["予測A", "ソフト表"]),
        ("cp1251", "cp1251", ["лес", "дерево"]),
        ("cp1251", "cp1251", ["Модель 1", "Прогноз ЦБ"]),
        ("koi8_r", "koi8_r", ["Случайный лес", "дерево"]),
        ("cp866", "cp866", ["Случайный лес", "дерево"]),
        ("cp949", "cp949", ["랜덤 포레스트", "의사결정나무"]),
        *(
            ("cp1252", "cp1252", [name, "b"])
            for name in (
                "é",
                "Größe",
                "créée",
                "São João",
                "Þýðing",
                "€€€",
                "±µ°",
                "“Œuvre”",
                "m²·°C",
                "määrä",
                "ÅÄÖ åäö",
                "äöüß",
                "àèìòù",
            )
        ),
    ],
)
def test_code_pages(read, encoding, said, names):
    source = read(f"{names[0]},{names[1]}\n0.5,0.25\n".encode(encoding), columns=names)
    assert source.names == names
    assert f"in {said} (assumed" in source.description


def test_a_mapped_array_is_not_copied_by_the_search_for_clues(tmp_path, monkeypatch):
    monkeypatch.setattr("expertenv.data.tables.cells.limits.MAX_COPIED_BYTES", 0)
    np.save(tmp_path / "t.npy", np.random.default_rng(0).random((20, 5)))
    base = expertenv.read_losses(tmp_path / "t.npy").values
    while base.base is not None and not isinstance(base, np.memmap):
        base = base.base
    assert isinstance(base, np.memmap)

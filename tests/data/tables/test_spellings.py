"""One table, saved in many ways."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import expertenv
from expertenv.data.tables.cells import limits

VALUES = np.array([[0.125, 0.5, 1.0], [0.25, 0.0, 0.75], [0.5, 0.375, 0.1], [0.0, 0.2, 0.3]])
NAMES = ["a", "NA", "é c"]
FRAME = pd.DataFrame(VALUES, columns=NAMES)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
DATES = pd.date_range("2024-01-30", periods=4)


def read(tmp_path, content, **options):
    path = tmp_path / "t.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return expertenv.read_losses(path, **options)


SPELLINGS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "decimal commas": FRAME.to_csv(sep=";", decimal=",", index=False),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": FRAME.to_csv(quoting=1, index=False),
    "title": "Losses\n\n" + CLEAN,
    "padded title": "Losses,,\n,,\n" + CLEAN,
    "details": "Exported,2024-01-01\nRows,4\n\n" + CLEAN,
    "comments": "# made by, us\n" + CLEAN + "# the end\n",
    "empty rows": CLEAN.replace("\n", "\n,,\n  \n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "index": FRAME.to_csv(),
    "index twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "row ids": FRAME.set_axis(["003", "011", "012", "100"]).to_csv(),
    "day": FRAME.set_axis([1, 2, 5, 6]).to_csv(index_label="Day"),
    "date last": FRAME.assign(when=DATES).to_csv(index=False),
    **{
        spelling: FRAME.set_axis(DATES.strftime(spelling)).to_csv(index_label="date")
        for spelling in ("%Y%m%d", "%d.%m.%Y", "%m/%d/%y %H:%M", "%b %d, %Y", "%Y-%m-%dT%H:%MZ")
    },
    "R": FRAME.set_axis([1, 2, 3, 4]).to_csv(sep=" ", index_label=False),
    "percent": FRAME.map(lambda value: f"{100 * value:g}%").to_csv(index=False),
    "totals": FRAME.to_csv() + "Total,0.875,1.075,2.15\n",
    "transposed": FRAME.set_axis(DATES).T.to_csv(),
    "transposed by name": FRAME.T.to_csv(index_label="model"),
    "long": FRAME.reset_index(names="day").melt("day").to_csv(),
    "long, no header": FRAME.set_axis(DATES).reset_index().melt("index").to_csv(index=False, header=False),
    "long, odd names": FRAME.set_axis(DATES).reset_index().melt("index").to_csv(index=False, header=list("xyz")),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_table(tmp_path, spelling):
    table = read(tmp_path, SPELLINGS[spelling])
    assert (table.values.tolist(), table.names) == (VALUES.tolist(), NAMES)
    assert "4 days x 3 experts" in table.description


WRITERS = {
    "savetxt": lambda path: np.savetxt(path, VALUES),
    "savetxt with names": lambda path: np.savetxt(path, VALUES, header="a b c"),
    "savetxt with commas": lambda path: np.savetxt(path, VALUES, header="a,b,c", delimiter=","),
    "no header": lambda path: FRAME.to_csv(path, header=False, index=False),
    "no header, index": lambda path: FRAME.to_csv(path, header=False),
    "no header, dates": lambda path: FRAME.set_axis(DATES).to_csv(path, header=False),
    "numbered": lambda path: pd.DataFrame(VALUES).to_csv(path, index=False),
    "numbered, index": lambda path: pd.DataFrame(VALUES).to_csv(path),
    "numbers for names": lambda path: pd.DataFrame(VALUES, columns=[0.1, 0.01, 7]).to_csv(path, index_label="day"),
    "parquet": lambda path: FRAME.set_axis(DATES).to_parquet(path),
    "parquet, ids": lambda path: FRAME.set_axis([5, 9, 2, 70]).to_parquet(path),
    "xlsx": lambda path: FRAME.set_axis(DATES).to_excel(path, engine="openpyxl", startrow=2, startcol=2),
    "xlsx, numbered": lambda path: pd.DataFrame(VALUES).to_excel(path, engine="openpyxl"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_what_libraries_write_is_read_whatever_the_extension(tmp_path, writer):
    WRITERS[writer](tmp_path / "t.dat")
    assert expertenv.read_losses(tmp_path / "t.dat").values.tolist() == VALUES.tolist()


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (",a\n0.5,0.25\n0.1,1\n", {}, [[0.5, 0.25], [0.1, 1]]),
        ("0,1\n0.5,0.25\n", {}, [[0.5, 0.25]]),
        ("0,1,2\n1,0,0\n0,1,1\n", {}, [[1, 0, 0], [0, 1, 1]]),
        ("0,1\n1,1\n", {"header": False}, [[0, 1], [1, 1]]),
        ("0,0,1\n0,1,1\n1,0,0\n1,1,0\n", {}, [[0, 0, 1], [0, 1, 1], [1, 0, 0], [1, 1, 0]]),
        ("x\n0,25\n0,5\n", {}, [[0.25], [0.5]]),
        ("0,25 0,5\n0,5 0,1\n", {}, [[0.25, 0.5], [0.5, 0.1]]),
        ("a,b\nTrue,False\n", {}, [[1, 0]]),
        ("a,b\nMW,MW\n0,1\n", {"skip_lines": 2}, [[0, 1]]),
        ("a;b\n1.000;2.000\n", {"decimal": ",", "scale": 2000}, [[0.5, 1]]),
        ("a,b,c\n0,1,7\n", {"ignore": "c"}, [[0, 1]]),
        ("0,0.5\n1,0.25\n", {"layout": "transposed"}, [[0, 1], [0.5, 0.25]]),
        ("2,7,0.5\n1,7,0.25\n2,3,1\n1,3,0\n", {"layout": "long"}, [[0, 0.25], [1, 0.5]]),
        ("day,model,value\n13/01/2024,a,1\n02/01/2024,a,0\n13/01/2024,b,0.5\n", {"missing": 1}, [[0, 1], [1, 0.5]]),
        ("day,who,cost\n1,0,0.5\n1,1,0.25\n2,0,1\n2,1,0\n", {}, [[0.5, 0.25], [1, 0]]),
        ("day,expert,loss\n1,a,0.5\n1,b,0.25\n", {}, [[0.5, 0.25]]),
        ("day,a\n1,0.5\n2,0\nMean,0.25\n", {}, [[0.5], [0]]),
        ("1\n0.5\n", {}, [[1], [0.5]]),
        ("day,expert,loss\n1,\xe9,0\n2,e\u0301,1\n", {}, [[0], [1]]),
        ("a,b\n0.75,1\n", {"higher_is_better": True}, [[0.25, 0]]),
        ("a,b\n-2,6\n0,2\n", {"scale": "range", "higher_is_better": True}, [[1, 0], [0.75, 0.5]]),
        ("a,b\n0,1\n-999.0,0.5\n", {"na": -999, "missing": "previous"}, [[0, 1], [0, 0.5]]),
        ("a,b\n0,1\nfail,0.5\n", {"na": ["fail"], "missing": "drop-days"}, [[0, 1]]),
        ("a,b\n,1\n0,0.5\n", {"missing": "drop-experts"}, [[1], [0.5]]),
        ("a,b,c,d\nx,,,0\ny,1,1,1\nz,1,1,1\n", {"missing": 0.5}, [[0.5, 0.5, 0], [1, 1, 1], [1, 1, 1]]),
    ],
)
def test_small_files(tmp_path, content, options, values):
    assert read(tmp_path, content, **options).values.tolist() == values


def test_the_description_tells_what_was_decided(tmp_path):
    table = read(tmp_path, ";é;b\n0,5;3;\n0,1;9;1\n".encode("cp1252"), scale=4, missing=0)
    for fact in ("semicolon", "cp1252", "decimal commas", "column 1 kept", "filled 1 missing", "1 of 6 values"):
        assert fact in table.description


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\na,b\n0,1\n\n0,n/a\n", "Line 6, column 'b' has no value.*--missing"),
        ("a,b\n0,1\n0,1.5\n", "Line 3, column 'b' holds 1.5.*--scale"),
        ("a,b\n0,1\n0,oops\n", "Line 3, column 'b' holds 'oops'"),
        ("a,b\n0,5 MW\n0,6 MW\n", "Line 2, column 'b' holds '5 MW'"),
        ("a,b\n0,\n1,\n", "Line 2, column 'b' has no value"),
        ("a,b\n0,1\n0\n0,1\n", "Line 3 has 1 values"),
        ("a,b\n0,1\n0,1,1\n0,1\n", "Line 3 has 3 values"),
        ("0,1\n1,1\n", "--header or --no-header"),
        ("0,1\n0.5,1\n", "--header or --no-header"),
        ("day,expert,loss\n1,a,0\n2,A,0\n3,a,1\n", "'A' is on line 3 only"),
        ("0.5,oops\n0.1,0.2\n", "--header or --no-header"),
        ("a,b\nMW,MW\n0,1\n", "Lines 1 and 2.*--skip-line"),
        ("a;b\n1.234;2.500\n", "Line 2, column 'a'.*--decimal"),
        ("a;b\n0,5;0,25\n0.5;0,1\n", "Line 3, column 'a'.*--decimal"),
        ("day,expert,loss\n1,a,0\n1,b,0\n1,a,1\n", "Lines 2 and 4 are both for 'a'"),
        ("day,expert,loss\n1,a,0\n1,b,0\n2,a,1\n", "expert 'b' on day '2' has no value"),
        ("day,expert,x,y\n1,a,0,0\n1,b,0,1\n2,a,1,0\n2,b,1,0\n", "--value"),
        ("day,expert,x\n1/2/24,a,0\n1/2/24,b,0\n2/1/24,a,1\n2/1/24,b,1\n", "--day-first"),
        ("", "empty"),
        ("a,b\n", "empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:30], "whole"),
        (b"PK\x03\x04rest", "xlsx"),
        (b"PAR1\x15rest", "whole"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, message):
    with pytest.raises(expertenv.InputError, match=f"t.csv: .*{message}"):
        read(tmp_path, content)


def test_an_unnamed_column_that_rises_is_doubted(tmp_path):
    with pytest.warns(expertenv.TableWarning, match="--index 1"):
        assert read(tmp_path, ",a\n" + "".join(f"0.{i},0\n" for i in range(9))).n_experts == 2


def test_npy_is_mapped_and_never_unpickled(tmp_path, monkeypatch):
    monkeypatch.setattr("expertenv.data.tables.cells.limits.MAX_COPIED_BYTES", 0)
    np.save(tmp_path / "t.npy", VALUES.astype(np.float32))
    table = expertenv.read_losses(tmp_path / "t.npy")
    assert (table.values == VALUES.astype(np.float32)).all()
    assert not table.values.flags.owndata
    assert not np.shares_memory(table.losses(0, range(2), np.arange(3)), table.values)
    np.save(tmp_path / "o.npy", np.array([[{}]]))
    with pytest.raises(expertenv.InputError, match="plain numbers"):
        expertenv.read_losses(tmp_path / "o.npy")


def test_a_workbook_with_several_sheets_needs_a_choice(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([0.5, 0.25])
    book.create_sheet("second").append([0.75, 0.125])
    book.save(tmp_path / "t.xlsx")
    assert zipfile.is_zipfile(tmp_path / "t.xlsx")
    with pytest.raises(expertenv.InputError, match="--sheet"):
        expertenv.read_losses(tmp_path / "t.xlsx")
    assert expertenv.read_losses(tmp_path / "t.xlsx", sheet="second").values.tolist() == [[0.75, 0.125]]


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_BYTES"])
@pytest.mark.parametrize("writer", ["savetxt", "parquet", "xlsx"])
def test_limits(tmp_path, monkeypatch, limit, writer):
    WRITERS[writer](tmp_path / "t.dat")
    monkeypatch.setattr(limits, limit, 11)
    with pytest.raises(expertenv.InputError, match="limit of 11"):
        expertenv.read_losses(tmp_path / "t.dat")


@pytest.mark.parametrize("name", ["Unnamed: 0", "day"])
def test_a_frames_label_column_is_pointed_out(name):
    with pytest.raises(expertenv.InputError, match=f"set_index\\('{name}'\\)"):
        expertenv.Table(FRAME.reset_index(names=name))

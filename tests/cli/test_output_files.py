"""What a command does to the files around it, with the faults of Windows and macOS made by links and mocks."""

import os
from pathlib import Path

import pytest
import typer.core
from helpers import cli

from expertenv.core.atomic_write import atomic_files

TABLE = "model_a,model_b,y\n0.1,0.4,0.2\n0.3,0.6,0.5\n0.2,0.7,0.3\n"
NAMES = ("forecast.csv", "report.html", "summary.csv", "weights.csv")


def files_in(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("written", "command"),
    [
        ("forecast.csv", "combine Data.csv --target y"),
        ("weights.csv", "combine other.csv --target Data.csv --target-column y"),
        ("summary.csv", "compare Data.csv"),
        ("summary.csv", "compare --losses Data.csv"),
        ("summary.csv", "compare other.csv --target Data.csv --target-column y"),
        ("summary.csv", "sweep plain.toml"),
        ("summary.csv", "sweep options.toml"),
        ("curve.csv", "train --losses Data.csv --slots 2 --overwrite"),
    ],
)
def test_the_data_is_not_replaced_under_another_name(written, command, tmp_path):
    (tmp_path / "Data.csv").write_text(TABLE)
    (tmp_path / "other.csv").write_text(TABLE)
    (tmp_path / "plain.toml").write_text('losses = "Data.csv"')
    (tmp_path / "options.toml").write_text('losses = [{ file = "Data.csv", target = "y" }]')
    os.link(tmp_path / "Data.csv", tmp_path / written)
    before = files_in(tmp_path)
    done = cli(*command.split(), "--out", ".", cwd=tmp_path)
    assert done.returncode == 2
    assert "would replace the data itself" in done.stderr
    assert files_in(tmp_path) == before


def test_on_windows_the_home_folder_is_expanded_and_a_pattern_of_columns_is_not(tmp_path, monkeypatch):
    class Windows:
        name = "nt"

        def __getattr__(self, name):
            return getattr(os, name)

    (tmp_path / "t.csv").write_text(TABLE)
    (tmp_path / "model_notes.txt").touch()
    monkeypatch.setattr(typer.core, "os", Windows())
    monkeypatch.setattr("expertenv.cli.os", Windows())
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    monkeypatch.setenv("TABLE", "t")
    done = cli("inspect", "~/$TABLE.csv", "--columns", "model_*", cwd=tmp_path)
    assert "2 experts, 3 days" in done.stdout, done.stderr


def deny(monkeypatch, functions, is_denied):
    """Make these functions of `os` fail for some names of files, as Windows does for a file that is open."""

    def denying(function):
        def call(*paths, **options):
            if any(is_denied(Path(path)) for path in paths):
                raise PermissionError(13, "The file is in use", str(paths[0]))
            return function(*paths, **options)

        return call

    for name in functions:
        monkeypatch.setattr(os, name, denying(getattr(os, name)))


def write_all(folder, text):
    with atomic_files(folder) as temporary:
        for name in NAMES:
            (temporary / name).write_text(text)


@pytest.mark.parametrize("functions", [("replace", "rename", "unlink"), ("replace",)])
@pytest.mark.parametrize("locked", NAMES)
def test_a_file_that_cannot_be_replaced_leaves_all_the_old_ones(functions, locked, tmp_path, monkeypatch):
    old = dict.fromkeys({locked, "summary.csv", "weights.csv"}, "old")
    for name in old:
        (tmp_path / name).write_text("old")
    deny(monkeypatch, functions, lambda path: path == tmp_path / locked)
    with pytest.raises(PermissionError):
        write_all(tmp_path, "new")
    assert files_in(tmp_path) == old


def test_an_old_file_that_cannot_be_deleted_does_not_cost_the_new_ones(tmp_path, monkeypatch):
    write_all(tmp_path, "old")
    deny(monkeypatch, ["unlink"], lambda path: path.parent == tmp_path)
    write_all(tmp_path, "new")
    assert [(tmp_path / name).read_text() for name in NAMES] == ["new"] * 4


def test_combine_says_to_close_the_file(tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text(TABLE)
    (tmp_path / "mix").mkdir()
    write_all(tmp_path / "mix", "old")
    deny(monkeypatch, ["replace", "rename", "unlink"], lambda path: path == tmp_path / "mix/summary.csv")
    done = cli("combine", "t.csv", "--target", "y", "--out", "mix", cwd=tmp_path)
    assert done.returncode == 2
    assert "summary.csv" in done.stderr
    assert "close it" in done.stderr
    assert files_in(tmp_path / "mix") == dict.fromkeys(NAMES, "old")


def test_a_new_file_has_the_rights_of_its_folder_and_not_of_the_temporary_one(tmp_path):
    with atomic_files(tmp_path) as temporary:
        (temporary / "new").touch(mode=0o600)  # On Windows, it inherits such rights from the temporary folder.
    (tmp_path / "plain").touch()
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode

"""What a file keeps when it is replaced."""

import os
import stat

import numpy as np
import pytest
from helpers import started

import expertenv

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes and symbolic links")


def results():
    return expertenv.compare("uniform", np.eye(3), seeds=1)


def combination():
    outcomes = np.arange(20.0)
    return expertenv.combine(expertenv.Forecasts(np.column_stack([outcomes + 1, outcomes - 2]), outcomes))


# By the name of a file, what writes it when given its path.
WRITERS = {
    "agent": lambda path: expertenv.save_agent(started("uniform", 4, 10, None), path),
    "combiner": lambda path: combination().combiner().save(path),
    "table.tex": lambda path: results().to_latex(path),
    "summary.csv": lambda path: results().report(path.parent),
    "forecast.csv": lambda path: combination().report(path.parent),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_link_is_followed_and_its_target_keeps_its_mode(name, tmp_path):
    target = tmp_path / "kept" / "file"
    link = tmp_path / "out" / name
    target.parent.mkdir()
    link.parent.mkdir()
    target.write_bytes(b"old")
    target.chmod(0o600)
    link.symlink_to("../kept/file")
    WRITERS[name](link)
    assert link.is_symlink()
    assert len(target.read_bytes()) > len(b"old")
    assert stat.S_IMODE(target.stat().st_mode) == 0o600
    assert not list(tmp_path.rglob("*.unfinished"))


@pytest.mark.parametrize("name", ["agent", "combiner"])
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_new_file_has_the_usual_mode_and_a_replaced_one_its_own(name, mode, tmp_path):
    path = tmp_path / name
    WRITERS[name](path)
    (tmp_path / "plain").touch()
    assert path.stat().st_mode == (tmp_path / "plain").stat().st_mode
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, 1234, 5678)
    before = path.stat()
    WRITERS[name](path)
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)


def test_a_link_to_no_file_yet_creates_it_and_a_pipe_is_not_replaced(tmp_path):
    (tmp_path / "link").symlink_to("new")
    WRITERS["agent"](tmp_path / "link")
    assert type(expertenv.load_agent(tmp_path / "new")) is type(expertenv.make_agent("uniform"))
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(expertenv.InputError, match="Give the name of a file"):
        WRITERS["agent"](tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()

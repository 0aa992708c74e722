import json
import os
import random
import shutil
import signal
import sys
import time
from pathlib import Path

import forked
import numpy as np
import pandas as pd
import pytest
from expertagents.racing import Racing
from helpers import TESTS, python, same_runs, uneven_table

import expertenv
from expertenv import Results, compare
from expertenv.results.store import Store

SMALL = {"agents": ["mwu", "racing"], "n_experts": 30, "horizon": 300, "memory": 100}
MINE = """
import numpy as np, expertenv
CHOICES = {"first": 0}
def choice():
    return CHOICES["first"]
class Mine(expertenv.Agent):
    kinds = {"a", "b", "c"}
    def reset(self, task, rng): pass
    def query(self): return [0, 1]
    def play(self, advice=None): return choice()
    def update(self, losses): pass
class Flat(expertenv.LossSource):
    def __init__(self): super().__init__(2, 5)
    def losses(self, key, days, experts): return np.full((len(days), len(experts)), 0.5)
"""


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_out_and_save_write_the_same_and_load_opens_it(tmp_path):
    results = compare(**SMALL, seeds=2, out=tmp_path / "a")
    results.save(tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert same_runs(Results.load(tmp_path / "b"), results)
    assert len(pd.read_parquet(tmp_path / "a/runs")) == 4
    assert json.loads((tmp_path / "a/results.json").read_text())["versions"]["numpy"] == np.__version__


def test_more_seeds_extend_and_nothing_runs_twice(tmp_path):
    first = compare(**SMALL, seeds=2, out=tmp_path)
    more = compare(**SMALL, seeds=4, out=tmp_path, jobs=2)
    assert [run.seconds for run in more.runs if run.seed < 2] == [run.seconds for run in first.runs]
    assert same_runs(more, compare(**SMALL, seeds=4))
    assert same_runs(compare(**SMALL, seeds=2, out=tmp_path), first)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 299}, "needle with n_experts = 30 and horizon = 300"),
        ({"agents": ["adahedge"], "reveal_horizon": False}, "reveal_horizon = True"),
        ({"agents": ["majority"], "advice": True, "losses": "needle"}, "advice = False"),
        ({"agents": {"racing": "racing:slots=3"}, "memory": 99}, "parameters of racing"),
        ({"agents": {"mwu": "mwu", "racing": "racing:slots=3"}}, "parameters of racing"),
        ({"advice": True, "losses": "needle"}, "advice = False"),
        ({"comparator": "planted"}, "comparator = auto"),
    ],
)
def test_other_settings_are_refused_until_overwritten(change, message, tmp_path):
    compare(**SMALL, seeds=2, out=tmp_path)
    (tmp_path / "runs/notes.txt").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(expertenv.InputError, match=f"{message}.*--overwrite"):
        compare(**SMALL | change, seeds=3, out=tmp_path)
    with pytest.raises(expertenv.BudgetTooSmall):
        compare(**SMALL | {"memory": 2}, out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    assert same_runs(compare(**SMALL | change, seeds=1, out=tmp_path, overwrite=True), Results.load(tmp_path))
    assert (tmp_path / "runs/notes.txt").exists()


@pytest.mark.parametrize(
    "more",
    [
        {"agents": ["uniform", "mwu", "racing"]},
        {"memory": [100, 64]},
        {"horizon": [50, 300]},
        {"losses": ["needle", "late"]},
    ],
)
def test_another_agent_budget_size_or_source_extends_it(more, tmp_path):
    first = compare(**SMALL, seeds=2, out=tmp_path)
    extended = expertenv.sweep(**SMALL | more, seeds=2, out=tmp_path)
    assert {run.seconds for run in first.runs} < {run.seconds for run in extended.runs}
    assert same_runs(extended, expertenv.sweep(**SMALL | more, seeds=2))
    assert sorted(run.seconds for run in Results.load(tmp_path).runs) == sorted(run.seconds for run in extended.runs)


def test_an_agent_added_alone_joins_the_others_and_is_not_called_unfinished(tmp_path):
    compare(**SMALL, seeds=3, out=tmp_path)
    assert len(compare(**SMALL | {"agents": "uniform"}, seeds=2, out=tmp_path).runs) == 2
    whole = Results.load(tmp_path)
    assert whole.summary().seeds.to_dict() == {"mwu": 3, "racing": 3, "uniform": 2}
    assert "UNFINISHED" not in repr(whole)
    assert "not all cover the same seeds" in repr(whole)
    whole.save(tmp_path / "copy")
    assert repr(Results.load(tmp_path / "copy")) == repr(whole)


@pytest.mark.parametrize("agent", ["racing", "anytime:base=racing", type("Mine", (Racing,), {})])
@pytest.mark.parametrize("constant", ["_SLOTS_PER_SAFE", "DEFAULT_SLOTS"])
def test_a_built_in_agent_that_plays_otherwise_is_refused(agent, constant, tmp_path, monkeypatch):
    compare([agent, "mwu"], horizon=50, seeds=1, out=tmp_path)
    monkeypatch.setattr(f"expertagents.racing.{constant}", 2)
    with pytest.raises(expertenv.InputError, match="built-in racing has changed"):
        compare([agent, "mwu"], horizon=50, seeds=2, out=tmp_path)
    assert len(compare("mwu", horizon=50, seeds=2, out=tmp_path).runs) == 2


def test_so_is_a_built_in_source_with_other_losses(tmp_path, monkeypatch):
    compare("uniform", "needle", horizon=50, seeds=1, out=tmp_path)
    monkeypatch.setattr(
        "expertenv.losses.generated.coin_flips.Needle.means", lambda _, key, phase, ids: np.full(len(ids), 0.1)
    )
    with pytest.raises(expertenv.InputError, match="built-in needle has changed"):
        compare("uniform", "needle", horizon=50, seeds=2, out=tmp_path)


def test_changed_data_is_refused(tmp_path):
    table = uneven_table(3000, 200)
    compare("uniform", table, seeds=1, out=tmp_path)
    compare("uniform", np.asfortranarray(table), seeds=2, out=tmp_path)
    table[-1, -1] /= 2
    with pytest.raises(expertenv.InputError, match="data or the code of table"):
        compare("uniform", table, seeds=3, out=tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "refused"),
    [
        ("return choice()", "return 1 - choice()", "of Mine"),
        ('"first": 0', '"first": 1', "of Mine"),
        ('return CHOICES["first"]', "return 1", "of Mine"),
        ("0.5", "0.25", "of Flat"),
        ("class Mine", "# A comment.\nUNRELATED = 1\nclass Mine", None),
        (
            "advice=None): return choice()",
            'advice=None):\n        "Its first docstring."\n        return choice()',
            None,
        ),
    ],
)
def test_edited_code_is_refused_but_a_comment_is_not(old, new, refused, tmp_path):
    def run(code):
        (tmp_path / "mine.py").write_text(code)
        agent, source = f"{tmp_path}/mine.py:Mine", f"{tmp_path}/mine.py:Flat"
        return compare({"Mine": agent}, {"Flat": source}, seeds=1, out=tmp_path / "out")

    first = run(MINE)
    if refused:
        with pytest.raises(expertenv.InputError, match=refused):
            run(MINE.replace(old, new))
    else:
        assert run(MINE.replace(old, new)).runs[0].seconds == first.runs[0].seconds


@pytest.mark.slow
def test_a_script_resumes_in_another_process(tmp_path):
    for seeds in (1, 2):
        script = f"{MINE}print(expertenv.compare(Mine, Flat, seeds={seeds}, jobs={seeds}, out='out').runs[0].seconds)"
        done = python("-c", script, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": str(seeds)})
        assert float(done.stdout) == Results.load(tmp_path / "out").runs[0].seconds, done.stderr


def test_text_does_not_pass_for_overwrite(tmp_path):
    compare(**SMALL, seeds=1, out=tmp_path)
    with pytest.raises(expertenv.InputError, match="true or false"):
        compare(**SMALL, seeds=1, out=tmp_path, overwrite="no")


def test_a_second_writer_is_refused(tmp_path):
    with Store(tmp_path, [], [], {}, overwrite=False), pytest.raises(expertenv.InputError, match="Another process"):
        compare(**SMALL, out=tmp_path, overwrite=True)


def test_someone_elses_files_are_not_written_over(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(expertenv.InputError, match=r"summary\.csv but no"):
        compare(**SMALL, out=tmp_path)


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_ctrl_c_and_a_full_disk_keep_what_finished(stop, tmp_path, monkeypatch):
    room = iter(range(4))  # the manifest and three runs

    def sync(_):
        if next(room, None) is None:
            raise stop

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(type(stop)):
            compare(**SMALL, seeds=3, out=tmp_path)
    assert len(Results.load(tmp_path).runs) == 3
    assert "UNFINISHED: 1 of 2" in repr(Results.load(tmp_path))
    assert same_runs(compare(**SMALL, seeds=3, out=tmp_path), compare(**SMALL, seeds=3))


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.slow
def test_a_sweep_killed_at_random_moments_ends_as_an_unbroken_one(jobs, tmp_path):
    grid = {"agents": ["hierarchical", "racing"], "n_experts": 50, "horizon": [4000, 9000], "memory": 200, "seeds": 40}
    (tmp_path / "sweep.py").write_text(f"import expertenv; expertenv.sweep(**{grid}, jobs={jobs}, out='.')")
    moments, stored = random.Random(jobs), 0
    for _ in range(4):
        target, process = stored + moments.randint(1, 12), forked.start(["sweep.py"], tmp_path)
        while len(list(tmp_path.glob("runs/*.parquet"))) < target and process.is_alive():
            time.sleep(0.01)
        time.sleep(moments.random() * 0.02)
        os.killpg(process.pid, signal.SIGKILL)
        process.join()
        stored = len(Results.load(tmp_path).runs)
        assert target <= stored < 160
    assert same_runs(expertenv.sweep(**grid, out=tmp_path), expertenv.sweep(**grid))
    assert not list(tmp_path.rglob("*.unfinished"))


@pytest.fixture
def version_1(tmp_path):
    return Path(shutil.copytree(TESTS / "stored/results-1", tmp_path / "stored"))


def test_a_folder_of_version_1_opens_whole(version_1):
    results = Results.load(version_1)
    first = results.runs[0]
    assert (first.agent, first.best_name, first.best_loss, first.memory) == ("adahedge", "good", 0.5, 50)
    assert (first.regret_curve.tolist(), first.mae) == ([0, 0.75], 3.5)
    assert (len(results.runs), [failure.agent for failure in results.failures]) == (2, ["broken"])


def test_damage_and_later_versions_are_named(version_1):
    run = next(version_1.glob("runs/*.parquet"))
    run.write_bytes(run.read_bytes()[:-9])
    with pytest.raises(expertenv.InputError, match=f"{run.name}. is damaged"):
        Results.load(version_1)
    manifest = version_1 / "results.json"
    manifest.write_text(manifest.read_text().replace('"version": 1', '"version": 99'))
    with pytest.raises(expertenv.InputError, match=r"version 99.*Upgrade"):
        Results.load(version_1)
    with pytest.raises(expertenv.InputError, match="There is no"):
        Results.load(version_1 / "runs")


@pytest.mark.parametrize(
    "key",
    [
        "agent", "losses", "n_experts", "horizon", "memory", "queries", "seeds", "advice", "reveal_horizon",
        "comparator", "agent_fingerprint", "source_fingerprint",
    ],
)  # fmt: skip
@pytest.mark.parametrize(
    "damage", [dict.pop, lambda cell, key: cell.update({key: {}})], ids=["absent", "of another kind"]
)
def test_a_damaged_cell_is_named(key, damage, tmp_path):
    compare("uniform", "needle", 10, 50, seeds=1, out=tmp_path)
    manifest = json.loads((tmp_path / "results.json").read_text())
    damage(manifest["cells"][0], key)
    (tmp_path / "results.json").write_text(json.dumps(manifest))
    for use in (Results.load, lambda out: compare("uniform", "needle", 10, 50, seeds=2, out=out)):
        with pytest.raises(expertenv.InputError, match=r"results\.json. is damaged"):
            use(tmp_path)


@pytest.mark.slow
def test_a_flipped_bit_is_harmless_or_is_reported(tmp_path):
    results = compare("uniform", "needle", 10, 3, seeds=1, out=tmp_path)
    (path,) = tmp_path.glob("runs/*.parquet")
    whole, reported = path.read_bytes(), 0
    # The pages and their headers. The footer, which follows, is two thirds of the file.
    for place in range(len(whole) - int.from_bytes(whole[-8:-4], "little")):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 2]) + whole[place + 1 :])
        try:
            assert same_runs(Results.load(tmp_path), results)
        except expertenv.InputError as error:
            reported += "is damaged" in str(error)
    assert reported > 100


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the folder has the fingerprints of Python 3.11's bytecode")
def test_a_folder_of_an_earlier_version_minds_no_docstring_once_it_has_resumed(tmp_path):
    folder = shutil.copytree(TESTS / "stored/begun-0.2/users_files", tmp_path / "folder")
    file = shutil.copytree(TESTS / "stored/users-files", tmp_path / "files") / "agents.py"

    def resume(seeds):
        agents = {"Documented": f"{file}:Documented"}
        return compare(agents, {"Tilted": f"{file}:Tilted"}, 12, 40, seeds=seeds, out=folder).runs[0].seconds

    first = resume(2)
    file.write_text(file.read_text().replace("It learns nothing.", "Reworded."))
    assert resume(3) == first
    file.write_text(file.read_text().replace("+ self.shift", "- self.shift"))
    with pytest.raises(expertenv.InputError, match="of Documented have changed"):
        resume(4)

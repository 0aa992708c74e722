"""Worker processes run exactly what the caller has, and one that fails costs its own run alone."""

import importlib
import os
import signal
import sys

import forked
import numpy as np
import pytest
from helpers import Leader, same_runs, uneven_table
from hypothesis import given, settings
from hypothesis import strategies as st

import expertenv
from expertenv.registry.agents import AGENTS

pytestmark = pytest.mark.slow
VIEWS = {
    "whole": lambda table: table,
    "transposed": lambda table: table.T,
    "later rows": lambda table: table[3:],
    "columns": lambda table: table[:, 5:-2],
    "reversed": lambda table: table[::-1, ::-1],
    "every other": lambda table: table[::2],
    "plain array": np.asarray,
}


@st.composite
def arrays(draw):
    """How to make a table of over a megabyte, from which size on it is shared through a file."""
    dtype, order = draw(st.sampled_from(["<f8", ">f8", "<f4", "<f2", "u1", "?"])), draw(st.sampled_from("CF"))
    return (
        dtype,
        order,
        draw(st.sampled_from([None, "r", "r+", "c"])),
        draw(st.lists(st.sampled_from(sorted(VIEWS)), max_size=3)),
    )


@settings(max_examples=3)
@given(recipes=st.lists(arrays(), min_size=14, max_size=14))
def test_two_jobs_equal_one_over_orders_dtypes_views_and_maps(recipes, tmp_path_factory):
    folder, tables = tmp_path_factory.mktemp("tables"), {}
    for number, (dtype, order, mode, views) in enumerate(recipes):
        table = uneven_table(1300, 1700, number)
        table = (table if "f" in dtype else table > 0.2).astype(dtype, order=order)
        if mode:
            np.save(folder / f"{number}.npy", table)
            table = np.load(folder / f"{number}.npy", mmap_mode=mode)
        if mode in ("r+", "c"):
            table[:, ::3] = 1
        for view in views:
            table = VIEWS[view](table)
        tables[f"{number}: {dtype} {order} {mode} {views}"] = table
    assert same_runs(*(expertenv.sweep("uniform", tables, seeds=1, jobs=jobs) for jobs in (1, 2)))


def test_a_transposed_file_gives_the_regret_of_its_own_table(tmp_path, monkeypatch):
    monkeypatch.setattr("expertenv.data.tables.cells.limits.MAX_COPIED_BYTES", 0)
    table = uneven_table(500, 400)
    np.save(path := tmp_path / "turned.npy", np.ascontiguousarray(table.T))
    expected = expertenv.compare("adahedge", table, seeds=1).summary().regret.tolist()
    for source in (expertenv.read_losses(path, layout="transposed"), np.load(path, mmap_mode="r").T):
        assert regrets("adahedge", source) == pytest.approx(expected)


def test_a_transposed_file_and_files_that_are_replaced_or_gone(tmp_path, monkeypatch):
    monkeypatch.setattr("expertenv.data.tables.cells.limits.MAX_COPIED_BYTES", 0)
    for name in ("turned", "replaced", "gone", "other"):
        np.save(tmp_path / f"{name}.npy", uneven_table(400, 500, len(name)))
    sources = {"turned": expertenv.read_losses(tmp_path / "turned.npy", layout="transposed")}
    sources |= {name: np.load(tmp_path / f"{name}.npy", mmap_mode="r").T for name in ("replaced", "gone")}
    os.replace(tmp_path / "other.npy", tmp_path / "replaced.npy")
    os.remove(tmp_path / "gone.npy")
    assert same_runs(*(expertenv.sweep("adahedge", sources, seeds=2, jobs=jobs) for jobs in (1, 2)))


MINE = """
import enum, functools, importlib, pickle, threading, time, numba, numpy as np, expertenv, {near}
CHOICE, LOCK, STARTED = 0, threading.Lock(), time.time()
class Direct(expertenv.Agent):
    def reset(self, task, rng): pass
    def query(self): return [0, 1]
    def play(self, advice=None): return CHOICE
    def update(self, losses): pass
class Neighbour(Direct):
    def play(self, advice=None): return {near}.CHOICE
class ByName(Direct):
    def play(self, advice=None): return getattr({near}, "CHO" + "ICE")
class ImportsLate(Direct):
    def play(self, advice=None):
        from {near} import CHOICE
        return CHOICE
class OnClass(Direct):
    choice = 0
    def play(self, advice=None): return self.choice
@functools.cache
def cached(): return CHOICE
class Cached(Direct):
    @functools.cached_property
    def choice(self): return cached()
    def play(self, advice=None): return self.choice
@numba.njit
def compiled(): return {near}.CHOICE
class Compiled(Direct):
    def play(self, advice=None): return compiled()
class Steps(expertenv.LossSource):
    def losses(self, key, days, experts): return np.tile(experts * (0.5 + CHOICE / 2), (len(days), 1))
class Dynamic(Direct):
    def play(self, advice=None): return importlib.import_module("{near}").CHOICE * globals()["CHOICE"]
class Colour(enum.Enum):
    RED = (1, 2)
    def __init__(self, shade, _): self.shade = shade
class Awkward(Direct):
    def play(self, advice=None):
        with LOCK:
            return pickle.loads(pickle.dumps(Colour.RED)).shade * CHOICE * (STARTED > 0)
class Patched(Direct): pass
class Annotated(Direct):
    size: int = 3
class Registered(Direct):
    def play(self, advice=None): return expertenv.make_agent("direct").play()
np.set_printoptions(legacy="1.25")
class SetsALibrary(Direct):
    def play(self, advice=None): return CHOICE * (repr(np.int64(1)) == "1")
AGENTS = [Direct, Neighbour, ByName, ImportsLate, OnClass, Cached, Compiled, Dynamic, Awkward]
AGENTS += [Annotated, Registered, SetsALibrary, Patched]
"""


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes and imports two modules, which import each other."""
    mine, near = (f"{name}_{tmp_path.name}" for name in ("mine", "near"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def make(code=MINE):
        (tmp_path / f"{near}.py").write_text(f"import {mine}\nCHOICE = 0")
        (tmp_path / f"{mine}.py").write_text(code.format(near=near))
        importlib.invalidate_caches()
        return importlib.import_module(mine), importlib.import_module(near)

    with np.printoptions():
        yield make
    del sys.modules[mine], sys.modules[near]


def regrets(agents, source):
    return expertenv.compare(agents, source, seeds=1, jobs=2).summary().regret.tolist()


def test_globals_set_after_the_import(modules, monkeypatch):
    mine, near = modules()
    monkeypatch.setattr(AGENTS, "registered", {"direct": mine.Direct})
    assert regrets(mine.AGENTS, mine.Steps(2, 5)) == [0] * 13
    mine.CHOICE = near.CHOICE = mine.OnClass.choice = 1
    mine.Patched.play = lambda self: 0
    assert regrets(mine.AGENTS, mine.Steps(2, 5)) == [5] * 12 + [0]


INDIRECT = {
    "base.py": """
import expertenv
class Base(expertenv.Agent):
    def reset(self, task, rng): pass
    def query(self): return [0, 1]
    def play(self, advice=None): return int(self.choice())
    def update(self, losses): pass
""",
    "model.py": "CHOICE = 0\nclass Model:\n    def choice(self): return CHOICE",
    "database.py": "import sqlite3\nconnection = sqlite3.connect(':memory:')",
    "indirect.py": """
import functools, importlib, pickle, pkgutil, database
from base import Base
class Rule: pass
class OnlyRule(Rule): pass
class Subclasses(Base):
    def choice(self): return len(Rule.__subclasses__())
class Unpickles(Base):
    def choice(self): return pickle.loads(b"cmodel\\nModel\\n.")().choice()
class Computes(Base):
    name = "model"
    def choice(self): return importlib.import_module(self.name).CHOICE
class Connects(Base):
    def choice(self): return hasattr(database, "connection")
class ReadsData(Base):
    def choice(self): return pkgutil.get_data(__name__, "choice.txt")
@functools.singledispatch
def choose(value): return 0
choose.register(str, lambda value: 1)
class Dispatches(Base):
    def choice(self): return choose("text")
AGENTS = [Subclasses, Unpickles, Computes, Connects, ReadsData, Dispatches]
""",
    "choice.txt": "1",
    "compiled.py": """
import numba.extending
from base import Base
@numba.extending.register_jitable
def helper(): return 1
@numba.njit
def outer(): return helper()
class Jitable(Base):
    def choice(self): return outer()
""",
    "program.py": """
import xml.dom.minidom, expertenv, indirect, model
from base import Base
class Submodule(Base):
    def choice(self): return xml.dom.minidom.parseString("<a>1</a>").firstChild.firstChild.data
class Holds(Base):
    def __init__(self, config=model): self.config = config
    def choice(self): return self.config.CHOICE
model.CHOICE = 1
for agents in ([*indirect.AGENTS, Submodule], Holds(), ["compiled:Jitable", Submodule]):
    print(*expertenv.compare(agents, [[0.0, 1.0]] * 5, seeds=1, jobs=2).summary().regret)
""",
}


def test_code_that_finds_things_without_naming_them(tmp_path):
    for name, text in INDIRECT.items():
        (tmp_path / name).write_text(text)
    done = forked.script("program.py", cwd=tmp_path)
    assert done.stdout.split() == ["5.0"] * 10, done.stderr


def test_workers_that_ran_the_old_code_run_the_reloaded_code(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import expertenv\n"
        "class Mine(expertenv.Agent):\n"
        "    def reset(self, task, rng): pass\n"
        "    def query(self): return [0, 1]\n"
        "    def play(self, advice=None): return 0\n"
        "    def update(self, losses): pass\n"
    )
    program = (
        "import importlib, pathlib, expertenv, mine\n"
        "for _ in range(2):\n"
        "    print(*expertenv.compare(mine.Mine, [[0.0, 1.0]] * 5, seeds=1, jobs=2).summary().regret)\n"
        "    file = pathlib.Path('mine.py')\n"
        "    file.write_text(file.read_text().replace('return 0', 'return 1'))\n"
        "    importlib.reload(mine)\n"
    )
    (tmp_path / "program.py").write_text(program)
    done = forked.script("program.py", cwd=tmp_path, PYTHONDONTWRITEBYTECODE="1")
    assert done.stdout.split() == ["0.0", "5.0"], done.stderr


def test_an_edit_counts_once_it_is_reloaded_and_not_before(modules):
    mine, _ = modules()
    modules(
        MINE.replace("return CHOICE\n", "return 1 - CHOICE\n").replace("(Direct): pass", "(Direct):\n  play = None")
    )
    assert regrets([mine.Direct, mine.Patched, mine.Cached], [[0, 1]] * 5) == [0, 0, 0]
    importlib.reload(mine)
    assert regrets(f"{mine.__name__}:Direct", [[0, 1]] * 5) == [5]


def test_a_global_that_cannot_travel_comes_from_its_file_and_is_refused_once_changed(modules):
    mine, _ = modules(MINE.replace("return CHOICE\n", "return HELD[1]\n", 1) + "HELD = [(row for row in ()), 0]")
    assert regrets(mine.Direct, [[0, 1]] * 5) == [0]
    mine.HELD[1] = 1
    with pytest.raises(
        expertenv.AgentError, match=r"Direct differs from its definition in its source file.*generator.*jobs=1"
    ):
        regrets(mine.Direct, [[0, 1]] * 5)


def test_a_built_in_agent_or_source_that_was_changed_in_memory(monkeypatch):
    monkeypatch.setattr("expertagents.racing.DEFAULT_SLOTS", 5)
    assert same_runs(*(expertenv.compare("racing", horizon=500, seeds=1, jobs=jobs) for jobs in (1, 2)))
    monkeypatch.setattr(
        "expertenv.losses.generated.coin_flips.Needle.means", lambda _, key, phase, ids: np.full(len(ids), 0.1)
    )
    with pytest.raises(expertenv.AgentError, match="needle behaves differently in the worker"):
        regrets("racing", "needle")


def failing_on(seed, how, when):
    marked = expertenv.run(Leader, expertenv.ExpertsEnv(horizon=1), seed, record=True).plays[0]

    class Failing(Leader):
        def reset(self, task, rng):
            super().reset(task, rng)
            if self.pool[0] == marked and when == "reset":
                how()

        def update(self, losses):
            if self.pool[0] == marked and when == "update":
                how()

    return Failing


def refuse():
    raise expertenv.InputError("Not this pool.")


@pytest.mark.parametrize(
    ("jobs", "seed", "how", "when", "message"),
    [
        (1, 0, refuse, "reset", "Not this pool"),
        (2, 2, refuse, "reset", "Not this pool"),
        (2, 1, sys.exit, "update", "SystemExit"),
        (2, 0, lambda: os._exit(3), "reset", "worker died"),
        (2, 3, lambda: os.kill(os.getpid(), signal.SIGKILL), "update", "worker died"),
    ],
)
def test_one_failed_run_is_recorded_and_the_rest_finish(jobs, seed, how, when, message, tmp_path):
    with pytest.warns(expertenv.FailedRunWarning, match=message):
        results = expertenv.compare(
            [failing_on(seed, how, when), "racing"], horizon=300, seeds=4, jobs=jobs, out=tmp_path
        )
    assert [(failure.agent, failure.seed) for failure in results.failures] == [("Failing", seed)]
    assert len(results.runs) == 7
    assert same_runs(results.where(agent="racing"), expertenv.compare("racing", horizon=300, seeds=4))
    assert expertenv.Results.load(tmp_path).failures == results.failures


def test_a_source_that_fails_one_agent_costs_the_others_nothing():
    def losses(days, experts):
        return np.full((len(days), len(experts)), 2.0 if len(experts) == 10 else 0.5)

    source = expertenv.OnDemand(losses, 50, 20)
    with pytest.warns(expertenv.FailedRunWarning, match="Leader failed.*gave the loss 2.0"):
        assert len(expertenv.compare([Leader, "mwu"], source, seeds=2).runs) == 2
    with pytest.raises(expertenv.InputError, match=r"gave the loss 2\.0"):
        expertenv.compare(Leader, source, seeds=2)


def test_with_two_jobs_no_run_is_made_in_this_process():
    here = os.getpid()
    source = expertenv.OnDemand(lambda days, experts: np.full((len(days), len(experts)), os.getpid() == here), 1, 1)
    assert expertenv.compare("uniform", source, seeds=2, jobs=2).summary().loss.tolist() == [0]

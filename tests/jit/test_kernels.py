"""A kernel runs the code and the constants that its program has, whatever is cached."""

import os
import runpy

import forked
import numba
import numpy as np
import pytest
from helpers import BUILT_IN, cli_process, python

import expertenv
from expertenv.jit import how_to_compile
from expertenv.registry.sources import SOURCES

SCRIPT = """
import sys, enum, collections, numba, numpy as np, expertenv, near
from near import RATE, times_rate, plain_times_rate
given = float(sys.argv[1])
table, pair = np.array([given]), collections.namedtuple("Pair", "a b")(0, given)
class Mode(enum.IntEnum):
    ON = int(given)
def making(rate):
    def enclosed(): return rate
    return enclosed
@expertenv.kernel
def from_argv(): return given
@expertenv.kernel
def from_array(): return table[0]
@expertenv.kernel
def from_tuple(): return pair.b
@expertenv.kernel
def from_enum(): return Mode.ON.value
@expertenv.kernel
def from_module(): return near.RATE
@expertenv.kernel
def from_import(): return RATE
@expertenv.kernel
def through_later(): return later()
@expertenv.kernel
def later(): return times_rate(1.0)
@expertenv.kernel
def through_plain_numba(): return plain_times_rate(1.0)
kernels = [from_argv, from_array, from_tuple, from_enum, expertenv.kernel(making(given))]
kernels += [from_module, from_import, through_later, through_plain_numba]
print(*(float(one()) for one in kernels), sum(sum(one.stats.cache_hits.values()) for one in kernels))
"""
NEAR = """
import expertenv, numba
RATE = {}
@expertenv.kernel
def times_rate(x): return x * RATE
@numba.njit
def plain_times_rate(x): return x * RATE
"""


@pytest.fixture
def own_cache(tmp_path):
    return {
        "cwd": tmp_path,
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"},
    }


@pytest.mark.slow
def test_a_changed_global_compiles_again_and_an_unchanged_one_does_not(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    for given, rate, cache_hits in [(1.0, 3.0, 0), (2.0, 4.0, 0), (1.0, 4.0, 8)]:
        (tmp_path / "near.py").write_text(NEAR.format(rate))
        done = forked.script("script.py", given, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
        *values, hits = map(float, done.stdout.split() or [done.stderr])
        assert values == [given] * 5 + [rate] * 4
        assert hits == cache_hits


@pytest.mark.slow
def test_a_global_that_changes_within_a_program(tmp_path):
    (tmp_path / "script.py").write_text("""
import numba, numpy as np, expertenv
@numba.njit
def innermost(): return CHOICE
@expertenv.kernel
def inner(): return innermost()
@expertenv.kernel
def outer(): return inner()
class Mine(expertenv.Agent):
    def reset(self, task, rng): pass
    def query(self): return [0, 1]
    def play(self, advice=None): return outer()
    def update(self, losses): pass
for CHOICE, jobs in [(0, 1), (1, 1), (1, 2), (0, 1)]:
    print(expertenv.compare(Mine, [[0, 1]] * 5, seeds=1, jobs=jobs).runs[0].regret)
""")
    done = forked.script("script.py", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert done.stdout.split() == ["0.0", "5.0", "5.0", "0.0"], done.stderr


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbc", 0), ("*.nb?", 40)])
@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again(pattern, kept, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import expertenv\n@expertenv.kernel\ndef one(): return 1\nprint(one(), len(one.stats.cache_hits))"
    )
    assert forked.script("mine.py", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "1 0\n"
    for path in tmp_path.rglob(pattern):
        path.write_bytes(path.read_bytes()[:kept])
    assert [forked.script("mine.py", cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout for _ in range(2)] == [
        "1 0\n",
        "1 1\n",
    ]


@pytest.mark.slow
def test_a_command_survives_empty_cache_files(tmp_path, own_cache):
    (tmp_path / "losses.csv").write_text("a,b\n0.5,0.25\n0.5,0.25\n")
    first = cli_process("inspect", "losses.csv", **own_cache)
    assert [path.write_bytes(b"") for path in tmp_path.rglob("*.nb?")]
    assert cli_process("inspect", "losses.csv", **own_cache).stdout == first.stdout != ""


def test_a_reset_reads_no_array_and_a_run_notices_a_change_inside_one(monkeypatch):
    exec("def first(): return TABLE[0]", names := {"__name__": __name__, "TABLE": np.zeros(3)})
    first, env = expertenv.kernel(names["first"]), expertenv.ExpertsEnv(horizon=1)
    assert first() == 0
    names["TABLE"][0] = 1
    with monkeypatch.context() as patch:
        env.reset()
        patch.setattr("expertenv.jit.cache.KernelDependencies", None)
        env.reset()
    expertenv.run("uniform", env)
    assert first() == 1
    names["TABLE"] = np.full(3, 2.0)
    env.reset()
    assert first() == 2


def test_a_kernel_with_a_constant_slice_is_cached(tmp_path):
    (tmp_path / "sliced.py").write_text("def head(x): return x[:2].sum()")
    functions = [runpy.run_path(str(tmp_path / "sliced.py"), run_name=__name__)["head"] for _ in range(2)]
    kernels = list(map(expertenv.kernel, functions))
    assert [one(np.ones(3)) for one in kernels] == [2, 2]
    assert [len(one.stats.cache_hits) for one in kernels] == [0, 1]


PLAYS = """
import expertenv, gymnasium as gym, warnings
warnings.simplefilter("ignore", expertenv.ShortHorizonWarning)
for agent, losses in {}:
    env = gym.make("MemExpertsAdvice-v0", losses=losses, n_experts=50, horizon=100, memory=256)
    print(expertenv.run(agent, env, comparator="none").loss)
"""


@pytest.mark.slow
def test_every_agent_and_source_gives_the_same_numbers_uncompiled(capsys):
    program = PLAYS.format(
        [*((agent, "needle") for agent in BUILT_IN), *(("anchored", name) for name in SOURCES.built_in())]
    )
    done = python("-c", program, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    exec(program)
    assert (done.stdout, done.stderr) == (capsys.readouterr().out, "")


@pytest.mark.slow
def test_without_numbas_private_names_kernels_are_right_and_are_not_cached(tmp_path, own_cache):
    (tmp_path / "script.py").write_text("""
import pkgutil
def missing(name): raise ImportError(name)
pkgutil.resolve_name = missing
import expertenv.jit.kernels
expertenv.jit.kernels.use_cache = lambda compiled, cache: None
@expertenv.kernel
def inner(): return CHOICE
@expertenv.kernel
def outer(): return inner() + expertenv.random_bits(42, 3) % 100
for CHOICE in (0, 1):
    expertenv.jit.refresh_kernels()
    with expertenv.jit.compile_timer(print):
        print(outer())
""")
    done = python("script.py", **own_cache)
    assert done.stdout.split() == ["83", "84"], done.stderr
    assert not list(tmp_path.rglob("*.nb?"))


def test_without_numbas_private_names_a_compiled_function_is_not_copied():
    declared = numba.njit("float32(float32)")(lambda x: x)
    del declared.targetoptions
    with pytest.raises(TypeError, match="does not tell how a function was compiled"):
        how_to_compile(declared)


TOTAL = """
import errno, os, sys, numpy as np, expertenv
@expertenv.kernel
def total(values): return values.sum()
def replace_all_but_code(source, target, replace=os.replace):
    if target.endswith(".nbc"):
        raise OSError(errno.ENOSPC, "No space left on device")
    replace(source, target)
if sys.argv[2] == "full":
    os.replace = replace_all_but_code
print(total(np.array([1, 2]) if sys.argv[1] == "ints" else np.array([0.25, 0.5])), len(total.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_full_disk_leaves_no_index_that_leads_to_other_code(tmp_path):
    def total(values, disk="free"):
        return forked.script("mine.py", values, disk, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout

    (tmp_path / "mine.py").write_text(TOTAL)
    assert total("ints") == "3 0\n"
    (tmp_path / "mine.py").write_text(TOTAL + "# A comment.\n")
    assert total("floats", "full") == "0.75 0\n"
    assert [total("floats"), total("floats")] == ["0.75 0\n", "0.75 1\n"]


def test_code_that_was_written_for_other_arguments_or_in_part_is_not_loaded(tmp_path, monkeypatch):
    def total(values):
        compiled = expertenv.kernel(runpy.run_path(str(tmp_path / "mine.py"), run_name=__name__)["total"])
        return compiled(np.array(values)), len(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    (tmp_path / "mine.py").write_text("def total(values): return values[0] + values[1]")
    assert [total([1, 2]), total([0.25, 0.5])] == [(3, 0), (0.75, 0)]
    for_ints, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_ints.read_bytes())  # as when two processes choose the same number for their files
    assert [total([0.25, 0.5]), total([0.25, 0.5])] == [(0.75, 0), (0.75, 1)]
    content = for_floats.read_bytes()
    for_floats.write_bytes(content[:1000] + bytes(500) + content[1500:])  # as when the power fails
    assert total([0.25, 0.5]) == (0.75, 0)


BEYOND = """
import os, sys, numpy as np, expertenv
@expertenv.kernel
def beyond(values): return values[2]
os.environ.update(setting.split("=") for setting in sys.argv[1:])
try:
    print(beyond(np.arange(3)[:2]), len(beyond.stats.cache_hits))
except IndexError:
    print("IndexError", len(beyond.stats.cache_hits))
"""


@pytest.mark.slow
def test_bounds_checks_that_are_switched_on_later_apply_to_a_cached_kernel(tmp_path, own_cache):
    def in_fork(*settings):
        return forked.script("mine.py", *settings, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout

    (tmp_path / "mine.py").write_text(BEYOND)
    assert in_fork() == "2 0\n"
    assert in_fork("NUMBA_BOUNDSCHECK=1") == "IndexError 0\n"
    own_cache["env"]["NUMBA_BOUNDSCHECK"] = "1"
    assert python("mine.py", **own_cache).stdout == "IndexError 0\n"
    assert in_fork() == "2 1\n"

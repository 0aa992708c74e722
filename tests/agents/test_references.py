"""The plain agents of `expertagents.reference`: cases worked on paper, their draws, and their use as agents."""

import ast
import inspect
import math
from pathlib import Path

import numpy as np
import pytest
from expertagents.reference import MWU, Hierarchical, PengZhang
from helpers import TESTS, go_on, make, same_runs, started, uneven_table
from reference.scripted import ScriptedHierarchical, ScriptedPengZhang
from scipy.stats import chisquare

import expertenv

each_class = pytest.mark.parametrize("cls", [Hierarchical, PengZhang, MWU])


def small(cls):
    return MWU() if cls is MWU else cls(m=5)


def contents(reference):
    return [[(entry.expert, entry.loss) for entry in bucket] for bucket in reference.buckets]


def test_two_levels_worked_on_paper():
    # Blocks of 1 and 2 days, ε = 1/2, two samples a block. Experts 0 to 3 lose 1, 3/4, 1/2 and 1/8 a day.
    loss = [1, 0.75, 0.5, 0.125]
    draws = iter([[0, 1], [1, 0], [2, 3], [0, 0], [2, 2], [1, 1]])
    ref = started(ScriptedHierarchical(lambda level: next(draws), m=2, levels=2, tolerance=0.5), 16, 8)
    assert ref.block_days == [1, 2]
    assert ref.probabilities() == [0.25] * 4

    # Day 1. Bucket 0: 1 ≤ 1.5 · 3/4, so expert 0 evicts expert 1. Bucket 1 is in mid-block.
    ref.run_day(loss, picks=[0, 1], predictions=[0, 1])
    assert contents(ref) == [[(0, 1), (2, 0), (3, 0)], [(1, 0.75), (0, 1)]]
    own = 1 / (1 + math.exp(-0.25))  # rate √(2/2); its pick lost 1/4 less than the level below
    first = 1 / (1 + math.exp(-0.25 * math.sqrt(math.log(2) / 2)))
    assert ref.probabilities() == pytest.approx([(1 - own) / 3] * 3 + [own * first, own * (1 - first)])

    # Day 2. Bucket 0: 2 > 1.5 · 1/2 > 1/2 > 1.5 · 1/8, so all stay, and go to bucket 1 afresh.
    # Bucket 1: 3/2 ≤ 1.5 · 2, so expert 1 evicts expert 0.
    ref.run_day(loss, picks=[2, 0], predictions=[2, 2])
    assert contents(ref) == [
        [(0, 2), (2, 0.5), (3, 0.125), (0, 0), (0, 0)],
        [(1, 1.5), (0, 0), (2, 0), (3, 0), (2, 0), (2, 0)],
    ]
    assert ref.probabilities() == pytest.approx([1 / 10] * 5 + [1 / 12] * 6)

    # Day 3, with new losses. Expert 2 (1/2) dominates expert 3 (9/8), which is protected. Both samples go.
    ref.run_day([1, 0, 0, 1], picks=[0, 1], predictions=[0, 1])
    assert contents(ref)[0] == [(0, 3), (2, 0.5), (3, 1.125), (1, 0), (1, 0)]


def test_peng_zhang_worked_on_paper():
    draws = iter([[0, 1], [2, 3], [0, 3], [0, 0]])
    ref = started(ScriptedPengZhang(lambda: next(draws), m=2, tolerance=0.5), 16, 8)
    assert ref.block_days == 1
    ref.run_day([1, 0.5, 1, 1])  # the better sample joins
    assert ref.query() == [1, 2, 3]
    ref.run_day([1, 1, 0.5, 1])  # since expert 2 came, expert 1 lost 1 > 1.5 · 1/2
    assert ref.query() == [1, 2, 0, 3]
    ref.run_day([1, 0.5, 0.5, 0.25])  # now 3/2 ≤ 1.5 · 1 evicts expert 2; 1/2 > 1.5 · 1/4 admits expert 3
    assert ref.query() == [1, 3, 0, 0]
    assert [entry.loss_since for entry in ref.pool] == [{0: 2, 2: 0.5, 3: 0}, {2: 0.25, 3: 0}]


def test_mwu_worked_on_paper():
    ref = started(MWU, 3, 100)
    ref.update([1, 0, 0.5])
    ref.update([1, 1, 0])
    weights = np.exp(-math.sqrt(math.log(3) / 100) * np.array([2, 1, 0.5]))
    assert ref.weights == pytest.approx(weights / weights.sum())


@each_class
def test_plays_follow_the_weights(cls):
    rng = np.random.default_rng(0)

    def sample(level=None):
        return rng.integers(12, size=4).tolist()

    scripted = {Hierarchical: ScriptedHierarchical(sample, m=4, levels=3), PengZhang: ScriptedPengZhang(sample, m=4)}
    ref = started(scripted.get(cls, MWU), 12, 300)
    for _ in range(37):  # this ends in mid-block at every level
        ref.play()
        ref.update(np.array(ref.query()) / 11)
    expected = np.bincount(ref.query(), ref.weights if cls is MWU else ref.probabilities(), 12) * 5000
    counts = np.bincount([ref.play() for _ in range(5000)], minlength=12)
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


@each_class
def test_no_weight_underflows_so_an_expert_far_behind_comes_back(cls):
    scripted = {Hierarchical: ScriptedHierarchical(lambda level: [0, 1]), PengZhang: ScriptedPengZhang(lambda: [0, 1])}
    ref = started(MWU, 2, 1) if cls is MWU else started(scripted[cls], 200, 2)
    assert ref.query() == [0, 1]

    def learn(losses, days):
        """Update at the high rate of a one-day block, √(ln 2), without ever ending the block."""
        for _ in range(days):
            if cls is MWU:
                ref.update(losses)
            else:
                ref.update_weights(dict(enumerate(losses)) if cls is Hierarchical else losses)
        return {ref.play() for _ in range(20)}

    assert learn([1, 0.5], days=2000) == {1}  # the exponents reach 1,665 and 833, and exp(−746) is 0
    assert learn([0, 1], days=1100) == {0}


@pytest.mark.parametrize(
    ("n_experts", "horizon"), [(1, 1), (20, 1000), (10_000, 50), (1000, 10_000), (1000, 10**6), (50, 10**12)]
)
def test_the_defaults_are_those_of_the_fast_agents(n_experts, horizon):
    for cls, name in [(Hierarchical, "hierarchical"), (PengZhang, "peng-zhang")]:
        ref = started(cls, n_experts, horizon)
        fast = started(name, n_experts, horizon)
        assert (ref.m, ref.epsilon, ref.block_days) == (fast.samples, fast.epsilon, np.array(fast.block_days).tolist())
    assert started(MWU, n_experts, horizon).rate == started("mwu", n_experts, horizon).rate


@pytest.mark.parametrize(
    ("cls", "parameters"),
    [
        (Hierarchical, {"m": 0}),
        (Hierarchical, {"levels": 9}),
        (Hierarchical, {"tolerance": -1}),
        (PengZhang, {"m": 2.5}),
        (PengZhang, {"tolerance": math.nan}),
    ],
)
def test_a_bad_parameter_is_named(cls, parameters):
    with pytest.raises(expertenv.InputError, match=f"^{next(iter(parameters))} must be"):
        cls(**parameters)


@each_class
def test_it_needs_the_horizon(cls):
    with pytest.raises(expertenv.InputError, match=f"{cls.__name__} needs the horizon"):
        started(cls, 10)


def test_mwu_refuses_too_many_experts_before_allocating():
    with pytest.raises(expertenv.InputError, match="at most 10,000,000"):
        started(MWU, 10**12, 10)


@each_class
@pytest.mark.slow
def test_it_keeps_the_contract(cls):
    rules = expertenv.check_agent(small(cls), memory=256)
    assert ("keeps its budget" in rules) == (cls is not MWU)


def test_the_meter_counts_every_entry():
    # An entry has an id, an arrival time, a loss and a weight. In a pool, the loss also has a day as its key.
    for cls, words_per_sample in [(Hierarchical, 4), (PengZhang, 5)]:
        fewer, more = (expertenv.count_words(started(cls(m=m), 1000, 100)) for m in (10, 20))
        assert more - fewer == 10 * words_per_sample
    with pytest.raises(expertenv.MemoryBudgetExceeded, match="buckets"):
        expertenv.run(Hierarchical(m=100), make(horizon=100, memory=128))


@each_class
def test_a_saved_agent_goes_on_with_the_same_plays(cls, tmp_path):
    ref = started(small(cls), 30, 200)
    go_on(ref, range(75))
    expertenv.save_agent(ref, tmp_path / "saved")
    loaded = expertenv.load_agent(tmp_path / "saved")
    assert type(loaded) is cls
    assert go_on(loaded, range(75, 200)) == go_on(ref, range(75, 200))


@pytest.mark.slow
def test_they_run_in_workers_and_are_stored_apart_from_the_fast_agents(tmp_path):
    agents = [Hierarchical(m=5), "hierarchical:m=5", PengZhang(m=5), MWU, "mwu"]
    stored = expertenv.compare(agents, uneven_table(100, 20), seeds=2, jobs=2, out=tmp_path / "results")
    assert set(stored.summary().index) == {"Hierarchical", "hierarchical:m=5", "PengZhang", "MWU", "mwu"}
    assert same_runs(stored, expertenv.compare(agents, uneven_table(100, 20), seeds=2))


@each_class
def test_its_file_stands_alone(cls):
    nodes = list(ast.walk(ast.parse(inspect.getsource(inspect.getmodule(cls)))))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert imported <= {"dataclasses", "expertenv", "math", "numpy", "typing"}


def test_the_papers_page_shows_the_source():
    source = Path(inspect.getfile(Hierarchical)).read_text(encoding="utf-8")
    page = (TESTS.parent / "docs/paper.md").read_text(encoding="utf-8")
    assert f"```python\n{source}```\n" in page, "Paste expertagents/reference/hierarchical.py into docs/paper.md."

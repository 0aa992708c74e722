import numpy as np
import pytest
from expertagents.shared.hierarchical_sizing import block_sizes
from expertagents.shared.sampling import most_survivors
from helpers import make, started, uneven_table
from reference.scripted import ScriptedHierarchical
from scipy.stats import chisquare

import expertenv

DAYS, EXPERTS = 600, 30
TABLES = {
    "uneven": uneven_table(DAYS, EXPERTS),
    "ties": np.random.default_rng(1).integers(2, size=(DAYS, EXPERTS)).astype(float),
    "tiny": uneven_table(DAYS, EXPERTS, seed=2) * 1e-3,
}


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("levels", [1, 2, 3, 4])
@pytest.mark.parametrize(("m", "tolerance"), [(4, 0.1), (12, None)])
def test_matches_the_plain_reference(table, levels, m, tolerance):
    agent = started(f"hierarchical:m={m},levels={levels},tolerance={tolerance}", EXPERTS, DAYS)
    ref = ScriptedHierarchical(lambda i: agent.bucket(i).experts[-m:].tolist(), m=m, levels=levels, tolerance=tolerance)
    ref = started(ref, EXPERTS, DAYS)
    assert ref.block_days == agent.block_days.tolist()
    assert ref.epsilon == pytest.approx(tolerance or np.log(DAYS) / m)
    for losses in TABLES[table]:
        for level, entries in enumerate(ref.buckets):
            assert agent.bucket(level).experts.tolist() == [entry.expert for entry in entries]
            np.testing.assert_allclose(agent.bucket(level).losses, [entry.loss for entry in entries])
        np.testing.assert_allclose(agent.probabilities(), ref.probabilities())
        picks, predictions = agent.draws()
        assert agent.play() == predictions[-1]
        agent.update(losses[agent.query()])
        ref.run_day(losses, picks, predictions)


@pytest.mark.parametrize(
    ("losses", "protected", "kept"),
    [
        ([0.75, 0.5, 0.25], 0, [0, 2]),  # 3/4 = 1.5 · 1/2, and a tie evicts
        ([0.25, 0.5, 1.0], 0, [0]),
        ([1.0, 0.75, 0.5], 0, [0, 2]),  # only entry 1 dominates entry 2, and it was evicted itself
        ([0.25, 1.0, 1.0], 2, [0, 1]),  # entry 1 is dominated, but protected
        ([1.0, 0.75, 0.5], 2, [0, 1]),  # a protected entry evicts others
        ([1.0, 0.015, 0.0], 0, [0, 1]),  # 0 counts as 1/T = 0.01
        ([1.0, 0.016, 0.0], 0, [0, 1, 2]),
    ],
)
def test_evict_worked_on_paper(losses, protected, kept):
    agent = started("hierarchical:m=3,levels=1", EXPERTS, 100)
    experts = agent.query().copy()
    agent.update(losses)
    survivors, their_losses = agent.evict(0, protected, 0.5)
    assert survivors.tolist() == experts[kept].tolist()
    assert their_losses.tolist() == [losses[entry] for entry in kept]


def test_the_bound_on_survivors_is_reached_and_not_passed():
    # At T = 64 and ε = 1/2, the longest chain of survivors has the losses 64, 64/1.5, ... down to 1/64: 21 of them.
    agent = started("hierarchical:m=40,levels=1", EXPERTS, 64)
    agent.block_loss[:] = 64 / 1.5001 ** np.arange(40)
    assert len(agent.evict(0, 0, 0.5)[0]) == most_survivors(0.5, 64) == 21


def test_as_a_last_resort_an_overflow_evicts_protected_entries():
    trace = expertenv.trace_buckets("hierarchical:levels=3,m=10", make("spread", horizon=10_000, memory=130))
    # What bucket 1 holds after forwarding is protected until bucket 2 is next updated.
    states = trace.levels[1]
    top_days = trace.block_days[2]
    protected = {state.day: state.survivors + state.forwarded for state in states if state.day % top_days == 0}
    in_between = [state for state in states if state.day % top_days]
    assert any(state.survivors < protected[state.day - state.day % top_days] for state in in_between)
    assert trace.episode.overflows > 0


def test_the_top_block_can_be_longer_than_the_horizon():
    assert started("hierarchical", 20, 1000).block_days.tolist() == [94, 940, 2820]


def test_plays_follow_the_probabilities():
    agent = started("hierarchical:m=6,levels=3", EXPERTS, DAYS)
    for losses in TABLES["ties"][: agent.block_days[-1] * 2 - 2]:
        agent.update(losses[agent.query()])
    expected = np.bincount(agent.query(), agent.probabilities(), EXPERTS) * 20_000
    plays = []
    for agent.key in range(20_000):
        plays.append(agent.play())
    counts = np.bincount(plays, minlength=EXPERTS)
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 1e-3


def test_block_sizes_are_those_of_the_overview():
    assert block_sizes(1000, 1000 * 8**2, 8, 1) == [64]  # T = nm² gives m²
    assert block_sizes(1000, 1000 * 16, 8, 2) == [16, 64]  # T = nm^(4/3) gives m^(4/3) and m²


def test_a_short_horizon_warns_and_runs():
    with pytest.warns(expertenv.ShortHorizonWarning, match="too short") as caught:
        results = expertenv.compare(["hierarchical:m=5"], n_experts=10_000, horizon=50, seeds=3)
    assert len(caught) == 1
    assert len(results.runs) == 3


def test_it_has_at_most_half_the_regret_of_peng_zhang():
    results = expertenv.compare(["peng-zhang", "hierarchical"], "needle", 1000, 200_000, memory=1024, seeds=4)
    regret = results.summary().regret
    assert regret["hierarchical"] <= regret["peng-zhang"] / 2


@pytest.mark.parametrize("name", ["hierarchical", "peng-zhang"])
class TestSizing:
    def test_overflows_are_counted_and_worst_case_sizing_has_none(self, name):
        # Losses that shrink steadily make nearly every newcomer a survivor.
        days = np.arange(3000)[:, None]
        table = np.exp(-days / 300) * np.exp(-np.random.default_rng(0).random(400) * 8)
        assert (
            expertenv.run(f"{name}:m=20,tolerance=0.01", make(table, memory=66 + 60 * (name[0] == "h"))).overflows > 0
        )
        assert expertenv.run(f"{name}:worst_case=true", make(table, memory=600)).overflows == 0

    @pytest.mark.parametrize("losses", ["needle", "spread"])
    def test_the_usual_pool_fits(self, name, losses):
        assert expertenv.run(name, make(losses, horizon=50_000, memory=512)).overflows == 0

    def test_the_default_and_a_given_m(self, name):
        assert started(name, 1000, 10_000).samples == 100
        assert started(f"{name}:m=7", 1000, 10_000, memory=5000).samples == 7

    def test_a_small_tolerance_leaves_a_useful_m(self, name):
        assert started(f"{name}:tolerance=0.001", 1000, 50_000, memory=512).samples > 40


def test_a_given_m_gets_the_levels_that_fit():
    assert expertenv.run("hierarchical:m=100", make(horizon=100_000, memory=512)).overflows == 0

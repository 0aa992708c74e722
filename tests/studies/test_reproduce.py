import numpy as np
import pandas as pd
import pytest
from helpers import BUILT_IN, cli, make

import expertenv
from expertenv.results.exponents import fit_exponent


def test_the_fit_finds_a_known_exponent_and_its_interval_covers():
    rng, horizons = np.random.default_rng(0), np.logspace(3, 6, 4)
    fits = [fit_exponent(horizons, horizons**0.6 * rng.uniform(0.5, 1.5, (10, 4))) for _ in range(400)]
    assert 0.91 < np.mean([fit.exponent_low < 0.6 < fit.exponent_high for fit in fits]) < 0.99


def test_a_trace_changes_nothing_and_adds_up():
    env = make(n_experts=100, horizon=3000)
    trace = expertenv.trace_buckets("hierarchical:m=10,levels=2", env)
    assert trace.episode.loss == expertenv.run("hierarchical:m=10,levels=2", env).loss
    for days, states in zip(trace.block_days, trace.levels, strict=True):
        assert [state.day for state in states] == list(range(0, 3001, days))
        assert {state.sampled for state in states} == {10}


@pytest.mark.slow
def test_the_quick_reproduction(tmp_path, monkeypatch):
    # Nothing below reads the regrets of the surveys or of the figure of δ, so their runs can be short and few.
    monkeypatch.setattr("expertenv.studies.reproduce.survey._horizon", lambda _: 500)
    monkeypatch.setattr("expertenv.studies.reproduce.exponents.DELTAS", (0.6,))
    done = cli("reproduce", "--quick", "--jobs", 1, "--out", tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert {path.stem for path in tmp_path.glob("*.png")} == {
        "horizon",
        "delta",
        "words",
        "queries",
        "buckets",
        "grudge",
    }
    fits = pd.read_csv(tmp_path / "horizon.csv")
    assert fits.exponent.tolist() == pytest.approx([2 / 3, 2 / 3, 4 / 7, 8 / 15], abs=0.06)
    assert fits.regret_at_400000.is_monotonic_decreasing
    agents, sources = set(BUILT_IN) - {"exp3", "ucb", "yesterday"}, set(expertenv.list_sources()) - {"cycles", "grudge"}
    assert len(pd.read_csv(tmp_path / "sources.csv")) == len(agents) * len(sources)
    assert set(pd.read_csv(tmp_path / "queries.csv").agent) == {"exp3", "ucb", "racing", "hierarchical"}

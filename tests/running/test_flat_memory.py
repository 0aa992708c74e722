"""What a run or a scan allocates does not grow with the problem."""

import tracemalloc

import numpy as np
import pytest
from helpers import make

import expertenv


def peak_bytes(agent, **settings):
    tracemalloc.start()
    try:
        assert np.isfinite(expertenv.run(agent, make(**settings)).regret)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("agent", "many"), [("racing", 10**12), ("hierarchical", 10**4)])
def test_a_bounded_agent_on_a_generated_source(agent, many):
    peak_bytes(agent, horizon=2000, memory=256)  # loads the kernels
    small = peak_bytes(agent, n_experts=100, horizon=150_000, memory=256)
    assert peak_bytes(agent, n_experts=100, horizon=750_000, memory=256) < 1.2 * small
    assert peak_bytes(agent, n_experts=many, horizon=150_000, memory=256) < 1.2 * small


def test_a_memory_mapped_table_is_read_in_chunks(tmp_path):
    np.save(tmp_path / "small.npy", np.zeros((9, 9), np.float32))
    np.save(tmp_path / "large.npy", np.random.default_rng(0).random((4000, 5000), np.float32))
    peak_bytes("racing", losses=tmp_path / "small.npy")
    assert peak_bytes("racing", losses=tmp_path / "large.npy") < 80e6 / 10

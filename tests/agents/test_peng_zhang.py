import numpy as np
import pytest
from helpers import started, uneven_table
from reference.scripted import ScriptedPengZhang


@pytest.mark.parametrize("scale", [1, 1e-2])
@pytest.mark.parametrize(("m", "tolerance"), [(3, 0.05), (9, None)])
def test_matches_the_plain_reference(scale, m, tolerance):
    table = uneven_table(400, 60, seed=3) * scale
    agent = started(f"peng-zhang:m={m},tolerance={tolerance}", 60, 400)
    ref = started(ScriptedPengZhang(lambda: agent.query()[-m:].tolist(), m=m, tolerance=tolerance), 60, 400)
    assert ref.block_days == round((400 * m / 60) ** (2 / 3))
    assert ref.epsilon == pytest.approx(tolerance or m**-0.5)
    largest_pool = 0
    for losses in table:
        assert agent.query().tolist() == ref.query()
        np.testing.assert_allclose(agent.probabilities(), ref.probabilities())
        agent.update(losses[agent.query()])
        ref.run_day(losses)
        largest_pool = max(largest_pool, len(ref.pool))
    assert largest_pool > 1 or scale < 1


@pytest.mark.parametrize(("unit", "pool_size"), [(1, 2), (1e-3, 1)])
def test_losses_below_one_over_the_horizon_count_as_equal(unit, pool_size):
    agent = started("peng-zhang:m=1,tolerance=0.5", 8, 8)  # blocks of one day
    agent.update([unit])
    agent.update([unit, 0])  # the sample beats the pool's member, unless `unit` is at most 1.5 · 1/8
    assert agent.pool_size == pool_size


def test_an_evicted_expert_evicts_no_other():
    agent = started("peng-zhang:m=1,tolerance=0.1", 100, 100)  # blocks of one day
    agent.update([1])
    agent.update([0.6, 0.5])
    first, second, third = agent.query()
    # Since the second arrived, the first lost 1.6 ≤ 1.1 · 1.46. Only the second is within 1.1 · 0.9 of the third.
    agent.update([1, 0.96, 0.9])
    assert len({first, second, third}) == 3
    assert agent.query()[: agent.pool_size].tolist() == [first, third]

import numpy as np
import pytest
from helpers import started, uneven_table
from reference.peng_zhang import Reference


@pytest.mark.parametrize("scale", [1, 1e-2])
@pytest.mark.parametrize(("m", "tolerance"), [(3, 0.05), (9, None)])
def test_matches_the_plain_reference(scale, m, tolerance):
    table = uneven_table(400, 60, seed=3) * scale
    agent = started(f"peng-zhang:m={m},tolerance={tolerance}", 60, 400)
    block_days = round((400 * m / 60) ** (2 / 3))
    ref = Reference(block_days, 400, tolerance or m**-0.5, lambda: agent.query()[-m:].tolist())
    largest_pool = 0
    for losses in table:
        assert agent.query().tolist() == ref.experts()
        np.testing.assert_allclose(agent.probabilities(), ref.probabilities())
        agent.update(losses[agent.query()])
        ref.day(losses)
        largest_pool = max(largest_pool, len(ref.pool))
    assert largest_pool > 1 or scale < 1

import numpy as np
import pytest
from helpers import BUILT_IN, Leader, env_for

import expertenv


@pytest.mark.parametrize("spec", BUILT_IN)
def test_the_words_sum_to_the_meters(spec):
    expertenv.run(agent := expertenv.make_agent(spec), env_for(spec, memory=600, n_experts=50, horizon=300))
    assert expertenv.explain_words(agent).words.sum() == expertenv.count_words(agent)


def test_paths_worked_on_paper():
    agent, shared = Leader(), np.zeros(50)
    agent.frozen, agent.prior = ("prior",), np.zeros(1000)
    agent.inner, agent.books = Leader(), {"first": shared[:2], 7: [shared, np.zeros(3)]}
    agent.inner.rates, agent.inner.outer = [0.5] * 9, agent
    assert expertenv.explain_words(agent).values.tolist() == [
        ["books['first']", 50],
        ["inner.rates", 9],
        ["books[7][1]", 3],
        ["books (keys)", 2],
        ["frozen[0]", 1],
    ]
    assert expertenv.count_words(agent) == 65

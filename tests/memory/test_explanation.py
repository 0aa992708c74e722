import numpy as np
import pytest
from helpers import BUILT_IN, Leader, env_for, make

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


class Sliced(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.pool = rng.permutation(task.n_experts)[:10]


def test_a_view_of_a_larger_array_is_named_with_its_fix():
    message = r"pool is a view of a larger array, .* \.copy\(\), which saves 4086 words\.$"
    with pytest.raises(expertenv.AgentCheckError, match=message):
        expertenv.check_agent(Sliced)
    with pytest.raises(expertenv.MemoryBudgetExceeded, match=message):
        expertenv.run(Sliced, make(n_experts=4096, memory=20))
    with pytest.raises(expertenv.MemoryBudgetExceeded, match=r"saves 4086 words\. That is not enough\. Keep less"):
        expertenv.run(Sliced, make(n_experts=4096, memory=19))


@pytest.mark.parametrize("frozen", [(), ("table",)])
def test_a_view_of_an_array_that_is_held_anyway_is_not_blamed(frozen):
    class Rows(Leader):
        def reset(self, task, rng):
            super().reset(task, rng)
            self.table = np.zeros((50, 10))
            self.total = self.table[0]
            self.spare = np.zeros(50)

    Rows.frozen = frozen
    with pytest.raises(expertenv.MemoryBudgetExceeded, match=r"\)\. Keep less"):
        expertenv.run(Rows, make(memory=20))

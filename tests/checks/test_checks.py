import functools
import random
import types

import numpy as np
import pytest
from helpers import BUILT_IN, TESTS, CompiledLeader, Leader, Restless, cli, make
from numpy.random import default_rng
from scipy import stats

import expertenv

TALLY, COUNT, ELSEWHERE = {}, 0, types.ModuleType("elsewhere")
ELSEWHERE.counters = np.zeros(5000)


class Blocky(Leader):
    def hold(self):
        return 50

    def play_block(self, losses, advice=None):
        plays = []
        for row in losses:
            plays.append(self.play())
            self.update(row)
        return plays


class Trained(Leader):
    frozen = ("weights",)

    def __init__(self):
        self.weights = np.ones(5000)


class Position(Leader):
    def play(self, advice=None):
        return self.total.argmin()


class OwnDice(Leader):
    def reset(self, task, rng):
        super().reset(task, np.random.default_rng())


class ConstantSeed(Leader):
    def reset(self, task, rng):
        super().reset(task, np.random.default_rng(42))


class ConstantOldGenerator(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.pool = np.random.RandomState(0).choice(task.n_experts, 10)


class ImportedConstant(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.pool[0] = default_rng(0).integers(task.n_experts)


class NeverNeedsItsKey(Leader):
    def reset(self, task, rng):
        self.pool, self.total, self.key = np.arange(10), np.zeros(10), expertenv.random_key(rng)
        self.law = stats.expon()
        assert isinstance(self.law.random_state, np.random.RandomState)

    def play(self, advice=None):
        return super().play() if self.total.min() >= 0 else expertenv.random_bits(self.key, 0) % 10


class HalfConstant(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.coin = np.random.Generator(np.random.PCG64(7))

    def play(self, advice=None):
        return self.coin.choice(self.pool)


class ConstantPythonDice(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.pool[0] = random.Random(3).randrange(task.n_experts)


class ConstantKey(Leader):
    def reset(self, task, rng):
        self.total = np.zeros(10)
        self.pool = np.array([expertenv.random_bits(5, i) % task.n_experts for i in range(10)])


class SeededFromRng(Leader):
    def reset(self, task, rng):
        self.own, self.coin = np.random.default_rng(rng.integers(2**32)), random.Random(int(rng.integers(2**32)))
        super().reset(task, self.own)


class Deterministic(Leader):
    def __init__(self):
        self.spare = np.random.default_rng(0)

    def reset(self, task, rng):
        self.pool, self.total = np.arange(10), np.zeros(10)


class Elephant(Leader):
    def __init__(self):
        self.total = np.zeros(10)

    def reset(self, task, rng):
        self.pool = rng.integers(task.n_experts, size=10)


class Counters(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.counters = np.zeros(task.n_experts)


class SeesAll(Leader):
    def reset(self, task, rng):
        self.task = task

    def query(self):
        return range(self.task.n_experts)

    def play(self, advice=None):
        return 0

    def update(self, losses):
        pass


def note(losses):
    TALLY["last"] = losses.sum()


class GlobalDict(Leader):
    def update(self, losses):
        note(losses)


class GlobalNumber(Leader):
    def update(self, losses):
        global COUNT
        COUNT += 1


class OnItsClass(Leader):
    seen = np.zeros(10)

    def reset(self, task, rng):
        super().reset(task, rng)
        self.seen[:] = 0

    def update(self, losses):
        self.seen += losses


class InADefault(Leader):
    def update(self, losses, seen=[]):  # noqa: B006
        seen.append(losses[0])


class InAnotherModule(Leader):
    def update(self, losses):
        ELSEWHERE.counters[self.pool] += losses


class InACachedMethod(Leader):
    @functools.cache  # noqa: B019
    def store(self):
        return np.zeros(5000)

    def update(self, losses):
        self.store()[self.pool] += losses


@functools.lru_cache(maxsize=2)
def shelf(size):
    return np.zeros(size)


class InACachedFunction(Leader):
    def update(self, losses):
        shelf(10)[:] += losses


class ReadsACache(Leader):
    def update(self, losses):
        self.total += losses + shelf(1)


class OutOfSight(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        globals()["unseen"] = np.zeros(10)

    def play(self, advice=None):
        return self.pool[globals()["unseen"].argmin()]

    def update(self, losses):
        globals()["unseen"] += losses


class OffByOne(Blocky):
    def play_block(self, losses, advice=None):
        return self.pool[[(self.update(row), self.total.argmin())[1] for row in losses]]


class Reorders(Leader):
    def play(self, advice=None):
        self.pool.sort()
        return self.pool[0]


class Deaf(Leader):
    def play(self):
        return self.pool[0]


class Thaws(Trained):
    def update(self, losses):
        self.weights[:10] = losses


class Misspelt(Leader):
    frozen = ("totl",)


class Scribbles(Leader):
    def update(self, losses):
        losses *= 0.5


class AssumesHorizon(Leader):
    def reset(self, task, rng):
        super().reset(task, rng)
        self.rate = 1 / task.horizon


class LazyBlocks(Blocky):
    def play_block(self, losses, advice=None):
        play = self.play()
        self.total += losses.sum(axis=0)
        return [play] * len(losses)


class KeepsItsBlock(Blocky):
    def play_block(self, losses, advice=None):
        self.last = losses[-1]
        return super().play_block(losses)


class Peeks(Blocky):
    def play_block(self, losses, advice=None):
        return self.pool[losses.argmin(axis=1)]


@pytest.mark.parametrize(
    "agent",
    [
        *BUILT_IN,
        "bootstrapped:episode_days=30",
        Leader,
        Leader(),
        Restless,
        Blocky,
        Trained,
        SeededFromRng,
        Deterministic,
        NeverNeedsItsKey,
        ReadsACache,
    ],
)
@pytest.mark.slow
def test_sound_agents_pass(agent):
    if agent is Restless:  # its query fills the budget, and it keeps it
        assert "keeps its budget" in expertenv.check_agent(agent, memory=50)
    else:
        assert len(expertenv.check_agent(agent)) >= 7


@pytest.mark.parametrize(
    ("agent", "rules", "advice"),
    [
        (Position, ["plays from its query"], "not a position"),
        (OwnDice, ["gives one result for one seed"], "from the rng"),
        (ConstantSeed, ["draws its randomness from the seed"], "with a constant, on line"),
        (ConstantOldGenerator, ["draws its randomness from the seed"], "in reset()"),
        (ImportedConstant, ["draws its randomness from the seed"], "in reset()"),
        (HalfConstant, ["draws its randomness from the seed"], "holds a generator"),
        (ConstantPythonDice, ["draws its randomness from the seed"], "in reset()"),
        (ConstantKey, ["draws its randomness from the seed"], "uses random_bits"),
        ("anytime:base=[checks.test_checks:ConstantSeed]", ["draws its randomness from the seed"], "too narrow"),
        (Elephant, ["forgets all at reset"], "in reset()"),
        (Counters, ["keeps its budget"], "most in counters"),
        (SeesAll, ["keeps its budget"], "watches 4096 experts"),
        (GlobalDict, ["keeps no state in globals or on its class"], "the global TALLY"),
        (GlobalNumber, ["keeps no state in globals or on its class"], "the global COUNT"),
        (OnItsClass, ["keeps no state in globals or on its class"], "OnItsClass.seen"),
        (InACachedMethod, ["keeps no state in globals or on its class"], "the cache of InACachedMethod.store()"),
        (InACachedFunction, ["keeps no state in globals or on its class"], "the cache of shelf()"),
        (InADefault, ["keeps no state in globals or on its class"], "default argument"),
        (InAnotherModule, ["keeps no state in globals or on its class"], "ELSEWHERE.counters"),
        (OffByOne, ["plays the same in blocks", "never looks ahead"], "before reading"),
        (OutOfSight, ["keeps no state in globals or on its class"], "side by side"),
        ("anytime:base=[checks.test_checks:GlobalDict]", ["keeps no state in globals or on its class"], "TALLY"),
        (Reorders, ["plays from its query"], "another order"),
        (Deaf, ["runs where advice is shown"], "advice=None"),
        (Thaws, ["leaves frozen parts unchanged"], "'weights' changes"),
        (Misspelt, ["leaves frozen parts unchanged"], "Correct the name"),
        (Scribbles, ["does not write into its inputs"], "Work on a copy"),
        (AssumesHorizon, ["runs without a horizon"], "needs_horizon = True"),
        (LazyBlocks, ["plays the same in blocks"], "block of one"),
        (KeepsItsBlock, ["plays the same in blocks"], "copy any row"),
        (Peeks, ["plays the same in blocks", "never looks ahead"], "before reading"),
    ],
)
def test_each_fault_is_caught_alone_and_told_what_to_change(agent, rules, advice):
    with pytest.raises(expertenv.AgentCheckError) as caught:
        expertenv.check_agent(agent)
    assert list(caught.value.faults) == rules
    assert advice in str(caught.value)


def test_the_command():
    sound, faulty = cli("check", "racing"), cli("check", f"{__file__}:Scribbles", cwd=TESTS)
    assert (sound.returncode, faulty.returncode) == (0, 1)
    assert "FAILED  does not write into its inputs" in faulty.stdout
    assert cli("check", "racing", "--memory", 3).returncode == 2


class PastTheEnd(CompiledLeader):
    @staticmethod
    @expertenv.kernel
    def update_step(today, losses, pool, total):
        for i in range(len(pool)):
            total[i] += min(losses[i], losses[i + 1])


class Fidgets(CompiledLeader):
    @staticmethod
    @expertenv.kernel
    def play_step(today, advice, pool, total):
        total[0] += 0.001
        return total.argmin()


class HelperPastTheEnd(CompiledLeader):
    @staticmethod
    @expertenv.kernel
    def update_step(today, losses, pool, total):
        expertenv.add_to_slots(total, pool[:3] * 0, losses)


class Rebinds(CompiledLeader):
    @staticmethod
    @expertenv.kernel
    def update_step(today, losses, pool, total):
        total = total + losses


def test_a_sound_compiled_agent_passes_the_rules_for_kernels():
    assert {"stays within its arrays", "changes nothing in play_step"} <= set(expertenv.check_agent(CompiledLeader))


@pytest.mark.parametrize(
    ("agent", "rule", "message"),
    [
        (HelperPastTheEnd, "stays within its arrays", "IndexError"),
        (Rebinds, "writes into its arrays", r"total[:] ="),
        (PastTheEnd, "stays within its arrays", "IndexError"),
        (Fidgets, "changes nothing in play_step", "changes total"),
    ],
)
def test_a_faulty_kernel_is_named(agent, rule, message):
    with pytest.raises(expertenv.AgentCheckError) as caught:
        expertenv.check_agent(agent)
    assert message in caught.value.faults[rule]


class Peek(expertenv.BlockAgent):
    def reset(self, task, rng):
        self.pool = np.arange(10)

    def query(self):
        return self.pool

    def play(self, advice=None):
        return 0

    def hold(self):
        return 1000

    def play_block(self, losses, advice=None):
        return self.pool[losses.argmin(axis=1)]


def test_a_comparison_refuses_an_agent_that_looks_ahead_and_no_honest_one():
    with pytest.raises(expertenv.InputError, match="Peek looks ahead"):
        expertenv.compare([Peek, "mwu"], "needle", 100, 2000, seeds=3)
    with pytest.raises(expertenv.InputError, match="Peek looks ahead"):
        expertenv.scorecard([Peek], quick=True, jobs=1, trials=["needle"])
    runs = expertenv.compare([Blocky, Leader], "needle", 100, 200, seeds=1).to_frame()
    assert runs["regret"].nunique() == 1


class Empty(Leader):
    def __len__(self):
        return 0


def test_an_agent_that_is_falsy_is_not_replaced():
    class EmptyElephant(Empty, Elephant):
        pass

    with pytest.raises(expertenv.AgentCheckError) as caught:
        expertenv.check_agent(EmptyElephant)
    assert list(caught.value.faults) == ["forgets all at reset"]

    env = make(n_experts=50, horizon=400)
    empty, plain = (expertenv.make_agent("bootstrapped", inner=inner) for inner in (Empty, Leader))
    assert expertenv.run(empty, env).loss == expertenv.run(plain, env).loss
    assert expertenv.make_agent("bootstrapped", inner=type("Full", (Empty,), {"full_memory": True})).full_memory


@pytest.mark.parametrize("function", [expertenv.compare, expertenv.sweep])
def test_the_warnings_of_a_comparison_point_at_the_users_line(function):
    with pytest.warns((expertenv.FailedRunWarning, expertenv.ShortHorizonWarning)) as caught:
        function([Position, "hierarchical:m=4"], n_experts=10_000, horizon=20, seeds=1)
    assert [(warning.category, warning.filename) for warning in caught] == [
        (expertenv.ShortHorizonWarning, __file__),
        (expertenv.FailedRunWarning, __file__),
    ]

"""Theorem 1 of the paper: `Bootstrap`, applied as often as the horizon needs."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from expertagents.bootstrap import Bootstrap, regret_bound
from expertagents.shared.before_reset import needs_reset_until_it_has
from expertagents.shared.parts import inherit, own_horizon, share_of, start_or_name_least
from expertagents.shared.sampling import MAX_SAMPLES, SamplingAgent
from expertenv import (
    Agent,
    AgentLike,
    BlockAgent,
    Ids,
    InputError,
    Task,
    count_words,
    make_agent,
    real_number,
    whole_number,
)


@needs_reset_until_it_has("whole")
class Bootstrapped(BlockAgent):
    """Stacks a base agent on itself for longer horizons, or combines any outer and inner agent in the same way.

    One step of the construction cuts the T days into episodes. An inner agent plays day by day, and restarts every
    episode. An outer agent takes each episode as a single day. Every expert that it watches stands for a synthetic
    expert, which follows either that expert or the inner agent, by multiplicative weights between the two. The
    synthetic expert that the outer agent chose is played for the episode.

    Giving `outer`, `inner` or `episode_days` asks for that single step (Lemma 1 of the paper). With none of them it is
    Theorem 1's construction: with n experts and the base's sample size m, it stacks the least number i of copies of
    `base` with (nm)^i ≥ T, or (n√m)^i for `peng-zhang`. One copy is the base itself.

    It needs the horizon. At sizes that fit a computer it usually loses to plain `hierarchical`, because the inner agent
    forgets the best expert every episode.

    Parameters
    ----------
    base
        The agent to stack: `hierarchical` or `peng-zhang`, as a spec, a class or an instance.
    delta
        Sets the base's sample size m to n^δ, for a δ from 0 to 1. By default the base chooses its own. It is refused
        if n^δ is above 10^7, if the base has its own `m`, or if both `outer` and `inner` are given.
    outer
        The agent that takes a step an episode: any that needs no advice. The default is the base.
    inner
        The agent that restarts every episode: any agent. The default is the base.
    episode_days
        The length of an episode (T₂ in the paper), cut to T if it is longer. In a single step the default is √T,
        rounded down.
    inner_regret
        The most that the inner agent is taken to lose to the best expert in an episode (R₂ in the paper). The outer
        agent sees no lead over the inner one beyond this. The default is the inner agent's `regret_bound()`, at most
        the episode's length, or that length if it has none.

    Notes
    -----
    **Regret.** The bounds hold with high probability on any losses that are fixed in advance, and Õ leaves out
    logarithmic factors. If the outer agent has regret R₁ over T₁ episodes, one step has regret R₁R₂ + Õ(T₁√T₂) (Lemma
    1). Stacking `hierarchical` with m = n^δ gives Õ(n²·T^(1/(1+δ))) for T polynomial in n (Theorem 1), and stacking
    `peng-zhang` gives Õ(n²·T^(2/(2+δ))). The factor n² means that these bounds say something only at very long
    horizons. An overflow, where the budget forces a part off its algorithm, voids them.

    **Cost.** It holds the words of its parts, which share the budget, two more for each expert that an outer agent
    watches, and a few scalars. With m = n^δ that is Õ(n^δ) words. It watches the experts of all its parts every day. A
    day takes the innermost agent's time, and constant time for each expert that an outer agent watches.

    References
    ----------
    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.
    - Binghui Peng and Fred Zhang. *Online Prediction in Sub-linear Space*. Symposium on Discrete Algorithms, 2023. The
      construction is theirs, and Lemma 1 is its general form.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=50, horizon=5000)
    >>> expertenv.run("bootstrapped:delta=0.5", env, seed=0).regret
    896.0

    A single step, over two different agents:

    >>> agent = "bootstrapped:outer=[peng-zhang:m=10],inner=[hierarchical:m=20],episode_days=500"
    >>> expertenv.run(agent, env, seed=0).regret
    849.0
    """

    needs_horizon = True

    def __init__(
        self,
        base: AgentLike = "hierarchical",
        delta: float | None = None,
        outer: AgentLike | None = None,
        inner: AgentLike | None = None,
        episode_days: int | None = None,
        inner_regret: float | None = None,
    ) -> None:
        self.base: Any = copy.deepcopy(make_agent(base))
        self.outer, self.inner = (None if part is None else copy.deepcopy(make_agent(part)) for part in (outer, inner))
        self.delta = None if delta is None else real_number("delta", delta, most=1)
        self.episode_days = None if episode_days is None else whole_number("episode_days", episode_days)
        self.inner_regret = None if inner_regret is None else real_number("inner_regret", inner_regret, least=1e-9)
        if not isinstance(self.base, SamplingAgent):
            raise InputError(f"base={base!r}: give hierarchical or peng-zhang. Other agents go in outer= and inner=.")
        if self.delta is not None and self.base.m is not None:
            raise InputError(f"delta={delta} sets m, and the base has m={self.base.m} already. Give one of them.")
        if self.delta is not None and self.outer is not None and self.inner is not None:
            raise InputError(f"delta={delta} sets the base's m, and no base is used. Give outer and inner their own m.")
        if self.outer is not None and self.outer.needs_advice:
            raise InputError(f"outer={outer!r} needs advice, and episodes have none. Make it the inner agent.")
        inherit(self, filter(None, (self.outer, self.inner)), ("full_memory", "needs_advice"))
        self.whole: Any = None

    @property
    def overflows(self) -> int:  # type: ignore[override]
        return self.whole.overflows

    @property
    def full_queries(self) -> bool:  # type: ignore[override]
        return any(part.full_queries for part in (self.outer, self.inner) if part is not None)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        horizon = task.known_horizon("bootstrapped")
        if self.delta is not None:
            self.base.m = whole_number("m = n^delta", max(1, round(task.n_experts**self.delta)), most=MAX_SAMPLES)
        self.whole = None
        overhead = count_words(self) - count_words([self.base, self.outer, self.inner])

        def start(budgeted: Task) -> None:
            single_step = any(given is not None for given in (self.outer, self.inner, self.episode_days))
            idle = count_words(self.base) if self.outer is not None and self.inner is not None else 0
            rest = share_of(budgeted, overhead + idle, 1, 1)
            self.whole = self._single_step(horizon) if single_step else self._theorem_1(rest, horizon)
            self.whole.reset(rest, rng)

        start_or_name_least("bootstrapped", start, task)

    def _single_step(self, horizon: int) -> Agent:
        outer = self.base if self.outer is None else self.outer
        inner = self.inner or (copy.deepcopy(self.base) if self.outer is None else self.base)
        return Bootstrap(outer, inner, min(self.episode_days or math.isqrt(horizon), horizon), self.inner_regret)

    def _theorem_1(self, task: Task, horizon: int) -> Agent:
        depth, span = self._depth(task, horizon)
        whole = self.base
        for level in range(1, depth):
            whole = Bootstrap(copy.deepcopy(self.base), whole, span**level, self.inner_regret, 2 * level - 1)
        return whole

    def _depth(self, task: Task, horizon: int) -> tuple[int, int]:
        """The least i with span^i ≥ T, and the span: nm, or n√m, for the m that fits at that depth."""
        depth = 1
        while True:
            share, span = share_of(task, 0, 1 / (2 * depth - 1), 1 / depth), horizon
            for _ in range(2):  # the m that fits depends on the horizon, and the innermost agent's is the span
                with own_horizon():
                    self.base.reset(replace(share, horizon=min(span, horizon)), np.random.default_rng(0))
                span = max(2, round(self.base.balanced_horizon()))
            if span**depth >= horizon:
                return depth, span
            depth += 1

    def regret_bound(self) -> float:
        return regret_bound(self.whole, self.whole.task.horizon)

    def query(self) -> Ids:
        return self.whole.query()

    def hold(self) -> int | None:
        return self.whole.hold()

    def play(self, advice: Any = None) -> int:
        return self.whole.play(advice)

    def update(self, losses: Any) -> None:
        self.whole.update(losses)

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        return self.whole.play_block(losses, advice)

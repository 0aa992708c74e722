"""Theorem 1 of the paper: the step of `bootstrap.py`, applied as often as the horizon needs."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from expertagents.bootstrap import Bootstrap, capped_regret_bound
from expertagents.shared.before_reset import requires_reset
from expertagents.shared.parts import ignore_short_horizon, inherit_traits, share_task, start_or_report_least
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


@requires_reset("whole")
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
        self.outer = None if outer is None else copy.deepcopy(make_agent(outer))
        self.inner = None if inner is None else copy.deepcopy(make_agent(inner))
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

        given_parts = [part for part in (self.outer, self.inner) if part is not None]
        inherit_traits(self, given_parts, ("full_memory", "needs_advice"))
        self.whole: Any = None  # the agent that `reset` builds, to which every call is passed on

    @property
    def overflows(self) -> int:  # type: ignore[override]
        return self.whole.overflows

    @property
    def full_queries(self) -> bool:  # type: ignore[override]
        return any(part.full_queries for part in (self.outer, self.inner) if part is not None)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        horizon = task.known_horizon("bootstrapped")
        if self.delta is not None:
            sample_size = max(1, round(task.n_experts**self.delta))
            self.base.m = whole_number("m = n^delta", sample_size, most=MAX_SAMPLES)
        self.whole = None  # the agent of an earlier run must not count as overhead
        overhead = count_words(self) - count_words([self.base, self.outer, self.inner])
        is_single_step = self.outer is not None or self.inner is not None or self.episode_days is not None
        is_base_unused = self.outer is not None and self.inner is not None

        def start(whole_task: Task) -> None:
            unused_words = count_words(self.base) if is_base_unused else 0
            remaining_task = share_task(whole_task, overhead + unused_words, memory_fraction=1, query_fraction=1)
            if is_single_step:
                self.whole = self._build_single_step(horizon)
            else:
                self.whole = self._build_stack(remaining_task, horizon)
            self.whole.reset(remaining_task, rng)

        start_or_report_least("bootstrapped", start, task)

    def _build_single_step(self, horizon: int) -> Agent:
        """Build the agent of Lemma 1. The base stands in for an outer or inner agent that was not given."""
        outer = self.base if self.outer is None else self.outer
        if self.inner is not None:
            inner = self.inner
        elif self.outer is None:
            inner = copy.deepcopy(self.base)  # the base itself is already the outer agent
        else:
            inner = self.base
        episode_days = math.isqrt(horizon) if self.episode_days is None else self.episode_days
        return Bootstrap(outer, inner, episode_days=min(episode_days, horizon), inner_regret=self.inner_regret)

    def _build_stack(self, task: Task, horizon: int) -> Agent:
        """Build the agent of Theorem 1. Each level puts a new copy of the base around the levels below it."""
        depth, span = self._depth_and_span(task, horizon)
        stack = self.base
        for level in range(1, depth):
            stack = Bootstrap(
                outer=copy.deepcopy(self.base),
                inner=stack,
                episode_days=span**level,
                inner_regret=self.inner_regret,
                inner_parts=2 * level - 1,
            )
        return stack

    def _depth_and_span(self, task: Task, horizon: int) -> tuple[int, int]:
        """Return the least depth i with span^i ≥ T, and that span.

        The span is the horizon that suits one copy of the base: nm, or n√m for `peng-zhang`. It depends on the depth,
        because more copies leave each of them room for a smaller m.
        """
        depth = 1
        while True:
            copy_task = share_task(task, overhead=0, memory_fraction=1 / (2 * depth - 1), query_fraction=1 / depth)
            # The m that fits depends on a copy's horizon, which is the span itself. So estimate the span on the whole
            # horizon, and then once more on that estimate.
            span = horizon
            for _ in range(2):
                with ignore_short_horizon():
                    self.base.reset(replace(copy_task, horizon=min(span, horizon)), np.random.default_rng(0))
                span = max(2, round(self.base.balanced_horizon()))
            if span**depth >= horizon:
                return depth, span
            depth += 1

    def regret_bound(self) -> float:
        """Return the paper's bound on this task, with constants taken as 1, but at most the number of days."""
        return capped_regret_bound(self.whole, self.whole.task.horizon)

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

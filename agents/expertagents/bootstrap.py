"""Lemma 1 of the paper: an agent for T_1 days and an agent for T_2 days make one agent for T_1·T_2 days.

This is a single step of the construction. The registered agent, in `bootstrapped.py`, applies it once or several times.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from expertagents.shared.parts import Part, ignore_short_horizon, share_task, slice_columns
from expertagents.shared.sampling import SamplingAgent
from expertagents.shared.weights import chance_of_first
from expertenv import Agent, BlockAgent, Floats, Ids, Task, checked_block, kernel, random_fraction, random_key, theory

_SCALAR_WORDS = 10
_NOT_PLAYED = -1
"""The value of `followed` and of `inner_pick` until the outer or the inner agent has played."""


class Bootstrap(BlockAgent):
    """Cuts the days into episodes. The inner agent restarts every episode, and the outer one takes a step an episode.

    Each expert j that the outer agent watches becomes a synthetic expert s_j, which is MWU between two options: j and
    the inner agent. The query is the outer agent's query, followed by the inner agent's.

    Parameters
    ----------
    outer, inner
        The two agents.
    episode_days
        The length of an episode, T_2.
    inner_regret
        R_2, the inner agent's regret in an episode. By default it is that agent's own bound.
    inner_parts
        The inner agent's share of the budget, as a multiple of the outer agent's.
    """

    needs_horizon = True

    def __init__(
        self, outer: Agent, inner: Agent, episode_days: int, inner_regret: float | None = None, inner_parts: int = 1
    ) -> None:
        self.outer = Part(outer)
        self.inner = Part(inner)
        self.episode_days = episode_days
        self.inner_regret = inner_regret
        self.inner_parts = inner_parts

    @property
    def overflows(self) -> int:  # type: ignore[override]
        return self.past_overflows + self.outer.agent.overflows + self.inner.agent.overflows

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task = task
        self.key = random_key(rng)
        self.day = 0
        self.past_overflows = 0  # those of the inner agent in earlier episodes
        outer_rng, self.inner_rng = rng.spawn(2)

        outer_task, inner_task = self._split_task(task)
        with ignore_short_horizon():
            self.outer.reset(outer_task, outer_rng)
            self.inner.reset(inner_task, self.inner_rng)

        # `floor` is R_2. A synthetic expert's lead over the inner agent is truncated there.
        if self.inner_regret:
            self.floor = self.inner_regret
        else:
            self.floor = capped_regret_bound(self.inner.agent, self.episode_days)

        # The total losses in this episode of the outer agent's experts, their synthetic experts, and the inner agent.
        self.expert_loss = np.empty(0)
        self.synthetic_loss = np.empty(0)
        self.inner_loss = 0.0
        self.followed = _NOT_PLAYED  # the outer agent's play in this episode, as a position in its query
        self.inner_pick = _NOT_PLAYED  # the inner agent's play today, as a position in its query

    def _split_task(self, task: Task) -> tuple[Task, Task]:
        """Return the tasks of the outer and the inner agent."""
        # A synthetic expert takes two words. A sampling agent watches at most one expert for every two of its own
        # words, so its synthetic experts need as many words as it does. Any other agent's may need twice as many.
        synthetic_parts = 1 if isinstance(self.outer.agent, SamplingAgent) else 2
        all_parts = 1 + synthetic_parts + self.inner_parts
        # An inner agent of k stacked copies of the base has 2k − 1 parts. With the outer agent there are k + 1 copies,
        # which share the queries equally.
        n_copies = (self.inner_parts + 3) // 2

        outer_share = share_task(task, _SCALAR_WORDS, memory_fraction=1 / all_parts, query_fraction=1 / n_copies)
        outer_task = replace(outer_share, horizon=self.episodes())
        inner_share = share_task(
            task, _SCALAR_WORDS, memory_fraction=self.inner_parts / all_parts, query_fraction=1 - 1 / n_copies
        )
        inner_task = replace(inner_share, horizon=self.episode_days)
        return outer_task, inner_task

    def episodes(self) -> int:
        """Return the number of episodes, T_1, which is the outer agent's horizon. The last episode may be short."""
        horizon = self.task.known_horizon("bootstrapped")
        return (horizon + self.episode_days - 1) // self.episode_days

    def regret_bound(self) -> float:
        """Return the bound of Lemma 1 on this task."""
        outer_regret = capped_regret_bound(self.outer.agent, self.episodes())
        return theory.bootstrap_regret(outer_regret, self.floor, self.episodes(), self.episode_days)

    def _ensure_episode_started(self) -> None:
        """Start an episode, unless one is under way.

        An episode starts only when it is needed, so that neither agent is asked about a day past its horizon.
        """
        if self.followed != _NOT_PLAYED:
            return
        if self.day > 0:
            self.past_overflows += self.inner.agent.overflows
            with ignore_short_horizon():
                self.inner.reset(self.inner.task, self.inner_rng)
        self.followed = self.outer.play()
        n_outer = len(self.outer.query())
        self.expert_loss = np.zeros(n_outer)
        self.synthetic_loss = np.zeros(n_outer)
        self.inner_loss = 0.0

    def _end_episode(self) -> None:
        """Give the outer agent the whole episode as one day of losses."""
        excess = self.synthetic_loss - self.inner_loss
        self.outer.update(truncated_losses(excess, self.floor, self.episode_days))
        self.followed = _NOT_PLAYED

    def query(self) -> Ids:
        self._ensure_episode_started()
        return np.concatenate((self.outer.query(), self.inner.query()))

    def hold(self) -> int | None:
        self._ensure_episode_started()
        inner_hold = self.inner.hold()
        if inner_hold is None:
            return None
        days_left_in_episode = self.episode_days - self.day % self.episode_days
        return min(inner_hold, days_left_in_episode)

    def play(self, advice: Any = None) -> int:
        query = self.query()
        n_outer = len(self.expert_loss)
        self.inner_pick = self.inner.play(slice_columns(advice, n_outer, len(query)))
        if _takes_expert(self.expert_loss[self.followed], self.inner_loss, self._rate(), self.key, self.day):
            return int(query[self.followed])
        return int(query[n_outer + self.inner_pick])

    def update(self, losses: Any) -> None:
        block = checked_block(np.asarray(losses)[None], len(self.query()), 1)
        if self.inner_pick == _NOT_PLAYED:
            self.play()  # the inner agent's loss is that of its play, so it must play even if the caller did not ask
        n_outer = len(self.expert_loss)
        inner_query_losses = block[0, n_outer:]
        self.inner.update(inner_query_losses)
        self._record_days(block, inner_query_losses[[self.inner_pick]])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        query = self.query()
        n_outer = len(self.expert_loss)
        block = self.checked(losses)
        followed_expert = query[self.followed]
        inner_advice = slice_columns(advice, n_outer, len(query))
        inner_plays, inner_losses = self.inner.play_block(block[:, n_outer:], inner_advice)
        took_expert = self._record_days(block, inner_losses)
        return np.where(took_expert, followed_expert, inner_plays)

    def _rate(self) -> float:
        """Return the learning rate of each synthetic expert's MWU."""
        return math.sqrt(2 / self.episode_days)

    def _record_days(self, block: Floats, inner_losses: Floats) -> np.ndarray:
        """Record finished days. `inner_losses` has the loss of the inner agent's play on each of them.

        Return, for each day, whether the followed synthetic expert took its expert and not the inner agent.
        """
        took_expert, self.inner_loss = _play_days(
            self.expert_loss,
            self.synthetic_loss,
            self.inner_loss,
            self.followed,
            self._rate(),
            self.key,
            self.day,
            block,
            inner_losses,
        )
        self.day += len(block)
        self.inner_pick = _NOT_PLAYED
        if self.day % self.episode_days == 0:
            self._end_episode()
        return took_expert


def capped_regret_bound(agent: Agent, days: int) -> float:
    """Return the agent's own bound on its regret, but at most `days`. For an agent with no bound, return `days`."""
    if not hasattr(agent, "regret_bound"):
        return float(days)
    return float(min(agent.regret_bound(), days))


def truncated_losses(excess: Floats, floor: float, episode_days: int) -> Floats:
    """Map the synthetic experts' `excess` loss over the inner agent from [−R_2, R_3] to [0, 1], clipping the rest.

    `floor` is R_2. R_3 = √(2·T_2) bounds the regret of a synthetic expert's MWU.
    """
    ceiling = math.sqrt(2 * episode_days)
    return np.clip((excess + floor) / (ceiling + floor), 0.0, 1.0)


@kernel
def _takes_expert(expert_loss: float, inner_loss: float, rate: float, key: int, day: int) -> bool:
    """Draw whether a synthetic expert follows its expert on `day`. If not, it follows the inner agent."""
    return random_fraction(key, day) < chance_of_first(expert_loss, inner_loss, rate)


@kernel
def _play_days(
    expert_loss: Floats,
    synthetic_loss: Floats,
    inner_loss: float,
    followed: int,
    rate: float,
    key: int,
    first_day: int,
    losses: Floats,
    inner_losses: Floats,
) -> tuple[np.ndarray, float]:
    """Run every synthetic expert over a block of days, updating `expert_loss` and `synthetic_loss`.

    Return the daily draws of the `followed` synthetic expert, and the new `inner_loss`.
    """
    took_expert = np.empty(len(losses), np.bool_)
    for row in range(len(losses)):
        took_expert[row] = _takes_expert(expert_loss[followed], inner_loss, rate, key, first_day + row)
        for j in range(len(expert_loss)):
            # A synthetic expert is charged its expected loss.
            expert_chance = chance_of_first(expert_loss[j], inner_loss, rate)
            synthetic_loss[j] += expert_chance * losses[row, j] + (1 - expert_chance) * inner_losses[row]
            expert_loss[j] += losses[row, j]
        inner_loss += inner_losses[row]
    return took_expert, inner_loss

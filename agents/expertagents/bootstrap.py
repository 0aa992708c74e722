"""Lemma 1 of the paper: two agents for T_1 and T_2 days make one for T_1·T_2 days."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from expertagents.shared.parts import Part, columns, own_horizon, share_of
from expertagents.shared.sampling import SamplingAgent
from expertagents.shared.weights import chance_of_first
from expertenv import Agent, BlockAgent, Floats, Ids, Task, checked_block, kernel, random_fraction, random_key, theory

_SCALARS = 10


class Bootstrap(BlockAgent):
    """The inner agent restarts every episode of `episode_days` (T_2). The outer one takes a step an episode.

    Each expert j that the outer agent watches becomes a synthetic expert s_j: a two-way MWU between j and the
    inner agent. The query is the outer agent's, then the inner one's. `inner_parts` is the inner agent's part
    of the budget, where the outer agent's is 1.
    """

    needs_horizon = True

    def __init__(
        self, outer: Agent, inner: Agent, episode_days: int, inner_regret: float | None = None, inner_parts: int = 1
    ) -> None:
        self.outer, self.inner = Part(outer), Part(inner)
        self.episode_days, self.inner_regret, self.inner_parts = episode_days, inner_regret, inner_parts

    @property
    def overflows(self) -> int:  # type: ignore[override]
        return self.past_overflows + self.outer.agent.overflows + self.inner.agent.overflows

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.key, self.day, self.past_overflows = task, random_key(rng), 0, 0
        outer_rng, self.inner_rng = rng.spawn(2)
        # Each synthetic expert takes two words, and a sampling agent watches at most one expert for every two.
        parts = self.inner_parts + (2 if isinstance(self.outer.agent, SamplingAgent) else 3)
        copies = (self.inner_parts + 3) // 2  # copies of the base in all, which share the queries equally
        outer_task = replace(share_of(task, _SCALARS, 1 / parts, 1 / copies), horizon=self.episodes())
        inner_task = replace(
            share_of(task, _SCALARS, self.inner_parts / parts, 1 - 1 / copies), horizon=self.episode_days
        )
        with own_horizon():
            self.outer.reset(outer_task, outer_rng)
            self.inner.reset(inner_task, self.inner_rng)
        self.floor = self.inner_regret or regret_bound(self.inner.agent, self.episode_days)  # R_2
        self.expert_loss, self.synthetic_loss, self.inner_loss = np.empty(0), np.empty(0), 0.0
        self.followed = self.inner_pick = -1  # positions in the two queries; -1 until they have played

    def episodes(self) -> int:
        """The number of episodes (T_1), which is the outer agent's horizon."""
        return -(-self.task.known_horizon("bootstrapped") // self.episode_days)

    def regret_bound(self) -> float:
        outer_regret = regret_bound(self.outer.agent, self.episodes())
        return theory.bootstrap_regret(outer_regret, self.floor, self.episodes(), self.episode_days)

    def _begin_episode(self) -> None:
        # Put off until the episode is needed, so that neither agent is asked for a day past its horizon.
        if self.followed >= 0:
            return
        if self.day:
            self.past_overflows += self.inner.agent.overflows
            with own_horizon():
                self.inner.reset(self.inner.task, self.inner_rng)
        self.followed = self.outer.play()
        watched = len(self.outer.query())
        self.expert_loss, self.synthetic_loss, self.inner_loss = np.zeros(watched), np.zeros(watched), 0.0

    def _end_episode(self) -> None:
        self.outer.update(truncated_losses(self.synthetic_loss - self.inner_loss, self.floor, self.episode_days))
        self.followed = -1

    def query(self) -> Ids:
        self._begin_episode()
        return np.concatenate((self.outer.query(), self.inner.query()))

    def hold(self) -> int | None:
        self._begin_episode()
        hold = self.inner.hold()
        return None if hold is None else min(hold, self.episode_days - self.day % self.episode_days)

    def play(self, advice: Any = None) -> int:
        query, watched = self.query(), len(self.expert_loss)
        self.inner_pick = self.inner.play(columns(advice, watched, len(query)))
        takes_expert = _takes_expert(self.expert_loss[self.followed], self.inner_loss, self._rate(), self.key, self.day)
        return int(query[self.followed if takes_expert else watched + self.inner_pick])

    def update(self, losses: Any) -> None:
        block = checked_block(np.asarray(losses)[None], len(self.query()), 1)
        if self.inner_pick < 0:
            self.play()
        inner_losses = block[0, len(self.expert_loss) :]
        self.inner.update(inner_losses)
        self._advance(block, inner_losses[[self.inner_pick]])

    def play_block(self, losses: Any, advice: Any = None) -> Ids:
        query, watched = self.query(), len(self.expert_loss)
        block, expert = self.checked(losses), query[self.followed]
        inner_plays, taken = self.inner.play_block(block[:, watched:], columns(advice, watched, len(query)))
        return np.where(self._advance(block, taken), expert, inner_plays)

    def _rate(self) -> float:
        return math.sqrt(2 / self.episode_days)

    def _advance(self, block: Floats, inner_losses: Floats) -> np.ndarray:
        """Returns, for each day, whether the followed synthetic expert took its own expert."""
        state = (self.expert_loss, self.synthetic_loss, self.inner_loss, self.followed)
        took, self.inner_loss = _play_days(*state, self._rate(), self.key, self.day, block, inner_losses)
        self.day, self.inner_pick = self.day + len(block), -1
        if self.day % self.episode_days == 0:
            self._end_episode()
        return took


def regret_bound(agent: Agent, days: int) -> float:
    """The agent's own bound if it states one, and never more than the `days` that it plays."""
    return float(min(agent.regret_bound(), days) if hasattr(agent, "regret_bound") else days)


def truncated_losses(excess: Floats, floor: float, episode_days: int) -> Floats:
    """The synthetic experts' losses beyond the inner agent's, mapped from [−R_2, R_3] to [0, 1]."""
    ceiling = math.sqrt(2 * episode_days)
    return np.clip((excess + floor) / (ceiling + floor), 0.0, 1.0)


@kernel
def _takes_expert(expert_loss: float, inner_loss: float, rate: float, key: int, day: int) -> bool:
    return random_fraction(key, day) < chance_of_first(expert_loss, inner_loss, rate)


@kernel
def _play_days(
    expert_loss: Floats, synthetic_loss: Floats, inner_loss: float, followed: int,
    rate: float, key: int, first_day: int, losses: Floats, inner_losses: Floats,
) -> tuple[np.ndarray, float]:  # fmt: skip
    took = np.empty(len(losses), np.bool_)
    for row in range(len(losses)):
        took[row] = _takes_expert(expert_loss[followed], inner_loss, rate, key, first_day + row)
        for j in range(len(expert_loss)):
            own = chance_of_first(expert_loss[j], inner_loss, rate)
            synthetic_loss[j] += own * losses[row, j] + (1 - own) * inner_losses[row]  # its expected loss
            expert_loss[j] += losses[row, j]
        inner_loss += inner_losses[row]
    return took, inner_loss

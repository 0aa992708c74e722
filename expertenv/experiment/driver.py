"""Moving one agent through one environment, a day or a block at a time."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.agent import Agent, Task, agent_rng, offers_blocks
from expertenv.arrays import Floats, Ids
from expertenv.env import ExpertsEnv, core_of
from expertenv.errors import AgentError, InputError
from expertenv.ids import as_id, as_ids, checked_query, column_of, not_queried, played_losses
from expertenv.losses.blocks import BLOCK_CELLS
from expertenv.memory import count_words
from expertenv.validate import whole_number
from expertenv.wrappers.budget import MemoryBudget

_TRANSPARENT = (ExpertsEnv, MemoryBudget, gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)
"""Layers that leave a day as it is, so that a block may skip their `step`."""


def require_needs(agent: Agent, label: str, task: Task, shows_advice: bool) -> None:
    """Refuse an agent that declares a need which the environment does not meet."""
    if agent.needs_horizon:
        task.known_horizon(label)
    if agent.needs_advice and not shows_advice:
        raise InputError(f"{label} needs advice. Use MemExpertsAdvice-v0, or compare with advice=True (--advice).")


def _layers(env: Any) -> Iterator[gym.Env]:
    yield env
    if isinstance(env, gym.Wrapper):
        yield from _layers(env.env)


class Driver:
    """Starts an episode, and then plays it as far as it is told to."""

    def __init__(self, agent: Agent, label: str, env: gym.Env, seed: int, blocks: bool) -> None:
        self.agent, self.label, self.env, self.seed = agent, label, env, seed
        self.core = core_of(env)
        if not isinstance(env.action_space, gym.spaces.Dict):
            raise InputError("An Agent needs the actions of MemExperts-v0. Run it there, without this view.")
        layers = list(_layers(env))
        self.budgets = [layer for layer in layers if isinstance(layer, MemoryBudget)]
        self.blocks = blocks and offers_blocks(agent) and all(type(layer) in _TRANSPARENT for layer in layers)
        self.query: Ids = np.empty(0, np.int64)
        self.words = 0  # at the last measurement
        self.over = False
        task = replace(self.core.task, memory=min((budget.words for budget in self.budgets), default=None))
        require_needs(agent, label, task, self.core.shows_advice)
        try:
            agent.reset(task, agent_rng(seed))
        except InputError:
            raise
        except Exception as error:
            raise self._blame("in reset", error) from error
        env.reset(seed=seed, options={"agent": agent})
        for budget in self.budgets:  # a wrapper above may have dropped the options
            budget.agent = agent
        self.ledger = self.core.started()

    def advance(self) -> tuple[Ids, Floats]:
        """Play one block, or else one day. Returns each day's play and its loss."""
        hold = self._ask(self._hold) if self.blocks else None
        self.query = self._ask(self._query)
        return self._day() if hold is None else self._block(min(hold, self.ledger.horizon - self.ledger.day))

    def measure(self) -> int:
        """Count the agent's words, and raise if they are over a budget."""
        for budget in self.budgets:
            budget.check_agent()
        return self._last_count()

    def _last_count(self) -> int:
        self.words = self.budgets[0].held if self.budgets else count_words(self.agent)
        return self.words

    def _day(self) -> tuple[Ids, Floats]:
        advice: tuple[Any, ...] = ()
        if self.core.shows_advice:
            advice = (self.env.step({"observe": self.query, "play": int(self.query[0])})[0]["advice"],)
        play = self._ask(self._play, *advice)
        observation, reward, terminated, truncated, _ = self.env.step({"observe": self.query, "play": play})
        self._last_count()
        self.over = terminated or truncated
        self._ask(self.agent.update, observation["losses"], day=self.ledger.day)
        return np.array([play]), np.array([-float(reward)])

    def _block(self, length: int) -> tuple[Ids, Floats]:
        for budget in self.budgets:
            budget.check_query(self.query)
        self.measure()
        ledger = self.ledger
        days = range(ledger.day, ledger.day + min(length, max(1, BLOCK_CELLS // len(self.query))))
        shown = [ledger.sequence.losses(days, self.query)]
        if self.core.shows_advice:
            shown.append(ledger.sequence.advice(days, self.query))
        plays, taken = self._ask(self._play_block, *shown)
        ledger.charge(taken)
        self.over = ledger.finished
        return plays, taken

    def _hold(self) -> int | None:
        hold = self.agent.hold()  # type: ignore[attr-defined]
        return hold if hold is None or (type(hold) is int and hold > 0) else whole_number("hold()", hold, 1, 2**63)

    def _query(self) -> Ids:
        return checked_query(self.agent.query(), self.core.n_experts)

    def _play(self, *advice: Any) -> int:
        play = as_id(self.agent.play(*advice), self.core.n_experts, "play()")
        if column_of(play, self.query) < 0:
            raise not_queried(play)
        return play

    def _play_block(self, losses: Any, *advice: Any) -> tuple[Ids, Any]:
        answer = self.agent.play_block(losses, *advice)  # type: ignore[attr-defined]
        plays = as_ids(answer, self.core.n_experts, "play_block()")
        return plays, played_losses(plays, self.query, losses)

    def _ask(self, method: Callable[..., Any], *arguments: Any, day: int | None = None) -> Any:
        try:
            return method(*arguments)
        except Exception as error:
            raise self._blame(f"on day {day or self.ledger.day + 1}", error) from error

    def _blame(self, when: str, error: Exception) -> AgentError:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return AgentError(f"Agent {self.label} failed {when} with seed {self.seed}. {cause}")

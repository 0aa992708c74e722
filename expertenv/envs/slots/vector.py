"""`MemExpertsSlotsVec-v0`: many slots views as one native vector environment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from expertenv.core import Ids, InputError, one_of, whole_number
from expertenv.envs.env_spec import source_for
from expertenv.envs.experts import regret
from expertenv.envs.record_regret import RecordRegret
from expertenv.envs.slots.batches import batch_of
from expertenv.envs.slots.view import SlotsView
from expertenv.jit import kernel
from expertenv.registry.plugins import parameters_of

MAX_ENVIRONMENTS, MAX_SLOTS_IN_ALL = 2**16, 10**7
_OWN_ARGUMENTS = ("num_envs", "autoreset_mode", "regret", "max_episode_steps")


class SlotsVector(VectorEnv):
    """Gives what a `SyncVectorEnv` of plain slots views gives, seed for seed."""

    metadata = SlotsView.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        regret: bool | str = False,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if "seed" in settings:
            raise InputError("A vector environment takes its seed at reset: envs.reset(seed=...).")
        for name in settings:
            one_of("argument", name, [*parameters_of(SlotsView), *_OWN_ARGUMENTS])
        self.num_envs = whole_number("num_envs", num_envs, most=MAX_ENVIRONMENTS)
        mode = AutoresetMode.__members__.get(str(autoreset_mode), autoreset_mode)
        mode = getattr(mode, "value", mode)
        self.autoreset_mode = AutoresetMode(one_of("autoreset_mode", mode, [each.value for each in AutoresetMode]))
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        sizes = settings.get("n_experts"), settings.get("horizon")
        settings["losses"] = source_for(settings.get("losses", "spread"), *sizes)  # a file is read once
        first = self._first = SlotsView(**settings)
        whole_number("num_envs × slots", self.num_envs * first.size, most=MAX_SLOTS_IN_ALL)
        self._comparator = (
            None if regret is False else RecordRegret(first, "auto" if regret is True else regret).comparator
        )
        self._horizon = first.core._horizon
        self._limit = None if max_episode_steps is None else whole_number("max_episode_steps", max_episode_steps)
        self._batch = batch_of([first, *(SlotsView(**settings) for _ in range(self.num_envs - 1))])
        self.render_mode = first.render_mode
        self.single_observation_space, self.single_action_space = first.observation_space, first.action_space
        self.observation_space = batch_space(first.observation_space, self.num_envs)
        self.action_space = batch_space(first.action_space, self.num_envs)
        self._playing, self._started = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        self._all_playing = False
        self._words = np.zeros(self.num_envs, np.int64)  # as measured at each reset: the slots keep their size
        self._assigned_seeds: dict[int, int] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_assigned_seeds": {}} | state)  # pickles of 0.2.0 lack it

    @property
    def np_random(self) -> np.random.Generator:
        """Each environment has its own generators. One that is assigned here seeds the next episode of each."""
        return super().np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        VectorEnv.np_random.fset(self, rng)  # type: ignore[attr-defined]
        self._assigned_seeds = dict(enumerate(rng.integers(2**63, size=self.num_envs).tolist()))

    def view(self, number: int) -> SlotsView:
        """The current state of one environment, for reading only."""
        return self._batch.view(number)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        seeds, options = self._seeds(seed), dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"options['reset_mask'] must be an array of {self.num_envs} bools, not all false.")
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        for number in np.flatnonzero(mask).tolist():
            self._reset(number, seeds[number], options)
        return self._batch.shown.copy(), self._measured(mask)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not np.ndim(seed):
            return list(range(first := whole_number("seed", seed, 0, 2**127), first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} environments. Give one for each, or one int.")
        return [None if each is None else whole_number("seed", each, 0, 2**128) for each in seed]

    def _reset(self, number: int, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        assigned = self._assigned_seeds.pop(number, None)
        self._words[number] = self._batch.reset(number, assigned if seed is None else seed, options).get("words", 0)
        self._playing[number] = self._started[number] = True

    def _restart(self, mask: np.ndarray) -> None:
        """Reset with no seed."""
        for number in np.flatnonzero(mask).tolist():
            self._reset(number)

    def _measured(self, mask: np.ndarray) -> dict[str, Any]:
        return {} if self._first.memory is None else {"words": self._words * mask, "_words": mask.copy()}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        playing, mode = self._playing, self.autoreset_mode
        self._all_playing = self._all_playing or bool(playing.all())
        if not self._all_playing and (mode is not AutoresetMode.NEXT_STEP or not self._started.all()):
            number = int((playing if self._started.all() else self._started).argmin())
            raise ResetNeeded(f"Environment {number} has no episode running. Call reset(), with a reset_mask for some.")
        rewards, days = self._batch.step(self._ranks(actions), playing), self._batch.days
        if not self._all_playing:
            self._restart(~playing)
        over, never = days >= self._horizon, np.zeros(self.num_envs, bool)
        terminated, truncated = (over, never) if self._first.clock else (never, over)
        if self._limit is not None:
            truncated |= days == self._limit
        info = {} if self._first.memory is None else {"words": self._words.copy(), "_words": self._started.copy()}
        if np.count_nonzero(ended := terminated | truncated):
            self._end(ended, info)
        return self._batch.shown.copy(), rewards, terminated, truncated, info

    def _end(self, ended: np.ndarray, info: dict[str, Any]) -> None:
        numbers, last = np.flatnonzero(ended).tolist(), {}
        self._playing[ended], self._all_playing = False, False
        if self._comparator is not None:
            last = {"regret": np.zeros(self.num_envs), "_regret": ended.copy()}
            last["regret"][ended] = [regret(self.view(number), self._comparator) for number in numbers]
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            info |= last
            return
        info |= {"final_obs": np.full(self.num_envs, None, object), "_final_obs": ended.copy()}
        info |= {"final_info": self._measured(ended) | last, "_final_info": ended.copy()}
        for number in numbers:
            info["final_obs"][number] = self._batch.shown[number].copy()
        self._restart(ended)

    def _ranks(self, actions: Any) -> Ids:
        """The ranks to play and to refill, a row for each environment. All are checked before any of them steps."""
        first = self._first
        try:
            given = np.asarray(actions)
        except ValueError:  # ragged
            given = np.empty(0)
        shape = (self.num_envs,) if first.discrete else (self.num_envs, 2)
        if given.dtype.kind not in "iu" or given.shape != shape:
            raise InputError(f"The actions are {given.dtype} of shape {given.shape}. Give ints of shape {shape}.")
        ranks = np.ascontiguousarray(given, np.int64)
        ranks = np.column_stack(np.divmod(ranks, first.size + 1)) if first.discrete else ranks
        if (faulty := _first_faulty(ranks, self._playing, first.size)) >= 0:
            try:
                first.ranks(given[faulty])
            except InputError as error:
                raise InputError(f"In environment {faulty}: {error}") from None
        return ranks

    def render(self) -> Any:
        return (
            None if self.render_mode is None else tuple(self.view(number).render() for number in range(self.num_envs))
        )


@kernel
def _first_faulty(ranks: Ids, playing: np.ndarray, size: int) -> int:
    for view in range(len(ranks)):
        if playing[view] and not (0 <= ranks[view, 0] < size and 0 <= ranks[view, 1] <= size):
            return view
    return -1

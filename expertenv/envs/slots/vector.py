"""`MemExpertsSlotsVec-v0`: many slots views as one native vector environment.

This module implements Gymnasium's vector interface: seeds, automatic resets and infos. `batches.py` plays the days.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from expertenv.core import Ids, InputError, one_of, whole_number
from expertenv.envs.env_spec import JsonSpecMixin, make_env_source
from expertenv.envs.experts import regret
from expertenv.envs.record_regret import RecordRegret
from expertenv.envs.slots.batches import make_batch
from expertenv.envs.slots.view import SlotsView
from expertenv.jit import kernel
from expertenv.registry.plugins import parameters_of

MAX_ENVIRONMENTS = 2**16
MAX_TOTAL_SLOTS = 10**7
_VECTOR_ARGUMENTS = ("num_envs", "autoreset_mode", "regret", "max_episode_steps")


class SlotsVector(JsonSpecMixin, VectorEnv):
    """A vector environment that gives what a `SyncVectorEnv` of unwrapped slots views gives, seed for seed.

    As is usual in Gymnasium, each entry "name" of an info comes with a mask "_name" of the environments that have it.
    """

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
            one_of("argument", name, [*parameters_of(SlotsView), *_VECTOR_ARGUMENTS])
        self.num_envs = whole_number("num_envs", num_envs, most=MAX_ENVIRONMENTS)
        self.autoreset_mode = _parse_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}

        # All views share one source, so that a file is read only once.
        losses = settings.get("losses", "spread")
        settings["losses"] = make_env_source(losses, settings.get("n_experts"), settings.get("horizon"))

        # The first view validates the settings before the others are made. Later it is asked for what they all share.
        first_view = SlotsView(**settings)
        self._first = first_view
        whole_number("num_envs x slots", self.num_envs * first_view.size, most=MAX_TOTAL_SLOTS)
        self._comparator = _parse_regret_argument(regret, first_view)
        self._horizon = first_view.core._horizon
        self._limit = None if max_episode_steps is None else whole_number("max_episode_steps", max_episode_steps)
        other_views = [SlotsView(**settings) for _ in range(self.num_envs - 1)]
        self._batch = make_batch([first_view, *other_views])

        self.render_mode = first_view.render_mode
        self.single_observation_space = first_view.observation_space
        self.single_action_space = first_view.action_space
        self.observation_space = batch_space(first_view.observation_space, self.num_envs)
        self.action_space = batch_space(first_view.action_space, self.num_envs)

        # For each environment: whether an episode is running, and whether it has ever been reset.
        self._playing = np.zeros(self.num_envs, bool)
        self._started = np.zeros(self.num_envs, bool)
        # True while `_playing` is known to be all true, which spares most steps a pass over it.
        self._all_playing = False
        # Each environment's words of memory. They are measured only at a reset, because slots keep their size.
        self._words = np.zeros(self.num_envs, np.int64)
        # The seeds that assigning `np_random` gave to the next episodes, by the environment's index.
        self._assigned_seeds: dict[int, int] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._assigned_seeds = {}  # pickles of release 0.2.0 lack this attribute
        vars(self).update(state)

    @property
    def np_random(self) -> np.random.Generator:
        """Each environment has its own generators. A generator that is assigned here seeds the next episode of each."""
        return super().np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        VectorEnv.np_random.fset(self, rng)  # type: ignore[attr-defined]
        seeds = rng.integers(2**63, size=self.num_envs).tolist()
        self._assigned_seeds = dict(enumerate(seeds))

    def view(self, number: int) -> SlotsView:
        """Return the environment with the index `number`, in its current state. It is for reading only."""
        return self._batch.view(number)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        seeds = self._expand_seed(seed)
        options = dict(options) if options else {}
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            raise InputError(f"options['reset_mask'] must be an array of {self.num_envs} bools, not all false.")

        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        for index in np.flatnonzero(mask).tolist():
            self._reset_env(index, seeds[index], options)
        return self._batch.shown.copy(), self._words_info(mask)

    def _expand_seed(self, seed: Any) -> list[int | None]:
        """Validate the `seed` of `reset`, and return a seed or None for each environment."""
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first_seed = whole_number("seed", seed, 0, 2**127)
            return list(range(first_seed, first_seed + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} environments. Give one for each, or one int.")
        return [None if env_seed is None else whole_number("seed", env_seed, 0, 2**128) for env_seed in seed]

    def _reset_env(self, index: int, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Start an episode in one environment."""
        assigned_seed = self._assigned_seeds.pop(index, None)
        if seed is None:
            seed = assigned_seed
        info = self._batch.reset(index, seed, options)
        self._words[index] = info.get("words", 0)
        self._playing[index] = True
        self._started[index] = True

    def _autoreset(self, mask: np.ndarray) -> None:
        """Start the next episode in each environment for which `mask` is true."""
        for index in np.flatnonzero(mask).tolist():
            self._reset_env(index)

    def _words_info(self, mask: np.ndarray) -> dict[str, Any]:
        """Return an info with the words of the environments in `mask`. It is empty if there is no budget."""
        if self._first.memory is None:
            return {}
        return {"words": self._words * mask, "_words": mask.copy()}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._all_playing:
            self._all_playing = bool(self._playing.all())
        if not self._all_playing:
            self._raise_unless_autoreset_applies()

        rewards = self._batch.step(self._parse_actions(actions), self._playing)
        if not self._all_playing:
            # An environment whose episode ended in the last step spends this step on its reset.
            self._autoreset(~self._playing)

        days = self._batch.days
        if self._first.clock:
            terminated = days >= self._horizon
            truncated = np.zeros(self.num_envs, bool)
        else:
            terminated = np.zeros(self.num_envs, bool)
            truncated = days >= self._horizon
        if self._limit is not None:
            truncated |= days == self._limit

        info: dict[str, Any] = {}
        if self._first.memory is not None:
            info["words"] = self._words.copy()
            info["_words"] = self._started.copy()

        ended = terminated | truncated
        if np.count_nonzero(ended):  # this is faster than `ended.any()`
            self._end_episodes(ended, info)
        return self._batch.shown.copy(), rewards, terminated, truncated, info

    def _raise_unless_autoreset_applies(self) -> None:
        """Given that some environment has no episode running, raise `ResetNeeded` unless `step` may reset it."""
        if not self._started.all():
            index = int(self._started.argmin())
        elif self.autoreset_mode is not AutoresetMode.NEXT_STEP:
            index = int(self._playing.argmin())
        else:
            return
        raise ResetNeeded(f"Environment {index} has no episode running. Call reset(), with a reset_mask for some.")

    def _end_episodes(self, ended: np.ndarray, info: dict[str, Any]) -> None:
        """Add the results of the episodes that have just ended to `info`. In the mode `SAME_STEP`, also reset them."""
        indices = np.flatnonzero(ended).tolist()
        self._playing[ended] = False
        self._all_playing = False

        regret_info = {}
        if self._comparator is not None:
            regrets = np.zeros(self.num_envs)
            regrets[ended] = [regret(self.view(index), self._comparator) for index in indices]
            regret_info = {"regret": regrets, "_regret": ended.copy()}

        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            info.update(regret_info)
            return

        final_observations = np.full(self.num_envs, None, object)
        for index in indices:
            final_observations[index] = self._batch.shown[index].copy()
        info["final_obs"] = final_observations
        info["_final_obs"] = ended.copy()
        info["final_info"] = self._words_info(ended) | regret_info
        info["_final_info"] = ended.copy()
        self._autoreset(ended)

    def _parse_actions(self, actions: Any) -> Ids:
        """Return a row for each environment, with the rank to play and the rank to refill.

        All actions are validated here, so that an invalid one leaves every environment as it was.
        """
        first_view = self._first
        try:
            action_array = np.asarray(actions)
        except ValueError:  # nested lists of unequal lengths, which are refused below
            action_array = np.empty(0)
        shape = (self.num_envs,) if first_view.discrete else (self.num_envs, 2)
        if action_array.dtype.kind not in "iu" or action_array.shape != shape:
            raise InputError(
                f"The actions are {action_array.dtype} of shape {action_array.shape}. Give ints of shape {shape}."
            )

        ranks = np.ascontiguousarray(action_array, np.int64)
        if first_view.discrete:
            ranks = np.column_stack(np.divmod(ranks, first_view.size + 1))

        invalid_index = _find_invalid_ranks(ranks, self._playing, first_view.size)
        if invalid_index >= 0:
            try:
                first_view.ranks(action_array[invalid_index])  # raises an error that explains the valid actions
            except InputError as error:
                raise InputError(f"In environment {invalid_index}: {error}") from None
        return ranks

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(self.view(index).render() for index in range(self.num_envs))


def _parse_autoreset_mode(mode: Any) -> AutoresetMode:
    """Accept an `AutoresetMode`, its name such as "NEXT_STEP", or its value such as "NextStep"."""
    mode = AutoresetMode.__members__.get(str(mode), mode)
    value = getattr(mode, "value", mode)
    valid_values = [member.value for member in AutoresetMode]
    return AutoresetMode(one_of("autoreset_mode", value, valid_values))


def _parse_regret_argument(argument: bool | str, view: SlotsView) -> str | None:
    """Return the name of the comparator that `regret=argument` asks for, or None if it asks for no regret."""
    if argument is False:
        return None
    comparator = "auto" if argument is True else argument
    RecordRegret(view, comparator)  # its constructor raises if this comparator cannot score the view
    return comparator


@kernel
def _find_invalid_ranks(ranks: Ids, playing: np.ndarray, n_slots: int) -> int:
    """Return the index of the first playing environment that has a rank out of range, or -1 if there is none."""
    for index in range(len(ranks)):
        play_rank = ranks[index, 0]
        refill_rank = ranks[index, 1]
        if playing[index] and not (0 <= play_rank < n_slots and 0 <= refill_rank <= n_slots):
            return index
    return -1

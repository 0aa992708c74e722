"""`MemExpertsSlots-v0`: the flat view of the problem, for RL libraries."""

from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import InputError, agent_rng, flag, one_of, whole_number
from expertenv.core.slots import Slots
from expertenv.envs.budget import MemoryBudget
from expertenv.envs.env_spec import EnvWithSpec
from expertenv.envs.experts import ExpertsEnv
from expertenv.envs.gymnasium_internals import generator_held_by, hold_generator
from expertenv.envs.slots.compiled_day import FAULTY, MOST_SLOTS, Recipe, play_alone, recipe_of

MAX_VIEW_SLOTS, MAX_DISCRETE_SLOTS = 4096, 256
"""The discrete limit is lower because a network needs an output for each of its k(k + 1) actions."""
_FRAME_HEIGHT, _FRAME_WIDTH = 128, 256
_PLAYED, _WATCHED = (213, 94, 0), (0, 114, 178)


def slot_spaces(slots: int, discrete: bool, clock: bool) -> tuple[gym.Space, gym.Space]:
    """The observation space and the action space."""
    observations = gym.spaces.Box(0.0, 1.0, (2 * slots + clock,), np.float32)
    if discrete:
        return observations, gym.spaces.Discrete(slots * (slots + 1))
    return observations, gym.spaces.MultiDiscrete([slots, slots + 1])


class PairedGenerator(np.random.Generator):
    """The slots' generator, which carries that of the losses, so that a copy of `np_random` can replay an episode."""

    def __init__(self, bit_generator: np.random.BitGenerator, for_losses: np.random.Generator) -> None:
        super().__init__(bit_generator)
        self.for_losses = for_losses

    def __reduce__(self) -> Any:
        return type(self), (self.bit_generator, self.for_losses)


class SlotsView(EnvWithSpec):
    """Keeps `Slots` for a policy over `MemExperts-v0`. Each day it picks a slot to play, and one to refill or none.

    It holds that environment, but is no `gym.Wrapper`: `unwrapped` must keep the flat spaces, as checkers expect.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        losses: Any = "spread",
        n_experts: int | None = None,
        horizon: int | None = None,
        memory: int | None = None,
        slots: int | None = None,
        discrete: bool = False,
        reveal_horizon: bool = True,
        render_mode: str | None = None,
        queries: int | None = None,
    ) -> None:
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode, self.discrete = render_mode, flag("discrete", discrete)
        self.memory = None if memory is None else whole_number("memory", memory)
        most = MAX_DISCRETE_SLOTS if self.discrete else MAX_VIEW_SLOTS
        as_text = "ansi" if render_mode == "ansi" else None
        self.core = ExpertsEnv(losses, n_experts, horizon, reveal_horizon, as_text, queries)
        self.size = Slots.fitting_task("MemExpertsSlots-v0", replace(self.core.task, memory=self.memory), slots, most)
        self.inner: gym.Env = self.core if self.memory is None else MemoryBudget(self.core, self.memory)
        self.clock = self.core.task.horizon is not None
        self.observation_space, self.action_space = slot_spaces(self.size, self.discrete, self.clock)

    @property
    def np_random(self) -> np.random.Generator:
        return generator_held_by(self) or self._follow_seed_of_core()

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        hold_generator(self, rng)
        self.core.np_random = rng.for_losses if isinstance(rng, PairedGenerator) else rng

    @property
    def np_random_seed(self) -> int:
        return self.core.np_random_seed

    def _follow_seed_of_core(self) -> np.random.Generator:
        """Seed the slots as `run` seeds an agent, so that a seed gives the same episode here and in `run`."""
        for_losses, seed = self.core.np_random, self.core.np_random_seed
        hold_generator(self, rng := PairedGenerator(agent_rng(seed).bit_generator, for_losses), seed)
        return rng

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if (options or {}).get("agent") is not None:
            raise InputError("This view meters its own slots, and takes no agent. Run agents on MemExperts-v0.")
        _, info = self.inner.reset(seed=seed)
        if seed is not None:
            self._follow_seed_of_core()
        self.slots = Slots(self.size, self.core.task, self.np_random)
        if isinstance(self.inner, MemoryBudget):
            self.inner.agent = self.slots  # not by `options`, which a worker refuses, though these slots are no copy
            info["words"] = self.inner.check_agent()
        return self.slots.observation(self.clock), info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self.core.running()
        return self.day(*self.ranks(action))

    def day(self, play: int, refill: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """`step` without its checks: an episode must be running, and the ranks must be in range."""
        core, slots, inner = self.core, self.slots, self.inner
        # The slots' own ids need none of the checks that the inner steps would make.
        ledger, info = core.started(), {"words": inner.check_agent()} if isinstance(inner, MemoryBudget) else {}
        if (recipe := self.recipe()) is None:
            slots._choose_ranks(play, refill)
            seen, reward, terminated, truncated, _ = core._finish_day(ledger, slots.experts.copy(), slots.playing)
            slots._add(seen["losses"])
            return slots.observation(self.clock), reward, terminated, truncated, info
        shown, key = np.empty(2 * len(slots.experts) + self.clock, np.float32), ledger.sequence.key
        slots.playing, loss = play_alone(
            slots.experts, slots.total, slots.age, shown, play, refill, ledger.day, ledger.horizon, core.n_experts,
            slots.key, key, core.source.planted_best(key) or 0, *recipe,
        )  # fmt: skip
        if loss == FAULTY:
            ledger.sequence.day(ledger.day, slots.experts)  # raises, and names the cell
        ledger.charge(slots.playing, loss)
        slots.day = ledger.day
        over = ledger.day == ledger.horizon
        return shown, 0.0 - loss, over and self.clock, over and not self.clock, info

    def recipe(self) -> Recipe | None:
        """How a kernel makes the losses, if one kernel can play the whole day."""
        return recipe_of(self.core.source) if self.size <= MOST_SLOTS and self.core.render_mode is None else None

    def ranks(self, action: Any) -> tuple[int, int]:
        """The ranks to play and to refill."""
        try:
            given = np.asarray(action)
        except ValueError:  # ragged
            given = np.empty(0)
        if given.dtype.kind in "iu" and given.shape == (() if self.discrete else (2,)):
            play, refill = divmod(given.item(), self.size + 1) if self.discrete else given.tolist()
            if 0 <= play < self.size and 0 <= refill <= self.size:
                return play, refill
        wanted = f"one int, play × {self.size + 1} + refill" if self.discrete else "two ints, [play, refill]"
        raise InputError(
            f"The action {action!r:.80} is not in {self.action_space}. Give {wanted}, "
            f"with play from 0 to {self.size - 1} and refill from 0 to {self.size} (none)."
        )

    def render(self) -> Any:
        if self.render_mode != "rgb_array":
            return self.core.render()
        self.core.started()
        # A bar for each slot, best first, as tall as its mean.
        columns = self.slots.ranking()[np.arange(_FRAME_WIDTH) * self.size // _FRAME_WIDTH]
        filled = np.linspace(1, 0, _FRAME_HEIGHT)[:, None] <= self.slots.means()[columns]
        colours = np.where((self.slots.experts[columns] == self.slots.playing)[:, None], _PLAYED, _WATCHED)
        return np.where(filled[:, :, None], colours, 255).astype(np.uint8)

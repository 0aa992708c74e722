"""A day of many slots views at once: in one kernel where the source allows, and else one view after the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.envs.slots.compiled_day import FAULTY, play_ranked, recipe_of
from expertenv.envs.slots.view import SlotsView
from expertenv.jit import kernel, numpy_streams
from expertenv.jit.numpy_streams import choose, draw_below, draw_key, seed_stream
from expertenv.losses.sequence import LossSequence


class Batch:
    """Steps its views one after the other. `shown` has each view's observation, and `days` its days played."""

    def __init__(self, views: list[SlotsView]) -> None:
        self.views, self.days = views, np.zeros(len(views), np.int64)
        self.shown = np.zeros((len(views), 2 * views[0].size + views[0].clock), np.float32)

    def reset(self, number: int, seed: int | None, options: dict[str, Any] | None) -> dict[str, Any]:
        self.shown[number], info = self.views[number].reset(seed=seed, options=options)
        self.days[number] = 0
        return info

    def restart(self, wanted: np.ndarray) -> np.ndarray:
        """Reset together, with no seed, as many of the `wanted` views as can be. Returns which are left to `reset`."""
        return wanted

    def step(self, ranks: Ids, playing: np.ndarray) -> Floats:
        """A day of each view that is `playing`. Returns the rewards. Every rank must be in range."""
        rewards = np.zeros(len(self.views))
        for number in np.flatnonzero(playing).tolist():
            view, (play, refill) = self.views[number], ranks[number].tolist()
            self.shown[number], rewards[number], *_ = view.day(play, refill)
            self.days[number] += 1
        return rewards

    def view(self, number: int) -> SlotsView:
        """The view of that number, with its state up to date."""
        return self.views[number]


class CompiledBatch(Batch):
    """Steps all views in one kernel. After its first reset, a view's state is a row of these arrays."""

    def __init__(self, views: list[SlotsView]) -> None:
        super().__init__(views)
        shape = len(views), views[0].size
        self.total, self.loss = np.zeros(shape), np.zeros(len(views))
        self.experts, self.age, self.ranking = (np.zeros(shape, np.int64) for _ in range(3))
        self.facts = np.zeros((len(views), 4), np.int64)
        """For each view: the slots' key, the losses' key, the planted expert, and the expert played last."""
        self.started = np.zeros(len(views), bool)
        self._forget_streams()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "streams" not in state:  # a pickle of 0.2.0
            self._forget_streams()

    def _forget_streams(self) -> None:
        self._first_shown: np.ndarray | None = None
        self.streams = np.zeros((len(self.views), 2, numpy_streams.WORDS), np.uint64)
        """The generators of the losses and of the slots."""
        self.has_streams, self.restarted = np.zeros((2, len(self.views)), bool)
        """Whether `streams` stands for a view's generators, and whether they have started an episode without it."""

    def reset(self, number: int, seed: int | None, options: dict[str, Any] | None) -> dict[str, Any]:
        view = self.view(number)
        info = super().reset(number, seed, options)
        slots, key, self._first_shown = view.slots, view.core.started().sequence.key, self.shown[number].copy()
        self.experts[number], self.ranking[number] = slots.experts, slots.ranking()
        self.total[number] = self.age[number] = self.loss[number] = 0
        self.facts[number] = slots.key, key, view.core.source.planted_best(key) or 0, slots.playing
        self.started[number] = True
        return info

    def restart(self, wanted: np.ndarray) -> np.ndarray:
        core, size = self.views[0].core, self.views[0].size
        if self._first_shown is None or not numpy_streams.can_choose(core.n_experts, min(size, core.n_experts)):
            return wanted
        for number in np.flatnonzero(wanted & self.started & ~self.has_streams).tolist():
            generators = self.views[number].core.np_random, self.views[number].np_random
            bits = {rng.bit_generator for rng in generators if type(rng.bit_generator) is np.random.PCG64}
            if len(bits) == 2:
                self.streams[number], self.has_streams[number] = list(map(numpy_streams.stream_of, generators)), True
        together = wanted & self.has_streams
        _start_episodes(together, self.streams, self.experts, self.facts, core.n_experts, not core.source.fixed)
        self.total[together] = self.age[together] = self.loss[together] = self.days[together] = 0
        self.ranking[together] = np.arange(size)
        self.shown[together] = self._first_shown
        self.restarted |= together
        return wanted & ~together

    def step(self, ranks: Ids, playing: np.ndarray) -> Floats:
        core, rewards = self.views[0].core, np.zeros(len(self.views))
        recipe: Any = recipe_of(core.source)
        state = self.experts, self.total, self.age, self.ranking, self.facts, self.days, self.loss
        arguments: Any = *state, ranks, playing, self.shown, rewards, core.n_experts, core._horizon, *recipe
        if (faulty := _play_day(*arguments)) >= 0:
            core.started().sequence.day(self.days.item(faulty), self.experts[faulty])  # raises, and names the cell
        return rewards

    def view(self, number: int) -> SlotsView:
        view = self.views[number]
        if self.restarted[number]:
            for rng, stream in zip((view.core.np_random, view.np_random), self.streams[number].tolist(), strict=True):
                numpy_streams.set_stream(rng, stream)
            view.slots.key = self.facts.item(number, 0)
            sequence = LossSequence(view.core.source, self.facts.item(number, 1))
            view.core.ledger, view.core._previous = replace(view.core.started(), sequence=sequence), None
        self.has_streams[number] = self.restarted[number] = False  # the caller may draw from its generators
        if self.started[number]:
            slots = view.slots
            slots.experts[:], slots.total[:], slots.age[:] = self.experts[number], self.total[number], self.age[number]
            slots.playing, slots.day = self.facts.item(number, 3), self.days.item(number)
            view.core.ledger = replace(view.core.started(), day=slots.day, loss=self.loss.item(number))
        return view


def batch_of(views: list[SlotsView]) -> Batch:
    return Batch(views) if views[0].recipe() is None else CompiledBatch(views)


@kernel
def _start_episodes(
    wanted: np.ndarray, streams: np.ndarray, experts: Ids, facts: Ids, n_experts: int, planted: bool
) -> None:
    """The draws of `ExpertsEnv.reset`, of `hidden_experts` and of `Slots`."""
    own, pool = np.empty(streams.shape[2], np.uint64), np.empty(8, np.int64)
    different = min(experts.shape[1], n_experts)
    for i in range(len(wanted)):
        if wanted[i]:
            facts[i, 1], facts[i, 0] = draw_key(streams[i, 0]), draw_key(streams[i, 1])
            if planted:
                seed_stream(facts[i, 1], own, pool)
                facts[i, 2] = draw_below(own, n_experts)
            choose(streams[i, 1], n_experts, experts[i, :different])
            for slot in range(different, experts.shape[1]):
                experts[i, slot] = experts[i, slot - different]
            facts[i, 3] = experts[i, 0]


@kernel
def _play_day(
    experts: Ids, total: Floats, age: Ids, ranking: Ids, facts: Ids, days: Ids, losses: Floats,
    ranks: Ids, playing: np.ndarray, shown: np.ndarray, rewards: Floats, n_experts: int, horizon: int,
    table: Floats, own: float, low: float, width: float,
) -> int:  # fmt: skip
    """Play a day of each view that is `playing`. Returns the first view that met a loss outside [0, 1], or -1."""
    scratch = np.empty(experts.shape[1])
    for i in range(len(experts)):
        if playing[i] and days[i] < horizon:
            facts[i, 3], loss = play_ranked(
                experts[i], total[i], age[i], ranking[i], scratch, shown[i], ranks[i, 0], ranks[i, 1], days[i],
                horizon, n_experts, facts[i, 0], facts[i, 1], facts[i, 2], table, own, low, width,
            )  # fmt: skip
            if loss == FAULTY:
                return i
            days[i], losses[i], rewards[i] = days[i] + 1, losses[i] + loss, 0.0 - loss
    return -1

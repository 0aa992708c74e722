"""A day of many slots views at once: in one kernel where the source allows, and else one view after the other."""

from dataclasses import replace
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.envs.slots.compiled_day import FAULTY, play_ranked, recipe_of
from expertenv.envs.slots.view import SlotsView
from expertenv.jit import kernel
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

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.3.0 reset views inside the batch. Its pickles hold keys and generators that the views lack.
        streams = state.pop("streams", None)
        restarted = state.pop("restarted", ())
        for unused in ("has_streams", "_first_shown"):
            state.pop(unused, None)
        vars(self).update(state)
        for number in np.flatnonzero(restarted).tolist():
            view = self.views[number]
            _restore_generator(view.core.np_random, streams[number, 0].tolist())
            _restore_generator(view.np_random, streams[number, 1].tolist())
            view.slots.key = self.facts.item(number, 0)
            sequence = LossSequence(view.core.source, self.facts.item(number, 1))
            view.core.ledger = replace(view.core.started(), sequence=sequence)
            view.core._previous = None

    def reset(self, number: int, seed: int | None, options: dict[str, Any] | None) -> dict[str, Any]:
        view = self.view(number)
        info = super().reset(number, seed, options)
        slots, key = view.slots, view.core.started().sequence.key
        self.experts[number], self.ranking[number] = slots.experts, slots.ranking()
        self.total[number] = self.age[number] = self.loss[number] = 0
        self.facts[number] = slots.key, key, view.core.source.planted_best(key) or 0, slots.playing
        self.started[number] = True
        return info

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
        if self.started[number]:
            slots = view.slots
            slots.experts[:], slots.total[:], slots.age[:] = self.experts[number], self.total[number], self.age[number]
            slots.playing, slots.day = self.facts.item(number, 3), self.days.item(number)
            view.core.ledger = replace(view.core.started(), day=slots.day, loss=self.loss.item(number))
        return view


def batch_of(views: list[SlotsView]) -> Batch:
    return Batch(views) if views[0].recipe() is None else CompiledBatch(views)


def _restore_generator(rng: np.random.Generator, words: list[int]) -> None:
    """Set a PCG64 generator to the state that a pickle of release 0.3.0 holds as six 64-bit words."""
    state_high, state_low, increment_high, increment_low, has_uint32, uinteger = words
    rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": state_high << 64 | state_low, "inc": increment_high << 64 | increment_low},
        "has_uint32": has_uint32,
        "uinteger": uinteger,
    }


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

"""The state behind `SlotsVector`: a batch of slots views that each play a day at the same time.

`CompiledBatch` plays all of them in one kernel, where the source allows that. `Batch` plays one after the other.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids
from expertenv.envs.slots.compiled_day import INVALID_LOSS, get_loss_recipe, play_ranked_day
from expertenv.envs.slots.view import SlotsView, observation_size
from expertenv.jit import kernel
from expertenv.losses.sequence import LossSequence

# The columns of `CompiledBatch.facts`.
_SLOTS_KEY = 0
_LOSSES_KEY = 1
_PLANTED_EXPERT = 2
_PLAYED_EXPERT = 3
_N_FACTS = 4


class Batch:
    """Steps its views one after the other, and so works for any source."""

    def __init__(self, views: list[SlotsView]) -> None:
        self.views = views
        # For each view: the number of days finished, and the latest observation.
        self.days = np.zeros(len(views), np.int64)
        self.shown = np.zeros((len(views), observation_size(views[0].size, views[0].clock)), np.float32)

    def reset(self, index: int, seed: int | None, options: dict[str, Any] | None) -> dict[str, Any]:
        """Start an episode in one view, and return the info of that reset."""
        observation, info = self.views[index].reset(seed=seed, options=options)
        self.shown[index] = observation
        self.days[index] = 0
        return info

    def step(self, ranks: Ids, playing: np.ndarray) -> Floats:
        """Play a day in each view for which `playing` is true, and return the rewards of all views.

        `ranks` has a row for each view, with the rank to play and the rank to refill. They must be in range.
        """
        rewards = np.zeros(len(self.views))
        for index in np.flatnonzero(playing).tolist():
            play_rank, refill_rank = ranks[index].tolist()
            observation, reward, _, _, _ = self.views[index].day(play_rank, refill_rank)
            self.shown[index] = observation
            rewards[index] = reward
            self.days[index] += 1
        return rewards

    def view(self, index: int) -> SlotsView:
        """Return one view, with its state up to date."""
        return self.views[index]


class CompiledBatch(Batch):
    """Steps all views in one kernel.

    After its first reset, a view's state is a row in each of this object's arrays. The `SlotsView` itself is out of
    date until `view` copies that row back into it.
    """

    def __init__(self, views: list[SlotsView]) -> None:
        super().__init__(views)
        n_views = len(views)
        n_slots = views[0].size
        # The arrays of each view's `Slots`, and the ranking of those slots.
        self.experts = np.zeros((n_views, n_slots), np.int64)
        self.total = np.zeros((n_views, n_slots))
        self.age = np.zeros((n_views, n_slots), np.int64)
        self.ranking = np.zeros((n_views, n_slots), np.int64)
        # For each view: the episode's total loss, the four integers named above, and whether it was ever reset.
        self.loss = np.zeros(n_views)
        self.facts = np.zeros((n_views, _N_FACTS), np.int64)
        self.started = np.zeros(n_views, bool)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.3.0 reset views inside the batch, so its pickles hold keys and generators that the views lack.
        generator_states = state.pop("streams", None)
        restarted = state.pop("restarted", ())
        for unused in ("has_streams", "_first_shown"):
            state.pop(unused, None)
        vars(self).update(state)

        for index in np.flatnonzero(restarted).tolist():
            view = self.views[index]
            losses_generator_state, slots_generator_state = generator_states[index].tolist()
            _restore_generator(view.core.np_random, losses_generator_state)
            _restore_generator(view.np_random, slots_generator_state)
            view.slots.key = self.facts.item(index, _SLOTS_KEY)
            sequence = LossSequence(view.core.source, self.facts.item(index, _LOSSES_KEY))
            view.core.ledger = replace(view.core.started(), sequence=sequence)
            view.core._previous = None

    def reset(self, index: int, seed: int | None, options: dict[str, Any] | None) -> dict[str, Any]:
        view = self.view(index)  # the reset remembers the episode that is ending, so that must be up to date
        info = super().reset(index, seed, options)

        slots = view.slots
        losses_key = view.core.started().sequence.key
        planted_expert = view.core.source.planted_best(losses_key)
        if planted_expert is None:
            planted_expert = 0  # the source is a table, for which the kernel ignores this

        self.experts[index] = slots.experts
        self.ranking[index] = slots.ranking()
        self.total[index] = 0
        self.age[index] = 0
        self.loss[index] = 0
        self.facts[index] = (slots.key, losses_key, planted_expert, slots.playing)
        self.started[index] = True
        return info

    def step(self, ranks: Ids, playing: np.ndarray) -> Floats:
        core = self.views[0].core  # all views have the same source and sizes
        recipe = get_loss_recipe(core.source)
        assert recipe is not None  # `make_batch` checked this
        rewards = np.zeros(len(self.views))
        failed_index = _play_day_in_all_views(
            self.experts,
            self.total,
            self.age,
            self.ranking,
            self.facts,
            self.days,
            self.loss,
            ranks,
            playing,
            self.shown,
            rewards,
            core.n_experts,
            core._horizon,
            *recipe,
        )
        if failed_index >= 0:
            # Reading the same losses in the ordinary way raises an error that names the invalid cell.
            core.started().sequence.day(self.days.item(failed_index), self.experts[failed_index])
        return rewards

    def view(self, index: int) -> SlotsView:
        view = self.views[index]
        if self.started[index]:
            slots = view.slots
            slots.experts[:] = self.experts[index]
            slots.total[:] = self.total[index]
            slots.age[:] = self.age[index]
            slots.playing = self.facts.item(index, _PLAYED_EXPERT)
            slots.day = self.days.item(index)
            view.core.ledger = replace(view.core.started(), day=slots.day, loss=self.loss.item(index))
        return view


def make_batch(views: list[SlotsView]) -> Batch:
    """Return the fastest kind of batch that can step `views`, which must all have the same settings."""
    if views[0].recipe() is None:
        return Batch(views)
    return CompiledBatch(views)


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
def _play_day_in_all_views(
    experts: Ids,
    total: Floats,
    age: Ids,
    ranking: Ids,
    facts: Ids,
    days: Ids,
    episode_losses: Floats,
    ranks: Ids,
    playing: np.ndarray,
    observations: np.ndarray,
    rewards: Floats,
    n_experts: int,
    horizon: int,
    table: Floats,
    planted_mean: float,
    lowest_mean: float,
    mean_width: float,
) -> int:
    """Play a day in each view for which `playing` is true. The arrays before `n_experts` have a row for each view.

    Return -1, or stop at the first view that reads a loss outside [0, 1] and return its index.
    """
    scratch = np.empty(experts.shape[1])
    for view in range(len(experts)):
        if playing[view] and days[view] < horizon:
            play_rank = ranks[view, 0]
            refill_rank = ranks[view, 1]
            played_expert, loss = play_ranked_day(
                experts[view],
                total[view],
                age[view],
                ranking[view],
                scratch,
                observations[view],
                play_rank,
                refill_rank,
                days[view],
                horizon,
                n_experts,
                facts[view, _SLOTS_KEY],
                facts[view, _LOSSES_KEY],
                facts[view, _PLANTED_EXPERT],
                table,
                planted_mean,
                lowest_mean,
                mean_width,
            )
            facts[view, _PLAYED_EXPERT] = played_expert
            if loss == INVALID_LOSS:
                return view
            days[view] += 1
            episode_losses[view] += loss
            rewards[view] = 0.0 - loss  # `-loss` would turn a loss of 0 into a reward of -0.0
    return -1

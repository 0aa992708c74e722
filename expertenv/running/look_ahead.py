"""Trials that show whether a block agent looks ahead: whether a play depends on that day's losses, or on later ones.

Both trials change the losses from some day on, and see whether a play up to that day changes with them.
`looks_ahead_at_start` plays the first days again with a fresh agent each time. `find_look_ahead` reaches later and
longer blocks: it plays once, and hands the changed blocks to copies of the agent.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from expertenv.core import Agent, Floats, Ids, Task, agent_rng
from expertenv.core.blocks import BLOCK_CELLS, as_block
from expertenv.core.player import Player
from expertenv.running.probe import Probe, ProbeLosses
from expertenv.user_code import independent_copy

_FIRST_DAYS = 24
_REPEATS = 20
"""How often a difference must recur. An agent that ignores its seed may differ by chance, but not time after time."""
_SHORT_HORIZON = 1200
_FIRST_HOLDS = 3
"""A trial lasts until this many holds have ended. A hold is the stretch of days that one call of `hold()` announces."""


@dataclass(frozen=True)
class Effort:
    """How much of a run `find_look_ahead` tries, beyond the first holds."""

    days: int
    """The least number of days to play."""
    spacing: float
    """After a block has been tried, the next one is tried once the day has grown by this factor."""
    long_block: int
    """A block of more days than this is changed in one way only, since each way costs as much as playing it."""


class LookAhead(NamedTuple):
    """The evidence that an agent looks ahead. Days count from 1."""

    play_day: int
    first_changed_day: int


def looks_ahead(make: Callable[[], Agent], task: Task, horizon: int, seed: int) -> bool:
    """Whether the agent is seen to look ahead, in trials that cost little beside a comparison of `horizon` days."""
    if looks_ahead_at_start(make, task, min(horizon, _FIRST_DAYS), seed):
        return True
    effort = Effort(days=min(max(horizon // 10, 200), 2000), spacing=1.5, long_block=100)
    return find_look_ahead(make, task, horizon, seed, effort) is not None


def looks_ahead_at_start(make: Callable[[], Agent], task: Task, days: int, seed: int) -> bool:
    """Whether the agent looks ahead in a run of a few days. It need not be an agent that can be copied."""

    def run_in_blocks(problem: ProbeLosses) -> Probe:
        probe = Probe(make(), problem, task)
        for _ in probe.steps(seed, longest_block=problem.days):
            pass
        return probe

    problem = ProbeLosses(task.n_experts, days)
    original = run_in_blocks(problem)

    def reacts_early(changed: int) -> bool:
        """Whether changing the losses from the day `changed` on alters that day's play or an earlier one."""
        day = original.first_difference(run_in_blocks(replace(problem, changed=changed)))
        return day is not None and day <= changed + 1

    def repeats_itself() -> bool:
        return original.first_difference(run_in_blocks(problem)) is None

    def always_reacts_early(changed: int) -> bool:
        return all(reacts_early(changed) and repeats_itself() for _ in range(_REPEATS))

    return any(always_reacts_early(changed) for changed in (0, 3, days - 1))


def find_look_ahead(make: Callable[[], Agent], task: Task, horizon: int, seed: int, effort: Effort) -> LookAhead | None:
    """Play blocks as long as those of a run of `horizon` days, and return the first sign of looking ahead, if any."""
    player, horizon = _start_trial(make, task, horizon, seed)
    problem = ProbeLosses(task.n_experts, horizon)
    day = 0
    hold_end = 0
    holds_ended = 0
    longest_tried = 0
    next_day_to_try = 0.0
    while day < horizon:
        hold = player.hold()
        if day >= hold_end:
            hold_end = day + (1 if hold is None else hold)
        if day >= effort.days and (holds_ended >= _FIRST_HOLDS or hold_end > horizon):
            break

        query = player.query()
        length = 1 if hold is None else min(hold, horizon - day, max(1, BLOCK_CELLS // len(query)))
        days = range(day, day + length)
        losses = as_block(problem.losses(days, query))
        advice = as_block(problem.advice(days, query)) if player.agent.needs_advice else None
        ends_hold = days.stop >= hold_end
        is_tried = (ends_hold and holds_ended < _FIRST_HOLDS) or length > longest_tried or day >= next_day_to_try

        if hold is None:
            player.play(None if advice is None else advice[0].copy())
            player.update(losses[0].copy())
        elif is_tried:
            evidence = _play_and_try_block(player, day, losses, advice, effort)
            if evidence is not None:
                return evidence
            longest_tried = max(longest_tried, length)
            next_day_to_try = day * effort.spacing
        else:
            player.play_block(losses, advice)
        day = days.stop
        holds_ended += ends_hold
    return None


def _start_trial(make: Callable[[], Agent], task: Task, horizon: int, seed: int) -> tuple[Player, int]:
    """Return a player that has been reset, and the horizon of its trial.

    A long first hold is costly to play to its end. If it follows the horizon or outlasts it, a short horizon shows the
    same. Only a hold of a fixed length needs the whole horizon.
    """

    def start(trial_task: Task) -> Player:
        player = Player(make())
        player.reset(trial_task, agent_rng(seed))
        return player

    first_hold = start(task).hold()
    if first_hold is not None and min(first_hold, horizon) > _SHORT_HORIZON:
        short_task = task if task.horizon is None else replace(task, horizon=_SHORT_HORIZON)
        if first_hold > horizon or start(short_task).hold() != first_hold:
            return start(short_task), _SHORT_HORIZON
    return start(task), horizon


def _play_and_try_block(
    player: Player, day: int, losses: Floats, advice: Floats | None, effort: Effort
) -> LookAhead | None:
    """Have `player` play the block that starts on `day`, and have copies of it play changed versions of the block."""
    query = player.query()
    player_before = _copy_of(player)
    plays, _ = player.play_block(losses, advice)

    def replay(block: Floats) -> Ids:
        copy_plays, _ = _copy_of(player_before).play_block(block, advice)
        return copy_plays

    for row in _rows_to_change(len(losses), effort):
        # From this row on, only the expert that was played on it loses. An agent that sees this turns away.
        changed_losses = losses.copy()
        changed_losses[row:] = query == plays[row]
        changed_losses = as_block(changed_losses)
        plays_so_far = plays[: row + 1]
        differing_rows = np.flatnonzero(replay(changed_losses)[: row + 1] != plays_so_far)
        if len(differing_rows) > 0 and all(_repeat_replays(replay, losses, changed_losses, plays_so_far)):
            return LookAhead(play_day=day + differing_rows.item(0) + 1, first_changed_day=day + row + 1)
    return None


def _rows_to_change(length: int, effort: Effort) -> list[int]:
    if length > effort.long_block:
        return [1]  # this changes nearly the whole block, and tests two plays
    return sorted({0, length // 2, length - 1})


def _repeat_replays(
    replay: Callable[[Floats], Ids], losses: Floats, changed_losses: Floats, plays: Ids
) -> Iterator[bool]:
    """Replay both blocks many times. Yield whether the first `plays` recur with `losses`, and with those alone."""
    # The order is irregular, since copies that share some state might otherwise fall into step with it.
    for is_changed in np.random.default_rng(0).permutation(_REPEATS) % 2 == 1:
        new_plays = replay(changed_losses if is_changed else losses)
        differs = not np.array_equal(new_plays[: len(plays)], plays)
        yield differs == is_changed


def _copy_of(player: Player) -> Player:
    """Copy a player with its agent, except for the `frozen` attributes, which may be large and never change."""
    frozen_parts = [getattr(player.agent, name, None) for name in player.agent.frozen]
    return independent_copy(player, shared=frozen_parts)

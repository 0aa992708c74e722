"""Many days of a `CompiledAgent` in one kernel, which also makes the losses and keeps the referee's rules."""

import types
from functools import lru_cache
from typing import Any

import numpy as np

from expertenv.core import Floats, Ids, InputError
from expertenv.core.compiled_agent import LOST_RESULT, Today, arrays_of
from expertenv.core.ids import count_in_table, table_for
from expertenv.jit import NumbaError, borrowed, kernel, recompile_stale
from expertenv.running.direct_referee import DirectReferee
from expertenv.running.loop import RunPlayer
from expertenv.running.tracking import EXPERT, count_watching, new_tally
from expertenv.user_code import is_ours

_CELLS, _MOST_DAYS = 2**22, 2**15
"""A call ends after so many numbers of state × days, which lets Ctrl-C and progress bars in."""
_DONE, _PEAK, _RETURNED = range(3)

# Each pair of an agent and a source gets a copy of `_days` that finds its kernels under these names. As arguments,
# they could not be cached.
play_step: Any = None
update_step: Any = None
make_losses: Any = None
react: Any = None


def _days(
    first: Today, state: Any, data: Any, n_experts: int, cap: int, asked: Ids, table: Ids, losses: Floats,
    advice: Floats, plays: Ids, taken: Floats, counts: Ids, tracked: Ids,
) -> None:  # fmt: skip
    """Fill in `plays` and the losses `taken`. It stops short, with nothing changed, of a day that breaks a rule.

    `asked` ends as the last day's query. `counts` has the days done, the most different experts watched on one, and
    whether `update_step` returned something. The limits are the referee's, whatever task the agent has kept.
    """
    state, data, asked, losses, advice, tracked = borrowed((state, data, asked, losses, advice, tracked))
    query = state[0]
    for row in range(len(plays)):
        today = Today(first.day + row, first.key, first.n_experts, first.horizon, first.memory, first.queries)
        changed = row == 0
        for i in range(len(asked)):
            changed |= asked[i] != query[i]
        if changed:
            inside = True
            for i in range(len(asked)):
                inside &= (query[i] >= 0) & (query[i] < n_experts)
            if not inside:
                return
            for i in range(len(asked)):
                asked[i] = query[i]
            if counts[_PEAK] < min(len(asked), n_experts):
                watched = count_in_table(asked, table)
                if watched > cap:
                    return
                counts[_PEAK] = max(counts[_PEAK], watched)
        answer = play_step(today, advice, *state)
        if answer is None:
            return
        position = answer + 0  # an int, also where numba took it for a bool or for perhaps None
        if not (0 <= position < len(asked) and make_losses(data, today.day, asked, changed, losses)):
            return
        plays[row], taken[row] = asked[position], losses[position]
        if update_step(today, losses, *state) is not None:
            counts[_RETURNED] = 1
            return
        react(data, today.day, plays[row])
        if tracked[EXPERT] >= 0:
            count_watching(tracked, asked, today.day, 1)
        counts[_DONE] = row + 1


@lru_cache(maxsize=256)
def _loop_for(*kernels: Any) -> Any:
    names = dict(zip(("play_step", "update_step", "make_losses", "react"), kernels, strict=True))
    return kernel(types.FunctionType(_days.__code__, globals() | names))


class CompiledDays:
    """Plays days in the place of `turns`. It leaves a faulty day to that loop, which raises the usual error."""

    def __init__(self, player: RunPlayer, referee: DirectReferee) -> None:
        self.player, self.referee = player, referee
        self._loop: Any = None
        self._compiles = True

    def __call__(self, most: int) -> int:
        """Play up to `most` days, and return how many."""
        agent, referee, ledger = self.player.agent, self.referee, self.referee.ledger
        if not self._compiles:
            return 0
        with self.player.blamed():
            state, today = arrays_of(agent), agent.today()
        width = len(state[0])
        if (source := ledger.sequence.in_kernels(ledger.day, width)) is None or today.day != ledger.day:
            return 0
        days = min(most, source.until - ledger.day, _MOST_DAYS, 1 + _CELLS // sum(a.size for a in state))
        loop = _loop_for(agent.play_step, agent.update_step, source.losses, source.react)
        if loop is not self._loop and not is_ours(type(agent).__module__):
            recompile_stale([loop])
        self._loop = loop
        task = self.player.task
        cap = min([task.queries or width, *(budget.words for budget in referee.budgets)])
        counts = np.array([0, referee.recorder.peak_queries, 0])
        asked, plays, taken = np.empty(width, np.int64), np.empty(days, np.int64), np.empty(days)
        if not referee.begin_days():
            return 0
        tracked = new_tally(-1) if referee.recorder.tracked is None else referee.recorder.tracked
        scratch = table_for(width), np.empty(width), np.empty(0)
        with self.player.blamed():
            try:
                loop(today, state, source.data, task.n_experts, cap, asked, *scratch, plays, taken, counts, tracked)
            except NumbaError:  # single days will name the step at fault, or what it returned
                self._compiles = False
            finally:
                self.player.day += (done := counts.item(_DONE))
                agent.count_days(done)
            if counts[_RETURNED]:
                raise InputError(LOST_RESULT)
        if done:
            referee.recorder.peak_queries = counts.item(_PEAK)
            referee.end_days(asked, plays[:done], taken[:done])
        return done

"""The query model as a Gymnasium environment."""

import warnings
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from expertenv.core import MAX_SIZE, Floats, Ids, InputError, QueryCapExceeded, Task, flag, one_of, whole_number
from expertenv.core.ids import as_id, as_ids, column_of, count_different
from expertenv.envs.env_spec import EnvWithSpec, source_for
from expertenv.envs.gymnasium_internals import reset_is_automatic, wrappers_calling
from expertenv.envs.ledger import Ledger
from expertenv.envs.spaces import IdSequence, Index, Observations, RealSequence, sampling_within
from expertenv.jit import random_key, refresh_kernels
from expertenv.losses.adaptive import MAX_ADAPTIVE_DAYS, AdaptiveSource, sequence_of
from expertenv.registry.comparators import comparator_of

Step = tuple[dict[str, Any], float, bool, bool, dict[str, Any]]

_RENDERED_EXPERTS = 12
_NEED_PICTURES = ("AddWhiteNoise", "ObstructView")  # the stock wrappers that do not check the render mode themselves


class ExpertsEnv(EnvWithSpec):
    """The Gymnasium environment `MemExperts-v0`, in which you follow one of many experts each day.

    Each step is a day: name the experts to observe and the one to play, and see their losses, which lie in [0, 1].
    Only those of an `AdaptiveSource` depend on what you have played. A step costs time and memory in proportion to the
    experts named, however many others there are. `regret` scores the episode so far.

    The environment itself has no memory budget. For one, wrap it in `MemoryBudget`, or give `memory=` to `gym.make`.

    Parameters
    ----------
    losses
        A spec such as `"needle:gap=0.1"`, a table of days × experts, or anything else that `make_source` takes.
    n_experts
        The number of experts (n), at most 10^15. By default the data's, or 1,000 for a built-in generated source.
    horizon
        The number of days in an episode (T), at most the data's length and 10^15, or 10^8 for an `AdaptiveSource`. By
        default the data's, or 10,000 for a built-in generated source.
    reveal_horizon
        Whether the horizon is shown. If not, neither `task` nor the spaces tell it, and the last day truncates the
        episode instead of terminating it.
    render_mode
        None, or `"ansi"` to have `render` describe the last day.
    queries
        The most different experts that may be watched on one day, the play included. By default there is no cap.

    Attributes
    ----------
    source : LossSource
        Where the losses come from.
    n_experts : int
        The number of experts. Their ids run from 0 to `n_experts - 1`.
    task : Task
        What an agent may be told. Its `memory` is None, even under a `MemoryBudget`.
    shows_advice : bool
        Whether the experts' predictions are shown before the play: true only in `MemExpertsAdvice-v0`.

    Examples
    --------
    >>> import expertenv
    >>> env = expertenv.ExpertsEnv([[0.1, 0.5, 0.9], [0.2, 0.6, 0.4]])
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step({"observe": [2, 0], "play": 0})
    >>> observation["losses"].tolist(), observation["day"], reward, terminated
    ([0.9, 0.1], 1, -0.1, False)
    """

    metadata = {"render_modes": ["ansi"], "render_fps": 4}  # noqa: RUF012
    shows_advice = False

    # For the evaluator. They have defaults here because a pickled environment may lack them.
    last_day: tuple[Ids, int, float] = (np.empty(0, np.int64), 0, 0.0)  # the experts observed, the play and its loss
    _previous: Ledger | None = None  # the last episode played, unless the user has since reset with a seed
    _reset_automatically = False
    _scored: tuple[int, int] | None = None  # the key and the day of the last regret

    def __init__(
        self,
        losses: Any = "needle",
        n_experts: int | None = None,
        horizon: int | None = None,
        reveal_horizon: bool = True,
        render_mode: str | None = None,
        queries: int | None = None,
    ) -> None:
        if render_mode == "rgb_array" and render_mode not in self.metadata["render_modes"]:
            raise InputError(
                "This environment has no render_mode 'rgb_array', only 'ansi'. For pictures, and for "
                "stable-baselines3, whose make_vec_env asks for them, use MemExpertsSlots-v0."
            )
        if render_mode is not None:
            one_of("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.source = source_for(losses, n_experts, horizon)
        self.n_experts = self.source.n_experts
        self._horizon = self.source.horizon if horizon is None else whole_number("horizon", horizon)
        self.task = Task(
            self.n_experts, self._horizon if flag("reveal_horizon", reveal_horizon) else None, queries=queries
        )
        if isinstance(self.source, AdaptiveSource):
            whole_number("the horizon of an adaptive source", self._horizon, most=MAX_ADAPTIVE_DAYS)
        self.ledger: Ledger | None = None
        self._shown: tuple[Ids, Floats, int] | None = None
        actions = gym.spaces.Dict(observe=IdSequence(self.n_experts), play=Index(self.n_experts))
        self.action_space = sampling_within(actions, self.task.queries)
        self.observation_space = Observations(self._observed())

    def _observed(self) -> dict[str, gym.Space]:
        return {
            "experts": IdSequence(self.n_experts),
            "losses": RealSequence(0.0, 1.0),
            "day": Index((self.task.horizon or MAX_SIZE) + 1),
        }

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start an episode, with a new key: the random number that selects its losses from the source.

        `seed`, a whole number from 0 to 2^128, fixes this key and the later ones. None draws the next key. Only
        `MemoryBudget` reads `options`. The observation is day 0, with no experts and no losses, and `info` is empty.
        """
        super().reset(seed=None if seed is None else whole_number("seed", seed, 0, 2**128))
        played = self.ledger if self.ledger is not None and self.ledger.day else self._previous
        self._reset_automatically = played is not None and reset_is_automatic(seeded=seed is not None)
        self._previous = played if seed is None or self._reset_automatically else None
        refresh_kernels(only_reassigned=True)
        sequence = sequence_of(self.source, random_key(self.np_random))
        shared = self.ledger is not None and not isinstance(self.source, AdaptiveSource)
        self.ledger = Ledger(sequence, self._horizon, found=self.started().found if shared else {})
        self._shown = None
        return {"experts": np.empty(0, np.int64), "losses": np.empty(0), "day": 0}, {}

    def step(self, action: Any) -> Step:
        """Play one day. The action is `{"observe": ids, "play": id}`, and the reward is minus the played expert's loss.

        `observe` is a list or array, and may be empty, hold repeats, or lack the play. In the observation, `"experts"`
        is `observe` as an array, `"losses"` are theirs in that order, and `"day"` counts the days finished. `info` is
        empty. The last day terminates the episode if the horizon is shown, and truncates it if not.

        Raises
        ------
        InputError
            If the action lacks a part, an id is out of range or not an int, or the source gives losses of the wrong
            shape or outside [0, 1]. The environment is left as it was.
        gymnasium.error.ResetNeeded
            Before the first `reset`, and after the last day.
        """
        ledger = self.running()
        observe = as_ids(field_of(action, "observe"), self.n_experts)
        return self._finish_day(ledger, observe, as_id(field_of(action, "play"), self.n_experts))

    def _finish_day(self, ledger: Ledger, observe: Ids, play: int) -> Step:
        column = column_of(play, observe)
        watched = observe if column >= 0 else np.concatenate((observe, (play,)))
        self.check_query(watched)
        row = ledger.sequence.day(ledger.day, watched)
        loss = row.item(column)
        ledger.charge(play, loss)
        self.last_day = observe, play, loss
        if self.render_mode is not None:
            self._shown = watched.copy(), row.copy(), play
        # If the play is not in `observe`, only the reward shows its loss.
        observation = {"experts": observe, "losses": row if column >= 0 else row[:-1], "day": ledger.day}
        over, known = ledger.day == ledger.horizon, self.task.horizon is not None
        return observation, 0.0 - loss, over and known, over and not known, {}

    def check_query(self, experts: Ids) -> None:
        """Raise `QueryCapExceeded` if `experts` has more different ids than the cap on queries allows."""
        cap = self.task.queries
        if cap is not None and len(experts) > cap and (count := count_different(experts)) > cap:
            raise QueryCapExceeded(
                f"On day {self.started().day + 1}, {count} experts are watched, over the cap of queries={cap}. Watch "
                "at most task.queries. `compare` exempts an agent that needs all experts and sets full_queries = True."
            )

    def watched(self, action: Any) -> Ids:
        """Return the ids that an action would watch (E_t in the paper), without taking the step.

        They are those observed and then the play, with any repeats. As for `step`, the action must be valid and an
        episode must be running.
        """
        self.running()
        observe = as_ids(field_of(action, "observe"), self.n_experts)
        return np.append(observe, as_id(field_of(action, "play"), self.n_experts))

    def most_watched(self, action: Any) -> int:
        """Return a cheap upper bound on the experts that an action would watch, without reading any id.

        It is the length of `observe` plus 1, or 0 if the action has no such list.
        """
        try:
            return len(action["observe"]) + 1
        except (TypeError, LookupError):
            return 0  # `step` will say what is wrong

    def started(self) -> Ledger:
        """Return the evaluator's account of the current episode, which may be over. It is not for agents to see.

        Its `day` counts the days finished, `loss` is the total taken, and `horizon` is the episode's length. Before the
        first `reset` there is none, and Gymnasium's `ResetNeeded` is raised.
        """
        if self.ledger is None:
            raise ResetNeeded("No episode has started. Call env.reset() first.")
        return self.ledger

    def running(self) -> Ledger:
        """Return the same account as `started`, but raise `ResetNeeded` after the last day too."""
        ledger = self.ledger or self.started()
        if ledger.day >= ledger.horizon:
            raise ResetNeeded(f"The episode ended with day {ledger.day}. Call env.reset() to start another.")
        return ledger

    def _to_score(self) -> Ledger:
        """The episode for `regret` to score: the current one or, just after an automatic reset, the one that ended."""
        ledger, previous = self.started(), self._previous
        if not ledger.day and previous is not None:
            if self._reset_automatically:
                ledger = previous
            elif self._scored != (previous.sequence.key, previous.day):
                warnings.warn(
                    f"The regret is 0 because env.reset() has started a new episode. That of the {previous.day:,} days "
                    "before was never read. Call regret before the reset, or use expertenv.RecordRegret.",
                    stacklevel=3,
                )
        if ledger.day:
            self._scored = ledger.sequence.key, ledger.day
        return ledger

    def render(self) -> Any:
        """Return the last day as text, or None if there is no `render_mode`.

        The text has the day, the total loss, and the losses of up to 12 watched experts, the played one first. It
        raises `ResetNeeded` before the first `reset`, and `InputError` under a stock wrapper that needs a picture.
        """
        for wrapper in wrappers_calling("render"):
            if (name := type(wrapper).__name__) in _NEED_PICTURES:
                raise InputError(f"{name} needs a picture. Use MemExpertsSlots-v0 with render_mode='rgb_array'.")
        if self.render_mode is None:
            return None
        ledger = self.started()
        out_of = "" if self.task.horizon is None else f" of {self.task.horizon}"
        lines = [f"Day {ledger.day}{out_of}, total loss {ledger.loss:g}"]
        if self._shown is not None:
            experts, losses, play = self._shown
            by_expert = {play: 0.0} | dict(zip(experts.tolist(), losses.tolist(), strict=True))
            for expert, loss in list(by_expert.items())[:_RENDERED_EXPERTS]:
                lines.append(f"  expert {expert}: loss {loss:g}" + ("  <- played" if expert == play else ""))
            if len(by_expert) > _RENDERED_EXPERTS:
                lines.append(f"  and {len(by_expert) - _RENDERED_EXPERTS} more")
        return "\n".join(lines) + "\n"


def field_of(action: Any, name: str) -> Any:
    """One part of an action."""
    if (type(action) is dict or isinstance(action, Mapping)) and name in action:
        return action[name]
    raise InputError(f"The action {action!r:.80} has no {name!r}. Give {{'observe': [ids], 'play': id}}.")


def core_of(env: Any) -> ExpertsEnv:
    """The `ExpertsEnv` under any wrappers."""
    if type(getattr(env, "unwrapped", None)).__name__ in ("SlotsVector", "SlotsVecEnv"):
        raise InputError(
            "This is MemExpertsSlotsVec-v0, and a single environment is needed. For its regret or a budget, make it "
            "with regret=True or memory=. To run an agent, use gym.make('MemExperts-v0')."
        )
    if not isinstance(env, gym.Env) and hasattr(env, "num_envs"):
        raise InputError(
            f"{type(env).__name__} is a vector environment. Give a single one, such as envs.envs[0]. For the regret of "
            "each, wrap it in expertenv.RecordRegret and read info['regret']: give wrappers=[expertenv.RecordRegret] "
            "to gym.make_vec, or wrapper_class=expertenv.RecordRegret to make_vec_env."
        )
    core = getattr(env, "unwrapped", None)
    core = getattr(core, "core", core)  # the slots view holds one
    if not isinstance(core, ExpertsEnv):
        raise InputError(f"{env!r:.80} is not one of our environments. Use gym.make('MemExperts-v0').")
    return core


def regret(env: gym.Env, comparator: str = "auto") -> float:
    """Return the regret so far: the loss of the days played, less that of the best single expert over those days.

    It can be negative, since a player may change experts from day to day. It comes from the losses themselves,
    whatever wrappers do to the rewards.

    Between your own `reset` and the first day it is 0, with a warning if that reset had no seed and dropped an episode
    whose regret was never read. After an automatic reset it is the regret of the episode that ended, until a day of
    the next is played. A reset is automatic if it is part of a `step`, as under `Autoreset`, or if it has no seed and
    comes from a vector environment of Gymnasium or stable-baselines3. `RecordRegret` reports every episode's regret.

    Parameters
    ----------
    env
        One of this package's environments, under any wrappers, after its first `reset`. Not a vector environment.
    comparator
        How to find the best expert:

        - `"scan"` reads every loss. It gives a `SlowScanWarning` if that is expected to take over 20 seconds.
        - `"planted"` takes the expert that the source was made to favour, who may not be the best. It raises
          `InputError` if the source has none.
        - `"auto"` takes that expert if the chance that another beats it is at most 10^-9, and scans otherwise. It
          raises `InputError` if the scan would take over 10 minutes.
        - `"shifting:switches=K"` takes the best sequence of experts with at most K switches.

        The comparator `"none"` is refused here.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses=[[0.25, 1.0], [0.25, 0.5], [1.0, 0.0]])
    >>> observation, info = env.reset(seed=0)
    >>> for day in range(2):
    ...     step = env.step({"observe": [], "play": 1})
    >>> expertenv.regret(env)  # 1.5, less the 0.5 of expert 0
    1.0
    """
    ledger = core_of(env)._to_score()
    return float(ledger.loss - ledger.best(comparator_of(comparator)).loss)

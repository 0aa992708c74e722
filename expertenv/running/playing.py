"""Playing one episode: the player, the referee and the loop, put together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import Agent, InputError, Task, agent_rng
from expertenv.core.blocks import offers_blocks
from expertenv.core.compiled_agent import runs_compiled
from expertenv.core.errors import keeping_interrupts
from expertenv.envs.budget import budgets_of
from expertenv.envs.experts import core_of
from expertenv.jit import refresh_kernels
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.audit import changed_loss, is_audited
from expertenv.losses.interval import INTERVAL
from expertenv.losses.on_demand import OnDemand
from expertenv.registry.agents import AgentLike, make_agent
from expertenv.registry.comparators import comparator_of
from expertenv.results.episode import Episode
from expertenv.running.compiled_loop import CompiledDays
from expertenv.running.direct_referee import DirectReferee
from expertenv.running.loop import RunPlayer, turns
from expertenv.running.metrics import MetricCurves, Metrics
from expertenv.running.recorder import Recorder
from expertenv.running.stepping_referee import SteppingReferee, is_transparent, refuse_unfit_wrappers
from expertenv.running.stopwatch import stopwatch
from expertenv.running.tracking import columns_of, new_tally


@dataclass(frozen=True)
class RunOptions:
    """How to play an episode, and what to measure in it. Most are arguments of `run`."""

    blocks: bool = True
    record: bool = False
    comparator: str = "auto"
    metrics: Metrics = field(default_factory=dict)
    watch: Callable[[int, Agent], None] | None = None
    tracked: int | None = None
    """The best expert, with `track_best`."""
    progress: Callable[[float], None] | None = None
    """Hears what fraction is done. Unlike `watch`, it changes no step."""


def play_episode(given: AgentLike, env: gym.Env, seed: int, label: str, options: RunOptions) -> Episode:
    """`run`, on checked arguments."""
    agent, watch, progress = make_agent(given), options.watch, options.progress
    refresh_kernels()
    with keeping_interrupts(), stopwatch() as elapsed:
        player = RunPlayer(agent, label, seed)
        referee = _start(player, env, options)
        ledger, recorder, metrics = referee.ledger, referee.recorder, MetricCurves(options.metrics)
        for _ in _turns(player, referee, env, options):
            if watch is not None:
                watch(ledger.day, agent)
            if progress is not None:
                progress(ledger.day / ledger.horizon)
            if options.metrics and len(recorder.days) > len(metrics.rows):
                metrics.read(agent, ledger.day)
        recorder.finish(referee.measure())
        if options.metrics and len(recorder.days) > len(metrics.rows):
            metrics.read(agent, ledger.day)
    if watch is not None:
        watch(ledger.day, agent)
    # A copy of the ledger: the best expert is found later, and by then `env` may have been stepped on.
    return Episode(
        label, seed, replace(ledger), options.comparator, elapsed[0] - metrics.seconds - recorder.seconds_of_interval,
        int(agent.overflows), np.array(recorder.days), np.array(recorder.losses), np.array(recorder.words),
        recorder.plays[: ledger.day] if options.record else None, recorder.queries if options.record else None,
        peak_queries=recorder.peak_queries, metric_curves=metrics.curves(), **_tallies(recorder, options),
    )  # fmt: skip


def _turns(player: RunPlayer, referee: DirectReferee, env: gym.Env, options: RunOptions) -> Iterator[None]:
    """The run loop, with as many days at once as the agent, the source and the options allow."""
    agent, ledger = player.agent, referee.ledger
    reacts = isinstance(ledger.sequence.source, AdaptiveSource)  # its next day waits for today's play
    in_blocks = options.blocks and offers_blocks(agent) and is_transparent(env) and not reacts
    compiled = options.blocks and options.watch is None and runs_compiled(agent) and type(referee) is DirectReferee
    compiled_days = CompiledDays(player, referee) if compiled and ledger.sequence.in_kernels(0, 1) else None
    pauses = options.metrics or (options.record and compiled_days)  # to see the agent on the days of the curves
    days_to_pause = (lambda: referee.recorder.next_day - ledger.day) if pauses else None
    return turns(player, referee, ledger.horizon if in_blocks else 0, compiled_days, days_to_pause)


def _tallies(recorder: Recorder, options: RunOptions) -> dict[str, Any]:
    """Those fields of an `Episode` that only some runs have."""
    sequence, fields = recorder.ledger.sequence, dict[str, Any]()
    if recorder.errors is not None:
        fields |= recorder.errors.means()
    if recorder.tracked is not None:
        fields |= columns_of(recorder.tracked, recorder.ledger.day)
    if recorder.interval is not None:
        fields["_interval"] = recorder.interval.result(len(recorder.days))
    if is_audited(sequence.source):
        only_read = options.comparator == "none" or isinstance(sequence.source, OnDemand)
        fields |= {"source_doubt": changed_loss(sequence, recorder.read, only_read), "_watched": recorder.watched()}
    return fields


def _start(player: RunPlayer, env: gym.Env, options: RunOptions) -> DirectReferee:
    """Reset the agent and the environment."""
    core, budgets = core_of(env), budgets_of(env)
    if env.unwrapped is not core or not isinstance(env.action_space, gym.spaces.Dict):
        raise InputError("An Agent needs the actions of MemExperts-v0. Run it there, without this view.")
    refuse_unfit_wrappers(env)
    task = replace(core.task, memory=min((budget.words for budget in budgets), default=None))
    require_needs(player.agent, player.label, task, core.shows_advice)
    player.reset(task, agent_rng(player.seed))
    env.reset(seed=player.seed, options={"agent": player.agent})
    for budget in budgets:  # a wrapper above may have dropped the options
        budget.agent = player.agent
    is_direct = is_transparent(env) and core.render_mode is None  # only a step leaves a day to render
    ahead = options.watch is None  # a watcher may write into a table
    referee = (DirectReferee if is_direct else SteppingReferee)(env, player.agent, options.record, ahead)
    if options.tracked is not None:
        referee.recorder.tracked = new_tally(options.tracked)
    if comparator_of(options.comparator) is INTERVAL:
        referee.recorder.seek_worst_interval()
    return referee


def require_needs(agent: Agent, label: str, task: Task, shows_advice: bool) -> None:
    """Refuse an agent that declares a need which the environment does not meet."""
    if agent.needs_horizon:
        task.known_horizon(label)
    if agent.needs_advice and not shows_advice:
        raise InputError(f"{label} needs advice. Use MemExpertsAdvice-v0, or compare with advice=True (--advice).")

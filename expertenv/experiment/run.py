"""One agent, one seed."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from expertenv.core import Agent, InputError, Task, agent_rng, flag, whole_number
from expertenv.core.blocks import offers_blocks
from expertenv.core.compiled_agent import runs_compiled
from expertenv.core.errors import keeping_interrupts
from expertenv.envs.budget import budgets_of
from expertenv.envs.experts import core_of
from expertenv.experiment.compiled_loop import CompiledDays
from expertenv.experiment.direct_referee import DirectReferee
from expertenv.experiment.run_loop import RunPlayer, turns
from expertenv.experiment.stepping_referee import SteppingReferee, is_transparent, refuse_unfit_wrappers
from expertenv.jit import compile_timer, refresh_kernels
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.registry.agents import AgentLike, label_of, make_agent
from expertenv.registry.comparators import comparator_of
from expertenv.results.bucket_trace import BucketState, BucketTrace
from expertenv.results.episode import Episode

MAX_TRACED_ENTRIES = 10**7


def run(
    agent: AgentLike,
    env: gym.Env,
    seed: int = 0,
    blocks: bool = True,
    record: bool = False,
    *,
    comparator: str = "auto",
    watch: Callable[[int, Agent], None] | None = None,
    label: str | None = None,
) -> Episode:
    """Play one episode of an environment with one agent, and return it as an `Episode`.

    The agent's memory is measured before each day or block and after the last, with or without a budget. A block is a
    run of days that an agent takes in one call, or that the compiled loop plays at once.

    Parameters
    ----------
    agent
        A spec such as "hierarchical:m=100", a class, a function that makes an agent, or an instance. An instance is
        reset and played itself, so it can be inspected afterwards.
    env
        `MemExperts-v0` or `MemExpertsAdvice-v0`. It is reset. Its budget binds every agent, also one marked
        `full_memory`. A wrapper may end the episode early, change the values that the agent is shown, or change its
        play: the episode reports the plays that were really made, and their true losses.
    seed
        Fixes the losses, and the agent's own generator, which is independent of them. It runs from 0 to 2^63 − 1.
    blocks
        Whether to play in blocks, or a `CompiledAgent` in its loop, where the source and the wrappers allow it. `False`
        forces single days, with the same result.
    record
        Whether to keep each day's play, for up to 10^8 days, and the experts watched on the days of the curves.
        `Episode.plot` needs them.
    comparator
        What regret is measured against, once the episode is asked for it: "auto", "scan", "planted", "none" or
        "shifting:switches=K", as in `compare`.
    watch
        A function that is called as `watch(days_finished, agent)` before each day or block, and after the last. A
        `CompiledAgent` then takes single days.
    label
        The agent's name in the episode and in errors. The default is the spec, or the name of the class or function.

    Raises
    ------
    InputError
        If an argument is wrong, the agent needs a horizon or advice that `env` does not show, or it holds something
        that the meter cannot count. If a wrapper changes a reward, repeats or skips steps, or does not show the agent
        the experts that it asked for.
    BudgetTooSmall
        If the agent cannot start within the budget. The error names the least that works.
    MemoryBudgetExceeded
        If the agent holds or watches more than the budget allows.
    AgentError
        If the agent raises or breaks its contract. The message names the agent, the seed and the day.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", losses="needle", n_experts=100, horizon=2000, memory=128)
    >>> episode = expertenv.run("hierarchical", env, seed=0)
    >>> episode.loss, episode.best_loss, episode.regret
    (884.0, 591.0, 293.0)
    """
    seed = whole_number("seed", seed, least=0, most=2**63 - 1)
    comparator_of(comparator)
    blocks, record = flag("blocks", blocks), flag("record", record)
    return play_episode(agent, env, seed, label or label_of(agent), blocks, record, comparator, watch)


def play_episode(
    given: AgentLike, env: gym.Env, seed: int, label: str, blocks: bool = True, record: bool = False,
    comparator: str = "auto", watch: Callable[[int, Agent], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Episode:  # fmt: skip
    """`run`, on checked arguments. `progress` hears what fraction is done, and unlike `watch` changes no step."""
    agent = make_agent(given)
    refresh_kernels()
    with keeping_interrupts(), _stopwatch() as elapsed:
        player = RunPlayer(agent, label, seed)
        referee = _start(player, env, record, ahead=watch is None)  # a watcher may write into a table
        ledger, recorder = referee.ledger, referee.recorder
        reacts = isinstance(ledger.sequence.source, AdaptiveSource)  # its next day waits for today's play
        in_blocks = blocks and offers_blocks(agent) and is_transparent(env) and not reacts
        compiled = blocks and watch is None and runs_compiled(agent) and type(referee) is DirectReferee
        compiled_days = CompiledDays(player, referee, record) if compiled and ledger.sequence.in_kernels(0, 1) else None
        for _ in turns(player, referee, ledger.horizon if in_blocks else 0, compiled_days):
            if watch is not None:
                watch(ledger.day, agent)
            if progress is not None:
                progress(ledger.day / ledger.horizon)
        recorder.finish(referee.measure())
    if watch is not None:
        watch(ledger.day, agent)
    ledger = replace(ledger)  # a copy: the best expert is found later, and by then `env` may have been stepped on
    return Episode(
        label, seed, ledger, comparator, elapsed[0], int(agent.overflows),
        np.array(recorder.days), np.array(recorder.losses), np.array(recorder.words),
        recorder.plays[: ledger.day] if record else None, recorder.queries if record else None,
        peak_queries=recorder.peak_queries, **({} if recorder.errors is None else recorder.errors.means()),
    )  # fmt: skip


def _start(player: RunPlayer, env: gym.Env, record: bool, ahead: bool) -> DirectReferee:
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
    return (DirectReferee if is_direct else SteppingReferee)(env, player.agent, record, ahead)


def require_needs(agent: Agent, label: str, task: Task, shows_advice: bool) -> None:
    """Refuse an agent that declares a need which the environment does not meet."""
    if agent.needs_horizon:
        task.known_horizon(label)
    if agent.needs_advice and not shows_advice:
        raise InputError(f"{label} needs advice. Use MemExpertsAdvice-v0, or compare with advice=True (--advice).")


def trace_buckets(agent: AgentLike, env: gym.Env, seed: int = 0) -> BucketTrace:
    """Run a `hierarchical` agent as `run` does, and return a `BucketTrace` of its buckets after every update.

    A bucket is the list of experts that one level of the agent watches. It is updated whenever that level's block of
    days ends. Tracing does not change the agent's plays. An agent without buckets, or a trace of more than 10^7
    entries, raises `InputError`.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", n_experts=100, horizon=2000)
    >>> trace = expertenv.trace_buckets("hierarchical:m=20,levels=2", env, seed=0)
    >>> trace.block_days
    [31, 155]
    >>> [len(states) for states in trace.levels]  # the first bucket, and one more for each finished block
    [65, 13]
    """
    traced: Any = make_agent(agent)
    if not hasattr(traced, "bucket"):
        raise InputError(f"{type(traced).__name__} has no buckets to trace. Give a hierarchical agent.")
    levels: dict[int, list[BucketState]] = {}
    entries = 0

    def watch(day: int, _: object) -> None:
        nonlocal entries
        forwarded = 0
        for level, days in enumerate(traced.block_days.tolist()):
            if day % days:
                break
            bucket, states = traced.bucket(level), levels.setdefault(level, [])
            evicted = len(states[-1].experts) - bucket.survivors if states else 0
            states.append(BucketState(day, bucket.experts, bucket.survivors, forwarded, evicted))
            forwarded += bucket.survivors
            entries += len(bucket.experts)
        if entries > MAX_TRACED_ENTRIES:
            raise InputError(f"A trace keeps at most {MAX_TRACED_ENTRIES:,} entries. Use a shorter run or a smaller m.")

    episode = run(traced, env, seed, watch=watch, label=label_of(agent))
    return BucketTrace(episode, traced.block_days.tolist(), list(levels.values()))


@contextmanager
def _stopwatch() -> Iterator[list[float]]:
    """Yields a list that ends up holding the seconds spent, less numba's compiling and loading."""
    compiling: list[float] = []
    elapsed: list[float] = []
    started = time.perf_counter()
    with compile_timer(compiling.append):
        yield elapsed
    elapsed.append(time.perf_counter() - started - sum(compiling))

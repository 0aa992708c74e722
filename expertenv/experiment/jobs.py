"""One run of a comparison, wherever it is made."""

import math
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from expertenv.core import (
    AgentError,
    Floats,
    InputError,
    MemoryBudgetExceeded,
    QueryCapExceeded,
    ShortHorizonWarning,
    Task,
    Uncountable,
    agent_rng,
    printable,
)
from expertenv.core.blocks import offers_blocks
from expertenv.core.errors import cause_of, keeping_interrupts
from expertenv.envs.experts import ExpertsEnv, core_of
from expertenv.experiment.agents import ComparedAgent
from expertenv.experiment.settings import Setting
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.comparators import NOBODY, Best, Comparator
from expertenv.losses.interval import INTERVAL
from expertenv.results.records import TRACKED, Failure, Run
from expertenv.running.playing import RunOptions, play_episode, require_needs
from expertenv.running.probe import looks_ahead
from expertenv.user_code import is_ours

_MOST_TRIED_SEEDS = 100


@dataclass(frozen=True)
class Job:
    """One run to make, with the expert that it is measured against and that expert's running loss."""

    entrant: ComparedAgent
    setting: Setting
    seed: int
    comparator: Comparator = NOBODY
    best: Best | None = None
    """Found in advance, unless the source is adaptive."""
    best_curve: Floats | float = math.nan
    description: str | None = None

    def place(self) -> dict[str, Any]:
        return {"agent": self.entrant.label, **self.setting.columns(), "seed": self.seed}

    def failure(self, cause: str) -> Failure:
        return Failure(
            **self.place(), message=f"Agent {self.entrant.label} failed with seed {self.seed}. {cause}", traceback=""
        )


class Tryout(NamedTuple):
    """What an agent refused on every seed, if anything, and what it warned of."""

    refusal: InputError | None
    warnings: list[str]


def try_out(job: Job, seeds: Sequence[int]) -> Tryout:
    """Reset the agent, so that what it refuses or warns of is said before any run, and once."""
    entrant, core, refusal = job.entrant, core_of(job.setting.env(job.entrant)), None
    task = replace(core.task, memory=job.setting.limits_for(entrant)[0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ShortHorizonWarning)
        for seed in seeds[:_MOST_TRIED_SEEDS]:
            try:
                with keeping_interrupts():
                    require_needs(agent := entrant.make(), entrant.label, task, core.shows_advice)
                    agent.reset(task, agent_rng(seed))
            except InputError as error:
                refusal = refusal or _portable(error) or InputError(str(error))
                continue
            except (Exception, SystemExit):
                pass  # the run will meet it again, and report it with its seed
            refusal = None
            break
    if refusal is None and not entrant.all_ours and _peeks(job, core, task):
        refusal = InputError(
            f"{entrant.label} looks ahead: in play_block(), a day's play depends on that day's losses or later ones, "
            "so its regret would mean nothing. Choose each day's expert before reading that day's row, and run "
            "expertenv.check_agent on it."
        )
    return Tryout(refusal, [str(one.message) for one in caught if one.category is ShortHorizonWarning])


def _peeks(job: Job, core: ExpertsEnv, task: Task) -> bool:
    """Whether an agent that will be handed blocks is seen to use their later rows."""
    if core.shows_advice or isinstance(core.source, AdaptiveSource):
        return False
    with suppress(Exception, SystemExit), warnings.catch_warnings(action="ignore"):  # the run will meet any error again
        return offers_blocks(job.entrant.make()) and looks_ahead(job.entrant.make, task, job.seed)
    return False


def _portable(error: Any) -> Any:
    """`error` if it can surely be unpickled in another process, and otherwise None."""
    module = type(error).__module__
    is_plain = module == "builtins" and all(type(part) in (str, int) for part in error.args)
    return error if is_plain or is_ours(module) else None


def _failure(job: Job, error: BaseException) -> Failure:
    cause = error.__cause__ if isinstance(error, AgentError) else error
    explained = cause is None or isinstance(cause, InputError | MemoryBudgetExceeded)
    is_remade = isinstance(error, AgentError | MemoryBudgetExceeded | Uncountable | SystemExit)  # rebuilt from text
    failure = job.failure(str(error) if explained else cause_of(error))
    return replace(
        failure,
        message=str(error) if isinstance(error, AgentError) else failure.message,
        traceback="" if explained else "".join(traceback.format_exception(cause)),
        over_budget=isinstance(error, MemoryBudgetExceeded),
        error=None if is_remade and not isinstance(error, QueryCapExceeded) else _portable(error),
    )


def uncapped_marks(entrant: ComparedAgent, setting: Setting) -> dict[str, Any]:
    """The fields of a run that say which limits did not apply to it."""
    exempt = ["memory"] if entrant.full_memory else []
    if entrant.full_queries and setting.queries is not None:
        exempt.append("queries")
    return {"uncapped": bool(exempt), "exempt_from": " and ".join(exempt) if exempt and setting.queries else None}


def play(job: Job, report: Callable[[float], None] | None = None) -> Run | Failure:
    """Make one run. `report` hears what fraction of it is done."""
    entrant, setting, best, best_curve = job.entrant, job.setting, job.best, job.best_curve
    tracked = best.expert if best and setting.track_best else None
    options = RunOptions(comparator=job.comparator.name, metrics=setting.metrics, tracked=tracked, progress=report)
    try:
        with keeping_interrupts(), warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortHorizonWarning)  # said once already, by `try_out`
            episode = play_episode(entrant.make(), setting.env(entrant), job.seed, entrant.label, options)
            if job.comparator == INTERVAL:
                best, regret_curve = episode.best, episode.regret_curve
            else:
                if best is None and job.comparator != NOBODY:
                    best, best_curve = job.comparator.measure(episode.ledger.sequence, episode.curve_days)
                regret_curve = episode.loss_curve - best_curve
            doubt = episode.source_doubt or (episode._doubt_about(best) if best else None)
    except (Exception, SystemExit) as error:
        return _failure(job, error)
    return Run(
        **job.place(),
        regret=regret_curve.item(-1),
        loss=episode.loss,
        best_loss=best.loss if best else math.nan,
        best_expert=best.expert if best else None,
        best_name=best.name if best else None,
        comparator=best.comparator if best else "none",
        peak_words=episode.peak_words,
        **uncapped_marks(entrant, setting),
        overflows=episode.overflows,
        seconds=episode.seconds,
        fixed_losses=bool(setting.source.fixed),
        curve_days=episode.curve_days,
        regret_curve=regret_curve,
        words_curve=episode.words_curve,
        loss_curve=episode.loss_curve,
        mae=episode.mae,
        rmse=episode.rmse,
        description=job.description,
        table_notes="\n".join(map(printable, setting.source._table_notes())) or None,
        peak_queries=episode.peak_queries,
        adaptive=isinstance(setting.source, AdaptiveSource),
        **{name: getattr(episode, name) for name in TRACKED},
        source_doubt=doubt,
        metric_curves=episode.metric_curves,
    )

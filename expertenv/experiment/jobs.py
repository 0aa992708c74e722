"""One run of a comparison, wherever it is made."""

import io
import marshal
import math
import pickle
import traceback
import types
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from expertenv.agent import Agent
from expertenv.arrays import Floats
from expertenv.errors import AgentError, InputError, MemoryBudgetExceeded, ShortHorizonWarning
from expertenv.experiment.episode import run
from expertenv.experiment.plan import Entrant, Setting
from expertenv.experiment.records import Failure, Run
from expertenv.losses.hindsight import Best


@dataclass(frozen=True)
class Job:
    """One run to make, with the expert that it is measured against and that expert's running loss."""

    entrant: Entrant
    setting: Setting
    seed: int
    best: Best | None
    best_curve: Floats | float
    description: str | None


def play(job: Job, report: Callable[[float], None] | None = None) -> Run | Failure:
    """Make one run. `report` hears what fraction of it is done."""
    entrant, setting, best = job.entrant, job.setting, job.best
    place: dict[str, Any] = {"agent": entrant.label, **setting.columns(), "seed": job.seed}
    watch = None if report is None else lambda day, agent: report(day / setting.horizon)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortHorizonWarning)  # said once already, by `try_out`
            env = setting.env(capped=not entrant.full_memory)
            episode = run(entrant.make(), env, job.seed, watch=watch, label=entrant.label)
    except MemoryBudgetExceeded as error:
        message = f"Agent {entrant.label} failed with seed {job.seed}. {error}"
        return Failure(**place, message=message, traceback="", over_budget=True)
    except AgentError as error:
        own = error.__cause__ is not None and not isinstance(error.__cause__, InputError)
        return Failure(
            **place, message=str(error), traceback="".join(traceback.format_exception(error.__cause__)) * own
        )
    return Run(
        **place,
        regret=episode.loss - best.loss if best else math.nan,
        loss=episode.loss,
        best_loss=best.loss if best else math.nan,
        best_expert=best.expert if best else None,
        best_name=best.name if best else None,
        comparator=best.comparator if best else "none",
        peak_words=episode.peak_words,
        uncapped=bool(entrant.full_memory),
        overflows=episode.overflows,
        seconds=episode.seconds,
        fixed_losses=bool(setting.source.fixed),
        curve_days=episode.curve_days,
        regret_curve=episode.loss_curve - job.best_curve,
        words_curve=episode.words_curve,
        loss_curve=episode.loss_curve,
        mae=episode.mae,
        rmse=episode.rmse,
        description=job.description,
    )


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):  # cloudpickle drops the file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(obj),)
        return super().reducer_override(obj)


def pack(value: Any, name: str) -> bytes:
    """`value` for another process, with the code of classes that it could not import."""
    packed = io.BytesIO()
    try:
        _Pickler(packed).dump(value)
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to another process: {error}. Open files and connections when they are first "
            "used, or run with jobs=1."
        ) from error
    return packed.getvalue()


@dataclass(frozen=True)
class _Packed:
    maker: bytes

    def __call__(self) -> Agent:
        return pickle.loads(self.maker)()


def for_travel(jobs: list[Job]) -> list[Job]:
    """The same jobs, with each agent packed once."""
    entrants = {id(job.entrant): job.entrant for job in jobs}
    packed = {key: replace(one, make=_Packed(pack(one.make, f"Agent {one.label}"))) for key, one in entrants.items()}
    return [replace(job, entrant=packed[id(job.entrant)]) for job in jobs]

"""Running every agent on every setting and seed."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import joblib

from expertenv.arrays import Floats
from expertenv.env import core_of
from expertenv.errors import ShortHorizonWarning
from expertenv.experiment.episode import run
from expertenv.experiment.plan import Entrant, Pairing, Setting, try_out
from expertenv.experiment.progress import progress_bar
from expertenv.experiment.recorder import curve_days
from expertenv.experiment.results import Results, Run
from expertenv.losses.hindsight import Best, find_best, running_loss
from expertenv.validate import whole_number

MAX_JOBS = 1024


@dataclass(frozen=True)
class Job:
    """One run to make, with the expert that it is measured against and that expert's running loss."""

    entrant: Entrant
    setting: Setting
    seed: int
    best: Best | None
    best_curve: Floats | float
    description: str | None


def run_all(pairings: Sequence[Pairing], seeds: Sequence[int], jobs: int = 1, comparator: str = "auto") -> Results:
    """Each agent in its setting on each seed, in `jobs` processes (-1: one for each core)."""
    workers = joblib.cpu_count() if jobs == -1 else whole_number("jobs (or -1 for all cores)", jobs, most=MAX_JOBS)
    try_out(pairings)
    with progress_bar(len(pairings) * len(seeds)) as show:
        planned = list(_plan(pairings, seeds, comparator))
        runs: list[Run] = []
        if workers == 1:
            finished = (play(job, lambda part: show(len(runs) + part)) for job in planned)
        else:
            finished = joblib.Parallel(workers, return_as="generator")(map(joblib.delayed(play), planned))
        for one in finished:
            runs.append(one)
            show(len(runs))
    return Results(runs)


def _plan(pairings: Sequence[Pairing], seeds: Sequence[int], comparator: str) -> Iterator[Job]:
    found: dict[tuple[int, int, int | None], tuple[Best, Floats]] = {}
    for entrant, setting in pairings:
        if comparator == "none":
            yield from (Job(entrant, setting, seed, None, math.nan, setting.source.description) for seed in seeds)
            continue
        env = setting.env()
        for seed in seeds:
            question = (id(setting.source), setting.horizon, None if setting.source.fixed else seed)
            if question not in found:
                env.reset(seed=seed)
                sequence = core_of(env).started().sequence
                best = find_best(sequence, setting.horizon, comparator)
                found[question] = best, running_loss(sequence, best.expert, curve_days(setting.horizon))
            yield Job(entrant, setting, seed, *found[question], setting.source.full_description())


def play(job: Job, report: Callable[[float], None] | None = None) -> Run:
    """Make one run. `report` hears what fraction of it is done."""
    entrant, setting, best = job.entrant, job.setting, job.best
    watch = None if report is None else lambda day, agent: report(day / setting.horizon)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShortHorizonWarning)  # said once already, by `try_out`
        env = setting.env(capped=not entrant.full_memory)
        episode = run(entrant.make(), env, job.seed, watch=watch, label=entrant.label)
    return Run(
        agent=entrant.label,
        **setting.columns(),
        seed=job.seed,
        regret=episode.loss - best.loss if best else math.nan,
        loss=episode.loss,
        best_loss=best.loss if best else math.nan,
        best_expert=best.expert if best else None,
        best_name=best.name if best else None,
        comparator=best.comparator if best else "none",
        peak_words=episode.peak_words,
        uncapped=entrant.full_memory,
        overflows=episode.overflows,
        seconds=episode.seconds,
        fixed_losses=setting.source.fixed,
        curve_days=episode.curve_days,
        regret_curve=episode.loss_curve - job.best_curve,
        words_curve=episode.words_curve,
        loss_curve=episode.loss_curve,
        mae=episode.mae,
        rmse=episode.rmse,
        description=job.description,
    )

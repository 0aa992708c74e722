"""Running every agent on every setting and seed, for `compare`, `sweep` and the studies."""

import math
import os
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from expertenv.core import (
    AgentError,
    FailedRunWarning,
    Floats,
    InputError,
    MemoryBudgetExceeded,
    ShortHorizonWarning,
    SlowScanWarning,
    SourceWarning,
    warn_caller,
)
from expertenv.core.errors import keeping_interrupts
from expertenv.envs.experts import core_of
from expertenv.experiment.jobs import Job, play, try_out, uncapped_marks
from expertenv.experiment.pairings import Pairing, cells_of
from expertenv.experiment.progress import progress_bar
from expertenv.experiment.settings import Setting
from expertenv.experiment.workers import workers_for
from expertenv.experiment.workers.base import Workers
from expertenv.experiment.workers.payload import WorkerFailure
from expertenv.losses.adaptive import AdaptiveSource
from expertenv.losses.comparators import AUTO, NOBODY, Best, Comparator
from expertenv.losses.interval import INTERVAL
from expertenv.losses.scan import ANNOUNCE_SECONDS
from expertenv.results.records import TRACKED, Failure, Run, parameters_in, place_of
from expertenv.results.results import Results
from expertenv.results.store import Store, current_versions, stored_descriptions
from expertenv.results.wording import source_doubts
from expertenv.running.recorder import curve_days

MAX_RUNS = 10**6


def run_all(
    pairings: Sequence[Pairing],
    seeds: Sequence[int],
    jobs: int = 1,
    comparator: Comparator = AUTO,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    quiet_failures: bool = False,
) -> Results:
    """Each agent in its setting on each seed. With `out`, each run is stored at once, and stored ones are reused.

    With `quiet_failures`, an agent that refuses its task or fails is only recorded.
    """
    if len(pairings) * len(seeds) > MAX_RUNS:
        raise InputError(f"That is {len(pairings) * len(seeds):,} runs, and the limit is {MAX_RUNS:,}. Split it up.")
    with keeping_interrupts(), ExitStack() as stack:
        workers = stack.enter_context(workers_for(pairings, jobs, client))
        described = {} if out is None or overwrite else stored_descriptions(out)
        cells, versions = cells_of(pairings, comparator.name, workers.behaviour, described), current_versions()
        places = map(place_of, cells)
        wanted = {(place, seed): pairing for place, pairing in zip(places, pairings, strict=True) for seed in seeds}
        if not quiet_failures:
            try_out_all(pairings, seeds, workers)
        store = None if out is None else stack.enter_context(Store(out, cells, seeds, versions, overwrite))
        stored = {(place_of(run), run.seed): run for run in store.finished()} if store else {}
        done: dict[Any, Run | Failure] = {
            key: _as_asked(run, wanted[key][1])
            for key, run in stored.items()
            if key in wanted and _has_all_asked(run, wanted[key][1])
        }
        missing = [(pairing, seed) for (place, seed), pairing in wanted.items() if (place, seed) not in done]
        planned, served = _jobs_for(missing, comparator)
        show = stack.enter_context(progress_bar(len(wanted)))
        show(count := len(wanted) - len(missing))
        work = partial(play, report=lambda part: show(count + part)) if type(workers) is Workers else play
        for job, result in workers.each(work, planned):
            outcome = job.failure(result.cause) if isinstance(result, WorkerFailure) else result
            for setting in served[id(job)]:
                marks = uncapped_marks(job.entrant, setting) if isinstance(outcome, Run) else {}
                twin = replace(outcome, memory=setting.memory, queries=setting.queries, **marks)
                done[place_of(twin), twin.seed] = twin
                if store:
                    store.add(_with_earlier_measures(twin, stored.get((place_of(twin), twin.seed))))
                show(count := count + 1)
    ordered = [done[key] for key in wanted]
    failures = [outcome for outcome in ordered if isinstance(outcome, Failure)]
    if not quiet_failures:
        _report(failures, fatal=len(failures) == len(ordered))
    parameters = {place_of(cell): parameters_in(cell) for cell in cells}
    runs = [replace(run, parameters=parameters[place_of(run)]) for run in ordered if isinstance(run, Run)]
    for doubt in source_doubts(runs):
        warn_caller(doubt, SourceWarning)
    return Results(runs, failures, cells, versions, seeds)


def _has_all_asked(run: Run, setting: Setting) -> bool:
    lacks_tracking = setting.track_best and run.best_held is None
    return not lacks_tracking and setting.metrics.keys() <= (run.metric_curves or {}).keys()


def _as_asked(run: Run, setting: Setting) -> Run:
    """A stored run without the measures that this call left out, which only some of its runs would have."""
    curves, tracking = run.metric_curves or {}, dict[str, Any]() if setting.track_best else dict.fromkeys(TRACKED)
    return replace(run, metric_curves={name: curves[name] for name in setting.metrics} or None, **tracking)


def _with_earlier_measures(outcome: Run | Failure, earlier: Run | None) -> Run | Failure:
    """A run that was made again for a further measure, with those that the stored one had."""
    if earlier is None or isinstance(outcome, Failure):
        return outcome
    tracking = {name: getattr(earlier if outcome.best_held is None else outcome, name) for name in TRACKED}
    curves = (earlier.metric_curves or {}) | (outcome.metric_curves or {})
    return replace(outcome, metric_curves=curves or None, **tracking)


def _jobs_for(missing: list[tuple[Pairing, int]], comparator: Comparator) -> tuple[list[Job], dict[int, list[Setting]]]:
    """The jobs, and by id the settings that each serves: an agent runs once for all limits that it is exempt from."""
    jobs: dict[Any, Job] = {}
    served: dict[int, list[Setting]] = {}
    found = {} if comparator in (NOBODY, INTERVAL) else _best_experts(missing, comparator)
    for (entrant, setting), seed in missing:
        source = setting.source
        key = entrant.label, setting.losses, source.n_experts, setting.horizon, setting.limits_for(entrant), seed
        if key not in jobs:
            best, curve = found.get(_sequence_of(setting, seed), (None, math.nan))
            description = source.description if comparator is NOBODY else source.full_description()
            jobs[key] = Job(entrant, setting, seed, comparator, best, curve, description)
        served.setdefault(id(jobs[key]), []).append(setting)
    return list(jobs.values()), served


def _sequence_of(setting: Setting, seed: int) -> tuple[int, int, int | None]:
    return id(setting.source), setting.horizon, None if setting.source.fixed else seed


def _best_experts(missing: list[tuple[Pairing, int]], comparator: Comparator) -> dict[Any, tuple[Best, Floats]]:
    """The best expert of each loss sequence that is fixed in advance, and its running loss."""
    oblivious = ((setting, seed) for (_, setting), seed in missing if not isinstance(setting.source, AdaptiveSource))
    sequences = {_sequence_of(setting, seed): (setting, seed) for setting, seed in oblivious}
    found, started, announced = {}, time.perf_counter(), False
    with progress_bar(len(sequences), "best experts") as show:
        for name, (setting, seed) in sequences.items():
            (env := setting.env()).reset(seed=seed)
            sequence = core_of(env).started().sequence
            found[name] = comparator.measure(sequence, curve_days(setting.horizon))
            show(len(found))
            elapsed = time.perf_counter() - started
            left = elapsed / len(found) * (len(sequences) - len(found))
            if not announced and min(elapsed, left) > ANNOUNCE_SECONDS:  # many short scans add up too
                announced = True
                warnings.warn(
                    f"Finding the best experts will take about {left:,.0f} more seconds.", SlowScanWarning, stacklevel=2
                )
    return found


def try_out_all(pairings: Sequence[Pairing], seeds: Sequence[int], workers: Workers) -> None:
    """Raise what an agent refuses. A user's agent is tried where it will run, since it may kill its process."""
    jobs, work = [Job(entrant, setting, seeds[0]) for entrant, setting in pairings], partial(try_out, seeds=seeds)
    found = {id(job): work(job) for job in jobs if job.entrant.all_ours}
    found |= {id(job): result for job, result in workers.each(work, [job for job in jobs if id(job) not in found])}
    tryouts = [found[id(job)] for job in jobs if not isinstance(found[id(job)], WorkerFailure)]
    for message in dict.fromkeys(message for tryout in tryouts for message in tryout.warnings):
        warnings.warn(message, ShortHorizonWarning, stacklevel=4)
    if refusals := [tryout.refusal for tryout in tryouts if tryout.refusal]:
        raise max(refusals, key=lambda error: getattr(error, "least", math.inf))


def _report(failures: list[Failure], fatal: bool) -> None:
    """Warn once for each agent that failed. With no run finished there is nothing to return, so raise."""
    if fatal:
        first = failures[0]
        error = first.error or (MemoryBudgetExceeded if first.over_budget else AgentError)(first.message)
        if first.traceback:
            error.add_note(first.traceback)
        raise error
    for first in {failure.agent: failure for failure in reversed(failures)}.values():
        warnings.warn(f"{first.message}\n{first.traceback}".rstrip(), FailedRunWarning, stacklevel=4)

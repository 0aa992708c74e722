"""The search, and the runs on fresh seeds that confirm what it finds."""

import heapq
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

from expertenv.core import AgentError, Floats, InputError, ShortHorizonWarning, whole_number
from expertenv.experiment.agents import compared_agents, with_yardsticks
from expertenv.experiment.jobs import Job, play
from expertenv.experiment.pairings import cells_of
from expertenv.experiment.progress import progress_bar
from expertenv.experiment.run_all import run_all, try_out_all
from expertenv.experiment.settings import settings_of
from expertenv.experiment.workers import workers_for
from expertenv.experiment.workers.base import Workers
from expertenv.experiment.workers.payload import WorkerFailure
from expertenv.losses.comparators import SCAN
from expertenv.registry import AgentLike
from expertenv.registry.sources import make_source
from expertenv.results.records import Failure
from expertenv.results.store import Store
from expertenv.studies.stress.result import StressResult
from expertenv.studies.stress.space import DIMENSIONS, spec_at

MAX_TRIALS, MAX_LOSSES = 10**5, 10**10
FRESH_SEEDS = range(10)
_FIRST_SEARCH_SEED = 2**40
"""Far above the seeds 0 to K − 1 of a comparison, so that those are always fresh."""
_POPULATION, _SMALLEST_POPULATION = 25, 5
_LOOKS, _FINALISTS, _FINAL_SEEDS = 3, 8, 6


def stress(
    agent: AgentLike,
    n_experts: int = 500,
    horizon: int = 20_000,
    memory: int | None = 256,
    seed: int = 0,
    *,
    trials: int = 1000,
    queries: int | None = None,
    jobs: int = -1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
) -> StressResult:
    """Search the oblivious sources of the family `cycles` for the one on which an agent has the most regret.

    A trial is one run on one source. A quarter of the trials go to random sources, and most of the rest to scipy's
    differential evolution, which starts from the worst of those. A source may look bad by luck, so one that is among
    the worst is tried on up to three seeds, and the last trials run the worst few on six more, and pick one. That one
    is then run on the seeds 0 to 9, which the search never uses, against a best expert found by a full scan. A search
    proves that an agent can be hurt so much, and not that it cannot be hurt more.

    It takes one `agent`, and returns a `StressResult`. It raises `InputError` if the agent refuses the task, and
    `AgentError` if the agent fails on every source. The parameters that are not listed here are as for `compare`, and
    `memory=None` means no budget.

    Parameters
    ----------
    horizon
        The number of days, T. Each trial reads all n × T losses, which may be at most 10^10.
    seed
        The seed of the search. The result does not depend on `jobs`.
    trials
        The most runs that the search may make, from 20 to 10^5.
    out
        A results folder for the runs on fresh seeds. The search itself is not stored.

    Examples
    --------
    >>> import expertenv
    >>> found = expertenv.stress("racing", n_experts=100, horizon=1000, memory=64, trials=40, jobs=1)
    >>> again = expertenv.compare("racing", found.source, n_experts=100, horizon=1000, memory=64)
    >>> found.regret == float(again.summary().regret["racing"]) > 100
    True
    """
    from scipy.optimize import differential_evolution

    seed, trials = whole_number("seed", seed, 0, 2**32 - 1), whole_number("trials", trials, 20, MAX_TRIALS)
    n_experts, horizon = whole_number("n_experts", n_experts), whole_number("horizon", horizon)
    memory = None if memory is None else whole_number("memory", memory)
    queries = None if queries is None else whole_number("queries", queries)
    if n_experts * horizon > MAX_LOSSES:
        raise InputError(
            f"Each trial would read {n_experts * horizon:.1e} losses, and the limit is {MAX_LOSSES:.0e}. "
            "Lower n_experts or horizon."
        )
    (entrant,) = compared_agents([agent])
    settings = partial(
        settings_of, n_experts=n_experts, horizon=horizon, memory=memory, advice=entrant.needs_advice, queries=queries
    )
    pairings, rng = [(entrant, settings("cycles")[0])], np.random.default_rng(seed)
    final_runs = min(_FINALISTS, trials // 40 + 1) * _FINAL_SEEDS
    size = max(_SMALLEST_POPULATION, min(_POPULATION, trials // 20))
    with workers_for(pairings, jobs, client) as workers, progress_bar(trials, "trials") as show:
        if out is not None:
            with Store(out, cells_of(pairings, SCAN.name, workers.behaviour, {}), FRESH_SEEDS, {}, overwrite):
                pass  # a folder that will not do is refused now, and not after the search
        try_out_all(pairings, FRESH_SEEDS, workers)
        first_job = Job(*pairings[0], _FIRST_SEARCH_SEED + seed * MAX_TRIALS, SCAN)
        runner = _TrialRunner(workers, first_job, show, trials - final_runs, size // 2)
        points = rng.random((max(size, trials // 4), DIMENSIONS))
        start = points[runner.cost(points.T).argsort(kind="stable")[:size]]
        differential_evolution(
            runner.cost, [(0, 1)] * DIMENSIONS, strategy="currenttobest1bin", maxiter=trials,
            init=start, tol=0, atol=-1, mutation=(0.3, 0.9), recombination=0.7, seed=rng, polish=False,
            updating="deferred", vectorized=True, callback=lambda *_, **__: runner.count >= runner.budget,
        )  # fmt: skip
        finalists = runner.worst(final_runs // _FINAL_SEEDS)
        if runner.mean(finalists[0]) == -math.inf:
            raise AgentError(f"{entrant.label} failed on every source. {next(iter(runner.failures.values()))}")
        again = runner.run(finalists * _FINAL_SEEDS).reshape(_FINAL_SEEDS, -1)
        worst = finalists[int(again.mean(axis=0).argmax())]
    (setting,) = settings(worst)
    with warnings.catch_warnings(action="ignore", category=ShortHorizonWarning):  # said once already
        confirming = [(one, setting) for one in with_yardsticks([entrant])[0]]
        results = run_all(confirming, FRESH_SEEDS, jobs, SCAN, out, overwrite, client)
    return StressResult(
        entrant.label, worst, results, runner.count, runner.failures, agent if isinstance(agent, str) else None
    )


class _TrialRunner:
    """Runs up to `budget` trials, each on its own seed. The `leaders` worst sources are tried on further seeds."""

    def __init__(self, workers: Workers, job: Job, show: Callable[[float], None], budget: int, leaders: int) -> None:
        self.workers, self.job, self.show, self.budget, self.leaders, self.count = (
            workers,
            job,
            show,
            budget,
            leaders,
            0,
        )
        self.regrets: dict[str, list[float]] = {}
        self.failures: dict[str, str] = {}

    def cost(self, points: Floats) -> Floats:
        """Minus the mean regret, which the optimiser minimises, for each column of `points`."""
        specs = [spec_at(point, self.job.setting.horizon) for point in points.T]
        due = [spec for spec in dict.fromkeys(specs) if spec not in self.regrets]
        while due := due[: self.budget - self.count]:
            for spec, regret in zip(due, self.run(due).tolist(), strict=True):
                self.regrets.setdefault(spec, []).append(regret)
            due = [spec for spec in self.worst(self.leaders) if len(self.regrets[spec]) < _LOOKS]
        return -np.array([max(self.mean(spec), -self.job.setting.horizon) for spec in specs])

    def mean(self, spec: str) -> float:
        return fmean(self.regrets.get(spec, [-math.inf]))

    def worst(self, count: int) -> list[str]:
        return heapq.nlargest(count, self.regrets, key=self.mean)

    def run(self, specs: Sequence[str]) -> Floats:
        """The regret on each, or −∞ where the agent failed."""
        first, regrets = self.job.seed + self.count, np.full(len(specs), -math.inf)
        jobs = [
            replace(self.job, setting=replace(self.job.setting, losses=spec), seed=first + number)
            for number, spec in enumerate(specs)
        ]
        for job, outcome in self.workers.each(_trial, jobs):
            if isinstance(outcome, float):
                regrets[job.seed - first] = outcome
            else:
                message = job.failure(outcome.cause).message if isinstance(outcome, WorkerFailure) else outcome
                self.failures[job.setting.losses] = message
            self.count += 1
            self.show(self.count)
        return regrets


def _trial(job: Job) -> float | str:
    """The regret on the source that the job's label spells out, or why there is none."""
    source = make_source(job.setting.losses, job.setting.source.n_experts, job.setting.horizon)
    outcome = play(replace(job, setting=replace(job.setting, source=source)))
    return outcome.message if isinstance(outcome, Failure) else outcome.regret

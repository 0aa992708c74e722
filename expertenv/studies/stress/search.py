"""The function `stress`: a search for the worst source, and the runs on fresh seeds that confirm what it finds.

A trial is one run of the agent on one source. The "worst" source is the one on which the agent has the most regret.
"""

import heapq
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from expertenv.core import AgentError, Floats, InputError, ShortHorizonWarning, whole_number
from expertenv.experiment.agents import compared_agents, with_yardsticks
from expertenv.experiment.jobs import Job, run_job
from expertenv.experiment.pairings import make_cells
from expertenv.experiment.progress import ShowProgress, progress_bar
from expertenv.experiment.run_all import run_all, try_out_all
from expertenv.experiment.settings import Setting, make_settings
from expertenv.experiment.workers import Workers
from expertenv.experiment.workers.choice import make_workers
from expertenv.experiment.workers.payload import WorkerFailure
from expertenv.losses.comparators import SCAN
from expertenv.registry import AgentLike
from expertenv.registry.sources import make_source
from expertenv.results.records import Failure
from expertenv.results.store import Store
from expertenv.studies.stress.result import StressResult
from expertenv.studies.stress.space import DIMENSIONS, spec_at

MIN_TRIALS = 20
MAX_TRIALS = 10**5
MAX_LOSSES_PER_TRIAL = 10**10
FRESH_SEEDS = range(10)
"""The seeds of the runs that confirm the worst source. The search never uses them."""
_FIRST_SEARCH_SEED = 2**40
"""The search's seeds start far above the seeds 0 to K − 1 of a comparison, so that those are always fresh."""

# The number of sources in each generation of differential evolution.
_MIN_POPULATION = 5
_MAX_POPULATION = 25

_SEEDS_PER_LEADER = 3
"""During the search, each of the worst sources so far is run on up to this many seeds."""
_MAX_FINALISTS = 8
_SEEDS_PER_FINALIST = 6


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
    >>> found = expertenv.stress("sieve", n_experts=100, horizon=1000, memory=64, trials=40, jobs=1)
    >>> again = expertenv.compare("sieve", found.source, n_experts=100, horizon=1000, memory=64)
    >>> found.regret == float(again.summary().regret["sieve"])
    True
    """
    seed = whole_number("seed", seed, least=0, most=2**32 - 1)
    trials = whole_number("trials", trials, least=MIN_TRIALS, most=MAX_TRIALS)
    n_experts = whole_number("n_experts", n_experts)
    horizon = whole_number("horizon", horizon)
    memory = None if memory is None else whole_number("memory", memory)
    queries = None if queries is None else whole_number("queries", queries)
    if n_experts * horizon > MAX_LOSSES_PER_TRIAL:
        raise InputError(
            f"Each trial would read {n_experts * horizon:.1e} losses, and the limit is {MAX_LOSSES_PER_TRIAL:.0e}. "
            "Lower n_experts or horizon."
        )
    (stressed_agent,) = compared_agents([agent])

    def make_setting(spec: str) -> Setting:
        advice = stressed_agent.needs_advice
        return make_settings(spec, n_experts, horizon, memory=memory, advice=advice, queries=queries)[0]

    # Search. Each trial puts its own source in the place of the default `cycles`.
    template_setting = make_setting("cycles")
    pairings = [(stressed_agent, template_setting)]
    with make_workers(pairings, jobs, client) as workers, progress_bar(trials, "trials") as show_progress:
        if out is not None:
            # Open the results folder and close it again, so that an unusable one is refused before the search.
            cells = make_cells(pairings, SCAN.name, workers.behaviour, descriptions={})
            with Store(out, cells, FRESH_SEEDS, {}, overwrite):
                pass
        try_out_all(pairings, FRESH_SEEDS, workers)
        first_job = Job(stressed_agent, template_setting, seed=_FIRST_SEARCH_SEED + seed * MAX_TRIALS, comparator=SCAN)
        search = _Search(workers, first_job, trials, show_progress)
        search.evolve(np.random.default_rng(seed))
        worst_spec = search.pick_worst_finalist()

    # Confirm on fresh seeds, beside the yardsticks.
    worst_setting = make_setting(worst_spec)
    with warnings.catch_warnings(action="ignore", category=ShortHorizonWarning):  # `try_out_all` has given it already
        agents, _ = with_yardsticks([stressed_agent])
        results = run_all(
            [(compared, worst_setting) for compared in agents],
            seeds=FRESH_SEEDS,
            jobs=jobs,
            comparator=SCAN,
            out=out,
            overwrite=overwrite,
            client=client,
        )
    return StressResult(
        agent=stressed_agent.label,
        source=worst_spec,
        results=results,
        trials=search.n_trials_run,
        failures=search.failures,
        spec=agent if isinstance(agent, str) else None,
    )


class _Search:
    """A search for the worst source in at most `max_trials` trials: `evolve` first, and then `pick_worst_finalist`.

    Each trial is `first_job` with another source, and with the next unused seed.
    """

    def __init__(self, workers: Workers, first_job: Job, max_trials: int, show_progress: ShowProgress) -> None:
        self.workers = workers
        self.first_job = first_job
        self.max_trials = max_trials
        self.show_progress = show_progress

        self.population_size = max(_MIN_POPULATION, min(_MAX_POPULATION, max_trials // 20))
        self.n_leaders = self.population_size // 2
        """How many of the worst sources so far are run on further seeds, since they may look bad by luck."""
        self.n_finalists = min(_MAX_FINALISTS, max_trials // 40 + 1)
        self.max_evolution_trials = max_trials - self.n_finalists * _SEEDS_PER_FINALIST

        self.n_trials_run = 0
        self.regrets: dict[str, list[float]] = {}
        """The regret in each trial of the evolution, by the spec of its source. It is −∞ where the agent failed."""
        self.failures: dict[str, str] = {}
        """The message of the agent's failure, by the spec of the source."""

    def evolve(self, rng: np.random.Generator) -> None:
        """Try random sources, and run differential evolution from the worst of them until its trials are used up."""
        from scipy.optimize import differential_evolution

        n_random_points = max(self.population_size, self.max_trials // 4)
        points = rng.random((n_random_points, DIMENSIONS))
        worst_first = self._costs(points.T).argsort(kind="stable")

        def should_stop(*_args: Any, **_kwargs: Any) -> bool:
            return self.n_trials_run >= self.max_evolution_trials

        # The optimiser's own result is not needed, because `_costs` records every trial.
        differential_evolution(
            self._costs,
            bounds=[(0, 1)] * DIMENSIONS,
            strategy="currenttobest1bin",
            init=points[worst_first[: self.population_size]],
            mutation=(0.3, 0.9),
            recombination=0.7,
            seed=rng,
            # These tolerances can never be met, so the search does not stop by converging.
            tol=0,
            atol=-1,
            maxiter=self.max_trials,
            callback=should_stop,
            polish=False,
            # Evaluate a whole generation in one call, so that its trials run in parallel.
            updating="deferred",
            vectorized=True,
        )

    def pick_worst_finalist(self) -> str:
        """Run the worst sources on new seeds, and return the spec of the one with the most regret on those."""
        finalists = self._worst_specs(self.n_finalists)
        if self._mean_regret(finalists[0]) == -math.inf:
            first_message = next(iter(self.failures.values()))
            raise AgentError(f"{self.first_job.agent.label} failed on every source. {first_message}")
        regrets = self._run_trials(finalists * _SEEDS_PER_FINALIST)
        mean_regrets = regrets.reshape(_SEEDS_PER_FINALIST, len(finalists)).mean(axis=0)
        return finalists[int(mean_regrets.argmax())]

    def _costs(self, points: Floats) -> Floats:
        """Return minus the mean regret at each column of `points`. This is what the optimiser minimises."""
        horizon = self.first_job.setting.horizon
        specs = [spec_at(point, horizon) for point in points.T]
        self._evaluate(specs)
        # The optimiser needs finite costs, so −∞ becomes −T, which is the least regret that is possible.
        return -np.array([max(self._mean_regret(spec), -horizon) for spec in specs])

    def _evaluate(self, specs: Sequence[str]) -> None:
        """Run each new source once, and then the leaders until each has enough seeds, for as long as trials remain."""
        pending = [spec for spec in dict.fromkeys(specs) if spec not in self.regrets]
        while pending and self.n_trials_run < self.max_evolution_trials:
            n_trials_left = self.max_evolution_trials - self.n_trials_run
            batch = pending[:n_trials_left]
            regrets = self._run_trials(batch).tolist()
            for spec, regret in zip(batch, regrets, strict=True):
                self.regrets.setdefault(spec, []).append(regret)
            leaders = self._worst_specs(self.n_leaders)
            pending = [spec for spec in leaders if len(self.regrets[spec]) < _SEEDS_PER_LEADER]

    def _mean_regret(self, spec: str) -> float:
        """Return the mean regret on a source, or −∞ if the source was not run or the agent failed on it."""
        return fmean(self.regrets.get(spec, [-math.inf]))

    def _worst_specs(self, count: int) -> list[str]:
        return heapq.nlargest(count, self.regrets, key=self._mean_regret)

    def _run_trials(self, specs: Sequence[str]) -> Floats:
        """Run one trial for each spec, and return the regrets. A regret is −∞ where the agent failed."""
        first_seed = self.first_job.seed + self.n_trials_run
        jobs = []
        for index, spec in enumerate(specs):
            # Only the label changes here. The worker makes the source from it, so no new source has to be sent.
            setting = replace(self.first_job.setting, losses=spec)
            jobs.append(replace(self.first_job, setting=setting, seed=first_seed + index))

        regrets = np.full(len(specs), -math.inf)
        for job, result in self.workers.run(_run_trial, jobs):
            if isinstance(result, float):
                regrets[job.seed - first_seed] = result
            elif isinstance(result, WorkerFailure):
                self.failures[job.setting.losses] = job.failure(result.cause).message
            else:
                self.failures[job.setting.losses] = result
            self.n_trials_run += 1
            self.show_progress(self.n_trials_run)
        return regrets


def _run_trial(job: Job) -> float | str:
    """Run a job on the source whose spec is the setting's label. Return the regret, or the message of the failure."""
    source = make_source(job.setting.losses, job.setting.source.n_experts, job.setting.horizon)
    setting = replace(job.setting, source=source)
    outcome = run_job(replace(job, setting=setting))
    return outcome.message if isinstance(outcome, Failure) else outcome.regret

"""The list of experiments, and `reproduce`, which runs them and writes their tables and figures."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import gymnasium as gym
import pandas as pd

from expertenv.core import ShortHorizonWarning
from expertenv.experiment.pairings import Pairing
from expertenv.experiment.run_all import run_all
from expertenv.losses.comparators import AUTO, Comparator
from expertenv.results.results import Results
from expertenv.running.run import trace_buckets
from expertenv.studies.reproduce import exponents, survey
from expertenv.studies.reproduce.study import NEEDLE, ExperimentResult, Study


def buckets_of_one_run(study: Study) -> ExperimentResult:
    """Trace the buckets of the hierarchical algorithm through one short run."""
    env = gym.make("MemExperts-v0", losses=NEEDLE, n_experts=300, horizon=2000)
    trace = trace_buckets("hierarchical:m=20,levels=3", env)
    table = trace.to_frame().drop(columns="block_days")
    table["copies_of_best"] = table.pop("places_of_best").map(len)
    return ExperimentResult(table.to_dict("records"), trace.plot())


EXPERIMENTS: dict[str, Callable[[Study], ExperimentResult]] = {
    "horizon": exponents.regret_against_horizon,
    "delta": exponents.exponent_against_delta,
    "words": survey.regret_against_words,
    "queries": survey.regret_against_queries,
    "buckets": buckets_of_one_run,
    "grudge": survey.loss_against_words,
    "sources": survey.agents_on_sources,
}


def reproduce(out: Path, names: Sequence[str], quick: bool, jobs: int, overwrite: bool) -> Iterator[Path]:
    """Run the named experiments, each into a results folder of its own. Yield each file's path once it is written."""

    def run_into(folder: Path, pairings: Sequence[Pairing], seeds: range, comparator: Comparator = AUTO) -> Results:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortHorizonWarning)  # some horizons are short on purpose
            return run_all(pairings, seeds, jobs=jobs, comparator=comparator, out=folder, overwrite=overwrite)

    out.mkdir(parents=True, exist_ok=True)
    for name in names:
        study = Study(quick=quick, run=partial(run_into, out / name))
        result = EXPERIMENTS[name](study)

        table_path = out / f"{name}.csv"
        pd.DataFrame(result.rows).to_csv(table_path, index=False)
        yield table_path

        if result.figure is not None:
            figure_path = out / f"{name}.png"
            result.figure.savefig(figure_path, dpi=120)
            yield figure_path

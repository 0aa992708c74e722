"""Running all the experiments, and writing what they find."""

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
from expertenv.studies.reproduce.delta import exponent_against_delta
from expertenv.studies.reproduce.grudge import loss_against_words
from expertenv.studies.reproduce.horizon import regret_against_horizon
from expertenv.studies.reproduce.study import NEEDLE, ExperimentResult, Study
from expertenv.studies.reproduce.survey import agents_on_sources, regret_against_queries, regret_against_words


def one_run(study: Study) -> ExperimentResult:
    env = gym.make("MemExperts-v0", losses=NEEDLE, n_experts=300, horizon=2000)
    trace = trace_buckets("hierarchical:m=20,levels=3", env)
    frame = trace.to_frame().drop(columns="block_days")
    frame["copies_of_best"] = frame.pop("places_of_best").map(len)
    return ExperimentResult(frame.to_dict("records"), trace.plot())


EXPERIMENTS: dict[str, Callable[[Study], ExperimentResult]] = {
    "horizon": regret_against_horizon,
    "delta": exponent_against_delta,
    "words": regret_against_words,
    "queries": regret_against_queries,
    "buckets": one_run,
    "grudge": loss_against_words,
    "sources": agents_on_sources,
}


def reproduce(out: Path, names: Sequence[str], quick: bool, jobs: int, overwrite: bool) -> Iterator[Path]:
    """Run the named experiments, each into a results folder of its own. Yields each file as it is written."""

    def run(folder: Path, pairings: Sequence[Pairing], seeds: range, comparator: Comparator = AUTO) -> Results:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ShortHorizonWarning)  # small sizes are part of what is shown
            return run_all(pairings, seeds, jobs, comparator, out=folder, overwrite=overwrite)

    out.mkdir(parents=True, exist_ok=True)
    for name in names:
        rows, figure = EXPERIMENTS[name](Study(quick, partial(run, out / name)))
        pd.DataFrame(rows).to_csv(out / f"{name}.csv", index=False)
        yield out / f"{name}.csv"
        if figure is not None:
            figure.savefig(out / f"{name}.png", dpi=120)
            yield out / f"{name}.png"

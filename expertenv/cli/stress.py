"""`expertenv stress`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from expertenv.cli.options import Jobs, Json, Overwrite, Queries, Scheduler, number_option
from expertenv.cli.output import as_json_text, say


def command(
    agent: Annotated[str, typer.Option(metavar="SPEC", help="The agent, such as racing or file.py:Class.")],
    n_experts: Annotated[int, number_option("N", "Number of experts.")] = 500,
    horizon: Annotated[int, number_option("T", "Number of days.")] = 20_000,
    memory: Annotated[int, number_option("W", "Budget in words, or none.")] = 256,
    queries: Queries = None,
    seed: Annotated[int, number_option("SEED", "The seed of the search.")] = 0,
    trials: Annotated[int, number_option("K", "The most runs that the search may make.")] = 1000,
    jobs: Jobs = -1,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder for stress.json, the runs on fresh seeds and their report."),
    ] = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Search for the oblivious losses that hurt an agent most. Exits with 1 if a run fails."""
    from expertenv.core.atomic_write import write_whole
    from expertenv.results import wording
    from expertenv.studies.stress.search import stress

    found = stress(
        agent, n_experts, horizon, memory, seed,
        trials=trials, queries=queries, jobs=jobs, out=out, overwrite=overwrite, client=scheduler,
    )  # fmt: skip
    content = {
        name: getattr(found, name) for name in ("agent", "source", "regret", "regret_low", "regret_high", "trials")
    }
    content |= {"seed": seed, "failed_on": found.failures}
    text = as_json_text(content | wording.as_object(found.results.runs, found.results.failures))
    print(text if as_json else found)
    if out is not None:
        write_whole(out / "stress.json", f"{text}\n".encode())
        say(f"Saved stress.json, the runs, summary.csv, the figures and {found.report(out)}")
    if found.failures or found.results.failures:
        sys.exit(1)

"""`expertenv stress`, the command line for `expertenv.stress`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from expertenv.cli.options import Jobs, Json, Overwrite, Queries, Scheduler, number_option
from expertenv.cli.output import as_json_text, print_stderr


def command(
    agent: Annotated[str, typer.Option(metavar="SPEC", help="The agent, such as sieve or file.py:Class.")],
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
    from expertenv.core.atomic_write import write_atomically
    from expertenv.results import wording
    from expertenv.studies.stress.search import stress

    result = stress(
        agent,
        n_experts=n_experts,
        horizon=horizon,
        memory=memory,
        seed=seed,
        trials=trials,
        queries=queries,
        jobs=jobs,
        out=out,
        overwrite=overwrite,
        client=scheduler,
    )
    content = {
        "agent": result.agent,
        "source": result.source,
        "explanation": result.explanation,
        "regret": result.regret,
        "regret_low": result.regret_low,
        "regret_high": result.regret_high,
        "trials": result.trials,
        "seed": seed,
        "failed_on": result.failures,
        **wording.as_json_object(result.results.runs, result.results.failures),
    }
    json_text = as_json_text(content)
    print(json_text if as_json else result)
    if out is not None:
        write_atomically(out / "stress.json", f"{json_text}\n".encode())
        page = result.report(out)
        print_stderr(f"Saved stress.json, the runs, summary.csv, the figures and {page}")
    if result.failures or result.results.failures:
        sys.exit(1)

"""`expertenv scorecard`, the command line for `expertenv.scorecard`."""

import sys
from typing import Annotated

import typer

from expertenv.cli.options import Jobs, Json, Out, Overwrite, Scheduler, number_option
from expertenv.cli.output import current_command_line, print_json, print_stderr


def command(
    agent: Annotated[list[str], typer.Option(metavar="SPEC", help="An agent, such as file.py:Class. Repeat for more.")],
    more: Annotated[list[str] | None, typer.Argument(metavar="[SPEC]...", help="More agents.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Shorter runs and 3 seeds: a minute or two.")] = False,
    trial: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run this trial alone. Repeatable.")] = None,
    seeds: Annotated[int | None, number_option("K", "Use the seeds 0 to K - 1. Default: 5, or 3 with --quick.")] = None,
    jobs: Jobs = -1,
    out: Out = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
    version: Annotated[int, typer.Option(metavar="N", help="The version of the card: 1 or 2.")] = 2,
) -> None:
    """Score agents, and show where they break. Exits with 1 if a run fails, but not for linear regret."""
    from expertenv.studies.scorecard.run import scorecard

    agents = list(agent)
    if more:
        agents.extend(more)
    card = scorecard(
        agents,
        quick=quick,
        jobs=jobs,
        out=out,
        trials=trial if trial else None,
        overwrite=overwrite,
        client=scheduler,
        version=version,
        seeds=seeds,
    )
    rows = card.summary_rows()
    if as_json:
        content = {
            "version": card.version,
            "quick": card.quick,
            "seeds": card.results.seeds,
            "rows": rows,
            "scores": card.score_rows(),
        }
        print_json(content)
    else:
        print(card)
    if out is not None:
        page = card.report(out, current_command_line())
        print_stderr(f"Saved the runs, summary.csv, scores.csv, scorecard.png and {page}")
    if any(row["status"] == "failed" for row in rows):
        sys.exit(1)

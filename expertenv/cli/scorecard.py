"""`expertenv scorecard`."""

import sys
from typing import Annotated

import typer

from expertenv.cli.options import Jobs, Json, Out, Overwrite, Scheduler
from expertenv.cli.output import say, show_json, this_command


def command(
    agent: Annotated[list[str], typer.Option(metavar="SPEC", help="An agent, such as file.py:Class. Repeat for more.")],
    more: Annotated[list[str] | None, typer.Argument(metavar="[SPEC]...", help="More agents.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Shorter runs and 3 seeds: a minute or two.")] = False,
    trial: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run this trial alone. Repeatable.")] = None,
    jobs: Jobs = -1,
    out: Out = None,
    overwrite: Overwrite = False,
    scheduler: Scheduler = None,
    as_json: Json = False,
    version: Annotated[int, typer.Option(metavar="N", help="The version of the card: 1 or 2.")] = 2,
) -> None:
    """Show where agents break. Exits with 1 if a run fails, but not for linear regret."""
    from expertenv.studies.scorecard.run import scorecard

    card = scorecard(
        [*agent, *(more or ())],
        quick,
        jobs,
        out,
        trials=trial or None,
        overwrite=overwrite,
        client=scheduler,
        version=version,
    )
    rows = card.summary_rows()
    if as_json:
        show_json({"version": card.version, "quick": card.quick, "seeds": card.results.seeds, "rows": rows})
    else:
        print(card)
    if out is not None:
        say(f"Saved the runs, summary.csv, scorecard.png and {card.report(out, this_command())}")
    if any(row["status"] == "failed" for row in rows):
        sys.exit(1)

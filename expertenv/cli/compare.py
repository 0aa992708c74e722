"""`expertenv compare`."""

from pathlib import Path
from typing import Annotated

import typer

from expertenv.cli.options import Horizon, Jobs, Json, Memory, NExperts, number_option
from expertenv.cli.output import say, show_results
from expertenv.errors import InputError


def command(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="A table of days × experts.")] = None,
    losses: Annotated[
        str | None,
        typer.Option(metavar="SPEC", help="A loss source, such as needle:gap=0.1. Default: needle."),
    ] = None,
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="An agent, such as hierarchical:m=50 or file.py:Class. Repeat for more."),
    ] = None,
    n_experts: NExperts = None,
    horizon: Horizon = None,
    memory: Memory = None,
    seeds: Annotated[int, number_option("K", "Runs of each agent, with the seeds 0 to K - 1.")] = 10,
    jobs: Jobs = 1,
    advice: Annotated[bool, typer.Option("--advice", help="Show the experts' predictions before each play.")] = False,
    hide_horizon: Annotated[bool, typer.Option("--hide-horizon", help="Do not tell the agents T.")] = False,
    comparator: Annotated[
        str, typer.Option(metavar="HOW", help="How to find the best expert: auto, scan or planted.")
    ] = "auto",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder to save the plot in.")] = None,
    as_json: Json = False,
) -> None:
    """Compare agents on the same losses, under the same budget."""
    from expertenv.experiment.comparison import compare

    if file is not None and losses is not None:
        raise InputError(f"Got both the file {str(file)!r} and --losses {losses}. Give one of them.")
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
    source = file or ("needle" if losses is None else losses)
    results = compare(
        agent or None,
        source,
        n_experts,
        horizon,
        memory,
        seeds,
        jobs,
        advice=advice,
        reveal_horizon=not hide_horizon,
        comparator=comparator,
    )
    show_results(results, as_json)
    if out is not None:
        results.plot().savefig(out / "regret.png", dpi=150)
        say(f"Saved {out / 'regret.png'}")

"""`expertenv reproduce`, which runs the experiments of `expertenv.studies.reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from expertenv.cli.options import Jobs, Overwrite
from expertenv.cli.output import print_stdout
from expertenv.core import one_of


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the data and the figures.")],
    quick: Annotated[bool, typer.Option("--quick", help="Shorter runs and 3 seeds: about a minute.")] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="horizon, delta, words, queries, buckets, grudge or sources. Repeatable."),
    ] = None,
    jobs: Jobs = -1,
    overwrite: Overwrite = False,
) -> None:
    """Put the paper's claims to the test, and write the data and the figures."""
    from expertenv.studies.reproduce.run import EXPERIMENTS, reproduce

    requested = only if only else list(EXPERIMENTS)
    names = [one_of("experiment", name, EXPERIMENTS) for name in requested]
    for path in reproduce(out, names, quick, jobs, overwrite):
        print_stdout(f"Wrote {path}")

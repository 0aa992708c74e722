"""The options that several commands take, as annotations for typer. `file_options` has those for reading a file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.registry.specs import parse_value


def number_option(metavar: str, help: str) -> Any:
    """An option that reads 1e6 and 1_000_000 alike. The function that receives the value validates it."""
    return typer.Option(metavar=metavar, help=help, parser=lambda text: parse_value(str(text)))


NExperts = Annotated[int | None, number_option("N", "Number of experts. Default: the data's, or 1000.")]
Horizon = Annotated[int | None, number_option("T", "Number of days. Default: the data's, or 10000.")]
Memory = Annotated[int | None, number_option("W", "Budget in words. Default: none.")]
Queries = Annotated[int | None, number_option("K", "The most experts watched a day. Default: no cap.")]
Jobs = Annotated[int, number_option("J", "Processes to run in; -1 for one on each core.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of the table.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A folder for the runs and the report. The same command resumes.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the runs in that folder.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")]
Comparator = Annotated[
    str,
    typer.Option(
        metavar="HOW",
        help="What to measure regret against: auto, scan, planted, shifting:switches=K, interval or none.",
    ),
]

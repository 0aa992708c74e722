"""`expertenv inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.file_options import open_source, with_file_options
from expertenv.cli.options import Json, number_option
from expertenv.cli.output import plan_as_object, say, show, show_json
from expertenv.core import aligned, measure, whole_number

_NAME_WIDTH, _FLAGS_WIDTH = 60, 4000


@with_file_options
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Losses, forecasts or a series.")],
    top: Annotated[int, number_option("K", "How many experts to list.")] = 10,
    as_json: Json = False,
    *,
    reading: dict[str, Any],
) -> None:
    """List the best experts of a file, the role of each column, and the flags that pin those roles."""
    from expertenv.losses.scan import rank_experts

    top = whole_number("--top", top)
    source = open_source(file, reading)
    say(str(description := source.full_description()))
    experts, mean = rank_experts(source, top)
    if as_json:
        sizes = {"n_experts": source.n_experts, "horizon": source.horizon}
        read = {"description": description, "plan": plan_as_object(source.plan)}
        show_json({"experts": experts, **sizes, "mean_loss": mean, **read})
        return
    errors = ["mae", "rmse"] if source.has_errors else []
    rows = [
        [_short(row["name"]), str(row["expert"]), f"{row['loss']:,.4f}", *(measure(row[name]) for name in errors)]
        for row in experts
    ]
    for line in aligned([["name", "expert", "total loss", *map(str.upper, errors)], *rows]):
        show(line)
    show(f"{source.n_experts:,} experts, {source.horizon:,} days, mean total loss {mean:,.4f}.")
    flags = source.plan.flags()
    if reading.get("lagged"):
        flags = f"--lagged {flags}"
    print(f"\n{source.plan}\n")
    show(
        f"To pin this reading: {flags if len(flags) <= _FLAGS_WIDTH else 'the flags are too many to print, see --json'}"
    )


def _short(name: str) -> str:
    return name if len(name) <= _NAME_WIDTH else name[: _NAME_WIDTH - 3] + "..."

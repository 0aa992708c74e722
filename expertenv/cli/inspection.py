"""`expertenv inspect`, which shows how a file is read and which of its experts are the best."""

from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.file_options import add_file_options, open_source
from expertenv.cli.options import Json, number_option
from expertenv.cli.output import plan_as_json_object, print_json, print_stderr, print_stdout
from expertenv.core import format_measurement, format_table, whole_number

_MAX_NAME_LENGTH = 60
_MAX_FLAGS_LENGTH = 4000


@add_file_options()
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Losses, forecasts or a series.")],
    top: Annotated[int, number_option("K", "How many experts to list.")] = 10,
    as_json: Json = False,
    *,
    read_options: dict[str, Any],
) -> None:
    """List the best experts of a file, the role of each column, and the flags that pin those roles."""
    from expertenv.losses.scan import rank_experts

    top = whole_number("--top", top)
    source = open_source(file, read_options)
    description = source.full_description()
    print_stderr(str(description))
    experts, mean_loss = rank_experts(source, top)
    if as_json:
        print_json(
            {
                "experts": experts,
                "n_experts": source.n_experts,
                "horizon": source.horizon,
                "mean_loss": mean_loss,
                "description": description,
                "plan": plan_as_json_object(source.plan),
            }
        )
        return

    _print_experts(experts, source.has_errors)
    print_stdout(f"{source.n_experts:,} experts, {source.horizon:,} days, mean total loss {mean_loss:,.4f}.")
    flags = source.plan.flags()
    if read_options.get("lagged"):
        flags = f"--lagged {flags}"
    if len(flags) > _MAX_FLAGS_LENGTH:
        flags = "the flags are too many to print, see --json"
    print(f"\n{source.plan}\n")
    print_stdout(f"To pin this reading: {flags}")


def _print_experts(experts: list[dict[str, Any]], has_forecast_errors: bool) -> None:
    error_columns = ["mae", "rmse"] if has_forecast_errors else []
    header = ["name", "expert", "total loss"] + [name.upper() for name in error_columns]
    rows = [header]
    for expert in experts:
        cells = [_truncate(expert["name"]), str(expert["expert"]), f"{expert['loss']:,.4f}"]
        cells.extend(format_measurement(expert[name]) for name in error_columns)
        rows.append(cells)
    for line in format_table(rows):
        print_stdout(line)


def _truncate(name: str) -> str:
    if len(name) <= _MAX_NAME_LENGTH:
        return name
    return name[: _MAX_NAME_LENGTH - len("...")] + "..."

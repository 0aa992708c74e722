"""`expertenv combine`, which runs `expertenv.combine` on a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from expertenv.cli.file_options import (
    add_file_options,
    open_source,
    pop_options,
    refuse_series_options,
    to_reader_arguments,
)
from expertenv.cli.options import Json, Memory, number_option
from expertenv.cli.output import current_command_line, plan_as_json_object, print_json, print_stderr
from expertenv.core import InputError

if TYPE_CHECKING:
    from expertenv.combining.combination import Combination


def _column_option(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


@add_file_options(
    without=("scale", "higher_is_better"),
    help_texts={
        "loss": "squared (default), absolute, percentage, pinball or log.",
        "target": "The outcomes: a column, or a second file.",
        "gaps": "With --lagged, for absent times: previous (default) or close.",
        "missing": "With --lagged, for missing values: error (default), drop-days, previous or a number.",
    },
)
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Forecasts, or with --lagged one series.")],
    agent: Annotated[
        str, typer.Option(metavar="SPEC", help="The rule: mlpol, boa, mean, median, blend or file.py:Class.")
    ] = "mlpol",
    batch: Annotated[int, number_option("B", "How many rows' outcomes arrive together.")] = 1,
    delay: Annotated[int, number_option("D", "How many rows late they arrive.")] = 0,
    series: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Combine each series by itself. Repeatable.")
    ] = None,
    cutoff: Annotated[str | None, _column_option("The last time whose outcome was known.")] = None,
    issued: Annotated[str | None, _column_option("The time at which each forecast was made.")] = None,
    lead: Annotated[str | None, _column_option("How many steps ahead each forecast was made.")] = None,
    order: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of the rows: time, file or reversed. Default: from the content.")
    ] = None,
    memory: Memory = None,
    seed: Annotated[int, number_option("SEED", "The seed of a bounded rule.")] = 0,
    comparators: Annotated[
        bool, typer.Option(help="Whether to evaluate every forecaster, for the best one, the mean and the best mix.")
    ] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for forecast.csv, weights.csv and report.html.")
    ] = None,
    as_json: Json = False,
    *,
    read_options: dict[str, Any],
) -> None:
    """Combine many forecasts into one, with weights that are learned from the outcomes so far."""
    from expertenv.combining.combine import combine

    if out is not None:
        from expertenv.combining.report import refuse_replacing_data

        outcomes_file = Path(read_options.get("target", file))
        refuse_replacing_data([file, outcomes_file], out)

    loss_arguments = pop_options(read_options, ("loss", "quantile"))
    data: Any
    if read_options.get("lagged"):
        read_options.setdefault("gaps", "previous")
        if read_options["gaps"] == "interpolate":
            raise InputError("--gaps interpolate would fill a gap from a later value. Give previous or close.")
        data = open_source(file, read_options)
        reader_arguments = {}
    else:
        refuse_series_options(read_options)
        data = file
        reader_arguments = to_reader_arguments(read_options)

    combination = combine(
        data,
        agent=agent,
        batch=batch,
        delay=delay,
        memory=memory,
        seed=seed,
        series=series if series else None,
        cutoff=cutoff,
        issued=issued,
        lead=lead,
        order=order,
        comparators=comparators,
        **loss_arguments,
        **reader_arguments,
    )
    print_stderr(combination.description)
    if as_json:
        print_json(_as_json_object(agent, combination))
    else:
        print(combination)
    if out is not None:
        page = combination.report(out, current_command_line())
        if page == out:  # --out named an HTML file, so nothing else was written.
            print_stderr(f"Saved {page}")
        else:
            print_stderr(f"Saved forecast.csv, weights.csv, summary.csv and {page}")


def _as_json_object(agent: str, combination: "Combination") -> dict[str, Any]:
    return {
        "agent": agent,
        "summary": combination.summary().to_dict("index"),
        "notes": combination.notes(),
        "ahead": combination.ahead,
        "peak_words": combination.peak_words,
        "description": combination.description,
        "forecast": combination.forecast.tolist(),
        "plan": plan_as_json_object(combination.plan),
    }

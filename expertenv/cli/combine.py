"""`expertenv combine`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.file_options import file_options, open_source, reader_options, refuse_unused
from expertenv.cli.options import Json, Memory, number_option
from expertenv.cli.output import plan_as_object, say, show_json, this_command
from expertenv.core import InputError


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help)


@file_options(
    without=("scale", "higher_is_better"),
    loss="squared (default), absolute, percentage, pinball or log.",
    target="The outcomes: a column, or a second file.",
    gaps="With --lagged, for absent times: previous (default) or close.",
    missing="With --lagged, for missing values: error (default), drop-days, previous or a number.",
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
    cutoff: Annotated[str | None, _column("The last time whose outcome was known.")] = None,
    issued: Annotated[str | None, _column("The time at which each forecast was made.")] = None,
    lead: Annotated[str | None, _column("How many steps ahead each forecast was made.")] = None,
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
    reading: dict[str, Any],
) -> None:
    """Combine many forecasts into one, with weights that are learned from the outcomes so far."""
    from expertenv.combining.combine import combine

    if out is not None:
        from expertenv.combining.report import refuse_replacing

        refuse_replacing([file, Path(reading.get("target", file))], out)
    scoring = {name: reading.pop(name) for name in ("loss", "quantile") if name in reading}
    data: Any = file
    if reading.get("lagged"):
        if reading.setdefault("gaps", "previous") == "interpolate":
            raise InputError("--gaps interpolate would fill a gap from a later value. Give previous or close.")
        data, reading = open_source(file, reading), {}
    refuse_unused(reading, ("lags", "seasons", "gaps"), "is for a series. Add --lagged, or leave it out")
    mix = combine(
        data, agent=agent, batch=batch, delay=delay, memory=memory, seed=seed, series=series or None,
        cutoff=cutoff, issued=issued, lead=lead, order=order, comparators=comparators, **scoring,
        **reader_options(reading),
    )  # fmt: skip
    say(mix.description)
    if as_json:
        content = {"summary": mix.summary().to_dict("index"), "notes": mix.notes(), "ahead": mix.ahead}
        content |= {"peak_words": mix.peak_words, "description": mix.description, "forecast": mix.forecast.tolist()}
        show_json({"agent": agent} | content | {"plan": plan_as_object(mix.plan)})
    else:
        print(mix)
    if out is not None:
        page = mix.report(out, this_command())
        say(f"Saved {page}" if page == out else f"Saved forecast.csv, weights.csv, summary.csv and {page}")

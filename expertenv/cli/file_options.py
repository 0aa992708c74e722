"""The options that say how to read a file, which several commands share."""

import copy
import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from expertenv.cli.options import number_option
from expertenv.core import InputError
from expertenv.registry.specs import parse_value

if TYPE_CHECKING:
    from expertenv.losses.source import LossSource


def _text(metavar: str, help: str) -> Any:
    return Annotated[str | None, typer.Option(metavar=metavar, help=help)]


def _texts(flag: str, metavar: str, help: str) -> Any:
    return Annotated[list[str] | None, typer.Option(flag, metavar=metavar, help=f"{help} Repeatable.")]


def _number(metavar: str, help: str) -> Any:
    return Annotated[float | None, number_option(metavar, help)]


def _switch(flags: str, help: str) -> Any:
    return Annotated[bool | None, typer.Option(flags, help=help)]


_OPTIONS = {
    "target": _text("COLUMN|FILE", "The outcomes. FILE then holds forecasts."),
    "target_column": _text("COLUMN", "The outcomes' column, if --target is a file with several."),
    "loss": _text("NAME", "absolute (default), squared, percentage, pinball, zero-one or log."),
    "quantile": _number("Q", "The quantile of the pinball loss."),
    "scale": _number("S", "The loss that counts as 1; larger ones are clipped. For a table also: range."),
    "higher_is_better": _switch("--higher-is-better", "The table holds rewards or accuracies."),
    "lagged": _switch("--lagged", "FILE is one series, and the experts are its lagged forecasters."),
    "lags": _number("A", "With --lagged: the longest lag. Default: 24."),
    "seasons": _number("B", "With --lagged: the longest season. Default: 168."),
    "gaps": _text("RULE", "With --lagged, for absent times: interpolate (default), previous or close."),
    "layout": _text("NAME", "wide, transposed or long. Default: from the content."),
    "day": _texts("--day", "COLUMN", "The days or times. Several make one key, the largest unit first."),
    "expert": _text("COLUMN", "The experts of a long table."),
    "value": _text("COLUMN", "The values of a long table or a series."),
    "where": _texts("--where", "COLUMN=VALUE", "Keep only these rows."),
    "columns": _texts("--columns", "PATTERN", "The experts, by name or shell pattern."),
    "repeats": _text("RULE", "For rows of the same day and expert: error, mean, first, last or keep."),
    "index": _texts("--index", "COLUMN", "A column that labels the days, or none."),
    "ignore": _texts("--ignore", "COLUMN", "A column to leave out, by name or shell pattern."),
    "missing": _number("RULE", "For missing values: error (default), drop-days, drop-experts, previous or a number."),
    "na": _texts("--na", "TEXT", "A marker of missing values, such as -999, or none."),
    "header": _switch("--header/--no-header", "Whether the table starts with names."),
    "skip_lines": _texts("--skip-line", "N", "A line to leave out, counting from 1."),
    "skip_labels": _texts("--skip-label", "LABEL", "Leave out the rows with this label, such as Average."),
    "fill_down": _texts("--fill-down", "COLUMN", "A column whose empty cells have the label above them, or none."),
    "match": _texts("--match", "COLUMN[=OTHER]", "A column by which to find days in a file of outcomes, or position."),
    "pinned": _switch("--pinned", "The options name every column. Infer nothing, and leave out new columns."),
    "separator": _text("CHAR", "A character, tab or space."),
    "decimal": _text("CHAR", "The decimal mark: a point or a comma."),
    "encoding": _text("NAME", "Such as cp1251."),
    "sheet": _text("NAME", "The sheet of a workbook."),
    "dayfirst": _switch("--day-first/--month-first", "How to read 01/02/2024."),
}
OPTION_NAMES = tuple(_OPTIONS)


Command = Callable[..., None]


def file_options(without: Collection[str] = (), **helps: str) -> Callable[[Command], Command]:
    """A decorator that adds the options for reading a file to a command, except those in `without`.

    `helps` replaces the help of some. The command gets the options that the user gave as the dict `reading`.
    """
    options = {name: annotation for name, annotation in _OPTIONS.items() if name not in without}
    for name, text in helps.items():
        kind, option = get_args(options[name])
        (option := copy.copy(option)).help = text
        options[name] = Annotated[kind, option]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in options}
            command(**arguments, reading={name: value for name, value in given.items() if value not in (None, [])})

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        wrapper.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *added]}
        return wrapper

    return decorate


with_file_options = file_options()


def reader_options(reading: dict[str, Any]) -> dict[str, Any]:
    """The options as the readers take them."""
    options = dict(reading)
    if "skip_lines" in options:
        options["skip_lines"] = [parse_value(line) for line in options["skip_lines"]]
    for name in ("index", "fill_down"):
        if options.get(name) == ["none"]:
            options[name] = False
    return options


def refuse_unused(reading: dict[str, Any], names: Any, reason: str) -> None:
    """Refuse an option that would have no effect."""
    for name in names:
        if name in reading:
            flag = {"skip_lines": "skip-line", "skip_labels": "skip-label", "dayfirst": "day-first"}.get(name, name)
            raise InputError(f"--{flag.replace('_', '-')} {reason}.")


def open_source(file: Path, reading: dict[str, Any]) -> "LossSource":
    """The source that FILE and its options describe."""
    from expertenv.data.lagged import LaggedForecasters
    from expertenv.data.readers import read_losses, read_series

    options = reader_options(reading)
    if not options.pop("lagged", False):
        refuse_unused(options, ("lags", "seasons", "gaps"), "is for a series. Add --lagged, or leave it out")
        return read_losses(file, **options)
    reason = "does not go with --lagged. Leave it out; --value names the series' column"
    refuse_unused(options, ("target", "target_column", "higher_is_better"), reason)
    family = {name: options.pop(name) for name in ("loss", "quantile", "scale", "lags", "seasons") if name in options}
    return LaggedForecasters(read_series(file, **options), **family)

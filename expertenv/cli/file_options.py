"""The options that say how to read a file, which `compare`, `combine` and `inspect` share.

`add_file_options` adds them to a command, and `open_source` reads a file with the values that the user gave.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from expertenv.cli.options import number_option
from expertenv.core import InputError
from expertenv.registry.specs import parse_value

if TYPE_CHECKING:
    from expertenv.losses.source import LossSource

HELP_PANEL = "Options for reading a file"

Command = Callable[..., None]


def _annotation(value_type: Any, option: Any) -> Any:
    """The annotation of a file option. Its value is None if the user leaves the option out."""
    option.rich_help_panel = HELP_PANEL
    return Annotated[value_type | None, option]


def _text_option(metavar: str, help: str) -> Any:
    return _annotation(str, typer.Option(metavar=metavar, help=help))


def _repeatable_option(flag: str, metavar: str, help: str) -> Any:
    return _annotation(list[str], typer.Option(flag, metavar=metavar, help=f"{help} Repeatable."))


def _number_option(metavar: str, help: str) -> Any:
    return _annotation(float, number_option(metavar, help))


def _switch_option(flags: str, help: str) -> Any:
    return _annotation(bool, typer.Option(flags, help=help))


_OPTIONS = {
    "target": _text_option("COLUMN|FILE", "The outcomes. FILE then holds forecasts."),
    "target_column": _text_option("COLUMN", "The outcomes' column, if --target is a file with several."),
    "loss": _text_option("NAME", "absolute (default), squared, percentage, pinball, zero-one or log."),
    "quantile": _number_option("Q", "The quantile of the pinball loss."),
    "scale": _number_option("S", "The loss that counts as 1; larger ones are clipped. For a table also: range."),
    "higher_is_better": _switch_option("--higher-is-better", "The table holds rewards or accuracies."),
    "lagged": _switch_option("--lagged", "FILE is one series, and the experts are its lagged forecasters."),
    "lags": _number_option("A", "With --lagged: the longest lag. Default: 24."),
    "seasons": _number_option("B", "With --lagged: the longest season. Default: 168."),
    "gaps": _text_option("RULE", "With --lagged, for absent times: interpolate (default), previous or close."),
    "layout": _text_option("NAME", "wide, transposed or long. Default: from the content."),
    "day": _repeatable_option("--day", "COLUMN", "The days or times. Several make one key, the largest unit first."),
    "expert": _text_option("COLUMN", "The experts of a long table."),
    "value": _text_option("COLUMN", "The values of a long table or a series."),
    "where": _repeatable_option("--where", "COLUMN=VALUE", "Keep only these rows."),
    "columns": _repeatable_option("--columns", "PATTERN", "The experts, by name or shell pattern."),
    "repeats": _text_option("RULE", "For rows of the same day and expert: error, mean, first, last or keep."),
    "index": _repeatable_option("--index", "COLUMN", "A column that labels the days, or none."),
    "ignore": _repeatable_option("--ignore", "COLUMN", "A column to leave out, by name or shell pattern."),
    "missing": _number_option(
        "RULE", "For missing values: error (default), drop-days, drop-experts, previous or a number."
    ),
    "na": _repeatable_option("--na", "TEXT", "A marker of missing values, such as -999, or none."),
    "header": _switch_option("--header/--no-header", "Whether the table starts with names."),
    "skip_lines": _repeatable_option("--skip-line", "N", "A line to leave out, counting from 1."),
    "skip_labels": _repeatable_option("--skip-label", "LABEL", "Leave out the rows with this label, such as Average."),
    "fill_down": _repeatable_option(
        "--fill-down", "COLUMN", "A column whose empty cells have the label above them, or none."
    ),
    "match": _repeatable_option(
        "--match", "COLUMN[=OTHER]", "A column by which to find days in a file of outcomes, or position."
    ),
    "pinned": _switch_option("--pinned", "The options name every column. Infer nothing, and leave out new columns."),
    "separator": _text_option("CHAR", "A character, tab or space."),
    "decimal": _text_option("CHAR", "The decimal mark: a point or a comma."),
    "encoding": _text_option("NAME", "Such as cp1251."),
    "sheet": _text_option("NAME", "The sheet of a workbook."),
    "dayfirst": _switch_option("--day-first/--month-first", "How to read 01/02/2024."),
}
OPTION_NAMES = tuple(_OPTIONS)
# The options whose flag is not simply their name with hyphens.
_IRREGULAR_FLAGS = {"skip_lines": "skip-line", "skip_labels": "skip-label", "dayfirst": "day-first"}


def add_file_options(
    without: Collection[str] = (), help_texts: Mapping[str, str] | None = None
) -> Callable[[Command], Command]:
    """Make a decorator that adds the options for reading a file to a command.

    The options named in `without` are left out, and `help_texts` replaces the help of some others. The command must
    have a parameter `read_options`, which receives a dict of the options that the user gave.
    """
    annotations = {name: annotation for name, annotation in _OPTIONS.items() if name not in without}
    if help_texts is not None:
        for name, text in help_texts.items():
            annotations[name] = _replace_help(annotations[name], text)

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            read_options = {}
            for name in annotations:
                value = arguments.pop(name)
                if value not in (None, []):
                    read_options[name] = value
            command(**arguments, read_options=read_options)

        # Typer finds a command's options in its signature, so the wrapper's signature must list them all.
        own_parameters = inspect.signature(command).parameters.values()
        parameters = [parameter for parameter in own_parameters if parameter.name != "read_options"]
        for name, annotation in annotations.items():
            parameters.append(
                inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
            )
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate


def _replace_help(annotation: Any, help: str) -> Any:
    """A copy of an option's annotation with another help text. Other commands keep the original."""
    value_type, shared_option = get_args(annotation)
    option = copy.copy(shared_option)
    option.help = help
    return Annotated[value_type, option]


def to_reader_arguments(read_options: dict[str, Any]) -> dict[str, Any]:
    """Convert the values from the command line to the keyword arguments of `read_losses` and `read_series`."""
    arguments = dict(read_options)
    if "skip_lines" in arguments:
        arguments["skip_lines"] = [parse_value(line) for line in arguments["skip_lines"]]
    for name in ("index", "fill_down"):
        if arguments.get(name) == ["none"]:
            arguments[name] = False
    return arguments


def pop_options(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    """Remove from `options` those of `names` that it has, and return them."""
    removed = {}
    for name in names:
        if name in options:
            removed[name] = options.pop(name)
    return removed


def refuse_options(read_options: dict[str, Any], names: Iterable[str], reason: str) -> None:
    """Raise `InputError` if the user gave one of `names`, which would have no effect. `reason` follows the flag."""
    for name in names:
        if name in read_options:
            flag = _IRREGULAR_FLAGS.get(name, name.replace("_", "-"))
            raise InputError(f"--{flag} {reason}.")


def refuse_series_options(read_options: dict[str, Any]) -> None:
    """Raise `InputError` if the user gave an option that needs `--lagged`."""
    refuse_options(read_options, ("lags", "seasons", "gaps"), "is for a series. Add --lagged, or leave it out")


def open_source(file: Path, read_options: dict[str, Any]) -> "LossSource":
    """Read `file` as a loss source: a table of losses or forecasts, or with `--lagged` a series' lagged forecasters."""
    from expertenv.data.lagged import LaggedForecasters
    from expertenv.data.readers import read_losses, read_series

    arguments = to_reader_arguments(read_options)
    is_series = arguments.pop("lagged", False)
    if not is_series:
        refuse_series_options(arguments)
        return read_losses(file, **arguments)

    reason = "does not go with --lagged. Leave it out; --value names the series' column"
    refuse_options(arguments, ("target", "target_column", "higher_is_better"), reason)
    forecaster_arguments = pop_options(arguments, ("loss", "quantile", "scale", "lags", "seasons"))
    series = read_series(file, **arguments)
    return LaggedForecasters(series, **forecaster_arguments)

"""`expertenv sweep`."""

import inspect
import tomllib
from contextlib import chdir
from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.options import Json, Out, Overwrite, Scheduler, number_option
from expertenv.cli.output import finish
from expertenv.core import InputError, one_of

_OPTIONS_ONLY = ("out", "overwrite", "client", "metrics")


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The grid: the arguments of expertenv.sweep.")],
    out: Out = None,
    seeds: Annotated[int | None, number_option("K", "Runs of each combination, instead of the file's.")] = None,
    jobs: Annotated[int | None, number_option("J", "Processes to run in, instead of the file's.")] = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run a grid of agents, sources and sizes. The same command resumes it."""
    from expertenv.experiment.compare import sweep

    try:
        grid = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {str(file)!r}: {error}. Give a TOML file in UTF-8.") from None
    for key in grid:
        one_of(
            f"key in {file.name}:",
            key,
            [name for name in inspect.signature(sweep).parameters if name not in _OPTIONS_ONLY],
        )
    grid |= {name: value for name, value in {"seeds": seeds, "jobs": jobs}.items() if value is not None}
    folder = None if out is None else out.resolve()
    with chdir(file.resolve().parent):  # paths in the file start from its own folder
        grid["agents"] = _varied(grid.get("agents"), "agent")
        grid["losses"] = _sources(_varied(grid.get("losses"), "losses"))
        results = sweep(**grid, out=folder, overwrite=overwrite, client=scheduler)
    finish(results, as_json, out)


def _varied(entries: Any, key: str) -> Any:
    """An entry such as { agent = "hierarchical", m = [10, 20] } stands for what `vary` makes of it."""
    from expertenv.registry.variants import vary

    if not isinstance(entries, list):
        is_varied = isinstance(entries, dict) and key in entries and list in map(type, entries.values())
        return _varied([entries], key) if is_varied else entries
    listed = []
    for entry in entries:
        if isinstance(entry, dict) and key in entry:
            listed += vary(entry[key], **{name: values for name, values in entry.items() if name != key})
        elif isinstance(entry, dict) and key == "agent":
            raise InputError(f'The entry {entry} names no agent. Add agent = "...".')
        else:
            listed.append(entry)
    return listed


def _sources(losses: Any) -> Any:
    """An entry such as { file = "load.csv", target = "load" } is read with those options."""
    from expertenv.cli.file_options import OPTION_NAMES, open_source
    from expertenv.experiment.agents import numbered

    entries = losses if isinstance(losses, list) else [losses]
    if not any(isinstance(entry, dict) for entry in entries):
        return losses
    labels, sources = [], []
    for entry in entries:
        if isinstance(entry, dict) and not isinstance(entry.get("file"), str):
            raise InputError(f'The losses {entry} name no file or source. Add file = "..." or losses = "...".')
        labels.append(entry["file"] if isinstance(entry, dict) else str(entry))
        if isinstance(entry, dict):
            reading = {one_of("option", key, OPTION_NAMES): value for key, value in entry.items() if key != "file"}
            entry = open_source(Path(entry["file"]), reading)
        sources.append(entry)
    return dict(zip(numbered(labels), sources, strict=True))

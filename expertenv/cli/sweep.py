"""`expertenv sweep`, which reads the arguments of `expertenv.sweep` from a TOML file."""

import inspect
import tomllib
from contextlib import chdir
from pathlib import Path
from typing import Annotated, Any

import typer

from expertenv.cli.file_options import OPTION_NAMES, open_source
from expertenv.cli.options import Json, Out, Overwrite, Scheduler, number_option
from expertenv.cli.output import report_results
from expertenv.core import InputError, one_of
from expertenv.core.input_files import refuse_replacing_inputs

# The arguments of `sweep` that the file cannot set. Three are command-line options, and metrics are Python functions.
_ARGUMENTS_NOT_IN_FILE = ("out", "overwrite", "client", "metrics")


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
    from expertenv.results.store import REPORT_FILES

    grid = _read_toml(file)
    allowed_keys = [name for name in inspect.signature(sweep).parameters if name not in _ARGUMENTS_NOT_IN_FILE]
    for key in grid:
        one_of(f"key in {file.name}:", key, allowed_keys)
    if seeds is not None:
        grid["seeds"] = seeds
    if jobs is not None:
        grid["jobs"] = jobs

    # Paths in the file are relative to the file's own folder, but --out is relative to the current one.
    folder = None if out is None else out.resolve()
    with chdir(file.resolve().parent):
        grid["agents"] = _expand_variations(grid.get("agents"), "agent")
        losses = _expand_variations(grid.get("losses"), "losses")
        if folder is not None:
            refuse_replacing_inputs(_texts_in(losses), [folder / name for name in REPORT_FILES])
        grid["losses"] = _open_files(losses)
        results = sweep(**grid, out=folder, overwrite=overwrite, client=scheduler)
    report_results(results, as_json, out)


def _read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {str(file)!r}: {error}. Give a TOML file in UTF-8.") from None


def _expand_variations(entries: Any, spec_key: str) -> Any:
    """Replace each entry such as { agent = "hierarchical", m = [10, 20] } with the specs that `vary` makes of it.

    `spec_key` is the key of an entry that holds its spec: "agent" or "losses".
    """
    from expertenv.registry.variants import vary

    # A TOML table by itself may also map labels to specs. It is one entry only if it has a spec and a list of values.
    if isinstance(entries, dict) and spec_key in entries and any(isinstance(value, list) for value in entries.values()):
        entries = [entries]
    if not isinstance(entries, list):
        return entries

    expanded = []
    for entry in entries:
        if isinstance(entry, dict) and spec_key in entry:
            parameters = {name: values for name, values in entry.items() if name != spec_key}
            expanded.extend(vary(entry[spec_key], **parameters))
        elif isinstance(entry, dict) and spec_key == "agent":
            raise InputError(f'The entry {entry} names no agent. Add agent = "...".')
        else:
            expanded.append(entry)
    return expanded


def _texts_in(value: Any) -> list[str]:
    """Return every text in a TOML value, at any depth. For the losses, these include the paths of all their files."""
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list):
        return [value] if isinstance(value, str) else []
    texts = []
    for item in value:
        texts.extend(_texts_in(item))
    return texts


def _open_files(losses: Any) -> Any:
    """Read each entry such as { file = "load.csv", target = "load" } with its options.

    Returns all the sources by label, or `losses` unchanged if there is no such entry.
    """
    from expertenv.experiment.agents import make_unique

    entries = losses if isinstance(losses, list) else [losses]
    if not any(isinstance(entry, dict) for entry in entries):
        return losses
    labels = []
    sources = []
    for entry in entries:
        if isinstance(entry, dict):
            sources.append(_open_file(entry))
            labels.append(entry["file"])
        else:
            sources.append(entry)
            labels.append(str(entry))
    return dict(zip(make_unique(labels), sources, strict=True))


def _open_file(entry: dict[str, Any]) -> Any:
    if not isinstance(entry.get("file"), str):
        raise InputError(f'The losses {entry} name no file or source. Add file = "..." or losses = "...".')
    read_options = {name: value for name, value in entry.items() if name != "file"}
    for name in read_options:
        one_of("option", name, OPTION_NAMES)
    return open_source(Path(entry["file"]), read_options)

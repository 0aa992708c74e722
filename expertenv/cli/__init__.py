"""The `expertenv` command. Each command imports what it needs when it runs, which keeps `--help` quick."""

import atexit
import errno
import gc
import io
import os
import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from expertenv.cli import check, combine, compare, inspection, listing, reproduce, scorecard, stress, sweep, train
from expertenv.cli.output import say
from expertenv.core import AgentError, InputError, MemoryBudgetExceeded

app = typer.Typer(
    help="Learning with experts under a measured memory budget.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("compare")(compare.command)
app.command("combine")(combine.command)
app.command("scorecard")(scorecard.command)
app.command("stress")(stress.command)
app.command("inspect")(inspection.command)
app.command("train")(train.command)
app.command("reproduce")(reproduce.command)
app.command("sweep")(sweep.command)
app.command("check")(check.command)
app.command("list")(listing.command)


@app.callback(invoke_without_command=True)
def _options(wanted: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False) -> None:
    if wanted:
        print(version("expertenv"))
        raise typer.Exit


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    for line in f"Warning: {message}".split("\n"):
        say(line)


def _what_is_kept() -> str:
    """A sentence on whether the command that was stopped can resume, or "" if there is nothing to say."""
    command, *arguments = sys.argv[1:] or [""]
    if command == "stress":
        return "The search is not stored, so the same command starts it over."
    has_folder = any(argument.partition("=")[0] == "--out" for argument in arguments)
    if has_folder and command in ("compare", "sweep", "scorecard", "reproduce"):
        again = "the same command without --overwrite" if "--overwrite" in arguments else "the same command"
        return f"Any finished runs are stored, and {again} resumes from them."
    if has_folder and command == "combine":
        return "The files of this run are not all written, and none is mixed with an earlier run's. Run it again."
    return ""


def main() -> None:
    """Exits with 2 on bad input, and with 1 when an agent fails."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may hold letters that the terminal's encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.path.append(os.getcwd())  # so that module:Class finds a module here, as it does in Python
    warnings.showwarning = _show_warning
    atexit.register(gc.freeze)  # or Python would search all of numba's objects for garbage, only to exit
    try:
        app(prog_name="expertenv")
    except SystemExit as stop:
        if stop.code == 130:
            say(f"Interrupted. {_what_is_kept()}".strip())
        raise
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"Error: {error}. Check the path, its permissions and the free space. {_what_is_kept()}".strip())
        sys.exit(1 if error.errno == errno.ENOSPC else 2)
    except (AgentError, MemoryBudgetExceeded) as error:
        for line in "".join(getattr(error, "__notes__", ())).splitlines():  # the agent's own traceback
            say(line)
        say(f"Error: {error}")
        sys.exit(1)

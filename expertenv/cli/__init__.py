"""The `expertenv` command. Each subcommand is the function `command` of one module in this package.

A subcommand imports numba, pandas and the like only when it runs, which keeps `--help` quick.
"""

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
from expertenv.cli.help_panels import CommandWithHelpPanels
from expertenv.cli.output import print_stderr
from expertenv.core import AgentError, InputError, MemoryBudgetExceeded

_EXIT_RUN_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130  # The code with which typer exits on Ctrl-C.

app = typer.Typer(
    help="Learning with experts under a measured memory budget.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_SUBCOMMANDS = {
    "compare": compare,
    "combine": combine,
    "scorecard": scorecard,
    "stress": stress,
    "inspect": inspection,
    "train": train,
    "reproduce": reproduce,
    "sweep": sweep,
    "check": check,
    "list": listing,
}
for _name, _module in _SUBCOMMANDS.items():
    app.command(_name, cls=CommandWithHelpPanels)(_module.command)


@app.callback(invoke_without_command=True)
def _global_options(
    show_version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    if show_version:
        print(version("expertenv"))
        raise typer.Exit


def _print_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print a warning without Python's file name and line number."""
    for line in f"Warning: {message}".split("\n"):
        print_stderr(line)


def _resume_hint() -> str:
    """A sentence on whether the command that was stopped can resume, or "" if there is nothing to say."""
    if len(sys.argv) < 2:
        return ""
    command, *arguments = sys.argv[1:]
    if command == "stress":
        return "The search is not stored, so the same command starts it over."
    has_out_folder = any(argument == "--out" or argument.startswith("--out=") for argument in arguments)
    if has_out_folder and command in ("compare", "sweep", "scorecard", "reproduce"):
        again = "the same command without --overwrite" if "--overwrite" in arguments else "the same command"
        return f"Any finished runs are stored, and {again} resumes from them."
    if has_out_folder and command == "combine":
        return "The files of this run are not all written, and none is mixed with an earlier run's. Run it again."
    return ""


def _arguments() -> list[str]:
    """The command's arguments. On Windows, whose shells may not do so, ~ and environment variables are expanded."""
    if os.name != "nt":
        return sys.argv[1:]
    return [os.path.expandvars(os.path.expanduser(argument)) for argument in sys.argv[1:]]


def main() -> None:
    """Run the command line. It exits with 2 on bad input, and with 1 if an agent fails or the disk is full."""
    # A name may contain letters that the terminal's encoding lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # A spec such as module:Class must find a module in the current folder, as an import in Python does.
    sys.path.append(os.getcwd())
    warnings.showwarning = _print_warning
    # Freezing skips the garbage collection at exit, which is slow because numba has so many objects.
    atexit.register(gc.freeze)

    try:
        # On Windows, typer would expand a pattern of columns, such as "model_*", to the names of files.
        app(_arguments(), prog_name="expertenv", windows_expand_args=False)
    except SystemExit as stop:
        if stop.code == _EXIT_INTERRUPTED:
            print_stderr(f"Interrupted. {_resume_hint()}".strip())
        raise
    except InputError as error:
        print_stderr(f"Error: {error}")
        sys.exit(_EXIT_BAD_INPUT)
    except OSError as error:
        advice = "Check the path, its permissions and the free space."
        if isinstance(error, PermissionError):
            advice += " If another program has the file open, close it there."
        print_stderr(f"Error: {error}. {advice} {_resume_hint()}".strip())
        sys.exit(_EXIT_RUN_FAILED if error.errno == errno.ENOSPC else _EXIT_BAD_INPUT)
    except (AgentError, MemoryBudgetExceeded) as error:
        agent_traceback = "".join(getattr(error, "__notes__", ()))
        for line in agent_traceback.splitlines():
            print_stderr(line)
        print_stderr(f"Error: {error}")
        sys.exit(_EXIT_RUN_FAILED)

"""Printing for the commands. Results go to standard output, and progress and errors to standard error."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expertenv.core import printable, shell_command

if TYPE_CHECKING:
    from expertenv.results.results import Results


def print_stderr(message: str) -> None:
    """Print one line to standard error, with any control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


def print_stdout(line: str) -> None:
    """Print one line to standard output, with any control characters escaped."""
    print(printable(line))


def print_json(content: Any) -> None:
    """Print one JSON object to standard output."""
    print(as_json_text(content))


def as_json_text(content: Any) -> str:
    """`content` as indented JSON. NaN and infinity become null, because JSON has neither."""
    return json.dumps(_replace_non_finite(content), indent=2, allow_nan=False)


def _replace_non_finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _replace_non_finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_replace_non_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def plan_as_json_object(plan: Any) -> dict[str, Any]:
    """A `TablePlan` as `--json` prints it."""
    columns = [{"column": column, "role": role, "reason": reason} for column, role, reason in plan.columns]
    return {"columns": columns, "notes": plan.notes, "options": plan.options, "flags": plan.flags()}


def current_command_line() -> str:
    """The command that is running, quoted so that it can be pasted into a shell."""
    return shell_command(["expertenv", *sys.argv[1:]])


def report_results(results: "Results", as_json: bool, out: Path | None) -> None:
    """Print the results, write the report into `out` if it is given, and exit with 1 if a run failed."""
    from expertenv.results import wording

    if as_json:
        print_json(wording.as_json_object(results.runs, results.failures))
    else:
        print(results)
    if out is not None:
        page = results.report(out, current_command_line())
        print_stderr(f"Saved the runs, summary.csv, the figures and {page}")
    if results.failures:
        sys.exit(1)

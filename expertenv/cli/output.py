"""What commands print."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from expertenv.core import printable, shell_command

if TYPE_CHECKING:
    from expertenv.results.results import Results


def say(message: str) -> None:
    """One line on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def show(line: str) -> None:
    """One line on standard output."""
    print(printable(line))


def show_json(content: Any) -> None:
    """One object on standard output."""
    print(as_json_text(content))


def as_json_text(content: Any) -> str:
    """JSON has no NaN, so a missing number is null."""
    return json.dumps(_without_nan(content), indent=2, allow_nan=False)


def plan_as_object(plan: Any) -> dict[str, Any]:
    columns = [dict(zip(("column", "role", "reason"), row, strict=True)) for row in plan.columns]
    return {"columns": columns, "notes": plan.notes, "options": plan.options, "flags": plan.flags()}


def this_command() -> str:
    """The command that is running, as a shell would take it."""
    return shell_command(["expertenv", *sys.argv[1:]])


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def finish(results: "Results", as_json: bool, out: Path | None) -> None:
    """Print the results, write the report into `out`, and exit with 1 if a run failed."""
    from expertenv.results import wording

    if as_json:
        show_json(wording.as_object(results.runs, results.failures))
    else:
        print(results)
    if out is not None:
        page = results.report(out, this_command())
        say(f"Saved the runs, summary.csv, the figures and {page}")
    if results.failures:
        sys.exit(1)

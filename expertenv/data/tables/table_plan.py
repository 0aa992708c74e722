"""`TablePlan`, the finished plan of a table that users can print, and whose options they can pin.

`plan/pins.py` makes one from a `Reading`. Every source that was read holds one, so this module must not load pandas.
"""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from expertenv.core import format_table, printable, shell_command

if TYPE_CHECKING:
    import pandas as pd

_MAX_PRINTED_COLUMNS_PER_ROLE = 20
# These options are lists, whose flag is given once for each item, and so is spelled in the singular.
_SINGULAR_FLAGS = {"skip_lines": "skip-line", "skip_labels": "skip-label"}
# These options have a flag for each of their two values.
_BOOLEAN_FLAGS = {
    "header": {True: "--header", False: "--no-header"},
    "dayfirst": {True: "--day-first", False: "--month-first"},
}


@dataclass(frozen=True, repr=False)
class TablePlan:
    r"""How a table is read: the role of each of its columns, and the options that pin those roles.

    `plan_table` makes one. So does each reader, as `source.plan` and `mix.plan`. Printing it shows the roles.

    Attributes
    ----------
    columns : list of tuple
        The name, the role and the reason of each column. The roles are "expert", "outcome", "label", "series",
        "timing" and "ignored". A long or transposed table also has "expert name" and "value".
    options : dict
        The arguments with which the same reader reads such a table in the same way, and infers nothing. A column that
        is missing is then an error, and a new one is left out with a `TableWarning`. Doubts still give their warning.
    left_out, doubts : list of str
        Sentences on the numbers that were left out or not used, and on what may be taken for something that it is not.

    Examples
    --------
    >>> from pathlib import Path
    >>> import expertenv
    >>> _ = Path("losses.csv").write_text("date,ridge,forest\n2024-01-01,0.25,0.5\n2024-01-02,0.1,0.75\n")
    >>> plan = expertenv.plan_table("losses.csv")
    >>> plan.to_frame().role.tolist()
    ['label', 'expert', 'expert']
    >>> expertenv.read_losses("losses.csv", **plan.options).names
    ['ridge', 'forest']
    """

    columns: list[tuple[str, str, str]]
    options: dict[str, Any]
    left_out: list[str]
    doubts: list[str]
    timing_column: str | None = None
    """A column that `combine` would take for timing, and that this reading does not."""

    @property
    def notes(self) -> list[str]:
        """`left_out` and `doubts`. They are printed with any results."""
        return self.left_out + self.doubts

    def to_frame(self) -> "pd.DataFrame":
        """A row for each column of the table, with its `column`, `role` and `reason`."""
        import pandas as pd

        return pd.DataFrame(self.columns, columns=["column", "role", "reason"])

    def flags(self) -> str:
        """`options`, as one would type them in a shell."""
        words: list[str] = []
        for name, value in self.options.items():
            words += _as_command_words(name, value)
        return shell_command(words)

    def __repr__(self) -> str:
        rows = [["column", "role", "reason"]]
        role_counts: Counter[str] = Counter()
        for name, role, reason in self.columns:
            role_counts[role] += 1
            if role_counts[role] <= _MAX_PRINTED_COLUMNS_PER_ROLE:
                rows.append([f"{name:.60}", role, reason])

        lines = [line.rstrip() for line in format_table(rows, left=3)]
        for role, count in role_counts.items():
            n_hidden = count - _MAX_PRINTED_COLUMNS_PER_ROLE
            if n_hidden > 0:
                lines.append(f"{n_hidden:,} more columns have the role {role}.")
        lines += [printable(note) for note in self.notes]
        return "\n".join(lines)


def _as_command_words(name: str, value: Any) -> list[str]:
    """Spell one option for the command line: `day=["year", "week"]` becomes `--day year --day week`."""
    flag = "--" + _SINGULAR_FLAGS.get(name, name).replace("_", "-")
    if isinstance(value, bool):
        if name in _BOOLEAN_FLAGS:
            return [_BOOLEAN_FLAGS[name][value]]
        return [flag]

    words = []
    for argument in _as_flag_arguments(name, value):
        if argument.startswith("-"):
            words.append(f"{flag}={argument}")  # on its own, the argument would be taken for a flag
        else:
            words += [flag, argument]
    return words


def _as_flag_arguments(name: str, value: Any) -> list[str]:
    """Turn an option's value into one text for each time that its flag is given."""
    if isinstance(value, list):
        return [str(item) for item in value]
    if not isinstance(value, dict):
        return [str(value)]
    arguments = []
    for column, entry in value.items():
        items = entry if name == "where" else [entry]  # only `where` has a list for each column
        arguments += [f"{column}={item}" for item in items]
    return arguments


def notes_of(plan: object) -> list[str]:
    """Return the notes of a source's `plan`. That may be None, or anything at all in a user's subclass."""
    return plan.notes if isinstance(plan, TablePlan) else []

"""The plan of a table, as users see it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from expertenv.core import format_table, printable, shell_command

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = 20
_FLAGS = {"skip_lines": "skip-line", "skip_labels": "skip-label"}
_SWITCHES = {"header": ("--no-header", "--header"), "dayfirst": ("--month-first", "--day-first")}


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
            flag = "--" + _FLAGS.get(name, name).replace("_", "-")
            if isinstance(value, bool):
                words.append(_SWITCHES[name][value] if name in _SWITCHES else flag)
                continue
            if isinstance(value, dict):
                value = [f"{key}={one}" for key, own in value.items() for one in (own if name == "where" else [own])]
            for text in map(str, value if isinstance(value, list) else [value]):
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        return shell_command(words)

    def __repr__(self) -> str:
        rows, seen = [["column", "role", "reason"]], dict.fromkeys([role for _, role, _ in self.columns], 0)
        for name, role, reason in self.columns:
            seen[role] += 1
            if seen[role] <= _SHOWN:
                rows.append([f"{name:.60}", role, reason])
        more = [
            f"{count - _SHOWN:,} more columns have the role {role}." for role, count in seen.items() if count > _SHOWN
        ]
        return "\n".join([*map(str.rstrip, format_table(rows, left=3)), *more, *map(printable, self.notes)])


def notes_of(plan: object) -> list[str]:
    """The notes of a source's `plan`, which may be None, or in a user's subclass something else."""
    return plan.notes if isinstance(plan, TablePlan) else []

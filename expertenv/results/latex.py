"""The summary as a LaTeX table, for `Results.to_latex`."""

import math
from collections.abc import Sequence
from typing import Any

from expertenv.core import format_quantity, printable
from expertenv.results.columns import measured_columns
from expertenv.results.records import Run
from expertenv.results.summary import group_by, main_measure, summary_rows, varying_settings
from expertenv.results.wording import format_setting, headline, with_mark

_ESCAPES = str.maketrans(
    {
        "&": r"\&",
        "%": r"\%",
        "$": r"\$",
        "#": r"\#",
        "_": r"\_",
        "{": r"\{",
        "}": r"\}",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        # Without braces, the \\ that ends the row above would read these three as its own arguments.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
    }
)


def as_latex(runs: Sequence[Run], notes: Sequence[str], quantiles: Any = ()) -> str:
    """A `tabular` for the package booktabs, with the rows of each setting together. `notes` follow as comments."""
    settings = varying_settings(runs)
    measure = main_measure(runs)
    rows = summary_rows(runs, quantiles)
    quantile_columns = [name for name in rows[0] if name.startswith(f"{measure}_q")]
    extra_columns = [*quantile_columns, *measured_columns(runs)]

    measure_heading = "interval regret" if runs[0].comparator == "interval" else measure
    text_headings = [*settings, "agent"]
    number_headings = [measure_heading, "95% interval", *extra_columns, "peak words"]
    alignment = "l" * len(text_headings) + "r" * len(number_headings)
    lines = [
        _comment(headline(runs)),
        r"\begin{tabular}{" + alignment + "}",
        r"\toprule",
        _join_cells([_escape(heading) for heading in text_headings + number_headings]),
    ]
    for setting in group_by(runs, settings):
        setting_rows = [row for row in rows if tuple(row[name] for name in settings) == setting]
        lines.append(r"\midrule")
        lines.extend(_setting_lines(setting, setting_rows, measure, extra_columns))
    lines.append(r"\bottomrule")
    lines.append(r"\end{tabular}")
    lines.extend(_comment(note) for note in notes)
    return "\n".join(lines) + "\n"


def _setting_lines(
    setting: tuple[Any, ...], rows: list[dict[str, Any]], measure: str, extra_columns: list[str]
) -> list[str]:
    """A line for each agent in one setting. Only the first line names the setting, and the least mean is in bold."""
    least_mean = min(row[measure] for row in rows)
    lines = []
    for position, row in enumerate(rows):
        cells = [_escape(format_setting(value)) if position == 0 else "" for value in setting]
        cells.append(_escape(with_mark(row["agent"], "uncapped", row["uncapped"])))
        mean = _format_number(row[measure])
        cells.append(r"\textbf{" + mean + "}" if row[measure] == least_mean else mean)
        low = _format_number(row[f"{measure}_low"])
        high = _format_number(row[f"{measure}_high"])
        cells.append("--" if row["seeds"] == 1 else f"{low} to {high}")
        cells.extend(_format_number(row[name]) for name in extra_columns)
        cells.append(f"{row['peak_words']:,}")
        lines.append(_join_cells(cells))
    return lines


def _escape(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def _comment(text: str) -> str:
    return f"% {printable(text)}"


def _format_number(value: float) -> str:
    if math.isnan(value):
        return "--"
    return format_quantity(value).replace("-", "$-$")


def _join_cells(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"

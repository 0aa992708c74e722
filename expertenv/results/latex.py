"""The summary as a table for a paper."""

import math
from collections.abc import Sequence
from typing import Any

from expertenv.core import printable, quantity
from expertenv.results.columns import measured_columns
from expertenv.results.records import Run
from expertenv.results.summary import grouped, main_measure, summary_rows, varying
from expertenv.results.wording import headline, marked, setting_text

_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # or the end of the row above would take it for an argument
)


def as_latex(runs: Sequence[Run], notes: Sequence[str], quantiles: Any = ()) -> str:
    """A `tabular` for the package booktabs, with the rows of each setting together."""
    settings, measure, measured = varying(runs), main_measure(runs), measured_columns(runs)
    rows = summary_rows(runs, quantiles)
    further = [*(name for name in rows[0] if name.startswith(f"{measure}_q")), *measured]
    name = "interval regret" if runs[0].comparator == "interval" else measure
    header = [*settings, "agent", name, "95% interval", *further, "peak words"]
    lines = [f"% {printable(headline(runs))}"]
    lines += [f"\\begin{{tabular}}{{{'l' * (len(settings) + 1)}{'r' * (len(further) + 3)}}}", r"\toprule"]
    lines.append(_line([_escaped(name) for name in header]))
    for setting in grouped(runs, settings):
        own = [row for row in rows if tuple(row[name] for name in settings) == setting]
        least = min(row[measure] for row in own)
        lines.append(r"\midrule")
        for place, row in enumerate(own):
            cells = ["" if place else _escaped(setting_text(value)) for value in setting]
            cells.append(_escaped(marked(row["agent"], "uncapped", row["uncapped"])))
            mean, low, high = (_number(row[f"{measure}{end}"]) for end in ("", "_low", "_high"))
            cells.append(f"\\textbf{{{mean}}}" if row[measure] == least else mean)
            cells.append(low if row["seeds"] == 1 else f"{low} to {high}")
            lines.append(_line([*cells, *(_number(row[name]) for name in further), f"{row['peak_words']:,}"]))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", *(f"% {printable(note)}" for note in notes), ""])


def _escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES)


def _number(value: float) -> str:
    return "--" if math.isnan(value) else quantity(value).replace("-", "$-$")


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"

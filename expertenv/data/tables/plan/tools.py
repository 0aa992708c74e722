"""Tables that well-known tools write, told by their names."""

import re
from collections.abc import Iterator

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.plan.finding import ENDS, Columns, Finding
from expertenv.data.tables.reading import Reading

BACKTEST_KEYS = ("unique_id", "ds", "cutoff")
_SPLIT = re.compile(r"split\d+_test_(.+)")
_OF_A_MODEL = re.compile(r"(.+?)(?:-(lo|hi)-(\d+\.?\d*)|_ql(0?\.\d+)|-median)?", re.DOTALL)


def is_backtest(sheet: Sheet) -> bool:
    """Whether this is the layout of statsforecast and its relatives, or of Prophet: a column for each forecaster."""
    names = set(sheet.header or ())
    return "ds" in names and bool(names & {"unique_id", "cutoff", "yhat"})


def backtest_columns(table: Columns) -> Iterator[Finding]:
    """In a backtest, its keys and the parts that Prophet adds up to a forecast."""
    yield Finding([column for column, name in enumerate(table.names) if name in BACKTEST_KEYS], "a key", "label")
    if {"yhat", "trend"} <= set(table.names):
        parts = {name.removesuffix("_lower") for name in table.names if name.endswith("_lower")} - {"yhat"}
        parts |= {"trend", "cap", "floor", "additive_terms", "multiplicative_terms", "daily", "weekly", "yearly"}
        found = [column for column, name in enumerate(table.names) if re.sub("_(lower|upper)$", "", name) in parts]
        yield Finding(found, "parts of Prophet's forecast", "aside")
    if table.outcomes is None and "y" in table.names:
        yield Finding([table.names.index("y")], "the outcomes of forecasts, for which give --target y", "doubt")


def named_quantiles(table: Columns, wanted: float | None) -> Iterator[Finding]:
    """`M-lo-80`, `M-hi-80` and `M_ql0.9` are quantiles of the model M. Under the pinball loss, one may be `wanted`."""
    models: dict[str, dict[int, float]] = {}
    for column, name in enumerate(table.names):
        if found := _OF_A_MODEL.fullmatch(name):
            level = 0.5 + float(found[3]) / (200 if found[2] == "hi" else -200) if found[2] else float(found[4] or 0.5)
            models.setdefault(found[1], {})[column] = round(level, 9)
    for levels in models.values():
        if wanted in levels.values():
            yield Finding(
                [c for c, level in levels.items() if level != wanted], "forecasts of other quantiles", "aside"
            )
        elif 0.5 in levels.values():
            yield Finding([column for column, level in levels.items() if level != 0.5], ENDS, "aside")


def place_search(reading: Reading) -> bool:
    """Whether this is scikit-learn's `cv_results_`. If so, each candidate is an expert and each test split a day."""
    sheet = reading.sheet
    if "params" not in sheet.names or reading.options.layout == "wide" or reading.options.index == []:
        return False
    splits = {column: found[1] for column in reading.free if (found := _SPLIT.fullmatch(sheet.name(column)))}
    if len(scores := list(dict.fromkeys(splits.values()))) > 1:
        raise InputError(
            f"These are the results of a scikit-learn search with the scores {', '.join(map(repr, scores))}. "
            f"Leave out all but one, as with --ignore {f'*_test_{scores[-1]}'!r}."
        )
    if splits:
        reading.assign([c for c in reading.free if c not in splits], "ignored", "no test split of the search")
        reading.assign([sheet.find("params")], "expert name", "the candidates of a scikit-learn search")
        reading.assign(splits, "value", "a test split")
        reading.remark("read only the test splits of a scikit-learn search, whose scores are higher when better")
    return bool(splits)

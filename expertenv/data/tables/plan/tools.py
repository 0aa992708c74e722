"""Recognise the tables that well-known libraries write, by the names of their columns.

These are the backtests of statsforecast, its relatives and Prophet, and the results of a scikit-learn search.
"""

import re
from collections.abc import Iterator

from expertenv.core import InputError
from expertenv.data.tables.cells.sheet import Sheet
from expertenv.data.tables.plan.finding import INTERVAL_ENDS, Columns, Finding
from expertenv.data.tables.reading import Reading

_BACKTEST_KEYS = ("unique_id", "ds", "cutoff")
"""A backtest's names for the series, the time that is forecast, and the last time that the forecaster had seen."""
_PROPHET_COMPONENTS = ("trend", "cap", "floor", "additive_terms", "multiplicative_terms", "daily", "weekly", "yearly")
_TEST_SPLIT = re.compile(r"split\d+_test_(?P<score>.+)")
_MODEL_AND_QUANTILE = re.compile(
    r"(?P<model>.+?)(?:-(?P<side>lo|hi)-(?P<coverage>\d+\.?\d*)|_ql(?P<quantile>0?\.\d+)|-median)?", re.DOTALL
)
"""Matches `M`, `M-median`, `M-lo-80`, `M-hi-80` and `M_ql0.9`, for any model M."""


def is_backtest(sheet: Sheet) -> bool:
    """Whether the header is that of statsforecast, its relatives or Prophet, such as `unique_id, ds, y, AutoARIMA`."""
    names = set(sheet.header or ())
    return "ds" in names and not names.isdisjoint(["unique_id", "cutoff", "yhat"])


def find_backtest_columns(table: Columns) -> Iterator[Finding]:
    """Find the columns of a backtest that are no forecasts: its keys, `y`, and Prophet's components such as `trend`."""
    names = table.names
    yield Finding([column for column, name in enumerate(names) if name in _BACKTEST_KEYS], "a key", "label")

    if "yhat" in names and "trend" in names:
        # Prophet writes bounds for every component, including those that the user has added, and for `yhat` itself.
        components = {name.removesuffix("_lower") for name in names if name.endswith("_lower")}
        components.discard("yhat")
        components.update(_PROPHET_COMPONENTS)
        found = [column for column, name in enumerate(names) if re.sub("_(lower|upper)$", "", name) in components]
        yield Finding(found, "parts of Prophet's forecast", "aside")

    if table.outcomes is None and "y" in names:
        yield Finding([names.index("y")], "the outcomes of forecasts, for which give --target y", "doubt")


def find_named_quantiles(table: Columns, wanted: float | None) -> Iterator[Finding]:
    """Find the quantiles of a model M that are not to compete, by names such as `M-lo-80`, `M-hi-80` and `M_ql0.9`.

    `wanted` is the quantile of the pinball loss, or None. A model competes with that quantile if it has a column for
    it, and otherwise with its point forecast.
    """
    levels_by_model: dict[str, dict[int, float]] = {}
    for column, name in enumerate(table.names):
        match = _MODEL_AND_QUANTILE.fullmatch(name)
        if match:
            # Rounding lets a computed level equal the one that the user typed.
            levels_by_model.setdefault(match["model"], {})[column] = round(_quantile_level(match), 9)

    for levels in levels_by_model.values():
        if wanted in levels.values():
            unwanted = [column for column, level in levels.items() if level != wanted]
            yield Finding(unwanted, "forecasts of other quantiles", "aside")
        elif 0.5 in levels.values():
            bounds = [column for column, level in levels.items() if level != 0.5]
            yield Finding(bounds, INTERVAL_ENDS, "aside")


def _quantile_level(match: re.Match[str]) -> float:
    """The level that a name stands for: 0.1 for `M-lo-80`, 0.9 for `M_ql0.9`, and 0.5 for a point forecast."""
    if match["side"] == "hi":
        return 0.5 + float(match["coverage"]) / 200  # the coverage is in percent, and half of it is on each side
    if match["side"] == "lo":
        return 0.5 - float(match["coverage"]) / 200
    if match["quantile"]:
        return float(match["quantile"])
    return 0.5


def place_sklearn_search(reading: Reading) -> bool:
    """If the table is scikit-learn's `cv_results_`, give its columns their roles and return True.

    Each candidate of the search is then an expert, and each column such as `split0_test_score` is a day.
    """
    sheet = reading.sheet
    if "params" not in sheet.names or reading.options.layout == "wide" or reading.options.index == []:
        return False
    score_of_split = {}
    for column in reading.free:
        match = _TEST_SPLIT.fullmatch(sheet.name(column))
        if match:
            score_of_split[column] = match["score"]
    if not score_of_split:
        return False

    scores = list(dict.fromkeys(score_of_split.values()))
    if len(scores) > 1:
        pattern = f"*_test_{scores[-1]}"
        raise InputError(
            f"These are the results of a scikit-learn search with the scores {', '.join(map(repr, scores))}. "
            f"Leave out all but one, as with --ignore {pattern!r}."
        )
    other_columns = [column for column in reading.free if column not in score_of_split]
    reading.assign(other_columns, "ignored", "no test split of the search")
    reading.assign([sheet.find("params")], "expert name", "the candidates of a scikit-learn search")
    reading.assign(list(score_of_split), "value", "a test split")
    reading.remark("read only the test splits of a scikit-learn search, whose scores are higher when better")
    return True

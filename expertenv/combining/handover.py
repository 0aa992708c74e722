"""From the end of a backtest to a `Combiner`."""

from collections import Counter
from typing import Any

import numpy as np

from expertenv.combining.backtest import Backtest
from expertenv.combining.combiner import Combiner
from expertenv.combining.keys import Key, key_of
from expertenv.combining.left_out import left_out_of_plan
from expertenv.combining.live_mixer import LiveMixer
from expertenv.core import Ids, InputError
from expertenv.data.tables.cells.names import plain_name
from expertenv.data.tables.schedule import SeriesRows
from expertenv.user_code import independent_copy


def combiner_after(backtest: Backtest) -> Combiner:
    table, options = backtest.table, backtest.options
    if options.rule is None:
        raise InputError("This combination was made by an earlier release, which kept no rule. Run combine again.")
    names: Any = list(map(table.name_of, range(table.n_forecasters)))
    fresh = LiveMixer(options.rule, options.scoring, names, options.memory, options.seed)
    labels = [table.labels.iloc[:, place].array for place in table.key_labels] or [table.labels.index]
    series_labels = [table.labels.iloc[:, place].array for place in table.series_labels]
    mixers: dict[Key | None, LiveMixer] = {}
    for run, ending in zip(table.runs, backtest.endings, strict=True):
        state = independent_copy(ending) | _open_rows(backtest, run, ending, labels) | {"names": fresh.names}
        name = None if run.name is None else _key(series_labels, run.rows[0])
        mixers[name] = LiveMixer.from_state(state, like=fresh)
    return Combiner.__new__(Combiner)._begin(fresh, mixers, from_table=True, left_out=_left_out(backtest, names))


def _left_out(backtest: Backtest, forecasters: list[str]) -> set[str]:
    """Return the plain names that the combiner passes over. A name that a forecaster has too is not among them."""
    table = backtest.table
    names = left_out_of_plan(table.plan) if table.left_out is None else table.left_out
    return set(map(plain_name, names)) - set(map(plain_name, forecasters))


def _open_rows(backtest: Backtest, run: SeriesRows, ending: dict[str, Any], labels: list[Any]) -> dict[str, Any]:
    """The rows after the last learned outcome. The backtest closed those that had none, and they open again."""
    table, pool = backtest.table, ending["pool"]
    first = int(np.flatnonzero(~np.isnan(table.outcomes[run.rows[: ending["closed"]]])).max(initial=-1)) + 1
    rows: Ids = run.rows[first:]
    keys = [_key(labels, row) for row in rows.tolist()]
    if repeated := [key for key, count in Counter(keys).items() if count > 1]:
        series = "" if run.name is None else f" of the series {run.name!r:.60}"
        raise InputError(
            f"Several rows{series} that await an outcome have the label {repeated[0]!r:.60}, so it cannot be their "
            "key. Give the table labels that tell its rows apart, such as a time of day, or tell its series apart with "
            "series=."
        )
    forecasts = table.forecasts(rows, pool) if len(rows) else np.empty((0, ending["records"].shape[1]))
    if pool is not None:  # a forecaster was absent from the rows before it entered the pool
        forecasts[np.arange(first, len(run.rows))[:, None] < ending["entered"]] = np.nan
    return {"closed": first, "keys": keys, "forecasts": forecasts, "mixed": backtest.mixed[rows]}


def _key(columns: list[Any], row: int) -> Key:
    parts = tuple(_label(column[row]) for column in columns)
    return parts[0] if len(parts) == 1 else parts


def _label(value: Any) -> Key:
    """A label that cannot be a key as it is goes by its text."""
    if isinstance(value, tuple):
        return tuple(map(_label, value))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return int(value)
    try:
        return key_of(value)
    except InputError:
        return str(value)

"""Building the `Combiner` that continues from the end of a backtest, for `Combination.combiner`.

Each series' `BlockMixer` left its final state in the backtest. With the open rows, their keys and the forecasters'
names added from the table, that is the state of a `LiveMixer`.
"""

from collections import Counter
from typing import Any

import numpy as np

from expertenv.combining.backtest import Backtest
from expertenv.combining.combiner import Combiner
from expertenv.combining.keys import Key, canonical_key
from expertenv.combining.left_out import left_out_of_plan
from expertenv.combining.live_mixer import LiveMixer
from expertenv.core import Ids, InputError
from expertenv.data.tables.cells.names import plain_name
from expertenv.data.tables.schedule import SeriesRows
from expertenv.user_code import independent_copy


def combiner_after(backtest: Backtest) -> Combiner:
    """Return a new `Combiner` in the state in which `backtest` ended. The backtest is not changed."""
    table = backtest.table
    options = backtest.options
    if options.rule is None:
        raise InputError("This combination was made by an earlier release, which kept no rule. Run combine again.")
    names: Any = [table.name_of(forecaster) for forecaster in range(table.n_forecasters)]
    template = LiveMixer(options.rule, options.scoring, names, memory=options.memory, seed=options.seed)

    key_columns = [table.labels.iloc[:, column].array for column in table.key_labels]
    if not key_columns:
        key_columns = [table.labels.index]
    series_columns = [table.labels.iloc[:, column].array for column in table.series_labels]

    mixers: dict[Key | None, LiveMixer] = {}
    for run, final_state in zip(table.runs, backtest.endings, strict=True):
        state = independent_copy(final_state)
        state.update(_state_of_open_rows(backtest, run, final_state, key_columns))
        state["names"] = template.names
        series = None if run.name is None else _key_of_row(series_columns, run.rows[0])
        mixers[series] = LiveMixer.from_state(state, base=template)

    combiner = Combiner.__new__(Combiner)
    combiner._set_up(template, mixers, from_table=True, left_out=_left_out_names(backtest, names))
    return combiner


def _left_out_names(backtest: Backtest, forecasters: list[str]) -> set[str]:
    """Return the plain names that the combiner must ignore. A name that a forecaster has too is not among them."""
    table = backtest.table
    names = left_out_of_plan(table.plan) if table.left_out is None else table.left_out
    return set(map(plain_name, names)) - set(map(plain_name, forecasters))


def _state_of_open_rows(
    backtest: Backtest, run: SeriesRows, final_state: dict[str, Any], key_columns: list[Any]
) -> dict[str, Any]:
    """Return the entries of a `LiveMixer`'s state that describe the open rows of one series.

    Those are the rows after the last learned outcome. The backtest closed some of them because they had no outcome.
    They are opened again, since their outcomes may still come.
    """
    table = backtest.table
    closed_rows = run.rows[: final_state["closed"]]
    learned = np.flatnonzero(~np.isnan(table.outcomes[closed_rows]))
    first_open = int(learned.max(initial=-1)) + 1
    open_rows: Ids = run.rows[first_open:]

    keys = [_key_of_row(key_columns, row) for row in open_rows.tolist()]
    _refuse_repeated_keys(keys, run.name)

    pool = final_state["pool"]
    if len(open_rows) > 0:
        forecasts = table.forecasts(open_rows, pool)
    else:
        width = final_state["records"].shape[1]
        forecasts = np.empty((0, width))
    if pool is not None:
        # A forecaster counts as absent from the rows before it entered the pool.
        positions = np.arange(first_open, len(run.rows))
        forecasts[positions[:, None] < final_state["entered"]] = np.nan
    return {"closed": first_open, "keys": keys, "forecasts": forecasts, "mixed": backtest.mixed[open_rows]}


def _refuse_repeated_keys(keys: list[Key], series: str | None) -> None:
    for key, count in Counter(keys).items():
        if count > 1:
            of_series = "" if series is None else f" of the series {series!r:.60}"
            raise InputError(
                f"Several rows{of_series} that await an outcome have the label {key!r:.60}, so it cannot be their "
                "key. Give the table labels that tell its rows apart, such as a time of day, or tell its series apart "
                "with series=."
            )


def _key_of_row(columns: list[Any], row: int) -> Key:
    """Return the key that a row's labels in these `columns` make. It is a tuple if there are several columns."""
    parts = tuple(_key_of_label(column[row]) for column in columns)
    return parts[0] if len(parts) == 1 else parts


def _key_of_label(label: Any) -> Key:
    """Convert one cell to a key. 7.0 becomes 7, and a value that cannot be a key, such as 7.5, becomes its text."""
    if isinstance(label, tuple):
        return tuple(_key_of_label(part) for part in label)
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return int(label)
    try:
        return canonical_key(label)
    except InputError:
        return str(label)

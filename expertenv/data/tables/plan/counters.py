"""Columns that count, date or identify the rows."""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.plan.shapes import LONG, calendar_of, counts_up, is_sorted, is_steady, is_whole, repeats_ids
from expertenv.data.tables.words import FILLERS, IDS, TIMES

_KEY_WORDS = TIMES | IDS
_SPELLED = ("quarters", "months", "dates")
"""The calendars whose digits are evidence too, and not only their size."""
_TRACKER_COUNTERS = ("_step", "_runtime", "_timestamp", "_wandb")


def _hint(name: str, words: tuple[str, ...]) -> int:
    """2 if a name can hardly be an expert's, such as `fold` or `store_id`. 1 if it can, such as `last_year`."""
    if not words:
        return 0
    if name.rsplit(" ", 1)[-1] in _TRACKER_COUNTERS or words[-1] == "id" or words == ("wall", "time"):
        return 2
    if words[-1] in _KEY_WORDS or (words[0] in _KEY_WORDS and words[-1] in FILLERS):
        return 2 if all(word in _KEY_WORDS or word in FILLERS for word in words) else 1
    return int(len(words) > 1 and words[0] in ("n", "num", "number", "id") and not words[-1].isdecimal())


def named_keys(table: Columns) -> Iterator[Finding]:
    """Columns whose names suggest labels, as far as their numbers bear that out."""
    hints = np.array([_hint(*named) for named in zip(table.names, table.words, strict=True)])
    if not hints.any() or hints.min() == 2:
        return
    peers = hints == hints.min()
    outcomes = np.empty(0) if table.outcomes is None else table.outcomes
    apart, fractions = _apart(table, peers), not table.whole[peers].all()
    for column in np.flatnonzero(~peers).tolist():
        values, strong = table.known(column), hints[column] == 2
        if not len(values) or (not strong and values.max() <= 1):
            continue
        timed, whole = calendar_of(values), is_whole(values)
        patterned = bool(timed) or counts_up(values) or repeats_ids(values)
        constant = len(values) > 1 and values.min() == values.max()
        if table.outcomes is not None:
            if not apart[column] and _forecasts_well(table, column, peers) and not (strong and counts_up(values)):
                continue
            unlike = bool(apart[column])
        else:
            unlike = bool(apart[column]) or (whole and fractions and (strong or len(values) > 3))
        if strong:
            clock = table.names[column].endswith(_TRACKER_COUNTERS) and is_sorted(values)
            ordered = patterned or (whole and (constant or is_sorted(values)))
            sure = clock or (unlike and (whole or bool(timed))) or (ordered and values.max() > 1 and len(values) > 3)
            levels = table.words[column][-1] == "quantile" and 2 * len(np.unique(values)) <= len(values)
            sure, doubtful = sure or levels, whole and values.max() > 1 and (ordered or len(values) >= LONG)
        elif table.outcomes is not None and _may_forecast(table, column, unlike):
            continue
        else:
            sure = unlike and patterned and len(values) >= (3 if timed or table.outcomes is None else LONG)
            rises = is_sorted(values) and len(values) > 3 and not is_sorted(outcomes)
            doubtful = unlike and whole and (table.outcomes is None or rises)
        if sure or doubtful:
            yield Finding([column], timed or "a count or an id", "label" if sure else "doubt")


def unnamed_keys(table: Columns) -> Iterator[Finding]:
    """Columns that stand out from the rest, and whose numbers alone suggest labels."""
    if len(table.values) < 3:
        return
    peers = abs(table.high) <= np.sort(abs(table.high))[(np.isfinite(table.high).sum() - 1) // 2]
    apart = _apart(table, peers)
    among_fractions = table.whole & (table.outcomes is None and 2 * table.whole.sum() <= len(table.names))
    in_front = (np.arange(len(peers)) == 0) & (table.low >= 1800)
    for column in np.flatnonzero((table.high > 1) & (apart | among_fractions | in_front)).tolist():
        what = _pattern(table.known(column), bool(apart[column]), bool(among_fractions[column]))
        if what and (table.outcomes is None or not _may_forecast(table, column, bool(apart[column]))):
            yield Finding([column], what, "doubt")


def _pattern(values: np.ndarray, apart: bool, among_fractions: bool) -> str | None:
    timed, steady = calendar_of(values), is_steady(np.unique(values))
    if timed and ((len(values) > 3 and (apart or steady)) or (apart and (steady or timed in _SPELLED))):
        return timed
    if (apart or among_fractions) and counts_up(values) and len(values) > 4 - apart - (apart and among_fractions):
        return "a counter"
    return "ids that repeat" if (apart or among_fractions) and len(values) > 5 and repeats_ids(values) else None


def _may_forecast(table: Columns, column: int, apart: bool) -> bool:
    assert table.outcomes is not None
    values, outcomes = table.known(column), table.outcomes[np.isfinite(table.outcomes)]
    if not apart or not len(outcomes):
        return _forecasts_well(table, column, np.arange(len(table.names)) != column)
    if calendar_of(values) in _SPELLED:
        return False
    if calendar_of(values) and 5 * np.ptp(values) * abs(outcomes).mean() < np.ptp(outcomes) * values.mean():
        return False  # it hardly moves, for its size
    # A forecaster that is far off still has the shape of its series.
    if counts_up(outcomes) or repeats_ids(outcomes):
        return not calendar_of(values)
    return is_sorted(outcomes) and not (is_steady(values) or repeats_ids(values) or not is_whole(values))


def _apart(table: Columns, peers: np.ndarray) -> np.ndarray:
    """Which columns lie well outside the range of the outcomes, or for losses far above the `peers`."""
    if table.outcomes is None:
        return (table.high > 1) & (table.low + table.high > 10 * np.fmax.reduce(abs(table.high[peers]), initial=0))
    low, high = np.fmin.reduce(table.outcomes), np.fmax.reduce(table.outcomes)
    gaps = np.maximum(table.low - high, low - table.high)
    return gaps > (high - low) / 4 + 3 * max(np.fmin.reduce(gaps), 0)


def _errors(values: np.ndarray, outcomes: np.ndarray) -> tuple[np.ndarray, float]:
    """The mean absolute error of each column, and of the best constant."""
    gaps = abs(values - outcomes[:, None])
    known, counts = outcomes[np.isfinite(outcomes)], np.isfinite(gaps).sum(axis=0)
    errors = np.where(counts > 0, np.nansum(gaps, axis=0) / np.maximum(counts, 1), np.nan)
    return errors, float(abs(known - np.median(known)).mean()) if len(known) else 0.0


def _forecasts_well(table: Columns, column: int, peers: np.ndarray) -> bool:
    if table.outcomes is None or len(table.outcomes) != len(table.values):
        return False
    errors, constant = _errors(table.values[:, [column, *np.flatnonzero(peers)[:LONG]]], table.outcomes)
    return bool(errors[0] <= max(constant, 1.5 * np.fmin.reduce(errors[1:])))


def follows_outcomes(values: np.ndarray, others: np.ndarray, outcomes: np.ndarray | None) -> bool:
    """Whether a column with a name such as `step` follows the outcomes, and not the clock."""
    if outcomes is None or len(outcomes) != len(values):
        return False
    if len(values) < 3 or not np.isfinite(values).all() or counts_up(values):
        return False
    errors, constant = _errors(np.column_stack([values, others[:, :LONG]]), outcomes)
    if is_sorted(values) or is_steady(values) or repeats_ids(values):
        return bool(errors[0] < constant / 2 and not calendar_of(values))
    return bool(errors[0] <= max(constant / 2, 1.5 * np.fmax.reduce(errors[1:], initial=0)))

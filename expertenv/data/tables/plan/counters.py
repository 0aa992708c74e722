"""Rules for columns of numbers that count, date or identify the rows, such as `epoch`, `year` or `store_id`.

Such a column is called a key. The rules weigh three kinds of evidence: the column's name, the pattern of its numbers
(see `shapes`), and whether those numbers lie apart from the other columns or from the outcomes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding, Verdict
from expertenv.data.tables.plan.shapes import (
    MIN_PATTERN_ROWS,
    calendar_kind,
    counts_up,
    is_sorted,
    is_steady,
    is_whole,
    repeats_ids,
)
from expertenv.data.tables.words import FILLER_WORDS, ID_WORDS, TIME_WORDS

_KEY_WORDS = TIME_WORDS | ID_WORDS
_COUNT_PREFIXES = ("n", "num", "number", "id")
_TRACKER_COUNTERS = ("_step", "_runtime", "_timestamp", "_wandb")
"""Columns that the experiment tracker Weights & Biases adds to its exports."""
_CALENDARS_SHOWN_BY_DIGITS = ("quarters", "months", "dates")
"""The calendars that are recognised by their digits, as 20240131 is, and not only by their size."""
_EARLIEST_YEAR = 1800

# How strongly a column's name suggests a key.
_NO_HINT = 0
_WEAK_HINT = 1  # The name may also be an expert's, such as `last_year`.
_STRONG_HINT = 2  # The name can hardly be an expert's, such as `fold` or `store_id`.


@dataclass(frozen=True)
class _Evidence:
    """What the numbers of a column show, once its name has suggested a key."""

    values: np.ndarray
    """The column's finite values."""
    calendar: str | None
    """The kind of time that the values spell, such as "years"."""
    whole: bool
    patterned: bool
    """Whether the values are times, a count or ids that repeat."""
    stands_out: bool
    """Whether the values are unlike the outcomes or, in a table of losses, unlike the other columns."""


def named_keys(table: Columns) -> Iterator[Finding]:
    """Find columns whose names suggest a key and whose numbers agree, such as `fold` with 1, 2, 3, 1, 2, 3."""
    hints = np.array([_hint_of_name(name, words) for name, words in zip(table.names, table.words, strict=True)])
    if not hints.any() or hints.min() == _STRONG_HINT:
        return
    # The columns with the weakest hint are presumed to be experts, and the others are compared with them.
    peers = hints == hints.min()
    apart = _lie_apart(table, peers)
    peers_have_fractions = not table.whole[peers].all()

    for column in np.flatnonzero(~peers).tolist():
        values = table.known(column)
        strong_hint = hints[column] == _STRONG_HINT
        if len(values) == 0 or (not strong_hint and values.max() <= 1):
            continue

        whole = is_whole(values)
        stands_out = bool(apart[column])
        if table.outcomes is None:
            if whole and peers_have_fractions and (strong_hint or len(values) > 3):
                stands_out = True
        elif not stands_out and _forecasts_well(table, column, peers):
            is_plain_counter = strong_hint and counts_up(values)
            if not is_plain_counter:
                continue

        calendar = calendar_kind(values)
        patterned = bool(calendar) or counts_up(values) or repeats_ids(values)
        evidence = _Evidence(values=values, calendar=calendar, whole=whole, patterned=patterned, stands_out=stands_out)
        if strong_hint:
            verdict = _judge_strong_hint(table, column, evidence)
        else:
            verdict = _judge_weak_hint(table, column, evidence)
        if verdict is not None:
            yield Finding([column], calendar or "a count or an id", verdict)


def _hint_of_name(name: str, words: tuple[str, ...]) -> int:
    """Return how strongly a name suggests a key: `_NO_HINT`, `_WEAK_HINT` or `_STRONG_HINT`."""
    if not words:
        return _NO_HINT
    is_tracker_counter = name.rsplit(" ", 1)[-1] in _TRACKER_COUNTERS
    if is_tracker_counter or words[-1] == "id" or words == ("wall", "time"):
        return _STRONG_HINT
    if words[-1] in _KEY_WORDS or (words[0] in _KEY_WORDS and words[-1] in FILLER_WORDS):
        if all(word in _KEY_WORDS or word in FILLER_WORDS for word in words):
            return _STRONG_HINT
        return _WEAK_HINT
    # `n_samples` is a count, but `n_5` may be a model with that setting.
    if len(words) > 1 and words[0] in _COUNT_PREFIXES and not words[-1].isdecimal():
        return _WEAK_HINT
    return _NO_HINT


def _judge_strong_hint(table: Columns, column: int, evidence: _Evidence) -> Verdict | None:
    """Judge a column with a name such as `fold`, for which one sign in its numbers is enough. None keeps it."""
    values = evidence.values
    if table.names[column].endswith(_TRACKER_COUNTERS) and is_sorted(values):
        return "label"
    if evidence.stands_out and (evidence.whole or evidence.calendar):
        return "label"

    is_constant = len(values) > 1 and values.min() == values.max()
    is_orderly = evidence.patterned or (evidence.whole and (is_constant or is_sorted(values)))
    exceeds_losses = values.max() > 1
    if is_orderly and exceeds_losses and len(values) > 3:
        return "label"
    # The levels of quantiles are fractions, as losses are, but they repeat.
    if table.words[column][-1] == "quantile" and 2 * len(np.unique(values)) <= len(values):
        return "label"
    if evidence.whole and exceeds_losses and (is_orderly or len(values) >= MIN_PATTERN_ROWS):
        return "doubt"
    return None


def _judge_weak_hint(table: Columns, column: int, evidence: _Evidence) -> Verdict | None:
    """Judge a column with a name such as `last_year`, whose numbers must also stand out. None keeps it."""
    if not evidence.stands_out:
        return None
    if table.outcomes is not None and _may_be_forecast(table, column, apart=True):
        return None

    values = evidence.values
    min_rows = 3 if evidence.calendar or table.outcomes is None else MIN_PATTERN_ROWS
    if evidence.patterned and len(values) >= min_rows:
        return "label"
    if not evidence.whole:
        return None
    if table.outcomes is None:
        return "doubt"
    if is_sorted(values) and len(values) > 3 and not is_sorted(table.outcomes):
        return "doubt"
    return None


def unnamed_keys(table: Columns) -> Iterator[Finding]:
    """Find columns whose numbers alone suggest a key, such as 100, 200, 300 beside losses below 1."""
    if len(table.values) < 3:
        return
    # The half of the columns with the smaller numbers are presumed to be experts.
    sizes = abs(table.high)
    median_size = np.sort(sizes)[(np.isfinite(table.high).sum() - 1) // 2]
    peers = sizes <= median_size
    apart = _lie_apart(table, peers)

    mostly_fractional_losses = table.outcomes is None and 2 * table.whole.sum() <= len(table.names)
    among_fractions = table.whole & mostly_fractional_losses
    is_first_column = np.arange(len(peers)) == 0
    may_be_leading_dates = is_first_column & (table.low >= _EARLIEST_YEAR)
    suspects = (table.high > 1) & (apart | among_fractions | may_be_leading_dates)

    for column in np.flatnonzero(suspects).tolist():
        is_apart = bool(apart[column])
        what = _describe_pattern(table.known(column), apart=is_apart, among_fractions=bool(among_fractions[column]))
        if not what:
            continue
        if table.outcomes is None or not _may_be_forecast(table, column, apart=is_apart):
            yield Finding([column], what, "doubt")


def _describe_pattern(values: np.ndarray, apart: bool, among_fractions: bool) -> str | None:
    """Return the kind of key that `values` look like, or None. The more a column stands out, the fewer rows it needs.

    `apart` says that the column lies far from the rest, and `among_fractions` that it is whole where most are not.
    """
    calendar = calendar_kind(values)
    if calendar:
        evenly_spaced = is_steady(np.unique(values))
        if len(values) > 3 and (apart or evenly_spaced):
            return calendar
        if apart and (evenly_spaced or calendar in _CALENDARS_SHOWN_BY_DIGITS):
            return calendar

    if apart and among_fractions:
        min_counter_rows = 3
    elif apart:
        min_counter_rows = 4
    elif among_fractions:
        min_counter_rows = 5
    else:
        return None
    if counts_up(values) and len(values) >= min_counter_rows:
        return "a counter"
    if len(values) > 5 and repeats_ids(values):
        return "ids that repeat"
    return None


def _may_be_forecast(table: Columns, column: int, apart: bool) -> bool:
    """Return whether a column that looks like a key may still be a forecast. `apart`: it is far from the outcomes."""
    assert table.outcomes is not None
    values = table.known(column)
    outcomes = table.outcomes[np.isfinite(table.outcomes)]
    if not apart or len(outcomes) == 0:
        other_columns = np.arange(len(table.names)) != column
        return _forecasts_well(table, column, other_columns)

    calendar = calendar_kind(values)
    if calendar in _CALENDARS_SHOWN_BY_DIGITS:
        return False
    # Years hardly move for their size. This tests, without dividing, whether the column's range relative to its mean
    # is under a fifth of that of the outcomes.
    if calendar and 5 * np.ptp(values) * abs(outcomes).mean() < np.ptp(outcomes) * values.mean():
        return False

    # A forecaster that is far off still has the shape of the outcomes.
    if counts_up(outcomes) or repeats_ids(outcomes):
        return not calendar
    if not is_sorted(outcomes):
        return False
    return not is_steady(values) and not repeats_ids(values) and is_whole(values)


def _lie_apart(table: Columns, peers: np.ndarray) -> np.ndarray:
    """Return a mask of the columns that lie well outside the range of the outcomes, or of losses far above `peers`."""
    if table.outcomes is None:
        # The middle of the column's range must be over five times the largest value of any peer.
        largest_of_peers = np.fmax.reduce(abs(table.high[peers]), initial=0)
        return (table.high > 1) & (table.low + table.high > 10 * largest_of_peers)

    lowest_outcome = np.fmin.reduce(table.outcomes)
    highest_outcome = np.fmax.reduce(table.outcomes)
    distances = np.maximum(table.low - highest_outcome, lowest_outcome - table.high)
    # If even the nearest column misses the range of the outcomes, the others are allowed a wider margin.
    nearest_distance = max(np.fmin.reduce(distances), 0)
    return distances > (highest_outcome - lowest_outcome) / 4 + 3 * nearest_distance


def _mean_absolute_errors(values: np.ndarray, outcomes: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the mean absolute error of each column, and that of the best constant forecast, which is the median."""
    misses = abs(values - outcomes[:, None])
    counts = np.isfinite(misses).sum(axis=0)
    errors = np.where(counts > 0, np.nansum(misses, axis=0) / np.maximum(counts, 1), np.nan)

    known_outcomes = outcomes[np.isfinite(outcomes)]
    if len(known_outcomes) == 0:
        return errors, 0.0
    return errors, float(abs(known_outcomes - np.median(known_outcomes)).mean())


def _forecasts_well(table: Columns, column: int, peers: np.ndarray) -> bool:
    """Return whether a column forecasts as well as the best constant, or nearly as well as the best of a few peers."""
    if table.outcomes is None or len(table.outcomes) != len(table.values):
        return False
    compared = [column, *np.flatnonzero(peers)[:MIN_PATTERN_ROWS]]
    errors, constant_error = _mean_absolute_errors(table.values[:, compared], table.outcomes)
    own_error = errors[0]
    best_peer_error = np.fmin.reduce(errors[1:])
    return bool(own_error <= max(constant_error, 1.5 * best_peer_error))


def follows_outcomes(values: np.ndarray, others: np.ndarray, outcomes: np.ndarray | None) -> bool:
    """Return whether a column with a name such as `step` is a forecast of the outcomes, and not a count of time.

    `others` holds forecasts to compare it with, one in each column.
    """
    if outcomes is None or len(outcomes) != len(values):
        return False
    if len(values) < 3 or not np.isfinite(values).all() or counts_up(values):
        return False
    errors, constant_error = _mean_absolute_errors(np.column_stack([values, others[:, :MIN_PATTERN_ROWS]]), outcomes)
    own_error = errors[0]
    if is_sorted(values) or is_steady(values) or repeats_ids(values):
        # The column has the pattern of a key, so it must clearly beat a constant forecast.
        return bool(own_error < constant_error / 2 and not calendar_kind(values))
    worst_other_error = np.fmax.reduce(errors[1:], initial=0)
    return bool(own_error <= max(constant_error / 2, 1.5 * worst_other_error))

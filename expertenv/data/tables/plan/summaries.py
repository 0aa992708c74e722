"""The rule for columns of losses that are computed from the others, such as their mean, their minimum or a rank.

An expert can equal the mean of the others by accident, above all in a small table of rounded numbers. So each match
comes with an estimate of the chance of such an accident, and the verdict depends on that chance and on the name.
"""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding, is_linear_in_any, rounding_step_of
from expertenv.data.tables.words import FILLER_WORDS, RANK_WORDS, WORDS_BY_METRIC_KIND, WORDS_BY_STATISTIC

SUMMARY_WORDS = RANK_WORDS.union(*WORDS_BY_STATISTIC.values())
"""The words that hint at a summary when they occur in a name."""
_GENERIC_WORDS = SUMMARY_WORDS.union(
    FILLER_WORDS, *WORDS_BY_METRIC_KIND.values(), ["all", "row", "score", "models", "standard"]
)
"""A name that has only these words, such as `mean_error`, does not mention any one expert."""

_STATISTIC_NAMES = [
    "mean",
    "median",
    "sum",
    "minimum",
    "maximum",
    "range",
    "standard deviation",  # dividing by n
    "variance",
    "standard deviation",  # dividing by n - 1
    "variance",
]
"""The statistics that `_row_statistics` computes, in its order."""

_MAX_EDGE_COLUMNS = 5
"""Whatever their names, this many columns at either end of the table are tested."""
_MAX_NAMED_COLUMNS = 10
"""If more columns than this have the name of a summary, their names do not single them out for a test."""

# The chance of an accident must be below these limits.
_MAX_CHANCE_TO_LEAVE_OUT = 0.005  # for a column that is named after the statistic
_MAX_CHANCE_TO_DOUBT = 0.05  # for the same
_MAX_CHANCE_OF_LAST_MEAN = 1e-3  # to doubt a mean in the last column, its usual place, under any name
_MAX_CHANCE_WITHOUT_NAME = 1e-7  # to doubt any other column
_SPECIFIC_NAME_FACTOR = 30
"""The chance is multiplied by this factor for a name such as `knn_std`, which may belong to one expert."""

_ROUNDING_ERROR = 0.501
"""Rounding moves a number by up to half a unit of its last digit. The excess allows for floating point."""
_EXACT = 1e-9
"""A smaller difference than this is an error of floating point, and not of rounding."""


def find_summaries(table: Columns, named_only: bool = False) -> Iterator[Finding]:
    """Find the columns that are a statistic or a rank of the others, as `avg` is in `a=0.2, b=0.4, avg=0.3`.

    A column is left out only if its name and its numbers agree. The numbers alone raise a doubt if chance cannot
    explain them, unless `named_only` is true.
    """
    width = len(table.names)
    if width < 3 or len(table.values) < 2:
        return
    named = [column for column, words in enumerate(table.words) if SUMMARY_WORDS.intersection(words)]

    findings: dict[int, Finding] = {}
    for suspects in _groups_of_suspects(width, named):
        n_others = width - len(suspects)
        if n_others < 2 or (named_only and set(suspects).isdisjoint(named)):
            continue
        for column, statistic, chance in _match_statistics(table, suspects):
            what = f"the {statistic} of the others"
            words = table.words[column]
            if WORDS_BY_STATISTIC[statistic].intersection(words):
                if not _GENERIC_WORDS.issuperset(words):
                    chance *= _SPECIFIC_NAME_FACTOR
                if chance < _MAX_CHANCE_TO_LEAVE_OUT:
                    findings[column] = Finding([column], what, "aside")
                elif chance < _MAX_CHANCE_TO_DOUBT and column not in findings:
                    findings[column] = Finding([column], what, "doubt")
            elif named_only or column in findings:
                continue
            elif _is_doubtful_without_name(table, suspects, statistic, chance):
                findings[column] = Finding([column], what, "doubt")
    yield from findings.values()

    summary_columns = set(findings)
    rank_suspects = set(named)
    if not named_only:
        rank_suspects.update([0, width - 1])
    yield from _find_ranks(table, rank_suspects - summary_columns, summary_columns)


def _groups_of_suspects(width: int, named: list[int]) -> list[list[int]]:
    """The groups of columns to compare with the rest: the `named` ones, together and singly, and those at the ends.

    Suspects are tested in groups because a table may have several summaries, none of which includes another.
    """
    groups = []
    if 0 < len(named) <= _MAX_NAMED_COLUMNS:
        groups.append(tuple(named))
        for column in named:
            groups.append((column,))
    for size in range(1, min(_MAX_EDGE_COLUMNS, width - 2) + 1):
        groups.append(tuple(range(width - size, width)))
        groups.append(tuple(range(size)))
    return [list(group) for group in dict.fromkeys(groups)]


def _is_doubtful_without_name(table: Columns, suspects: list[int], statistic: str, chance: float) -> bool:
    """Whether a match is strong enough for a doubt, although the column is not named after the statistic."""
    width = len(table.names)
    n_others = width - len(suspects)
    if statistic != "mean":
        return n_others > 2 and chance < _MAX_CHANCE_WITHOUT_NAME
    is_usual_mean = suspects == [width - 1] and n_others > 2 and len(table.sample) > 2
    max_chance = _MAX_CHANCE_OF_LAST_MEAN if is_usual_mean else _MAX_CHANCE_WITHOUT_NAME
    return chance < max_chance


def _row_statistics(rows: np.ndarray) -> np.ndarray:
    """An array of statistics × rows, in the order of `_STATISTIC_NAMES`. Missing values are skipped."""
    ordered = np.sort(rows, axis=1)  # NaN goes last
    count = np.isfinite(rows).sum(axis=1)
    row_indices = np.arange(len(rows))

    total = np.nansum(rows, axis=1)
    mean = total / count
    median = (ordered[row_indices, (count - 1) // 2] + ordered[row_indices, count // 2]) / 2
    minimum = ordered[:, 0]
    maximum = ordered[row_indices, count - 1]
    statistics = [mean, median, total, minimum, maximum, maximum - minimum]

    sum_of_squares = np.nansum((rows - mean[:, None]) ** 2, axis=1)
    for divisor in (count, count - 1):
        variance = sum_of_squares / divisor
        statistics += [variance**0.5, variance]
    return np.array(statistics)


def _match_statistics(table: Columns, suspects: list[int]) -> Iterator[tuple[int, str, float]]:
    """Yield `(column, statistic, chance)` for each suspect that equals a statistic of the rest, up to rounding.

    `chance` estimates how likely an expert would be to match so well. All tests but the last read only the table's
    sample of rows, so that an ordinary table is not read in full.
    """
    others = np.delete(table.sample, suspects, axis=1)
    statistics = _row_statistics(others)
    # For each statistic and suspect, the largest difference on any row. fmax skips NaN.
    max_errors = np.fmax.reduce(abs(statistics[:, :, None] - table.sample[:, suspects]), axis=1)
    widest_range = np.fmax.reduce(statistics[_STATISTIC_NAMES.index("range")])

    for statistic_index, suspect_index in np.argwhere(max_errors < widest_range / 2).tolist():
        statistic = _STATISTIC_NAMES[statistic_index]
        column = suspects[suspect_index]
        values = table.sample[:, column]
        max_error = max_errors[statistic_index, suspect_index]

        precision = _precision_of_match(values, others, statistic, max_error)
        if precision is None or _derives_from_one_expert(values, others):
            continue

        _, rows = np.unique(values, return_index=True)  # a value that comes again is no further evidence
        rows = rows[np.isfinite(values[rows] + statistics[statistic_index, rows])]
        if len(rows) < 2:
            continue
        row_chances = _chances_of_accident(values, others, statistic, max_error, precision)
        chance = float(np.fmin(row_chances[rows], 1).prod())
        if chance < _MAX_CHANCE_TO_DOUBT and _matches_on_all_rows(table, suspects, column, statistic_index):
            yield column, statistic, chance


def _precision_of_match(values: np.ndarray, others: np.ndarray, statistic: str, max_error: float) -> float | None:
    """The rounding step that explains an error of `max_error` in a statistic, or None if rounding cannot explain it."""
    precision = rounding_step_of(values)
    if max_error <= _ROUNDING_ERROR * precision:
        return precision
    if statistic in ("minimum", "maximum"):  # these are copied from an expert, so they are rounded in the same way
        return None

    # The statistic may have been computed before the others were rounded. In a sum, their errors add up at random.
    growth = others.shape[1] ** 0.5 if statistic == "sum" else 1
    precision += rounding_step_of(others) * growth
    if max_error <= _ROUNDING_ERROR * precision:
        return precision
    return None


def _derives_from_one_expert(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether a column is a copy, a shift or a linear function of one of `others`, which would explain a match."""
    is_copy = (others == values[:, None]).all(axis=0).any()
    if is_copy:
        return True
    is_shifted_copy = (np.ptp(others - values[:, None], axis=0) < _EXACT).any()
    if is_shifted_copy:
        return True
    # A line fits up to three points too easily.
    return len(values) > 3 and is_linear_in_any(values, others, rounding_step_of(values) / 2)


def _chances_of_accident(
    values: np.ndarray, others: np.ndarray, statistic: str, max_error: float, precision: float
) -> np.ndarray:
    """For each row, estimate the chance that an expert's loss would equal the statistic to within `precision`."""
    # An expert is taken to fall anywhere within the others' median distance, on either side.
    distances = np.sort(abs(others - values[:, None]), axis=1)
    middle = np.isfinite(distances).sum(axis=1) // 2
    median_distances = distances[np.arange(len(values)), middle]
    chances = precision / (2 * median_distances)

    if statistic == "mean" and max_error < _EXACT and precision >= rounding_step_of(others):
        chances /= others.shape[1]  # only one mean in n needs no more digits than the n numbers have

    # Where experts often tie, a value is at least as likely as it is frequent among them.
    has_tie = (np.diff(np.sort(others, axis=1), axis=1) == 0).any(axis=1)
    if has_tie.mean() > 0.25:
        chances = np.fmax(chances, (others == values[:, None]).mean(axis=1))
    return chances


def _matches_on_all_rows(table: Columns, suspects: list[int], column: int, statistic_index: int) -> bool:
    """Whether `column` equals a statistic of the columns outside `suspects` on every row, up to rounding."""
    expected = _row_statistics(np.delete(table.values, suspects, axis=1).astype(np.float64))[statistic_index]
    values = table.values[:, column]

    # The statistic may have been computed before the others were rounded, so allow for their worst errors too.
    sampled_others = np.delete(table.sample, suspects, axis=1)
    errors_by_statistic = {"sum": sampled_others.shape[1], "minimum": 0, "maximum": 0, "range": 2}
    n_errors = errors_by_statistic.get(_STATISTIC_NAMES[statistic_index], 1)
    tolerance = _ROUNDING_ERROR * (rounding_step_of(values) + rounding_step_of(sampled_others) * n_errors)
    return not (abs(expected - values) > tolerance).any()  # a missing value is no mismatch


def _find_ranks(table: Columns, suspects: set[int], summary_columns: set[int]) -> Iterator[Finding]:
    """Find the suspects that have a name such as `rank`, or that number the rows in the order of their totals."""
    for column in sorted(suspects):
        has_size_of_ranks = 1 <= table.low[column] < table.high[column] <= max(table.values.shape)
        if not has_size_of_ranks:
            continue
        words = table.words[column]
        mentions_rank = not RANK_WORDS.isdisjoint(words)
        if not table.whole[column] and not mentions_rank:
            continue

        ranks_rows = _ranks_rows_by_total(table, column, summary_columns)
        if mentions_rank and SUMMARY_WORDS.issuperset(words):
            yield Finding([column], "a rank", "aside" if ranks_rows else "doubt")
        elif ranks_rows and len(table.values) > 3 and table.whole.sum() == 1:
            # Without the name, it takes enough rows, and no other column of whole numbers.
            yield Finding([column], "a rank", "doubt")


def _ranks_rows_by_total(table: Columns, column: int, summary_columns: set[int]) -> bool:
    """Whether `column` numbers the rows from 1 to n, in rising or falling order of the experts' total."""
    values = table.values[:, column]
    spans_rows = table.whole[column] and table.low[column] == 1 and table.high[column] == len(values)
    if not spans_rows or len(np.unique(values)) != len(values):
        return False
    totals = np.nansum(np.delete(table.values, [column, *summary_columns], axis=1), axis=1)
    steps = np.diff(totals[values.argsort()])
    return bool((steps >= 0).all() or (steps <= 0).all())

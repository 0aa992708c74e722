"""Rules for columns that give the uncertainty of another column: the ends of an interval, quantiles and spreads.

The column that they describe is called the centre. The stem of a name is what remains without the word for the bound
or the spread: `ets_lower` has the stem `ets`, which is the name of its centre.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, permutations

import numpy as np

from expertenv.data.tables.plan.finding import (
    INTERVAL_ENDS,
    Columns,
    Finding,
    Verdict,
    is_linear_in_any,
    rounding_step_of,
)
from expertenv.data.tables.plan.shapes import MIN_PATTERN_ROWS
from expertenv.data.tables.words import CENTRE_WORDS, LOWER_END_WORDS, SPREAD_WORDS, UPPER_END_WORDS, WORDS_BY_STATISTIC

Words = tuple[str, ...]

_INTERVAL_WORDS = frozenset(["ci", "pi", "conf", "bound", "limit", "interval", "band"])
_SCENARIO_WORDS = frozenset(["low", "high", "lo", "hi", "min", "max", "minimum", "maximum"])
"""Words for a bound that may also name a forecaster, such as a low and a high scenario."""
_CLEAR_BOUND_WORDS = (LOWER_END_WORDS | UPPER_END_WORDS) - _SCENARIO_WORDS
_ENSEMBLE_WORDS = WORDS_BY_STATISTIC["mean"] | {
    "ensemble",
    "ens",
    "combined",
    "blend",
    "mix",
    "combination",
    "consensus",
}
_MEAN_WORDS = frozenset(["mean", "avg", "average"])
_AMBIGUOUS_SPREAD_WORDS = frozenset(["std", "var", "se"])
"""Words for a spread that may also name a variant of a model: `knn_std` may be trained on standardised data."""

_QUANTILE_NAME = re.compile(r"(.*?)(?:(?<![a-z])(?:p|q|quantile)[ _-]?(\d*\.?\d+)|(?<![\d.])(\d+\.?\d*) ?%)\]?$")
"""Matches `ets_q10`, `p0.9` or `ets 5%`. The groups are the prefix, a level after a letter, and a level before `%`."""
_MAX_NAME_LENGTH = 80
"""Only this much of the end of a name is matched, because the pattern is slow on long text."""
_LEVEL_AT_EITHER_END = re.compile(r"^[5-9]\d( |$)|(^| )([5-9]\d( \d+)?|0 [5-9]\d*)$")
"""Matches a confidence level among words that are joined by spaces, in which 97.5 is `97 5`."""

_MAX_DISTANCE_TO_CENTRE = 5
"""If two bounds are not named after a column, their centre is sought this many columns to either side of them."""
_MAX_TRIPLES_TRIED = 25
_MIN_ROWS_FOR_CHANCE_ORDER = 6
"""With fewer rows, one column stays above another too often by chance."""


def named_bounds(table: Columns) -> Iterator[Finding]:
    """Find pairs of bounds by their names, such as `ets_lower` and `ets_upper` with `ets` between them on every row."""
    pairs = _bounds_by_name(table)
    if not pairs:
        return
    centres = _centres_by_stem(table)
    for (before, after), pair in pairs.items():
        if len(pair) < 2:
            continue
        lower = pair["lower"]
        upper = pair["upper"]
        if not _are_ordered(table, lower, upper):
            continue

        stem = before + after
        bound_word = table.words[lower][len(before)]
        may_be_scenarios = bound_word in _SCENARIO_WORDS
        if may_be_scenarios and not stem:
            continue
        # The full stem is tried first, because the 50 of `resnet50_min` is part of the name and not a level.
        if stem not in centres:
            stem = _without_interval_words(stem)

        if stem and stem in centres:
            if _are_ordered(table, lower, centres[stem], upper) and len(table.values) > 1:
                yield Finding([lower, upper], INTERVAL_ENDS, "aside")
        elif (not stem or not may_be_scenarios) and _enclose_a_neighbour(table, lower, upper):
            verdict: Verdict = "doubt" if stem else "aside"
            yield Finding([lower, upper], INTERVAL_ENDS, verdict)


def _bounds_by_name(table: Columns) -> dict[tuple[Words, Words], dict[str, int]]:
    """Group the columns that are named as bounds by the words before and after their last word for a bound.

    For `ets_lo_80` and `ets_hi_80` the result is `{(("ets",), ("80",)): {"lower": 0, "upper": 1}}`.
    """
    pairs: dict[tuple[Words, Words], dict[str, int]] = defaultdict(dict)
    for column, words in enumerate(table.words):
        positions = [
            position for position, word in enumerate(words) if word in LOWER_END_WORDS or word in UPPER_END_WORDS
        ]
        if not positions:
            continue
        position = positions[-1]
        before = words[:position]
        after = words[position + 1 :]
        side = "upper" if words[position] in UPPER_END_WORDS else "lower"
        pairs[before, after][side] = column
    return pairs


def _without_interval_words(stem: Words) -> Words:
    """Drop words such as `ci`, and a confidence level at either end: `ets_ci_95` becomes `ets`."""
    text = " ".join(word for word in stem if word not in _INTERVAL_WORDS)
    return tuple(_LEVEL_AT_EITHER_END.sub("", text).split())


def _enclose_a_neighbour(table: Columns, lower: int, upper: int) -> bool:
    """Return whether a nearby column lies between the columns `lower` and `upper` on every row."""
    start = max(min(lower, upper) - _MAX_DISTANCE_TO_CENTRE, 0)
    stop = min(max(lower, upper) + _MAX_DISTANCE_TO_CENTRE + 1, len(table.names))
    neighbours = set(range(start, stop)) - {lower, upper}
    return any(_are_ordered(table, lower, neighbour, upper) for neighbour in neighbours)


def spreads(table: Columns) -> Iterator[Finding]:
    """Find standard deviations and other spreads, such as `forest_sd` beside `forest` or `forest_mean`."""
    centre_of = _centres_of_spreads(table)

    # A variant of a model has numbers like the model's own, whereas spreads are well below their centres.
    all_small = all(
        table.low[column] >= 0 and 2 * table.high[column] < table.high[centre] for column, centre in centre_of.items()
    )
    sizes_suggest_spreads = all_small and len(centre_of) * len(table.values) >= MIN_PATTERN_ROWS

    for column, centre in centre_of.items():
        if _MEAN_WORDS.intersection(table.words[centre]) and table.low[column] >= 0:
            yield Finding([column], "the spread of another column", "aside")
        elif sizes_suggest_spreads or _AMBIGUOUS_SPREAD_WORDS.isdisjoint(table.words[column]):
            yield Finding([column], "the spread of another column", "doubt")


def _centres_of_spreads(table: Columns) -> dict[int, int]:
    """Map each column that is named as a spread to the column that it is named after, if there is one."""
    named = [column for column, words in enumerate(table.words) if len(words) > 1 and SPREAD_WORDS.intersection(words)]
    if not named:
        return {}
    centres = _centres_by_stem(table)
    centre_of = {}
    for column in named:
        words = table.words[column]
        stem = tuple(word for word in words if word not in SPREAD_WORDS and word != "dev")
        centre = centres.get(stem)
        if centre is None and "ci" in words:
            centre = centres.get(stem[:-1])  # The last word may be a level, as in `forest_ci_95`.
        if stem and centre is not None and centre != column:
            centre_of[column] = centre
    return centre_of


def quantiles(table: Columns) -> Iterator[Finding]:
    """Find quantiles such as `q10` and `q90` that never cross, and a lone `ets_upper` that stays above `ets`."""
    centres = _centres_by_stem(table)
    levels_by_prefix: dict[str, list[tuple[float, int]]] = defaultdict(list)
    for column, name in enumerate(table.names):
        match = _QUANTILE_NAME.match(name.lower()[-_MAX_NAME_LENGTH:])
        if match:
            prefix, level_after_letter, level_before_percent = match.groups()
            level = float(level_after_letter or level_before_percent)
            percent = level * 100 if level < 1 else level
            levels_by_prefix[prefix].append((percent, column))
        elif _is_lone_bound(table, column, centres):
            yield Finding([column], "an end of an interval", "doubt")

    for group in levels_by_prefix.values():
        group.sort()
        percents = [percent for percent, _ in group]
        columns = [column for _, column in group]
        is_symmetric = percents[0] < 50 and percents[0] + percents[-1] == 100
        if is_symmetric and len(table.values) > 2 and _are_ordered(table, *columns):
            all_but_median = [column for percent, column in group if percent != 50]
            yield Finding(all_but_median, "quantiles of one forecast", "doubt")


def _is_lone_bound(table: Columns, column: int, centres: dict[Words, int]) -> bool:
    """Return whether a column is named as a bound of another, and stays on that side of it on every row."""
    words = table.words[column]
    if len(words) < 2 or words[-1] not in _CLEAR_BOUND_WORDS:
        return False
    centre = centres.get(words[:-1])
    if centre is None or len(table.values) < _MIN_ROWS_FOR_CHANCE_ORDER:
        return False
    if words[-1] in UPPER_END_WORDS:
        return _are_ordered(table, centre, column)
    return _are_ordered(table, column, centre)


def unnamed_bounds(table: Columns) -> Iterator[Finding]:
    """Find an interval in three adjacent columns whose names have no word for a bound, such as `f`, `f_a` and `f_b`.

    Two of the three must lie on either side of the third on every row. Only the first such interval is reported.
    """
    if len(table.values) < _MIN_ROWS_FOR_CHANCE_ORDER:
        return
    n_triples = max(len(table.names) - 2, 0)
    # The offsets are the positions of the lower bound, the centre and the upper bound within a triple. For each such
    # arrangement, shifted slices of the sample test all triples at once.
    for offsets in permutations(range(3)):
        lower, centre, upper = (table.sample[:, offset : n_triples + offset] for offset in offsets)
        is_enclosed = ((lower < centre) & (centre < upper)).all(axis=0)
        for start in np.flatnonzero(is_enclosed)[:_MAX_TRIPLES_TRIED].tolist():
            lower_column, centre_column, upper_column = (start + offset for offset in offsets)
            if _look_like_interval(table, lower_column, centre_column, upper_column):
                what = f"{INTERVAL_ENDS} around {table.names[centre_column]!r:.60}"
                yield Finding([lower_column, upper_column], what, "doubt")
                return


def _look_like_interval(table: Columns, lower: int, centre: int, upper: int) -> bool:
    """Return whether two columns enclose `centre`, either symmetrically or under names that add a word to its name."""
    lower_words = table.words[lower]
    centre_words = table.words[centre]
    upper_words = table.words[upper]
    share_stem = bool(centre_words) and lower_words[:-1] == centre_words == upper_words[:-1]
    named_after_centre = share_stem and not lower_words[-1].isdecimal()
    if not named_after_centre:
        if _ENSEMBLE_WORDS.intersection(centre_words):
            return False  # The mean of two forecasters lies halfway between them too.
        if not _is_symmetric_interval(table.sample[:, [lower, centre, upper]]):
            return False
    return _are_ordered(table, lower, centre, upper)


def _is_symmetric_interval(values: np.ndarray) -> bool:
    """Return whether the second of three columns lies halfway between the others, which are not linear in it."""
    lower, centre, upper = values.T
    rounding_step = rounding_step_of(values)
    # Rounding moves each number by up to half a step, and so moves this sum by up to two steps.
    is_halfway = (abs(lower + upper - 2 * centre) <= 2.01 * rounding_step).all()
    # In an interval that is only a few steps wide, any number is about halfway.
    is_evidence = is_halfway and np.median(upper - lower) > 20 * rounding_step
    if not is_evidence:
        return False
    return not any(is_linear_in_any(left, right[:, None], 2 * rounding_step) for left, right in pairwise(values.T))


def _are_ordered(table: Columns, *columns: int) -> bool:
    """Return whether the values of `columns` never fall from left to right, and at least one row is complete.

    The columns may be equal, as the bounds of a single run are.
    """
    values = table.values[:, columns].astype(np.float64)
    # A mean of equal numbers may be off in its last digit.
    tolerance = 1e-12 * abs(values).min(axis=1, keepdims=True)
    falls = np.diff(values, axis=1) < -np.nan_to_num(tolerance)
    has_complete_row = np.isfinite(values).all(axis=1).any()
    return bool(has_complete_row and not falls.any())


def _centres_by_stem(table: Columns) -> dict[Words, int]:
    """Index the columns by the words of their names. `ets_mean` is also under `ets`, unless that names a column."""
    centres: dict[Words, int] = {}
    for column, words in enumerate(table.words):
        stem = tuple(word for word in words if word not in CENTRE_WORDS)
        centres[stem] = column
    for column, words in enumerate(table.words):
        centres[words] = column
    return centres

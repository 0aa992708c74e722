"""Columns that say how sure another one is: the ends of an interval, quantiles and spreads."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, permutations

import numpy as np

from expertenv.data.tables.plan.finding import ENDS, Columns, Finding, follows_one, last_digit
from expertenv.data.tables.plan.shapes import LONG
from expertenv.data.tables.words import CENTRES, LOWER, SPREADS, STATISTICS, UPPER

Words = tuple[str, ...]
_INTERVAL_WORDS = frozenset(["ci", "pi", "conf", "bound", "limit", "interval", "band"])
_SCENARIOS = frozenset(["low", "high", "lo", "hi", "min", "max", "minimum", "maximum"])
"""Alone, these may well name forecasters."""
_PLAIN_ENDS = (LOWER | UPPER) - _SCENARIOS
_MIXES = STATISTICS["mean"] | {"ensemble", "ens", "combined", "blend", "mix", "combination", "consensus"}
_QUANTILE = re.compile(r"(.*?)(?:(?<![a-z])(?:p|q|quantile)[ _-]?(\d*\.?\d+)|(?<![\d.])(\d+\.?\d*) ?%)\]?$")
_MOST_TRIED = 25


def _ordered(table: Columns, *columns: int) -> bool:
    """Whether no row falls from left to right. The columns may be equal, as the bounds of a single run are."""
    values = table.values[:, columns].astype(np.float64)
    rounding = 1e-12 * abs(values).min(axis=1, keepdims=True)  # a mean of equal numbers may be off in its last digit
    falls = np.diff(values, axis=1) < -np.nan_to_num(rounding)
    return bool(np.isfinite(values).all(axis=1).any() and not falls.any())


def _centres(table: Columns) -> dict[Words, int]:
    """Each column by its words, and also by those without one such as `mean`."""
    short = {tuple(w for w in words if w not in CENTRES): column for column, words in enumerate(table.words)}
    return short | {words: column for column, words in enumerate(table.words)}


def named_bounds(table: Columns) -> Iterator[Finding]:
    """Pairs such as `ets_lower` and `ets_upper`, with the column that they are named after between them."""
    pairs: dict[tuple[Words, Words], dict[bool, int]] = defaultdict(dict)
    for column, words in enumerate(table.words):
        if places := [place for place, word in enumerate(words) if word in LOWER or word in UPPER]:
            pairs[words[: places[-1]], words[places[-1] + 1 :]][words[places[-1]] in UPPER] = column
    centres = _centres(table) if pairs else {}
    for (before, after), pair in pairs.items():
        if len(pair) < 2 or not _ordered(table, low := pair[False], high := pair[True]):
            continue
        end = table.words[low][len(before)]
        if end in _SCENARIOS and not before + after:
            continue
        stem = before + after
        if stem not in centres:  # the 50 of `resnet50_min` is part of the name, and no level
            stem = _without_level(tuple(word for word in stem if word not in _INTERVAL_WORDS))
        if stem in centres and stem:
            if _ordered(table, low, centres[stem], high) and len(table.values) > 1:
                yield Finding([low, high], ENDS, "aside")
        elif not stem or end not in _SCENARIOS:
            near = {*range(max(min(low, high) - 5, 0), min(max(low, high) + 6, len(table.names)))} - {low, high}
            if any(_ordered(table, low, other, high) for other in near):
                yield Finding([low, high], ENDS, "doubt" if stem else "aside")


def _without_level(words: Words) -> Words:
    """Less a level at either end, such as 95, 97.5 or 0.9."""
    return tuple(re.sub(r"^[5-9]\d( |$)|(^| )([5-9]\d( \d+)?|0 [5-9]\d*)$", "", " ".join(words)).split())


def spreads(table: Columns) -> Iterator[Finding]:
    """Columns such as `forest_sd` beside `forest` or `forest_mean`."""
    marked = [column for column, words in enumerate(table.words) if len(words) > 1 and SPREADS.intersection(words)]
    centres, pairs = _centres(table) if marked else {}, {}
    for column in marked:
        stem = tuple(word for word in table.words[column] if word not in SPREADS and word != "dev")
        centre = centres.get(stem, centres.get(stem[:-1]) if "ci" in table.words[column] else None)
        if stem and centre is not None and centre != column:
            pairs[column] = centre
    # `knn_std` may be a variant of a model, on standardised data. Its numbers are then like the model's.
    small = all(table.low[column] >= 0 and 2 * table.high[column] < table.high[pairs[column]] for column in pairs)
    small = small and len(pairs) * len(table.values) >= LONG
    for column, centre in pairs.items():
        if {"mean", "avg", "average"}.intersection(table.words[centre]) and table.low[column] >= 0:
            yield Finding([column], "the spread of another column", "aside")
        elif small or {"std", "var", "se"}.isdisjoint(table.words[column]):
            yield Finding([column], "the spread of another column", "doubt")


def quantiles(table: Columns) -> Iterator[Finding]:
    """Columns such as `q10` and `q90` that never cross, or a lone `ets_upper` that stays above `ets`."""
    groups: dict[str, list[tuple[float, int]]] = defaultdict(list)
    centres = _centres(table)
    for column, (name, words) in enumerate(zip(table.names, table.words, strict=True)):
        if found := _QUANTILE.match(name.lower()[-80:]):
            level = float(found[2] or found[3])
            groups[found[1]].append((level * 100 if level < 1 else level, column))
        elif len(words) > 1 and words[-1] in _PLAIN_ENDS and words[:-1] in centres and len(table.values) > 5:
            pair = [centres[words[:-1]], column]
            if _ordered(table, *(pair if words[-1] in UPPER else pair[::-1])):
                yield Finding([column], "an end of an interval", "doubt")
    for group in map(sorted, groups.values()):
        straddles = group[0][0] < 50 and group[0][0] + group[-1][0] == 100
        if straddles and len(table.values) > 2 and _ordered(table, *(column for _, column in group)):
            yield Finding([column for level, column in group if level != 50], "quantiles of one forecast", "doubt")


def unnamed_bounds(table: Columns) -> Iterator[Finding]:
    """Two neighbours that lie on either side of a forecast on every row: evenly, or under names that extend its own."""
    width = len(table.names)
    for order in permutations(range(3)) if len(table.values) >= 6 else ():
        low, centre, high = (table.sample[:, shift : max(width - 2, 0) + shift] for shift in order)
        for start in np.flatnonzero(((low < centre) & (centre < high)).all(axis=0))[:_MOST_TRIED].tolist():
            columns = [start + shift for shift in order]
            below, middle, above = (table.words[column] for column in columns)
            extend = middle and below[:-1] == middle == above[:-1] and not below[-1].isdecimal()
            if (extend or (_MIXES.isdisjoint(middle) and _is_even(table.sample[:, columns]))) and _ordered(
                table, *columns
            ):
                yield Finding(columns[::2], f"{ENDS} around {table.names[columns[1]]!r:.60}", "doubt")
                return


def _is_even(values: np.ndarray) -> bool:
    """Whether the middle one of three columns lies halfway between the others, which do not follow from it."""
    (low, centre, high), step = values.T, last_digit(values)
    halfway = (abs(low + high - 2 * centre) <= 2.01 * step).all() and np.median(high - low) > 20 * step
    return bool(halfway) and not any(follows_one(a, b[:, None], 2 * step) for a, b in pairwise(values.T))

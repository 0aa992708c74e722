"""Columns of losses that are computed from the others: their mean, their least, their rank and so on."""

from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding, follows_one, last_digit
from expertenv.data.tables.words import FILLERS, METRICS, RANKS, STATISTICS

_EDGE = 5
"""Without a telling name, a summary is looked for among this many columns at either end."""
_KINDS = ["mean", "median", "sum", "minimum", "maximum", "range", *["standard deviation", "variance"] * 2]
SUMMARY_WORDS = RANKS.union(*STATISTICS.values())
_PLAIN_WORDS = SUMMARY_WORDS.union(FILLERS, *METRICS.values(), ["all", "row", "score", "models", "standard"])


def summaries(table: Columns, named_only: bool = False) -> Iterator[Finding]:
    """A name and the numbers together settle it. The numbers alone raise a doubt, if chance cannot explain them."""
    width = len(table.names)
    if width < 3 or len(table.values) < 2:
        return
    named = [column for column, words in enumerate(table.words) if SUMMARY_WORDS.intersection(words)]
    trials = [named, *([column] for column in named)] if 0 < len(named) <= 2 * _EDGE else []
    for count in range(1, min(_EDGE, width - 2) + 1):
        trials += [list(range(width - count, width)), list(range(count))]
    found: dict[int, Finding] = {}
    for trial in dict.fromkeys(map(tuple, trials)):
        if width - len(trial) < 2 or (named_only and not set(trial) & set(named)):
            continue
        others = np.delete(table.sample, trial, axis=1)
        for column, kind, chance in _matches(table, list(trial), others):
            what = f"the {kind} of the others"
            if STATISTICS[kind].intersection(table.words[column]):
                chance *= 1 if _PLAIN_WORDS.issuperset(table.words[column]) else 30  # such as `knn_std`
                if chance < 0.05 and (column not in found or chance < 0.005):
                    found[column] = Finding([column], what, "aside" if chance < 0.005 else "doubt")
            elif not named_only and column not in found and (others.shape[1] > 2 or kind == "mean"):
                usual = kind == "mean" and trial == (width - 1,) and width > 3 and len(others) > 2
                if chance < (1e-3 if usual else 1e-7):
                    found[column] = Finding([column], what, "doubt")
    yield from found.values()
    yield from _ranks(table, {*named, *(() if named_only else (0, width - 1))} - set(found), set(found))


def _statistics(rows: np.ndarray) -> np.ndarray:
    """Each of _KINDS for each row, leaving out what is missing."""
    ordered, count, each = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1), np.arange(len(rows))
    total = np.nansum(rows, axis=1)
    squares = np.nansum((rows - (total / count)[:, None]) ** 2, axis=1)
    least, most = ordered[:, 0], ordered[each, count - 1]
    median = (ordered[each, (count - 1) // 2] + ordered[each, count // 2]) / 2
    spreads = [(squares / (count - lost)) ** power for lost in (0, 1) for power in (0.5, 1)]
    return np.array([total / count, median, total, least, most, most - least, *spreads])


def _matches(table: Columns, columns: list[int], others: np.ndarray) -> Iterator[tuple[int, str, float]]:
    """The columns that equal a statistic of the rest up to rounding, with the chance that an expert would.

    `others` is the sample of the rest, which suggests the statistic and gives the chance.
    """
    sample, statistics = table.sample, _statistics(others)
    spread = statistics[_KINDS.index("range")]
    misses = np.fmax.reduce(abs(statistics[:, :, None] - sample[:, columns]), axis=1)
    for index, place in np.argwhere(misses < np.fmax.reduce(spread) / 2).tolist():
        own, kind, miss = sample[:, columns[place]], _KINDS[index], misses[index, place]
        step = last_digit(own)
        if miss > 0.501 * step:  # it may have been computed before the others were rounded
            step += last_digit(others) * (others.shape[1] ** 0.5 if kind == "sum" else 1)
            if miss > 0.501 * step or kind in ("minimum", "maximum"):
                continue
        distances = np.sort(abs(others - own[:, None]), axis=1)
        chances = step / (2 * distances[np.arange(len(own)), np.isfinite(distances).sum(axis=1) // 2])
        if kind == "mean" and miss < 1e-9 and step >= last_digit(others):
            chances /= others.shape[1]  # a mean seldom needs no rounding
        if (np.diff(np.sort(others, axis=1), axis=1) == 0).any(axis=1).mean() > 0.25:  # where ties are common
            chances = np.fmax(chances, (others == own[:, None]).mean(axis=1))
        if (others == own[:, None]).all(axis=0).any():
            continue  # a copy of one expert
        shifted = (np.ptp(others - own[:, None], axis=0) < 1e-9).any()
        if shifted or (len(own) > 3 and follows_one(own, others, last_digit(own) / 2)):
            continue
        rows = np.unique(own, return_index=True)[1]  # a value that comes again proves no more
        rows = rows[np.isfinite(own[rows] + statistics[index, rows])]
        if len(rows) > 1 and (chance := float(np.fmin(chances[rows], 1).prod())) < 0.05:
            everywhere = _statistics(np.delete(table.values, columns, axis=1).astype(np.float64))[index]
            if not (abs(everywhere - table.values[:, columns[place]]) > _slack(table, columns, place, kind)).any():
                yield columns[place], kind, chance


def _slack(table: Columns, columns: list[int], place: int, kind: str) -> float:
    """How far rounding can put a statistic off. It may have been computed before the others were rounded."""
    others = np.delete(table.sample, columns, axis=1)
    rounded = {"sum": others.shape[1], "minimum": 0, "maximum": 0, "range": 2}.get(kind, 1)
    return 0.501 * (last_digit(table.values[:, columns[place]]) + last_digit(others) * rounded)


def _ranks(table: Columns, columns: set[int], found: set[int]) -> Iterator[Finding]:
    for column in sorted(columns):
        if not 1 <= table.low[column] < table.high[column] <= max(table.values.shape):
            continue
        if not table.whole[column] and not RANKS.intersection(table.words[column]):
            continue
        words, own = table.words[column], table.values[:, column]
        named = bool(RANKS.intersection(words)) and SUMMARY_WORDS.issuperset(words)
        steps = np.diff(np.nansum(np.delete(table.values, [column, *found], axis=1), axis=1)[own.argsort()])
        places = table.whole[column] and table.low[column] == 1 and table.high[column] == len(table.values)
        sorts = places and len(np.unique(own)) == len(own) and ((steps >= 0).all() or (steps <= 0).all())
        if named or (sorts and len(own) > 3 and table.whole.sum() == 1):
            yield Finding([column], "a rank", "aside" if named and sorts else "doubt")

"""Columns that measure something else than the rest."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.words import METRICS

_KIND_OF = {word: kind for kind, words in METRICS.items() for word in words}
_NUMBERED = (("r", "2"), ("f", "1"))
_FAR = 100


def named_metrics(table: Columns) -> Iterator[Finding]:
    """Names such as `svm_error` and `svm_seconds`, and settings such as `learning_rate`."""
    by_metric, by_stem, numbered = defaultdict(list), defaultdict(set), {}
    for column, words in enumerate(table.words):
        if words[-2:] in _NUMBERED and table.high[column] <= 1:
            numbered[column] = words
        # "time" starts the names of models too.
        ends = [end for end in (-1, 0) if words and _KIND_OF.get(words[end], "") not in ("", "cost" * (end == 0))]
        if ends:
            by_metric[words[ends[0]]].append(column)
            by_stem[words[:-1] if ends[0] else words[1:]].add(words[ends[0]])
    for column, words in numbered.items():
        if words[:-2] in by_stem:  # alone, `f1` and `r2` may name experts
            by_metric["".join(words[-2:])].append(column)
            by_stem[words[:-2]].add("".join(words[-2:]))
    kinds = {_KIND_OF.get(word, "merit") for word in by_metric}
    mixed = [stem for stem, metrics in by_stem.items() if len(metrics) > 1]
    # One model may be trained for two losses, as in `xgb_mae` and `xgb_mse`. If all are, those are measures.
    if len(kinds) > 1 or (mixed and (len(mixed) > 1 or mixed == [()])):
        main = min(by_metric, key=lambda word: (_KIND_OF.get(word) == "cost", by_metric[word][0]))
        rest = sorted(column for word, columns in by_metric.items() if word != main for column in columns)
        yield Finding(rest, f"another measure than {table.names[by_metric[main][0]]!r:.60}", "doubt")
    elif kinds == {"cost"}:
        costs = [column for columns in by_metric.values() for column in columns]
        rest = np.delete(table.high, costs).tolist()
        if rest and (table.high[costs].max() > 3 * max(rest) or any(stem in table.words for stem in by_stem)):
            yield Finding(costs, "a cost, such as a running time", "doubt")
    for column, words in enumerate(table.words):
        setting = words[-2:] == ("learning", "rate") or (words == ("lr",) and () in by_stem)
        if setting or (words[:1] in (("param",), ("params",)) and len(words) > 1 and words[1].isalpha()):
            yield Finding([column], "a setting", "doubt")


def other_scales(table: Columns, clipped: bool) -> Iterator[Finding]:
    """Columns too far in size from the rest for even a very bad expert. `clipped`: large losses do no harm."""
    largest = np.fmax(abs(table.low), abs(table.high))
    if table.outcomes is not None:
        sizes = abs(table.outcomes[np.isfinite(table.outcomes)])
        if len(sizes) < 2 or not sizes.any():
            return
        least = np.where(table.low * table.high > 0, np.fmin(abs(table.low), abs(table.high)), 0)
        far = (least > _FAR * sizes.max()) | ((largest > 0) & (_FAR * largest < sizes.min()))
        if far.any() and not far.all():
            what = f"something else than forecasts of outcomes near {np.median(sizes):.3g}"
            yield Finding(np.flatnonzero(far).tolist(), what, "doubt")
        return
    if not len(sizes := np.sort(largest[largest > 0])) or sizes[-1] <= 1:
        return
    usual, shares = sizes[(len(sizes) - 1) // 2], (table.low >= 0) & (table.high <= 1) & ~table.whole
    counts = table.whole & (table.low >= 1) & (table.high > 1) & (shares.sum() >= max(2, (~table.whole).sum()))
    far = counts & (len(table.values) > 2)
    for column in np.flatnonzero(largest > max(_FAR * usual, 1)).tolist():
        if (not clipped or table.whole[column]) and (largest <= usual).sum() > 1:
            far[column] |= np.median(abs(table.known(column))) > _FAR * usual
    if far.any():
        what = f"another measure than the rest, which stay near or below {largest[~far & (largest > 0)].max():.3g}"
        yield Finding(np.flatnonzero(far).tolist(), what, "doubt")
    else:
        yield from _groups_apart(table, shares)


def _groups_apart(table: Columns, shares: np.ndarray) -> Iterator[Finding]:
    """The same models under two endings, of which one holds errors or shares and the other far other numbers."""
    for end in (-1, 0):
        groups: dict[str, dict[tuple[str, ...], int]] = defaultdict(dict)
        for column, words in enumerate(table.words):
            if len(words) > 1 and words[end].isalpha():
                groups[words[end]][words[:-1] if end else words[1:]] = column
        sets = {word: [*group.values()] for word, group in groups.items() if len(group) > 1}
        named = [word for word in sets if _KIND_OF.get(word, "cost") != "cost"]
        if (main := next(iter(named or [word for word in sets if shares[sets[word]].all()]), None)) is None:
            continue
        for word, columns in sets.items():
            far = table.high[columns].max() > max(1, (3 if named else 20) * table.high[sets[main]].max())
            if far and groups[word].keys() == groups[main].keys():
                yield Finding(columns, f"another measure than {table.names[sets[main][0]]!r:.60}", "doubt")
                return

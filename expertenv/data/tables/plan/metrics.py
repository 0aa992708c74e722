"""Rules for columns that measure something other than the rest, such as running times beside errors.

`named_metrics` goes by the columns' names, and `other_scales` by the size of their numbers. Both only raise doubts.
The stem of a name is what remains without the word for the metric: `svm_error` has the stem `svm`.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from expertenv.data.tables.plan.finding import Columns, Finding
from expertenv.data.tables.words import WORDS_BY_METRIC_KIND

Words = tuple[str, ...]

_KIND_OF_METRIC = {word: kind for kind, words in WORDS_BY_METRIC_KIND.items() for word in words}
"""Maps a word such as `mae`, `accuracy` or `seconds` to "error", "merit" or "cost"."""
_NUMBERED_METRICS = (("r", "2"), ("f", "1"))
"""`r2` and `f1`, as `words_of` splits them."""
_FAR_RATIO = 100
"""Numbers that differ by more than this factor are on different scales."""


def named_metrics(table: Columns) -> Iterator[Finding]:
    """Find names of different metrics, such as `svm_error` and `svm_seconds`, and settings such as `learning_rate`."""
    columns_by_metric, metrics_by_stem = _group_by_metric(table)
    kinds = {_KIND_OF_METRIC.get(metric, "merit") for metric in columns_by_metric}  # `r2` and `f1` are merits.

    # One model may be trained for two losses, as in `xgb_mae` and `xgb_mse`. The words name measures only if several
    # models have more than one, or if the names are just `mae` and `mse`.
    mixed_stems = [stem for stem, metrics in metrics_by_stem.items() if len(metrics) > 1]
    if len(kinds) > 1 or len(mixed_stems) > 1 or mixed_stems == [()]:
        yield _all_but_main_metric(table, columns_by_metric)
    elif kinds == {"cost"}:
        costs = [column for columns in columns_by_metric.values() for column in columns]
        other_maxima = np.delete(table.high, costs).tolist()
        if other_maxima:
            are_much_larger = table.high[costs].max() > 3 * max(other_maxima)
            # `svm_seconds` beside `svm` is a cost whatever its size.
            if are_much_larger or any(stem in table.words for stem in metrics_by_stem):
                yield Finding(costs, "a cost, such as a running time", "doubt")

    has_bare_metric = () in metrics_by_stem
    for column, words in enumerate(table.words):
        if _names_a_setting(words, has_bare_metric):
            yield Finding([column], "a setting", "doubt")


def _group_by_metric(table: Columns) -> tuple[dict[str, list[int]], dict[Words, set[str]]]:
    """Return the columns of each metric that the names mention, and the metrics that each stem comes with."""
    columns_by_metric: dict[str, list[int]] = defaultdict(list)
    metrics_by_stem: dict[Words, set[str]] = defaultdict(set)
    for column, words in enumerate(table.words):
        if not words:
            continue
        if words[-1] in _KIND_OF_METRIC:
            metric = words[-1]
            stem = words[:-1]
        elif _is_error_or_merit(words[0]):  # A cost does not count here, since `time` also starts names of models.
            metric = words[0]
            stem = words[1:]
        else:
            continue
        columns_by_metric[metric].append(column)
        metrics_by_stem[stem].add(metric)

    # `f1` and `r2` may name experts, so they only count if their stem comes with another metric.
    for column, words in enumerate(table.words):
        if words[-2:] in _NUMBERED_METRICS and table.high[column] <= 1 and words[:-2] in metrics_by_stem:
            metric = "".join(words[-2:])
            columns_by_metric[metric].append(column)
            metrics_by_stem[words[:-2]].add(metric)
    return columns_by_metric, metrics_by_stem


def _is_error_or_merit(word: str) -> bool:
    return word in _KIND_OF_METRIC and _KIND_OF_METRIC[word] != "cost"


def _all_but_main_metric(table: Columns, columns_by_metric: dict[str, list[int]]) -> Finding:
    """Doubt the columns of every metric but the main one, which is the leftmost that is not a cost."""

    def precedence(metric: str) -> tuple[bool, int]:
        is_cost = _KIND_OF_METRIC.get(metric) == "cost"
        return is_cost, columns_by_metric[metric][0]

    main_metric = min(columns_by_metric, key=precedence)
    others: list[int] = []
    for metric, columns in columns_by_metric.items():
        if metric != main_metric:
            others.extend(columns)
    main_name = table.names[columns_by_metric[main_metric][0]]
    return Finding(sorted(others), f"another measure than {main_name!r:.60}", "doubt")


def _names_a_setting(words: Words, has_bare_metric: bool) -> bool:
    """Return whether a name is that of a hyperparameter, such as `learning_rate` or `param_depth`.

    `has_bare_metric` says that some column is named just `loss` or the like, as in the log of a training run. In any
    other table, `lr` may be a linear regression.
    """
    if words[-2:] == ("learning", "rate"):
        return True
    if words == ("lr",):
        return has_bare_metric
    return len(words) > 1 and words[0] in ("param", "params") and words[1].isalpha()


def other_scales(table: Columns, clipped: bool) -> Iterator[Finding]:
    """Find columns too far in size from the rest for even a very bad expert, such as 5000 beside losses near 0.3.

    `clipped` says that large losses will be clipped. They then do no harm, and are doubted only if they are whole.
    """
    if table.outcomes is None:
        yield from _losses_on_other_scales(table, clipped)
    else:
        yield from _forecasts_on_other_scales(table, table.outcomes)


def _forecasts_on_other_scales(table: Columns, outcomes: np.ndarray) -> Iterator[Finding]:
    """Find columns whose values are all far larger, or all far smaller, than every outcome."""
    outcome_sizes = abs(outcomes[np.isfinite(outcomes)])
    if len(outcome_sizes) < 2 or not outcome_sizes.any():
        return
    largest = np.fmax(abs(table.low), abs(table.high))
    keeps_its_sign = table.low * table.high > 0
    smallest = np.where(keeps_its_sign, np.fmin(abs(table.low), abs(table.high)), 0)

    far_larger = smallest > _FAR_RATIO * outcome_sizes.max()
    far_smaller = (largest > 0) & (_FAR_RATIO * largest < outcome_sizes.min())
    far = far_larger | far_smaller
    if far.any() and not far.all():
        what = f"something else than forecasts of outcomes near {np.median(outcome_sizes):.3g}"
        yield Finding(np.flatnonzero(far).tolist(), what, "doubt")


def _losses_on_other_scales(table: Columns, clipped: bool) -> Iterator[Finding]:
    """Find counts among columns of shares, and columns whose median is far above the size of a typical column."""
    largest = np.fmax(abs(table.low), abs(table.high))
    sorted_sizes = np.sort(largest[largest > 0])
    if len(sorted_sizes) == 0 or sorted_sizes[-1] <= 1:
        return
    typical_size = sorted_sizes[(len(sorted_sizes) - 1) // 2]

    # A column of shares holds fractions in [0, 1]. Counts stand out if all fractional columns, two or more, are shares.
    shares = (table.low >= 0) & (table.high <= 1) & ~table.whole
    far = np.zeros(len(largest), bool)
    if shares.sum() >= max(2, (~table.whole).sum()) and len(table.values) > 2:
        far = table.whole & (table.low >= 1) & (table.high > 1)

    several_are_typical = (largest <= typical_size).sum() > 1
    far_size = _FAR_RATIO * typical_size
    for column in np.flatnonzero(largest > max(far_size, 1)).tolist():
        could_matter = not clipped or table.whole[column]
        if could_matter and several_are_typical and np.median(abs(table.known(column))) > far_size:
            far[column] = True

    if far.any():
        largest_of_rest = largest[~far & (largest > 0)].max()
        what = f"another measure than the rest, which stay near or below {largest_of_rest:.3g}"
        yield Finding(np.flatnonzero(far).tolist(), what, "doubt")
    else:
        yield from _groups_on_other_scales(table, shares)


def _groups_on_other_scales(table: Columns, shares: np.ndarray) -> Iterator[Finding]:
    """Find the same models under two suffixes or prefixes, of which one holds far larger numbers than the other.

    An example is `svm_size` and `knn_size` beside `svm_error` and `knn_error`. The main group is named after a metric,
    or else consists of `shares`, the columns of fractions in [0, 1]. Only the first group that is found is reported.
    """
    for by_suffix in (True, False):
        groups = _group_by_affix(table, by_suffix)
        columns_of = {affix: list(group.values()) for affix, group in groups.items() if len(group) > 1}

        main_affixes = [affix for affix in columns_of if _is_error_or_merit(affix)]
        min_ratio = 3
        if not main_affixes:
            main_affixes = [affix for affix, columns in columns_of.items() if shares[columns].all()]
            min_ratio = 20  # With no metric's name as evidence, the sizes must differ more.
        if not main_affixes:
            continue
        main_affix = main_affixes[0]
        main_columns = columns_of[main_affix]
        far_size = max(1, min_ratio * table.high[main_columns].max())

        for affix, columns in columns_of.items():
            if table.high[columns].max() > far_size and groups[affix].keys() == groups[main_affix].keys():
                yield Finding(columns, f"another measure than {table.names[main_columns[0]]!r:.60}", "doubt")
                return


def _group_by_affix(table: Columns, by_suffix: bool) -> dict[str, dict[Words, int]]:
    """Group the columns by the last word of their names, or else the first. A group maps each stem to its column."""
    groups: dict[str, dict[Words, int]] = defaultdict(dict)
    for column, words in enumerate(table.words):
        if len(words) < 2:
            continue
        if by_suffix:
            affix = words[-1]
            stem = words[:-1]
        else:
            affix = words[0]
            stem = words[1:]
        if affix.isalpha():
            groups[affix][stem] = column
    return groups

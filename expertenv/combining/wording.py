"""A backtest in words and table cells, for a terminal, a notebook and the report."""

import math
from collections.abc import Iterator

import numpy as np

from expertenv.combining.backtest import Backtest
from expertenv.combining.coverage import coverage_of
from expertenv.combining.weight_log import MAX_WEIGHTS
from expertenv.core import Floats, format_count, format_measurement, format_table, printable
from expertenv.data.tables.table_plan import notes_of
from expertenv.results.page import captioned_table

SHOWN = 5


def as_text(backtest: Backtest) -> str:
    lines = [_headline(backtest), *format_table(_errors(backtest)), *notes(backtest)]
    if coming := _coming(backtest, SHOWN):
        lines += ["", coming[0], *format_table(coming[1])]
    return "\n".join(map(printable, lines))


def as_html(backtest: Backtest, most_coming: int = SHOWN) -> str:
    summary = captioned_table(_headline(backtest), _errors(backtest), notes(backtest))
    coming = _coming(backtest, most_coming)
    return f"{summary}\n{captioned_table(*coming, notes=())}" if coming else summary


def _headline(backtest: Backtest) -> str:
    options, parts = backtest.options, [format_count(len(backtest.mixed), "row")]
    if len(backtest.series) > 1:
        parts.append(f"{len(backtest.series):,} series")
    if options.batch > 1:
        parts.append(f"outcomes in batches of {options.batch:,}")
    if options.delay:
        parts.append(f"outcomes {format_count(options.delay, 'row')} late")
    if backtest.log.bounded:
        parts.append(f"seed {options.seed}")
    parts.append(format_count(backtest.peak_words, "word"))
    forecasters = format_count(backtest.table.n_forecasters, "forecaster")
    return f"{options.agent} over {forecasters}, {options.scoring}: {', '.join(parts)}"


def _errors(backtest: Backtest) -> list[list[str]]:
    errors = backtest.errors() if backtest.options.comparators else backtest.errors().iloc[:1]
    rows = [
        [name, *("" if math.isnan(x) else format_measurement(x, 5) for x in row)] for name, row in errors.iterrows()
    ]
    return [["forecast", "MAE", "RMSE", f"mean {backtest.options.scoring.loss} loss"], *rows]


def without_forecast(mixed: Floats, bounded: bool) -> str | None:
    if not (count := int(np.isnan(mixed).sum())):
        return None
    who = "no forecaster of the pool" if bounded else "no forecaster"
    return f"{format_count(count, 'row')} of {len(mixed):,} got no forecast, because {who} was present."


def _arrival(backtest: Backtest) -> str | None:
    """A sentence on when outcomes arrived. It is None if only columns say so, since `table.timing` names those."""
    options = backtest.options
    ways = []
    if options.batch > 1:
        ways.append(f"in batches of {options.batch:,} rows")
    if options.delay:
        ways.append(f"{format_count(options.delay, 'row')} late")
    if ways:
        return f"Outcomes arrived {' and '.join(ways)}, and no row learned from one that had not arrived."
    if any(run.has_timing for run in backtest.table.runs):
        return None
    return "No timing was given, so each row learned from all earlier outcomes."


def notes(backtest: Backtest) -> Iterator[str]:
    scored = sum(len(backtest.hindsight(series).outcomes) for series in range(len(backtest.table.runs)))
    yield f"Errors are over the {format_count(scored, 'row')} with an outcome and a forecast."
    yield from filter(None, [backtest.table.timing, _arrival(backtest)])
    yield from filter(None, [without_forecast(backtest.mixed, backtest.log.bounded)])
    yield from filter(None, [backtest.gross])
    coverage = coverage_of(backtest)
    if coverage is not None:
        yield coverage.message()
    yield from notes_of(backtest.table.plan)
    if backtest.options.scoring.loss == "log" and np.isinf(backtest.errors().to_numpy()).any():
        yield "The log loss is infinite where a forecast of 0 or 1 was wrong. Clip forecasts, as to 0.01 and 0.99."
    yield from _about_the_bests(backtest)
    if backtest.log.step > 1:
        yield f"Weights are kept for one row in {backtest.log.step:,}, to stay within {MAX_WEIGHTS:,} numbers."
    if backtest.ahead is not None:
        yield f"The forecast of the step after the last is {format_measurement(backtest.ahead, 6)}."


def _about_the_bests(backtest: Backtest) -> Iterator[str]:
    found, n = [backtest.hindsight(series) for series in range(len(backtest.table.runs))], backtest.table.n_forecasters
    several = len(found) > 1
    if not several and found[0].best is not None:
        yield f"The best single forecaster is {backtest.best_single(0)!r:.100}, chosen in hindsight."
        mix = backtest.best_fixed_mix(0).sort_values(ascending=False)
        if len(mix := mix[mix >= 0.0005]):
            shown = ", ".join(f"{weight:.3f} of {name!r:.60}" for name, weight in mix.head(SHOWN).items())
            yield f"The best fixed mix, also in hindsight, has {shown}{' and more' if len(mix) > SHOWN else ''}."
    elif any(back.best is not None for back in found):
        yield "Each series has its own best single forecaster and best fixed mix, chosen in hindsight."
    if counts := [back.candidates for back in found if 0 < back.candidates < n]:
        some = "forecasters" if several else f"{counts[0]:,} of {n:,} forecasters"
        yield f"The bests are among the {some} that are present on every scored row."
    for reason in dict.fromkeys(back.lacking for back in found if back.lacking):
        count = sum(back.lacking == reason for back in found)
        yield f"In {count:,} of {len(found):,} series: {reason}" if several else reason


def _coming(backtest: Backtest, most: int) -> tuple[str, list[list[str]]] | None:
    """A title and a table of the forecasts after the last outcome of their series, if there are any."""
    known, labels = ~np.isnan(backtest.table.outcomes), backtest.table.labels
    after_last = [run.rows[np.flatnonzero(known[run.rows]).max(initial=-1) + 1 :] for run in backtest.table.runs]
    if not len(pending := np.concatenate(after_last)):
        return None
    rows, some = pending[:most], f" (the first {most} of {len(pending):,})" if len(pending) > most else ""
    cells = labels.iloc[rows].astype(str).to_numpy().tolist() if labels.shape[1] else [[str(r + 1)] for r in rows]
    values = ["" if math.isnan(value) else format_measurement(value, 6) for value in backtest.mixed[rows]]
    header = [*(map(str, labels.columns) if labels.shape[1] else ["row"]), "forecast"]
    lines = [[*map(str, own), value] for own, value in zip(cells, values, strict=True)]
    return f"Forecasts with no outcome yet{some}:", [header, *lines]

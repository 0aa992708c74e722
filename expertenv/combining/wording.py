"""The summary of a backtest, as text for a terminal, and as HTML for a notebook and the report.

A summary has a headline, a table of errors, notes, and a table of the forecasts that have no outcome yet.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from expertenv.combining.backtest import Backtest
from expertenv.combining.coverage import coverage_of
from expertenv.combining.weight_log import MAX_WEIGHTS
from expertenv.core import Floats, Ids, format_count, format_measurement, format_table, printable
from expertenv.data.tables.table_plan import notes_of
from expertenv.results.page import captioned_table

_MAX_PENDING_SHOWN = 5
"""How many forecasts with no outcome yet a summary lists by default."""
_MAX_WEIGHTS_SHOWN = 5
"""How many forecasters the note on the best fixed mix names."""
_MIN_WEIGHT_SHOWN = 0.0005
"""A smaller weight would be printed as 0.000."""
_ERROR_DIGITS = 5
_FORECAST_DIGITS = 6


def summary_text(backtest: Backtest) -> str:
    lines = [_headline(backtest), *format_table(_error_table(backtest)), *summary_notes(backtest)]
    pending = _pending_table(backtest, _MAX_PENDING_SHOWN)
    if pending is not None:
        title, cells = pending
        lines += ["", title, *format_table(cells)]
    return "\n".join(printable(line) for line in lines)


def summary_html(backtest: Backtest, max_pending: int = _MAX_PENDING_SHOWN) -> str:
    """Return the summary as HTML. It lists up to `max_pending` forecasts that have no outcome yet."""
    summary = captioned_table(_headline(backtest), _error_table(backtest), summary_notes(backtest))
    pending = _pending_table(backtest, max_pending)
    if pending is None:
        return summary
    title, cells = pending
    return f"{summary}\n{captioned_table(title, cells, notes=())}"


def format_cell(value: float, digits: int = _ERROR_DIGITS) -> str:
    """Format a number for a table. NaN gives an empty cell."""
    if math.isnan(value):
        return ""
    return format_measurement(value, digits)


def _headline(backtest: Backtest) -> str:
    """Return a line such as "mlpol over 3 forecasters, squared loss: 4 rows, 7 words"."""
    options = backtest.options
    details = [format_count(len(backtest.mixed), "row")]
    if len(backtest.series) > 1:
        details.append(f"{len(backtest.series):,} series")
    if options.batch > 1:
        details.append(f"outcomes in batches of {options.batch:,}")
    if options.delay > 0:
        details.append(f"outcomes {format_count(options.delay, 'row')} late")
    if backtest.log.bounded:
        details.append(f"seed {options.seed}")
    details.append(format_count(backtest.peak_words, "word"))
    forecasters = format_count(backtest.table.n_forecasters, "forecaster")
    return f"{options.agent} over {forecasters}, {options.scoring}: {', '.join(details)}"


def _error_table(backtest: Backtest) -> list[list[str]]:
    """Return the cells of the table of errors, with the header first."""
    errors = backtest.errors()
    if not backtest.options.comparators:
        errors = errors.loc[["combined"]]
    lines = [["forecast", "MAE", "RMSE", f"mean {backtest.options.scoring.loss} loss"]]
    for name, values in errors.iterrows():
        cells = [format_cell(value) for value in values]
        lines.append([name, *cells])
    return lines


def no_forecast_message(mixed: Floats, bounded: bool) -> str | None:
    """Return the text of the `NoForecastWarning`, which is also a note, or None if every row got a forecast."""
    count = int(np.isnan(mixed).sum())
    if count == 0:
        return None
    nobody = "no forecaster of the pool" if bounded else "no forecaster"
    return f"{format_count(count, 'row')} of {len(mixed):,} got no forecast, because {nobody} was present."


def summary_notes(backtest: Backtest) -> Iterator[str]:
    """Yield the sentences that are printed under the table of errors."""
    n_scored = sum(len(hindsight.outcomes) for hindsight in backtest.all_hindsights())
    yield f"Errors are over the {format_count(n_scored, 'row')} with an outcome and a forecast."

    optional_notes = [
        backtest.table.timing,
        _arrival_note(backtest),
        no_forecast_message(backtest.mixed, backtest.log.bounded),
        backtest.gross,
    ]
    for note in optional_notes:
        if note:
            yield note

    coverage = coverage_of(backtest)
    if coverage is not None:
        yield coverage.message()
    yield from notes_of(backtest.table.plan)
    if backtest.options.scoring.loss == "log" and np.isinf(backtest.errors().to_numpy()).any():
        yield "The log loss is infinite where a forecast of 0 or 1 was wrong. Clip forecasts, as to 0.01 and 0.99."
    yield from _comparator_notes(backtest)
    if backtest.log.step > 1:
        yield f"Weights are kept for one row in {backtest.log.step:,}, to stay within {MAX_WEIGHTS:,} numbers."
    if backtest.ahead is not None:
        yield f"The forecast of the step after the last is {format_measurement(backtest.ahead, _FORECAST_DIGITS)}."


def _arrival_note(backtest: Backtest) -> str | None:
    """Say when outcomes arrived. Returns None if only columns gave the timing, since `table.timing` describes those."""
    options = backtest.options
    ways = []
    if options.batch > 1:
        ways.append(f"in batches of {options.batch:,} rows")
    if options.delay > 0:
        ways.append(f"{format_count(options.delay, 'row')} late")
    if ways:
        return f"Outcomes arrived {' and '.join(ways)}, and no row learned from one that had not arrived."
    if any(run.has_timing for run in backtest.table.runs):
        return None
    return "No timing was given, so each row learned from all earlier outcomes."


def _comparator_notes(backtest: Backtest) -> Iterator[str]:
    """Yield notes on what the bests are, which forecasters they were chosen among, and why any is missing."""
    hindsights = backtest.all_hindsights()
    has_several_series = len(hindsights) > 1

    if any(hindsight.best is not None for hindsight in hindsights):
        if has_several_series:
            yield "Each series has its own best single forecaster and best fixed mix, chosen in hindsight."
        else:
            yield from _name_the_bests(backtest)

    n_forecasters = backtest.table.n_forecasters
    if any(0 < hindsight.candidates < n_forecasters for hindsight in hindsights):
        candidates = "forecasters"
        if not has_several_series:
            candidates = f"{hindsights[0].candidates:,} of {n_forecasters:,} forecasters"
        yield f"The bests are among the {candidates} that are present on every scored row."

    reasons = Counter(hindsight.lacking for hindsight in hindsights if hindsight.lacking is not None)
    for reason, count in reasons.items():
        if has_several_series:
            yield f"In {count:,} of {len(hindsights):,} series: {reason}"
        else:
            yield reason


def _name_the_bests(backtest: Backtest) -> Iterator[str]:
    """Yield notes that name the best single forecaster and the best fixed mix, for a table with one series."""
    yield f"The best single forecaster is {backtest.best_single(0)!r:.100}, chosen in hindsight."
    weights = backtest.best_fixed_mix(0).sort_values(ascending=False)
    weights = weights[weights >= _MIN_WEIGHT_SHOWN]
    if len(weights) == 0:
        return
    shown = ", ".join(f"{weight:.3f} of {name!r:.60}" for name, weight in weights.head(_MAX_WEIGHTS_SHOWN).items())
    if len(weights) > _MAX_WEIGHTS_SHOWN:
        shown += " and more"
    yield f"The best fixed mix, also in hindsight, has {shown}."


def _pending_rows(backtest: Backtest) -> Ids:
    """Return the rows that come after the last outcome of their series."""
    has_outcome = ~np.isnan(backtest.table.outcomes)
    pending = []
    for run in backtest.table.runs:
        last_with_outcome = np.flatnonzero(has_outcome[run.rows]).max(initial=-1)
        pending.append(run.rows[last_with_outcome + 1 :])
    return np.concatenate(pending)


def _pending_table(backtest: Backtest, max_rows: int) -> tuple[str, list[list[str]]] | None:
    """Return the title and the cells of the table of forecasts with no outcome yet, or None if there are none."""
    pending = _pending_rows(backtest)
    if len(pending) == 0:
        return None
    title = "Forecasts with no outcome yet"
    if len(pending) > max_rows:
        title += f" (the first {max_rows} of {len(pending):,})"
    rows = pending[:max_rows]

    labels = backtest.table.labels
    if len(labels.columns) > 0:
        label_names = [str(name) for name in labels.columns]
        row_labels = labels.iloc[rows].astype(str).to_numpy().tolist()
    else:
        label_names = ["row"]
        row_labels = [[str(row + 1)] for row in rows]

    lines = [[*label_names, "forecast"]]
    for cells, forecast in zip(row_labels, backtest.mixed[rows], strict=True):
        # `astype(str)` may leave a missing label as NaN, so each cell is converted again.
        lines.append([*map(str, cells), format_cell(forecast, _FORECAST_DIGITS)])
    return f"{title}:", lines

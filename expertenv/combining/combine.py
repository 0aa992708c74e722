"""Combining a whole table of forecasts."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.combining.backtest import CombineOptions
from expertenv.combining.block_mixer import BlockMixer
from expertenv.combining.combination import Combination
from expertenv.combining.coverage import warn_if_far_from_quantile
from expertenv.combining.hindsight import SCATTERED_ROWS
from expertenv.combining.mixer import GrossError, scoring_of
from expertenv.combining.weight_log import WeightLog
from expertenv.combining.wording import without_forecast
from expertenv.core import Floats, GrossErrorWarning, Ids, InputError, NoForecastWarning, flag, printable, whole_number
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.core.errors import keeping_interrupts
from expertenv.registry.rules import RuleLike, make_rule
from expertenv.user_code import independent_copy

if TYPE_CHECKING:
    from expertenv.combining.forecast_table import ForecastTable
    from expertenv.data.tables.schedule import SeriesRows


def combine(
    data: Any,
    target: str | int | os.PathLike[str] | None = None,
    agent: RuleLike = "mlpol",
    loss: str = "squared",
    batch: int = 1,
    delay: int = 0,
    memory: int | None = None,
    seed: int = 0,
    *,
    quantile: float | None = None,
    series: str | int | Sequence[str | int] | None = None,
    cutoff: str | int | None = None,
    issued: str | int | None = None,
    lead: str | int | None = None,
    comparators: bool = True,
    **options: Any,
) -> Combination:
    """Combine many forecasts into one for each row, by weights that are learned from the outcomes so far.

    Each forecast is one that could have been made at the time: it depends on no outcome that had not arrived. Rows are
    combined in the order of their dates, or else of the file, and are returned in the file's order. An empty cell is an
    absent forecaster. A row with no outcome, such as tomorrow's, gets its forecast and teaches nothing. A row on which
    nobody forecasts gets NaN, with a `NoForecastWarning`. It returns a `Combination`.

    Parameters
    ----------
    data
        A file or a DataFrame with a column for each forecaster, or in another layout of `read_losses`; a `Forecasts`;
        or a `LaggedForecasters`. The loss and the scale of those two sources play no part.
    target
        For a file or a DataFrame, the outcomes: a column, or a second file.
    agent
        The rule: "mlpol", "boa", "mean", "median", "blend", a spec such as "mlpol:clip=10", or a `CombiningRule` or
        its class.
    loss
        What the rule tries to keep small: "squared", "absolute", "percentage", "pinball" or "log", as in `Forecasts`.
    batch
        How many rows' outcomes arrive together, such as 24 for hourly forecasts that are made once a day.
    delay
        How many further rows are forecast before a batch of outcomes arrives.
    memory
        The most words that the rule may hold. `blend` sizes its pool by it, and evaluates only that pool.
    seed
        The seed of a bounded rule's choices.
    quantile
        The quantile that is forecast, strictly between 0 and 1. The pinball loss needs it, and no other takes it.
    series
        The column, or columns, that tell several series apart. Each is a table of its own. In the layout of
        statsforecast it is `unique_id` by default.
    cutoff, issued, lead
        A column that says which outcomes a row may learn from: those up to and including its `cutoff`; those before the
        time at which it was `issued`; or those at least `lead` steps older. Names such as `cutoff`, `forecast_date` and
        `horizon` fill them in. If none is in use, another column whose name speaks of timing is refused.
    comparators
        Whether the summary has the best single forecaster, the mean and the best fixed mix. They take evaluating every
        forecaster, which is put off until they are first asked for.
    **options
        Those of `read_losses` that say how to read the table, such as `where`, `columns`, `ignore`, `day`, `repeats`
        and `target_column`. `missing` is refused, since nothing is filled in. `order` is "time", "file" or "reversed".

    Raises
    ------
    InputError
        If the data cannot be read; a value is infinite, over 10^60 in size or does not suit the loss; the order or the
        timing of the rows is in doubt; the rule does not fit `memory`; or a parameter is not as described.

    Warns
    -----
    TableWarning
        If a column of times or whole numbers is not explained, and could limit what a row learns. State the timing, or
        `ignore` the column if it is no timing.
    GrossErrorWarning
        Once, if a row has a gain of over 1,000 times the usual, and the rule could `clip` it but does not.
    QuantileWarning
        Under the pinball loss, if the share of outcomes below the combined forecast is far from `quantile`.

    Examples
    --------
    >>> import pandas as pd
    >>> import expertenv
    >>> table = pd.DataFrame({"ets": [9, 18, 29, 39], "arima": [14, 23, None, 44], "y": [10, 20, 30, None]})
    >>> mix = expertenv.combine(table, target="y")
    >>> mix.forecast.round(2).tolist()
    [11.5, 18.0, 29.0, 41.35]
    >>> mix.weights.iloc[-1].round(2).to_dict()
    {'ets': 0.53, 'arima': 0.47}
    """
    from expertenv.combining.forecast_table import table_of  # pandas is slow to import

    rule, scoring = make_rule(agent), scoring_of(loss, quantile)
    for name in options.keys() & {"clip", "half_life"}:
        raise InputError(f"{name} is an option of the rule. Give it in the spec: agent='mlpol:{name}={options[name]}'.")
    label = agent if isinstance(agent, str) else type(rule).__name__
    memory = None if memory is None else whole_number("memory", memory)
    chosen = CombineOptions(
        label, scoring, whole_number("batch", batch), whole_number("delay", delay, least=0), memory,
        whole_number("seed", seed, 0, 2**128), flag("comparators", comparators), independent_copy(rule),
    )  # fmt: skip
    options |= {"series": series, "cutoff": cutoff, "issued": issued, "lead": lead}
    table = table_of(data, target, options, scoring, chosen.batch, chosen.delay)
    mixed, log, peak_words, ahead = np.empty(len(table.outcomes)), None, 0, None
    endings, gross = [], []
    for run in table.runs:
        mixer = BlockMixer(rule, scoring, table.n_forecasters, memory, chosen.seed)
        bounded, scattered = mixer.pool is not None, table.present is not None
        width = mixer.width if bounded or not scattered else 1
        log = log or WeightLog(len(mixed), table.n_forecasters, width, bounded, sparse=bounded or scattered)
        forecast = _forecast_among_present if scattered and mixer.skips_absent else _forecast
        with keeping_interrupts():
            mixed[run.rows] = forecast(mixer, table, run, _arrivals(run, chosen), log)
        endings.append(independent_copy(mixer.ending()) if table.steps_ahead else mixer.ending())
        gross += [_about(mixer.gross, table, run)] if mixer.gross else []
        if table.steps_ahead:
            row = table.forecasts(np.array([len(mixed)]), mixer.query())
            ahead = float(mixer.advance(row, np.empty(0), np.zeros(2, np.int64))[0][0])
        peak_words = max(peak_words, mixer.peak_words)
    assert log is not None
    if message := without_forecast(mixed, log.bounded):
        warnings.warn(message, NoForecastWarning, stacklevel=2)
    others = f" {len(gross) - 1:,} more of the series had such a row." if len(gross) > 1 else ""
    if message := gross[0] + others if gross else None:
        warnings.warn(message, GrossErrorWarning, stacklevel=2)
    combination = Combination(table, chosen, mixed, log, peak_words, ahead, endings=endings, gross=message)
    warn_if_far_from_quantile(combination._backtest)
    return combination


def _about(gross: GrossError, table: "ForecastTable", run: "SeriesRows") -> str:
    row = run.rows.item(gross.row)
    labels = f" ({printable(', '.join(map(str, table.labels.iloc[row]))):.80})" if table.labels.shape[1] else ""
    return gross.message(f"In row {row}{labels}, counting from 0", table.name_of(gross.forecaster))


def _arrivals(run: "SeriesRows", chosen: CombineOptions) -> Ids:
    """The number of outcomes that have arrived before each row, and before the one after the last."""
    arrived = np.maximum(np.arange(-chosen.delay, len(run.rows) + 1 - chosen.delay), 0)
    if chosen.batch > 1:
        arrived -= arrived % chosen.batch
    if run.known is None:
        return arrived
    # The next row is taken to be for a later time, but its timing is not known.
    return np.minimum(arrived, np.append(run.known, run.known[-1] if run.has_timing else len(run.rows)))


def _forecast(mixer: BlockMixer, table: "ForecastTable", run: "SeriesRows", arrived: Ids, log: WeightLog) -> Floats:
    mixed, outcomes = np.empty(len(run.rows)), table.outcomes[run.rows]
    while (start := mixer.made) < len(mixed):
        pool = mixer.query()
        stop = min(len(mixed), start + max(1, BLOCK_CELLS // mixer.width))
        if pool is not None:
            stop = min(stop, int(np.searchsorted(arrived, mixer.review_at)))
        rows, due = run.rows[start:stop], outcomes[mixer.closed : arrived[stop]]
        mixed[start:stop], weights = mixer.advance(
            table.forecasts(rows, pool), due, arrived[start : stop + 1] - mixer.closed
        )
        log.add(rows, pool, weights)
    return mixed


def _forecast_among_present(
    mixer: BlockMixer, table: "ForecastTable", run: "SeriesRows", arrived: Ids, log: WeightLog
) -> Floats:
    """As `_forecast`, at a cost that does not grow with the forecasters who have left or are yet to come."""
    assert table.present is not None
    mixed, outcomes = np.empty(len(run.rows)), table.outcomes[run.rows]
    for start in range(0, len(mixed), SCATTERED_ROWS):
        first, stop = arrived[start], min(start + SCATTERED_ROWS, len(mixed))
        present = table.present(rows := run.rows[first:stop])
        due = outcomes[first : arrived[stop]], arrived[start : stop + 1] - first
        weights = mixer.advance_among(present, table.forecasts(rows, present), mixed[first:stop], *due)
        log.add(run.rows[start:stop], present, weights)
    return mixed

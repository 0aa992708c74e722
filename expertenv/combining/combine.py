"""`combine`, which combines a whole table of forecasts.

It converts the data to a `ForecastTable`, and then runs a new `BlockMixer` over each series, a block of rows at a time.
"""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.combining.backtest import CombineOptions
from expertenv.combining.block_mixer import BlockMixer
from expertenv.combining.combination import Combination
from expertenv.combining.coverage import warn_if_far_from_quantile
from expertenv.combining.hindsight import SCATTERED_BLOCK_ROWS
from expertenv.combining.mixer import GrossError, checked_scoring
from expertenv.combining.weight_log import WeightLog
from expertenv.combining.wording import no_forecast_message
from expertenv.core import Floats, GrossErrorWarning, Ids, InputError, NoForecastWarning, flag, printable, whole_number
from expertenv.core.blocks import BLOCK_CELLS
from expertenv.core.combining_rule import CombiningRule
from expertenv.core.errors import keeping_interrupts
from expertenv.registry.rules import RuleLike, make_rule
from expertenv.user_code import independent_copy

if TYPE_CHECKING:
    from expertenv.combining.forecast_table import ForecastTable
    from expertenv.data.tables.schedule import SeriesRows

_RULE_OPTIONS = ("clip", "half_life")
"""Options of the built-in rules, which users may pass to `combine` by mistake."""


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
    from expertenv.combining.forecast_table import make_forecast_table  # pandas is slow to import

    rule = make_rule(agent)
    scoring = checked_scoring(loss, quantile)
    for name in _RULE_OPTIONS:
        if name in options:
            raise InputError(
                f"{name} is an option of the rule. Give it in the spec: agent='mlpol:{name}={options[name]}'."
            )
    combine_options = CombineOptions(
        agent=agent if isinstance(agent, str) else type(rule).__name__,
        scoring=scoring,
        memory=None if memory is None else whole_number("memory", memory),
        batch=whole_number("batch", batch),
        delay=whole_number("delay", delay, least=0),
        seed=whole_number("seed", seed, 0, 2**128),
        comparators=flag("comparators", comparators),
        rule=independent_copy(rule),
    )
    read_options = options | {"series": series, "cutoff": cutoff, "issued": issued, "lead": lead}
    table = make_forecast_table(
        data, target, read_options, scoring, batch=combine_options.batch, delay=combine_options.delay
    )

    combination = _combine_table(table, rule, combine_options)

    backtest = combination._backtest
    message = no_forecast_message(backtest.mixed, backtest.log.bounded)
    if message is not None:
        warnings.warn(message, NoForecastWarning, stacklevel=2)
    if backtest.gross is not None:
        warnings.warn(backtest.gross, GrossErrorWarning, stacklevel=2)
    warn_if_far_from_quantile(backtest)
    return combination


def _combine_table(table: "ForecastTable", rule: CombiningRule, options: CombineOptions) -> Combination:
    """Run a new copy of `rule` over each series of `table`, and collect the results."""
    mixed = np.empty(len(table.outcomes))
    log = None
    peak_words = 0
    ahead = None
    final_states = []
    gross_messages = []
    for run in table.runs:
        mixer = BlockMixer(rule, options.scoring, table.n_forecasters, memory=options.memory, seed=options.seed)
        if log is None:  # the log's layout depends on the rule's pool, which only a mixer knows
            log = _make_weight_log(table, mixer)

        arrived = _count_arrived_outcomes(run, options)
        with keeping_interrupts():
            if table.present is not None and mixer.can_skip_absent:
                mixed[run.rows] = _combine_scattered_series(mixer, table, run, arrived, log)
            else:
                mixed[run.rows] = _combine_series(mixer, table, run, arrived, log)
        if mixer.gross_error is not None:
            gross_messages.append(_describe_gross_error(mixer.gross_error, table, run))

        final_state = mixer.final_state()
        if table.steps_ahead:
            final_state = independent_copy(final_state)  # forecasting one more row may change the rule and its pool
            ahead = _forecast_next_step(mixer, table)
        final_states.append(final_state)
        peak_words = max(peak_words, mixer.peak_words)

    assert log is not None
    gross_warning = _join_gross_messages(gross_messages)
    return Combination(table, options, mixed, log, peak_words, ahead, endings=final_states, gross=gross_warning)


def _make_weight_log(table: "ForecastTable", mixer: BlockMixer) -> WeightLog:
    """Return an empty log for the weights of the whole table."""
    is_bounded = mixer.pool is not None
    is_scattered = table.present is not None
    width = mixer.width
    if is_scattered and not is_bounded:
        width = 1  # only forecasters that are present get weight, so the log is no larger than the table itself
    return WeightLog(
        n_rows=len(table.outcomes),
        n_forecasters=table.n_forecasters,
        width=width,
        bounded=is_bounded,
        sparse=is_bounded or is_scattered,
    )


def _count_arrived_outcomes(run: "SeriesRows", options: CombineOptions) -> Ids:
    """Return how many of a series' outcomes have arrived before each of its rows, and before the row after the last."""
    # Row i has i earlier rows, of which the last `delay` have no outcome yet.
    arrived = np.arange(-options.delay, len(run.rows) + 1 - options.delay)
    arrived = np.maximum(arrived, 0)
    if options.batch > 1:
        arrived -= arrived % options.batch  # only whole batches arrive
    if run.known is None:
        return arrived
    # The row after the last is taken to be for a later time. If columns give the timing, that row's own timing is not
    # known, so it gets no more outcomes than the last row did.
    known_after_last = run.known[-1] if run.has_timing else len(run.rows)
    return np.minimum(arrived, np.append(run.known, known_after_last))


def _combine_series(
    mixer: BlockMixer, table: "ForecastTable", run: "SeriesRows", arrived: Ids, log: WeightLog
) -> Floats:
    """Return the combined forecasts of one series, and add their weights to `log`."""
    n_rows = len(run.rows)
    mixed = np.empty(n_rows)
    outcomes = table.outcomes[run.rows]
    while mixer.made < n_rows:
        pool = mixer.query()
        start = mixer.made
        rows_per_block = max(1, BLOCK_CELLS // mixer.width)
        stop = min(n_rows, start + rows_per_block)
        if pool is not None:
            # A block has one pool, so it ends before the first row at which a review is due.
            review_row = int(np.searchsorted(arrived, mixer.review_at))
            stop = min(stop, review_row)

        rows = run.rows[start:stop]
        mixed[start:stop], weights = mixer.advance(
            forecasts=table.forecasts(rows, pool),
            outcomes=outcomes[mixer.closed : arrived[stop]],
            arrived=arrived[start : stop + 1] - mixer.closed,
        )
        log.add(rows, pool, weights)
    return mixed


def _combine_scattered_series(
    mixer: BlockMixer, table: "ForecastTable", run: "SeriesRows", arrived: Ids, log: WeightLog
) -> Floats:
    """Like `_combine_series`, for a table whose forecasters come and go.

    Each block has columns only for the forecasters on its open and new rows. So the cost does not grow with those that
    have left or are yet to come.
    """
    assert table.present is not None
    n_rows = len(run.rows)
    mixed = np.empty(n_rows)
    outcomes = table.outcomes[run.rows]
    for start in range(0, n_rows, SCATTERED_BLOCK_ROWS):
        stop = min(start + SCATTERED_BLOCK_ROWS, n_rows)
        first_open = arrived[start]
        open_and_new_rows = run.rows[first_open:stop]
        present = table.present(open_and_new_rows)
        weights = mixer.advance_among(
            present,
            forecasts=table.forecasts(open_and_new_rows, present),
            mixed=mixed[first_open:stop],
            outcomes=outcomes[first_open : arrived[stop]],
            arrived=arrived[start : stop + 1] - first_open,
        )
        log.add(run.rows[start:stop], present, weights)
    return mixed


def _forecast_next_step(mixer: BlockMixer, table: "ForecastTable") -> float:
    """Return the combined forecast of the row after the table's last. No further outcome is learned."""
    next_row = np.array([len(table.outcomes)])
    forecasts = table.forecasts(next_row, mixer.query())
    mixed, _ = mixer.advance(forecasts, outcomes=np.empty(0), arrived=np.zeros(2, np.int64))
    return float(mixed[0])


def _describe_gross_error(error: GrossError, table: "ForecastTable", run: "SeriesRows") -> str:
    """Describe a series' gross error, with the number and the labels that its row has in the table."""
    row = run.rows.item(error.row)
    place = f"In row {row}"
    if len(table.labels.columns) > 0:
        labels = ", ".join(str(label) for label in table.labels.iloc[row])
        place += f" ({printable(labels):.80})"
    return error.message(f"{place}, counting from 0", table.name_of(error.forecaster))


def _join_gross_messages(messages: list[str]) -> str | None:
    """Return one warning for the gross errors of all series: it describes the first, and counts the others."""
    if not messages:
        return None
    if len(messages) == 1:
        return messages[0]
    return f"{messages[0]} {len(messages) - 1:,} more of the series had such a row."

"""The figure, the HTML page and the CSV files of a combination.

This module imports matplotlib and pandas, so `Combination` loads it only when a plot or a report is asked for.
"""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expertenv.combining.backtest import Backtest
from expertenv.combining.hindsight import SUMMARY_ROWS, Hindsight, row_losses
from expertenv.combining.plots import SeriesPanels, plot_combination
from expertenv.combining.wording import format_cell, summary_html
from expertenv.core import Floats, Ids
from expertenv.core.atomic_write import atomic_files
from expertenv.core.input_files import refuse_replacing_inputs
from expertenv.losses.scoring import Scoring
from expertenv.results import page as html
from expertenv.results.csv_files import write_csv, write_csv_in_parts
from expertenv.results.page import element, image_element, prepare_report_path, write_page
from expertenv.results.store import current_versions

_MAX_BANDS = 8
"""How many forecasters get a band of their own in the plot of the weights."""
_MAX_POINTS = 600
"""The plot of the weights averages neighbouring rows, so that it has at most this many points."""
_MAX_DRAWN_SERIES = 6
_MAX_LISTED_ROWS = 200
"""The most series, and the most forecasts with no outcome yet, that the page lists."""
_CELLS_PER_PART = 50_000
"""About how many weights are converted and written at once, which bounds the memory that writing takes."""
_CSV_FILES = ("forecast.csv", "weights.csv", "summary.csv")


def draw_figure(backtest: Backtest, series_indices: Iterable[int]) -> Figure:
    """Draw the weights and the cumulative losses of the series with these indices."""
    return plot_combination([_prepare_panels(backtest, series) for series in series_indices])


def _prepare_panels(backtest: Backtest, series: int) -> SeriesPanels:
    run = backtest.table.runs[series]
    scoring = backtest.options.scoring
    hindsight = backtest.hindsight(series)
    times = _time_axis(backtest, run.rows)
    weights = _weights_to_draw(backtest, run.rows, times)
    curves, baseline = _loss_curves(hindsight, scoring, times)
    return SeriesPanels(run.name, weights, curves, loss=f"{scoring.loss} loss", baseline=baseline)


def _time_axis(backtest: Backtest, rows: Ids) -> pd.Index:
    """Return the dates of a series' `rows` if they strictly increase, and otherwise the numbers 1, 2, 3 and so on."""
    if backtest.table.dates is not None:
        dates = pd.Index(backtest.table.dates[rows])
        if dates.is_monotonic_increasing and dates.is_unique:
            return dates
    return pd.RangeIndex(1, len(rows) + 1, name="row")


def _weights_to_draw(backtest: Backtest, rows: Ids, times: pd.Index) -> pd.DataFrame:
    """Return the weights of a series' heaviest forecasters, averaged over bins of neighbouring rows."""
    positions, forecasters, weights = backtest.log.top_forecasters(rows, _MAX_BANDS)
    has_forecast = ~np.isnan(backtest.mixed[rows[positions]])
    positions = positions[has_forecast]
    names = [backtest.table.name_of(forecaster) for forecaster in forecasters]
    frame = pd.DataFrame(weights[has_forecast], columns=names)

    n_bins = min(_MAX_POINTS, len(frame))
    bin_of_row = np.arange(len(frame)) * n_bins // max(len(frame), 1)
    _, bin_starts = np.unique(bin_of_row, return_index=True)
    means = frame.groupby(bin_of_row).mean()
    return means.set_axis(times[positions[bin_starts]])


def _loss_curves(hindsight: Hindsight, scoring: Scoring, times: pd.Index) -> tuple[pd.DataFrame, str | None]:
    """Return the cumulative losses less that of a baseline, and the name of the baseline.

    The baseline is the best single forecaster, or else the mean. It must have a finite loss, and so there may be none.
    """
    totals = {}
    for name, forecasts in hindsight.forecasts.items():
        totals[name] = row_losses(forecasts, hindsight.outcomes, scoring).cumsum()

    baseline = None
    baseline_total: Floats | float = 0.0
    for name in ("best single", "mean"):
        if name in totals and np.isfinite(totals[name]).all():
            baseline = name
            baseline_total = totals[name]
            break

    curves = {name: totals[name] - baseline_total for name in SUMMARY_ROWS if name in totals}
    return pd.DataFrame(curves, index=times[hindsight.scored]), baseline


def refuse_replacing_data(data: Iterable[Path], path: str | os.PathLike[str]) -> None:
    """Raise if a report at `path` would overwrite one of the `data` files, which may well be called forecast.csv."""
    folder = Path(path).expanduser()
    files = [folder / name for name in ("report.html", *_CSV_FILES)]
    refuse_replacing_inputs(data, [folder, *files])  # `path` itself is written if it names an HTML file


def write_report(backtest: Backtest, path: str | os.PathLike[str], command: str | None) -> Path:
    """Write the page, and if `path` is a folder, the CSV files too. Returns the path of the page."""
    refuse_replacing_data(backtest.table.files, path)
    page_path, is_page_only = prepare_report_path(path)
    if is_page_only:
        return _write_page(backtest, page_path, command)

    with atomic_files(page_path.parent) as folder:
        forecast_path, weights_path, summary_path = (folder / name for name in _CSV_FILES)
        write_csv_in_parts(forecast_path, [_forecast_frame(backtest)])
        weight_frames = _long_weight_frames(backtest) if backtest.log.sparse else _wide_weight_frames(backtest)
        write_csv_in_parts(weights_path, weight_frames)
        summary = backtest.errors().rename_axis("forecast").reset_index()
        write_csv(summary_path, summary.to_dict("records"))
        _write_page(backtest, folder / page_path.name, command)
    return page_path


def _write_page(backtest: Backtest, path: Path, command: str | None) -> Path:
    n_series = len(backtest.table.runs)
    parts = [element("h1", "Combined forecasts"), summary_html(backtest, _MAX_LISTED_ROWS)]
    if n_series > 1:
        parts += _losses_by_series(backtest)

    parts.append(element("h2", "Weights and cumulative loss"))
    if n_series > _MAX_DRAWN_SERIES:
        parts.append(element("p", f"The first {_MAX_DRAWN_SERIES} of {n_series:,} series."))
    for series in range(min(_MAX_DRAWN_SERIES, n_series)):
        parts.append(image_element(draw_figure(backtest, [series]), "Weights and cumulative loss over time", path=None))

    parts.append(element("h2", "How the data was read"))
    parts.append(element("p", backtest.table.description))
    return write_page(path, parts, current_versions(), command)


def _losses_by_series(backtest: Backtest) -> list[str]:
    """Return the HTML of a heading, and of a table with each series' mean losses and its best forecaster."""
    names = backtest.series
    heading = f"Mean {backtest.options.scoring.loss} loss by series"
    if len(names) > _MAX_LISTED_ROWS:
        heading += f" (the first {_MAX_LISTED_ROWS} of {len(names):,})"

    rows = []
    for series, name in enumerate(names[:_MAX_LISTED_ROWS]):
        mean_losses = backtest.errors(series)[backtest.options.scoring.loss]
        cells = [format_cell(loss) for loss in mean_losses]
        best = backtest.best_single(series)
        rows.append([name, *cells, "" if best is None else best])
    return [element("h2", heading), html.table(["series", *SUMMARY_ROWS, "best forecaster"], rows)]


def _with_labels(backtest: Backtest, rows: np.ndarray, values: pd.DataFrame) -> pd.DataFrame:
    """Return `values` with the labels of `rows` as its first columns. If the table has none, rows are numbered."""
    labels = backtest.table.labels.iloc[rows].reset_index(drop=True)
    if len(labels.columns) == 0:
        labels = pd.DataFrame({"row": rows + 1})
    return pd.concat([labels, values], axis=1)


def _forecast_frame(backtest: Backtest) -> pd.DataFrame:
    """Return the content of forecast.csv."""
    values = pd.DataFrame({"forecast": backtest.mixed, "outcome": backtest.outcomes})
    return _with_labels(backtest, np.arange(len(values)), values)


def _wide_weight_frames(backtest: Backtest) -> Iterator[pd.DataFrame]:
    """Yield the content of weights.csv in parts, with a column for each forecaster."""
    log = backtest.log
    n_kept_rows, n_forecasters = log.shape
    names = [backtest.table.name_of(forecaster) for forecaster in range(n_forecasters)]
    rows_per_part = max(1, _CELLS_PER_PART // n_forecasters)
    for start in range(0, n_kept_rows, rows_per_part):
        weights = pd.DataFrame(log.matrix[start : start + rows_per_part], columns=names)
        table_rows = (start + np.arange(len(weights))) * log.step
        yield _with_labels(backtest, table_rows, weights)


def _long_weight_frames(backtest: Backtest) -> Iterator[pd.DataFrame]:
    """Yield the content of weights.csv in parts, with a line for each weight above 0."""
    log = backtest.log
    n_kept_rows = log.shape[0]
    n_weights = max(log.matrix.nnz, 1)
    rows_per_part = max(1, _CELLS_PER_PART * n_kept_rows // n_weights)
    for start in range(0, n_kept_rows, rows_per_part):
        part = log.matrix[start : start + rows_per_part].tocoo()
        # Each forecaster's name is made once, however many lines it has.
        forecasters, name_indices = np.unique(part.col, return_inverse=True)
        names = np.array([backtest.table.name_of(forecaster) for forecaster in forecasters], object)
        weights = pd.DataFrame({"forecaster": names[name_indices], "weight": part.data})
        table_rows = (start + part.row) * log.step
        yield _with_labels(backtest, table_rows, weights)

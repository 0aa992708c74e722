"""The figure, the page and the CSV files of a combination."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from expertenv.combining.backtest import Backtest
from expertenv.combining.hindsight import ROWS, losses_of
from expertenv.combining.plots import SeriesPanels, plot_combination
from expertenv.combining.wording import as_html
from expertenv.core import format_measurement
from expertenv.core.atomic_write import atomic_files
from expertenv.core.input_files import refuse_replacing_inputs
from expertenv.results import page as html
from expertenv.results.csv_files import write_csv, write_csv_in_parts
from expertenv.results.page import element, image_element, prepare_report_path, write_page
from expertenv.results.store import current_versions

_NAMED, _POINTS = 8, 600
_DRAWN_SERIES, _LISTED = 6, 200
_CHUNK_CELLS = 50_000
_FILES = ("forecast.csv", "weights.csv", "summary.csv")


def figure(backtest: Backtest, runs: Iterable[int]) -> Figure:
    return plot_combination([_panels(backtest, run) for run in runs])


def _panels(backtest: Backtest, number: int) -> SeriesPanels:
    table, scoring = backtest.table, backtest.options.scoring
    run, back = table.runs[number], backtest.hindsight(number)
    axis = pd.RangeIndex(1, len(run.rows) + 1, name="row")
    if table.dates is not None and (dates := pd.Index(table.dates[run.rows])).is_monotonic_increasing:
        axis = dates if dates.is_unique else axis
    places, top, weights = backtest.log.heaviest(run.rows, _NAMED)
    made = ~np.isnan(backtest.mixed[run.rows[places]])
    shares = pd.DataFrame(weights[made], columns=list(map(table.name_of, top)))
    spans = np.arange(len(shares)) * min(_POINTS, len(shares)) // max(len(shares), 1)
    shares = shares.groupby(spans).mean().set_axis(axis[places[made][np.unique(spans, return_index=True)[1]]])
    totals = {name: losses_of(own, back.outcomes, scoring).cumsum() for name, own in back.forecasts.items()}
    finite = [name for name in ("best single", "mean") if name in totals and np.isfinite(totals[name]).all()]
    base = totals[finite[0]] if finite else 0.0
    curves = pd.DataFrame({name: totals[name] - base for name in ROWS if name in totals}, axis[back.scored])
    return SeriesPanels(run.name, shares, curves, f"{scoring.loss} loss", finite[0] if finite else None)


def refuse_replacing(data: Iterable[Path], path: str | os.PathLike[str]) -> None:
    """Refuse a report that would overwrite the data, whose file may well be called forecast.csv."""
    folder = Path(path).expanduser()
    refuse_replacing_inputs(data, [folder, *(folder / name for name in ("report.html", *_FILES))])


def write_report(backtest: Backtest, path: str | os.PathLike[str], command: str | None) -> Path:
    refuse_replacing(backtest.table.files, path)
    page, alone = prepare_report_path(path)
    if alone:
        return _write_page(backtest, page, command)
    with atomic_files(page.parent) as folder:
        forecast, weights, summary = (folder / name for name in _FILES)
        write_csv_in_parts(forecast, [_beside(backtest, np.arange(len(backtest.mixed)), _forecasts(backtest))])
        write_csv_in_parts(weights, _long_weights(backtest) if backtest.log.sparse else _wide_weights(backtest))
        write_csv(summary, backtest.errors().rename_axis("forecast").reset_index().to_dict("records"))
        _write_page(backtest, folder / page.name, command)
    return page


def _write_page(backtest: Backtest, page: Path, command: str | None) -> Path:
    parts = [element("h1", "Combined forecasts"), as_html(backtest, _LISTED), *_by_series(backtest)]
    parts.append(element("h2", "Weights and cumulative loss"))
    if len(backtest.series) > _DRAWN_SERIES:
        parts.append(element("p", f"The first {_DRAWN_SERIES} of {len(backtest.series):,} series."))
    drawn = range(min(_DRAWN_SERIES, len(backtest.table.runs)))
    parts += [image_element(figure(backtest, [run]), "Weights and cumulative loss over time", None) for run in drawn]
    parts += [element("h2", "How the data was read"), element("p", backtest.table.description)]
    return write_page(page, parts, current_versions(), command)


def _by_series(backtest: Backtest) -> Iterator[str]:
    if len(names := backtest.series) > 1:
        some = f" (the first {_LISTED} of {len(names):,})" if len(names) > _LISTED else ""
        yield element("h2", f"Mean {backtest.options.scoring.loss} loss by series{some}")
        rows = []
        for place, name in enumerate(names[:_LISTED]):
            losses = [
                "" if np.isnan(loss) else format_measurement(loss, 5) for loss in backtest.errors(place).iloc[:, -1]
            ]
            rows.append([name, *losses, backtest.best_single(place) or ""])
        yield html.table(["series", *ROWS, "best forecaster"], rows)


def _forecasts(backtest: Backtest) -> pd.DataFrame:
    return pd.DataFrame({"forecast": backtest.mixed, "outcome": backtest.outcomes})


def _beside(backtest: Backtest, rows: np.ndarray, values: pd.DataFrame) -> pd.DataFrame:
    """The labels of `rows`, or else their numbers, and then `values`."""
    labels = backtest.table.labels.iloc[rows].reset_index(drop=True)
    return pd.concat([labels if labels.shape[1] else pd.DataFrame({"row": rows + 1}), values], axis=1)


def _wide_weights(backtest: Backtest) -> Iterator[pd.DataFrame]:
    log = backtest.log
    names, step = list(map(backtest.table.name_of, range(log.shape[1]))), max(1, _CHUNK_CELLS // log.shape[1])
    for start in range(0, log.shape[0], step):
        weights = pd.DataFrame(log.matrix[start : start + step], columns=names)
        yield _beside(backtest, (start + np.arange(len(weights))) * log.step, weights)


def _long_weights(backtest: Backtest) -> Iterator[pd.DataFrame]:
    """A line for each weight above 0."""
    log = backtest.log
    step = max(1, _CHUNK_CELLS * log.shape[0] // max(log.matrix.nnz, 1))
    for start in range(0, log.shape[0], step):
        part = log.matrix[start : start + step].tocoo()
        used, codes = np.unique(part.col, return_inverse=True)
        names = np.array(list(map(backtest.table.name_of, used)), object)[codes]
        yield _beside(backtest, (start + part.row) * log.step, pd.DataFrame({"forecaster": names, "weight": part.data}))

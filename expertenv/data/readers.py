"""The public functions that read a file or a DataFrame: `read_losses`, `plan_table` and `read_series`.

They validate their arguments and make the result. The reading itself is done by the package `tables`. Most of that
package is imported inside the functions, because it loads pandas, which is slow to import.
"""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from expertenv.core import InputError, flag, format_count, one_of
from expertenv.data.forecasts import Forecasts
from expertenv.data.lagged import Series
from expertenv.data.tables.options import Options
from expertenv.data.tables.table_plan import TablePlan
from expertenv.losses.scoring import Scoring, checked_scale, describe_clipping
from expertenv.losses.source import LossSource
from expertenv.losses.table import Table

if TYPE_CHECKING:
    import pandas as pd

    from expertenv.data.tables.panel import Panel
    from expertenv.data.tables.reading import Purpose, Reading

FilePath = str | os.PathLike[str]
GAP_RULES = ("interpolate", "previous", "close")


def read_losses(
    path: "FilePath | pd.DataFrame",
    *,
    target: FilePath | int | None = None,
    target_column: str | int | None = None,
    loss: str | None = None,
    quantile: float | None = None,
    scale: float | str | None = None,
    higher_is_better: bool = False,
    **options: Any,
) -> LossSource:
    r"""Read a file or a DataFrame as a `Table` of losses, or with `target` as `Forecasts` and their outcomes.

    The file may be delimited text (also gzipped), Parquet, xlsx or .npy; the content tells which. Its layout may be
    wide (a row for each day), transposed (a row for each expert) or long (a row for each day and expert). The source's
    `plan` says what each column was taken for. A column that only may be no expert stays, with a `TableWarning`.

    Parameters
    ----------
    path
        The file, a DataFrame, whose index holds labels, or a table of polars or Arrow.
    target
        The outcomes, if the file holds forecasts: a column, by name or by position from 1; an expert of a long or
        transposed table; or a second file.
    target_column
        The column of outcomes in a second file, if several of its columns hold numbers.
    loss, quantile
        With `target`, how a forecast is scored, as in `Forecasts`. The default is "absolute".
    scale
        The value that counts as a loss of 1; larger ones are clipped. Without `target` it may also be "range", which
        maps the least value to 0 and the largest to 1, and by default the values must already lie in [0, 1]. With
        `target` it is in the loss's own units, and the default is the largest finite loss in the data.
    higher_is_better
        Whether the values are rewards or accuracies. The loss is then 1 − value, after any scale. Not with `target`.
    **options
        They settle what the content does not, and the manual's page on data describes each.

        - The cells: `encoding`, `separator`, `decimal`, `header`, `sheet`, `dayfirst`, `na` and `missing`.
        - The rows: `where`, `skip_lines`, `skip_labels`, `fill_down`, `repeats` and `match`.
        - The columns: `layout`, `columns`, `index`, `ignore`, `day`, `expert`, `value` and `pinned`.

    Raises
    ------
    InputError
        If the file is absent, damaged or too large; a value is missing or out of range; the table has no safe reading;
        or an argument is wrong. The message says where the fault is, and what to change.

    Examples
    --------
    >>> from pathlib import Path
    >>> import expertenv
    >>> _ = Path("losses.csv").write_text("date,ridge,forest\n2024-01-01,0.25,0.5\n2024-01-02,0.1,0.75\n")
    >>> print(expertenv.read_losses("losses.csv").description)
    Read losses.csv: comma-separated text; column 'date' taken as labels; 2 days x 2 experts

    Forecasts, where an error of 10 counts as a loss of 1:

    >>> _ = Path("load.csv").write_text("ridge,forest,load\n101,95,100\n108,114,110\n")
    >>> source = expertenv.read_losses("load.csv", target="load", scale=10)
    >>> run = expertenv.compare(["mwu"], source, seeds=1).runs[0]
    >>> run.best_name, round(run.best_loss, 2)
    ('ridge', 0.3)
    """
    purpose = _make_purpose(
        target=target,
        target_column=target_column,
        loss=loss,
        quantile=quantile,
        scale=scale,
        higher_is_better=higher_is_better,
    )
    from expertenv.data.tables.opening import open_and_plan

    source: LossSource
    with open_and_plan(path, Options.of(options), purpose) as (reading, name):
        source = _make_table(reading, higher_is_better) if target is None else _make_forecasts(reading)
    source.description = _describe(reading, name)
    source.plan = _make_plan(reading, loss, higher_is_better)
    return source


def plan_table(
    data: "FilePath | pd.DataFrame",
    target: FilePath | int | None = None,
    *,
    target_column: str | int | None = None,
    loss: str | None = None,
    quantile: float | None = None,
    scale: float | str | None = None,
    higher_is_better: bool = False,
    **options: Any,
) -> TablePlan:
    """The `TablePlan` by which `read_losses` reads a file or a DataFrame, given the same arguments.

    It builds no table, so values that are missing or out of range are no error yet.

    Examples
    --------
    >>> import pandas as pd
    >>> import expertenv
    >>> frame = pd.DataFrame({"day": [1, 2, 3], "ets": [9, 21, 28], "arima": [12, 18, 33], "y": [10, 20, 30]})
    >>> plan = expertenv.plan_table(frame, target="y")
    >>> plan.to_frame().role.tolist()
    ['label', 'expert', 'expert', 'outcome']
    >>> plan.flags()
    '--layout wide --index day --columns ets --columns arima --target y --pinned'
    """
    purpose = _make_purpose(
        target=target,
        target_column=target_column,
        loss=loss,
        quantile=quantile,
        scale=scale,
        higher_is_better=higher_is_better,
    )
    from expertenv.data.tables.opening import open_and_plan

    with open_and_plan(data, Options.of(options), purpose) as (reading, _):
        return _make_plan(reading, loss, higher_is_better)


def read_series(path: "FilePath | pd.DataFrame | pd.Series", *, gaps: str = "interpolate", **options: Any) -> Series:
    r"""Read one series from a file, as evenly spaced values.

    It sorts the rows by time, averages repeated times, takes the commonest gap as the step, and fills absent times as
    `gaps` says. A file with no column of times is taken in its own order. The formats are those of `read_losses`.

    Parameters
    ----------
    path
        The file, or a DataFrame or Series of pandas.
    gaps
        What an absent time gets. "interpolate" gives it a value on the line between its neighbours, which uses the
        later one. "previous" gives it the value before. "close" gives it nothing: the rows count as evenly spaced, as
        suits business days.
    **options
        Those of `read_losses`, except `layout` and `expert`. `day` names the columns of the time, and `value` or
        `columns` that of the series. `repeats` is "mean" by default.

    Returns
    -------
    Series
        The `values`, and a `description` of how they were read. `LaggedForecasters` makes experts from it.

    Raises
    ------
    InputError
        If the file is absent, damaged or too large; an argument is wrong; a value is missing or infinite; several
        columns could be the time or the series; or most times repeat. Unless gaps are closed, also if a time is off the
        steps or over half of the steps are absent.

    Examples
    --------
    >>> from pathlib import Path
    >>> import expertenv
    >>> _ = Path("load.csv").write_text("date,load\n2024-01-01,10\n2024-01-02,12\n2024-01-03,14\n2024-01-05,20\n")
    >>> expertenv.read_series("load.csv").values.tolist()
    [10.0, 12.0, 14.0, 17.0, 20.0]
    >>> expertenv.read_series("load.csv", gaps="previous").values.tolist()
    [10.0, 12.0, 14.0, 14.0, 20.0]
    """
    read_options = Options.of(options)
    one_of("rule for gaps", gaps, GAP_RULES)
    if read_options.layout is not None or read_options.expert is not None:
        raise InputError("A series has no layout and no column of experts. Leave --layout and --expert out.")
    from expertenv.data.tables.opening import open_and_plan
    from expertenv.data.tables.plan.pins import public_plan
    from expertenv.data.tables.series import build_series

    with open_and_plan(path, read_options, purpose=None) as (reading, name):
        values, times, is_filled = build_series(reading, gaps)
    return Series(
        values=values,
        description=_describe(reading, name),
        times=times,
        filled=is_filled,
        plan=public_plan(reading, gaps=gaps),
    )


def _make_purpose(
    *, target: Any, target_column: Any, loss: Any, quantile: Any, scale: Any, higher_is_better: Any
) -> "Purpose":
    """Validate the arguments that say what a table's numbers mean, and gather them for the planner."""
    if flag("higher_is_better", higher_is_better) and target is not None:
        raise InputError("--higher-is-better is for tables of rewards. With --target, leave it out.")
    if target is None and (loss, quantile, target_column) != (None, None, None):
        raise InputError("A loss function needs outcomes. Name their column or file with --target.")
    if not isinstance(target, str | int | os.PathLike | None):
        raise InputError("The target must be a column or a file. For outcomes in an array, use expertenv.Forecasts.")
    if loss is None:
        loss = "absolute"
    Scoring(loss, quantile)  # this validates both, before any file is opened
    from expertenv.data.tables.reading import Purpose

    if target is None:
        return Purpose(scale=scale)
    return Purpose(loss=loss, quantile=quantile, target=target, target_column=target_column, scale=scale)


def _make_table(reading: "Reading", higher_is_better: bool) -> Table:
    """Make the source for a table of losses or rewards."""
    from expertenv.data.tables.build import build_losses

    panel = build_losses(reading)
    notes = reading.sheet.notes
    n_days, n_experts = panel.values.shape
    notes.append(f"{format_count(n_days, 'day')} x {format_count(n_experts, 'expert')}")
    values = _scale_to_unit_interval(panel, reading.purpose.scale, notes)
    if higher_is_better:
        values = np.subtract(1.0, values, dtype=np.float64)
        notes.append("higher is better, so loss = 1 - value")
    return Table(values, panel.names)


def _scale_to_unit_interval(panel: "Panel", scale: float | str | None, notes: list[str]) -> np.ndarray:
    """Bring a panel's values into [0, 1] as `scale` says, and add to `notes` how. With no scale they must lie there."""
    values = panel.values
    if scale is None:
        fix = (
            "Losses must be in [0, 1]. Give --scale with a number or 'range' to bring them there, --target if these "
            "are forecasts, --index if the column labels the days, or --na if the value marks a missing one."
        )
        panel.require_range(0, 1, fix)
        return values

    if scale == "range":
        panel.require_range(-np.inf, np.inf, "Give finite numbers.")
        low = float(values.min())
        high = float(values.max())
        width = high - low if high > low else 1.0
        notes.append(f"the range {low:g} to {high:g} mapped onto [0, 1], {describe_clipping(0, values.size)}")
        return np.subtract(values, low, dtype=np.float64) / width

    scale = checked_scale(scale)
    fix = "Give finite numbers from 0 up, --scale range, or --na if it marks a missing value."
    panel.require_range(0, np.inf, fix)
    n_clipped = int((values > scale).sum())
    notes.append(f"values / {scale:g} (as given), {describe_clipping(n_clipped, values.size)}")
    return np.minimum(np.divide(values, scale, dtype=np.float64), 1.0)


def _make_forecasts(reading: "Reading") -> Forecasts:
    """Make the source for a table of forecasts and their outcomes."""
    from expertenv.data.tables.build import build_forecasts

    purpose = reading.purpose
    assert purpose.loss is not None  # a purpose with a target has a loss
    scoring = Scoring(purpose.loss, purpose.quantile)
    panel, outcomes = build_forecasts(reading, scoring.find_unscorable)
    source = Forecasts(
        panel.values,
        outcomes,
        loss=purpose.loss,
        scale=purpose.scale,  # type: ignore[arg-type]
        quantile=purpose.quantile,
        names=panel.names,
    )
    reading.sheet.notes.append(str(source.description))
    return source


def _describe(reading: "Reading", name: str) -> str:
    """Join the notes that each step of reading left into one line, for a source's `description`."""
    return f"Read {name}: {'; '.join(reading.sheet.notes)}"


def _make_plan(reading: "Reading", loss: str | None, higher_is_better: bool) -> TablePlan:
    """Make the plan that users see. `loss` is as the user gave it, so that the plan's options list no default."""
    from expertenv.data.tables.plan.pins import public_plan

    return public_plan(
        reading,
        loss=loss,
        quantile=reading.purpose.quantile,
        scale=reading.purpose.scale,
        higher_is_better=higher_is_better if higher_is_better else None,
    )

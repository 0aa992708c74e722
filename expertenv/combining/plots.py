"""Drawing a combined forecast over time: its weights, and its cumulative loss. `report.py` prepares the numbers."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from pandas import DataFrame, DatetimeIndex, Index

from expertenv.results.plots import style

_LINE_COLOURS = {
    "combined": style.BLUE,
    "best single": style.BLACK,
    "mean": style.ORANGE,
    "best fixed mix": style.GREEN,
}
_BAND_COLOURS = (
    style.SKY,
    style.VERMILION,
    style.INDIGO,
    style.OLIVE,
    style.PINK,
    style.WINE,
    style.GREEN,
    style.BROWN,
)
_OTHERS_COLOUR = "#DDDDDD"
_NEGLIGIBLE_WEIGHT = 1e-6
"""The band "all others" is drawn only if it is wider than this somewhere."""


class SeriesPanels(NamedTuple):
    """What is drawn of one series. The frames are indexed by time, and have a column for each band or line."""

    series: str | None
    weights: DataFrame
    curves: DataFrame
    loss: str
    baseline: str | None
    """The comparator whose cumulative loss was subtracted from every curve, if any."""


def plot_combination(all_panels: list[SeriesPanels]) -> Figure:
    """Return a figure with two panels for each series: the weights above, and the cumulative losses below."""
    figure = style.NotebookFigure(figsize=(9.5, 6.4 * len(all_panels)), layout="constrained")
    axes_pairs = figure.subplots(2 * len(all_panels)).reshape(-1, 2)
    for panels, (upper, lower) in zip(all_panels, axes_pairs, strict=True):
        _draw_weights(panels.weights, style.axes(upper))
        style.title(upper, _title(panels.series, "weights"))

        _draw_curves(panels.curves, style.axes(lower))
        subject = f"cumulative {panels.loss}"
        if panels.baseline is not None:
            subject += f", less that of the {panels.baseline} (lower is better)"
        style.title(lower, _title(panels.series, subject))
    return figure


def _title(series: str | None, subject: str) -> str:
    """Return a title such as "Weights", or with a series, "north: weights"."""
    if series is None:
        return subject[0].upper() + subject[1:]
    return f"{style.shorten(series, 40, lines=1)}: {subject}"


def _draw_weights(weights: DataFrame, ax: Axes) -> None:
    """Stack a band for each column of `weights`, and one more for the forecasters that have no column."""
    if weights.size > 0:
        layers = list(weights.to_numpy().T)
        labels = [style.shorten(name, lines=1) for name in weights.columns]
        colours = list(_BAND_COLOURS[: len(layers)])
        others = 1 - weights.to_numpy().sum(axis=1)
        if others.max() > _NEGLIGIBLE_WEIGHT:
            layers.append(others.clip(min=0))
            labels.append("all others")
            colours.append(_OTHERS_COLOUR)
        bands = ax.stackplot(weights.index.to_numpy(), *layers, colors=colours, linewidth=0)
        style.legend(ax, bands[::-1], labels[::-1])  # from top to bottom, as the bands are stacked
    ax.set(ylabel="share of the weight", ylim=(0, 1))
    _format_time_axis(ax, weights.index)


def _draw_curves(curves: DataFrame, ax: Axes) -> None:
    times = curves.index.to_numpy()
    lines = []
    for name, curve in curves.items():
        width = 2 if name == "combined" else 1
        lines += ax.plot(times, curve.to_numpy(), color=_LINE_COLOURS[name], linewidth=width)
    style.legend(ax, lines, list(curves.columns))
    if len(curves) > 0 and "best single" in curves:
        _crop_distant_mean(curves, ax)
    ax.set(ylabel="loss")
    _format_time_axis(ax, curves.index)


def _crop_distant_mean(curves: DataFrame, ax: Axes) -> None:
    """If the mean's curve rises far above the others, fit the axis to the others, which would otherwise look flat."""
    others = curves.drop(columns="mean").to_numpy()
    low = others.min()
    high = others.max()
    span = high - low
    excess_of_mean = curves["mean"].max() - high
    if 0 < span < excess_of_mean / 4:
        ax.set_ylim(low - span / 10, high + span)


def _format_time_axis(ax: Axes, times: Index) -> None:
    ax.margins(x=0)
    if not isinstance(times, DatetimeIndex):
        ax.set(xlabel="row")
        style.whole_ticks(ax.xaxis)
    elif len(times) > 0:
        locator = AutoDateLocator(minticks=3)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))

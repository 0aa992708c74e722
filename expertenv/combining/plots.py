"""A combined forecast over time: its weights, and its cumulative loss."""

from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from pandas import DataFrame, DatetimeIndex, Index

from expertenv.results.plots import style

_LINES = {"combined": style.BLUE, "best single": style.BLACK, "mean": style.ORANGE, "best fixed mix": style.GREEN}
_BANDS = (style.SKY, style.VERMILION, style.INDIGO, style.OLIVE, style.PINK, style.WINE, style.GREEN, style.BROWN)


class SeriesPanels(NamedTuple):
    """What is drawn of one series. The frames are indexed by time, and have a column for each band or line."""

    series: str | None
    weights: DataFrame
    curves: DataFrame
    loss: str
    less: str | None
    """Whose cumulative loss was taken off every curve."""


def plot_combination(series: list[SeriesPanels]) -> Figure:
    figure = style.NotebookFigure(figsize=(9.5, 6.4 * len(series)), layout="constrained")
    for own, (upper, lower) in zip(series, figure.subplots(2 * len(series)).reshape(-1, 2), strict=True):
        name = "" if own.series is None else f"{style.shorten(own.series, 40, 1)}: "
        _draw_weights(own.weights, style.axes(upper))
        style.title(upper, f"{name}weights" if name else "Weights")
        _draw_curves(own.curves, style.axes(lower))
        less = f", less that of the {own.less} (lower is better)" if own.less else ""
        style.title(lower, f"{name}{'c' if name else 'C'}umulative {own.loss}{less}")
    return figure


def _draw_weights(weights: DataFrame, ax: Axes) -> None:
    if weights.size:
        layers, labels = list(weights.to_numpy().T), [style.shorten(name, lines=1) for name in weights.columns]
        colours = list(_BANDS[: len(layers)])
        if (rest := 1 - weights.to_numpy().sum(axis=1)).max() > 1e-6:
            layers, labels, colours = [*layers, rest.clip(0)], [*labels, "all others"], [*colours, "#DDDDDD"]
        bands = ax.stackplot(weights.index.to_numpy(), *layers, colors=colours, linewidth=0)
        style.legend(ax, bands[::-1], labels[::-1])
    ax.set(ylabel="share of the weight", ylim=(0, 1))
    _time_axis(ax, weights.index)


def _draw_curves(curves: DataFrame, ax: Axes) -> None:
    lines, times = [], curves.index.to_numpy()
    for name, own in curves.items():
        lines += ax.plot(times, own.to_numpy(), color=_LINES[name], linewidth=2 if name == "combined" else 1)
    style.legend(ax, lines, list(curves.columns))
    if len(curves) and "best single" in curves:  # a mean that is far off would flatten the lines that matter
        near = curves.drop(columns="mean").to_numpy()
        low, high = near.min(), near.max()
        if 0 < (span := high - low) < (curves["mean"].max() - high) / 4:
            ax.set_ylim(low - span / 10, high + span)
    ax.set(ylabel="loss")
    _time_axis(ax, curves.index)


def _time_axis(ax: Axes, times: Index) -> None:
    ax.margins(x=0)
    if not isinstance(times, DatetimeIndex):
        ax.set(xlabel="row")
        style.whole_ticks(ax.xaxis)
    elif len(times):
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))

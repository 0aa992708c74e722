"""Results over days. Agents whose column `uncapped` is true are dashed."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from pandas import DataFrame

from expertenv.results.plots import style
from expertenv.results.plots.panels import Looks, label_measure, measure_of


def draw_regret(frame: DataFrame, ax: Axes, looks: Looks, name: str | None = None) -> None:
    """A line for each `agent`: `regret`, `loss` or a `metric` by `day`, in a band from its `_low` to its `_high`."""
    measure = measure_of(frame)
    lines, labels = _lines(ax, frame, measure, looks)
    for line, (_, own) in zip(lines, frame.groupby("agent", sort=False), strict=True):
        band = own[f"{measure}_low"], own[f"{measure}_high"]
        ax.fill_between(own.day, *band, color=line.get_color(), alpha=0.15, linewidth=0)
    if name is None:
        ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
    _finish(ax, lines, labels)
    label_measure(ax, frame, name)
    ax.yaxis.set_major_formatter(style.thousands())


def draw_words(frame: DataFrame, ax: Axes, looks: Looks) -> None:
    """A line for each `agent`: `words` by `day`, against the `budget`, which is 0 for none."""
    (lines, labels), budget = _lines(ax, frame, "words", looks), int(frame.budget.max())
    if budget:
        lines.append(ax.axhline(budget, color=style.GREY, linewidth=6, alpha=0.4, zorder=1))
        labels.append(f"the budget: {budget:,} words")
    _finish(ax, lines, labels)
    ax.set_ylabel("words held\n(the most over seeds)" if style.is_narrow(ax) else "words held (the most over seeds)")
    peaks = frame.groupby("agent").words.max().tolist()
    if min(peaks) > 0 and max(peaks) > 8 * (budget or min(peaks)):  # a linear scale would flatten the small
        ax.set_yscale("log")
        ax.yaxis.set_minor_formatter(NullFormatter())
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    else:
        ax.set_ylim(0, 1.08 * max(*peaks, budget or 1))
    ax.yaxis.set_major_formatter(style.thousands())


def _lines(ax: Axes, frame: DataFrame, column: str, looks: Looks) -> tuple[list[Any], list[str]]:
    lines, labels = [], []
    for number, ((agent, uncapped), own) in enumerate(frame.groupby(["agent", "uncapped"], sort=False)):
        # Markers are staggered, so that lines which coincide can still be told apart.
        step = max(1, len(own) // 5)
        marks = {"markevery": (min(step - 1, step // 6 + number * step // 13 % step), step), "markersize": 5}
        apart = {"linestyle": "--", "markerfacecolor": "white"} if uncapped else {}
        look: dict[str, Any] = looks[agent] | marks | apart
        lines += ax.plot(own.day.to_numpy(), own[column].to_numpy(), **look)
        labels.append(style.agent_label(agent, bool(uncapped)))
    return lines, labels


def _finish(ax: Axes, lines: list[Any], labels: list[str]) -> None:
    style.legend(ax, lines, labels)
    ax.set(xlabel="day", xlim=(0, None))
    style.whole_ticks(ax.xaxis)

"""Results over days."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expertenv.experiment.intervals import mean_interval
from expertenv.experiment.results import Results
from expertenv.experiment.wording import headline, main_measure
from expertenv.plots import style


def plot_regret(results: Results, ax: Axes | None = None) -> Figure:
    """Mean regret over days, with 95% intervals."""
    ax = style.axes(ax)
    looks = style.looks(run.agent for run in results.runs)
    lines, labels, measure = [], [], main_measure(results)
    for key, runs in results.groups().items():
        mean, low, high = mean_interval([getattr(run, f"{measure}_curve") for run in runs])
        look, uncapped = looks[runs[0].agent], runs[0].uncapped
        lines += ax.plot(runs[0].curve_days, mean, linestyle="--" if uncapped else "-", markevery=0.2, **look)
        ax.fill_between(runs[0].curve_days, low, high, color=look["color"], alpha=0.2, linewidth=0)
        labels.append(style.short(", ".join(map(str, key))) + (" (uncapped)" if uncapped else ""))
    style.legend(ax, lines, labels)
    style.title(ax, style.short(headline(results), 80))
    ax.set(xlabel="day", ylabel=f"{measure} (mean and 95% interval)")
    return style.figure_of(ax)

"""Pictures of results."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from expertenv.experiment.intervals import mean_interval
from expertenv.experiment.results import Results
from expertenv.text import printable


def plot_regret(results: Results, ax: Axes | None = None) -> Figure:
    """Mean regret over days, with 95% intervals."""
    ax = ax or Figure(figsize=(8, 4.5), layout="constrained").add_subplot()
    lines, labels = [], []
    for key, runs in results.groups().items():
        mean, low, high = mean_interval([run.regret_curve for run in runs])
        lines += ax.plot(runs[0].curve_days, mean, linestyle="--" if runs[0].uncapped else "-")
        ax.fill_between(runs[0].curve_days, low, high, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
        labels.append(printable(", ".join(map(str, key))) + (" (uncapped)" if runs[0].uncapped else ""))
    for text in ax.legend(lines, labels).get_texts():
        text.set_parse_math(False)
    ax.set(xlabel="day", ylabel="regret (mean and 95% interval)")
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure

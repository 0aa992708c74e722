"""The learning curve: the mean daily loss while training."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS, _FEWEST_POINTS = 100, 5


class LearningCurve:
    """The mean loss over `planned` steps of training, in about 100 points at most.

    `period` is the steps in which all environments play one episode. Early days lose more than late ones, so a
    point covers whole periods where training is long enough.
    """

    def __init__(self, planned: int, period: int) -> None:
        unit = period if planned >= _FEWEST_POINTS * period else 1
        self._window = unit * -(-planned // (_MOST_POINTS * unit))
        self._points: list[tuple[int, float]] = []
        self.steps, self._pending_steps, self._pending_loss = 0, 0, 0.0

    def add(self, losses: np.ndarray) -> None:
        """Count one step of each environment."""
        self.steps += len(losses)
        self._pending_steps += len(losses)
        self._pending_loss += float(losses.sum())
        if self._pending_steps >= self._window:
            self._points.append((self.steps, self._pending_loss / self._pending_steps))
            self._pending_steps, self._pending_loss = 0, 0.0

    def as_csv(self) -> str:
        return "steps,mean_loss\n" + "".join(f"{steps},{loss:.6g}\n" for steps, loss in self._points)

    def plot(self, headline: str, levels: Mapping[str, float]) -> "Figure":
        """The curve, and a line for each agent's mean daily loss in `levels`."""
        from expertenv.results.plots import style

        ax = style.axes(None)
        handles = ax.plot(*zip(*self._points, strict=True), color=style.BLUE, marker="o", markersize=3)
        looks = style.looks(levels)
        for (name, level), dashes in zip(levels.items(), ("-", "--", ":"), strict=False):
            handles.append(ax.axhline(level, color=looks[name]["color"], linestyle=dashes, linewidth=1.2))
        style.legend(ax, handles, ["while training, as it explores", *(f"{name}, evaluated" for name in levels)])
        style.title(ax, style.short(headline, width=80))
        ax.set(xlabel="Training steps", ylabel="Mean loss a day", xlim=(0, None))
        ax.xaxis.set_major_formatter(style.thousands())
        return style.figure_of(ax)

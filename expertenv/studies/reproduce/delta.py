"""The paper's figure: the exponent of T against δ, with n growing and m = n^δ."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from expertenv import theory
from expertenv.results.exponents import fit_exponent, regrets_by_horizon
from expertenv.results.plots import style
from expertenv.studies.reproduce.study import ALGORITHMS, GAP, NEEDLE, ExperimentResult, PaperAlgorithm, Study, pairing

DELTAS = (0.2, 0.4, 0.6, 0.8, 1.0)
_POINTS, _HORIZON_RANGE = 4, 30
_SATURATED = 0.8
"""From this share of a random player's regret, an agent has barely begun to learn."""


def sizes(algorithm: PaperAlgorithm, delta: float, quick: bool) -> list[tuple[int, int, int]]:
    """(n, m, T) along the path where the bound's terms balance, up to the most days and losses that we can run."""
    most_days, most_losses = (3e4, 3e6) if quick else (1e6, 2e8)
    growth = math.log(algorithm.horizon(10, 10**delta), 10)  # T = n^growth
    largest = min(most_days ** (1 / growth), most_losses ** (1 / (growth + delta)))
    counts = [round(n) for n in np.geomspace(largest / _HORIZON_RANGE ** (1 / growth), largest, _POINTS)]
    return [(n, round(n**delta), round(algorithm.horizon(n, n**delta))) for n in counts]


def exponent_against_delta(study: Study) -> ExperimentResult:
    paths = {(algorithm, delta): sizes(algorithm, delta, study.quick) for algorithm in ALGORITHMS for delta in DELTAS}
    points = {(algorithm.spec(m), n, days): None for (algorithm, _), path in paths.items() for n, m, days in path}
    results = study.run([pairing(spec, NEEDLE, n, days) for spec, n, days in points], study.seeds)
    rows = []
    for (algorithm, delta), path in paths.items():
        runs = [
            run for n, m, days in path for run in results.where(agent=algorithm.spec(m), n_experts=n, horizon=days).runs
        ]
        (least_n, _, least_days), (most_n, _, most_days) = path[0], path[-1]
        horizons, regrets = regrets_by_horizon(runs)
        fit, share = fit_exponent(horizons, regrets), regrets[:, 0].mean() / (GAP * least_days)
        rows.append(
            {"agent": algorithm.name, "delta": delta, **fit._asdict(), "paper": algorithm.exponent(delta)}
            | {"least_n": least_n, "most_n": most_n, "most_days": most_days, "share_of_random": share}
        )
    return ExperimentResult(rows, _plot(rows))


def _plot(rows: list[dict[str, Any]]) -> Figure:
    ax, deltas = style.axes(None, 10, 5.6), np.linspace(0, 1, 101)
    handles, labels = [], []
    for index, algorithm in enumerate(ALGORITHMS):
        ax.plot(deltas, [algorithm.exponent(delta) for delta in deltas], color=algorithm.colour)
        for row in (row for row in rows if row["agent"] == algorithm.name):
            ax.errorbar(
                row["delta"] + 0.008 * (index - 1.5), row["exponent"], row["exponent_high"] - row["exponent"],
                color=algorithm.colour, marker=algorithm.marker, capsize=2, linewidth=1,
                markerfacecolor="white" if row["share_of_random"] >= _SATURATED else algorithm.colour,
            )  # fmt: skip
        handles.append(Line2D([], [], color=algorithm.colour, marker=algorithm.marker))
        labels.append(algorithm.name)
    handles += ax.plot(deltas, [theory.hierarchical_exponent(delta) for delta in deltas], "--", color=style.PINK)
    handles.append(Line2D([], [], color=style.GREY, marker="o", markerfacecolor="white", linewidth=0))
    labels += [
        "Theorem 1: 1/(1+δ)",
        "hollow: the sizes that run hide the rate.\n"
        "At the smallest, regret is over 80% of\na random player's, which grows as T:\n"
        "blocks are too short for MWU to learn,\nor ε = ln T / m evicts the best expert.",
    ]
    style.legend(ax, handles, labels)
    style.title(
        ax,
        "The paper's exponents (curves) and measured ones (points, with 95% intervals)\n"
        f"{NEEDLE}; n grows, m = n^δ, and T balances the terms of each bound",
    )
    ax.set(xlabel="δ: memory is n^δ", ylabel="exponent of T in the regret")
    return style.figure_of(ax)

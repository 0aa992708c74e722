"""Two experiments that fit the exponent of T in the regret of the paper's algorithms, and compare it with the paper's.

`regret_against_horizon` keeps n and m fixed while T grows. `exponent_against_delta` repeats the paper's figure, in
which n grows too and m = n^δ.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from expertenv import theory
from expertenv.results.exponents import fit_exponent, regrets_by_horizon
from expertenv.results.intervals import mean_interval
from expertenv.results.plots import style
from expertenv.results.results import Results
from expertenv.studies.reproduce.study import NEEDLE, NEEDLE_GAP, ExperimentResult, Study, make_pairing

# The sizes of `regret_against_horizon`.
FIXED_N_EXPERTS = 1000
FIXED_M = 100

# The sizes of `exponent_against_delta`.
DELTAS = (0.2, 0.4, 0.6, 0.8, 1.0)
_SIZES_PER_FIT = 4
_LONGEST_OVER_SHORTEST_HORIZON = 30
_SATURATED_SHARE = 0.8
"""An agent with this share of a random player's regret, or more, has barely begun to learn."""


@dataclass(frozen=True)
class PaperAlgorithm:
    """One of the algorithms in the paper's figure, and how it is drawn. `levels` is None for Peng and Zhang's."""

    name: str
    levels: int | None
    colour: str
    marker: str

    def spec(self, m: int) -> str:
        """Return the spec of the agent with the memory parameter `m`."""
        if self.levels is None:
            return f"peng-zhang:m={m}"
        return f"hierarchical:m={m},levels={self.levels}"

    def exponent(self, delta: float) -> float:
        """Return the exponent of T in the paper's bound on the regret, for m = n^δ."""
        if self.levels is None:
            return theory.peng_zhang_exponent(delta)
        return theory.hierarchical_exponent(delta, self.levels)

    def horizon(self, n_experts: float, m: float) -> float:
        """Return the horizon at which the terms of the paper's bound balance."""
        if self.levels is None:
            return theory.peng_zhang_horizon(n_experts, m)
        return theory.hierarchical_horizon(n_experts, m, self.levels)


ALGORITHMS = (
    PaperAlgorithm("peng-zhang", levels=None, colour=style.ORANGE, marker="s"),
    PaperAlgorithm("hierarchical, 1 level", levels=1, colour=style.SKY, marker="v"),
    PaperAlgorithm("hierarchical, 2 levels", levels=2, colour=style.BLUE, marker="o"),
    PaperAlgorithm("hierarchical, 3 levels", levels=3, colour=style.INDIGO, marker="D"),
)


def regret_against_horizon(study: Study) -> ExperimentResult:
    """Measure each algorithm's regret against T, with n and m fixed, and fit its exponent."""
    horizons = (10**4, 10**5, 4 * 10**5) if study.quick else (10**4, 10**5, 10**6, 4 * 10**6)
    pairings = []
    for algorithm in ALGORITHMS:
        for horizon in horizons:
            pairings.append(make_pairing(algorithm.spec(FIXED_M), NEEDLE, FIXED_N_EXPERTS, horizon))
    runs = study.run(pairings, study.seeds).runs

    ax = style.axes(None, 10)
    rows = []
    handles = []
    labels = []
    for algorithm in ALGORITHMS:
        spec = algorithm.spec(FIXED_M)
        days, regrets = regrets_by_horizon([run for run in runs if run.agent == spec])
        fit = fit_exponent(days, regrets)
        paper_exponent = algorithm.exponent(delta=1.0)
        mean, low, high = mean_interval(regrets)

        row = {"agent": spec, **fit._asdict(), "paper": paper_exponent}
        for horizon, regret in zip(horizons, mean, strict=True):
            row[f"regret_at_{horizon}"] = regret
        rows.append(row)

        errors = (mean - low, high - mean)
        handles.append(ax.errorbar(days, mean, errors, capsize=3, color=algorithm.colour, marker=algorithm.marker))
        (paper_slope,) = ax.plot(days, mean[0] * (days / days[0]) ** paper_exponent, ":", color=algorithm.colour)
        labels.append(
            f"{algorithm.name}\n"
            f"fitted exponent {fit.exponent:.3f} ({fit.exponent_low:.3f} to {fit.exponent_high:.3f})\n"
            f"paper {Fraction(paper_exponent).limit_denominator(100)} = {paper_exponent:.3f}"
        )

    # The last dotted line stands for all of them in the legend.
    labels.append("the slope of the paper's upper bound,\ndrawn from the first point")
    style.legend(ax, [*handles, paper_slope], labels)
    subtitle = f"{NEEDLE}, n = {FIXED_N_EXPERTS:,}, m = {FIXED_M}, {len(study.seeds)} seeds"
    style.title(ax, f"More levels, slower growth of regret\n{subtitle}")
    ax.set(xscale="log", yscale="log", xlabel="horizon T (days)", ylabel="regret (mean and 95% interval)")
    return ExperimentResult(rows, style.figure_of(ax))


class _Size(NamedTuple):
    n_experts: int
    m: int
    horizon: int


def exponent_against_delta(study: Study) -> ExperimentResult:
    """Fit each algorithm's exponent of T for each δ, with n growing and m = n^δ."""
    sizes_by_fit = {}
    for algorithm in ALGORITHMS:
        for delta in DELTAS:
            sizes_by_fit[algorithm, delta] = _choose_sizes(algorithm, delta, study.quick)

    problems = []
    for (algorithm, _), sizes in sizes_by_fit.items():
        for size in sizes:
            problem = (algorithm.spec(size.m), size.n_experts, size.horizon)
            if problem not in problems:  # two fits may share a problem, which then runs once
                problems.append(problem)
    pairings = [make_pairing(spec, NEEDLE, n_experts, horizon) for spec, n_experts, horizon in problems]
    results = study.run(pairings, study.seeds)

    rows = [_fit_row(results, algorithm, delta, sizes) for (algorithm, delta), sizes in sizes_by_fit.items()]
    return ExperimentResult(rows, _plot_exponents(rows))


def _choose_sizes(algorithm: PaperAlgorithm, delta: float, quick: bool) -> list[_Size]:
    """Return rising sizes at which the terms of the bound balance, up to the largest that is affordable to run."""
    max_horizon = 3e4 if quick else 1e6
    max_losses_read = 3e6 if quick else 2e8
    # The balancing horizon is a power of n, T = n^growth. A run reads about m · T = n^(growth + δ) losses.
    growth = math.log(algorithm.horizon(10, 10**delta), 10)
    largest_n = min(max_horizon ** (1 / growth), max_losses_read ** (1 / (growth + delta)))
    smallest_n = largest_n / _LONGEST_OVER_SHORTEST_HORIZON ** (1 / growth)
    sizes = []
    for exact_n in np.geomspace(smallest_n, largest_n, _SIZES_PER_FIT):
        n_experts = round(exact_n)
        m = n_experts**delta
        sizes.append(_Size(n_experts, round(m), round(algorithm.horizon(n_experts, m))))
    return sizes


def _fit_row(results: Results, algorithm: PaperAlgorithm, delta: float, sizes: list[_Size]) -> dict[str, Any]:
    """Fit the exponent of one algorithm at one δ, and return its row of the table."""
    runs = []
    for size in sizes:
        runs.extend(results.where(agent=algorithm.spec(size.m), n_experts=size.n_experts, horizon=size.horizon).runs)
    horizons, regrets = regrets_by_horizon(runs)
    fit = fit_exponent(horizons, regrets)
    smallest = sizes[0]
    largest = sizes[-1]
    regret_at_smallest = regrets[:, 0].mean()
    random_regret_at_smallest = NEEDLE_GAP * smallest.horizon
    return {
        "agent": algorithm.name,
        "delta": delta,
        **fit._asdict(),
        "paper": algorithm.exponent(delta),
        "least_n": smallest.n_experts,
        "most_n": largest.n_experts,
        "most_days": largest.horizon,
        "share_of_random": regret_at_smallest / random_regret_at_smallest,
    }


def _plot_exponents(rows: list[dict[str, Any]]) -> Figure:
    """Draw the paper's exponents as curves over δ, and the measured ones as points."""
    ax = style.axes(None, 10, 5.6)
    deltas = np.linspace(0, 1, 101)
    handles = []
    labels = []
    for index, algorithm in enumerate(ALGORITHMS):
        ax.plot(deltas, [algorithm.exponent(delta) for delta in deltas], color=algorithm.colour)
        shift = 0.008 * (index - 1.5)  # keeps the error bars of the four algorithms apart
        for row in rows:
            if row["agent"] != algorithm.name:
                continue
            is_saturated = row["share_of_random"] >= _SATURATED_SHARE
            ax.errorbar(
                row["delta"] + shift,
                row["exponent"],
                yerr=style.error_bars([row["exponent"]], [row["exponent_low"]], [row["exponent_high"]]),
                color=algorithm.colour,
                marker=algorithm.marker,
                capsize=2,
                linewidth=1,
                markerfacecolor="white" if is_saturated else algorithm.colour,
            )
        handles.append(Line2D([], [], color=algorithm.colour, marker=algorithm.marker))
        labels.append(algorithm.name)

    (theorem,) = ax.plot(deltas, [theory.hierarchical_exponent(delta) for delta in deltas], "--", color=style.PINK)
    handles.append(theorem)
    labels.append("Theorem 1: 1/(1+δ)")
    handles.append(Line2D([], [], color=style.GREY, marker="o", markerfacecolor="white", linewidth=0))
    labels.append(
        "hollow: the sizes that run hide the rate.\n"
        "At the smallest, regret is over 80% of\na random player's, which grows as T:\n"
        "blocks are too short for MWU to learn,\nor ε = ln T / m evicts the best expert."
    )
    style.legend(ax, handles, labels)
    style.title(
        ax,
        "The paper's exponents (curves) and measured ones (points, with 95% intervals)\n"
        f"{NEEDLE}; n grows, m = n^δ, and T balances the terms of each bound",
    )
    ax.set(xlabel="δ: memory is n^δ", ylabel="exponent of T in the regret")
    return style.figure_of(ax)

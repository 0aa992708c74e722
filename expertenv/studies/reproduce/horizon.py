"""Regret against T, with n and m fixed."""

from fractions import Fraction

from expertenv.results.exponents import fit_exponent, regrets_by_horizon
from expertenv.results.intervals import mean_interval
from expertenv.results.plots import style
from expertenv.studies.reproduce.study import ALGORITHMS, NEEDLE, ExperimentResult, Study, pairing

N_EXPERTS, M = 1000, 100


def regret_against_horizon(study: Study) -> ExperimentResult:
    horizons = (10**4, 10**5, 4 * 10**5) if study.quick else (10**4, 10**5, 10**6, 4 * 10**6)
    pairings = [pairing(one.spec(M), NEEDLE, N_EXPERTS, horizon) for one in ALGORITHMS for horizon in horizons]
    runs = study.run(pairings, study.seeds).runs
    ax = style.axes(None, 10)
    rows, handles, labels = [], [], []
    for algorithm in ALGORITHMS:
        days, regrets = regrets_by_horizon([run for run in runs if run.agent == algorithm.spec(M)])
        fit, paper = fit_exponent(days, regrets), algorithm.exponent(1.0)
        mean, low, high = mean_interval(regrets)
        handles.append(
            ax.errorbar(
                days, mean, (mean - low, high - mean), capsize=3, color=algorithm.colour, marker=algorithm.marker
            )
        )
        guide = ax.plot(days, mean[0] * (days / days[0]) ** paper, ":", color=algorithm.colour)
        labels.append(
            f"{algorithm.name}\n"
            f"fitted exponent {fit.exponent:.3f} ({fit.exponent_low:.3f} to {fit.exponent_high:.3f})\n"
            f"paper {Fraction(paper).limit_denominator(100)} = {paper:.3f}"
        )
        regret_at = {f"regret_at_{horizon}": value for horizon, value in zip(horizons, mean, strict=True)}
        rows.append({"agent": algorithm.spec(M), **fit._asdict(), "paper": paper, **regret_at})
    style.legend(ax, [*handles, *guide], [*labels, "the slope of the paper's upper bound,\ndrawn from the first point"])
    style.title(
        ax, f"More levels, slower growth of regret\n{NEEDLE}, n = {N_EXPERTS:,}, m = {M}, {len(study.seeds)} seeds"
    )
    ax.set(xscale="log", yscale="log", xlabel="horizon T (days)", ylabel="regret (mean and 95% interval)")
    return ExperimentResult(rows, style.figure_of(ax))

"""The experiments that compare built-in agents: under budgets, under caps on queries, and on each source."""

import pandas as pd
from matplotlib.figure import Figure

from expertenv.losses.comparators import NOBODY
from expertenv.registry.agents import AGENTS, make_agent
from expertenv.registry.sources import SOURCES
from expertenv.results.plots import style
from expertenv.studies.reproduce.study import ExperimentResult, Study, make_pairing

N_EXPERTS = 1000
BUDGET = 512

# The sizes of `loss_against_words`.
GRUDGE_N_EXPERTS = 10**5
GRUDGE_GOOD = 600
GRUDGE_DAYS = 150
GRUDGE = f"grudge:good={GRUDGE_GOOD},days={GRUDGE_DAYS}"
GRUDGE_AGENTS = ("yesterday", "sieve", "anchored")
GRUDGE_BUDGETS = (32, 64, 128, 256, 512, 1024, 2048)


def _horizon(study: Study) -> int:
    return 10**4 if study.quick else 10**5


def _surveyed_agents() -> list[str]:
    """Return the names of the built-in agents, without those that have an experiment of their own."""
    names = []
    for name in AGENTS.built_in():
        agent = make_agent(name)
        # A bandit keeps every expert in memory and watches few. `regret_against_queries` has the bandits.
        is_bandit = agent.full_memory and not agent.full_queries
        if not is_bandit and name != "yesterday":  # `yesterday` is meant for `grudge` alone
            names.append(name)
    return names


def regret_against_words(study: Study) -> ExperimentResult:
    """Measure each agent's regret on `needle` against its memory budget."""
    pairings = []
    for name in _surveyed_agents():
        budgets = [None] if make_agent(name).full_memory else [128, 256, 512, 1024, 2048]
        for budget in budgets:
            pairings.append(make_pairing(name, "needle", N_EXPERTS, _horizon(study), memory=budget))
    results = study.run(pairings, study.seeds)
    return ExperimentResult(results.summary_rows(), results.plot_memory())


def regret_against_queries(study: Study) -> ExperimentResult:
    """Measure the regret of two bandits and two agents with bounded memory against the cap on queries."""
    n_experts = 200  # fewer than elsewhere, because a bandit must try every expert
    horizon = 2000 if study.quick else 50_000
    pairings = []
    for name in ("exp3", "ucb", "racing", "hierarchical"):
        is_bandit = make_agent(name).full_memory
        query_caps = [1, 8, 16, 32, 64] if is_bandit else [8, 16, 32, 64]
        for query_cap in query_caps:
            pairings.append(make_pairing(name, "needle", n_experts, horizon, queries=query_cap))
    results = study.run(pairings, study.seeds)
    return ExperimentResult(results.summary_rows(), results.plot_queries())


def agents_on_sources(study: Study) -> ExperimentResult:
    """Measure each agent's regret on each oblivious source, under one budget."""
    # With its defaults `cycles` is a needle, and `grudge` is adaptive.
    sources = [source for source in SOURCES.built_in() if source not in ("cycles", "grudge")]
    pairings = []
    for name in _surveyed_agents():
        for source in sources:
            pairings.append(make_pairing(name, source, N_EXPERTS, _horizon(study), memory=BUDGET))
    results = study.run(pairings, study.seeds)
    return ExperimentResult(results.summary_rows(), figure=None)


def loss_against_words(study: Study) -> ExperimentResult:
    """Measure the daily loss on the adaptive source `grudge` against the budget, to show what small memory costs."""
    horizon = 1000 if study.quick else 10**4
    pairings = []
    for name in GRUDGE_AGENTS:
        for budget in GRUDGE_BUDGETS:
            pairings.append(make_pairing(name, GRUDGE, GRUDGE_N_EXPERTS, horizon, memory=budget))
    results = study.run(pairings, study.seeds, comparator=NOBODY)
    summary = pd.DataFrame(results.summary_rows())
    daily_losses = summary[["loss", "loss_low", "loss_high"]].add_prefix("daily_") / horizon
    table = summary[["agent", "memory"]].join(daily_losses)
    return ExperimentResult(table.to_dict("records"), _plot_daily_losses(table, horizon))


def _plot_daily_losses(table: pd.DataFrame, horizon: int) -> Figure:
    ax = style.axes(None)
    looks = style.choose_looks(GRUDGE_AGENTS)
    handles = []
    for agent, rows in table.groupby("agent", sort=False):
        errors = (rows.daily_loss - rows.daily_loss_low, rows.daily_loss_high - rows.daily_loss)
        handles.append(ax.errorbar(rows.memory, rows.daily_loss, errors, capsize=2, **looks[str(agent)]))

    # Each budget is twice the one before it. Draw the limit at eight points for each doubling.
    n_doublings = len(GRUDGE_BUDGETS) - 1
    words = [round(GRUDGE_BUDGETS[0] * 2 ** (step / 8)) for step in range(8 * n_doublings + 1)]
    least_losses = [max(0.0, 1 - k * GRUDGE_GOOD / GRUDGE_N_EXPERTS - k / GRUDGE_DAYS) for k in words]
    (limit,) = ax.plot(words, least_losses, ":", color=style.GREY)

    labels = [*GRUDGE_AGENTS, "1 − k · good/n − k/days: the least\nfor k words, by counting"]
    style.legend(ax, [*handles, limit], labels)
    style.title(ax, f"{GRUDGE}, {GRUDGE_N_EXPERTS:,} experts, {horizon:,} days")
    ax.set(xscale="log", xlabel="budget in words", ylabel="loss of a day (mean and 95% interval)")
    ax.set_xticks(GRUDGE_BUDGETS, [f"{budget:,}" for budget in GRUDGE_BUDGETS])
    ax.minorticks_off()
    return style.figure_of(ax)

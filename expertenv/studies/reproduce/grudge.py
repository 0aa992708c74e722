"""Where small memory meets its limit against an adaptive adversary."""

import pandas as pd

from expertenv.losses.comparators import NOBODY
from expertenv.results.plots import style
from expertenv.studies.reproduce.study import ExperimentResult, Study, pairing

N_EXPERTS, GOOD, DAYS = 10**5, 600, 150
BUDGETS = (32, 64, 128, 256, 512, 1024, 2048)


def loss_against_words(study: Study) -> ExperimentResult:
    losses, horizon = f"grudge:good={GOOD},days={DAYS}", 1000 if study.quick else 10**4
    agents = ("yesterday", "sieve", "anchored")
    pairings = [pairing(name, losses, N_EXPERTS, horizon, memory) for name in agents for memory in BUDGETS]
    frame = pd.DataFrame(study.run(pairings, study.seeds, comparator=NOBODY).summary_rows())
    frame = frame[["agent", "memory"]].join(frame[["loss", "loss_low", "loss_high"]].add_prefix("daily_") / horizon)

    ax, looks = style.axes(None), style.looks(agents)
    lines = [
        ax.errorbar(own.memory, own.daily_loss, own.daily_loss_high - own.daily_loss, capsize=2, **looks[str(agent)])
        for agent, own in frame.groupby("agent", sort=False)
    ]
    words = [round(BUDGETS[0] * 2 ** (step / 8)) for step in range(8 * len(BUDGETS) - 7)]
    limit = ax.plot(words, [max(0.0, 1 - k * GOOD / N_EXPERTS - k / DAYS) for k in words], ":", color=style.GREY)
    style.legend(ax, [*lines, *limit], [*agents, "1 − k · good/n − k/days: the least\nfor k words, by counting"])
    style.title(ax, f"{losses}, {N_EXPERTS:,} experts, {horizon:,} days")
    ax.set(xscale="log", xlabel="budget in words", ylabel="loss of a day (mean and 95% interval)")
    ax.set_xticks(BUDGETS, [f"{budget:,}" for budget in BUDGETS])
    ax.minorticks_off()
    return ExperimentResult(frame.to_dict("records"), style.figure_of(ax))

"""How often the 95% interval of a mean regret covers the truth, for Student's interval and for the default one.

Each case is run on 600 seeds, and the mean of those runs is taken as the truth. An experiment of k seeds is then
imitated 20,000 times, by drawing k of the runs with replacement.

This file must not be named coverage.py: numba imports the package of that name, and would get this file instead.
"""

import numpy as np
from scipy import stats

import expertenv
from expertenv.results.intervals import mean_interval

N_RUNS = 600
N_EXPERIMENTS = 20_000
SEED_COUNTS = (3, 5, 10, 30)
CASES = (
    {"agents": "sieve", "losses": "needle", "n_experts": 300, "horizon": 10_000, "memory": 50},
    {"agents": "hierarchical", "losses": "needle", "n_experts": 300, "horizon": 10_000, "memory": 256},
    {"agents": "racing", "losses": "seesaw", "n_experts": 300, "horizon": 10_000, "memory": 128},
    {"agents": "mwu", "losses": "needle", "n_experts": 100, "horizon": 3000},
)


def report(case):
    results = expertenv.compare(**case, seeds=N_RUNS)
    regrets = results.to_frame().regret.to_numpy()
    truth = regrets.mean()
    print(f"{case}: mean regret {truth:.1f}, skewness {stats.skew(regrets, bias=False):.1f}")

    rng = np.random.default_rng(0)
    for n_seeds in SEED_COUNTS:
        experiments = rng.choice(regrets, size=(n_seeds, N_EXPERIMENTS))
        parts = []
        for ci in ("student", "hall"):
            _, low, high = mean_interval(experiments, ci)
            coverage = np.mean((low <= truth) & (truth <= high))
            parts.append(f"{ci} covers {coverage:.1%} with a median width of {np.median(high - low):.1f}")
        print(f"  {n_seeds:2} seeds: {', '.join(parts)}")


if __name__ == "__main__":
    for case in CASES:
        report(case)

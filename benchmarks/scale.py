"""`make scale`: a million experts for 10^8 days. Each run has its own process, and so its own peak memory."""

import multiprocessing
import resource
import sys

import gymnasium as gym

import expertenv

EXPERTS, DAYS, WORDS = 10**6, 10**8, 4096


def measure(spec, days, memory):
    expertenv.run(spec, gym.make("MemExperts-v0", horizon=100, memory=memory))  # compile
    episode = expertenv.run(spec, gym.make("MemExperts-v0", n_experts=EXPERTS, horizon=days, memory=memory))
    regret = episode.regret if days > 10**4 else None
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return regret, episode.seconds, episode.peak_words, episode.overflows, megabytes


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for spec in ("racing", "hierarchical"):
            for days in (DAYS // 100, DAYS):
                regret, seconds, words, overflows, megabytes = pool.apply(measure, (spec, days, WORDS))
                print(
                    f"{spec}, T = {days:.0e}: regret {regret:,.0f} in {seconds:.1f} s, {words:,} words, "
                    f"{overflows} overflows, {megabytes:.0f} MB",
                    flush=True,
                )
        day = pool.apply(measure, ("mwu", 500, None))[1] / 500
        print(f"mwu: {day * 1e3:.2f} ms a day over 500 days, so an estimated {day * DAYS / 3600:.0f} hours")

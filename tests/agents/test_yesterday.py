import numpy as np
from helpers import make, started

import expertenv


def test_it_plays_the_fresh_expert_that_lost_least_and_replaces_the_others():
    agent = started("yesterday", 10**9, memory=6)
    before = agent.query()
    agent.update([0.0, 0.7, 0.2, 0.5])  # the first was played, and is not fresh
    assert agent.play() == before[2]
    assert np.isin(agent.query(), before).tolist() == [True, False, False, False]


def test_it_beats_the_best_expert_of_grudge_in_18_words():
    episode = expertenv.run("yesterday", make("grudge", n_experts=2000, horizon=40_000, memory=18))
    assert (episode.regret < 0, episode.peak_words) == (True, 18)


def test_on_a_rare_grudge_it_loses_what_a_search_must():
    env = make("grudge:good=600,days=150", n_experts=10**5, horizon=10**4, memory=32)
    chance_of_none = (1 - 600 / 10**5) ** 29
    assert abs(expertenv.run("yesterday", env).loss / 10**4 - chance_of_none) < 0.025

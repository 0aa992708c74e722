"""The proof of Lemma 1 as a program, with real weights."""

import math


def bootstrap(table, episode_days, floor, outer, inner, coin):
    """Returns the plays, and the losses that the outer agent got. `inner()` starts a fresh inner agent."""
    rate, ceiling = math.sqrt(2 / episode_days), math.sqrt(2 * episode_days)
    plays, fed = [], []
    for start in range(0, len(table), episode_days):
        agent, watched, chosen = inner(), list(outer.query()), outer.play()
        weights = {expert: [1.0, 1.0] for expert in watched}
        excess = dict.fromkeys(watched, 0.0)
        for day in range(start, min(start + episode_days, len(table))):
            query, inner_play = agent.query(), agent.play()
            plays.append(chosen if coin(day) < weights[chosen][0] / sum(weights[chosen]) else inner_play)
            for expert, pair in weights.items():
                own, other = table[day][expert], table[day][inner_play]
                excess[expert] += (pair[0] * own + pair[1] * other) / sum(pair) - other
                weights[expert] = [pair[0] * math.exp(-rate * own), pair[1] * math.exp(-rate * other)]
            agent.update([table[day][expert] for expert in query])
        if start + episode_days <= len(table):
            fed.append([(max(excess[expert], -floor) + floor) / (floor + ceiling) for expert in watched])
            outer.update(fed[-1])
    return plays, fed

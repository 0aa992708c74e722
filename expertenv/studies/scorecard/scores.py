"""The scores of a card: one for each trial, their mean for each ability, and the mean of the abilities."""

import math
from collections.abc import Mapping
from statistics import fmean

TRIALS_BY_ABILITY = {
    "search": ("needle", "small gaps", "many experts", "few words"),
    "change": ("late", "decoy", "switching", "haystack"),
    "rare_winners": ("ambush period 4", "ambush", "ambush period 16", "ambush floor", "ambush off the beat"),
    "adaptive": ("grudge", "rare grudge"),
}
SCORE_COLUMNS = (*TRIALS_BY_ABILITY, "overall")
SCORE_RULE = (
    "A trial's score is 1 minus the agent's share of a random player's regret, clipped to [0, 1], and 0 if the agent "
    "did not finish. An ability is the mean of its trials, and has no score unless all of them were run. "
    "overall is the mean of the four abilities."
)


def trial_score(share_of_uniform: float) -> float:
    """Return the score of a finished trial. It is NaN if the share is, as when a random player has no regret."""
    if math.isnan(share_of_uniform):
        return math.nan
    return min(1.0, max(0.0, 1 - share_of_uniform))


def ability_scores(score_by_trial: Mapping[str, float]) -> dict[str, float]:
    """Return one agent's score in each of `SCORE_COLUMNS`, from its scores in the built-in trials that it was given."""
    scores = {}
    for ability, trial_names in TRIALS_BY_ABILITY.items():
        scores[ability] = fmean(score_by_trial.get(name, math.nan) for name in trial_names)
    scores["overall"] = fmean(scores.values())
    return scores

"""An agent for an unknown horizon. It follows the remark in section 7 of the paper, but within a fixed budget."""

from dataclasses import replace

import numpy as np

from expertagents.mixture import Mixture
from expertagents.shared.parts import ignore_short_horizon
from expertenv import AgentLike, BudgetTooSmall, Task, TooFewQueries, whole_number

_LONGEST_HORIZON = 10**15
"""The longest horizon that a copy is given."""


class Anytime(Mixture):
    """Needs no horizon: multiplicative weights over copies of an agent, each with its own guess of the number of days.

    A fixed number of copies share the budget equally, and each day it follows one of them, as a `Mixture` does. When a
    copy's guess of the number of days T runs out, a fresh copy takes its place, with a larger guess and an equal share
    of the weight. It ignores the horizon even where that is shown.

    Parameters
    ----------
    base
        The agent to run: a spec, a class, an instance or a function that makes one.
    copies
        How many copies are alive at once, at most 64.
    first_guess
        The first copy's guess of T. Each further copy starts with `growth` times the guess of the one before.
    growth
        A fresh copy's guess is this many times the largest guess so far. It is a whole number from 2 to 1,000.

    Attributes
    ----------
    overflows
        How often, since `reset`, the budget forced a copy off its algorithm. It also counts each longer guess that did
        not fit the budget, in whose place the copy's last horizon was repeated.

    Notes
    -----
    **Regret.** None is proved for this form. Remark 1 of the paper runs a copy for every guess from the first day, and
    keeps the base's bound up to a logarithmic factor. A fixed budget cannot hold those log T copies, so here they are
    replaced as they run out, and each fresh one has to find the good experts again.

    **Cost.** It holds the words of all the copies, and a few more for each. It watches the experts of all the copies
    every day, and a day takes the sum of their times.

    References
    ----------
    - Anders Aamand, Justin Y. Chen, Huy Lê Nguyễn and Sandeep Silwal. *Improved Space Bounds for Learning with
      Experts*. 2023. arXiv:2303.01453.

    Examples
    --------
    >>> import gymnasium as gym
    >>> import expertenv
    >>> env = gym.make("MemExperts-v0", n_experts=100, horizon=5000, memory=512, reveal_horizon=False)
    >>> episode = expertenv.run("anytime:base=hierarchical", env, seed=0)
    >>> episode.regret, episode.peak_words
    (434.0, 437)
    """

    name = "anytime"

    def __init__(
        self, base: AgentLike = "hierarchical", copies: int = 2, first_guess: int = 1024, growth: int = 4
    ) -> None:
        agents = [base] * whole_number("copies", copies, most=64)
        super().__init__(*agents)
        # A mixture needs the horizon if its parts do. This agent gives them guesses instead, so it drops that trait.
        vars(self).pop("needs_horizon", None)
        self.first_guess = whole_number("first_guess", first_guess)
        self.growth = whole_number("growth", growth, least=2, most=1000)

    def reset(self, task: Task, rng: np.random.Generator) -> None:
        # Each copy's guess of T, which is the day on which that copy is replaced.
        self.guesses = [min(self.first_guess * self.growth**i, _LONGEST_HORIZON) for i in range(len(self.parts))]
        super().reset(task, rng)

    def start_part(self, index: int) -> None:
        """Reset one copy, with the days that are left until its guess as its horizon."""
        part = self.parts[index]
        rng = self.streams[index]
        previous_horizon = part.task.horizon if self.day > 0 else None
        horizon = self.guesses[index] - self.day
        with ignore_short_horizon():
            try:
                part.reset(replace(self.part_task, horizon=horizon), rng)
            except (BudgetTooSmall, TooFewQueries):
                if previous_horizon is None:
                    raise
                # Some agents need more words for a longer horizon. Repeat the last horizon that fitted.
                self.guesses[index] = self.day + previous_horizon
                self.past_overflows += 1
                part.reset(replace(self.part_task, horizon=previous_horizon), rng)

    def hold(self) -> int | None:
        hold = super().hold()
        if hold is None:
            return None
        days_until_restart = min(self.guesses) - self.day
        return min(hold, days_until_restart)

    def after_days(self) -> None:
        """Replace every copy whose guess has run out."""
        while self.day in self.guesses:
            index = self.guesses.index(self.day)
            next_guess = max(self.guesses) * self.growth
            self.guesses[index] = min(next_guess, self.day + _LONGEST_HORIZON)
            self.restart_part(index)

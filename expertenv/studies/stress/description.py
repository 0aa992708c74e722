"""Saying in plain words who wins in which phase of a `cycles` source, and by how much.

The amounts are expected losses. They differ from the means in the spec, since `jitter` lowers the means of all experts
but the hidden one, and since a mean is cut to [0, 1].
"""

from typing import NamedTuple

import numpy as np

from expertenv.core import format_count
from expertenv.losses.generated.cycles import Cycles
from expertenv.losses.generated.spells import SHORTEST_SPELL

_FIRST_STRETCHED_DAY = (4 * (SHORTEST_SPELL + 1)) ** 2
"""The first day of a spell that is longer than the shortest. Until then, `stretch` changes nothing."""
_JITTER_STEPS = 1000
"""The number of evenly spaced values over which the uniform jitter is averaged."""
_LEAST_LEAD = 0.0005
"""A smaller difference in the loss of a day is described as none."""
_LEAST_SPREAD = 0.01
"""A smaller `jitter` or `swing` is not mentioned."""


class _Phase(NamedTuple):
    """The length of a phase, and the expected loss of one of its days."""

    days: int
    hidden_loss: float
    decoy_loss: float
    others_loss: float
    """The average over all experts but the hidden one, decoys included."""


def describe(source: Cycles) -> str:
    """Return a sentence on the hidden expert, and one on the other experts if they are not all alike."""
    if source.n_experts == 1:
        return "There is only one expert, so no agent can have any regret."
    phases = _phases(source)
    sentences = [_describe_hidden_expert(source, phases)]
    differences = _differences_among_others(source, phases)
    if differences:
        sentences.append(f"Among the others, {'; '.join(differences)}.")
    return " ".join(sentences)


def _phases(source: Cycles) -> list[_Phase]:
    """Return the phases of the first cycle that have any days within the horizon."""
    lengths = np.diff(np.minimum(source.ends, source.horizon), prepend=0)
    phases = []
    for days, (hidden_mean, crowd_mean, decoy_mean) in zip(lengths.tolist(), source.means.tolist(), strict=True):
        if days == 0:
            continue
        crowd_loss = _expected_loss(source, crowd_mean)
        decoy_loss = _expected_loss(source, decoy_mean)
        others_loss = (1 - source.share) * crowd_loss + source.share * decoy_loss
        phases.append(_Phase(days, hidden_mean, decoy_loss, others_loss))
    return phases


def _expected_loss(source: Cycles, mean: float) -> float:
    """Return the expected loss of a decoy or a member of the crowd, whose mean is `mean` before jitter and swing."""
    jittered = mean - source.jitter * (np.arange(_JITTER_STEPS) + 0.5) / _JITTER_STEPS
    swung = np.concatenate([jittered + source.swing, jittered - source.swing])
    return float(swung.clip(0, 1).mean())


def _slows_down(source: Cycles) -> bool:
    """Whether the phases, and the time between two draws, lengthen within the horizon."""
    return source.stretch and source.horizon > _FIRST_STRETCHED_DAY


def _describe_hidden_expert(source: Cycles, phases: list[_Phase]) -> str:
    cycle_days = sum(phase.days for phase in phases)
    cycle_difference = sum(phase.days * (phase.hidden_loss - phase.others_loss) for phase in phases)
    daily_difference = _format_difference(cycle_difference / cycle_days)
    opening = "Against the average of the others, one hidden expert loses"
    if len(phases) == 1:
        return f"{opening} {daily_difference} a day, throughout."
    steps = [
        f"{_format_difference(phase.hidden_loss - phase.others_loss)} a day for {format_count(phase.days, 'day')}"
        for phase in phases
    ]
    repeats = "this repeats"
    if _slows_down(source):
        repeats += f" (ever more slowly after day {_FIRST_STRETCHED_DAY:,})"
    return f"{opening} {', then '.join(steps)}, and {repeats}, so in all it loses {daily_difference} a day."


def _differences_among_others(source: Cycles, phases: list[_Phase]) -> list[str]:
    """Return a clause for each way in which the other experts differ from one another."""
    redrawn = f"drawn afresh every {format_count(source.redraw, 'day')}"
    if _slows_down(source):
        redrawn += " at first"
    clauses = []
    if source.share > 0:
        steps = [_format_difference(phase.decoy_loss - phase.hidden_loss) for phase in phases]
        clauses.append(
            f"about {100 * source.share:.3g}% are decoys, {redrawn}, which against the hidden expert lose "
            f"{', then '.join(steps)} a day"
        )
    if source.jitter >= _LEAST_SPREAD:
        clauses.append(f"each has an edge of its own of up to {source.jitter:.2g} a day, {redrawn}")
    if source.swing >= _LEAST_SPREAD:
        largest_lead = min(1.0, 2 * source.swing)
        clauses.append(f"two halves lead each other on alternate days, by up to {largest_lead:.2g}")
    return clauses


def _format_difference(difference: float) -> str:
    """Write a difference in loss as "0.32 more", "0.012 less" or "about as much"."""
    if abs(difference) < _LEAST_LEAD:
        return "about as much"
    direction = "more" if difference > 0 else "less"
    return f"{abs(difference):.2g} {direction}"

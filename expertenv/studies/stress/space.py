"""The sources that the search can reach. Each point of the unit cube stands for a spec of the source `cycles`.

A cycle has three phases. The hidden expert gains on the crowd in the first, gives part of that gain back in the second,
and drifts either way in the third. Sources on which it ends a cycle behind are left out, since they hide nothing.

Extreme values, such as a loss of exactly 1 or no noise, make hard cases. So a whole interval of an axis maps to each.
"""

from collections.abc import Sequence
from typing import NamedTuple

from expertenv.losses.generated.spells import SHORTEST_SPELL


class _Axes(NamedTuple):
    """The coordinates of a point, each from 0 to 1. A change to their order would change what each seed finds."""

    winning_days: float
    gain: float
    slip: float
    share_given_back: float
    calm_days: float
    stretch: float
    drift: float
    level: float
    decoy1: float
    decoy2: float
    decoy3: float
    share: float
    jitter: float
    redraw: float
    swing: float
    noise: float


class _Phase(NamedTuple):
    days: int
    lead: float
    """By how much the hidden expert's mean loss is below the crowd's. It is negative if that expert does worse."""


DIMENSIONS = len(_Axes._fields)


def spec_at(point: Sequence[float], horizon: int) -> str:
    """Return the spec of the source at a point of the unit cube."""
    axes = _Axes(*[float(coordinate) for coordinate in point])
    stretch = axes.stretch > 0.5
    phases = _make_phases(axes, horizon, stretch)
    level = _favour_both_ends(axes.level)
    decoy_axes = (axes.decoy1, axes.decoy2, axes.decoy3)

    parameters: dict[str, float] = {}
    for number, phase, decoy_axis in zip((1, 2, 3), phases, decoy_axes, strict=True):
        # `level` places the two mean losses within [0, 1]. At 0 the lower one is 0, and at 1 the higher one is 1.
        lower_loss = level * (1 - abs(phase.lead))
        crowd_loss = lower_loss + max(phase.lead, 0)
        parameters[f"days{number}"] = phase.days
        parameters[f"hidden{number}"] = lower_loss - min(phase.lead, 0)
        parameters[f"crowd{number}"] = crowd_loss
        parameters[f"decoy{number}"] = crowd_loss + (2 * decoy_axis - 1) ** 3
    parameters["share"] = _favour_zero(axes.share)
    parameters["jitter"] = _favour_zero(axes.jitter) / 4
    parameters["redraw"] = _days_on_log_scale(axes.redraw, max_days=horizon)
    parameters["swing"] = _favour_zero(axes.swing)
    parameters["noise"] = _favour_both_ends(1.2 * axes.noise - 0.2)
    parameters["stretch"] = stretch
    return "cycles:" + ",".join(f"{name}={_format_value(value)}" for name, value in parameters.items())


def _make_phases(axes: _Axes, horizon: int, stretch: bool) -> tuple[_Phase, _Phase, _Phase]:
    """Return the winning, the losing and the calm phase. Each lasts at most about a twentieth of the horizon."""
    winning_days = _days_on_log_scale(axes.winning_days**1.5, max_days=horizon / 20)
    gain = max(1e-3, _favour_one(axes.gain))

    # The losing phase lasts for as long as it takes to give back a share of the gain, which is at most 95%.
    slip = _favour_one(axes.slip)
    share_given_back = 0.95 * max(0.0, 1.2 * axes.share_given_back - 0.2)
    losing_days = min(horizon // 20, int(share_given_back * winning_days * gain / max(slip, 1e-3)))

    calm_days = _days_on_log_scale(axes.calm_days, max_days=horizon / 20) - 1
    if stretch:
        # Round the cycle up to a whole number of spells, so that it keeps in step with the reviews of `racing`.
        calm_days += -(winning_days + losing_days + calm_days) % SHORTEST_SPELL

    # The drift is usually near 0, and is never large enough to undo the gain that remains.
    remaining_gain = winning_days * gain - losing_days * slip
    max_drift = min(1.0, remaining_gain / max(calm_days, 1))
    drift = max_drift * (2 * axes.drift - 1) ** 5
    return _Phase(winning_days, gain), _Phase(losing_days, -slip), _Phase(calm_days, drift)


def _days_on_log_scale(coordinate: float, max_days: float) -> int:
    """Map [0, 1] to a number of days from 1 to `max_days`."""
    return round(max(max_days, 1.0) ** coordinate)


def _favour_both_ends(coordinate: float) -> float:
    """Map [0, 1] to itself, so that about a fifth of it gives exactly 0, and a fifth exactly 1."""
    return min(1.0, max(0.0, 1.6 * coordinate - 0.3))


def _favour_one(coordinate: float) -> float:
    """Map [0, 1] to itself, so that nearly half of it gives exactly 1."""
    return min(1.0, 1.8 * coordinate) ** 2


def _favour_zero(coordinate: float) -> float:
    """Map [0, 1] to itself, so that half of it gives exactly 0."""
    return max(0.0, 2 * coordinate - 1) ** 3


def _format_value(value: float) -> str:
    """Write a flag or a number of days as it is. Any other value is rounded, and clipped to [0, 1]."""
    if isinstance(value, int):
        return str(value).lower()
    fraction = min(1.0, max(0.0, round(value, 4)))
    return f"{fraction:g}"

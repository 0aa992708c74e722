"""The sources that the search can reach: a point of the unit cube stands for a spec of `cycles`."""

from collections.abc import Sequence
from typing import Any

from expertenv.losses.generated.spells import SHORTEST_SPELL

DIMENSIONS = 16


def spec_at(point: Sequence[float], horizon: int) -> str:
    """The spec at a point. Its hidden expert gains in the first phase, and gives some of that back in the other two.

    Sources on which that expert ends behind are left out, since they hide nothing. Extremes such as a loss of exactly
    1, or no noise, make hard cases, so a whole interval of an axis maps to each.
    """
    take = (float(place) for place in point).__next__
    winning, gain = _days(take() ** 1.5, horizon / 20), max(1e-3, _mostly_large(take()))
    slip, given_back = _mostly_large(take()), 0.95 * max(0.0, 1.2 * take() - 0.2)
    losing = min(horizon // 20, int(given_back * winning * gain / max(slip, 1e-3)))
    calm = _days(take(), horizon / 20) - 1
    stretch = take() > 0.5
    if stretch:  # make the cycle a whole number of spells, so that it keeps in step with the reviews of `racing`
        calm += -(winning + losing + calm) % SHORTEST_SPELL
    left = winning * gain - losing * slip
    drift = min(1.0, left / max(calm, 1)) * (2 * take() - 1) ** 5
    level, parameters = _with_ends(take()), dict[str, Any]()
    for phase, days, lead in zip("123", (winning, losing, calm), (gain, -slip, drift), strict=True):
        lower = level * (1 - abs(lead))
        parameters |= {
            f"days{phase}": days,
            f"hidden{phase}": lower - min(lead, 0),
            f"crowd{phase}": lower + max(lead, 0),
        }
        parameters[f"decoy{phase}"] = parameters[f"crowd{phase}"] + (2 * take() - 1) ** 3
    parameters |= {"share": _mostly_none(take()), "jitter": _mostly_none(take()) / 4, "redraw": _days(take(), horizon)}
    parameters |= {"swing": _mostly_none(take()), "noise": _with_ends(1.2 * take() - 0.2), "stretch": stretch}
    shown = (
        f"{name}={str(value).lower() if isinstance(value, int) else _fraction(value)}"
        for name, value in parameters.items()
    )
    return "cycles:" + ",".join(shown)


def _days(place: float, most: float) -> int:
    return round(max(most, 1.0) ** float(place))


def _with_ends(place: float) -> float:
    return min(1.0, max(0.0, 1.6 * place - 0.3))


def _mostly_large(place: float) -> float:
    return min(1.0, 1.8 * place) ** 2


def _mostly_none(place: float) -> float:
    return max(0.0, 2 * place - 1) ** 3


def _fraction(value: float) -> str:
    return f"{min(1.0, max(0.0, round(value, 4))):g}"

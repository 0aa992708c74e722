"""The best fixed convex mix in hindsight: weights from 0 up, with a sum of 1, that are the same on every row."""

import numpy as np
from scipy import optimize

from expertenv.core import Floats
from expertenv.losses.scoring import Scoring

MAX_FORECASTERS, MAX_CELLS = 500, 2 * 10**6
_EDGE = 1e-15


def best_mix(forecasts: Floats, outcomes: Floats, scoring: Scoring) -> Floats | None:
    """The weights with the least total loss, or None if the solver fails. No forecast may be absent."""
    errors = forecasts - outcomes[:, None]
    if scoring.loss == "percentage":
        errors /= abs(outcomes)[:, None]
    totals = abs(errors).mean(axis=0)
    if len(totals) == 1 or not totals.min():
        return np.eye(len(totals))[totals.argmin()]
    errors /= totals.min()  # the solvers' tolerances are absolute
    if scoring.loss == "log":
        weights = _most_likely(forecasts, outcomes)
    elif scoring.loss == "squared":
        weights = _least_squares(errors)
    else:
        weights = _least_pinball(errors, 0.5 if scoring.quantile is None else scoring.quantile)
    if weights is None or not (weights := np.maximum(weights, 0)).sum() > 0:
        return None
    return weights / weights.sum()


def _least_squares(errors: Floats) -> Floats | None:
    """Minimise ‖Eu‖² + (1 − Σu)² over u ≥ 0, for the errors E. The solution is a multiple of the best weights."""
    system = np.vstack([np.linalg.qr(errors / len(errors) ** 0.5, mode="r"), np.ones(errors.shape[1])])
    sizes = np.linalg.norm(system, axis=0)
    try:
        return optimize.nnls(system / sizes, np.eye(len(system))[-1], maxiter=100 * len(sizes))[0] / sizes
    except RuntimeError:
        return None


def _least_pinball(errors: Floats, quantile: float) -> Floats | None:
    """Solve the dual programme, which has a constraint per forecaster, not per row. Its multipliers are the weights."""
    rows, count = errors.shape
    sizes = abs(errors).mean(axis=0)
    found = optimize.linprog(
        np.append(np.zeros(rows), -1.0),
        A_ub=np.column_stack([-errors.T, np.ones(count)]) / sizes[:, None],
        b_ub=np.zeros(count),
        bounds=np.vstack([np.tile([-quantile, 1 - quantile], (rows, 1)), [-np.inf, np.inf]]),
        method="highs-ipm",
    )
    return -found.ineqlin.marginals / sizes if found.success else None


def _most_likely(forecasts: Floats, outcomes: Floats) -> Floats | None:
    """Minimise the mean log loss + Σu over u ≥ 0. At that minimum Σu is 1, so the sum needs no constraint."""
    chances = np.vstack([forecasts, 1 - forecasts])
    shares = np.append(outcomes, 1 - outcomes) / len(outcomes)
    possible = (shares > 0) & (chances.max(axis=1) > 0)  # the other rows cost every mix the same
    chances, shares, count = chances[possible], shares[possible], forecasts.shape[1]

    def cost(weights: Floats) -> tuple[float, Floats]:
        mixed = np.maximum(chances @ weights, _EDGE)
        return weights.sum() - shares @ np.log(mixed), 1 - (shares / mixed) @ chances

    found = optimize.minimize(
        cost, np.full(count, 1 / count), jac=True, method="L-BFGS-B", bounds=[(1e-12, None)] * count,
        options={"ftol": 1e-15, "gtol": 1e-9, "maxiter": 5000},
    )  # fmt: skip
    # The loss is convex, so the steepest slope towards any one forecaster bounds the distance from the best.
    return found.x if cost(found.x)[1].min() > -1e-5 else None

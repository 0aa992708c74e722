"""The best fixed mix in hindsight: non-negative weights with a sum of 1, which are the same on every row.

Each kind of loss has a solver of its own. The module imports SciPy, which is slow, so `hindsight.py` loads it lazily.
"""

import numpy as np
from scipy import optimize

from expertenv.core import Floats
from expertenv.losses.scoring import Scoring

# The largest problem that is solved. A cell is one forecast on one row.
MAX_FORECASTERS = 500
MAX_CELLS = 2 * 10**6

_MIN_PROBABILITY = 1e-15
"""Under the log loss, a mixed probability is raised to this, so that its logarithm is finite."""
_MIN_WEIGHT = 1e-12
"""Under the log loss, the solver keeps every weight at least this large."""
_MAX_EXCESS_LOSS = 1e-5
"""Under the log loss, a solution is accepted if its mean loss is proved to be within this of the best."""


def best_mix(forecasts: Floats, outcomes: Floats, scoring: Scoring) -> Floats | None:
    """Return the weights with the least total loss, or None if the solver fails.

    `forecasts` is rows × forecasters, and no forecast may be absent.
    """
    errors = forecasts - outcomes[:, None]
    if scoring.loss == "percentage":
        errors /= abs(outcomes)[:, None]
    mean_errors = abs(errors).mean(axis=0)
    if len(mean_errors) == 1 or mean_errors.min() == 0:
        # The only forecaster, or a perfect one, gets all the weight.
        return np.eye(len(mean_errors))[mean_errors.argmin()]

    errors /= mean_errors.min()  # the solvers' tolerances are absolute, so the data's unit is taken out
    if scoring.loss == "log":
        weights = _minimise_log_loss(forecasts, outcomes)
    elif scoring.loss == "squared":
        weights = _minimise_squared_loss(errors)
    else:
        # The absolute and percentage losses are twice the pinball loss of `errors` at the median.
        quantile = 0.5 if scoring.quantile is None else scoring.quantile
        weights = _minimise_pinball_loss(errors, quantile)
    if weights is None:
        return None

    weights = np.maximum(weights, 0)
    total = weights.sum()
    if total > 0:
        return weights / total
    return None


def _minimise_squared_loss(errors: Floats) -> Floats | None:
    """Minimise ‖Eu‖²/rows + (1 − Σu)² over u ≥ 0, for the errors E. The solution is a multiple of the best weights."""
    n_rows, n_forecasters = errors.shape
    # The triangular factor R has the same norms ‖Ru‖ as the matrix, and at most one row for each forecaster.
    triangle = np.linalg.qr(errors / n_rows**0.5, mode="r")
    system = np.vstack([triangle, np.ones(n_forecasters)])
    target = np.zeros(len(system))
    target[-1] = 1.0
    column_norms = np.linalg.norm(system, axis=0)
    try:
        solution, _ = optimize.nnls(system / column_norms, target, maxiter=100 * n_forecasters)
    except RuntimeError:  # the solver ran out of iterations
        return None
    return solution / column_norms


def _minimise_pinball_loss(errors: Floats, quantile: float) -> Floats | None:
    """Solve the dual linear programme, whose Lagrange multipliers are the weights.

    The dual has one constraint for each forecaster, where the primal has one for each row. It maximises t over the
    slopes s in [−quantile, 1 − quantile], one for each row, subject to t ≤ s · e for each forecaster's errors e.
    """
    n_rows, n_forecasters = errors.shape
    constraint_scales = abs(errors).mean(axis=0)
    # The variables are the slopes and then t.
    objective = np.append(np.zeros(n_rows), -1.0)
    constraints = np.column_stack([-errors.T, np.ones(n_forecasters)]) / constraint_scales[:, None]
    slope_bounds = np.tile([-quantile, 1 - quantile], (n_rows, 1))
    result = optimize.linprog(
        objective,
        A_ub=constraints,
        b_ub=np.zeros(n_forecasters),
        bounds=np.vstack([slope_bounds, [-np.inf, np.inf]]),
        method="highs-ipm",
    )
    if not result.success:
        return None
    return -result.ineqlin.marginals / constraint_scales


def _minimise_log_loss(forecasts: Floats, outcomes: Floats) -> Floats | None:
    """Minimise the mean log loss + Σu over u ≥ 0. At that minimum Σu is 1, so the sum needs no constraint."""
    n_forecasters = forecasts.shape[1]
    # Each row gives two events, "the outcome is 1" and "the outcome is 0". A draw counts partly as both.
    probabilities = np.vstack([forecasts, 1 - forecasts])
    frequencies = np.append(outcomes, 1 - outcomes) / len(outcomes)
    # An event that did not happen, or that every forecaster ruled out, costs every mix the same.
    matters = (frequencies > 0) & (probabilities.max(axis=1) > 0)
    probabilities = probabilities[matters]
    frequencies = frequencies[matters]

    def cost_and_gradient(weights: Floats) -> tuple[float, Floats]:
        mixed = np.maximum(probabilities @ weights, _MIN_PROBABILITY)
        cost = weights.sum() - frequencies @ np.log(mixed)
        gradient = 1 - (frequencies / mixed) @ probabilities
        return cost, gradient

    result = optimize.minimize(
        cost_and_gradient,
        x0=np.full(n_forecasters, 1 / n_forecasters),
        jac=True,
        method="L-BFGS-B",
        bounds=[(_MIN_WEIGHT, None)] * n_forecasters,
        options={"ftol": 1e-15, "gtol": 1e-9, "maxiter": 5000},
    )
    # The loss is convex, so the steepest slope towards any one forecaster bounds the distance from the best loss.
    _, gradient = cost_and_gradient(result.x)
    if gradient.min() > -_MAX_EXCESS_LOSS:
        return result.x
    return None

"""Regression of the hard data on covariates."""

from collections.abc import Callable

import numpy as np

from gpufractal.backend import Host

# A weak prior on standardised slopes, so that covariates which separate the data stay finite.
_RIDGE = 0.01


def _logistic(design: Host, outcome: Host) -> Host:
    from scipy.optimize import minimize
    from scipy.special import expit

    penalty = _RIDGE * np.minimum(np.arange(design.shape[1]) + 1e-3, 1.0)

    def cost(beta: Host) -> tuple[float, Host]:
        logit = design @ beta
        value = np.sum(np.logaddexp(0, logit) - outcome * logit) + penalty @ beta**2 / 2
        return value, design.T @ (expit(logit) - outcome) + penalty * beta

    def curvature(beta: Host) -> Host:
        chance = expit(design @ beta)
        return design.T * (chance * (1 - chance)) @ design + np.diag(penalty)

    start = np.zeros(design.shape[1])
    return minimize(cost, start, jac=True, hess=curvature, method="trust-exact", tol=1e-9).x


def regress(covariates: Host, outcomes: Host, logistic: bool) -> Callable[[Host], Host]:
    """Fit (n, q) covariates to each of the (n, m) outcomes, and return the predictor."""
    from scipy.special import expit

    known = np.isfinite(covariates).all(axis=1)
    x, y = covariates[known], outcomes[known]
    if len(x) <= x.shape[1] + 1:
        raise ValueError(
            f"Only {len(x)} hard data have covariates at their place, too few for a regression. "
            "Give the covariates at the hard data as at_data."
        )
    centre, spread = x.mean(axis=0), x.std(axis=0)

    def design(rows: Host) -> Host:
        return np.column_stack(
            [np.ones(len(rows)), (rows - centre) / np.where(spread > 0, spread, 1)]
        )

    if not logistic:
        slopes = np.linalg.lstsq(design(x), y)[0]
        return lambda rows: design(rows) @ slopes
    slopes = np.transpose([_logistic(design(x), outcome) for outcome in y.T])
    return lambda rows: expit(design(rows) @ slopes)

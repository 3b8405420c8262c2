"""The Matern correlation, and the table through which the kernels evaluate it."""

import numpy as np

from gpufractal.backend import Host, cached_table
from gpufractal.backend.radial import TABLE_LOW, TABLE_ORDER, TABLE_PIECES, TABLE_STEP


def correlation(u: Host, nu: float) -> Host:
    """Return 2^(1 - nu) / Gamma(nu) u^nu K_nu(u)."""
    from scipy.special import gammaln, kve

    u = np.clip(u, 1e-100, 1e4)

    def direct(order: float) -> Host:
        return np.exp(order * np.log(u / 2) - u - gammaln(order)) * 2.0 * kve(order, u)

    if nu <= 2:
        return direct(nu)
    # K_nu overflows near 0 at high orders. This recurrence adds positive terms only.
    steps = int(np.ceil(nu - 2))
    order = nu - steps
    lower, upper = direct(order - 1), direct(order)
    for k in order + np.arange(steps):
        lower, upper = upper, upper + u**2 / (4 * k * (k - 1)) * lower
    return upper


@cached_table
def table(nu: float) -> Host:
    """Fit a polynomial to each step of log(u^2): CuPy and Numba have no Bessel K."""
    nodes = np.cos(np.pi * (np.arange(TABLE_ORDER) + 0.5) / TABLE_ORDER)
    logs = TABLE_LOW + TABLE_STEP * (np.arange(TABLE_PIECES) + (nodes[:, None] + 1) / 2)
    values = correlation(np.exp(logs / 2), nu)
    values[values < 1e-200] = 0.0
    return np.linalg.solve(np.vander(nodes), values).T.ravel()

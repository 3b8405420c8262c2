"""One power law through the variograms of many campaigns (Mercado et al.)."""

from dataclasses import dataclass, field

import numpy as np

from gpufractal._errors import warn
from gpufractal.backend import Array, place, to_numpy
from gpufractal.models import Power
from gpufractal.variogram.empirical import EmpiricalVariogram, checked_columns


@dataclass(frozen=True, eq=False)
class PowerLawFit:
    """``semivariance = scales[j] * lag^exponent`` for campaign j.

    Attributes
    ----------
    exponent, hurst : float
        beta, and H = beta / 2.
    dimension : float
        The fractal dimension of the graph, ``ndim + 1 - H``.
    stderr : float
        Of the exponent, from the scatter among campaigns taken as independent; NaN for just one.
    scales : array
        ``(m,)``; a float if the values were ``(n,)``.
    lengths : array
        The lag at which each power law reaches its campaign's variance.
    collapsed_lags, collapsed_semivariance : array
        Lags over `lengths` and semivariances over the variances, shaped as the semivariance.
        All campaigns then lie along ``collapsed_lags^exponent``.
    """

    exponent: float
    hurst: float
    dimension: float
    stderr: float
    scales: Array = field(repr=False)
    lengths: Array = field(repr=False)
    collapsed_lags: Array = field(repr=False)
    collapsed_semivariance: Array = field(repr=False)

    def model(self, campaign: int = 0) -> Power:
        """Return the variogram model of one campaign."""
        return Power(float(to_numpy(self.scales).reshape(-1)[campaign]), self.exponent)


def fit_power_law(empirical: EmpiricalVariogram) -> PowerLawFit:
    """Fit one exponent, and a scale for each campaign, by least squares on logarithms.

    Every bin with pairs counts equally, so choose `max_lag` to end where the power law does.
    The logarithm of a noisy semivariance is low on average. A first bin with few pairs therefore
    raises the exponent, and lags that are long beside the survey lower it: give each bin some 30
    pairs, and stop at a fifth of the survey.

    Examples
    --------
    >>> x, z = np.arange(2000.0), gf.fbm(2000, 0.75, size=60, rng=1).T
    >>> round(gf.fit_power_law(gf.empirical_variogram(x, z, max_lag=15)).exponent, 1)
    1.5
    """
    lags, values, counts = checked_columns(empirical)
    used = counts > 0
    unfit = (used & ~(values > 0)).any(axis=0) | ~used.any(axis=0)
    if unfit.any():
        raise ValueError(
            f"Campaign {unfit.argmax()} has no pairs, or a semivariance that is not positive, so "
            "it has no logarithm. Drop that campaign, or use wider bins."
        )
    x, y = (np.log(np.where(used, array, 1.0)) for array in (lags, values))
    mean_x, mean_y = (array.sum(axis=0) / used.sum(axis=0) for array in (x, y))
    centred = np.where(used, x - mean_x, 0.0)
    squares, products = (centred**2).sum(axis=0), (centred * y).sum(axis=0)
    if (used.sum(axis=0) < 2).all():
        raise ValueError("A power law needs at least 2 bins with pairs")
    exponent, m = float(products.sum() / squares.sum()), values.shape[1]
    scatter = np.sum((products - exponent * squares) ** 2)
    stderr = float(np.sqrt(scatter * m / (m - 1)) / squares.sum()) if m > 1 else np.nan
    if not 0 < exponent < 2:
        warn(
            f"The exponent is {exponent:.3g}, outside (0, 2), so the data are not fractal over "
            "these lags. Above 2 there is a trend; at 0 there is no spatial structure."
        )
    scales = np.exp(mean_y - exponent * mean_x)
    variance = to_numpy(empirical.variance).reshape(-1)
    with np.errstate(all="ignore"):
        lengths = (variance / scales) ** (1 / np.float64(exponent))
        arrays = scales, lengths, lags / lengths, values / variance
    deliver, tail = place("cpu", empirical.semivariance).deliver, empirical.semivariance.shape[1:]
    fields = (deliver(array.reshape((*array.shape[:-1], *tail))) for array in arrays)
    return PowerLawFit(exponent, exponent / 2, empirical.ndim + 1 - exponent / 2, stderr, *fields)

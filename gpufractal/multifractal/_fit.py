"""Estimating the parameters of a universal multifractal."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._errors import warn
from gpufractal.backend import Host, Placement, place
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.scattered import read_samples
from gpufractal.multifractal._evidence import ORDERS, Evidence, on_grid, scattered
from gpufractal.multifractal._moments import Fields, Scaling, fitted
from gpufractal.multifractal._trace import block_sizes
from gpufractal.multifractal._universal import Universal, unit_moment_scaling

_BOUNDS = {"alpha": (0.0, 2.0), "c1": (0.0, math.inf), "hurst": (-math.inf, math.inf)}


@dataclass(frozen=True, eq=False)
class UniversalFit(Universal):
    """A `Universal`, with the evidence for it.

    Attributes
    ----------
    stderr : dict
        Of "alpha", "c1" and "hurst", by leaving out parts of the data. It does not include bias.
    detectable : bool
        Whether C1 exceeds 0 beyond doubt. If not, alpha means nothing.
    scaling : Scaling
        The moments that were fitted; see `gpufractal.plot.moments`.
    """

    stderr: dict[str, float] = field(kw_only=True, repr=False)
    detectable: bool = field(kw_only=True, repr=False)
    scaling: Scaling = field(kw_only=True, repr=False)
    _parts: int = field(kw_only=True, repr=False)

    def confidence_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """Return the interval of "alpha", "c1" or "hurst"."""
        from scipy.special import stdtrit

        low, high = _BOUNDS[_checks.choice("name", name, _BOUNDS)]
        factor = stdtrit(self._parts - 1, (1 + _checks.between("level", level, 0, 1)) / 2)
        if name == "alpha" and not self.detectable:
            return low, high
        value, reach = getattr(self, name), float(factor * self.stderr[name])
        return max(value - reach, low), min(value + reach, high)


def _ratios(exponents: Host, alpha: float, paired: bool) -> Host:
    """Return the C1 that each order implies."""
    orders = ORDERS[:-1]
    return exponents / (
        unit_moment_scaling(orders, alpha) - 2 * paired * unit_moment_scaling(orders / 2, alpha)
    )


def _estimate(
    evidence: Evidence, row: int, conservative: bool, paired: bool
) -> tuple[float, float, float]:
    """Return alpha, which may pass 2, C1 and H."""
    from scipy.optimize import minimize_scalar

    def exponents(scales: Host, moments: Host, weights: Host | None) -> tuple[Host, float]:
        rates = np.polyfit(np.log(scales), np.log(moments), 1, w=weights)[0]
        return ORDERS[:-1] * rates[-1] * (not paired) - rates[:-1], float(rates[-1])

    def scatter(alpha: float) -> float:
        ratios = _ratios(shape, alpha, paired)
        return float(ratios.var() / (ratios.mean() ** 2 + 1e-300))

    own, hurst = exponents(evidence.scales, evidence.moments[row], evidence.weights**0.5)
    shape = (
        own
        if evidence.flux is None
        else exponents(2.0 ** np.arange(evidence.flux.shape[1]), evidence.flux[row], None)[0]
    )
    alpha = float(minimize_scalar(scatter, bounds=(1e-3, 3), options={"xatol": 1e-10}).x)
    return (
        alpha,
        float(_ratios(own, min(alpha, 2.0), paired).mean()),
        0.0 if conservative else hurst,
    )


def _conclude(
    where: Placement, evidence: Evidence, conservative: bool, paired: bool
) -> UniversalFit:
    from scipy.special import stdtrit

    (scales, moments, _, flux), order = evidence, np.argsort(ORDERS)
    scaling = fitted(
        where, ORDERS[order], scales, moments[0][:, order], -1.0 if conservative else 1.0
    )
    alpha, c1, hurst = _estimate(evidence, 0, conservative, paired)
    if abs(c1) < 1e-12:
        raise ValueError(
            "The flux is uniform over these scales, so C1 is 0 and alpha has no meaning"
        )
    usable = (np.hstack([moments, moments if flux is None else flux]) > 0).all(axis=(1, 2))
    again = np.reshape(
        [_estimate(evidence, row, conservative, paired) for row in np.flatnonzero(usable)[1:]],
        (-1, 3),
    )
    errors = np.sqrt((len(again) - 1) * again.var(axis=0)) if len(again) > 2 else np.full(3, np.inf)
    parts = max(len(again), 2)
    if not (detectable := bool(c1 > stdtrit(parts - 1, 0.995) * errors[1])):
        warn(
            f"The field is not detectably multifractal: C1 is {c1:.2g} +- {errors[1]:.2g}, so "
            "alpha "
            "means nothing. A monofractal, such as fBm, describes it as well."
        )
    elif not 0.01 < alpha < 2.1 + 2 * errors[0]:
        warn(
            f"The moments suggest alpha = {alpha:.2f}, which no universal multifractal has, so the "
            "nearest is returned. Check whether the field is conservative, and its range of scales."
        )
    return UniversalFit(
        *(min(alpha, 2.0), max(c1, 0.0), hurst),
        stderr=dict(zip(_BOUNDS, errors.tolist(), strict=True)),
        detectable=detectable,
        scaling=scaling,
        _parts=parts,
    )


def fit_universal(
    fields: Any,
    *,
    ndim: int | None = None,
    conservative: bool = False,
    min_scale: float | None = None,
    max_scale: float | None = None,
    device: str | None = None,
    points: Any = None,
    distance: str = "euclidean",
    nan_policy: str = "raise",
) -> UniversalFit:
    """Fit alpha, C1 and H to moments of low order, on a grid or at scattered points.

    Parameters
    ----------
    fields : array_like
        The last `ndim` axes are the grid, and others count realisations; or ``(n,)`` at `points`.
    conservative : bool
        True if the fields are the flux itself: not negative, with H = 0. Its block means are used,
        or products at pairs of points. Otherwise the second differences of block means are used, or
        increments between points, which need H between 0 and 1.
    min_scale, max_scale : int or float, optional
        On a grid, blocks are powers of two between these: by default from 4, as smaller ones feel
        the pixel, to a quarter of the side. With points they are distances, by default from a
        third of the usual spacing to an eighth of the diagonal.
    points : array_like, optional
        ``(n, ndim)``.
    distance, nan_policy
        For points, as in `empirical_variogram`.

    Warns
    -----
    AccuracyWarning
        If the field is not detectably multifractal.

    Examples
    --------
    >>> flux = gf.multifractal.Universal(1.6, 0.1).simulate((128, 128), size=64, rng=1)
    >>> u = gf.multifractal.fit_universal(flux, ndim=2, conservative=True)
    >>> round(u.alpha, 1), round(u.c1, 1)
    (1.6, 0.1)
    """
    if points is None:
        if ndim is None:
            raise TypeError("Give ndim, the number of axes of one field; or points")
        _checks.choice("nan_policy on a grid", nan_policy, ["raise"])
        data = Fields("fields", fields, ndim, device)
        limit = min(data.shape) // 4
        given: Any = (
            4 if min_scale is None else min_scale,
            limit if max_scale is None else min(max_scale, limit),
        )
        sizes = block_sizes(data.shape, *given)
        return _conclude(data.where, on_grid(data, sizes, conservative), conservative, False)
    where, metric = place(device, fields, points), Metric(distance)
    samples = read_samples(points, fields, nan_policy=nan_policy)
    if samples.value_shape or (conservative and samples.values.min() < 0):
        raise ValueError("With points, the values must have shape (n,), and a flux none below 0")
    diagonal = float(np.linalg.norm(np.ptp(metric.embed(samples.points), axis=0)))
    spacing = diagonal / len(samples) ** (1 / samples.points.shape[1])
    low, high = _checks.positive("min_scale", min_scale or spacing / 4), max_scale or diagonal / 8
    if not high > low:
        raise ValueError(
            f"The scales run from {low:g} to {high:g}. Give more points, or a larger max_scale."
        )
    with where.backend.activate():
        evidence = scattered(
            where.backend, samples, metric, np.geomspace(low, high, 9), conservative
        )
    return _conclude(where, evidence, conservative, conservative)

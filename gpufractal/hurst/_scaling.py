"""Estimates from the slope of a statistic against scale, on log axes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host
from gpufractal.hurst import _nodes
from gpufractal.hurst._estimator import Estimate, central, slope_weights
from gpufractal.hurst._inversion import Inversion, power_law, slope_table
from gpufractal.hurst._tile import Measure, Tile

_MIDDLE = int(np.searchsorted(_nodes.HURSTS, 0.5))


class Moments(NamedTuple):
    """Of the logarithm of a curve, at each node of H, up to a constant added at all scales."""

    mean: Host
    """(nodes, scales)"""
    covariance: Host
    """(nodes, scales, scales)"""


def log_moments(expected: Host, relative_covariance: Host, power: float = 1.0) -> Moments:
    """Return the moments of power * log(S), to second order, from those of S."""
    variance = np.einsum("hss->hs", relative_covariance)
    return Moments(power * (np.log(expected) - variance / 2), power**2 * relative_covariance)


def ladder(low: int, high: int, *, halves: bool = True) -> tuple[int, ...]:
    """List the powers of two from `low` to `high`, and with `halves` 1.5 times each."""
    rungs = {m << k for m in ((1, 3) if halves else (1,)) for k in range(high.bit_length())}
    scales = tuple(sorted(s for s in rungs if low <= s <= high))
    if len(scales) < 3:
        raise ValueError(
            f"A fit needs at least 3 scales, and there are {len(scales)} from {low} to {high}. "
            "Widen min_scale to max_scale, or use a longer series."
        )
    return scales


def frequency_rule(n: int) -> tuple[Host, Host]:
    """Return frequencies and weights that stand for the sum over the positive Fourier ones."""
    last = n // 2
    edges = np.arange(1, min(last, 1024) + 2)
    if last > 1024:
        edges = np.union1d(edges, np.geomspace(1025, last + 1, 2048).round().astype(int))
    weights = np.diff(edges).astype(float)
    weights[-1] -= 0.5 * (n % 2 == 0)
    return (edges[:-1] + edges[1:] - 1) // 2 / n, weights


class Curve(NamedTuple):
    """A statistic, what to expect of it, and its textbook law H = offset + gain * slope."""

    scales: tuple[int, ...]
    measure: Measure
    to_value: Callable[[Array], Array]
    degree: int
    moments: Moments
    offset: float = 0.0
    gain: float = 1.0


class ScalingFit:
    """The textbook form weighs all scales alike. The debiased one weighs each by its precision,
    and finds the H at which the expected curve has the same slope.
    """

    def __init__(self, backend: Backend, curve: Curve, band: float, debias: bool) -> None:
        self._backend, self._curve, self._debias = backend, curve, debias
        self.scales, self.degree = np.array(curve.scales, float), curve.degree
        self.used = used = central(len(self.scales), band, "scales")
        self.measures: tuple[Measure, ...] = (curve.measure,)
        mean, covariance = curve.moments.mean[:, used], curve.moments.covariance[:, used, used]
        precision = 1 / np.diag(covariance[_MIDDLE]) if debias else np.ones(mean.shape[1])
        weights = slope_weights(np.log(self.scales[used]), precision)
        table = slope_table(mean @ weights, np.sqrt(covariance @ weights @ weights))
        self._inversion = Inversion(backend, table)
        self._weights, self._mean = backend.asarray(weights), backend.asarray(mean)
        self._shares = backend.asarray(precision / precision.sum())

    def _expected(self, logs: Array, position: Array) -> Array:
        xp = self._backend.xp
        shape = _nodes.between(xp, self._mean, position)
        fitted = xp.full((len(logs), len(self.scales)), np.nan)
        fitted[:, self.used] = xp.exp(shape + ((logs - shape) @ self._shares)[:, None])
        return fitted

    def __call__(self, tile: Tile) -> Estimate:
        backend, xp, curve = self._backend, self._backend.xp, self._curve
        values = curve.to_value(tile.measure(curve.measure)[0])
        logs = xp.log(values[:, self.used])
        slope = logs @ self._weights
        if self._debias:
            position, stderr = self._inversion.debiased(slope)
            hurst = _nodes.hurst_at(xp, position)
            return Estimate(hurst, stderr, lambda: (values, self._expected(logs, position)))
        return Estimate(
            curve.offset + curve.gain * slope,
            curve.gain * self._inversion.deviation(slope),
            lambda: (values, power_law(backend, logs, np.log(self.scales), self.used, slope)),
        )

"""A crossover between two scaling ranges."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Host, Scratch, array_bytes, cached_table, place
from gpufractal.hurst._batch import check_periods
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.nodes import KINDS
from gpufractal.hurst._expect.spectrum import spectral_table
from gpufractal.hurst._fit.quasi_likelihood import MeasuredPower
from gpufractal.hurst._measure.tile import Tile, scratch_bytes
from gpufractal.hurst._measure.views import Views
from gpufractal.hurst._result import ScalingCurve
from gpufractal.inputs.labelled import LAST, unlabel
from gpufractal.inputs.series import SeriesBatch
from gpufractal.spectra.layout import Layout
from gpufractal.spectra.treatment import Treatment

_SHORTEST, _FIRST, _FEWEST = 256, 2, 8
_LONG = np.linspace(-0.4, 2.7, 32)  # the alphas tried for the long scales
_LEAST_MOTION = 5  # the node of H = 0.035
_FOUND = 9.0  # a gain in log-likelihood that at most 2 in 1,000 fGn or fBm reach


@dataclass(frozen=True, eq=False)
class Crossover:
    """Two power laws that meet at one scale, for each series.

    Attributes
    ----------
    found : array of bool
        Whether two fit clearly better than one. If not, the other fields mean little.
    scale, scale_low, scale_high : array
        The period at which they meet, in samples, and the ends of its 95% interval.
    alpha_short, stderr_short, alpha_long, stderr_long : array
        The exponent below that period, which lies in (0, 2), and above it.
    curve : ScalingCurve
        The spectrum in wide bins, and the fit.
    """

    found: Array
    scale: Array
    scale_low: Array
    scale_high: Array
    alpha_short: Array
    stderr_short: Array
    alpha_long: Array
    stderr_long: Array
    curve: ScalingCurve = field(repr=False)


class _Table(NamedTuple):
    edges: Host
    widths: Host
    breaks: Host
    """The bins at which the short scales may begin."""
    logs: Host
    """(2 nodes, bins): log power of a noise, then of a motion."""
    hinge: Host
    """(breaks, bins): twice the log of period over that of the break; 0 at the short scales."""
    errors: Host
    """(breaks, 2 nodes + 1): of each short alpha, then of the long one."""


@cached_table
def _table(layout: Layout) -> _Table:
    tables = [spectral_table(layout, k, _FIRST, layout.ordinates + 1, False) for k in KINDS]
    fine, correlations = tables[0].edges, layout.correlations()
    groups = np.unique(np.searchsorted(fine, np.geomspace(_FIRST, fine[-1] - 0.5, 80)))
    edges, widths = fine[groups], np.diff(fine[groups]).astype(float)
    power = np.vstack([table.power * table.widths for table in tables])
    logs = np.log(np.add.reduceat(power, groups[:-1], axis=1) / widths)
    index = np.log(edges[:-1] + (widths - 1) / 2)
    breaks = np.flatnonzero((edges[:-1] >= _FIRST + _FEWEST) & (4 * edges[:-1] <= layout.segment))
    hinge = 2 * np.maximum(index[breaks, None] - index, 0)
    rates = nodes.interpolation(np.arange(nodes.COUNT), True)
    slopes = np.vstack([rates @ logs[: nodes.COUNT], rates @ logs[nodes.COUNT :]])

    def error(scores: Host, weights: Host) -> Host:
        # With the break unknown, the two sides tell as much as if they were fitted apart.
        centred = scores - (scores @ weights / weights.sum())[..., None]
        return np.sqrt((2 * correlations.sum() - correlations[0]) / (centred**2 @ weights))

    errors = [
        np.append(error(slopes, widths * (h == 0)), error(h, widths * (h > 0))) for h in hinge
    ]
    return _Table(edges, widths, breaks, logs, hinge, np.array(errors))


class _Search:
    """Whittle's likelihood at every break, short alpha and long alpha. The levels meet exactly."""

    def __init__(self, backend: Any, layout: Layout) -> None:
        self._backend, host = backend, _table(layout)
        correlations, total = layout.correlations(), host.widths.sum()
        self._weight = total / (2 * correlations.sum() - correlations[0])
        short, at_break = host.hinge == 0, host.logs[:, host.breaks].T
        mean = (
            short * host.widths @ host.logs.T + at_break * (~short @ host.widths)[:, None]
        ) / total
        tilts = (_LONG - 0.5)[:, None] * host.hinge[:, None]
        self._short = backend.asarray(
            (np.exp(-host.logs) * short[:, None]).reshape(-1, len(host.widths)).T
        )
        self._long = backend.asarray(
            (np.exp(-tilts) * ~short[:, None]).reshape(-1, len(host.widths)).T
        )
        self._join = backend.asarray(np.exp(-at_break)[..., None])
        self._mean = backend.asarray(mean[..., None] + (tilts @ host.widths / total)[:, None])
        self._plain = backend.asarray(np.exp(host.logs @ host.widths / total - host.logs.T))
        self.table, self._stencil = (
            _Table(*map(backend.asarray, host)),
            backend.asarray(nodes.STENCIL),
        )
        self.frequency = (host.edges[:-1] + (host.widths - 1) / 2) / layout.segment
        self._scales = backend.asarray(1 / self.frequency[host.breaks])
        self.item_bytes = self._mean.size * array_bytes(costs=3)

    def _least(self, curves: Array) -> tuple[Array, Array]:
        found = nodes.minimise(self._backend, self._stencil, curves.reshape(-1, nodes.COUNT))
        return found[0].reshape(len(curves), -1), found[1].reshape(len(curves), -1)

    def __call__(self, binned: Array) -> tuple[Array, Array]:
        """Return the numbers of a `Crossover`, (8, rows), and the fitted mean power."""
        xp, table, count = self._backend.xp, self.table, len(binned)
        shape, rows = (count, len(table.breaks)), xp.arange(count)
        sums = (binned @ self._long).reshape(*shape, 1, -1) * self._join
        sums += (binned @ self._short).reshape(*shape, -1, 1)
        longs, costs = self._least(xp.log(sums) + self._mean)
        shorts, costs = self._least(costs)  # now over each break and kind
        # As its H nears 0 a motion turns into white noise, and must not claim that for alpha = 1.
        costs[:, 1::2] = xp.where(shorts[:, 1::2] < _LEAST_MOTION, np.inf, costs[:, 1::2])
        best = costs.argmin(axis=1)
        at, motion, position = best // 2, best % 2, xp.fmax(shorts[rows, best], 0.0)
        below = xp.fmin(xp.floor(position), nodes.COUNT - 2.0)
        node, past = motion * nodes.COUNT + below.astype(np.int64), position - below
        longs = longs.reshape(*shape, -1)
        long = longs[rows, at, node] * (1 - past) + longs[rows, at, node + 1] * past
        long = _LONG[0] + (_LONG[1] - _LONG[0]) * long
        least = costs[rows, best]
        gain = (self._least(xp.log(binned @ self._plain))[1].min(axis=1) - least) * self._weight
        near = (costs.reshape(*shape, 2).min(axis=2) - least[:, None]) * self._weight < 1.92
        # The truth may lie between the breaks that were tried.
        half = float(self.frequency[-1] / self.frequency[-2]) ** 0.5
        low = xp.where(near, self._scales, np.inf).min(axis=1) / half
        high = xp.where(near, self._scales, 0.0).max(axis=1) * half

        logs = table.logs[node] * (1 - past)[:, None] + table.logs[node + 1] * past[:, None]
        hinge = table.hinge[at]
        joined = logs[rows, table.breaks[at]][:, None] + (long - 0.5)[:, None] * hinge
        fitted = xp.exp(xp.where(hinge > 0, joined, logs))
        fitted *= (binned / fitted).sum(axis=1, keepdims=True) / table.widths.sum()
        short = nodes.hurst_at(xp, position) + motion
        errors = table.errors[at, node], table.errors[at, -1]
        numbers = [gain, self._scales[at], low, high, short, errors[0], long, errors[1]]
        return xp.stack(numbers), fitted


def crossover(
    x: Any,
    *,
    axis: int | str = LAST,
    detrend: bool = False,
    period: Any = None,
    nan_policy: str = "raise",
    device: str | None = None,
) -> Crossover:
    """Look for a scale at which alpha changes, by fitting a broken power law to the spectrum.

    The spectrum is tapered, so that a steep range does not leak into a flat one. The break is
    sought among periods from 4 samples to a tenth of the series. A gradual bend is fitted as a
    sharp one, which draws the two exponents together: for better ones, pass ranges clear of
    `scale` to `estimate_hurst`.

    Parameters
    ----------
    x : array_like
        Series of at least 256 samples, with no gaps.
    axis, detrend, period, device
        As for `estimate_hurst`.
    nan_policy : {"raise", "propagate"}

    Examples
    --------
    >>> x = gf.fbm(16384, 0.5, rng=1)
    >>> found = gf.hurst.crossover(x[50:] - x[:-50])  # a motion up to 50 samples, and then noise
    >>> bool(found.found), round(float(found.alpha_short), 1)
    (True, 1.5)
    """
    x, number, _ = unlabel(x, axis, False)
    batch, where = SeriesBatch(x, number, nan_policy), place(device, x)
    batch.require_length(_SHORTEST, "a crossover")
    backend, n, periods = where.backend, batch.length, check_periods(period)
    layout = Layout(n, n, n, True)
    with backend.activate():
        search = _Search(backend, layout)
        views = Views(
            backend,
            n,
            batch.dtype,
            Treatment(n, bool(detrend), periods) if detrend or periods else None,
        )
        power = MeasuredPower(backend, layout, batch.dtype, False)
    bins, xp = len(search.frequency), backend.xp
    numbers, curves = where.empty((8, batch.count)), where.empty((2, batch.count, bins))
    measure = power.binned(search.table.edges)

    def work(rows: slice, scratch: Scratch) -> None:
        tile = Tile(backend, scratch, lambda part: batch.rows(backend, part), rows)
        (binned,) = views(tile, "fgn").measure(measure)
        found, fitted = search(binned)
        summary = views.summary(tile)
        good = summary.roughness > 2 * batch.epsilon
        if not (batch.propagate or bool(good.all())):
            batch.refuse(rows.start + int(good.argmin()), "is constant or a straight line")
        both = xp.stack([binned / search.table.widths, fitted]) * 2 / summary.factor[:, None] ** 2
        where.store(numbers, (slice(None), rows), xp.where(good, found, np.nan))
        where.store(curves, (slice(None), rows), xp.where(good[:, None], both, np.nan))

    item_bytes = scratch_bytes([measure], n * batch.dtype.itemsize) + views.item_bytes
    with backend.activate():
        backend.run_tiles(work, batch.count, item_bytes + search.item_bytes)
    gain, *fields = (where.deliver(row.reshape(batch.shape)) for row in numbers)
    value, fitted = (row.reshape(*batch.shape, bins) for row in curves)
    with where.home.activate():
        found = gain > _FOUND
    curve = ScalingCurve(where.deliver(search.frequency), value, fitted)
    return Crossover(*[found, *fields, curve])  # type: ignore[arg-type]

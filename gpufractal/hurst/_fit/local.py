"""Robinson's (1995) local Whittle estimator, on one scale from noise to motion and beyond.

A plain power law is fitted to the lowest ordinates. Debiasing then maps that exponent to the alpha
of the fGn or fBm that would give it on average, and goes on in a straight line past their range.
"""

from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host, cached_table
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import leakage_variance, spectral_table
from gpufractal.hurst._fit.estimator import Estimate
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._measure.tile import Tile, marked
from gpufractal.spectra.layout import Layout

# Power goes as frequency^(1 - 2 alpha). The objective is tabulated at these alphas.
_LEAST, _STEP, _COUNT = -1.0, 0.075, 61
_GRID = np.linspace(_LEAST - 0.5, _LEAST + _STEP * _COUNT + 0.5, 1200)

# The series itself gives a sound estimate up to alpha = 1.25, and its steps up to 2.25.
_BLEND_FROM, _BLEND_TO, _SECOND_STEPS, _MOST = 1.1, 1.25, 2.15, 3.4
_LEAST_RATE = 0.1
_LOWEST_NODE = 6  # H = 0.05. Below it fGn is no power law at any frequency that is used.


class _Map(NamedTuple):
    """For each plain estimate on the grid."""

    alpha: Host
    stderr: Host
    deviation: Host
    """Of the plain estimate itself."""
    turning: Host
    """The H below which gaps leave the estimate ambiguous, or 0."""


@cached_table
def _map(layout: Layout, kind: str, first: int, stop: int, exact: bool) -> _Map:
    table = spectral_table(layout, kind, first, stop, exact)
    widths, logs = table.widths, 2 * np.log(table.frequencies())
    logs -= np.average(logs, weights=widths)
    plain = np.full(nodes.COUNT, 0.5 + (kind == "fbm"))
    for _ in range(30):
        shares = table.power * widths * np.exp((plain[:, None] - 0.5) * logs)
        shares /= shares.sum(axis=1, keepdims=True)
        plain -= np.clip(shares @ logs / (shares @ logs**2), -0.2, 0.2)
    # The root of sum(shares * noise * logs) = 0, expanded to second order in the noise.
    curvature, each = shares @ logs**2, shares**2 / np.maximum(widths, 1e-9)
    independent = each @ logs**2
    leaked = leakage_variance(table, layout.n, (shares * logs)[:, None])[:, 0]
    # Leakage, which rules as H nears 0, is too far from normal for that expansion, and saturates.
    variance = (independent * table.crowding + np.minimum(leaked, independent / 2)) / curvature**2
    scatter = independent * table.crowding / curvature**2
    plain += (each @ logs**3 / independent - shares @ logs**3 / (2 * curvature)) * scatter

    turning = int(np.flatnonzero(np.append(True, np.diff(plain) <= 0))[-1])
    if turning > nodes.COUNT - 4:
        raise ValueError("The gaps leave too little of the long scales. Use Whittle's method.")
    kept = slice(max(turning, _LOWEST_NODE), None)
    plain, alphas = plain[kept], nodes.HURSTS[kept] + (kind == "fbm")
    deviation = np.interp(_GRID, plain, np.sqrt(variance[kept]))
    alpha = np.interp(_GRID, plain, alphas)
    slopes = np.diff(alphas) / np.diff(plain)
    steepest = 1 / _LEAST_RATE if layout.gapped else 1
    alpha += np.minimum(_GRID - plain[0], 0) * min(slopes[0], steepest)
    alpha += np.maximum(_GRID - plain[-1], 0) * (slopes[-1] if layout.gapped else 1)

    # A bent map turns scatter into bias, so take away what one more pass of scatter would add.
    points, weights = np.polynomial.hermite_e.hermegauss(15)
    around = _GRID[:, None] + deviation[:, None] * points
    weights /= weights.sum()
    alpha = np.maximum.accumulate(2 * alpha - np.interp(around, _GRID, alpha) @ weights)
    scattered = np.interp(around, _GRID, alpha)
    stderr = np.sqrt((scattered - (scattered @ weights)[:, None]) ** 2 @ weights)
    return _Map(alpha, stderr, deviation, np.array(nodes.HURSTS[turning] if turning else 0.0))


class LocalFit:
    """For one kind. A motion is bridged, which gives the periodogram of its steps."""

    degree = 2

    def __init__(
        self,
        backend: Backend,
        layout: Layout,
        dtype: np.dtype[Any],
        kind: str,
        used: slice,
        debias: bool,
    ) -> None:
        self._model = model = QuasiLikelihood(backend, layout, dtype, kind, used)
        self._backend, self._debias, self._offset = backend, debias, float(kind == "fbm")
        self.scales, self.used, self.measures = model.scales, used, model.measures
        centre = np.average(np.log(model.table.frequencies()), weights=model.widths)
        self._logs = backend.asarray(2 * (np.log(np.arange(*model.band)) - centre))
        alphas = _LEAST + _STEP * np.arange(_COUNT)
        gains = np.exp(np.outer(2 * (np.log(model.table.frequencies()) - centre), alphas - 0.5))
        self._gains = backend.asarray(gains * (model.widths > 0)[:, None])
        found = _map(*model.key)
        self._grid, self._turning = backend.asarray(_GRID), float(found.turning)
        self._map = _Map(*map(backend.asarray, found))
        self._whole = (
            QuasiLikelihood(backend, layout, dtype, kind)
            if self._turning and layout.gapped
            else None
        )

    def _curve(self, tile: Tile, plain: Array, least: Array) -> tuple[Array, Array]:
        xp = self._backend.xp
        fitted = xp.full((len(tile), len(self.scales)), np.nan)
        level = 2 * xp.exp(least)[:, None] / self._model.count
        fitted[:, self.used] = level * xp.exp((0.5 - plain)[:, None] * self._logs)
        return tile.measure(self._model.power.density)[0], fitted

    def __call__(self, tile: Tile) -> Estimate:
        backend, xp, table = self._backend, self._backend.xp, self._map
        (binned,) = tile.measure(*self.measures)
        position, least = nodes.minimise(backend, self._model.stencil, xp.log(binned @ self._gains))
        plain = _LEAST + _STEP * position + 0.0 * least
        alpha = xp.interp(plain, self._grid, table.alpha) if self._debias else plain
        stderr = xp.interp(plain, self._grid, table.stderr if self._debias else table.deviation)
        hurst = alpha - self._offset
        edge = xp.abs(hurst - 0.5) > 0.5 + 3 * stderr
        if self._whole:
            edge |= self._whole(tile).hurst < self._turning + 0.1
        return Estimate(hurst, stderr, lambda: self._curve(tile, plain, least), edge)


class AnyAlpha:
    """Each series is differenced as often as its own exponent asks."""

    def __init__(
        self, backend: Backend, layout: Layout, dtype: np.dtype[Any], used: slice, debias: bool
    ) -> None:
        self._backend, self._gapped = backend, layout.gapped
        self._noise, self._motion = (
            LocalFit(backend, layout, dtype, kind, used, debias) for kind in ("fgn", "fbm")
        )
        steps = Layout.whole(layout.n - 1)
        self._of_steps = steps, dtype, "fbm", slice(used.start, min(used.stop, steps.ordinates))

    def _steeper(self, tile: Tile, rows: Array) -> Estimate:
        backend = self._backend
        steps = tile.subset(rows).derived("steps", lambda x: backend.asarray(x[:, 1:] - x[:, :-1]))
        return LocalFit(backend, *self._of_steps, debias=False)(steps)

    def __call__(self, as_noise: Tile, as_motion: Tile, motion: Array) -> Estimate:
        xp, noise, moving = self._backend.xp, self._noise(as_noise), self._motion(as_motion)
        share = xp.minimum(
            xp.maximum((noise.hurst - _BLEND_FROM) / (_BLEND_TO - _BLEND_FROM), 0), 1
        )
        if self._gapped:  # the gaps of a motion flatten the spectrum of its levels
            share = xp.where(motion, 1.0, share)
        alpha = noise.hurst + share * (1 + moving.hurst - noise.hurst)
        stderr = noise.stderr + share * (moving.stderr - noise.stderr)
        if not self._gapped and (rows := marked(self._backend, alpha > _SECOND_STEPS)) is not None:
            steeper = self._steeper(as_motion, rows)
            alpha[rows], stderr[rows] = xp.minimum(2 + steeper.hurst, _MOST), steeper.stderr
        edge = xp.abs(alpha - 1) > 1 + 3 * stderr
        if self._gapped:
            edge |= xp.where(share > 0.5, moving.edge, noise.edge)

        def curve() -> tuple[Array, Array]:
            # The two views of a treated series may have been scaled by different factors.
            units = (as_noise.summary.factor / as_motion.summary.factor)[:, None] ** 2
            value, fitted = (
                xp.where(share[:, None] > 0.5, b * units, a)
                for a, b in zip(noise.curve(), moving.curve(), strict=True)
            )
            return value, fitted

        return Estimate(alpha, stderr, curve, edge)

"""Estimates from the slope of log power against log frequency."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, cached_table
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import leakage_variance, spectral_table, variance_of_sum
from gpufractal.hurst._fit.estimator import Estimate
from gpufractal.hurst._fit.inversion import Inversion, SlopeTable, power_law, slope_table
from gpufractal.hurst._fit.quasi_likelihood import MeasuredPower, QuasiLikelihood
from gpufractal.hurst._measure.tile import Chunk, Measure, Tile
from gpufractal.inputs.scales import slope_weights
from gpufractal.spectra.layout import Layout


@cached_table
def _weights(layout: Layout, kind: str, first: int, stop: int) -> Host:
    """Weigh all ordinates alike, but for bins that lost power to a removed line or cycle."""
    table = spectral_table(layout, kind, first, stop, True)
    counts = np.diff(table.edges)
    whole = np.repeat(table.widths > counts - 0.05, counts)
    if whole.sum() < 3:
        raise ValueError(
            "Removing the cycles leaves too few frequencies for a slope. Use Whittle's method."
        )
    return slope_weights(np.log(np.arange(first, stop)), whole.astype(float))


@cached_table
def _slopes(layout: Layout, kind: str, first: int, stop: int) -> SlopeTable:
    from scipy.special import polygamma

    table = spectral_table(layout, kind, first, stop, True)
    weights = _weights(layout, kind, first, stop)
    binned = np.add.reduceat(weights, table.edges[:-1] - first)
    correlations = layout.correlations().copy()
    each = weights[None], np.ones(len(weights), int)
    crowded = (table.crowding - 1) * variance_of_sum(*each, correlations)
    correlations[0] = polygamma(1, 1 / correlations[0])  # the variance of the log of a gamma
    leaked = leakage_variance(table, layout.n, binned)[:, 0]
    variance = variance_of_sum(*each, correlations) + crowded + leaked
    return slope_table(np.log(table.power) @ binned, np.sqrt(variance))


class LogSpectrum:
    """The textbook slope, or the H at which that slope is the expected one."""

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
        self._backend, self._debias = backend, debias
        self._offset = 0.5 if kind == "fgn" else -0.5
        self.scales, self.used = model.scales, model.used
        self._power = model.power if debias else MeasuredPower(backend, layout, dtype, False)
        self._indices = slice(*model.band)
        self._weights = backend.asarray(_weights(layout, kind, *model.band))
        self._treated = layout.treatment is not None  # an ordinate may be removed whole
        self._inversion = Inversion(backend, _slopes(layout, kind, *model.band))
        key, size = ("slope", self._power.key, model.band), self._power.item_bytes
        self.measures: tuple[Measure, ...] = (Measure(key, 1, self._slope, size + 4 * layout.n),)

    def _slope(self, chunk: Chunk, out: Array) -> None:
        logs = chunk.scratch("log power", (len(chunk), len(self._weights)), np.float64)
        self._backend.xp.log(self._power(chunk)[:, self._indices], out=logs)
        if self._treated:
            logs = self._backend.xp.where(self._weights != 0, logs, 0.0)
        out[:, 0] = logs @ self._weights

    def __call__(self, tile: Tile) -> Estimate:
        backend, xp = self._backend, self._backend.xp
        slope = tile.measure(*self.measures)[0][:, 0]
        if self._debias:
            position, stderr = self._inversion.debiased(slope)
            hurst = nodes.hurst_at(xp, position)
            return Estimate(hurst, stderr, lambda: self._model.curve(tile, position))

        def curve() -> tuple[Array, Array]:
            (density,) = tile.measure(self._power.density)
            kept = xp.log(density[:, self.used])
            return density, power_law(backend, kept, np.log(self.scales), self.used, slope)

        return Estimate(self._offset - slope / 2, self._inversion.deviation(slope) / 2, curve)

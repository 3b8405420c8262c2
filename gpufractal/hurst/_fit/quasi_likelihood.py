"""Fitting a measured spectrum by Whittle's quasi-likelihood."""

from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend
from gpufractal.backend.fusion import Draws
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import spectral_table
from gpufractal.hurst._fit.estimator import Estimate
from gpufractal.hurst._measure.tile import Chunk, Measure, Tile
from gpufractal.spectra.layout import Layout, summed_power, tapered_transform


class MeasuredPower:
    """The power of a chunk at each frequency, summed over segments.

    The drift of a motion would swamp its spectrum, so `bridged` removes from each segment the line
    through its ends.
    """

    def __init__(self, backend: Backend, layout: Layout, dtype: np.dtype[Any], bridged: bool):
        self._layout = layout
        self._window = backend.asarray(layout.window(), dtype) if layout.tapered else None
        self._gain = gain = backend.gain(layout.segment)
        self._pattern = backend.asarray(gain * layout.bridge_pattern(), dtype) if bridged else None
        self.key = ("power", layout, bridged)
        self.item_bytes = layout.item_bytes(dtype)
        self.density = Measure(
            ("density", self.key), layout.ordinates, self._density, self.item_bytes
        )
        """The one-sided density between 0 and the Nyquist frequency."""

    def _transform(self, chunk: Chunk) -> Array:
        def scratch(name: str, shape: tuple[int, ...], dtype: Any) -> Array:
            # The transform outlives other FFTs of this chunk, so it needs a buffer of its own.
            return chunk.scratch(f"{name} {self._layout.segment} {self._layout.step}", shape, dtype)

        if self._window is None:
            return chunk.backend.rfft(chunk.x[:, None, :], scratch, raw=True).view(chunk.x.dtype)
        return tapered_transform(chunk.backend, self._layout, chunk.x, self._window, scratch)

    def spectrum(self, chunk: Chunk) -> Array:
        """Return the complex transform of an untapered series."""
        pairs = chunk.once(self._layout, lambda: self._transform(chunk))[:, 0]
        if self._pattern is not None:
            pairs = pairs + (chunk.x[:, -1:] - chunk.x[:, :1]) * self._pattern
        pairs = pairs if self._gain == 1 else pairs * (1 / self._gain)
        return pairs.view(np.result_type(pairs.dtype, np.complex64))

    def _power(self, chunk: Chunk) -> Array:
        pairs = chunk.once(self._layout, lambda: self._transform(chunk))
        out = chunk.scratch(repr(self.key), (len(chunk), pairs.shape[2] // 2), pairs.dtype)
        if self._pattern is None:
            return summed_power(chunk.backend, self._layout, pairs, out)
        length, step = self._layout.segment, self._layout.step
        rise = chunk.x[:, length - 1 :: step] - chunk.x[:, : self._layout.n - length + 1 : step]
        rise = chunk.backend.asarray(rise)
        return summed_power(chunk.backend, self._layout, pairs, out, (rise, self._pattern))

    def __call__(self, chunk: Chunk) -> Array:
        return chunk.once(self.key, lambda: self._power(chunk))

    def binned(self, edges: Array) -> Measure:
        def fill(chunk: Chunk, out: Array) -> None:
            chunk.backend.kernels.bin_sums(self(chunk), edges, out)

        return Measure(("bins", self.key), len(edges) - 1, fill, self.item_bytes)

    def _density(self, chunk: Chunk, out: Array) -> None:
        out[:] = self(chunk)[:, 1 : out.shape[1] + 1] * (2.0 / self._layout.segments)


class SpectralFit(NamedTuple):
    position: Array
    cost: Array
    """The least negative log-likelihood, up to a constant that both kinds share."""
    binned: Array


class QuasiLikelihood:
    """Minimise log(mean P / f) + mean log f over H, where f is the expected power.

    With the table scaled to a geometric mean of 1 the second term drops out, and one matrix
    product gives the objective at every node for the whole tile.
    """

    degree = 2

    def __init__(
        self,
        backend: Backend,
        layout: Layout,
        dtype: np.dtype[Any],
        kind: str,
        used: slice | None = None,
        exact: bool = True,
    ) -> None:
        self.backend, self.layout = backend, layout
        self.scales = np.arange(1, layout.ordinates + 1) / layout.segment
        self.used = used or slice(layout.lowest - 1, layout.ordinates)
        self.band = self.used.start + 1, self.used.stop + 1
        """The first frequency index, and the one after the last."""
        self.key = (layout, kind, *self.band, exact)
        self.table = table = spectral_table(*self.key)
        self.power = MeasuredPower(backend, layout, dtype, kind == "fbm")
        self.widths = table.widths
        correlations = layout.correlations()
        self.inflation = float(2 * correlations.sum() - correlations[0])
        """The variance of a wide sum of ordinates, relative to independent periodogram ones."""
        self.count = float(self.widths.sum())
        self.inverse = backend.asarray(table.inverse())
        self._motion = kind == "fbm"
        self._window, self._pattern = map(
            backend.asarray, (layout.window(), layout.bridge_pattern())
        )
        self._edges = backend.asarray(table.edges)
        self._stderr = backend.asarray(table.stderr)
        self.stencil = backend.asarray(nodes.STENCIL)
        key = ("binned", self.power.key, self.band)
        self.measures: tuple[Measure, ...] = (
            Measure(key, len(self.widths), self._bin, self.power.item_bytes),
        )

    def spectra(self, series: Array | Draws) -> tuple[Array, Array] | None:
        tapered, step = self.layout.tapered, self.layout.step
        return self.backend.binned_spectra(
            series, self._window, tapered, step, self._pattern, self._edges
        )

    def _bin(self, chunk: Chunk, out: Array) -> None:
        backend = self.backend
        fused = chunk.once(
            ("fused", self.layout, self.band),
            lambda: (chunk.draws and self.spectra(chunk.draws)) or self.spectra(chunk.series),
        )
        if fused is None:
            backend.kernels.bin_sums(self.power(chunk), self._edges, out)
        else:
            (plain, bridged), chunk.summary[:] = fused
            out[:] = bridged if self._motion else plain
            chunk.summarized = True

    def _fit(self, tile: Tile) -> SpectralFit:
        backend, xp = self.backend, self.backend.xp
        (binned,) = tile.measure(*self.measures)
        position, value = nodes.minimise(backend, self.stencil, xp.log(binned @ self.inverse.T))
        return SpectralFit(position, value * (self.count / self.inflation), binned)

    def fit(self, tile: Tile) -> SpectralFit:
        return tile.once(self.key, lambda: self._fit(tile))

    def stderr(self, position: Array) -> Array:
        return nodes.between(self.backend.xp, self._stderr, position)

    def curve(self, tile: Tile, position: Array) -> tuple[Array, Array]:
        """Return the density, and the expected one at `position`, scaled to it within the band."""
        xp = self.backend.xp
        inverse = nodes.between(xp, self.inverse, position)
        level = (self.fit(tile).binned * inverse).sum(axis=1) / self.count
        counts = np.diff(self.table.edges)
        bins = self.backend.asarray(np.repeat(np.arange(len(counts)), counts))
        expected = xp.where(inverse > 0, level[:, None] / inverse, np.nan)
        fitted = xp.full((len(tile), len(self.scales)), np.nan)
        fitted[:, self.used] = expected[:, bins] * (2.0 / self.layout.segments)
        return tile.measure(self.power.density)[0], fitted

    def __call__(self, tile: Tile) -> Estimate:
        position = self.fit(tile).position
        hurst = nodes.hurst_at(self.backend.xp, position)
        return Estimate(hurst, self.stderr(position), lambda: self.curve(tile, position))

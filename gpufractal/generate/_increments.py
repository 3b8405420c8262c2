"""Samplers of fractional Gaussian noise by FFT."""

from typing import Any

import numpy as np

from gpufractal.backend import (
    Array,
    Backend,
    Host,
    Purpose,
    Scratch,
    Stream,
    array_bytes,
    cached_table,
    fast_length,
    host_backend,
    require,
)
from gpufractal.backend.fusion import Draws, Fused
from gpufractal.spectra import fgn


@cached_table
def _embedding(half: int, hurst: float) -> Host:
    """Return the standard deviations of the real and imaginary parts of each Fourier mode."""
    covariance = fgn.autocovariance(hurst, half + 1)
    eigenvalues = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    if eigenvalues.min() < 0:
        raise ValueError(
            f"hurst={hurst!r} is within rounding error of the end of (0, 1) at this length; "
            "use a value further from it"
        )
    deviations = np.repeat(np.sqrt(eigenvalues / 2), 2)
    deviations[[0, -2]] *= np.sqrt(2.0)
    deviations[[1, -1]] = 0.0
    return deviations


class DaviesHarte:
    """Exact noise, by embedding its covariance in a circulant (Davies and Harte, 1987)."""

    def __init__(
        self, backend: Backend, n: int, hurst: float, sigma: float, dtype: np.dtype[Any]
    ) -> None:
        self._backend, self._n, self._half = backend, n, fast_length(n)
        cure = "use a shorter series"
        require(
            host_backend(),
            self._half * array_bytes(covariance=3, eigenvalues=3, deviations=4),
            "The circulant embedding",
            cure,
            scratch=False,
        )
        sigma /= backend.gain(2 * self._half)
        self.scale = backend.asarray(sigma * _embedding(self._half, hurst), dtype)
        self.item_bytes = (self._half + 1) * array_bytes(dtype, modes=2, transform=2)

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> Array:
        backend, scale = self._backend, self.scale
        modes = scratch("modes", (rows.stop - rows.start, scale.size), scale.dtype)
        stream.fill(backend, Purpose.DAVIES_HARTE, rows, modes, scale=scale)
        spectrum = modes.view(np.result_type(scale.dtype, np.complex64))
        return backend.irfft(spectrum, 2 * self._half, scratch, self._n, raw=True)


class SpectralSynthesis:
    """The increments of a periodic motion: amplitude k^-(H + 1/2) times a normal, uniform phase."""

    def __init__(
        self, backend: Backend, period: int, hurst: float, sigma: float, dtype: np.dtype[Any]
    ) -> None:
        self._backend, self._period = backend, max(period, 2)
        self._n = period
        k = np.arange(1, self._period // 2 + 1)
        amplitude = np.append(0.0, k ** -(hurst + 0.5) * np.sin(np.pi * k / self._period))
        # Differencing also turns each phase, which leaves a uniform phase uniform.
        power = 2 * amplitude**2
        if self._period % 2 == 0:
            power[-1] /= 4  # the last mode has no mirror image, and only its cosine counts
        sigma /= backend.gain(self._period)
        self._scale = backend.asarray(
            sigma * amplitude * np.sqrt(self._period / power.sum()), dtype
        )
        self.item_bytes = self._period * array_bytes(dtype, draws=1, modes=2, transform=2)

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> Array:
        backend, scale, xp = self._backend, self._scale, self._backend.xp
        shape = (rows.stop - rows.start, scale.size)
        radius, angle = scratch("radius", shape, scale.dtype), scratch("angle", shape, scale.dtype)
        stream.fill(backend, Purpose.SPECTRAL_AMPLITUDE, rows, radius, scale=scale)
        stream.fill(backend, Purpose.SPECTRAL_PHASE, rows, angle, normal=False)
        angle *= 2 * np.pi
        modes = scratch("modes", (*shape, 2), scale.dtype)
        xp.multiply(radius, xp.cos(angle), out=modes[..., 0])
        xp.multiply(radius, xp.sin(angle), out=modes[..., 1])
        if self._period % 2 == 0:
            modes[:, -1, 1] = 0  # cuFFT, unlike pocketfft, does not promise to ignore it
        spectrum = modes.reshape(shape[0], -1).view(np.result_type(scale.dtype, np.complex64))
        return backend.irfft(spectrum, self._period, scratch, self._n, raw=True)


class FusedSeries:
    """`DaviesHarte`'s noise, or its running sum, in one kernel."""

    def __init__(self, fused: Fused, scale: Array, n: int, integrate: bool) -> None:
        self._fused, self._options = fused, (scale, n, integrate)
        self.item_bytes = n * scale.itemsize

    def draws(self, stream: Stream, rows: slice) -> Draws:
        return stream.draws(Purpose.DAVIES_HARTE, rows, *self._options)

    def into(self, stream: Stream, rows: slice, out: Array) -> Array:
        self._fused.draw(self.draws(stream, rows), out)
        return out

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> Array:
        scale, n, _ = self._options
        return self.into(stream, rows, scratch("series", (rows.stop - rows.start, n), scale.dtype))

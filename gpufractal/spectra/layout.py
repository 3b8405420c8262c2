"""The periodogram and the Welch average of a tile, and their exact expected values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal.backend import Array, Backend, Host, Scratch, cached_table
from gpufractal.spectra import fgn
from gpufractal.spectra.treatment import Treatment


@cached_table
def _hann(length: int) -> Host:
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    return window / np.sqrt(np.mean(window**2))


@cached_table
def _lag_window(length: int) -> Host:
    """Return the autocorrelation of the Hann window, over its length."""
    return np.fft.irfft(np.abs(np.fft.rfft(_hann(length), 2 * length)) ** 2)[:length] / length


@cached_table
def _bridge_pattern(length: int, tapered: bool) -> Host:
    if tapered:
        ramp = np.linspace(0.5, -0.5, length)
        return np.fft.rfft(ramp * _hann(length), norm="ortho").view(np.float64)
    pairs, size = np.zeros((length // 2 + 1, 2)), np.sqrt(length) / max(2 * length - 2, 1)
    pairs[1:, 0], pairs[1:, 1] = size, -size / np.tan(np.pi / length * np.arange(1, len(pairs)))
    return pairs.ravel()


def fold(weighted: Host) -> Host:
    """Return the sum over lags -L < k < L of weighted[|k|] cos(2 pi j k / L)."""
    return 2.0 * np.fft.rfft(weighted).real - weighted[..., :1]


@dataclass(frozen=True)
class Layout:
    """How a series is cut: one plain segment, or Hann-tapered ones `step` apart."""

    n: int
    segment: int
    step: int
    tapered: bool
    treatment: Treatment | None = None

    @classmethod
    def whole(cls, n: int) -> "Layout":
        return cls(n, n, n, False)

    @classmethod
    def overlapping(cls, n: int, segment: int, overlap: float) -> "Layout":
        overlap = _checks.between("overlap", overlap, 0, 1, "[)")
        if segment > n:
            raise ValueError(
                f"The series is too short: segment is {segment}, and it has {n} samples. "
                "Pass a smaller segment."
            )
        return cls(n, segment, segment - int(overlap * segment), True)

    @property
    def segments(self) -> int:
        return (self.n - self.segment) // self.step + 1

    @property
    def ordinates(self) -> int:
        """Count the frequencies strictly between 0 and the Nyquist frequency."""
        return (self.segment - 1) // 2

    @property
    def gapped(self) -> bool:
        return bool(self.treatment and self.treatment.missing)

    @property
    def lowest(self) -> int:
        """The first frequency index whose mean power is known."""
        return 3 if self.tapered and self.treatment else 1

    def window(self) -> Host:
        return _hann(self.segment) if self.tapered else np.ones(self.segment)

    def item_bytes(self, dtype: np.dtype[Any]) -> int:
        return ((1 + self.tapered) * self.segments + 1) * self.segment * dtype.itemsize

    def bridge_pattern(self) -> Host:
        """Return what removing the line through its ends adds to a segment's transform.

        It is given per unit of rise, as real and imaginary parts. One FFT thus serves both kinds.
        """
        return _bridge_pattern(self.segment, self.tapered)

    def expected(self, kind: str, hurst: float) -> Host:
        """Return the mean two-sided power of an untreated series, bridged for a motion."""
        length = self.segment
        if self.tapered:
            return self._expected_tapered(kind, hurst)
        if kind == "fgn":
            return fold(fgn.autocovariance(hurst, length) * np.arange(length, 0, -1) / length)
        # A bridge is the running sum of the n - 1 increments less their mean.
        covariance = fgn.autocovariance(hurst, length - 1)
        partial = np.cumsum(covariance)
        with_mean = (partial + partial[::-1] - covariance[0]) / (length - 1)
        power = fold(np.append(covariance * np.arange(length - 1, 0, -1), 0.0))
        power += 2.0 * np.fft.rfft(np.append(0.0, with_mean)).real + with_mean.mean()
        power[1:] /= length * difference_gain(np.arange(1, len(power)) / length)
        return power

    def _expected_tapered(self, kind: str, hurst: float) -> Host:
        length, window = self.segment, _hann(self.segment)
        # Segments lose their mean, so -|k|^2H / 2 serves as the covariance of a motion.
        motion = kind == "fbm"
        covariance = (
            -0.5 * np.arange(length) ** (2.0 * hurst)
            if motion
            else fgn.autocovariance(hurst, length)
        )
        power = fold(covariance * _lag_window(length))
        if motion:
            pattern = self.bridge_pattern().view(np.complex128)
            with_rise = np.fft.rfft(window * (covariance[::-1] - covariance), norm="ortho")
            power += 2.0 * (pattern.conjugate() * with_rise).real
            power -= 2.0 * covariance[-1] * np.abs(pattern) ** 2
        # The mean reaches the first frequency alone, since the window's transform ends there.
        weights = window * np.exp(-2j * np.pi * np.arange(length) / length) / np.sqrt(length)
        weights -= weights.mean()
        if motion:
            weights[[0, -1]] += -pattern[1], pattern[1]
        lagged = np.fft.ifft(np.abs(np.fft.fft(weights, 2 * length)) ** 2)[:length].real
        power[1] = 2.0 * covariance @ lagged - covariance[0] * lagged[0]
        return power

    def correlations(self) -> Host:
        """Return Cov(P_j, P_j+d) / E[P]^2 for white noise, for d = 0, 1, ..."""
        return self._tapered_correlations() if self.tapered else np.ones(1)

    @cached_table
    def _tapered_correlations(self) -> Host:
        window, count = _hann(self.segment), self.segments
        total = np.zeros(self.segment // 2 + 1)
        for apart in range(min(count, -(-self.segment // self.step))):
            shift = apart * self.step
            shared = np.fft.rfft(window[shift:] * window[: self.segment - shift], self.segment)
            total += (2 - (apart == 0)) * (count - apart) * np.abs(shared) ** 2
        return total[:6] / (count * self.segment) ** 2


def difference_gain(frequency: Host) -> Host:
    """Return the factor by which differencing multiplies power."""
    return 4.0 * np.sin(np.pi * frequency) ** 2


def tapered_transform(
    backend: Backend, layout: Layout, x: Array, window: Array, scratch: Scratch
) -> Array:
    """Return the raw Fourier transform of each segment as (rows, segments, 2 * frequencies)."""
    segments = scratch("segments", (len(x), layout.segments, layout.segment), x.dtype)
    backend.kernels.taper_segments(x, window, layout.step, segments)
    return backend.rfft(segments, scratch, raw=True).view(x.dtype)


def summed_power(
    backend: Backend,
    layout: Layout | None,
    pairs: Array,
    out: Array,
    bridge: tuple[Array, Array] | None = None,
) -> Array:
    """Return the unitary power of a layout's raw transforms, or of unitary ones."""
    nothing = backend.xp.empty((0, 0), out.dtype)
    shift, pattern = bridge or (nothing, nothing.ravel())
    factor = backend.gain(layout.segment) ** -2 if layout else 1.0
    backend.kernels.power_sum(pairs, shift, pattern, factor, out)
    return out

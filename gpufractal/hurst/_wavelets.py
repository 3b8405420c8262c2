"""Global wavelet power outside the cone of influence (Torrence and Compo, 1998)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host, cached_table, fast_length
from gpufractal.hurst import _nodes
from gpufractal.hurst._scaling import Curve, Moments, frequency_rule, ladder, log_moments
from gpufractal.hurst._spectral import MeasuredPower
from gpufractal.hurst._spectrum import Layout, difference_gain, summed_power
from gpufractal.hurst._tile import Chunk, Measure
from gpufractal.models import _fgn

_NEGLIGIBLE = 1e-8


class Wavelet(NamedTuple):
    transform: Callable[[Host], Host]
    """Of scale times angular frequency, above 0."""
    real: bool
    period: float
    """The Fourier period of scale 1."""
    cone: float
    """The distance from an end, at scale 1, within which that end matters."""
    shortest: int
    """The shortest period at which little of the wavelet lies past the Nyquist frequency."""

    def gain(self, period: int, frequency: Host) -> Host:
        scale = period / self.period
        return math.sqrt(2 * np.pi * scale) * self.transform(2 * np.pi * scale * frequency)

    def margin(self, period: int) -> int:
        return math.ceil(self.cone * period / self.period)


def _gaussian_derivative(m: int, shortest: int) -> Wavelet:
    norm = math.gamma(m + 0.5) ** -0.5
    period = 2 * np.pi / math.sqrt(m + 0.5)
    return Wavelet(lambda w: norm * w**m * np.exp(-w * w / 2), True, period, math.sqrt(2), shortest)


WAVELETS = {
    "cwt-morlet": Wavelet(
        lambda w: np.pi**-0.25 * np.exp(-((w - 6) ** 2) / 2) * (w > 0),
        real=False,
        period=4 * np.pi / (6 + math.sqrt(38)),
        cone=math.sqrt(2),
        shortest=4,
    ),
    "cwt-paul": Wavelet(
        lambda w: 16 / math.sqrt(4 * math.factorial(7)) * w**4 * np.exp(-w),
        real=False,
        period=4 * np.pi / 9,
        cone=math.sqrt(0.5),
        shortest=8,
    ),
    "cwt-dog2": _gaussian_derivative(2, 6),
    "cwt-dog6": _gaussian_derivative(6, 4),
}


@cached_table
def _filter(name: str, n: int, period: int) -> tuple[Host, Host]:
    """Return the wavelet's gain, and weights that average its power outside the cone.

    The power is a trigonometric polynomial, so a few samples of it determine that average, and a
    long period needs only a short inverse FFT.
    """
    wavelet = WAVELETS[name]
    gain = wavelet.gain(period, np.arange(min(n // 2, 48 * n // period) + 1) / n)
    gain = gain[: np.flatnonzero(gain > _NEGLIGIBLE * gain.max())[-1] + 1]
    margin, size = (
        wavelet.margin(period),
        min(n, fast_length((4 if wavelet.real else 2) * len(gain))),
    )
    outside = np.zeros(n)
    outside[margin : n - margin] = 1 / (n - 2 * margin)
    return gain, np.fft.irfft(np.fft.rfft(outside)[: size // 2 + 1], size) * size / n


@cached_table
def _moments(name: str, n: int, kind: str, periods: tuple[int, ...]) -> Moments:
    wavelet, (frequency, weights) = WAVELETS[name], frequency_rule(n)
    gains = np.array([wavelet.gain(period, frequency) for period in periods]) ** 2
    if kind == "fbm":
        gains /= difference_gain(frequency)
    power = gains * _fgn.spectral_density(_nodes.HURSTS[:, None], frequency)[:, None]
    expected = power @ weights
    power /= expected[..., None]
    kept = np.array([n - 2 * wavelet.margin(period) for period in periods])
    covariance = power * weights @ power.swapaxes(1, 2) * n / np.maximum.outer(kept, kept)
    return log_moments(expected, covariance)


def wavelet_curve(
    backend: Backend, name: str, n: int, dtype: np.dtype[Any], kind: str, low: int | None, high: int
) -> Curve:
    xp, wavelet = backend.xp, WAVELETS[name]
    periods = ladder(max(low or 1, wavelet.shortest), min(high, n // 4))
    source = MeasuredPower(backend, Layout.whole(n), dtype, kind == "fbm")
    filters = [[backend.asarray(x, dtype) for x in _filter(name, n, period)] for period in periods]

    def fill(chunk: Chunk, out: Array) -> None:
        spectrum = source.spectrum(chunk)
        for column, (gain, weights) in enumerate(filters):
            size = len(weights) // 2 + 1 if wavelet.real else len(weights)
            passed = chunk.scratch("wavelet", (len(chunk), size), spectrum.dtype)
            xp.multiply(spectrum[:, : len(gain)], gain, out=passed[:, : len(gain)])
            passed[:, len(gain) :] = 0
            if wavelet.real:
                passed[:, -1].imag *= len(weights) % 2
                power = backend.irfft(passed, len(weights), chunk.scratch)
                power *= power
            else:
                pairs = backend.fft(passed, -1, inverse=True).view(dtype)
                power = chunk.scratch("wavelet power", (len(chunk), size), dtype)
                summed_power(backend, pairs[:, None], power)
            out[:, column] = power @ weights

    measure = Measure((name, kind, periods), len(periods), fill, 8 * n * dtype.itemsize)
    offset = 0.5 if kind == "fgn" else -0.5
    return Curve(
        periods, measure, lambda power: power, 2, _moments(name, n, kind, periods), offset, 0.5
    )

"""Global wavelet power outside the cone of influence (Torrence and Compo, 1998)."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Unpack

import numpy as np

from gpufractal.backend import Array, Backend, Host, array_bytes, cached_table, fast_length
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.moments import Moments, frequency_rule, log_moments
from gpufractal.hurst._fit.estimator import Estimator
from gpufractal.hurst._fit.quasi_likelihood import MeasuredPower
from gpufractal.hurst._fit.scaling import Curve, ScalingFit
from gpufractal.hurst._measure.tile import Chunk, Measure
from gpufractal.hurst._method import ScaleMethod
from gpufractal.hurst._result import HurstEstimate
from gpufractal.hurst.estimate import Options, run
from gpufractal.inputs.scales import ladder
from gpufractal.spectra import fgn
from gpufractal.spectra.layout import Layout, difference_gain, summed_power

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


@cached_table
def _filter(wavelet: Wavelet, n: int, period: int) -> tuple[Host, Host]:
    """Return the wavelet's gain, and weights that average its power outside the cone.

    The power is a trigonometric polynomial, so a few samples of it determine that average, and a
    long period needs only a short inverse FFT.
    """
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
def _moments(wavelet: Wavelet, n: int, kind: str, periods: tuple[int, ...]) -> Moments:
    frequency, weights = frequency_rule(n)
    gains = np.array([wavelet.gain(period, frequency) for period in periods]) ** 2
    if kind == "fbm":
        gains /= difference_gain(frequency)
    power = gains * fgn.spectral_density(nodes.HURSTS[:, None], frequency)[:, None]
    expected = power @ weights
    power /= expected[..., None]
    kept = np.array([n - 2 * wavelet.margin(period) for period in periods])
    covariance = power * weights @ power.swapaxes(1, 2) * n / np.maximum.outer(kept, kept)
    return log_moments(expected, covariance)


class WaveletMethod(ScaleMethod):
    curve_name = "Wavelet power"
    wavelet: ClassVar[Wavelet]

    def estimator(
        self, backend: Backend, layout: Layout, dtype: np.dtype[Any], kind: str
    ) -> Estimator:
        xp, wavelet, n = backend.xp, self.wavelet, layout.n
        self._require_scales(wavelet.shortest, n // 4, n)
        periods = ladder(self.min_scale or wavelet.shortest, self.largest(n))
        source = MeasuredPower(backend, Layout.whole(n), dtype, kind == "fbm")
        filters = [
            [backend.asarray(x, dtype) for x in _filter(wavelet, n, period)] for period in periods
        ]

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
                    summed_power(backend, None, pairs[:, None], power)
                out[:, column] = power @ weights

        measure = Measure(
            (wavelet, kind, periods),
            len(periods),
            fill,
            n * array_bytes(dtype, spectrum=2, filtered=4, power=2),
        )
        offset = 0.5 if kind == "fgn" else -0.5
        curve = Curve(
            periods,
            measure,
            lambda power: power,
            2,
            _moments(wavelet, n, kind, periods),
            offset,
            0.5,
        )
        return ScalingFit(backend, curve, self.band, self.debias)


class Morlet(WaveletMethod):
    name = "cwt-morlet"
    wavelet = Wavelet(
        lambda w: np.pi**-0.25 * np.exp(-((w - 6) ** 2) / 2) * (w > 0),
        real=False,
        period=4 * np.pi / (6 + math.sqrt(38)),
        cone=math.sqrt(2),
        shortest=4,
    )


class Paul(WaveletMethod):
    name = "cwt-paul"
    wavelet = Wavelet(
        lambda w: 16 / math.sqrt(4 * math.factorial(7)) * w**4 * np.exp(-w),
        real=False,
        period=4 * np.pi / 9,
        cone=math.sqrt(0.5),
        shortest=8,
    )


class SecondDerivative(WaveletMethod):
    name = "cwt-dog2"
    wavelet = _gaussian_derivative(2, shortest=6)


class SixthDerivative(WaveletMethod):
    name = "cwt-dog6"
    wavelet = _gaussian_derivative(6, shortest=4)


def cwt_morlet(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """Fit the mean Morlet (omega = 6) power outside the cone of influence against Fourier period.

    The slope is 2H - 1, or 2H + 1 for a motion, which first loses the line through its ends.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_morlet(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return run(Morlet, x, options)


def cwt_paul(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """As `cwt_morlet`, with the Paul wavelet of order 4.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_paul(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return run(Paul, x, options)


def cwt_dog2(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """As `cwt_morlet`, with the second derivative of a Gaussian.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_dog2(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return run(SecondDerivative, x, options)


def cwt_dog6(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """As `cwt_morlet`, with the sixth derivative of a Gaussian.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_dog6(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return run(SixthDerivative, x, options)

"""`estimate_hurst`, and each method as a function with its own options."""

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

from gpufractal.hurst._batch import estimate
from gpufractal.hurst._catalogue import Method
from gpufractal.hurst._result import HurstEstimate


def estimate_hurst(
    x: Any,
    *,
    kind: str = "auto",
    method: str = "whittle",
    axis: int = -1,
    band: float = 1.0,
    debias: bool = True,
    nan_policy: str = "raise",
    return_curve: bool = False,
    device: str | None = None,
) -> HurstEstimate:
    """Estimate the Hurst exponent of each series.

    Parameters
    ----------
    x : array_like
        Evenly spaced series along `axis`. float32 is kept.
    kind : {"auto", "fgn", "fbm"}
        Noise or motion. ``"auto"`` decides for each series, and prefers noise in a tie.
    method : str
        One of `gpufractal.hurst.METHODS`; docs/hurst.md compares them.
    axis : int
    band : float
        The central share of the frequencies or scales to fit, in (0, 1].
    debias : bool
        Fit the method's expected curve, which gives an H in [0.001, 0.999]. False gives the
        estimate of the literature, which is biased and may leave (0, 1).
    nan_policy : {"raise", "propagate"}
        What to do with a series that is constant or not finite.
    return_curve : bool
        Also return the scaling curve and its fit, for a plot.
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional

    Returns
    -------
    HurstEstimate
        Its fields have the shape of `x` without `axis`.

    Warns
    -----
    AccuracyWarning
        Once, with a count, if any series is plainly neither fGn nor fBm.

    Examples
    --------
    >>> r = gf.estimate_hurst(gf.fbm(4096, 0.3, rng=1))
    >>> r.kind, round(float(r.hurst), 1)
    ('fbm', 0.3)
    """
    return estimate(x, Method(method, band, debias), kind, axis, nan_policy, return_curve, device)


class Options(TypedDict, total=False):
    """The options that every method shares with `estimate_hurst`."""

    kind: str
    axis: int
    band: float
    debias: bool
    nan_policy: str
    return_curve: bool
    device: str | None


class ScaleOptions(Options, total=False):
    """Those, and the range of scales in samples.

    Scales are the powers of two and 1.5 times each, from the least that the method can use up to
    a quarter of the series, or to `max_scale`.
    """

    min_scale: int | None
    max_scale: int | None


def _run(name: str, x: Any, options: Mapping[str, Any], **own: Any) -> HurstEstimate:
    scaled = name not in ("whittle", "likelihood", "periodogram", "wosa")
    if unknown := options.keys() - (ScaleOptions if scaled else Options).__optional_keys__:
        raise TypeError(f"{name} has no option {min(unknown)!r}")
    own |= {key: options.get(key) for key in ("min_scale", "max_scale")}
    return estimate(
        x,
        Method(name, options.get("band", 1.0), options.get("debias", True), **own),
        options.get("kind", "auto"),
        options.get("axis", -1),
        options.get("nan_policy", "raise"),
        options.get("return_curve", False),
        options.get("device"),
    )


def whittle(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """Minimise ``log(mean(I / f)) + mean(log f)``, where I is the periodogram.

    f is the exact expected periodogram, or with ``debias=False`` the spectral density.

    Examples
    --------
    >>> round(float(gf.hurst.whittle(gf.fgn(4096, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("whittle", x, options)


def periodogram(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """Regress the log periodogram on log frequency: the slope is 1 - 2H, or -1 - 2H for motion.

    Examples
    --------
    >>> round(float(gf.hurst.periodogram(gf.fgn(4096, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("periodogram", x, options)


def wosa(
    x: Any, *, segment: int | None = None, overlap: float = 0.5, **options: Unpack[Options]
) -> HurstEstimate:
    """Fit the average periodogram of Hann-tapered segments, about n / 4 long by default.

    Examples
    --------
    >>> round(float(gf.hurst.wosa(gf.fgn(4096, 0.8, rng=1), segment=256).hurst), 1)
    0.8
    """
    return _run("wosa", x, options, segment=segment, overlap=overlap)


def likelihood(x: Any, **options: Unpack[Options]) -> HurstEstimate:
    """Maximise the exact Gaussian likelihood, with unknown mean and variance.

    It is the restricted likelihood, or with ``debias=False`` the plain one. A series may have up
    to 65,536 samples.

    Examples
    --------
    >>> round(float(gf.hurst.likelihood(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("likelihood", x, options)


def cwt_morlet(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit the mean Morlet (omega = 6) power outside the cone of influence against Fourier period.

    The slope is 2H - 1, or 2H + 1 for a motion, which first loses the line through its ends.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_morlet(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("cwt-morlet", x, options)


def cwt_paul(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """As `cwt_morlet`, with the Paul wavelet of order 4.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_paul(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("cwt-paul", x, options)


def cwt_dog2(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """As `cwt_morlet`, with the second derivative of a Gaussian.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_dog2(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("cwt-dog2", x, options)


def cwt_dog6(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """As `cwt_morlet`, with the sixth derivative of a Gaussian.

    Examples
    --------
    >>> round(float(gf.hurst.cwt_dog6(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("cwt-dog6", x, options)


def rs(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit the mean rescaled range of adjacent windows, which grows as s^H.

    R is the range of the summed departures from the window's mean, and S their standard
    deviation. A window in which the noise is constant is left out.

    Examples
    --------
    >>> round(float(gf.hurst.rs(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("rs", x, options)


def rs_detrended(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """As `rs`, with departures from each window's least-squares line.

    Examples
    --------
    >>> round(float(gf.hurst.rs_detrended(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("rs-detrended", x, options)


def pox(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit log(R / S) itself, over windows that overlap by half (Mandelbrot and Wallis, 1969).

    Examples
    --------
    >>> round(float(gf.hurst.pox(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("pox", x, options)


def pox_detrended(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """As `pox`, with departures from each window's least-squares line.

    Examples
    --------
    >>> round(float(gf.hurst.pox_detrended(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("pox-detrended", x, options)


def dispersion(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit the standard deviation of the means of blocks of noise, which goes as s^(H - 1).

    Block sizes are powers of two.

    Examples
    --------
    >>> round(float(gf.hurst.dispersion(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("dispersion", x, options)


def scaled_variance(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit the mean standard deviation of the motion about each window's chord: s^H.

    Examples
    --------
    >>> round(float(gf.hurst.scaled_variance(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("scaled-variance", x, options)


def dfa(x: Any, *, order: int = 1, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit the r.m.s. of the motion about a polynomial of `order` 1 or 2 in each window: s^H.

    Examples
    --------
    >>> round(float(gf.hurst.dfa(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("dfa", x, options, order=order)


def variogram(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Fit half the mean squared increment of the motion, which grows as lag^2H.

    The debiased form first removes the line through the ends of the motion.

    Examples
    --------
    >>> round(float(gf.hurst.variogram(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("variogram", x, options)


def box_counting(x: Any, **options: Unpack[ScaleOptions]) -> HurstEstimate:
    """Count the boxes that the motion's graph meets in the unit square, which goes as s^(H - 2).

    The debiased form shears each column of boxes along its chord, and counts fractions of a box.

    Examples
    --------
    >>> round(float(gf.hurst.box_counting(gf.fgn(16384, 0.8, rng=1)).hurst), 1)
    0.8
    """
    return _run("box-counting", x, options)

"""What to expect of each window statistic on fGn: exact where a closed form exists."""

import numpy as np

from gpufractal.backend import Host, cached_table
from gpufractal.backend.windows import Statistic
from gpufractal.hurst import _nodes
from gpufractal.hurst._calibration import POX, calibrated
from gpufractal.hurst._scaling import Moments, frequency_rule, log_moments
from gpufractal.hurst._spectrum import difference_gain
from gpufractal.models import _fgn

_POWERS = 2 * _nodes.HURSTS[:, None]


@cached_table
def _expected_fluctuation(scale: int, order: int) -> Host:
    """Return the mean square residual: the trace of the projected covariance -|k|^2H / 2."""
    if scale > 4096:  # the power law is then exact to 1e-4
        return _expected_fluctuation(4096, order) * (scale / 4096) ** _POWERS[:, 0]
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, scale), order + 1))[0]
    lagged = np.fft.irfft((np.abs(np.fft.rfft(basis.T, 2 * scale)) ** 2).sum(axis=0))[:scale]
    return np.arange(scale) ** _POWERS @ lagged / scale


def _centred_steps(steps: int, scales: Host) -> Host:
    """Return the mean square step once the chord of the whole path is removed."""
    result = []
    for power in _POWERS[:, 0]:
        # Cov(P[a + s] - P[a], P[n] - P[0]), averaged over a, telescopes to sums of k^2H.
        sums = np.append(0.0, np.cumsum(np.arange(steps + 1.0) ** power))
        count = steps - scales + 1
        cross = (sums[-1] - sums[scales] - sums[count]) / count
        share = scales / steps
        result.append(scales**power - 2 * share * cross + share**2 * float(steps) ** power)
    return np.array(result)


def _step_covariance(steps: int, scales: Host) -> Host:
    """Return the relative covariance of centred mean square steps, from their spectra."""
    frequency, weights = frequency_rule(steps)
    gain = difference_gain(np.outer(scales, frequency)) / difference_gain(frequency)
    result = []
    for density in _fgn.spectral_density(_nodes.HURSTS[:, None], frequency):
        share = gain * density
        share /= (share @ weights)[:, None]
        result.append(share * weights @ share.T)
    return np.array(result)


def _variogram(steps: int, scales: Host, centred: bool) -> Moments:
    from scipy.special import ndtri

    expected, covariance = _centred_steps(steps, scales), _step_covariance(steps, scales)
    if centred:
        return log_moments(expected, covariance)
    # The chord adds one squared normal, which dominates as H nears 1 and is far from linear.
    chord = (scales / steps) ** 2 * float(steps) ** _POWERS
    totals = expected[..., None] + chord[..., None] * ndtri(0.5 + (np.arange(64) + 0.5) / 128) ** 2
    logs, share = np.log(totals), expected[..., None] / totals
    spread = logs - logs.mean(axis=2, keepdims=True)
    covariance = (covariance * (share @ share.swapaxes(1, 2)) + spread @ spread.swapaxes(1, 2)) / 64
    return Moments(logs.mean(axis=2), covariance)


def _dispersion(steps: int, scales: Host) -> Moments:
    blocks = steps // scales
    expected = scales ** (_POWERS - 2) * (1 - blocks ** (_POWERS - 2)) * blocks / (blocks - 1)
    covariance = np.empty((_nodes.COUNT, len(scales), len(scales)))
    for i, scale in enumerate(scales):
        # The means of blocks are themselves fGn, and longer blocks are made of them.
        row = _step_covariance(max(blocks[i], 4), scales[i:] // scale)[:, 0]
        covariance[:, i, i:] = covariance[:, i:, i] = row
    return log_moments(expected, covariance, 0.5)


@cached_table
def window_moments(statistic: Statistic, steps: int, scales: tuple[int, ...]) -> Moments:
    sizes = np.array(scales)
    if statistic == Statistic.BLOCK_VARIANCE:
        return _dispersion(steps, sizes)
    if statistic in (Statistic.SQUARED_STEP, Statistic.SQUARED_STEP_CENTRED):
        return _variogram(steps, sizes, statistic == Statistic.SQUARED_STEP_CENTRED)
    if statistic == Statistic.BOXES:
        # A plain count has no known law. Its columns follow the path's steps, drift and all, so
        # the variogram lends it a standard error.
        mean, covariance = _variogram(steps, sizes, centred=False)
        return Moments(mean / 2 - 2 * np.log(sizes), covariance / 4)
    mean, covariance = calibrated(statistic, steps, scales)
    if statistic in POX:
        return Moments(mean, covariance)
    if statistic in (Statistic.FLUCTUATION_LINEAR, Statistic.FLUCTUATION_QUADRATIC):
        order = 1 + (statistic == Statistic.FLUCTUATION_QUADRATIC)
        expected = np.transpose([_expected_fluctuation(scale, order) for scale in scales])
        return log_moments(expected, covariance, 0.5)
    per_box = 2 * np.log(sizes) * (statistic == Statistic.BRIDGE_RANGE)
    return log_moments(np.exp(mean - per_box), covariance)

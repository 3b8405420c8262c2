"""The expected periodogram of fGn and of bridged fBm, at a cost that does not grow with n.

fBm is a mixture of processes with the covariance exp(-t |k|), weighted by t^(-2H - 1). For each of
those the expectation has a closed form, which is smooth in the frequency. So the mixture is summed
at a few frequencies, by the trapezoidal rule in log t, and interpolated among them.
"""

import functools
import math

import numpy as np

from gpufractal.backend import Host

_STEP, _SLOWEST, _FASTEST = 0.35, 2e-3, 40.0  # the second is for the whole series
_POINTS, _FITTED, _POWERS = 56, np.array([0, 2, 4]), np.array([1.0, 3.0, 4.0])
_ANGLES = np.pi * (np.arange(_POINTS) + 0.5) / _POINTS
_TO_SERIES = (
    np.cos(np.outer(_ANGLES, np.arange(_POINTS))) * np.r_[1, np.full(_POINTS - 1, 2)] / _POINTS
)


def _components(n: int, rates: Host, omega: Host) -> Host:
    """Return (3, rates, frequencies): the power as noise, as a motion, and the sine transform."""
    t = rates[:, None]
    rho, lost, step = np.exp(-t), -np.expm1(-n * t), -np.expm1(-t)
    turn = 2 * np.sin(omega / 2) ** 2 - 1j * np.sin(omega)  # 1 - z
    z, gain = 1 - turn, 2 * turn.real
    ahead, behind = 1 / (step + rho * turn), 1 / (turn - step)  # of 1 - rho z and rho - z
    path = (
        -np.expm1(-2 * t) * (ahead * ahead.conj()).real - 2 / n * lost * rho * (z * ahead**2).real
    )
    noise = gain * path + 2 / n * lost * (1 - (turn * (rho * behind + ahead)).real)
    ramp, ends = n / (n - 1) / turn, -np.expm1((1 - n) * t)
    motion = path + 2 / n * (
        ends * np.abs(ramp) ** 2 - lost * (ramp.conj() * (behind + ahead)).real
    )
    return np.array([noise, motion, step**2 * ((ends - turn) * ahead).imag])


@functools.lru_cache(8)
def _weights(hursts: tuple[float, ...], count: int) -> Host:
    """Return (hursts, rates), for rates from 1 up. Beyond each end the sum is geometric."""
    p, rates = 2 * np.array(hursts)[:, None], np.exp(_STEP * np.arange(count))
    weights = rates**-p
    weights[:, -1:] /= -np.expm1(-_STEP * p)
    # The t^2 term is a straight line's, which has no power. For p > 1 the first sum is continued.
    tails = 1 / np.expm1(_STEP * (_POWERS - p))
    weights[:, _FITTED] += tails @ np.linalg.inv(rates[_FITTED, None] ** _POWERS)
    return weights * [[-_STEP / (2 * math.gamma(-2 * hurst))] for hurst in hursts]


def chebyshev_series(n: int, hursts: Host) -> Host:
    """For series of length n, and values of H other than 1/2: (3, hursts, terms)."""
    slowest = _SLOWEST / n
    count = math.ceil(math.log(_FASTEST / slowest) / _STEP) + 1
    omega = 2 * np.pi / n * (n / 2) ** ((1 + np.cos(_ANGLES)) / 2)
    weights = _weights(tuple(hursts.tolist()), count) * slowest ** (-2 * hursts[:, None])
    noise, motion, sine = weights @ _components(
        n, slowest * np.exp(_STEP * np.arange(count)), omega
    )
    return np.array([np.log(noise), np.log(motion), sine / noise]) @ _TO_SERIES


def places(n: int, index: Host) -> Host:
    """Return the variable of those series, from -1 to 1."""
    return np.log(index) * (2 / math.log(n / 2)) - 1


def expectation(series: Host, n: int, index: Host) -> Host:
    """Return the fields of `_components`, or the first two, at indices from 1 to n / 2."""
    terms = np.empty((_POINTS, len(index)))
    terms[0], terms[1], done = 1.0, places(n, index), 2
    while done < _POINTS:  # T(m + k) = 2 T(m) T(k) - T(m - k)
        more = min(done - 1, _POINTS - done)
        new = np.multiply(2 * terms[done - 1], terms[1 : more + 1], out=terms[done : done + more])
        new -= terms[done - 2 :: -1][:more]
        done += more
    out = series @ terms
    np.exp(out[:2], out=out[:2])
    out[2:] *= out[0]
    return out

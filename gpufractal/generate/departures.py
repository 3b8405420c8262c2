"""Ways in which real records depart from fGn and fBm, none of which changes alpha."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from gpufractal import _checks
from gpufractal.backend import Array, Backend, Host

_YEAR = 365.25


class Source(NamedTuple):
    """Some members of one cell. Strengths are in standard deviations of the noise, or of a step."""

    backend: Backend
    n: int
    alpha: float
    exact: Callable[[int], Array]
    """The fGn or fBm, of any length."""
    white: Callable[[int], Array]
    """Independent normal draws, of any length."""

    def filtered(self, x: Array, gain: Callable[[Host], Host]) -> Array:
        """Filter a longer series as if it were periodic, and keep its end."""
        backend, length = self.backend, x.shape[1]
        response = gain(np.exp(-2j * np.pi * np.fft.rfftfreq(length)))
        if length % 2 == 0:
            response[-1] = response[-1].real  # cuFFT needs it exactly so
        spectrum = backend.rfft(x, self._fresh) * backend.asarray(response)
        return backend.irfft(spectrum, length, self._fresh)[:, -self.n :]

    def _fresh(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.backend.xp.empty(shape, dtype)

    def time(self) -> Array:
        return self.backend.xp.arange(self.n, dtype=np.float64)


def _short_memory(s: Source, phi: float) -> Array:
    settled = math.ceil(-30 / math.log(abs(phi) + 1e-9))
    return s.filtered(s.exact(s.n + settled), lambda z: 1 / (1 - phi * z))


def _smoothing(s: Source, width: float) -> Array:
    taps = np.ones(round(width)) / round(width)
    smooth = s.filtered(s.exact(s.n + len(taps)), lambda z: np.polyval(taps, z))
    return smooth + 0.1 * s.white(s.n)


def _cycle(s: Source, size: float) -> Array:
    xp, draws = s.backend.xp, s.white(2)
    angle, amplitude = 2 * np.pi * s.time() / _YEAR, size / xp.sqrt((draws**2).mean(axis=1))
    wave = draws[:, :1] * xp.cos(angle) + draws[:, 1:] * xp.sin(angle)
    return s.exact(s.n) + amplitude[:, None] * wave


def _trend(s: Source, rise: float) -> Array:
    return s.exact(s.n) + rise * s.time() / s.n


def _outliers(s: Source, share: float) -> Array:
    from scipy.special import ndtri

    draws = s.white(s.n)
    return s.exact(s.n) + 8 * s.backend.xp.sign(draws) * (abs(draws) > -float(ndtri(share / 2)))


def _heavy_tails(s: Source, index: float) -> Array:
    x = s.exact(s.n)
    return x * s.backend.xp.exp(x * x / (2 * index))  # Tukey's h, with the tails of t(index)


def _power_law(s: Source, of: Callable[[Host], Host]) -> Array:
    return s.filtered(s.white(8 * s.n), lambda z: np.append(0, of(z[1:]) ** (0.5 - s.alpha)))


class Departure(NamedTuple):
    make: Callable[[Source, float], Array]
    strength: float = 0.0
    limits: tuple[float, float] = (0, math.inf)
    noise_only: bool = False
    options: tuple[tuple[str, Any], ...] = ()
    """What the estimators are told."""


DEPARTURES = {
    "none": Departure(lambda s, _: s.exact(s.n)),
    "short-memory": Departure(_short_memory, 0.3, (-0.999, 0.999)),
    "added-noise": Departure(lambda s, size: s.exact(s.n) + size * s.white(s.n), 0.5),
    "smoothing": Departure(_smoothing, 5, (1, 1000)),
    "cycle": Departure(_cycle, 1),
    "cycle-removed": Departure(_cycle, 1, options=(("period", _YEAR),)),
    "trend": Departure(_trend, 2),
    "trend-removed": Departure(_trend, 2, options=(("detrend", True),)),
    "shift": Departure(lambda s, size: s.exact(s.n) + size * (s.time() > s.n / 2), 1),
    "lognormal": Departure(lambda s, size: s.backend.xp.exp(size * s.exact(s.n)), 1, (0, 10), True),
    "heavy-tails": Departure(_heavy_tails, 3, (2, math.inf), True),
    "outliers": Departure(_outliers, 0.01, (0, 1)),
    "rounding": Departure(lambda s, step: s.backend.xp.floor(s.exact(s.n) / step + 0.5), 1),
    "arfima": Departure(lambda s, _: _power_law(s, lambda z: np.abs(1 - z))),
    "power-law": Departure(lambda s, _: _power_law(s, lambda z: np.abs(np.angle(z)))),
}


def departure(label: Any) -> Departure:
    """Read a name, or a name and a strength such as ``"short-memory=0.6"``."""
    name, given, text = str(label).partition("=")
    found = DEPARTURES[_checks.choice("a departure", name, DEPARTURES)]
    if not given:
        return found
    if not found.strength:
        raise ValueError(f"The departure {name!r} has no strength, and {label!r} gives one")
    try:
        strength = float(text)
    except ValueError:
        raise ValueError(f"The strength in {label!r} must be a number") from None
    return found._replace(
        strength=_checks.between(f"The strength of {name}", strength, *found.limits)
    )

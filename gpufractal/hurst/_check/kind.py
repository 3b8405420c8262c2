"""Noise or motion, and how sure that is."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpufractal.backend import Array
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._fit.exact_likelihood import Odds
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._measure.tile import Tile, marked

# White noise is also the limit of a motion as H goes to 0, so a motion must win by a margin of
# log-likelihood, and with an H some standard errors clear of 0, unless it wins outright.
_MARGIN, _CLEAR, _OUTRIGHT = 0.5, 2.0, 12.0

# A win by less than _RETRIED is tried again by the exact likelihood, for a series that is not long.
# Odds below _REVERSED give the series to noise, and below _CLOSE mark it. A close call is doubtful
# in a series so short that the kind is often wrong; in a longer one, only with odds against it.
_RETRIED, _LONG, _SHORT, _REVERSED, _CLOSE, _AGAINST = 20.0, 2048, 256, -0.6, 1.6, -0.3
_ROUGH_ODDS = 0.3  # for each unit of Whittle's gain, where the exact odds are not at hand

RULES = {
    "MARGIN": _MARGIN,
    "CLEAR": _CLEAR,
    "OUTRIGHT": _OUTRIGHT,
    "SURE": _RETRIED,
    "ODDS": _ROUGH_ODDS,
}
"""For the GPU's kernel that settles the plain cases."""


class Rival(NamedTuple):
    """The fit as the kind that lost."""

    alpha: Array
    stderr: Array
    deviance: Array
    """Twice the log-likelihood by which it lost, or infinity."""


class Choice(NamedTuple):
    motion: Array
    close: Array
    doubtful: Array
    rival: Rival
    hurst: Array
    """As a motion, with its standard error."""
    stderr: Array


class Contest:
    """`contender` names the motion's model for the spectrum that the noise is fitted to."""

    def __init__(self, models: Mapping[str, QuasiLikelihood], contender: str) -> None:
        self._models, self._contender = models, models[contender]
        self._noise = noise = models["fgn"]
        layout = noise.layout
        whole = noise.band == (1, layout.ordinates + 1)
        self._exact = whole and layout.treatment is None and layout.n <= _LONG
        self._doubtful = _CLOSE if layout.n < _SHORT else _AGAINST

    @cached_property
    def _odds(self) -> Odds:
        return Odds(self._noise.backend, self._noise.layout.n)

    def __call__(self, as_noise: Tile, as_motion: Tile) -> Choice:
        backend, xp = self._noise.backend, self._noise.backend.xp
        noise, fit = self._noise(as_noise), self._noise.fit(as_noise)
        gain = fit.cost - self._contender.fit(as_noise).cost
        # A treated motion has tables of its own, which plain noise need not pay for.
        if self._noise.layout.treatment and not bool((gain > -2 * _CLOSE).any()):
            model, as_motion = self._contender, as_noise
        else:
            model = self._models["fbm"]
        moving, fits = model(as_motion), (fit, model.fit(as_motion))
        clear = moving.hurst > _CLEAR * moving.stderr
        motion = ((gain > _MARGIN) & clear) | (gain > _OUTRIGHT)
        odds = xp.where(motion, _ROUGH_ODDS * gain, gain)
        inside = noise.hurst < nodes.HIGHEST - 1e-9
        if self._exact:
            motion |= clear & ~inside  # a noise that would need H = 1 is a poor rival
            if (rows := marked(backend, motion & (gain < _RETRIED))) is not None:
                nearest = ((fit.position[rows] + 0.5).astype(np.int64) for fit in fits)
                odds[rows] = self._odds(as_noise.subset(rows), *nearest)
            motion &= (odds > _REVERSED) | (~inside & (gain > _MARGIN))
        close = motion & (odds < _CLOSE)
        doubtful = close & (odds < self._doubtful - ~inside)
        lost = xp.maximum(xp.where(motion, 2 * odds, -2 * odds), 0.0)
        rival = Rival(
            xp.where(motion, noise.hurst, 1 + moving.hurst),
            xp.where(motion, noise.stderr, moving.stderr),
            xp.where(motion | clear, lost, np.inf),
        )
        return Choice(motion, close, doubtful, rival, moving.hurst, moving.stderr)

"""The spectral fits from which every method takes its kind and its diagnosis."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpufractal.backend import Array, Backend, array_bytes
from gpufractal.hurst._check import trend
from gpufractal.hurst._check.extensions import Explanation, Extensions
from gpufractal.hurst._check.kind import Contest, Rival
from gpufractal.hurst._check.lines import Lines
from gpufractal.hurst._check.residuals import Misfit, Residuals
from gpufractal.hurst._doubts import Doubt
from gpufractal.hurst._expect.treated import LEVELS
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._measure.tile import Tile, marked
from gpufractal.spectra.layout import Layout

# In log-likelihood: the gain that names a misfit, and the more that it takes beside a line, or to
# pass lines off as a tool's lobes. A motion that fails the tests must beat a noise by a margin, and
# by more if that noise has a trend, which the motion's model is allowed to ignore.
_NAMED, _BESIDE_A_LINE, _LOBES, _MARGIN, _MARGIN_OVER_TREND = 2.0, 25.0, 50.0, 1.0, 12.0
_SLIGHT, _SLOW_BINS = 11.0, 40

T = TypeVar("T")
Tiles = Callable[[str], Tile]
"""From a kind to the view of a tile as that kind."""


class Verdict(NamedTuple):
    motion: Array
    misfit: Array
    doubts: Array
    """The bits of `Doubt`."""
    bias: Array
    """What the departure that was found does to H in the target band."""
    period: Array
    slight: Array
    """A misfit no plainer than chance gives to one exact series among many thousands."""
    rival: Rival | None
    close: Array | bool = False
    """A motion that a noise nearly matches, which is marked even where it is not doubtful."""


def by_kind(xp: Any, motion: Array, compute: Callable[[str], Any]) -> list[Array]:
    """Take each series' fields from its own kind, computing a kind only if some series has it."""
    motions = int(motion.sum())
    if motions in (0, len(motion)):
        return list(compute("fbm" if motions else "fgn"))
    both = zip(compute("fgn"), compute("fbm"), strict=True)
    return [xp.where(motion, as_motion, as_noise) for as_noise, as_motion in both]


class OnDemand(dict[str, T]):
    """Tables for a kind are built when a series first needs them: each set of gaps has its own."""

    def __init__(self, build: Callable[[str], T]) -> None:
        self._build = build

    def __missing__(self, kind: str) -> T:
        return self.setdefault(kind, self._build(kind))


class Screen:
    """It looks at the `used` frequencies, and judges what it finds by its effect in `target`."""

    def __init__(
        self,
        backend: Backend,
        layout: Layout,
        dtype: np.dtype[Any],
        kinds: tuple[str, ...],
        used: slice | None = None,
        target: slice | None = None,
    ) -> None:
        self._backend, self._kinds, self._n, self._dtype = backend, kinds, layout.n, dtype
        models = OnDemand(lambda kind: QuasiLikelihood(backend, layout, dtype, kind, used))
        band = (target.start + 1, target.stop + 1) if target else models[kinds[0]].band
        self.models, self._contender = models, LEVELS if layout.treatment else "fbm"
        self.residuals = OnDemand(lambda kind: Residuals(models[kind]))
        self._extensions = OnDemand(lambda kind: Extensions(models[kind], band))
        self._lines = OnDemand(lambda kind: Lines(models[kind], _SLOW_BINS))
        self._contest = Contest(models, self._contender) if len(kinds) > 1 else None
        # One pass over an untreated series serves both kinds.
        self.measures = [
            m for k in kinds[: 1 if layout.treatment else 2] for m in models[k].measures
        ]
        self._trend = trend.trend_measure(layout.n, dtype)
        bins = len(models[kinds[0]].widths)
        self.item_bytes = bins * array_bytes(lines=12) + self._trend.item_bytes * (len(kinds) > 1)
        """What a suspect series needs, beyond its measures."""

    @cached_property
    def _detrended(self) -> trend.Detrended:
        return trend.Detrended(self.models["fgn"], self._dtype)

    def _explain(self, tiles: Tiles, kind: str, rows: Array) -> Explanation:
        return self._extensions[kind](tiles(kind), rows)

    def _misfit(self, tiles: Tiles, motion: Array) -> Misfit:
        return Misfit(*by_kind(self._backend.xp, motion, lambda k: self.residuals[k](tiles(k))))

    def _contested(self, tiles: Tiles, rows: Array, motion: Array) -> tuple[Array, Explanation]:
        """Return which of these misfits stay motions, and their explanations."""
        xp, noise = self._backend.xp, self._explain(tiles, "fgn", rows)
        if not bool(motion.any()):
            return motion, noise
        rival, trending = (
            self._explain(tiles, self._contender, rows),
            noise.doubt == int(Doubt.TREND),
        )
        margin = _MARGIN + trending * (_MARGIN_OVER_TREND - _MARGIN)
        motion = motion & (noise.cost > rival.cost + margin)
        if (again := marked(self._backend, motion & trending)) is not None:
            motion[again] = ~self._detrended(tiles("fgn").subset(rows[again]))
        own = rival if self._contender == "fbm" else self._explain(tiles, "fbm", rows)
        return motion, Explanation(
            *(xp.where(motion, b, a) for a, b in zip(noise, own, strict=True))
        )

    def _name(self, found: Explanation) -> tuple[Array, Array]:
        """Return the bits of `Doubt`, and the period of any cycle."""
        xp = self._backend.xp
        lobes = (found.doubt == int(Doubt.SMOOTHING)) & (found.gain > _LOBES) & (found.period < 6)
        cycle = xp.isfinite(found.period) & ~lobes
        named = found.gain > _NAMED + _BESIDE_A_LINE * cycle
        bits = xp.where(named, found.doubt, ~cycle * int(Doubt.OTHER_MISFIT))
        return bits | cycle * int(Doubt.CYCLE), xp.where(cycle, found.period, np.nan)

    def __call__(self, tiles: Tiles) -> Verdict:
        backend, xp, count = self._backend, self._backend.xp, len(tiles(self._kinds[0]))
        doubts, bias, period = xp.zeros(count, np.int64), xp.zeros(count), xp.full(count, np.nan)
        choice = self._contest and self._contest(tiles("fgn"), tiles("fbm"))
        motion = choice.motion if choice else xp.full(count, self._kinds[0] == "fbm")
        # A noise with a slow cycle or a trend can pass the tests as a motion of low H.
        low = marked(backend, motion & (choice.hurst < trend.HIGHEST_DISGUISE)) if choice else None
        if low is not None:
            motion[low] = ~self._lines["fgn"].plain(tiles("fgn"), low)
        misfit = self._misfit(tiles, motion)
        slight = xp.zeros(count, bool)
        if (rows := marked(backend, misfit.failed)) is not None:
            if choice:
                motion[rows], found = self._contested(tiles, rows, motion[rows])
            else:
                found = self._explain(tiles, self._kinds[0], rows)
            (doubts[rows], period[rows]), bias[rows] = self._name(found), found.bias
            slight[rows] = (
                (found.gain < _SLIGHT) & (misfit.statistic[rows] < 2) & xp.isnan(found.period)
            )
        if not choice:
            return Verdict(motion, misfit.statistic, doubts, bias, period, slight, None)
        if low is not None:
            highest = (choice.hurst + choice.stderr)[low]
            steep = trend.too_steep(tiles("fgn").subset(low), self._trend, self._n, highest)
            doubts[low] = doubts[low] | (steep & motion[low]) * int(Doubt.TREND)
        rival = choice.rival._replace(deviance=xp.where(doubts > 0, np.inf, choice.rival.deviance))
        doubts |= (choice.doubtful & motion) * int(Doubt.UNCERTAIN_KIND)
        return Verdict(
            motion, misfit.statistic, doubts, bias, period, slight, rival, choice.close & motion
        )

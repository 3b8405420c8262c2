"""The check that every series gets: does its binned power scatter about the fit as it should?

A chi-square alone misses a gentle bend, which is what moves H most. So there are also score tests,
each for one shape of departure. Together they cost one small matrix product.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Host, cached_table
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.lengths import across_lengths, interpolates
from gpufractal.hurst._expect.nodes import KINDS
from gpufractal.hurst._expect.spectrum import leakage_variance, spectral_table
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._measure.tile import Tile
from gpufractal.spectra.layout import Layout

# That a true fGn or fBm fails one side of one test. Positive short memory is the commonest
# departure, and is looked for harder.
_CHANCE, _CHANCE_OF_MEMORY = 1e-4, 1.5e-3
_CHI_SQUARE_SCORE = 4.5
_LEAKY_BINS = 48


class Misfit(NamedTuple):
    statistic: Array
    """A reduced chi-square: about 1 for a series that follows the model."""
    failed: Array


def _shapes(edges: Host, widths: Host) -> Host:
    index = (edges[:-1] + edges[1:] - 1) / 2
    cosine, rank = np.cos(np.pi * index / edges[-1]), index - edges[0] + 1
    shapes = np.array(
        [
            -np.log(1.16 - 0.8 * cosine),  # weak short memory if high, added noise if low
            2 * cosine**2,
            -np.log(1.64 - 1.6 * cosine),  # strong short memory
            np.minimum(np.log(rank / rank[-1] ** 0.62), 0),  # another slope at the long scales
            (rank <= 8) / rank,  # a trend or a shift
        ]
    )
    return shapes - (shapes @ widths / widths.sum())[:, None]


@cached_table
def _tests(layout: Layout, kind: str, first: int, stop: int, exact: bool) -> Host:
    """Take each score as a shifted gamma variable with its first three cumulants."""
    from scipy.special import gammaincinv, ndtri

    table, correlations = spectral_table(layout, kind, first, stop, exact), layout.correlations()
    widths, shapes, slopes = table.widths, _shapes(table.edges, table.widths), table.scores()
    shared = (slopes * widths) @ shapes.T / (slopes**2 @ widths)[:, None]
    left = shapes - shared[..., None] * slopes[:, None]  # what the fit of H cannot take up
    independent = left**2 @ widths + 1e-12
    crowding = np.maximum(table.crowding, 1)[:, None]
    variance = independent * (2 * correlations.sum() - correlations[0]) * crowding
    variance += leakage_variance(table, layout.n, left * widths, _LEAKY_BINS)
    skew = 2 * ((left * left * left) @ widths) * np.sqrt(variance) / independent**2
    form, upward = 4 / np.maximum(skew**2, 1e-4), skew > 0
    high_chance = np.where(np.arange(len(shapes)) == 0, _CHANCE_OF_MEMORY, _CHANCE)

    def reach(chance: Any, long: Host) -> Host:
        # The short tail of a sum of unequal terms is longer than a gamma's, so it is near normal.
        tail = (gammaincinv(form, 1 - chance) - form) / np.sqrt(form)
        return np.where(long, tail, -0.95 * ndtri(chance)) * np.sqrt(variance)

    high, low = reach(high_chance, upward), -reach(_CHANCE, ~upward)
    limits = np.hstack([high + low, high - low]) / 2

    inverse = table.inverse()
    midway = nodes.MIDWAY @ np.log(table.power)
    ratios = np.exp(midway) * widths * (inverse[1:] + inverse[:-1])
    sag = ratios @ shapes.T * (widths.sum() / ratios.sum(axis=1))[:, None]
    return np.column_stack([limits, np.vstack([sag, 0 * sag[0]])])


@across_lengths
def _whole_tests(n: int) -> Host:
    return np.array([_tests(Layout.whole(n), kind, 1, (n + 1) // 2, True) for kind in KINDS])


def rows_by_node(layout: Layout, kind: str, first: int, stop: int, exact: bool) -> Host:
    """Return (nodes, 3 tests): the middle of the range that passes, half its width, and the sag.

    The last is the error of a score, midway to the next node, from linear interpolation.
    """
    if kind in KINDS and interpolates(layout, first, stop, exact):
        return _whole_tests(layout.n)[KINDS.index(kind)]
    return _tests(layout, kind, first, stop, exact)


def normal_scores(layout: Layout, widths: Host) -> tuple[Host, Host]:
    """Return g and o such that g r^(1/4) - o is nearly normal, for a bin's ratio r to its mean."""
    from scipy.special import gammaln

    correlations, whole = layout.correlations(), np.maximum(widths, 1)
    apart = np.arange(len(correlations))
    pairs = np.maximum(whole[:, None] - apart, 0) * np.where(apart, 2, 1)
    shape = whole**2 / (pairs @ correlations)
    mean, square = (np.exp(gammaln(shape + p) - gammaln(shape)) / shape**p for p in (0.25, 0.5))
    gain = (widths > 0) / np.sqrt(square - mean**2)
    return gain, gain * mean


@functools.cache
def _plain_scores(widest: int) -> Host:
    return np.array(normal_scores(Layout.whole(1), np.arange(widest + 1.0)))


def rows_by_bin(layout: Layout, edges: Host, widths: Host) -> Host:
    """Return (bins, tests + 2): the shapes, then the gain and the offset for a bin's share."""
    count = widths.sum()
    if layout.tapered or layout.treatment:
        gain, offset = normal_scores(layout, widths)
    else:
        gain, offset = _plain_scores(int(widths.max()))[:, widths.astype(int)]
    gain *= (count / np.maximum(widths, 1e-9)) ** 0.25
    return np.vstack([_shapes(edges, widths) * count, gain, offset]).T


class Limits(NamedTuple):
    freedom: int
    limit: float
    """Of the reduced chi-square."""
    peak: float
    """The normal score that no bin should pass."""


def limits_of(layout: Layout, widths: Host, crowding: float = 1.0) -> Limits:
    from scipy.special import ndtri

    freedom, correlations = max(int(np.count_nonzero(widths)) - 2, 1), layout.correlations()
    # Neighbours that a taper or a gap has mixed widen the statistic, and scatter wide bins.
    dependence = 1 + 2 * sum((c / correlations[0]) ** 2 for c in correlations[1:])
    spread = 2 * dependence / (9 * freedom)
    limit = crowding * (1 - spread + _CHI_SQUARE_SCORE * spread**0.5) ** 3
    return Limits(freedom, float(limit), float(-ndtri(_CHANCE / len(widths)) * crowding**0.5))


class Residuals:
    def __init__(self, model: QuasiLikelihood) -> None:
        self._model, layout, widths, move = model, model.layout, model.widths, model.backend.asarray
        by_bin, by_node = rows_by_bin(layout, model.table.edges, widths), rows_by_node(*model.key)
        self._shapes, self._gain, self._offset = map(move, (by_bin[:, :-2], *by_bin.T[-2:]))
        self._limits, self._sag = map(move, np.split(by_node, [2 * self._shapes.shape[1]], axis=1))
        self._freedom, self._limit, self.peak = limits_of(
            layout, widths, model.table.usual_crowding()
        )

    def _bent(self, shares: Array, position: Array) -> Array:
        xp = self._model.backend.xp
        below = xp.fmin(xp.fmax(xp.floor(position), 0.0), nodes.COUNT - 2.0)
        past = (position - below)[:, None]
        scores = shares @ self._shapes - 4 * past * (1 - past) * self._sag[below.astype(np.int64)]
        limits, count = nodes.between(xp, self._limits, position), scores.shape[1]
        return (xp.abs(scores - limits[:, :count]) > limits[:, count:]).any(axis=1)

    def __call__(self, tile: Tile) -> Misfit:
        xp, fit = self._model.backend.xp, self._model.fit(tile)
        scores = nodes.between(xp, self._model.inverse, fit.position)
        scores *= fit.binned
        scores *= 1.0 / scores.sum(axis=1, keepdims=True)
        failed = self._bent(scores, fit.position)
        xp.sqrt(xp.sqrt(scores, out=scores), out=scores)
        scores *= self._gain
        scores -= self._offset
        statistic = self._model.backend.inner(scores, scores, -1) / self._freedom
        return Misfit(
            statistic, failed | (statistic > self._limit) | (scores.max(axis=1) > self.peak)
        )

"""The check that every series gets: does its binned power scatter about the fit as it should?

A chi-square alone misses a gentle bend, which is what moves H most. So there are also score tests,
each for one shape of departure. Together they cost one small matrix product.
"""

from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Host, cached_table
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import SpectralTable, leakage_variance, spectral_table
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


class _Tests(NamedTuple):
    shapes: Host
    """(bins, tests)"""
    limits: Host
    """(nodes, 2 tests): the middle of the range that passes, then half its width."""
    sag: Host
    """(nodes, tests): the error of a score, midway to the next node, from linear interpolation."""


def _shapes(table: SpectralTable) -> Host:
    index = table.frequencies()
    cosine, rank = np.cos(np.pi * index / table.edges[-1]), index - table.edges[0] + 1
    shapes = np.array(
        [
            -np.log(1.16 - 0.8 * cosine),  # weak short memory if high, added noise if low
            2 * cosine**2,
            -np.log(1.64 - 1.6 * cosine),  # strong short memory
            np.minimum(np.log(rank / rank[-1] ** 0.62), 0),  # another slope at the long scales
            (rank <= 8) / rank,  # a trend or a shift
        ]
    )
    return shapes - (shapes @ table.widths / table.widths.sum())[:, None]


@cached_table
def _tests(layout: Layout, kind: str, first: int, stop: int, exact: bool) -> _Tests:
    """Take each score as a shifted gamma variable with its first three cumulants."""
    from scipy.special import gammaincinv, ndtri

    table, correlations = spectral_table(layout, kind, first, stop, exact), layout.correlations()
    widths, shapes, slopes = table.widths, _shapes(table), table.scores()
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
    return _Tests(shapes.T * widths.sum(), limits, sag)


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


class Residuals:
    def __init__(self, model: QuasiLikelihood) -> None:
        from scipy.special import ndtri

        self._model, backend, widths = model, model.backend, model.widths
        gain, offset = normal_scores(model.layout, widths)
        self._scores = gain * (widths.sum() / np.maximum(widths, 1e-9)) ** 0.25, offset
        self._gain, self._offset = map(backend.asarray, self._scores)
        self._freedom = max(int(np.count_nonzero(widths)) - 2, 1)
        # Neighbours that a taper or a gap has mixed widen the statistic, and scatter wide bins.
        correlations, crowding = (
            model.layout.correlations(),
            model.table.usual_crowding(),
        )
        dependence = 1 + 2 * np.sum((correlations[1:] / correlations[0]) ** 2)
        spread = 2 * dependence / (9 * self._freedom)
        self._limit = float(crowding * (1 - spread + _CHI_SQUARE_SCORE * np.sqrt(spread)) ** 3)
        self.peak = float(-ndtri(_CHANCE / len(widths)) * np.sqrt(crowding))
        """The normal score that no bin should pass."""
        self._tests = _Tests(*map(backend.asarray, _tests(*model.key)))

    @property
    def rules(self) -> dict[str, float]:
        return {"FREEDOM": self._freedom, "LIMIT": self._limit, "PEAK": self.peak}

    def tables(self) -> tuple[Host, Host]:
        """Return the rows by bin and by node that the GPU's kernel reads."""
        tests = _tests(*self._model.key)
        by_node = np.column_stack([tests.limits, np.vstack([tests.sag, 0 * tests.sag[0]])])
        return np.column_stack([tests.shapes, *self._scores]), by_node

    def _bent(self, shares: Array, position: Array) -> Array:
        xp, tests = self._model.backend.xp, self._tests
        below = xp.fmin(xp.fmax(xp.floor(position), 0.0), nodes.COUNT - 2.0)
        past = (position - below)[:, None]
        scores = shares @ tests.shapes - 4 * past * (1 - past) * tests.sag[below.astype(np.int64)]
        limits, count = nodes.between(xp, tests.limits, position), scores.shape[1]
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

"""Naming a misfit: which added term explains the spectrum best? Only suspect series get here."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpufractal.backend import Array, Host, cached_table
from gpufractal.hurst._check.lines import Lines
from gpufractal.hurst._doubts import Doubt
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import spectral_table
from gpufractal.hurst._fit.quasi_likelihood import QuasiLikelihood
from gpufractal.hurst._measure.tile import Tile
from gpufractal.inputs.scales import slope_weights
from gpufractal.spectra.layout import Layout, difference_gain


class Explanation(NamedTuple):
    cost: Array
    """The least negative log-likelihood of any extension, with its penalty."""
    gain: Array
    """How far that is below the plain model's. Lines are taken out of both."""
    doubt: Array
    bias: Array
    """What the added term does to a slope in the target band, as a change of H."""
    period: Array
    """Of the strongest line, in samples, or NaN."""


class _Table(NamedTuple):
    groups: Host
    """The edges of wide bins, as indices of the narrow ones."""
    inverse: Host
    """(wide bins, models * nodes). The first model is the plain one."""
    penalty: Host
    doubt: Host
    bias: Host
    """(models, nodes)"""


def _models(frequency: Host, n: int, noise: bool) -> Iterator[tuple[Doubt, float, Host, Host]]:
    """Yield a name, a penalty, a factor on the power, and a term to add, in units of its least."""
    cosine, one = np.cos(2 * np.pi * frequency), np.ones_like(frequency)
    yield Doubt.OTHER_MISFIT, 0, one, 0 * one
    for level in np.geomspace(0.03, 300, 24):
        yield Doubt.ADDED_NOISE, 0, one, level * one
    # Added noise has a filter's shape too, and wins a tie as the likelier cause.
    for phi in np.tanh(np.arange(-1, 2.6, 0.08)):
        yield Doubt.SHORT_MEMORY, 1, 1 / (1 + phi**2 - 2 * phi * cosine), 0 * one
    for theta in np.arange(-0.8, 0.85, 0.1):
        yield Doubt.SHORT_MEMORY, 1, 1 + theta**2 + 2 * theta * cosine, 0 * one
    boxes = [(np.sinc(frequency * w) / np.sinc(frequency)) ** 2 for w in (*range(2, 13), 15, 20)]
    bells = [np.exp(-((2 * np.pi * frequency * w) ** 2)) for w in np.geomspace(0.7, 8, 8)]
    for tool in boxes + bells:
        for level in np.geomspace(3e-4, 1, 6):
            yield Doubt.SMOOTHING, 2, tool, level * one
    for level in np.geomspace(0.1, 1e4, 16) if noise else ():
        yield Doubt.TREND, 0, one, level / (n * difference_gain(frequency))


@cached_table
def _table(key: tuple[Layout, str, int, int, bool], target: tuple[int, int]) -> _Table:
    (layout, kind, first, stop, _), table = key, spectral_table(*key)
    edges, alive = [first], table.widths > 0
    while edges[-1] < stop:
        edges.append(edges[-1] + max(min(edges[-1] // 8, (stop - first) // 48), 1))
    groups = np.unique(np.searchsorted(table.edges, np.minimum(edges, stop)))

    def summed(values: Host) -> Host:
        return np.add.reduceat(values * table.widths, groups[:-1], axis=-1)

    widths = summed(alive)
    worth = np.maximum(widths, 1e-9)
    power = summed(table.power) / worth + (widths == 0)
    index = np.add.reduceat(table.frequencies(), groups[:-1]) / np.diff(groups)
    least = power[:, widths > 0].min(axis=1, keepdims=True)
    models = _models(table.frequencies() / layout.segment, layout.segment, kind == "fgn")
    names, penalties, factors, terms = map(np.array, zip(*models, strict=True))
    factors, terms = (summed(x)[:, None] / worth for x in (factors, terms))
    modelled = power * factors
    modelled += least * terms
    modelled[..., widths == 0] = 1.0
    stacked = np.log(modelled)
    inverse = np.divide(np.exp(stacked @ widths / widths.sum())[..., None], modelled, out=modelled)
    inverse[..., widths == 0] = 0.0
    inside = np.diff(np.clip(table.edges[groups], *target)) * (widths > 0)
    slope = slope_weights(np.log(index), inside) if np.count_nonzero(inside) > 1 else 0 * index
    bias = (np.log(power) @ slope - stacked @ slope) / 2
    by_model = inverse.reshape(-1, len(widths)).T.astype(np.float32)
    return _Table(groups, by_model, penalties.astype(float), names, bias)


class Extensions:
    def __init__(self, model: QuasiLikelihood, target: tuple[int, int]) -> None:
        self._model, self._lines, table = model, Lines(model), _table(model.key, target)
        self._table = _Table(*map(model.backend.asarray, table))
        self._weight = model.count / model.inflation / model.table.usual_crowding()
        # Rows at a time, so that the costs of all models stay within a few megabytes.
        self._block = max((1 << 19) // table.inverse.shape[1], 1)

    def _explain(self, binned: Array, position: Array) -> Explanation:
        backend, xp, table = self._model.backend, self._model.backend.xp, self._table
        binned, period = self._lines.removed(binned, position)
        wide = xp.empty((len(binned), len(table.groups) - 1))
        backend.kernels.bin_sums(backend.asarray(binned), table.groups, wide)
        # Reading the table is most of the work, and single precision is enough to name a misfit.
        total = wide.sum(axis=1, keepdims=True)
        sums = (wide / total).astype(np.float32) @ table.inverse
        curves = xp.log(sums * total).reshape(-1, nodes.COUNT)
        positions, costs = (
            x.reshape(len(wide), -1) for x in nodes.minimise(backend, self._model.stencil, curves)
        )
        costs = costs * self._weight + table.penalty
        best, rows = costs.argmin(axis=1), xp.arange(len(wide))
        node = xp.fmax(positions[rows, best] + 0.5, 0.0).astype(np.int64)
        cost = costs[rows, best]
        return Explanation(
            cost, costs[:, 0] - cost, table.doubt[best], table.bias[best, node], period
        )

    def __call__(self, tile: Tile, rows: Array) -> Explanation:
        fit, xp = self._model.fit(tile), self._model.backend.xp
        parts = [
            self._explain(fit.binned[some], fit.position[some])
            for some in (rows[k : k + self._block] for k in range(0, len(rows), self._block))
        ]
        return Explanation(*(xp.concatenate(list(field)) for field in zip(*parts, strict=True)))

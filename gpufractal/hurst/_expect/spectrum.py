"""Expected power in narrow bins of frequency, at every node of H. Built once, on the host."""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpufractal.backend import Host, Scratch, array_bytes, cached_table, host_backend, inverse_means
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.lengths import across_lengths, interpolates, is_between
from gpufractal.hurst._expect.nodes import KINDS
from gpufractal.hurst._expect.treated import binned_power
from gpufractal.spectra import fgn, treated
from gpufractal.spectra.layout import Layout, difference_gain
from gpufractal.spectra.mixture import chebyshev_series, expectation, places

# Within a bin the frequency changes by 2% at most, which costs under 0.01% of the information.
_RELATIVE_WIDTH, _WIDEST = 50, 32

# Past this index a Hann window smooths the density by under 1e-5, while the exact sum for a
# motion starts to cancel.
_EXACT_UP_TO = 512

_LEAKY_BINS = 320

# A bin that a removed cycle leaves with less than this share of an ordinate is not used.
_DEAD = 0.3
_PROBED = np.array([10, 22, 26, 29, 30, 31])


class SpectralTable(NamedTuple):
    edges: Host
    """Bin b holds the frequency indices from edges[b] up to edges[b + 1]."""
    widths: Host
    """How many ordinates' worth each bin holds: fewer, or none, where a cycle was removed."""
    power: Host
    """(nodes, bins): the mean expected power in each bin."""
    stderr: Host
    """The standard deviation of the quasi-likelihood estimate at each node."""
    leakage: Host
    """(2, nodes, lowest bins): a noise's power and the sine transform of its autocovariance."""
    crowding: Host
    """At each node, the factor by which gaps change the variance of Whittle's score."""

    def frequencies(self) -> Host:
        """Return the middle index of each bin."""
        return (self.edges[:-1] + self.edges[1:] - 1) / 2

    def usual_crowding(self) -> float:
        return max(float(np.median(self.crowding)), 1.0)

    def scores(self) -> Host:
        """Return the derivative in H of log power, less its mean over the ordinates."""
        slopes = nodes.SLOPES @ np.log(self.power)
        return slopes - (slopes @ self.widths / self.widths.sum())[:, None]

    def inverse(self) -> Host:
        """Return 1 / power, scaled to a geometric mean of 1, and 0 in a bin that is not used."""
        level = np.exp(np.log(self.power) @ self.widths / self.widths.sum())
        return level[:, None] / self.power * (self.widths > 0)


@functools.lru_cache(16)
def _narrow_edges(first: int) -> Host:
    edges = [first]
    while edges[-1] < _RELATIVE_WIDTH * _WIDEST:
        edges.append(edges[-1] + max(1, edges[-1] // _RELATIVE_WIDTH))
    return np.array(edges, np.int64)


def _edges(first: int, stop: int) -> Host:
    narrow = _narrow_edges(first)
    return np.concatenate(
        [narrow[:-1][narrow[:-1] < stop], np.arange(narrow[-1], stop, _WIDEST), [stop]]
    )


def _gauss_points(edges: Host) -> Host:
    """Return (2, bins): the indices whose mean is a cubic's mean over each bin."""
    widths = np.diff(edges)
    return edges[:-1] + (widths - 1) / 2 + np.sqrt((widths**2 - 1) / 12) * [[-1], [1]]


def _density(kind: str, hurst: float, edges: Host, segment: int) -> Host:
    """Average the spectral density over each bin, by two-point Gauss quadrature."""
    frequency = _gauss_points(edges) / segment
    density = fgn.spectral_density(hurst, frequency)
    return (density / difference_gain(frequency) if kind == "fbm" else density).mean(axis=0)


def variance_of_sum(weights: Host, counts: Host, correlations: Host) -> Host:
    """Return the variance of sum_j w_j P_j / E[P_j], for rows of weights that hold over bins."""
    total = correlations[0] * (weights**2 @ counts)
    each = np.repeat(weights, counts, axis=1) if len(correlations) > 1 else weights
    for apart, correlation in enumerate(correlations[1:], start=1):
        total += 2.0 * correlation * np.einsum("ij,ij->i", each[:, apart:], each[:, :-apart])
    return total


@functools.lru_cache(2)
def _leakage_kernels(n: int, middles: bytes) -> tuple[Host, Host]:
    """Return the sum and the difference of 1 / sin^2 at half the sums and differences."""
    half = np.pi / n * np.frombuffer(middles, np.int64)
    square = np.sin(half) ** 2
    # sin(a + b) sin(a - b) is the difference of the squares.
    gap, cross = np.subtract.outer(square, square), np.sin(2 * half)
    np.fill_diagonal(gap, np.inf)
    gap = np.reciprocal(np.square(gap, out=gap), out=gap)
    plus = np.column_stack([square, 1 - square]) @ [2 - 2 * square, 2 * square]
    plus *= gap
    gap *= np.outer(-cross, cross)
    for kernel in (plus, gap):
        np.fill_diagonal(kernel, cross**-2)
    return plus, gap


def leakage_variance(table: SpectralTable, n: int, weights: Host, most: int = _LEAKY_BINS) -> Host:
    """Return what the correlation of periodogram ordinates adds to `variance_of_sum`.

    The ends of a series leak into all its low frequencies alike, which matters at small H.
    `weights` holds sums over bins, (nodes, sums, bins).
    """
    bins, edges = table.leakage.shape[-1], table.edges
    middles, count = (edges[:bins] + edges[1 : bins + 1] - 1) // 2, min(bins, most)
    power, sine = table.leakage[:, :, None, :count]
    plus, minus = (x[:count, :count] for x in _leakage_kernels(n, middles.tobytes()))
    scaled = weights[..., :count] / (n * power)
    tilted, rows = scaled * sine, (math.prod(scaled.shape[:2]), count)
    both = sine * (scaled.reshape(rows) @ plus).reshape(scaled.shape) + (
        tilted.reshape(rows) @ minus
    ).reshape(scaled.shape)
    return 2 * (tilted * both).sum(axis=-1)


@across_lengths
def _series(n: int) -> Host:
    return chebyshev_series(n, nodes.HURSTS)


@across_lengths
def _log_stderr(n: int) -> Host:
    return np.log([spectral_table(Layout.whole(n), k, 1, (n + 1) // 2, True).stderr for k in KINDS])


def _bin_means(series: Host, n: int, edges: Host) -> Host:
    """Return (2, nodes, bins). The lowest bins hold one frequency each."""
    single, points = int(np.count_nonzero(np.diff(edges) == 1)), _gauss_points(edges)
    single -= int(single > 0 and edges[single] - edges[0] > single)
    out = np.empty((2, nodes.COUNT, len(edges) - 1))
    out[..., :single] = expectation(series[:2], n, points[0, :single])
    for start in range(single, out.shape[2], 1024):
        part = out[..., start : start + 1024]
        both = expectation(series[:2], n, points[:, start : start + 1024].ravel())
        np.add(both[..., : part.shape[2]], both[..., part.shape[2] :], out=part)
        part *= 0.5
    return out


@functools.lru_cache(1)
def _whole(n: int, first: int, stop: int) -> tuple[Host, Host]:
    """Return each bin's mean power as a noise and as a motion, and the sines of the lowest."""
    edges = _edges(first, stop)
    near = is_between(n) and (first, stop) == (1, (n + 1) // 2)
    series = _series(n) if near else chebyshev_series(n, nodes.HURSTS)
    middles = ((edges[:-1] + edges[1:] - 1) // 2)[:_LEAKY_BINS]
    return _bin_means(series, n, edges), expectation(series, n, middles)[2]


def _plain(layout: Layout, kind: str, edges: Host, exact: bool) -> tuple[Host, Host]:
    """Return the `power` and the `leakage` of a series that was not treated."""
    widths = np.diff(edges)
    leaky = 0 if layout.tapered else min(len(widths), _LEAKY_BINS)
    power, leakage = np.empty((nodes.COUNT, len(widths))), np.zeros((2, nodes.COUNT, leaky))
    summed = int(np.sum(edges[:-1] <= _EXACT_UP_TO)) * exact

    def work(span: slice, scratch: Scratch) -> None:
        for row, hurst in zip(power[span], nodes.HURSTS[span], strict=True):
            row[summed:] = _density(kind, hurst, edges[summed:], layout.segment)
            if summed:
                expected = layout.expected(kind, hurst)[: edges[summed]]
                row[:summed] = np.add.reduceat(expected, edges[:summed]) / widths[:summed]

    if exact and not layout.tapered:
        means, leakage[1] = _whole(layout.n, int(edges[0]), int(edges[-1]))
        power[:] = means[int(kind == "fbm")]
    else:
        item_bytes = layout.segment * array_bytes(covariance=2, transforms=4)
        host_backend().run_tiles(work, nodes.COUNT, item_bytes)
    middles = (edges[:leaky] + edges[1 : leaky + 1] - 1) // 2
    leakage[0] = power[:, :leaky] * (difference_gain(middles / layout.n) if kind == "fbm" else 1.0)
    return power, leakage


def _crowding(layout: Layout, kind: str, table: SpectralTable) -> Host:
    """Compare the true variance of Whittle's score with that for independent ordinates."""
    edges, n = table.edges, layout.n
    if layout.tapered:
        first, stop = (int(edge) * n // layout.segment for edge in edges[[0, -1]])
        whole = replace(Layout.whole(n), treatment=layout.treatment)
        return spectral_table(whole, kind, first, min(stop, (n + 1) // 2), True).crowding
    scores = table.scores()[_PROBED] * (table.widths > 0)
    weights = np.zeros((len(_PROBED), n // 2 + 1))
    band = slice(edges[0], edges[-1])
    weights[:, band] = np.repeat(scores / table.power[_PROBED], np.diff(edges), axis=1)
    if kind == "fbm":
        weights[:, band] /= difference_gain(np.arange(edges[0], edges[-1]) / n)
    assert layout.treatment
    true = treated.sum_variance(layout.treatment, kind == "fbm", nodes.HURSTS[_PROBED], weights)
    logs = np.log(true / (scores**2 @ table.widths))
    return np.exp(np.interp(np.arange(nodes.COUNT), _PROBED, logs))


@cached_table
def spectral_table(layout: Layout, kind: str, first: int, stop: int, exact: bool) -> SpectralTable:
    """Tabulate frequency indices from `first` up to `stop`; the plain density unless `exact`."""
    edges, ones = _edges(first, stop), np.ones(nodes.COUNT)
    counts = np.diff(edges)
    widths, leakage = counts.astype(float), np.ones((2, nodes.COUNT, 0))
    if layout.treatment is None:
        power, leakage = _plain(layout, kind, edges, exact)
    else:
        sums, widths = binned_power(layout, layout.treatment, kind, edges)
        widths[widths < _DEAD] = 0
        power = np.where(widths > 0, sums / np.maximum(widths, _DEAD), 1.0)
        if kind in KINDS and not layout.gapped:
            plain = spectral_table(replace(layout, treatment=None), kind, first, stop, exact)
            power, leakage = power if exact else plain.power, plain.leakage
    table = SpectralTable(edges, widths, power, ones, leakage, ones)
    if layout.gapped and kind in KINDS:
        table = table._replace(crowding=_crowding(layout, kind, table))
    if kind in KINDS and interpolates(layout, first, stop, exact):
        return table._replace(stderr=np.exp(_log_stderr(layout.n)[KINDS.index(kind)]))

    scores = table.scores()
    variance = variance_of_sum(scores * (widths / counts), counts, layout.correlations())
    variance = (
        variance * table.crowding
        + leakage_variance(table, layout.n, (scores * widths)[:, None])[:, 0]
    )
    return table._replace(stderr=np.sqrt(variance) / (scores**2 @ widths))


@across_lengths
def _series_by_term(n: int) -> Host:
    return chebyshev_series(n, nodes.HURSTS)[:2].transpose(0, 2, 1)


def fit_tables(
    layout: Layout, kinds: tuple[str, ...], compiled: bool
) -> tuple[Host, list[Host], list[Host]]:
    """Return all that a fit to a whole untreated spectrum reads of `spectral_table`.

    That is the edges, and for each kind the transposed `inverse` and the `stderr`.
    """
    band, n = (1, layout.ordinates + 1, True), layout.n
    if not (compiled and interpolates(layout, *band)):
        tables = [spectral_table(layout, kind, *band) for kind in kinds]
        return tables[0].edges, [t.inverse().T for t in tables], [t.stderr for t in tables]
    edges, chosen = _edges(*band[:2]), [KINDS.index(kind) for kind in kinds]
    series, stderr = _series_by_term(n), np.exp(_log_stderr(n))
    bins = places(n, _gauss_points(edges)), (edges[1:] - edges[:-1]).astype(float)
    return edges, [inverse_means(series[k], *bins) for k in chosen], [stderr[k] for k in chosen]

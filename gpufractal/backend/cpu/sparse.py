"""Products with a sparse factor, and walks along its rows. Twin of cuda/sparse.cu."""

import numpy as np

from gpufractal.backend._protocol import Host, Indicators, Path
from gpufractal.backend.cpu.jit import exact, summing

U = np.uint64


@summing
def sparse_product(starts: Host, columns: Host, entries: Host, x: Host, out: Host) -> None:
    for row in range(len(out)):
        for c in range(U(x.shape[1])):
            total = 0.0
            for at in range(U(starts[row]), U(starts[row + 1])):
                total += entries[at] * x[U(columns[at]), c]
            out[row, c] = total


@exact
def depths(index: Host, first: int) -> Host:
    """Count the longest chain of these rows, of which the first is `first`, that each needs."""
    depth = np.zeros(index.shape[1], np.int64)
    for row in range(index.shape[1]):
        for group in range(index.shape[0]):
            for j in index[group, row]:
                if 0 <= j - first < row:
                    depth[row] = max(depth[row], depth[j - first] + 1)
    return depth


@exact
def _substitute(index: Host, weights: Host, first: int, values: Host) -> None:
    for row in range(U(index.shape[1])):
        own = row + U(first)
        for i in range(U(index.shape[2])):
            weight, j = weights[0, row, i], U(index[0, row, i])
            for c in range(U(values.shape[1])):
                values[own, c] += weight * values[j, c]


def substitute(path: Path, values: Host) -> None:
    _substitute(path.index, path.weights, path.first, values)


@exact
def _draw(
    index: Host, weights: Host, first: int, known: Indicators, shares: Host, classes: Host
) -> None:
    levels = len(known.groups)
    up, down, sums = np.empty(levels + 1), np.empty(levels), np.empty(levels + 1)
    for row in range(index.shape[1]):
        for member in range(classes.shape[1]):
            for level in range(levels):
                group = known.groups[level]
                if level == 0 or group != known.groups[level - 1]:
                    sums[:] = 0.0
                    for i in range(U(index.shape[2])):
                        label = classes[U(index[group, row, i]), member]
                        sums[U(label)] += weights[group, row, i]
                    for k in range(0 if known.categorical else levels):
                        sums[k + 1] += sums[k]
                raw = known.base[row, level] + known.gain[row, level] * sums[level]
                down[level] = min(max(raw, 0.0), 1.0)
            total = 0.0
            for level in range(levels):
                total = total + down[level] if known.categorical else max(total, down[level])
                up[level] = total
            lowest = 1.0
            for level in range(levels - 1, -1, -1):
                lowest = min(lowest, down[level])
                if not known.categorical:
                    up[level] = 0.5 * (up[level] + lowest)
                else:
                    up[level] = up[level] / total if total > 0.0 else known.prior[level]
            up[levels - known.categorical] = 1.0
            chosen, below, draw = 0, 0.0, shares[row, member]
            while draw > up[chosen]:
                chosen, below = chosen + 1, up[chosen]
            classes[first + row, member] = chosen
            shares[row, member] = (draw - below) / (up[chosen] - below)


def draw_classes(path: Path, known: Indicators, shares: Host, classes: Host) -> None:
    _draw(path.index, path.weights, path.first, known, shares, classes)

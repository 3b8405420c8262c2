"""Neighbourhoods that are spread over directions, or limited in each group such as a drillhole.

Along a track, the nearest point of the next track may be the thousandth nearest. So candidates are
the nearest in the survey and in ever coarser thinnings of it, and far ones are only nearly nearest.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host
from gpufractal.backend.tree import Neighbours
from gpufractal.linalg.ordering import coarse_to_fine
from gpufractal.linalg.search import Search

_THINNING = 5


class Spread(NamedTuple):
    sectors: int = 1
    per_group: int | None = None
    groups: Host | None = None
    """A number from 0 for each point."""
    flat: bool = False
    """Eight sectors in 3-D are octants, unless the points lie on a surface."""
    anchored: bool = False
    """Also take a far point of each thinning. Beyond the last track, sectors alone fix no slope."""


def _ranks(xp: Any, labels: Array, kinds: int) -> Array:
    """Count, for each entry, those before it in its row that have its label."""
    count, width = labels.shape
    keys = (xp.arange(count)[:, None] * kinds + labels) * width + xp.arange(width)
    keys = xp.sort(keys, axis=1).ravel()
    columns, places = keys % width, xp.arange(keys.size)
    ranks = xp.empty(keys.size, np.int64)
    ranks[places - places % width + columns] = places - xp.searchsorted(keys, keys - columns)
    return ranks.reshape(count, width)


class SpreadSearch(Search):
    """The nearest of each sector come first, then the second nearest, and so on."""

    def __init__(
        self,
        backend: Backend,
        points: Host,
        count: int,
        radius: float | None,
        stretch: Host | None,
        spread: Spread,
    ) -> None:
        super().__init__(backend, points, count, radius, stretch)
        ndim, self._spread = points.shape[1], spread
        self._points = backend.asarray(self._mapped(backend.asarray(points.T)).T)
        self._groups = None if spread.groups is None else backend.asarray(spread.groups, np.int64)
        self._kinds = 1 if spread.groups is None else int(spread.groups.max()) + 1
        # Turned a little, so that no edge of a sector runs along a row of a lattice.
        angles = 2 * np.pi * np.arange(spread.sectors) / spread.sectors + 1e-3
        axes = np.zeros((spread.sectors, ndim))
        axes[:, 0] = np.cos(angles)
        axes[:, 1:2] = np.sin(angles)[:, None]
        if ndim == 3 and spread.sectors == 8 and not spread.flat:
            axes = np.array(list(itertools.product((-1.0, 1.0), repeat=3))) + 1e-3 * np.roll(
                axes, 1
            )
        self._axes, self._levels = backend.asarray(axes), []
        order, size = (
            coarse_to_fine(points if stretch is None else points @ stretch.T)[0],
            len(points),
        )
        while (size := size // _THINNING) >= self.count:
            tree = Neighbours(backend, self._placed[order[:size]])
            self._levels.append((backend.asarray(order[:size]), tree))
        self.candidates = min(2 * self.count, self._total) + self.count * len(self._levels)

    def narrowed(self, read: Callable[[slice], Array], targets: int) -> Search:
        return self

    def __call__(self, coordinates: Array, skip: Array | None = None) -> tuple[Array, Array, Array]:
        xp, targets, spread = self._backend.xp, self._mapped(coordinates), self._spread
        found = [self._tree(targets, min(2 * self.count, self._total))]
        for subset, tree in self._levels:
            distance, index = tree(targets, self.count)
            found.append((distance, subset[index]))
        distance, index = (
            xp.concatenate(list(parts), axis=1) for parts in zip(*found, strict=True)
        )
        rows, order = xp.arange(len(index))[:, None], xp.argsort(distance, axis=1)
        distance, index, width = distance[rows, order], index[rows, order], index.shape[1]
        usable = _ranks(xp, index, self._total) == 0
        if skip is not None:
            usable &= index != skip[:, None]
        if self._radius is not None:
            usable &= distance <= self._radius + 4 * self._slack
        if self._groups is not None and spread.per_group:
            labels = xp.where(usable, self._groups[index], self._kinds)
            usable &= _ranks(xp, labels, self._kinds + 1) < spread.per_group
        priority = xp.arange(width) + xp.where(usable, 0, width * width)
        if spread.sectors > 1:
            lags = xp.take(self._points, index, axis=1) - targets.T[:, :, None]
            sector = (
                (lags.reshape(len(lags), -1).T @ self._axes.T).argmax(axis=1).reshape(index.shape)
            )
            priority += width * _ranks(
                xp, xp.where(usable, sector, spread.sectors), spread.sectors + 1
            )
        for _, level in found[1:] if spread.anchored else ():
            priority = xp.where(usable & (index == level[:, -1:]), xp.arange(width), priority)
        chosen = xp.sort(priority, axis=1)[:, : self.count]
        # Back to nearest first, with any that cannot be used at the end.
        chosen = xp.sort(chosen % width + width * (chosen >= width * width), axis=1)
        return (
            distance[rows, chosen % width],
            index[rows, chosen % width],
            (chosen < width).sum(axis=1),
        )

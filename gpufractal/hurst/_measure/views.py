"""A tile as a noise and as a motion. The two differ only once a series is treated."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Host, Summary, array_bytes, cached_table
from gpufractal.hurst._measure.tile import Chunk, Measure, Tile
from gpufractal.spectra.treatment import Treatment


@cached_table
def _normal_scores(count: int) -> Host:
    """Return the score for each sum of the first and the last place of a run of ties."""
    from scipy.special import ndtri

    return ndtri((np.arange(2 * count - 1) + 1) / (2 * count))


class Views:
    """`scored` replaces what a treatment leaves of a noise by the normal scores of its ranks."""

    def __init__(
        self,
        backend: Backend,
        n: int,
        dtype: np.dtype[Any],
        treatment: Treatment | None,
        scored: bool = False,
    ) -> None:
        self._backend, self._dtype, self._scored = backend, dtype, scored
        self.treated = treatment is not None or scored
        self.item_bytes = self.treated * n * array_bytes(views=4, work=12 if scored else 4)
        if self.treated:
            treatment = treatment or Treatment(n)
            self._count = int(treatment.present(False).sum())
            self._present, self._steps_present = (
                backend.asarray(treatment.present(steps) > 0) for steps in (False, True)
            )
            self._basis, self._steps_basis = (
                backend.asarray(treatment.basis(steps)) for steps in (False, True)
            )
            self._bends = Measure("bends", 2, self._measure_bends, self.item_bytes)

    def _filled(self, series: Array) -> Array:
        return self._backend.xp.where(self._present, self._backend.asarray(series, np.float64), 0.0)

    def _residuals(self, series: Array) -> Array:
        x = self._filled(series)
        for _ in range(2):  # the second pass takes the rounding of a large mean
            x -= x @ self._basis.T @ self._basis
        return x

    def _ranked(self, x: Array) -> Array:
        backend, xp, (count, n) = self._backend, self._backend.xp, x.shape
        keys, rows = xp.where(self._present, x, np.inf), xp.arange(count)[:, None]
        order = xp.argsort(keys, axis=1)[:, : self._count]
        ordered, starts = keys[rows, order], xp.ones(order.shape, np.int64)
        # A product with the basis may round equal samples differently.
        tied = 1e-12 * (ordered[:, -1:] - ordered[:, :1])
        starts[:, 1:] = ordered[:, 1:] - ordered[:, :-1] > tied
        runs = xp.cumsum(starts.ravel())
        places = xp.searchsorted(runs, runs) + xp.searchsorted(runs, runs, side="right") - 1
        places = places.reshape(order.shape) - 2 * self._count * rows
        scores = xp.zeros((count, n))
        scores[rows, order] = backend.asarray(_normal_scores(self._count))[places]
        return scores

    def _as_noise(self, series: Array) -> Array:
        x = self._residuals(series)
        return self._backend.asarray(
            self._residuals(self._ranked(x)) if self._scored else x, self._dtype
        )

    def _as_motion(self, series: Array) -> Array:
        xp, x = self._backend.xp, self._filled(self._as_noise(series) if self._scored else series)
        steps = xp.zeros(x.shape)
        steps[:, 1:] = x[:, 1:] - x[:, :-1]
        steps *= self._steps_present
        steps -= steps @ self._steps_basis.T @ self._steps_basis
        return self._backend.asarray(xp.cumsum(steps, axis=1), self._dtype)

    def __call__(self, tile: Tile, kind: str) -> Tile:
        if not self.treated:
            return tile
        if kind == "fbm":
            return tile.derived("as motion", self._as_motion)
        return tile.derived("as noise", self._as_noise)

    def _measure_bends(self, chunk: Chunk, out: Array) -> None:
        xp, x = self._backend.xp, self._filled(chunk.series)
        x /= xp.abs(x).max(axis=1, keepdims=True) + 1e-300
        x = self._residuals(x)
        whole = self._steps_present[1:-1] & self._steps_present[2:]
        squares = ((x[:, 2:] - 2 * x[:, 1:-1] + x[:, :-2]) * whole) ** 2
        mean = squares.sum(axis=1) / whole.sum()
        out[:, 0], out[:, 1] = xp.sqrt(mean), (squares**2).sum(axis=1) / whole.sum() / mean**2

    def summary(self, tile: Tile) -> Summary:
        """Describe what the treatment leaves, by the second differences that no gap breaks."""
        if not self.treated:
            return tile.summary
        (found,) = tile.measure(self._bends)
        return Summary(found[:, 0], self(tile, "fgn").summary.factor, found[:, 1])

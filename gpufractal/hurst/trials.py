"""Several methods on the same series, which are made a tile at a time and never kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpufractal.backend import Array, Backend, Scratch
from gpufractal.backend.fusion import Draws
from gpufractal.hurst._expect.nodes import KINDS as KINDS
from gpufractal.hurst._measure.tile import Tile, prefixed, scratch_bytes, tile_rows
from gpufractal.hurst._method import named


class Trial:
    """Each method at each band, for series of one length whose kind is known."""

    def __init__(
        self,
        backend: Backend,
        methods: list[str],
        bands: list[float],
        debias: bool,
        n: int,
        dtype: np.dtype[Any],
        kind: str,
    ) -> None:
        self._backend, self._n, self._series_bytes = backend, n, n * dtype.itemsize
        chosen = [named(name)(band=band, debias=debias) for name in methods for band in bands]
        for method in chosen:
            if n < method.min_length:
                raise ValueError(f"{method.name} needs lengths of at least {method.min_length}")
        self._estimators = [
            method.estimator(backend, method.layout(n), dtype, kind) for method in chosen
        ]

    def __call__(
        self,
        draw: Callable[[slice, Scratch], Array],
        count: int,
        item_bytes: int,
        draws: Callable[[slice], Draws] | None = None,
    ) -> tuple[Array, Array]:
        """Return H and its standard error, (count, methods * bands). `draw` may be asked twice.

        `draws` describes the same series to a kernel that makes them itself.
        """
        backend, estimators = self._backend, self._estimators
        measures = [measure for estimator in estimators for measure in estimator.measures]
        hurst, stderr = (backend.xp.empty((count, len(estimators))) for _ in range(2))

        def work(rows: slice, scratch: Scratch) -> None:
            # The series may be a view of scratch space, which a method's transforms must not reuse.
            own = prefixed(scratch, "draw")
            tile = Tile(
                backend, scratch, lambda part: backend.asarray(draw(part, own)), rows, draws
            )
            tile.measure(*measures)
            for column, estimator in enumerate(estimators):
                found = estimator(tile)
                hurst[rows, column], stderr[rows, column] = found.hurst, found.stderr

        item_bytes += scratch_bytes(measures, self._series_bytes)
        backend.run_tiles(work, count, item_bytes, batch=tile_rows(self._n))
        return hurst, stderr

"""A sum of radial terms as isotropic parts, each in its own coordinates."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpufractal.backend import Array, Backend, Host, Radial, host_backend, to_numpy
from gpufractal.backend.radial import CODE, MATRIX, MATRIX_SIDE, SCALE, Profile
from gpufractal.linalg.multipole._operators import Operators
from gpufractal.linalg.multipole._plan import Plan

FINEST = 1e-14
_SERIES_BYTES = 1 << 28


class _Part(NamedTuple):
    radial: Radial
    stretch: Host | None
    operators: Operators


def _isotropic_parts(terms: Host, ndim: int) -> list[tuple[Host, Host | None]]:
    parts: dict[bytes, tuple[list[Host], Host | None]] = {}
    for row in sorted(terms.copy(), key=lambda row: row[CODE] == Profile.NUGGET):
        stretch, key = None, b""
        if row[CODE] == Profile.NUGGET and parts:  # it is the same in any coordinates
            key, row[SCALE] = next(iter(parts)), 1.0
        elif not row[SCALE]:
            matrix = row[MATRIX:].reshape(MATRIX_SIDE, -1)[:ndim, :ndim]
            row[SCALE] = np.sum(matrix**2)
            stretch = matrix / np.sqrt(row[SCALE])
            key = stretch.round(14).tobytes()
        parts.setdefault(key, ([], stretch))[0].append(row)
    return [(np.array(rows), stretch) for rows, stretch in parts.values()]


class FastProduct:
    """Sums of `radial` over `sources`, (n, ndim), in 1 to 3 dimensions.

    Each value of the function is right to `accuracy` times its largest size at distances from a
    thousandth of the sources' extent to all of it, or to its own rounding if that is more.
    """

    def __init__(self, backend: Backend, radial: Radial, sources: Host, accuracy: float) -> None:
        self._backend, self._sources, ndim = backend, sources, sources.shape[1]
        self._parts, table = [], to_numpy(radial.table)
        self.scale = 0.0
        """That largest size."""
        for terms, stretch in _isotropic_parts(to_numpy(radial.terms), ndim):
            own = Radial(terms, table, radial.sphere)
            extent = np.linalg.norm(np.ptp(self._mapped(sources, stretch), axis=0)) or 1.0
            lags, values = extent * np.geomspace(1e-3, 1, 64)[None], np.empty((1, 64))
            host_backend().kernels.radial_matrix(own, np.zeros((1, 1)), lags, values)
            operators = Operators(own, ndim, accuracy * np.abs(values).max())
            self.scale += float(np.abs(values).max())
            self._parts.append(
                _Part(radial._replace(terms=backend.asarray(terms)), stretch, operators)
            )

    def _mapped(self, points: Host, stretch: Host | None) -> Host:
        if stretch is None:
            return points
        # Axis by axis, so that one point has one image wherever it lies in an array.
        lags = (points - self._sources[0]).T
        return np.sum(stretch.T[:, None, :] * lags[:, :, None], axis=0)

    def to(self, targets: Host | None = None) -> Callable[[Array], Array]:
        """Return the map from weights (columns, n) to sums (m, columns). None is the sources."""
        plans = [
            Plan(
                self._backend,
                radial,
                operators,
                self._mapped(self._sources, stretch),
                None if targets is None else self._mapped(targets, stretch),
            )
            for radial, stretch, operators in self._parts
        ]
        step = max(min(_SERIES_BYTES // (1 + max(p.bytes_per_column() for p in plans)), 16), 1)

        def product(weights: Array) -> Array:
            parts = (weights[k : k + step] for k in range(0, len(weights), step))
            sums = [sum((plan(part) for plan in plans[1:]), plans[0](part)) for part in parts]
            return sums[0] if len(sums) == 1 else self._backend.xp.concatenate(sums, axis=1)

        return product

"""Exact Gaussian fields at a set of targets and, jointly, at some further points."""

import math
from typing import Any, Protocol

import numpy as np

from gpufractal.backend import (
    Array,
    Backend,
    Host,
    Purpose,
    Scratch,
    Stream,
    array_bytes,
    require,
)
from gpufractal.backend.radial import pack
from gpufractal.generate import fourier
from gpufractal.generate._embedding import Embedding, layouts
from gpufractal.inputs.grid import Grid
from gpufractal.linalg.dense import radial_matrix
from gpufractal.models import Model

_FEW_NODES = 8192  # for which a dense factor can be cheaper than a much padded torus
_MODEST_TORUS, _LARGEST_TORUS = 1 << 20, 1 << 28


class JointField(Protocol):
    item_bytes: int
    batch: int | None

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> tuple[Array, Array]:
        """Return the members at the targets, (rows, ...), and at the points, (rows, n)."""


def _root(backend: Backend, covariance: Array, variance: float) -> Array | None:
    """Return S with S' S = covariance, or None if that is not semidefinite to rounding.

    Either root is unique, so a seed gives one field on every device.
    """
    xp = backend.xp
    factor = backend.cholesky(covariance.copy())
    if factor is not None and float(factor.diagonal().min()) ** 2 > 1e-9 * variance:
        return xp.tril(factor).T
    del factor
    values, vectors = backend.eigh(covariance)
    if float(values[0]) < -1e-9 * variance - 1e-13 * float(values[-1]):
        return None
    kept = xp.where(values > 1e-14 * xp.maximum(values[-1], variance), values, 0.0)
    vectors *= kept**0.25
    return backend.gram(vectors)


class ScatteredField:
    """By a dense factor. Points that coincide get one value."""

    batch: int | None = 64

    def __init__(
        self,
        backend: Backend,
        model: Model,
        targets: Host,
        points: Host,
        sphere: float = 0.0,
        nugget: bool = True,
    ) -> None:
        self._backend, xp = backend, backend.xp
        distinct, index = np.unique(np.vstack([targets, points]), axis=0, return_inverse=True)
        n = len(distinct)
        cure = "simulate on a gf.Grid, which uses the FFT, or at fewer points"
        require(
            backend,
            n * n * array_bytes(covariance=1, factor=3),
            f"Simulating at {n} scattered points",
            cure,
        )
        coordinates, covariance = backend.asarray(distinct.T), xp.empty((n, n))
        radial = pack(backend, model._terms(distinct.shape[1], nugget=nugget), sphere)
        radial_matrix(backend, radial, coordinates, coordinates, covariance)
        if math.isinf(model.total_sill):
            # Only increments have a covariance: take them from the mean, and add any constant.
            means = covariance.mean(axis=0)
            covariance -= means
            covariance -= (means - means.mean())[:, None]
            covariance += covariance.diagonal().mean()
        root = _root(backend, covariance, float(covariance.diagonal().max()) or 1.0)
        if root is None:
            raise np.linalg.LinAlgError(f"{model} gives no valid covariance among these points")
        self._root = root
        self._targets, self._points = map(backend.asarray, np.split(index.ravel(), [len(targets)]))
        self.item_bytes = n * array_bytes(draws=1, values=2)

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> tuple[Array, Array]:
        draws = stream.normals(self._backend, Purpose.FIELD_POINTS, rows, len(self._root))
        values = draws @ self._root
        return values[:, self._targets], values[:, self._points]


def _node_numbers(grid: Grid, points: Host) -> Host:
    """Return the flat index of the node at which each point lies exactly, or -1."""
    nearest = np.rint((points - grid.origin) / grid.spacing)
    inside = np.clip(nearest, 0, np.array(grid.shape) - 1).astype(np.int64)
    exact = (grid.origin + inside * np.array(grid.spacing) == points).all(axis=1)
    return np.where(exact, np.ravel_multi_index(tuple(inside.T), grid.shape), -1)


class GridField:
    """By FFT. A point off the nodes is a linear function of the same normals, plus a remainder
    that is independent of the whole torus (Dietrich and Newsam, 1996).
    """

    batch: int | None = None

    def __init__(
        self, backend: Backend, embedding: Embedding, grid: Grid, points: Host, dtype: np.dtype[Any]
    ) -> None:
        self._backend, self._grid, self._dtype = backend, grid, dtype
        torus = embedding.layout.torus
        assert embedding.eigenvalues is not None
        self._synthesis = fourier.Synthesis(
            backend, embedding.eigenvalues, torus, grid.shape, dtype
        )
        self.item_bytes = self._synthesis.item_bytes
        self._slope = backend.asarray(embedding.slope)
        self._axes = [backend.asarray(x - x[0]) for x in grid.axes]

        numbers = _node_numbers(grid, points)
        on = numbers >= 0
        loose, which = np.unique(points[~on] - grid.origin, axis=0, return_inverse=True)
        self._nodes = tuple(map(backend.asarray, np.unravel_index(numbers[on], grid.shape)))
        order = np.cumsum(on) - 1
        order[~on] = on.sum() + which.ravel()
        self._order, self._loose = backend.asarray(order), backend.asarray(loose.T)
        self.valid = True
        if len(loose):
            self._couple(embedding, embedding.eigenvalues, loose)
            self.batch = 32  # each tile reads the whole coupling

    def _couple(self, embedding: Embedding, values: Array, loose: Host) -> None:
        backend, xp, n = self._backend, self._backend.xp, len(loose)
        require(
            backend,
            array_bytes(coupling=2 * n * values.size, remainder=4 * n * n),
            f"Simulating {n} data points off the nodes of this grid",
            "use a coarser grid, or move the data to its nodes yourself",
        )
        weights = backend.asarray(fourier.multiplicity(embedding.layout.torus[-1]))
        gain = xp.sqrt(weights / xp.where(values > 1e-13 * values.max(), values, np.inf))
        coupling = xp.empty((n, *values.shape), np.complex128)
        nodes, offsets = np.divmod(loose / self._grid.spacing, 1.0)

        def work(rows: slice, scratch: Scratch) -> None:
            xp.multiply(embedding.spectra(offsets[rows], scratch), gain, out=coupling[rows])
            embedding.shift(coupling[rows], nodes[rows].astype(np.int64))

        backend.run_tiles(work, n, embedding.item_bytes)
        self._coupling = coupling.reshape(n, -1).view(np.float64)
        remainder = xp.empty((n, n))
        radial_matrix(backend, embedding.radial, self._loose, self._loose, remainder)
        remainder -= backend.gram(self._coupling)
        self._remainder = _root(backend, remainder, embedding.variance)
        self.valid = self._remainder is not None

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> tuple[Array, Array]:
        backend, xp, scale = self._backend, self._backend.xp, self._synthesis.scale
        count, loose = rows.stop - rows.start, self._loose.shape[1]
        modes = scratch("modes", (count, scale.size), self._dtype)
        stream.fill(backend, Purpose.FIELD_MODES, rows, modes, scale=None if loose else scale)
        between = xp.empty((count, 0))
        if loose:
            between = modes @ self._coupling.T
            between += stream.normals(backend, Purpose.FIELD_POINTS, rows, loose) @ self._remainder
            modes *= scale
        fields = self._synthesis(modes, scratch)
        if len(self._slope):
            slope = (
                stream.normals(backend, Purpose.FIELD_SLOPE, rows, len(self._slope)) @ self._slope
            )
            between += slope @ self._loose
            for axis, positions in enumerate(self._axes):
                shape = [-1 if other == axis else 1 for other in range(len(self._axes))]
                fields += (slope[:, axis, None] * positions).reshape(count, *shape)
        on_nodes: Any = (slice(None), *self._nodes)
        at_points = xp.concatenate([fields[on_nodes], between], axis=1)
        return fields, at_points[:, self._order]


def grid_field(
    backend: Backend, model: Model, grid: Grid, points: Host, dtype: np.dtype[Any]
) -> JointField:
    """Pad until the embedding is a covariance. A small grid that needs much is factored whole."""
    loose = points[_node_numbers(grid, points) < 0]
    spacing = np.array(grid.spacing)
    corners = np.vstack([(loose - grid.origin) / spacing, 0 * spacing, np.array(grid.shape) - 1])
    cells = np.ceil(corners.max(axis=0)) - np.floor(corners.min(axis=0))
    total = grid.size + len(loose)
    small = total <= _FEW_NODES
    largest = (
        min(_MODEST_TORUS, 64 * total**2 // (16 * len(loose) + 1)) if small else _LARGEST_TORUS
    )
    for layout in layouts(model, spacing, cells):
        size = math.prod(layout.torus)
        if size > largest:
            break
        extended = math.prod(2 * lag + 1 for lag in layout.support)
        needed = array_bytes(lags=extended * grid.ndim, covariance=3 * extended, spectrum=4 * size)
        cure = "use a coarser grid, or a model with a shorter range"
        require(backend, needed, f"An exact embedding of shape {layout.torus}", cure)
        embedding = Embedding(backend, model, spacing, cells, layout)
        if embedding.eigenvalues is not None:
            field = GridField(backend, embedding, grid, points, dtype)
            if field.valid:
                return field
            del field
    if small:
        return ScatteredField(backend, model, grid.points, points)
    raise MemoryError(
        f"{model} has no exact embedding of up to {largest} cells for this grid: its range, or the "
        "spread of the data, is too long beside the spacing. Use a coarser grid, or the Power "
        "model, which a long range approaches."
    )

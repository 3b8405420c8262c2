"""What a method may ask of a device. Everything above this package is written against it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backend.fusion import Draws, Fused

Array: TypeAlias = np.ndarray[Any, Any]
"""A NumPy or a CuPy array. CuPy ships no types, and its arrays follow NumPy's interface."""

Host: TypeAlias = np.ndarray[Any, Any]
"""A NumPy array."""

T = TypeVar("T")


class Scratch(Protocol):
    """Work space that lasts for one tile."""

    def __call__(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """Return a dirty C-contiguous array. Asking for a name again may reuse its memory."""


class Radial(NamedTuple):
    """A sum of radial functions as the kernels read it; see `backend.radial`."""

    terms: Array
    table: Array
    sphere: float


class Summary(NamedTuple):
    """What `standardize` tells of each series. The kernels write these as the rows of an array."""

    roughness: Array
    """The r.m.s. second difference, once scaled. NaN for a series that is not finite."""
    factor: Array
    kurtosis: Array
    """Of the second differences, which are nearly independent in a noise and a motion alike."""


class Tree(NamedTuple):
    """A k-d tree; see `backend.tree`."""

    slots: Array
    """(leaves, ndim, LEAF)"""
    labels: Array
    """(leaves, LEAF) int32"""
    boxes: Array
    """(2 leaves, 2, ndim): the low and the high corner of each node."""


class Blocks(NamedTuple):
    """Parts of a matrix. Each row of each array is a range, (first, stop), of int64."""

    targets: Array
    """Of rows: up to `BLOCK_ROWS`, and no two overlap."""
    links: Array
    """For each of those, of rows of `sources`."""
    sources: Array
    """Of columns, which rise within each link."""
    symmetric: bool = False
    """The two sets are one, and each part's mirror is in this or another call. A kernel may then do
    half of each, and add to any row."""


BLOCK_ROWS = 128


class Path(NamedTuple):
    """Rows of sparse factors, each a weighted sum of earlier ones."""

    index: Array  # type: ignore[assignment]
    """(factors, rows, k) int32. Where a weight is 0, it is any number that exists."""
    weights: Array
    first: int
    """The number of the first row."""
    order: Array
    """The rows, from 0, in waves of which each needs only earlier waves."""
    waves: list[int]
    """Where each wave starts in `order`, and where the last ends."""


class Indicators(NamedTuple):
    """Along a path, an indicator is `base + gain *` its factor's sum over the earlier draws."""

    groups: Array
    """(levels,): the factor of each."""
    base: Array
    """(rows, levels)"""
    gain: Array
    prior: Array
    """Cumulative chances of the classes, for where none comes out positive."""
    categorical: int
    """1 if a level is a class, and 0 if it is a threshold."""


class Kernels(Protocol):
    """The fused kernels. Every array is C-contiguous and on the device.

    Each has one body in `cpu/` and one in `cuda/`, under the same name in sibling files.
    """

    def random_fill(
        self, out: Array, scale: Array, key: int, stream: int, member: int, normal: bool
    ) -> None:
        """Fill row r of `out` with the draws of member + r, times `scale` unless that is empty."""

    def extremal_levy(self, uniforms: Array, alpha: float, out: Array) -> None:
        """Turn (rows, 2, n) uniforms into (rows, n) stable draws with a heavy negative tail.

        The log of E exp(q X) is q^alpha above alpha = 1, -q^alpha below, and q log q at 1.
        """

    def standardize(self, x: Array, out: Array, summary: Array) -> None:
        """Centre each row and scale it by a power of two, so that its peak was about 1.

        `summary` has a row for each field of `Summary`. A series that is not finite gives zeros.
        """

    def taper_segments(self, x: Array, window: Array, step: int, out: Array) -> None:
        """Cut rows into segments, remove each mean and taper: `out` is (rows, segments, length)."""

    def power_sum(
        self, pairs: Array, shift: Array, pattern: Array, factor: float, out: Array
    ) -> None:
        """Sum |z + shift[row, segment] * pattern|^2 over segments, or |z|^2 if `shift` is empty.

        `pairs` is (rows, segments, 2 * frequencies): real and imaginary parts, as in `pattern`.
        The sums are multiplied by `factor`.
        """

    def bin_sums(self, x: Array, edges: Array, out: Array) -> None:
        """Set out[r, b] to the sum of x[r, edges[b]:edges[b + 1]]."""

    def curve_minimum(self, curves: Array, stencil: Array, position: Array, value: Array) -> None:
        """Find the least point of each smooth row, as a fractional index.

        `stencil` turns consecutive samples into coefficients of a polynomial about their middle.
        """

    def window_statistics(
        self, x: Array, factor: Array, integrate: bool, statistic: int, scales: Array, out: Array
    ) -> None:
        """Fill (rows, scales) from the series `x`, or their running sums; see `backend.windows`.

        Unless `factor` is empty, each series is first multiplied by its own, and loses its mean.
        """

    def radial_matrix(self, radial: Radial, a: Array, b: Array, out: Array) -> None:
        """Set out[i, j] = phi(a[:, i] - b[:, j]). Coordinates are (ndim, n)."""

    def radial_product(
        self, radial: Radial, a: Array, b: Array, w: Array, out: Array, blocks: Blocks | None = None
    ) -> None:
        """Set out[i, c] = sum_j phi(a[:, i] - b[:, j]) w[c, j] without storing the matrix.

        With `blocks`, add the sums over those parts alone.
        """

    def box_moments(
        self, places: Array, weights: Array, boxes: Array, order: int, out: Array
    ) -> None:
        """Set out[row, c] to the sum of weights[c, j] T(places[:, j]) over each (first, stop, row).

        T holds the order^ndim products of Chebyshev polynomials, for places within [-1, 1].
        """

    def box_values(
        self, places: Array, series: Array, boxes: Array, order: int, out: Array
    ) -> None:
        """Set out[j, c] = series[row, c] @ T(places[:, j]), for j in each of the boxes."""

    def nearest(
        self, tree: Tree, targets: Array, before: Array, distance: Array, index: Array
    ) -> None:
        """Find the nearest points to targets (m, ndim), nearest first.

        Unless `before` is empty, each target takes only labels below its own entry. Where there
        are too few, the distance is infinite and the index 0.
        """

    def sparse_product(
        self, starts: Array, columns: Array, entries: Array, x: Array, out: Array
    ) -> None:
        """Set out = A @ x, for compressed rows with int64 `starts` and int32 `columns`."""

    def substitute(self, path: Path, values: Array) -> None:
        """Add to each row of `values`, in turn, its weighted sum of the earlier ones."""

    def draw_classes(self, path: Path, known: Indicators, shares: Array, classes: Array) -> None:
        """Draw each row of `classes`, (nodes, members) uint8, from its kriged indicators.

        `shares`, (rows, members), comes as uniform draws, and leaves as their places in the class.
        """

    def pair_sums(
        self,
        points: Array,
        values: Array,
        channels: Array,
        edges: Array,
        cone: Array,
        sphere: float,
        rows: slice,
    ) -> Array:
        """Bin the pairs (i, j) with i in `rows` and j > i; see `backend.pairs`."""

    def local_weights(
        self,
        radial: Radial,
        systems: "Systems",
        floor: float,
        values: Array,
        out: Array,
        reduction: Array,
        pivot: Array,
    ) -> None:
        """Solve one small bordered system for each target.

        `out` is (r, targets, columns) for `values` (n, columns); with no columns, it gets the
        weights, (r, targets, k). `reduction` gets the fall in variance for the first right-hand
        side. `pivot` gets the least pivot over the size of the matrix, which is not positive for a
        system that has no solution. A positive `floor` drops each neighbour whose pivot is below
        it, as the earlier ones say all that it does.
        """


class Systems(NamedTuple):
    """Neighbourhoods of k points, p basis functions and r right-hand sides."""

    variables: Array
    """(v, n): the coordinates of all the points, then any drift."""
    ndim: int
    noise: Array
    """(n,), added to the diagonal; or empty."""
    index: Array  # type: ignore[assignment]
    """(targets, k) int64"""
    used: Array
    """(targets,) int64: how many leading neighbours count. The rest get no weight."""
    targets: Array
    """(v, targets)"""
    powers: Array
    """(p, v) int64: each basis function is a monomial, and the first is the constant."""
    scales: Array
    """(v,): its variables are centred on the first neighbour, and multiplied by these."""
    kernel: Array
    """(r, targets, k): the radial part of each right-hand side. With r = 0, the one right-hand
    side is for the value at the target."""
    border: Array
    """(p, r, targets): the basis part."""


class Backend(Protocol):
    """One device. Use its arrays and methods only inside `activate`."""

    name: str
    """``"cpu"`` or ``"cuda:N"``."""

    xp: Any
    """The array namespace."""

    @property
    def kernels(self) -> Kernels: ...

    @property
    def fused(self) -> Fused: ...

    def describe(self) -> str:
        """Name the hardware for a person."""

    def activate(self) -> AbstractContextManager[object]:
        """Make this the device on which arrays are created and work runs."""

    def alone(self) -> AbstractContextManager[object]:
        """Keep library calls to one thread, between passes over tiles that use them all."""

    def synchronize(self) -> None:
        """Wait for queued work."""

    def asarray(self, x: Array, dtype: DTypeLike | None = None) -> Array:
        """Return `x` here, C-contiguous, copying only if needed."""

    def export(self, x: Array, out: Host) -> None:
        """Copy an array from here into one of the same shape on the host."""

    def available_memory(self) -> int:
        """Count the bytes that could be allocated now."""

    def run_tiles(
        self,
        work: Callable[[slice, Scratch], T],
        count: int,
        item_bytes: int,
        *,
        batch: int | None = None,
    ) -> list[T]:
        """Cut range(count) into tiles and return the results of `work` in order.

        An item needs `item_bytes` of scratch. A CPU tile fits the cache, or holds `batch` items
        where that matters more. `work` may run on several threads, and again on part of a tile that
        ran out of memory, so it must only overwrite its own share of any output.
        """

    def chunks(self, count: int, item_bytes: int) -> list[slice]:
        """Cut a tile that was sized by `batch` into parts that fit the cache. A GPU has one."""

    def gain(self, n: int) -> float:
        """Return the factor by which a `raw` transform exceeds the unitary one.

        A caller that folds it into a table of its own saves a GPU a pass over the result.
        """

    def rfft(self, x: Array, scratch: Scratch, raw: bool = False) -> Array:
        """Unitary real FFT of the last axis. The result lasts until the next `rfft`."""

    def irfft(
        self, z: Array, n: int, scratch: Scratch, keep: int | None = None, raw: bool = False
    ) -> Array:
        """Return the first `keep` values of the inverse of `rfft`. It may overwrite `z`.

        The result lasts until the next `irfft`.
        """

    def binned_spectra(
        self,
        x: Array | Draws,
        window: Array,
        tapered: bool,
        step: int,
        pattern: Array,
        edges: Array,
    ) -> tuple[Array, Array] | None:
        """Do `standardize`, `taper_segments`, `rfft`, `power_sum` and `bin_sums` in one pass.

        Return the sums, (2, rows, bins), without and with each segment's rise times `pattern`, and
        the summary. `pattern` transforms a tapered ramp from 0.5 to -0.5. Return None where
        the separate steps are the only way.
        """

    def fft(self, z: Array, axis: int, *, inverse: bool = False) -> Array:
        """Unitary complex FFT of one axis. It may overwrite `z`."""

    def running_sum(self, x: Array, out: Array) -> None:
        """Set out[r, t] to the sum of x[r, :t], accumulated in float64."""

    def inner(self, a: Array, b: Array, axis: int) -> Array:
        """Sum a * b over the first axis, 0, or the last, -1."""

    def subtract_product(self, c: Array, a: Array, b: Array) -> None:
        """Do c -= a @ b in place, for contiguous float64 matrices."""

    def gram(self, a: Array) -> Array:
        """Return a @ a.T. Never spell that out for a large matrix; see `cpu.dense`."""

    def factor_bytes(self, n: int) -> int:
        """Count the bytes that a matrix of order n takes while it is factored."""

    def cholesky(self, a: Array) -> Array | None:
        """Return the lower factor, or None if `a` is not positive definite. May overwrite `a`.

        Only the lower triangle of the result is defined.
        """

    def solve_triangular(self, factor: Array, rows: Array, *, transpose: bool = False) -> Array:
        """Solve L y = b, or L' y = b, for each row b. May overwrite `rows`."""

    def many_solves(self, factor: Array) -> Callable[[Array], Array]:
        """Return `solve_triangular` for a well-conditioned factor. It may keep an inverse."""

    def lu(self, a: Array) -> Callable[[Array], Array]:
        """Factor a symmetric matrix, which may be overwritten, and return a solver for rows.

        A singular matrix gives solutions that are not finite.
        """

    def eigh(self, a: Array) -> tuple[Array, Array]:
        """Return the eigenvalues, increasing, and the vectors as columns. May overwrite `a`."""

    def solve_batch(self, matrices: Array, right: Array) -> tuple[Array, Array]:
        """Solve a stack of systems by LU. Return the solutions, and which systems have one."""

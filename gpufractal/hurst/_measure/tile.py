"""A tile of series, reduced to a few numbers for each.

Work on samples runs in chunks that fit the cache. Work on the reduced numbers runs once for the
whole tile, where the interpreter's share is small.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpufractal.backend import Array, Backend, Scratch, Summary, to_numpy
from gpufractal.backend.fusion import Draws

T = TypeVar("T")


class _Memo:
    def __init__(self, backend: Backend, scratch: Scratch, count: int) -> None:
        self.backend, self.scratch, self._count = backend, scratch, count
        self._known: dict[Hashable, Any] = {}

    def __len__(self) -> int:
        return self._count

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Share one result among the estimators that need it."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]


class Chunk(_Memo):
    """Some `series` of a tile, and where their summary goes."""

    def __init__(
        self,
        backend: Backend,
        scratch: Scratch,
        read: Callable[[], Array],
        summary: Array,
        draws: Draws | None = None,
    ) -> None:
        super().__init__(backend, scratch, summary.shape[1])
        self._read, self.summary, self.draws = read, summary, draws
        self.summarized = False

    @property
    def series(self) -> Array:
        """They are read, or drawn, only if some measure cannot work from `draws`."""
        return self.once("series", self._read)

    @property
    def x(self) -> Array:
        """The series, standardised."""
        return self.once("standardized", self._standardize)

    def with_factor(self) -> tuple[Array, Array]:
        """Return `x` and no factors, or, where that saves making it, the raw series and theirs."""
        factor = Summary(*self.summary).factor
        if self.summarized and "standardized" not in self._known:
            return self.series, factor
        return self.x, factor[:0]

    def _standardize(self) -> Array:
        x = self.scratch("standardized", self.series.shape, self.series.dtype)
        summary = self.backend.xp.empty(self.summary.shape)
        self.backend.kernels.standardize(self.series, x, summary)
        self.summary[:] = summary
        return x


class Measure(NamedTuple):
    """`width` float64 numbers for each series, which `fill(chunk, out)` computes."""

    key: Hashable
    width: int
    fill: Callable[[Chunk, Array], object]
    item_bytes: int


def prefixed(scratch: Scratch, prefix: str) -> Scratch:
    """Return scratch space that shares no buffer with `scratch`."""
    return lambda name, shape, dtype: scratch(f"{prefix} {name}", shape, dtype)


def marked(backend: Backend, mask: Array) -> Array | None:
    """Return the rows that `mask` marks, or None if there is none. It waits for the device."""
    rows = np.flatnonzero(to_numpy(mask))
    return backend.asarray(rows) if rows.size else None


def scratch_bytes(measures: Iterable[Measure], series_bytes: int) -> int:
    """Bound the scratch space for one series, with room to work on the results."""
    distinct = {m.key: m for m in sorted(measures, key=lambda m: m.item_bytes)}.values()
    return 2 * series_bytes + 2048 + sum(m.item_bytes + 32 * m.width for m in distinct)


def tile_rows(n: int) -> int:
    """Return how many series make a CPU tile."""
    return min(max((1 << 21) // n, 1), 8192)


class Tile(_Memo):
    """The `rows` of an ensemble, which `read` gives a chunk at a time, and may give again."""

    def __init__(
        self,
        backend: Backend,
        scratch: Scratch,
        read: Callable[[slice], Array],
        rows: slice,
        draws: Callable[[slice], Draws] | None = None,
    ) -> None:
        super().__init__(backend, scratch, rows.stop - rows.start)
        self._read, self._first, self._draws = read, rows.start, draws
        self._summarized = False
        self._whole: Chunk | None = None
        self._summary = backend.xp.empty((len(Summary._fields), len(self)))
        self.summary = Summary(*self._summary)
        """Filled once anything has been measured."""

    def _another(self, name: str, read: Callable[[slice], Array], rows: slice) -> "Tile":
        return Tile(self.backend, prefixed(self.scratch, name), read, rows)

    def derived(self, name: str, change: Callable[[Array], Array]) -> "Tile":
        """Return the tile of `change` applied to these series."""
        read, rows = self._read, slice(self._first, self._first + len(self))
        return self.once(name, lambda: self._another(name, lambda part: change(read(part)), rows))

    def subset(self, rows: Array) -> "Tile":
        """Return the tile of some of these series, in order. It lasts until the next subset."""
        if len(rows) == len(self):
            return self
        whole = slice(self._first, self._first + len(self))
        series = (self._read(whole) if self._whole is None else self._whole.series)[rows]
        return self._another("subset", series.__getitem__, slice(0, len(series)))

    def _chunk(self, part: slice) -> Chunk:
        if self._whole is not None:
            return self._whole
        own, read = slice(self._first + part.start, self._first + part.stop), self._read
        draws = self._draws(own) if self._draws else None
        chunk = Chunk(self.backend, self.scratch, lambda: read(own), self._summary[:, part], draws)
        chunk.summarized = self._summarized
        if len(chunk) == len(self):
            self._whole = chunk
        return chunk

    def measure(self, *measures: Measure) -> list[Array]:
        """Return each measure as (rows, width), making those not yet known in one pass."""
        missing = {m.key: m for m in measures if m.key not in self._known}
        if missing:
            results = {
                key: self.backend.xp.empty((len(self), m.width)) for key, m in missing.items()
            }
            parts = self.backend.chunks(len(self), max(m.item_bytes for m in missing.values()))
            for part in parts if self._whole is None else [slice(None)]:
                chunk = self._chunk(part)
                for key, measure in missing.items():
                    measure.fill(chunk, results[key][part])
            self._known.update(results)
            self._summarized = True
        return [self._known[measure.key] for measure in measures]

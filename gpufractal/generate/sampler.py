"""What every generator is, and the loop that turns one into an ensemble."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from gpufractal import _checks
from gpufractal.backend import Array, Placement, Scratch, Stream


class Sampler(Protocol):
    """A generator whose tables are on a device. One with `into` can also fill a given array."""

    item_bytes: int
    """Scratch space for one member."""

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> Array:
        """Return those members, on a leading axis. The result may be a view of scratch."""


def check_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    try:
        chosen = np.dtype(dtype)
    except TypeError:
        chosen = np.dtype(object)
    if chosen not in (np.float32, np.float64):
        raise ValueError(f"dtype must be 'float64' or 'float32', got {dtype!r}")
    return chosen


class Request:
    """The members that a call asks for, and the array that will hold them."""

    def __init__(
        self,
        where: Placement,
        shape: tuple[int, ...],
        size: int | None,
        rng: Any,
        start: int,
        dtype: DTypeLike,
    ) -> None:
        self.where = where
        self.dtype = check_dtype(dtype)
        self._single = size is None
        self.count = 1 if size is None else _checks.integer("size", size, 0)
        self.stream = Stream.open(rng, start, self.count)
        self.result = where.empty((self.count, *shape), self.dtype)

    def draw(self, sampler: Sampler) -> Array:
        """Fill the result. The back end must be active."""

        def work(rows: slice, scratch: Scratch) -> None:
            if self.where.home is self.where.backend and hasattr(sampler, "into"):
                sampler.into(self.stream, rows, self.result[rows])
            else:
                self.where.store(self.result, rows, sampler(self.stream, rows, scratch))

        self.where.backend.run_tiles(work, self.count, sampler.item_bytes)
        return self.members()

    def members(self) -> Array:
        """Return the filled result, without its first axis if no size was given."""
        return self.result[0] if self._single else self.result

"""Moving eight rows into lanes, and back."""

from typing import Any

import numpy as np

from gpufractal.backend._protocol import Host
from gpufractal.backend.cpu.jit import bare, exact, inline
from gpufractal.backend.cpu.lanes import WIDTH as W
from gpufractal.backend.cpu.lanes import load, store, transpose


@inline
def load_eight(array: Host, at: int, step: int, last: int) -> Any:
    """Load from at, at + step, ..., repeating the one at index `last` past it."""
    return (
        load(array, at),
        load(array, at + min(1, last) * step),
        load(array, at + min(2, last) * step),
        load(array, at + min(3, last) * step),
        load(array, at + min(4, last) * step),
        load(array, at + min(5, last) * step),
        load(array, at + min(6, last) * step),
        load(array, at + min(7, last) * step),
    )


@inline
def store_eight(array: Host, at: int, step: int, last: int, values: Any) -> None:
    """Store the values up to index `last`: the later ones go first, and are overwritten."""
    v0, v1, v2, v3, v4, v5, v6, v7 = values
    store(array, at + min(7, last) * step, v7)
    store(array, at + min(6, last) * step, v6)
    store(array, at + min(5, last) * step, v5)
    store(array, at + min(4, last) * step, v4)
    store(array, at + min(3, last) * step, v3)
    store(array, at + min(2, last) * step, v2)
    store(array, at + min(1, last) * step, v1)
    store(array, at, v0)


@bare
def to_lanes(x: Host, first: int, lanes: Host) -> None:
    """Copy eight rows from `first` on to `lanes`, as (time, lane). The last row fills any gap."""
    rows, n = x.shape
    last, whole = min(rows - first, W) - 1, n - n % W
    for t in range(0, whole, W):
        store_eight(lanes, t * W, W, W - 1, transpose(load_eight(x, first * n + t, n, last)))
    for t in range(whole, n):
        for lane in range(W):
            lanes[t * W + lane] = x[first + min(lane, last), t]


@exact
def work_array(size: int) -> Host:
    """Allocate doubles that start on a cache line."""
    raw = np.empty(size + W)
    start = (W - (np.int64(raw.ctypes.data) >> 3)) & (W - 1)
    return raw[start : start + size]

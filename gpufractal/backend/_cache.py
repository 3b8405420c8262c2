"""A cache for tables that depend on options alone, bounded in bytes.

What is quickest to rebuild for its size goes first, and every entry ages (GreedyDual-Size). By age
alone, the large, cheap tables of a long series would push out the costly ones on every call.
"""

import functools
import os
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_CAPACITY = 96 << 20
_ENTRY_BYTES = 1024


@dataclass
class _Entry:
    value: Any
    size: int
    worth: float
    """Seconds to build, for each byte."""
    credit: float


_entries: dict[Hashable, _Entry] = {}
_held = [0]  # bytes, or more
_lock = threading.Lock()


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_size, value)) if isinstance(value, tuple) else 0


def _evict() -> None:
    """Make a tenth of the room at once, so that few calls pay for the sort."""
    held, level = sum(entry.size for entry in _entries.values()), 0.0
    for key in sorted(_entries, key=lambda key: _entries[key].credit) * (held > _CAPACITY):
        if held <= 0.9 * _CAPACITY:
            break
        gone = _entries.pop(key)
        held, level = held - gone.size, gone.credit
    _held[0] = held
    for entry in _entries.values():
        entry.credit -= level


def cached_table(build: Callable[P, T]) -> Callable[P, T]:
    """Cache a function that returns a host array or a tuple of them, which no caller may modify."""

    @functools.wraps(build)
    def lookup(*args: P.args, **kwargs: P.kwargs) -> T:
        key = (build, args, tuple(kwargs.items()))
        with _lock:
            if entry := _entries.get(key):
                entry.credit = entry.worth
                return entry.value
        began = time.perf_counter()
        value = build(*args, **kwargs)
        size = _size(value) + _ENTRY_BYTES
        worth = (time.perf_counter() - began) / size
        if size <= _CAPACITY:
            with _lock:
                _entries[key] = _Entry(value, size, worth, worth)
                _held[0] += size
                if _held[0] > _CAPACITY:
                    _evict()
        return value

    return lookup


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

"""A cache for tables that depend on options alone, bounded in bytes."""

import functools
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")

_CAPACITY = 96 << 20
_ENTRY_BYTES = 1024
_entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_lock = threading.Lock()


def _size(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    return sum(map(_size, value)) if isinstance(value, tuple) else 0


def cached_table(build: Callable[P, T]) -> Callable[P, T]:
    """Cache a function that returns a host array or a tuple of them, which no caller may modify."""

    @functools.wraps(build)
    def lookup(*args: P.args, **kwargs: P.kwargs) -> T:
        key = (build, args, tuple(kwargs.items()))
        with _lock:
            if key in _entries:
                _entries.move_to_end(key)
                return _entries[key][0]
        value = build(*args, **kwargs)
        size = _size(value) + _ENTRY_BYTES
        if size <= _CAPACITY:
            with _lock:
                _entries[key] = value, size
                held = sum(entry[1] for entry in _entries.values())
                while held > _CAPACITY:
                    held -= _entries.popitem(last=False)[1][1]
        return value

    return lookup


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

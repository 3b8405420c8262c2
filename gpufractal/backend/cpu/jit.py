"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the installation nor the user's cache folder is writable: compile on each run.
        return cast(F, numba.njit(**options)(function))


def exact(function: F) -> F:
    """Keep the order of operations, so that vector and scalar code give the same bits."""
    return _compile(function, fastmath=False)


def summing(function: F) -> F:
    """Let sums be reordered, and so vectorised. NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inline(function: F) -> F:
    """Compile a helper that LLVM must inline. It may not allocate: it counts no references,
    since an atomic count for each array argument would cost more than its work.
    """
    return _compile(function, fastmath=False, forceinline=True, _nrt=False)

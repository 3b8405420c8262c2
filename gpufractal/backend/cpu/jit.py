"""How kernels are compiled. Numba's one private option is used here alone."""

import functools
import hashlib
import re
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from gpufractal._progress import compiling
from gpufractal.backend.cpu import ahead

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (gpufractal\.backend[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _source_digest(module: str) -> str:
    """Digest a module's source, with that of the back end's modules that it imports."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for origin, names in _IMPORT.findall(source):
        for name in (origin, *(f"{origin}.{word}" for word in re.findall(r"\w+", names))):
            if name in sys.modules and not hasattr(sys.modules[name], "__path__"):
                digest.update(_source_digest(name).encode())
    return digest.hexdigest()[:8]


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba holds one lock while it compiles, so this is never entered from two threads."""

    def __init__(self) -> None:
        self._open: list[Any] = []

    def on_start(self, _: Any) -> None:
        ahead.start()
        self._open.append(compiling())
        self._open[-1].__enter__()

    def on_end(self, _: Any) -> None:
        self._open.pop().__exit__(None, None, None)


event.register("numba:compile", _Announcer())


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        # Numba watches a function's own file alone, and would keep a kernel whose helper or
        # constant has changed in another. It names its cache files after this attribute.
        function.__qualname__ += f"_{_source_digest(function.__module__)}"
        return cast(F, numba.njit(cache=True, **options)(function))
    except (RuntimeError, OSError):
        # No cache folder is writable, or there is no source: compile on each run.
        return cast(F, numba.njit(**options)(function))


def exact(function: F) -> F:
    """Keep the order of operations, so that vector and scalar code give the same bits."""
    return _compile(function, fastmath=False)


def summing(function: F) -> F:
    """Let sums be reordered, and so vectorised. NaN and infinity keep their meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def bare(function: F) -> F:
    """As `exact`, for a kernel that is given its work space. With no references to count, it
    compiles in half the time.
    """
    return _compile(function, fastmath=False, _nrt=False)


def inline(function: F) -> F:
    """Compile a helper that LLVM must inline. It may not allocate: it counts no references,
    since an atomic count for each array argument would cost more than its work. Python
    cannot call it.
    """
    private = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", forceinline=True, **private)(function))


def routine(template: Callable[..., None], name: str, **names: Any) -> Any:
    """Compile a copy of `template`, with these global `names`, to be called by `lanes.call`."""
    own = types.FunctionType(template.__code__, template.__globals__ | names, template.__name__)
    own.__qualname__ += f"_{name}_{_source_digest(template.__module__)}"
    doubles, count = numba.types.CPointer(numba.float64), numba.int64
    signature = numba.void(doubles, doubles, doubles, doubles, count, numba.float64, count)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(own)
    except (RuntimeError, OSError):
        return numba.cfunc(signature, error_model="numpy")(own)

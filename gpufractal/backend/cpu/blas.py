"""The BLAS: how many threads it uses, and the calls that must release the GIL."""

import ctypes
import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from gpufractal.backend.protocol import Host


class _Limits:
    """The BLAS thread count is global, so concurrent calls share the lowest one asked for."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._asked: list[int] = []
        self._original: list[int] = []

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        import scipy.linalg  # noqa: F401 (SciPy's own BLAS must be loaded to be found)

        return ThreadpoolController().select(user_api="blas").lib_controllers

    def _apply(self) -> None:
        for library, original in zip(self._libraries, self._original, strict=True):
            library.set_num_threads(min([original, *self._asked]))

    @contextmanager
    def at_most(self, count: int) -> Iterator[None]:
        with self._lock:
            if not self._asked:
                self._original = [library.get_num_threads() or 1 for library in self._libraries]
            self._asked.append(count)
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._asked.remove(count)
                self._apply()

    def after_fork(self) -> None:
        self._lock = threading.Lock()


_limits = _Limits()
threads = _limits.at_most
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limits.after_fork)


@functools.cache
def _routine(name: str) -> tuple[Any, Any]:
    """Bind a routine of scipy.linalg.cython_blas; the wrappers in scipy.linalg hold the GIL."""
    from scipy.linalg import cython_blas

    capsule = cython_blas.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))(address)
    return function, ctypes.c_int if b" int *" in signature else ctypes.c_int64


def _call(name: str, *args: bytes | int | float | Host) -> None:
    function, integer = _routine(name)
    pointers: list[Any] = []
    for arg in args:
        if isinstance(arg, bytes):
            pointers.append(arg)
        elif isinstance(arg, int | float):
            pointers.append(
                ctypes.byref((integer if isinstance(arg, int) else ctypes.c_double)(arg))
            )
        elif arg.dtype == "float64" and arg.flags.c_contiguous:
            pointers.append(arg.ctypes.data)
        else:
            raise TypeError(f"{name} needs C-contiguous float64 arrays")
    function(*pointers)


# A C-ordered matrix is its own transpose to the column-major BLAS.


def subtract_product(c: Host, a: Host, b: Host) -> None:
    (m, n), k = c.shape, a.shape[1]
    if m and n and k:
        _call("dgemm", b"N", b"N", n, m, k, -1.0, b, n, a, k, 1.0, c, n)


def solve_triangular(factor: Host, rows: Host, transpose: bool) -> None:
    m, n = rows.shape
    trans = b"N" if transpose else b"T"
    if m <= 2:
        # dtrsm would first repack the whole factor.
        for row in rows:
            _call("dtrsv", b"U", trans, b"N", n, factor, n, row, 1)
    else:
        _call("dtrsm", b"L", b"U", trans, b"N", n, m, 1.0, factor, n, rows, n)

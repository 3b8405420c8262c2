"""The BLAS: how many threads it uses, and the calls that must release the GIL."""

import ctypes
import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from gpufractal.backend._protocol import Host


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
    """Bind a routine from SciPy's Cython tables; the wrappers in scipy.linalg hold the GIL.

    They would also copy every block that is not contiguous. The tables are what `cimport` links
    against, so their names and signatures are public, though the attribute is Cython's own.
    """
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = get_name(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = get_pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (signature.count(b",") + 1))(address)
    return function, ctypes.c_int if b"int *" in signature else ctypes.c_int64


def _call(name: str, *args: bytes | int | float | Host) -> None:
    """Call a routine. A matrix stands for two arguments: its address and its leading dimension."""
    function, integer = _routine(name)

    def whole(number: int) -> Any:
        if integer(number).value != number:
            raise MemoryError(f"A size of {number} is more than this BLAS can index; use less data")
        return ctypes.byref(integer(number))

    pointers: list[Any] = []
    for arg in args:
        if isinstance(arg, bytes):
            pointers.append(arg)
        elif isinstance(arg, int):
            pointers.append(whole(arg))
        elif isinstance(arg, float):
            pointers.append(ctypes.byref(ctypes.c_double(arg)))
        elif arg.dtype not in (np.float64, integer) or not arg[:1].flags.c_contiguous:
            raise TypeError(f"{name} needs float64 arrays with contiguous rows")
        else:
            pointers.append(arg.ctypes.data)
            if arg.ndim == 2:
                pointers.append(whole(max(arg.strides[0] // arg.itemsize, arg.shape[1])))
    function(*pointers)


# A C-ordered matrix is its own transpose to the column-major BLAS. Any may be a block of another.


def subtract_product(c: Host, a: Host, b: Host, *, transpose: bool = False) -> None:
    """Do c -= a @ b, or c -= a @ b.T."""
    (m, n), k = c.shape, a.shape[1]
    if m and n and k:
        _call("dgemm", b"T" if transpose else b"N", b"N", n, m, k, -1.0, b, a, 1.0, c)


def subtract_gram(c: Host, a: Host) -> None:
    """Do c -= a @ a.T in the lower triangle."""
    if a.size:
        _call("dsyrk", b"U", b"T", len(c), a.shape[1], -1.0, a, 1.0, c)


def solve_triangular(
    factor: Host, rows: Host, transpose: bool = False, *, unit_upper: bool = False
) -> None:
    """Solve L y = b, or L' y = b, for each row b. `unit_upper` takes the other triangle for L."""
    m, n = rows.shape
    side, diagonal = (b"L", b"U") if unit_upper else (b"U", b"N")
    trans = b"N" if transpose else b"T"
    if m <= 2:
        # dtrsm would first repack the whole factor.
        for row in rows:
            _call("dtrsv", side, trans, diagonal, n, factor, row, 1)
    else:
        _call("dtrsm", b"L", side, trans, diagonal, n, m, 1.0, factor, rows)


def inverse_triangular(factor: Host) -> Callable[[Host], Host]:
    """Return the function that multiplies rows, in place, by the inverse of L."""
    from scipy.linalg.lapack import dtrtri

    with threads(1):
        inverse, n = dtrtri(factor.T)[0].T, len(factor)

    def multiply(rows: Host) -> Host:
        _call("dtrmm", b"L", b"U", b"T", b"N", n, len(rows), 1.0, inverse, rows)
        return rows

    return multiply


def cholesky(a: Host) -> bool:
    """Factor the lower triangle in place, and tell whether it was positive definite."""
    status = np.zeros(1, _routine("dpotrf")[1])
    _call("dpotrf", b"U", len(a), a, status)
    return not status[0] and bool(np.isfinite(a.diagonal()).all())


def lu(panel: Host) -> Host:
    """Factor the transpose of a wide panel in place, and return its interchanges, from 1."""
    pivots, status = (np.zeros(size, _routine("dgetrf")[1]) for size in (len(panel), 1))
    _call("dgetrf", panel.shape[1], len(panel), panel, pivots, status)
    return pivots


def interchange(rows: Host, pivots: Host) -> None:
    """Apply the interchanges that `lu` made within each row."""
    _call("dlaswp", len(rows), rows, 1, len(pivots), pivots, 1)

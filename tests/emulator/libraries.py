"""cuFFT, cuSOLVER, cuBLAS and the k-d tree, with CuPy's layouts and its silence on failure."""

import warnings
from contextlib import contextmanager

import numpy as np
import scipy.fft
import scipy.linalg
import scipy.spatial

from tests.emulator import machine
from tests.emulator.arrays import ndarray, raw, wrap


def transform(name):
    def run(a, n=None, axis=-1, norm=None):
        machine.active.need("cufft")
        data = np.swapaxes(raw(a), axis, -1)
        if name == "irfft":
            ends = [0, -1] if n is None or n % 2 == 0 else [0]
            assert not (np.abs(data[..., ends].imag) > 0).any(), "cuFFT needs Hermitian input"
        work_area = machine.Allocation(data.nbytes)
        result = wrap(np.ascontiguousarray(getattr(scipy.fft, name)(data, n, norm=norm)))
        del work_area
        return ndarray(np.swapaxes(result._data, axis, -1), result._memory)

    return run


@contextmanager
def errstate(*, linalg=None):
    state = machine.active.thread
    outer, state.linalg = getattr(state, "linalg", "ignore"), linalg
    try:
        yield
    finally:
        state.linalg = outer


def _solver_input(a, library="cusolver"):
    machine.active.need(library)
    if not isinstance(a, ndarray):
        raise np.linalg.LinAlgError("cupy.linalg only supports cupy.ndarray")
    return raw(a)


def _status(failed):
    """By default CuPy does not read it."""
    if getattr(machine.active.thread, "linalg", "ignore") == "raise":
        machine.active.counts["synchronizations"] += 1
        if failed:
            raise np.linalg.LinAlgError("Error reported by cuSOLVER")


def cholesky(a):
    factor, info = scipy.linalg.lapack.dpotrf(_solver_input(a), lower=True)
    _status(info)
    if info:
        factor = np.tril(np.abs(factor)) + np.eye(len(factor))  # finite, plausible and wrong
    return wrap(np.ascontiguousarray(factor))


def solve(a, b):
    matrices, right = _solver_input(a), _solver_input(b)
    singular = np.linalg.slogdet(matrices)[0] == 0
    _status(singular.any())
    usable = np.where(singular[..., None, None], np.eye(matrices.shape[-1]), matrices)
    return wrap(np.linalg.solve(usable, right))


def slogdet(a):
    with np.errstate(all="ignore"):
        return wrap(tuple(np.linalg.slogdet(_solver_input(a))))


def eigh(a):
    values, vectors = np.linalg.eigh(_solver_input(a))
    # Signs are the solver's own choice.
    return wrap((values, np.asfortranarray(-vectors)))


def solve_triangular(a, b, trans=0, lower=False, overwrite_b=False):
    matrix, right = _solver_input(a, "cublas"), _solver_input(b)
    (routine,) = scipy.linalg.get_blas_funcs(("trsm",), (matrix,))  # b takes the type of a
    solution = routine(1.0, matrix, right, lower=lower, trans_a=trans not in (0, "N"))
    if overwrite_b and right.flags.f_contiguous and right.dtype == solution.dtype:
        right[...] = solution
        return b
    return wrap(solution)


def lu_factor(a, overwrite_a=False, check_finite=True):
    factor, pivots, info = scipy.linalg.lapack.dgetrf(_solver_input(a), overwrite_a=overwrite_a)
    machine.active.counts["synchronizations"] += 1
    if info:
        warnings.warn(f"Diagonal number {info} is exactly zero.", RuntimeWarning, stacklevel=2)
    return wrap((factor, pivots), a)


def lu_solve(lu_and_piv, b, check_finite=True):
    machine.active.counts["synchronizations"] += 1
    return wrap(scipy.linalg.lapack.dgetrs(*map(_solver_input, (*lu_and_piv, b)))[0])


class KDTree:
    """Like CuPy's, it keeps other points out of a tie than SciPy's does."""

    def __init__(self, data):
        self._tree, self._copy = scipy.spatial.KDTree(raw(data)[::-1], 1), data.copy()

    def query(self, x, k=1):
        raw(self._copy)
        assert x.flags.c_contiguous, "CuPy's tree reads the query points without their strides"
        distance, index = self._tree.query(raw(x), k)
        return wrap((distance, self._tree.n - 1 - index))

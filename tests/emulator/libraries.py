"""cuFFT, cuSOLVER and cuBLAS, with CuPy's layouts and its silence on failure."""

import re
import warnings
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import cupy
import numpy as np
import scipy.fft
import scipy.linalg

from tests.emulator import machine
from tests.emulator.arrays import ndarray, raw, resident, wrap

CUFFT = Path(cupy.__file__).parent / "cuda" / "cufft.pxd"
"""The module itself cannot be imported without NVIDIA's library."""
CONSTANTS = {k: int(v, 0) for k, v in re.findall(r"(CUFFT_\w+) = (-?\w+)", CUFFT.read_text())}
_OPERANDS = {"R2C": "fF", "C2R": "Ff", "D2Z": "dD", "Z2D": "Dd"}
_OPERANDS = {CONSTANTS[f"CUFFT_{name}"]: types for name, types in _OPERANDS.items()}


class Plan1d:
    """Real transforms, unscaled. It sees only addresses, so all else is checked here."""

    def __init__(self, nx, fft_type, batch):
        machine.active.need("cufft")
        machine.active.counts["plans"] += 1
        self._n, self._types, self._batch = nx, _OPERANDS[fft_type], batch
        self._area = machine.Allocation(nx * batch * np.dtype(self._types[0].lower()).itemsize)
        self.work_area = SimpleNamespace(mem=SimpleNamespace(size=self._area.nbytes))

    def fft(self, a, out, direction):
        given, n, forward = raw(a), self._n, self._types[0].islower()
        assert self._area.device == machine.active.current
        assert a.dtype.char + out.dtype.char == self._types
        assert direction == CONSTANTS["CUFFT_FORWARD" if forward else "CUFFT_INVERSE"]
        for x in (a, out):
            assert x.flags.c_contiguous
            assert x.data.ptr % (x.itemsize * (1 if x.dtype.kind == "c" else 2)) == 0
            assert x.size == self._batch * (n // 2 + 1 if x.dtype.kind == "c" else n)
        if forward:
            resident(out)[...] = scipy.fft.rfft(given)
        else:
            ends = [0] if n % 2 else [0, -1]
            assert not (np.abs(given[..., ends].imag) > 0).any(), "cuFFT needs Hermitian input"
            resident(out)[...] = scipy.fft.irfft(given, n, norm="forward")
            given[...] = np.nan  # cuFFT may overwrite it
        machine.active.call(out._data, 2 * np.log2(n) * self._batch * n / out.size)


def transform(name):
    def run(a, n=None, axis=-1, norm=None):
        machine.active.need("cufft")
        data = np.swapaxes(raw(a), axis, -1)
        work_area = machine.Allocation(data.nbytes)
        result = wrap(
            np.ascontiguousarray(getattr(scipy.fft, name)(data, n, norm=norm)),
            operations=4 * np.log2(data.shape[-1]),
        )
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

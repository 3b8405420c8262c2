"""Raw kernels: each launch is checked against the kernel's signature, and runs its PTX."""

import ctypes

import numpy as np

from tests.emulator import machine
from tests.emulator.arrays import ndarray, resident
from tests.emulator.ptx import build

_PLAIN_SHARED = 48 << 10


class KernelError(RuntimeError):
    """What a GPU would let pass with a wrong answer, or report much later."""


def _as_passed(value):
    """Return what CuPy would put in the argument buffer."""
    for python, passed in ((bool, np.bool_), (int, np.int64), (float, np.float64)):
        if type(value) is python:
            return passed(value)
    return value


def _pack(name, position, parameter, value):
    where, value = f"argument {position} of {name}", _as_passed(value)
    if not isinstance(value, ndarray if "*" in parameter else np.generic):
        raise TypeError(f"{where} is {parameter}, and got {type(value)}")
    if value.dtype != parameter.lstrip("*"):
        raise TypeError(f"{where} is {parameter}, and got {value.dtype}")
    if "*" not in parameter:
        return np.array(value)
    if not value.flags.c_contiguous:
        raise ValueError(f"{where} is not contiguous, and its strides would be lost")
    return np.array(resident(value).ctypes.data if value.size else 0, np.uintp)


def _address(array):
    return ctypes.c_void_p(array.ctypes.data)


class RawKernel:
    def __init__(self, name, library):
        self._name, self._library = name, library
        self._parameters = ctypes.c_char_p.in_dll(library, "signature").value.decode().split()
        self._constants, self._shared = (ctypes.c_uint64 * 2).in_dll(library, "sizes")
        self.max_dynamic_shared_size_bytes = _PLAIN_SHARED - self._shared

    def _regions(self, args):
        """The widest first, so that arguments that overlap share one record of accesses."""
        arrays = sorted((x for x in args if isinstance(x, ndarray)), key=lambda x: -x.nbytes)
        table = ctypes.addressof(ctypes.c_char.in_dll(self._library, "constants"))
        rows = [(x._data.ctypes.data, x.nbytes, x.itemsize, 0) for x in arrays]
        return np.array([*rows, (table, self._constants, 1, 0)], np.uint64)

    def __call__(self, grid, block, args, shared_mem=0):
        (blocks,), (threads,), name, state = grid, block, self._name, machine.active
        assert 0 <= blocks < 2**31
        assert 0 < threads <= 1024
        if not shared_mem <= self.max_dynamic_shared_size_bytes <= state.shared - self._shared:
            raise machine.CUDARuntimeError(f"CUDA_ERROR_INVALID_VALUE: shared memory of {name}")
        if len(args) != len(self._parameters):
            raise TypeError(f"{name} takes {len(self._parameters)} arguments, and got {len(args)}")
        pairs = zip(self._parameters, args, strict=True)
        packed = [_pack(name, position, *pair) for position, pair in enumerate(pairs)]
        values = np.array([value.ctypes.data for value in packed], np.uintp)
        regions = self._regions(args) if state.checking else np.empty(0)
        blocks, tally, runtime = max(blocks, 1), np.zeros(2, np.int64), build.runtime()
        shape = (blocks - 1) * state.last_block_only, blocks, threads, self._shared, shared_mem
        with machine.RUNNING:
            runtime.launch(
                *(self._library.entry, _address(values), *shape, state.descending),
                *(_address(regions), len(regions), _address(tally)),
            )
            fault = (ctypes.c_char * 200).in_dll(runtime, "fault").value.decode()
        state.launch(name, *tally.tolist())
        if fault:
            raise KernelError(f"{name}: {fault}")


class RawModule:
    def __init__(self, code=None, *, options=(), name_expressions=None):
        assert isinstance(options, tuple)
        self._code, self._options, self._names = code, options, tuple(name_expressions)

    def get_function(self, name):
        machine.active.need("nvrtc")
        assert name in self._names
        return RawKernel(name, build.kernel(self._code, name, self._options))

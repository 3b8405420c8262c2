"""Raw kernels: the shipped source built by g++, with every launch checked against its signature."""

import ctypes
import functools
import hashlib
import os
import subprocess
from pathlib import Path

import numpy as np

from tests.emulator import machine
from tests.emulator.arrays import ndarray, raw

_HERE = Path(__file__).parent
_BUILDS = _HERE.parents[1] / "build" / "emulator"
SANITIZE = "GPUFRACTAL_TEST_SANITIZE"

_EXPORTS = """
extern "C" const char* signature_{index}() {{ return emulator::Entry<&{name}>::signature(); }}
extern "C" int launch_{index}(unsigned blocks, unsigned threads, int descending, void** values) {{
    return emulator::Entry<&{name}>::launch(blocks, threads, descending, values);
}}
"""


@functools.cache
def _build(code, names):
    flags = ["-std=c++17", "-shared", "-fPIC", "-U_FORTIFY_SOURCE"]
    if os.environ.get(SANITIZE):
        flags += ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    else:
        flags += ["-O2"]
    # The unnamed namespace gives shared arrays internal linkage, which ASan needs to guard them.
    text = f"{(_HERE / 'shim.h').read_text()}\nnamespace {{\n{code}\n}}\n"
    text += "".join(_EXPORTS.format(index=i, name=name) for i, name in enumerate(names))
    library = _BUILDS / f"{hashlib.sha256((text + str(flags)).encode()).hexdigest()[:20]}.so"
    if not library.exists():
        _BUILDS.mkdir(parents=True, exist_ok=True)
        draft = library.with_suffix(f".{os.getpid()}")
        environment = {k: v for k, v in os.environ.items() if k != "LD_PRELOAD"}
        command = ["g++", *flags, "-x", "c++", "-", "-o", draft]
        done = subprocess.run(command, input=text, text=True, capture_output=True, env=environment)
        assert done.returncode == 0, done.stderr
        draft.replace(library)
    return ctypes.PyDLL(library)  # keeps the GIL, as the shim's state is global


def _as_passed(value):
    """Return what CuPy would put in the argument buffer."""
    for python, passed in ((bool, np.bool_), (int, np.int64), (float, np.float64)):
        if type(value) is python:
            return passed(value)
    return value


def _pack(name, position, parameter, value):
    where = f"argument {position} of {name}"
    wanted = np.dtype(parameter.rpartition("*")[2])
    value = _as_passed(value)
    if not isinstance(value, ndarray if "*" in parameter else np.generic):
        raise TypeError(f"{where} is {parameter}, and got {type(value)}")
    if value.dtype != wanted:
        raise TypeError(f"{where} is {parameter}, and got {value.dtype}")
    if "*" not in parameter:
        return np.array(value)
    if not value.flags.c_contiguous:
        raise ValueError(f"{where} is not contiguous, and its strides would be lost")
    return np.array(raw(value).ctypes.data if value.size else 0, np.uintp)


class RawModule:
    def __init__(self, code=None, *, options=(), name_expressions=None):
        assert isinstance(options, tuple)
        self._code, self._names = code, tuple(name_expressions)

    def get_function(self, name):
        machine.active.need("nvrtc")
        library, index = _build(self._code, self._names), self._names.index(name)
        signature = getattr(library, f"signature_{index}")
        signature.restype = ctypes.c_char_p
        parameters = signature().decode().split()

        def kernel(grid, block, args):
            (blocks,), (threads,) = grid, block
            assert 0 <= blocks < 2**31
            assert 0 < threads <= 1024
            if len(args) != len(parameters):
                raise TypeError(f"{name} takes {len(parameters)} arguments, and got {len(args)}")
            packed = [
                _pack(name, i, *pair) for i, pair in enumerate(zip(parameters, args, strict=True))
            ]
            values = (ctypes.c_void_p * len(packed))(*(value.ctypes.data for value in packed))
            state = machine.active
            state.work[state.current] += 1
            state.counts["launches"] += 1
            state.launched.add(name)
            if getattr(library, f"launch_{index}")(
                max(blocks, 1), threads, state.descending, values
            ):
                raise RuntimeError(f"Some threads of {name} missed a barrier that others reached")

        return kernel

"""From CUDA source to a library on the host, by way of NVRTC and gcc. Builds are kept on disk."""

import ctypes
import fcntl
import functools
import hashlib
import platform
import re
import subprocess
from pathlib import Path

from cupy_backends.cuda.libs import nvrtc

from tests.emulator.ptx.module import to_c

_HERE = Path(__file__).parent
_BUILDS = _HERE.parents[2] / "build" / "emulator"
_FLAGS = "-O1 -shared -fPIC -fwrapv -fno-strict-aliasing -ffp-contract=off -fno-math-errno"
_FLAGS += " -U_FORTIFY_SOURCE -Werror=implicit-function-declaration"
_FLAGS += " -march=native -fcf-protection=none" * (platform.machine() == "x86_64")
_NVRTC = nvrtc.getVersion()  # loads it, which needs the real CuPy in place
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")
"""What CuPy adds to every compilation."""
_TYPES = {"double": "f8", "float": "f4", "long long": "i8", "unsigned long long": "u8"}
_TYPES |= {"int": "i4", "unsigned int": "u4", "short": "i2", "unsigned char": "u1"}


def compile_cuda(code, names, options):
    """Return the PTX and the log."""
    program = nvrtc.createProgram(code, "kernel.cu", (), ())
    try:
        for name in names:
            nvrtc.addNameExpression(program, name)
        try:
            nvrtc.compileProgram(program, (*options, *CUPY_OPTIONS))
        except nvrtc.NVRTCError:
            raise SyntaxError(nvrtc.getProgramLog(program)) from None
        return nvrtc.getPTX(program).decode(), nvrtc.getProgramLog(program)
    finally:
        nvrtc.destroyProgram(program)


@functools.cache
def _version():
    own = [path.read_bytes() for path in sorted(_HERE.glob("*.*"))]
    return hashlib.sha256(repr((own, _NVRTC, platform.node())).encode()).hexdigest()


def _library(key, make_c):
    path = _BUILDS / f"{hashlib.sha256(repr((key, _version())).encode()).hexdigest()[:20]}.so"
    _BUILDS.mkdir(parents=True, exist_ok=True)
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            text, draft = (_HERE / "thread.h").read_text() + make_c(), path.with_suffix(".new")
            command = ["gcc", *_FLAGS.split(), "-x", "c", "-", "-lm", "-o", draft]
            done = subprocess.run(command, input=text, text=True, capture_output=True)
            assert done.returncode == 0, done.stderr[:4000]
            draft.replace(path)
    return path


@functools.cache
def runtime():
    """Calls keep the GIL, as its state is global."""
    path = _library("runtime", (_HERE / "runtime.c").read_text)
    return ctypes.PyDLL(path, ctypes.RTLD_GLOBAL)


def _signature(ptx):
    """Spell each parameter as NumPy would, such as "f8", after a "*" for a pointer."""
    mangled = re.search(r"\.entry (\w+)", ptx)[1]
    plain = subprocess.check_output(["c++filt", mangled], text=True)
    parameters = plain[plain.rindex("(") + 1 : plain.rindex(")")].replace(" const", "").split(", ")
    return " ".join("*" * p.endswith("*") + _TYPES[p.rstrip("*")] for p in parameters)


@functools.cache
def kernel(code, name, options):
    def make_c():
        # The kernels that are not templates come along unless they are hidden.
        stem = name.partition("<")[0]
        alone = re.sub(rf"__global__(?= void (?!{stem}\b))", "static __device__", code)
        ptx, _ = compile_cuda(alone, [name], (*options, "-arch=compute_80"))
        return f'{to_c(ptx)}const char* signature="{_signature(ptx)}";\n'

    runtime()
    return ctypes.PyDLL(_library((code, name, options), make_c))

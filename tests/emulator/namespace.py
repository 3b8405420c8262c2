"""The emulated modules. Each name must exist in the installed CuPy, and each call must fit both
its signature and ours.
"""

import functools
import inspect
from types import ModuleType, SimpleNamespace

import cupy
import cupyx
import cupyx.scipy.linalg
import numpy as np

from tests.emulator import arrays, launch, libraries, machine
from tests.emulator.arrays import allocated, ndarray, raw, resident, wrap

REAL = {"cupy": cupy, "cupyx": cupyx}

UFUNCS = """abs add cos exp expm1 floor fmax fmin isfinite isinf isnan log log1p maximum
minimum multiply sign sin sqrt subtract""".split()  # noqa: SIM905
FUNCTIONS = """argmin argsort concatenate cumsum matmul repeat searchsorted
sort stack take tril where""".split()  # noqa: SIM905
CREATORS = ["arange", "eye", "full", "ones", "zeros"]


def _ufunc(name):
    def run(*operands, out=None, dtype=None):
        assert len(operands) == getattr(cupy, name).nin
        return arrays.apply(getattr(np, name), *operands, out=out, dtype=dtype)

    return run


def _argument(x):
    if isinstance(x, ndarray | np.ndarray):
        return raw(x)
    return [raw(item) for item in x] if isinstance(x, list) else x


def _function(name):
    def run(*args, **options):
        data = args[0]
        if not isinstance(data[0] if name in ("concatenate", "stack") else data, ndarray):
            raise TypeError(f"{name} needs device arrays, and got {type(data)}")
        assert name != "where" or len(args) == 3, "where(condition) waits for the device"
        with np.errstate(all="ignore"):
            given = {key: _argument(value) for key, value in options.items()}
            return wrap(getattr(np, name)(*map(_argument, args), **given))

    return run


def _creator(name):
    return lambda *args, **options: wrap(getattr(np, name)(*map(_argument, args), **options))


def empty(shape, dtype=float):
    array = allocated(np.empty(shape, dtype))
    array._data.reshape(-1).view(np.uint8)[:] = 0xFF  # NaN, or -1
    return array


def asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        if np.asarray(resident(a), dtype, order) is a._data:
            return a
        return wrap(
            np.asarray(
                raw(a) if dtype in (None, a.dtype) else arrays.flushed(raw(a)), dtype, order
            ),
            a,
        )
    host = np.array(a, dtype, order=order or "K")
    if host.dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {host.dtype}")
    machine.active.upload(host.nbytes)
    return allocated(host)


def interp(x, xp, fp):
    if not x.flags.c_contiguous:
        raise NotImplementedError("Non-C-contiguous x is currently not supported")
    return arrays.apply(np.interp, x, xp, fp)


def _device_count():
    if not machine.active.driver:
        raise machine.CUDARuntimeError(
            "cudaErrorInsufficientDriver: CUDA driver version is insufficient"
        )
    return machine.active.gpus


def _properties(device):
    memory = machine.active.memory
    return {
        "name": b"emulated",
        "multiProcessorCount": machine.active.processors,
        "sharedMemPerBlockOptin": machine.active.shared,
        "totalGlobalMem": memory,
        "major": 8,
        "minor": 0,
    }


def _memory_info():
    state = machine.active
    return state.memory - state.used[state.current], state.memory


POOL = SimpleNamespace(
    free_bytes=lambda: 0,
    used_bytes=lambda: 0,
    get_limit=lambda: 0,
    free_all_blocks=lambda: machine.active.counts.update(pools_freed=1),
)
PLANS = SimpleNamespace(clear=lambda: None, get_curr_memsize=lambda: 0)

OFFERED = {
    **{f"cupy.{name}": _ufunc(name) for name in UFUNCS},
    **{f"cupy.{name}": _function(name) for name in FUNCTIONS},
    **{f"cupy.{name}": _creator(name) for name in CREATORS},
    **{f"cupy.fft.{name}": libraries.transform(name) for name in ("fft", "ifft")},
    **{f"cupy.cuda.cufft.{name}": value for name, value in libraries.CONSTANTS.items()},
    **{
        f"cupy.linalg.{name}": getattr(libraries, name)
        for name in ("cholesky", "eigh", "slogdet", "solve")
    },
    **{
        f"cupyx.scipy.linalg.{name}": getattr(libraries, name)
        for name in ("lu_factor", "lu_solve", "solve_triangular")
    },
    "cupy.__version__": cupy.__version__,
    "cupy.RawModule": launch.RawModule,
    "cupy.asarray": asarray,
    "cupy.ascontiguousarray": lambda a: asarray(a if a.ndim else a.reshape(1), order="C"),
    "cupy.cuda.Device": machine.Device,
    "cupy.cuda.Event": machine.Event,
    "cupy.cuda.cufft.Plan1d": libraries.Plan1d,
    "cupy.cuda.get_current_stream": object,
    "cupy.cuda.memory.OutOfMemoryError": machine.OutOfMemoryError,
    "cupy.cuda.runtime.driverGetVersion": lambda: 13000 * machine.active.driver,
    "cupy.cuda.runtime.getDevice": lambda: machine.active.current,
    "cupy.cuda.runtime.getDeviceCount": _device_count,
    "cupy.cuda.runtime.getDeviceProperties": _properties,
    "cupy.cuda.runtime.memGetInfo": _memory_info,
    "cupy.empty": empty,
    "cupy.fft.config.get_plan_cache": lambda: PLANS,
    "cupy.get_default_memory_pool": lambda: POOL,
    "cupy.interp": interp,
    "cupy.moveaxis": lambda a, source, destination: arrays.view(
        np.moveaxis, a, source, destination
    ),
    "cupy.ndarray": ndarray,
    "cupyx.errstate": libraries.errstate,
    "cupyx.empty_pinned": np.empty,
}


def real(path):
    root, *names = path.split(".")
    return functools.reduce(getattr, names, REAL[root])


def _bound_to_real(path, function):
    original = None if ".cufft." in path else real(path)
    if not inspect.isfunction(original):
        return (
            function  # a class or a compiled function, whose signature a test reads from its text
        )
    signature = inspect.signature(original)

    def checked(*args, **options):
        signature.bind(*args, **options)
        return function(*args, **options)

    return checked


@functools.cache
def modules():
    made = {}

    def module(path):
        if path not in made:
            made[path] = ModuleType(path)
            parent, _, name = path.rpartition(".")
            if parent:
                setattr(module(parent), name, made[path])
        return made[path]

    for path, offered in OFFERED.items():
        parent, _, name = path.rpartition(".")
        setattr(module(parent), name, _bound_to_real(path, offered))
    return {
        path: made[path]
        for path in made
        if path in ("cupy", "cupy.cuda") or path.startswith("cupyx")
    }

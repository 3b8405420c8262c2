"""Where a call runs, and where its results go."""

import functools
import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backend import memory, settings
from gpufractal.backend._protocol import Array, Backend, Host, Path
from gpufractal.backend._transfer import device_array, to_numpy
from gpufractal.backend.cuda import detect
from gpufractal.backend.worth import Work


@functools.cache
def host_backend() -> Backend:
    from gpufractal.backend.cpu.device import CpuBackend

    return CpuBackend()


def expect_one_job() -> None:
    """Say that this process will end soon, so that a small job need load no compiler."""
    from gpufractal.backend.cpu import plain

    plain.allow()


def compile_alongside(code: str) -> None:
    """Name a small job, in terms of `gf` and `np`, with the kernels that this one needs last."""
    from gpufractal.backend.cpu import ahead

    ahead.rehearse(code)


def levinson(covariance: Host) -> tuple[Host, float, float]:
    """Return the last prediction-error filter, its error variance, and the log-determinant.

    The recursion is sequential, so every device takes it from the host.
    """
    from gpufractal.backend.cpu import plain

    if plain.serves(100 * len(covariance)):
        return plain.levinson(covariance)
    from gpufractal.backend.cpu import toeplitz

    return toeplitz.levinson(covariance)


def inverse_means(series: Host, places: Host, widths: Host) -> Host:
    """For Chebyshev series of 32 logarithms, (terms, 32), and two places in each bin, (2, bins):
    return the reciprocals of their means, (bins, 32), scaled to a geometric mean of 1.
    """
    from gpufractal.backend.cpu import chebyshev

    out = np.empty((len(widths), series.shape[1]))
    chebyshev.inverse_means(series, places, widths, out)
    return out


def path_of(backend: Backend, index: Host, weights: Array, first: int) -> Path:
    """Put rows in waves for a GPU. The CPU takes them in turn."""
    order, waves = np.empty(0, np.int64), []
    if backend.name != "cpu":
        from gpufractal.backend.cpu.sparse import depths

        depth = depths(index, first)
        order, waves = (
            np.argsort(depth, kind="stable"),
            [0, *np.cumsum(np.bincount(depth)).tolist()],
        )
    return Path(backend.asarray(index), weights, first, backend.asarray(order), waves)


def parse_decimals(text: Host, delimiter: int, point: int, out: Host, row: int) -> bool:
    """Read whole lines of plain numbers into (columns, rows), and tell whether they were such."""
    from gpufractal.backend.cpu import decimals

    return decimals.parse_decimals(text, delimiter, point, out, row)


@dataclass(frozen=True)
class Placement:
    """The back end that does a call's work, and the one that holds its results."""

    backend: Backend
    home: Backend

    def including(self, *inputs: Any) -> "Placement":
        """Send results to the GPU if one of these later inputs is there."""
        if settings.current().resident:
            return Placement(self.backend, self.backend)
        index = _input_gpu(inputs)
        return self if index is None else Placement(self.backend, detect.backend(index))

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        """Allocate a result, to be filled by `store`."""
        with self.home.activate():
            memory.require(
                self.home,
                math.prod(shape) * np.dtype(dtype).itemsize,
                f"A result of shape {shape}",
                "ask for it in several smaller calls",
                scratch=False,
            )
            return self.home.xp.empty(shape, dtype)

    def store(self, result: Array, index: Any, value: Array) -> None:
        if self.home is self.backend:
            result[index] = value
        elif (
            isinstance(result, np.ndarray)
            and _is_view(index)
            and result[index].shape == value.shape
        ):
            self.backend.export(value, result[index])
        else:
            with self.home.activate():
                result[index] = self.home.asarray(value)

    def deliver(self, value: Any) -> Array:
        """Move a finished array to where results go. On the host, 0-d becomes a scalar."""
        with nullcontext() if self.home.xp is np else self.home.activate():
            value = self.home.asarray(value)
        return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _is_view(index: Any) -> bool:
    parts = index if isinstance(index, tuple) else (index,)
    return all(isinstance(part, slice | int) for part in parts) and slice in map(type, parts)


def _input_gpu(inputs: tuple[Any, ...]) -> int | None:
    arrays = (device_array(x) for x in inputs)
    return next((int(x.device.id) for x in arrays if x is not None), None)


def place(device: str | None, *inputs: Any, work: Work | None = None) -> Placement:
    """Apply the device and result rules to one call."""
    choice = settings.default_device() if device is None else settings.check_device(device)
    index = _input_gpu(inputs)
    backend: Backend
    if choice == "cpu":
        backend = host_backend()
    elif choice.startswith("cuda:"):
        backend = detect.backend(int(choice[5:]))
    elif choice == "cuda" or index is not None:
        backend = detect.backend(index)
    else:
        backend = detect.automatic(work) or host_backend()
    if settings.current().resident if device is None else device.startswith("cuda"):
        return Placement(backend, backend)
    return Placement(backend, host_backend() if index is None else detect.backend(index))


def devices() -> tuple[str, ...]:
    """List the devices that work: ``("cpu",)`` or ``("cpu", "cuda:0", ...)``.

    Examples
    --------
    >>> gf.devices()[0]
    'cpu'
    """
    return ("cpu", *(gpu.name for gpu in detect.try_gpus()[0]))


def to_device(x: Any, device: str | None = None) -> Array:
    """Return `x` as an array on `device`: CuPy for a CUDA device, NumPy for the CPU.

    Examples
    --------
    >>> gf.to_device([1, 2], "cpu")
    array([1, 2])
    """
    backend = place(device, x).backend
    if isinstance(x, np.ma.MaskedArray):
        x = np.where(np.ma.getmaskarray(x), np.nan, x.data)
    on_device = device_array(x)
    with backend.activate():
        return backend.asarray(to_numpy(x) if on_device is None else on_device)

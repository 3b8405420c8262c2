"""One GPU as a `Backend`. Imported only once CuPy has found a device."""

import math
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpufractal._errors import format_bytes
from gpufractal._message import ON_THE_CPU, Message
from gpufractal.backend import memory, settings
from gpufractal.backend._batched import solve_regular
from gpufractal.backend._protocol import Array, Host, Scratch
from gpufractal.backend._transfer import to_numpy
from gpufractal.backend.cuda.errors import is_exhaustion
from gpufractal.backend.cuda.fused import CudaFused
from gpufractal.backend.cuda.kernels import CudaKernels
from gpufractal.backend.cuda.launch import Launcher
from gpufractal.backend.cuda.plans import Plans
from gpufractal.backend.cuda.transfers import Transfers
from gpufractal.backend.fusion import Draws

T = TypeVar("T")

# Enough to fill any GPU, and it keeps a tile under the 2^31 elements that cuFFT plans take.
_LARGEST_TILE = 2 << 30
# CuPy calls cuSOLVER's 32-bit interface, in which n^2, and twice that for eigenvalues, must fit.
_LARGEST_FACTOR, _LARGEST_EIGEN = 46_340, 32_766
_PANEL = 4096


class CudaBackend:
    def __init__(self, index: int) -> None:
        import cupy
        import cupyx
        import cupyx.scipy.linalg

        self.name = f"cuda:{index}"
        self.xp: Any = cupy
        self._cupyx = cupyx
        self._index = index
        self._properties = cupy.cuda.runtime.getDeviceProperties(index)
        launch = Launcher(cupy, self._properties)
        self.kernels, self.fused = CudaKernels(launch), CudaFused(launch)
        self._plans, self._transfers = Plans(cupy), Transfers(cupy, cupyx)

    def self_test(self) -> None:
        """Use NVRTC, cuFFT, cuSOLVER and cuBLAS once: each loads, or fails, only on first use."""
        xp = self.xp
        with self.activate():
            draws = xp.empty((2, 4), np.float64)
            self.kernels.random_fill(draws, xp.empty(0, np.float64), 0, 0, 0, False)
            returned = self.irfft(self.rfft(draws, self._scratch), 4, self._scratch)
            factor = self.cholesky(4.0 * xp.eye(4))
            if factor is None:
                raise ArithmeticError("a Cholesky factorisation gave a wrong answer")
            half = float(self.solve_triangular(factor, returned)[0, 0])
        if not abs(2 * half - 0x6627E8D5 / 2**32) < 1e-9:
            raise ArithmeticError("the answer was wrong")

    def describe(self) -> str:
        about = self._properties
        size = format_bytes(about["totalGlobalMem"])
        return (
            f"{self.name} ({about['name'].decode()}, sm_{about['major']}{about['minor']}, {size})"
        )

    def activate(self) -> AbstractContextManager[object]:
        return self.xp.cuda.Device(self._index)

    def alone(self) -> AbstractContextManager[object]:
        return nullcontext()

    def synchronize(self) -> None:
        self.xp.cuda.Device(self._index).synchronize()

    def asarray(self, x: Array, dtype: DTypeLike | None = None) -> Array:
        if not isinstance(x, self.xp.ndarray) or x.device.id != self._index:
            # From another GPU through the host, which works whether or not the two are peers.
            return self._transfers.upload(to_numpy(x), dtype)
        if x.dtype == np.float32 and dtype is not None and np.dtype(dtype) == np.float64:
            return self.kernels.widened(self.xp.asarray(x, order="C"))
        return self.xp.asarray(x, dtype, order="C")

    def export(self, x: Array, out: Host) -> None:
        with self.activate():
            self._transfers.download(x, out)

    def available_memory(self) -> int:
        pool = self.xp.get_default_memory_pool()
        with self.activate():
            available = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            if limit := pool.get_limit():
                available = min(available, limit - pool.used_bytes())
        return int(available)

    def _scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self.xp.empty(shape, dtype)  # CuPy's pool does the reusing

    def run_tiles(
        self,
        work: Callable[[slice, Scratch], T],
        count: int,
        item_bytes: int,
        *,
        batch: int | None = None,
    ) -> list[T]:
        if count == 0:
            return []
        memory.require_item(self, item_bytes)
        budget = min(settings.current().memory or self.available_memory() // 2, _LARGEST_TILE)
        # cuFFT keeps a work area, so a tile needs about twice its arrays.
        size = min(max(1, budget // (2 * item_bytes)), count)
        work, start = settings.observed(work, count), 0
        results: list[T] = []
        while start < count:
            stop = min(start + size, count)
            try:
                results.append(work(slice(start, stop), self._scratch))
                start = stop
                continue
            except (MemoryError, RuntimeError) as error:
                if not is_exhaustion(error):
                    raise
            # Only now has the error let go of the tile's arrays. CUDA's libraries allocate outside
            # the pool, so what it holds is of no use to them.
            self._plans.clear()
            self.xp.fft.config.get_plan_cache().clear()
            self.xp.get_default_memory_pool().free_all_blocks()
            if stop - start == 1:
                raise MemoryError(
                    Message(
                        f"{self.name} is out of memory even for the smallest piece of this job. "
                        "Free its memory, use a smaller input, or run with ",
                        ON_THE_CPU,
                        ".",
                    )
                )
            size = (stop - start) // 2
        self._plans.trim(budget // 2)
        if (cache := self.xp.fft.config.get_plan_cache()).get_curr_memsize() > budget:
            cache.clear()  # it counts plans, not bytes
        return results

    def chunks(self, count: int, item_bytes: int) -> list[slice]:
        return [slice(0, count)]

    def gain(self, n: int) -> float:
        return math.sqrt(n)

    def rfft(self, x: Array, scratch: Scratch, raw: bool = False) -> Array:
        z = self._plans.forward(x)
        if not raw:
            z *= 1 / self.gain(x.shape[-1])
        return z

    def irfft(
        self, z: Array, n: int, scratch: Scratch, keep: int | None = None, raw: bool = False
    ) -> Array:
        x = self._plans.inverse(z, n)[..., :keep]
        if not raw:
            x *= 1 / self.gain(n)
        return x

    def binned_spectra(
        self,
        x: Array | Draws,
        window: Array,
        tapered: bool,
        step: int,
        pattern: Array,
        edges: Array,
    ) -> tuple[Array, Array] | None:
        return self.fused.binned_spectra(x, window, tapered, step, pattern, edges)

    def fft(self, z: Array, axis: int, *, inverse: bool = False) -> Array:
        transform = self.xp.fft.ifft if inverse else self.xp.fft.fft
        return transform(z, axis=axis, norm="ortho")

    def running_sum(self, x: Array, out: Array) -> None:
        out[:, 0] = 0
        if out.shape[1] > 1:
            out[:, 1:] = self.xp.cumsum(x[:, : out.shape[1] - 1], axis=1, dtype=np.float64)

    def inner(self, a: Array, b: Array, axis: int) -> Array:
        return (a * b).sum(axis=axis)  # CuPy's einsum would make it a batch of tiny products

    def subtract_product(self, c: Array, a: Array, b: Array) -> None:
        if a.shape[1]:
            c -= a @ b

    def gram(self, a: Array) -> Array:
        return a @ a.T

    def factor_bytes(self, n: int) -> int:
        return 16 * n * n  # CuPy factors a copy

    def cholesky(self, a: Array) -> Array | None:
        if len(a) <= _LARGEST_FACTOR:
            return self._whole_cholesky(a)
        for start in range(0, len(a), _PANEL):
            panel = slice(start, start + _PANEL)
            columns = self.asarray(a[start:, panel])
            self.subtract_product(columns, a[start:, :start], a[panel, :start].T)
            corner = self._whole_cholesky(columns[:_PANEL])
            if corner is None:
                return None
            a[panel, panel] = corner
            a[panel.stop :, panel] = self.solve_triangular(corner, columns[_PANEL:])
        return a

    def _require_order(self, n: int, most: int, what: str) -> None:
        if n > most:
            raise MemoryError(
                Message(
                    f"On a GPU {what} takes up to {most:,} points, and this one has {n:,}. Use "
                    "fewer points, or run with ",
                    ON_THE_CPU,
                    ".",
                )
            )

    def _whole_cholesky(self, a: Array) -> Array | None:
        try:
            # By default CuPy leaves the solver's status unread and returns garbage.
            with self._cupyx.errstate(linalg="raise"):
                factor = self.xp.linalg.cholesky(a)
        except np.linalg.LinAlgError:
            if not isinstance(a, self.xp.ndarray):
                raise  # CuPy reports a host array with the same exception
            return None
        return factor if bool(self.xp.isfinite(factor.diagonal()).all()) else None

    def solve_triangular(self, factor: Array, rows: Array, *, transpose: bool = False) -> Array:
        if rows.size == 0:
            return rows
        # The transposes are column-major, which cuBLAS takes without a copy.
        return self._cupyx.scipy.linalg.solve_triangular(
            factor.T, rows.T, trans="N" if transpose else "T", lower=False, overwrite_b=True
        ).T

    def many_solves(self, factor: Array) -> Callable[[Array], Array]:
        return lambda rows: self.solve_triangular(factor, rows)

    def lu(self, a: Array) -> Callable[[Array], Array]:
        self._require_order(len(a), _LARGEST_FACTOR, "an indefinite system")
        linalg = self._cupyx.scipy.linalg
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Diagonal number", RuntimeWarning)
            factors = linalg.lu_factor(a.T, overwrite_a=True, check_finite=False)
        return lambda rows: linalg.lu_solve(factors, rows.T, check_finite=False).T

    def eigh(self, a: Array) -> tuple[Array, Array]:
        self._require_order(len(a), _LARGEST_EIGEN, "a singular covariance")
        return self.xp.linalg.eigh(a)

    def solve_batch(self, matrices: Array, right: Array) -> tuple[Array, Array]:
        self._require_order(matrices.shape[-1], _LARGEST_FACTOR, "an indefinite system")
        return solve_regular(self.xp, matrices, right)

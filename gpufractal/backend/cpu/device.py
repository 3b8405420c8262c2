"""The CPU as a `Backend`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from gpufractal.backend import memory, settings
from gpufractal.backend.cpu import blas, tiles
from gpufractal.backend.protocol import Array, Host, Kernels, Neighbours, Scratch
from gpufractal.backend.transfer import to_numpy

T = TypeVar("T")


class CpuBackend:
    name = "cpu"
    xp: Any = np

    @property
    def kernels(self) -> Kernels:
        # Loaded on demand: a call that runs on a GPU needs no Numba.
        from gpufractal.backend.cpu import kernels

        return kernels

    def describe(self) -> str:
        workers = settings.worker_count()
        return f"cpu ({workers} thread{'s' * (workers > 1)})"

    def activate(self) -> AbstractContextManager[object]:
        workers = settings.current().workers
        return nullcontext() if workers is None else blas.threads(workers)

    def synchronize(self) -> None:
        """Return at once: CPU work is never queued."""

    def asarray(self, x: Array, dtype: DTypeLike | None = None) -> Host:
        return np.asarray(to_numpy(x), dtype, order="C")

    def available_memory(self) -> int:
        return memory.host_memory()

    def run_tiles(
        self,
        work: Callable[[slice, Scratch], T],
        count: int,
        item_bytes: int,
        *,
        batch: int | None = None,
        limit: int | None = None,
    ) -> list[T]:
        if count == 0:
            return []
        memory.require_item(self, item_bytes)
        return tiles.run(
            settings.observed(work, count), count, *tiles.plan(count, item_bytes, batch, limit)
        )

    def chunks(self, count: int, item_bytes: int) -> list[slice]:
        return tiles.chunks(count, item_bytes)

    def rfft(self, x: Host, scratch: Scratch) -> Host:
        shape = (*x.shape[:-1], x.shape[-1] // 2 + 1)
        out = scratch("rfft", shape, np.result_type(x.dtype, np.complex64))
        return np.fft.rfft(x, norm="ortho", out=out)

    def irfft(self, z: Host, n: int, scratch: Scratch) -> Host:
        out = scratch("irfft", (*z.shape[:-1], n), z.real.dtype)
        return np.fft.irfft(z, n, norm="ortho", out=out)

    def fft(self, z: Host, axis: int, *, inverse: bool = False) -> Host:
        import scipy.fft

        transform = scipy.fft.ifft if inverse else scipy.fft.fft
        workers = settings.worker_count()
        return transform(z, axis=axis, norm="ortho", overwrite_x=True, workers=workers)

    def running_sum(self, x: Host, out: Host) -> None:
        from gpufractal.backend.cpu.series import running_sum

        running_sum(x, out)

    def inner(self, a: Host, b: Host, axis: int) -> Host:
        return np.einsum("...i,...i->..." if axis else "i...,i...->...", a, b)

    def subtract_product(self, c: Host, a: Host, b: Host) -> None:
        blas.subtract_product(c, a, b)

    def cholesky(self, a: Host) -> Host | None:
        from scipy.linalg.lapack import dpotrf

        upper, info = dpotrf(a.T, lower=False, clean=False, overwrite_a=True)
        return upper.T if info == 0 and np.isfinite(upper.diagonal()).all() else None

    def solve_triangular(self, factor: Host, rows: Host, *, transpose: bool = False) -> Host:
        blas.solve_triangular(factor, rows, transpose)
        return rows

    def lu(self, a: Host) -> Callable[[Host], Host]:
        from scipy.linalg.lapack import dgetrf, dgetrs

        factor, pivots, _ = dgetrf(a.T, overwrite_a=True)
        # SciPy shifts the pivots in place during a solve, so threads must not share them.
        return lambda rows: dgetrs(factor, pivots.copy(), rows.T)[0].T

    def neighbours(self, points: Host) -> Neighbours:
        from scipy.spatial import cKDTree

        tree = cKDTree(points, balanced_tree=False)

        def query(targets: Host, count: int) -> tuple[Host, Host]:
            distance, index = tree.query(targets, count)
            return distance.reshape(-1, count), index.reshape(-1, count)

        return query

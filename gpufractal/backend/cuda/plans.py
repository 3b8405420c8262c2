"""cuFFT's real transforms, by plans of our own.

CuPy's functions copy their input, make a pass to scale the result, and keep only 16 plans.
"""

import threading
from typing import Any

import numpy as np

from gpufractal.backend._protocol import Array

_MOST_PLANS, _MOST_BYTES = 128, 1 << 30


class Plans:
    """A plan has one work area, so each thread has its own."""

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._plans: dict[tuple[int, ...], tuple[Any, int]] = {}
        self._lock = threading.Lock()

    def clear(self) -> None:
        with self._lock:
            self._plans.clear()

    def trim(self, budget: int) -> None:
        """Drop the plans that were used longest ago."""
        with self._lock:
            while (
                len(self._plans) > _MOST_PLANS
                or sum(size for _, size in self._plans.values()) > budget
            ):
                del self._plans[next(iter(self._plans))]

    def _run(self, kind: str, n: int, given: Any, out: Array) -> Array:
        from cupy.cuda import cufft

        if not out.size:
            return out
        # It reads real numbers two at a time, and reads nothing by strides.
        given = self._cupy.ascontiguousarray(given)
        given = given.copy() if given.data.ptr % 16 else given
        key = n, getattr(cufft, f"CUFFT_{kind}"), out.size // out.shape[-1], threading.get_ident()
        with self._lock:
            found = self._plans.pop(key, None)
        if found is None:
            self.trim(_MOST_BYTES)
            plan = cufft.Plan1d(*key[:3])
            found = plan, plan.work_area.mem.size
        with self._lock:
            self._plans[key] = found
        found[0].fft(given, out, cufft.CUFFT_FORWARD if kind[0] in "RD" else cufft.CUFFT_INVERSE)
        return out

    def forward(self, x: Array) -> Array:
        n, single = x.shape[-1], x.dtype == np.float32
        out = self._cupy.empty(
            (*x.shape[:-1], n // 2 + 1), np.complex64 if single else np.complex128
        )
        return self._run("R2C" if single else "D2Z", n, x, out)

    def inverse(self, z: Array, n: int) -> Array:
        """It overwrites `z`."""
        if z.shape[-1] != n // 2 + 1:
            raise ValueError(f"A transform of length {n} has {n // 2 + 1} frequencies")
        single = z.dtype == np.complex64
        out = self._cupy.empty((*z.shape[:-1], n), np.float32 if single else np.float64)
        return self._run("C2R" if single else "Z2D", n, z, out)

"""A report on versions and devices, and a trial of each workload on every GPU."""

import platform
import time
from collections.abc import Callable
from dataclasses import replace
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from gpufractal import __version__
from gpufractal.backend import (
    Array,
    Backend,
    config,
    host_backend,
    settings,
    to_device,
    to_numpy,
    try_gpus,
)
from gpufractal.generate.series import fgn
from gpufractal.hurst.estimate import estimate_quietly
from gpufractal.kriging.kriging import Kriging
from gpufractal.models import Exponential
from gpufractal.rbf.interpolator import RBFInterpolator
from gpufractal.variogram.empirical import empirical_variogram

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "cupy",
    "cupy-cuda12x",
    "cupy-cuda13x",
    "distributed",
    "zarr",
)
COUNTS = {
    "fgn float32": (4.0, 0.0),
    "fgn float64": (16.0, 148.0),
    "whittle float32": (6.14, 0.271),
    "whittle float64": (63.3, 80.2),
    "wosa float64": (51.0, 111.0),
    "dfa float32": (32.4, 5.6),
    "rbf evaluation": (0.642, 13.0),
    "global kriging": (129.0, 35.0),
    "local kriging": (6050.0, 51800.0),
}
"""Bytes and fp64 instructions a sample, pair or target, from ``python -m bench.cuda_cost``."""


class _Workload(NamedTuple):
    prepare: Callable[[], Callable[[Array], Array]]
    data: Array
    units: int
    agreement: float = 1e-6


def _versions() -> dict[str, str]:
    found = {
        "gpufractal": __version__,
        "python": platform.python_version(),
        "system": platform.platform(),
    }
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def _workloads(scale: float) -> dict[str, _Workload]:
    rng = np.random.default_rng(0)
    size, count = max(int(2048 * scale), 2), max(int(2000 * scale), 40)
    points, targets = rng.random((count, 2)), rng.random((10 * count, 2))
    values, pairs = np.sin(5 * points[:, 0]) * points[:, 1], count * len(targets)

    def series(method: str | None, dtype: str) -> _Workload:
        def run(x: Array) -> Array:
            if method is None:
                return fgn(4096, 0.7, size=size, rng=0, dtype=dtype)
            return estimate_quietly(x, method).hurst

        x = fgn(4096, 0.7, size=size if method else 1, rng=0, dtype=dtype, device="cpu")
        return _Workload(lambda: run, x, 4096 * size, 1e-4 if dtype == "float32" else 1e-6)

    def krige(neighbors: int | None) -> Callable[[Array], Array]:
        fitted = Kriging(Exponential(1, 0.2), neighbors=neighbors).fit(points, values)
        return lambda at: sum(fitted.predict(at, return_variance=True))  # type: ignore[return-value]

    def rbf() -> Callable[[Array], Array]:
        return RBFInterpolator(points, values, kernel="multiquadric", epsilon=count**0.5)

    def variogram(at: Array) -> Array:
        return empirical_variogram(at, at[:, 0]).semivariance

    return {
        **{f"fgn {dtype}": series(None, dtype) for dtype in ("float32", "float64")},
        **{f"whittle {dtype}": series("whittle", dtype) for dtype in ("float32", "float64")},
        "wosa float64": series("wosa", "float64"),
        "dfa float32": series("dfa", "float32"),
        "rbf evaluation": _Workload(rbf, targets, pairs),
        "variogram": _Workload(lambda: variogram, targets, 0),
        "global kriging": _Workload(lambda: krige(None), targets, pairs),
        "local kriging": _Workload(lambda: krige(32), targets, len(targets)),
    }


def _timed(backend: Backend, work: Callable[[], Array]) -> tuple[Array, float]:
    work()  # compiles
    backend.synchronize()
    began = time.perf_counter()
    result = work()
    backend.synchronize()
    return result, time.perf_counter() - began


def _run(backend: Backend, workload: _Workload, resident: bool) -> tuple[Array, float]:
    with (
        config(device=backend.name),
        settings.using(replace(settings.current(), resident=resident)),
    ):
        call, data = (
            workload.prepare(),
            to_device(workload.data, backend.name if resident else "cpu"),
        )
        result, seconds = _timed(backend, lambda: call(data))
    return to_numpy(result), seconds


def _rates(gpu: Backend, scale: float) -> tuple[float, float]:
    """Measure bytes a second by a copy, and fp64 instructions a second by a matrix product."""
    n = max(int(3072 * scale), 16)
    with gpu.activate():
        a = gpu.xp.ones((n, n))
        return 2 * a.nbytes / _timed(gpu, a.copy)[1], n**3 / _timed(gpu, lambda: a @ a)[1]


def _trial(gpu: Backend, name: str, workload: _Workload, scale: float) -> dict[str, Any]:
    row: dict[str, Any] = {"device": gpu.name, "workload": name}
    try:
        expected, on_cpu = _run(host_backend(), workload, False)
        (found, on_gpu), (_, resident) = (_run(gpu, workload, kept) for kept in (False, True))
        if name in COUNTS:
            row["estimate_seconds"] = workload.units * max(
                np.divide(COUNTS[name], _rates(gpu, scale)).tolist()
            )
    except Exception as error:  # the report is for exactly this
        return row | {"agrees": False, "error": f"{type(error).__name__}: {error}"}
    difference = float(np.abs(found - expected).max() / np.abs(expected).max())
    times = {"cpu_seconds": on_cpu, "gpu_seconds": on_gpu, "resident_seconds": resident}
    row |= {"agrees": difference < workload.agreement, "difference": difference}
    return row | times | {"speedup": on_cpu / on_gpu}


def examine(device: str | None = None, scale: float = 1.0) -> dict[str, Any]:
    """Return the report. `gpu_seconds` includes the copies, and `resident_seconds` does not."""
    gpus, problems = try_gpus()
    chosen = [gpu for gpu in gpus if device in (None, "auto", "cuda", gpu.name)]
    workloads = _workloads(scale) if chosen else {}
    return {
        "versions": _versions(),
        "devices": [backend.describe() for backend in (host_backend(), *gpus)],
        "problems": problems,
        "trials": [_trial(gpu, *item, scale) for gpu in chosen for item in workloads.items()],
    }

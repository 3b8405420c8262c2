"""Fractional Gaussian noise and fractional Brownian motion."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from gpufractal import _checks
from gpufractal.backend import Array, Backend, Scratch, Stream, Work, place
from gpufractal.generate._additions import RandomAdditions
from gpufractal.generate._increments import DaviesHarte, FusedSeries, SpectralSynthesis
from gpufractal.generate.sampler import Request, Sampler, check_dtype
from gpufractal.inputs.grid import Grid

GENERATORS = ("davies-harte", "spectral", "random-additions")


class _Motion:
    """The running sum of a noise, from 0."""

    def __init__(self, backend: Backend, noise: Sampler, n: int, dtype: np.dtype[Any]) -> None:
        self._backend, self._noise, self._n = backend, noise, n
        self.item_bytes = noise.item_bytes + n * dtype.itemsize

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> Array:
        noise = self._noise(stream, rows, scratch)
        path = scratch("motion", (len(noise), self._n), noise.dtype)
        self._backend.running_sum(noise, path)
        return path


class _Increments:
    def __init__(self, motion: Sampler) -> None:
        self._motion, self.item_bytes = motion, motion.item_bytes

    def __call__(self, stream: Stream, rows: slice, scratch: Scratch) -> Array:
        path = self._motion(stream, rows, scratch)
        return path[:, 1:] - path[:, :-1]


def series_sampler(
    backend: Backend,
    kind: str,
    method: str,
    n: int,
    hurst: float,
    sigma: float,
    dtype: np.dtype[Any],
) -> Sampler:
    noise: Sampler
    if method == "random-additions":
        motion = RandomAdditions(backend, Grid(n + (kind == "fgn")), hurst, sigma, dtype)
        return motion if kind == "fbm" else _Increments(motion)
    if method == "spectral":
        noise = SpectralSynthesis(backend, n, hurst, sigma, dtype)
    else:
        noise = exact = DaviesHarte(backend, n - (kind == "fbm"), hurst, sigma, dtype)
        if backend.fused.can_draw(exact.scale):
            return FusedSeries(backend.fused, exact.scale, n, kind == "fbm")
    return _Motion(backend, noise, n, dtype) if kind == "fbm" else noise


def _generate(
    kind: str,
    n: int,
    hurst: float,
    size: int | None,
    sigma: float,
    method: str,
    rng: Any,
    start: int,
    dtype: DTypeLike,
    device: str | None,
) -> Array:
    n, hurst = _checks.integer("n", n, 1), _checks.hurst(hurst)
    _checks.choice("method", method, GENERATORS)
    samples = n * (1 if size is None else _checks.integer("size", size, 0))
    where = place(device, work=Work(2e-8 * samples, check_dtype(dtype).itemsize * samples))
    request = Request(where, (n,), size, rng, start, dtype)
    with where.backend.activate():
        sampler = series_sampler(where.backend, kind, method, n, hurst, sigma, request.dtype)
        return request.draw(sampler)


def fgn(
    n: int,
    hurst: float,
    *,
    size: int | None = None,
    sigma: float = 1.0,
    method: str = "davies-harte",
    rng: int | np.random.Generator | None = None,
    start: int = 0,
    dtype: DTypeLike = "float64",
    device: str | None = None,
) -> Array:
    """Generate fractional Gaussian noise.

    Its autocovariance is ``sigma^2 (|k + 1|^2H - 2 |k|^2H + |k - 1|^2H) / 2``.

    Parameters
    ----------
    n : int
        Samples in a series; any length.
    hurst : float
        H, in (0, 1).
    size : int, optional
        Number of series.
    sigma : float
        Standard deviation of a sample.
    method : {"davies-harte", "spectral", "random-additions"}
        Davies-Harte is exact. The others are approximate, and docs/series.md gives their error.
    rng : int or numpy.random.Generator, optional
        The seed. Member i depends on the seed and on i alone.
    start : int
        The first member to generate.
    dtype : {"float64", "float32"}
    device : {"auto", "cpu", "cuda", "cuda:N"}, optional

    Returns
    -------
    array
        ``(n,)``, or ``(size, n)``.

    Examples
    --------
    >>> x = gf.fgn(1024, 0.7, size=10, rng=1)
    >>> np.allclose(x[7], gf.fgn(1024, 0.7, rng=1, start=7))
    True
    """
    sigma = _checks.positive("sigma", sigma)
    return _generate("fgn", n, hurst, size, sigma, method, rng, start, dtype, device)


def fbm(
    n: int,
    hurst: float,
    *,
    dt: float = 1.0,
    size: int | None = None,
    sigma: float = 1.0,
    method: str = "davies-harte",
    rng: int | np.random.Generator | None = None,
    start: int = 0,
    dtype: DTypeLike = "float64",
    device: str | None = None,
) -> Array:
    """Generate fractional Brownian motion: `n` samples `dt` apart, the first of them 0.

    ``E[(B(t + h) - B(t))^2] = sigma^2 |h|^2H``. The other parameters are those of `fgn`.

    Returns
    -------
    array
        ``(n,)``, or ``(size, n)``.

    Examples
    --------
    >>> np.allclose(np.diff(gf.fbm(101, 0.3, rng=1)), gf.fgn(100, 0.3, rng=1))
    True
    """
    step = _checks.positive("sigma", sigma) * _checks.positive("dt", dt) ** _checks.hurst(hurst)
    return _generate("fbm", n, hurst, size, step, method, rng, start, dtype, device)

"""Generation and Hurst estimation."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpufractal as gf
from bench.harness import Contender, Race, on_every_core
from gpufractal.backend import Scratch, fast_length, place

HURST = 0.7


def bare_fft(n: int, size: int, dtype: str, inverse: bool) -> Contender:
    """The array library's FFT of the same tiles, and for a generator the store of its result."""
    length = 2 * fast_length(n) if inverse else n
    source = np.ones((size * (not inverse), n), dtype)

    def run() -> None:
        where = place(None)
        backend, out = where.backend, where.empty((size * inverse, n), dtype)

        def work(rows: slice, scratch: Scratch) -> None:
            if not inverse:
                backend.rfft(backend.asarray(source[rows]), scratch)
                return
            count = rows.stop - rows.start
            modes = scratch("modes", (count, length // 2 + 1), np.result_type(dtype, np.complex64))
            modes[:] = 0
            reuse = {"out": scratch("out", (count, length), dtype)} if backend.xp is np else {}
            where.store(out, rows, backend.xp.fft.irfft(modes, length, **reuse)[:, :n])

        with backend.activate():
            backend.run_tiles(work, size, 2 * length * np.dtype(dtype).itemsize)

    return Contender(run)


def fgn(scale: int, n: int = 4096, size: int = 2048, dtype: str = "float64") -> Race:
    size *= scale

    def peer() -> Contender:
        import stochastic_rs

        sampler = stochastic_rs.PyFgn(HURST, n)
        return Contender(partial(sampler.sample_par, size) if size > 1 else sampler.sample)

    ours = partial(gf.fgn, n, HURST, size=size, rng=1, dtype=dtype)
    # The peer has no single precision.
    peers = {"stochastic-rs": peer} if dtype == "float64" else {}
    return Race(
        ours,
        dict(peers),
        {"NumPy's FFT": bare_fft(n, size, dtype, inverse=True)} if size > 1 else {},
    )


def _each(estimate: Callable[[Any], Any], x: Any, sample: int) -> Contender:
    return on_every_core(estimate, x[:sample], len(x))


def _whittlehurst(x: Any) -> Contender:
    import whittlehurst

    if len(x) == 1:
        return Contender(partial(whittlehurst.whittle, x[0]))
    return _each(whittlehurst.whittle, x, int(np.clip(250_000 // len(x[0]), 2, 400)))


def spectral(
    scale: int, method: str, n: int = 4096, size: int = 2048, dtype: str = "float64", axis: int = 1
) -> Race:
    x = gf.fgn(n, HURST, size=size * scale, rng=1, dtype=dtype)

    def welch() -> Contender:
        from scipy import fft, signal

        def run() -> None:
            with fft.set_workers(os.cpu_count()):
                signal.welch(x[:2048], nperseg=n // 4)

        return Contender(run, len(x) / len(x[:2048]))

    def pyelw() -> Contender:
        import pyelw

        return _each(lambda row: pyelw.LW().fit(row, m=int(n**0.65)), x, 400)

    peers: dict[str, Any] = {
        "wosa": {"scipy.signal.welch": welch},
        "whittle": {"whittlehurst": partial(_whittlehurst, x)},
        "local-whittle": {"pyelw": pyelw},
    }
    references = {"NumPy's FFT": bare_fft(n, len(x), dtype, inverse=False)}
    if (n, axis) != (4096, 1):
        usual = gf.fgn(4096, HURST, size=2048, rng=1)
        references = {
            "a sample at n = 4096": Contender(
                partial(gf.estimate_hurst, usual), x.size / usual.size
            )
        }
    given = x if axis else np.ascontiguousarray(x.T)
    return Race(
        partial(gf.estimate_hurst, given, method=method, axis=axis), peers[method], references
    )


def new_lengths(scale: int, listed: bool) -> Race:
    """No length comes twice, so no table is ever at hand."""
    x, lengths = (
        gf.fgn(4000, HURST, size=100, rng=1),
        iter(np.arange(2200, 3800).reshape(100, -1).T),
    )

    def ours() -> Any:
        records = [row[:n] for row, n in zip(x, next(lengths), strict=True)]
        return gf.estimate_hurst(records) if listed else list(map(gf.estimate_hurst, records))

    return Race(
        ours,
        {"whittlehurst": partial(_whittlehurst, [row[: 2200 + 16 * k] for k, row in enumerate(x)])},
    )


def real_records(scale: int) -> Race:
    """Every series fails the checks, so each is diagnosed and estimated again."""
    from scipy.signal import lfilter

    exact = gf.fgn(4096, HURST, size=scale * 2048, rng=1, device="cpu")
    x = lfilter([1], [1, -0.5], exact)
    whittle = Contender(partial(gf.estimate_hurst, exact), 1)
    return Race(
        partial(gf.estimate_hurst, x, method="auto"), {}, {"Whittle on exact series": whittle}
    )


def other_method(scale: int, method: str) -> Race:
    """Each peer is told the kind too, and is given as many scales where it takes a count."""
    x = gf.fgn(4096, HURST, size=scale * (256 if method == "likelihood" else 2048), rng=1)
    paths = np.cumsum(x[:400], axis=1)
    options = {"kind": "fgn"} | ({"max_scale": 3} if method == "variogram" else {})
    ours = partial(getattr(gf.hurst, method.replace("-", "_")), x, **options)
    scales = ours(return_curve=True).curve.scale.astype(int)

    def on_paths(estimate: Callable[[Any], Any], sample: int = 400) -> Contender:
        return on_every_core(estimate, paths[:sample], len(x))

    def stochastic() -> Contender:
        import stochastic_rs

        if method == "variogram":
            return on_paths(stochastic_rs.Variogram().estimate)
        windows = {"min_window": 8, "max_window": 1024, "n_windows": len(scales)}
        return on_paths(stochastic_rs.RescaledRange(**windows).estimate)

    def antropy() -> Contender:
        import antropy

        # It has 26 scales and no option, so its time is cut in proportion.
        found = _each(antropy.detrended_fluctuation, x, 400)
        return Contender(found.run, found.factor * len(scales) / 26)

    def scaleinvariance() -> Contender:
        import scaleinvariance

        run = partial(scaleinvariance.wavelet_fluctuation, wavelet="morlet", order=2, lags=scales)
        return on_paths(run, 40)

    def tdml() -> Contender:
        import whittlehurst

        return _each(whittlehurst.tdml, x, 4)

    peers = {
        "rs": {"stochastic-rs": stochastic},
        "variogram": {"stochastic-rs": stochastic},
        "dfa": {"antropy": antropy},
        "cwt-morlet": {"scaleinvariance": scaleinvariance},
        "likelihood": {"whittlehurst tdml": tdml},
    }
    return Race(ours, peers[method])


ROWS = {
    "fGn, 2048 x 4096": fgn,
    "WOSA Hurst, 2048 x 4096": partial(spectral, method="wosa"),
    "Whittle Hurst, 2048 x 4096": partial(spectral, method="whittle"),
    "Local Whittle, 2048 x 4096": partial(spectral, method="local-whittle"),
    "R/S, 2048 x 4096, 15 scales": partial(other_method, method="rs"),
    "DFA, 2048 x 4096, 15 scales": partial(other_method, method="dfa"),
    "Variogram Hurst, 2048 x 4096, 3 lags": partial(other_method, method="variogram"),
    "Morlet, 2048 x 4096, 17 scales": partial(other_method, method="cwt-morlet"),
    "Likelihood, 256 x 4096": partial(other_method, method="likelihood"),
}

_whittle = partial(spectral, method="whittle")
VARIANTS: dict[str, Callable[[int], Race]] = {
    "fGn, float32": partial(fgn, dtype="float32"),
    "fGn, 1,000,000 x 64": partial(fgn, n=64, size=10**6),
    "fGn, 4 x 2^22": partial(fgn, n=1 << 22, size=4),
    "fGn, 2048 x 4099 (a prime)": partial(fgn, n=4099),
    "fGn, one of 1024": partial(fgn, n=1024, size=1),
    "Whittle, float32": partial(_whittle, dtype="float32"),
    "Whittle, 131,072 x 64": partial(_whittle, n=64, size=1 << 17),
    "Whittle, 2048 x 3653": partial(_whittle, n=3653),
    "Whittle, 4096 x 2048 along axis 0": partial(_whittle, axis=0),
    "Whittle, one of 2^20": partial(_whittle, n=1 << 20, size=1),
    "Whittle, 100 new lengths near 3,000, a call each": partial(new_lengths, listed=False),
    "Whittle, 100 new lengths, as a list": partial(new_lengths, listed=True),
    "Auto Hurst, 2048 x 4096 with short memory": real_records,
}

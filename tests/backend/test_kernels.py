"""Both bodies of the kernels on series against plain NumPy, under the race checker."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpufractal.backend import place, to_numpy
from gpufractal.backend.windows import Statistic
from gpufractal.generate.fourier import fresh
from gpufractal.hurst._expect.nodes import STENCIL
from tests.backend.kernels import DTYPES, blank, close, run


def philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(0xD2511F53 * a, 2**32), divmod(0xCD9E8D57 * c, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


PUBLISHED = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((2**32 - 1,) * 4, (2**32 - 1,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


@pytest.mark.parametrize(("counter", "key", "answer"), PUBLISHED)
def test_philox_gives_its_published_answers(counter, key, answer):
    from gpufractal.backend.cpu import random

    assert philox(counter, key) == answer
    assert random.philox.py_func(*map(np.uint64, counter + key)) == answer


@DTYPES
@pytest.mark.parametrize("normal", [True, False])
@pytest.mark.parametrize("count", [1, 7, 1030])
def test_random_fill(backend, dtype, normal, count, rng):
    key, stream, member = (0xA4093822, 0xF99F31D0), (0x13198A2E, 0xF3707344), 2**32 - 9
    counters = ((b, member + r, *stream) for r in range(9) for b in range(-(-count // 4)))
    words = np.array([philox(counter, key) for counter in counters], float).reshape(9, -1, 2)
    expected = (words + 0.5) / 2**32
    if normal:
        radius, angle = np.sqrt(-2 * np.log(expected[..., 0])), 2 * np.pi * words[..., 1] / 2**32
        expected = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1)
    expected = expected.reshape(9, -1)[:, :count]
    numbers = [low + (high << 32) for low, high in (key, stream)]
    for scale in (np.empty(0, dtype), rng.random(count).astype(dtype)):
        out = run(
            backend, "random_fill", blank(9, count, dtype=dtype), scale, *numbers, member, normal
        )[0]
        close(out, expected * (scale if scale.size else 1), dtype, 8)


@DTYPES
@pytest.mark.parametrize("n", [3, 130, 301])
def test_standardize(backend, dtype, n, rng):
    x = ((rng.normal(size=(21, n)) + 3) * np.logspace(-30, 30, 21)[:, None]).astype(dtype)
    x[3, -1], x[5, 0], x[7] = np.nan, -np.inf, 0
    _, out, (roughness, factor, kurtosis) = run(
        backend, "standardize", x, blank(21, n, dtype=dtype), blank(3, 21)
    )
    good = np.isfinite(x).all(axis=1)
    assert_array_equal(np.isnan(roughness), ~good)
    assert not out[~good].any()
    assert_array_equal(factor[good], 2.0 ** -np.frexp(np.abs(x[good]).max(axis=1))[1])
    scaled = x[good] * factor[good, None]
    close(out[good], scaled - scaled.mean(axis=1, keepdims=True), dtype)
    squares = np.diff(scaled, 2) ** 2
    close(roughness[good], np.sqrt(squares.mean(axis=1)), dtype)
    close(kurtosis[good], (squares**2).mean(axis=1) / (squares.mean(axis=1) ** 2 + 1e-300), dtype)


@DTYPES
def test_taper_segments(backend, dtype, rng):
    x, window = rng.normal(size=(5, 400)).astype(dtype), rng.random(150).astype(dtype)
    out = run(backend, "taper_segments", x, window, 50, blank(5, 6, 150, dtype=dtype))[-1]
    segments = np.lib.stride_tricks.sliding_window_view(x, 150, axis=1)[:, ::50]
    close(out, (segments - segments.mean(axis=2, keepdims=True)) * window, dtype)


@DTYPES
@pytest.mark.parametrize("shifted", [False, True])
def test_power_sum(backend, dtype, shifted, rng):
    pairs, shift, pattern = (rng.normal(size=s).astype(dtype) for s in ((9, 3, 602), (9, 3), 602))
    extra = (shift, pattern) if shifted else (shift[:0], pattern[:0])
    out = run(backend, "power_sum", pairs, *extra, 0.5, blank(9, 301, dtype=dtype))[-1]
    moved = pairs + shifted * shift[..., None] * pattern
    close(out, (moved**2).reshape(9, 3, -1, 2).sum(axis=(1, 3)) / 2, dtype)


@DTYPES
def test_bin_sums(backend, dtype, rng):
    x, edges = rng.random((700, 50)).astype(dtype), np.array([1, 2, 5, 20, 50])
    close(
        run(backend, "bin_sums", x, edges, blank(700, 4))[-1],
        np.add.reduceat(x, edges[:-1], 1),
        dtype,
    )


def test_curve_minimum(backend):
    where = np.linspace(-2, 33, 2100)
    offset = np.arange(32) - where[:, None]
    curves = 5 + offset**2 + 0.01 * offset**4
    position, value = run(backend, "curve_minimum", curves, STENCIL, blank(2100), blank(2100))[2:]
    assert_allclose(position, np.clip(where, 0, 31), atol=1e-9)
    assert_allclose(value, 5 + (position - where) ** 2 + 0.01 * (position - where) ** 4, atol=1e-9)


@DTYPES
@pytest.mark.parametrize("integrate", [True, False])
@pytest.mark.parametrize("statistic", Statistic)
def test_window_statistics_match_the_cpu(backend, statistic, integrate, dtype, rng):
    """tests/hurst/test_textbook.py holds the plain loops."""
    x = rng.normal(size=(11, 300)).astype(dtype)
    x[4, 40:80] = 1.0
    args = integrate, int(statistic), np.array([8, 12, 50, 149]), blank(11, 4)
    factor = 2.0 ** np.arange(-8, 3)
    centred = (x - x.mean(axis=1, keepdims=True, dtype=float)) * factor[:, None]
    for given, plain in (((x, factor[:0]), x), ((x, factor), centred)):
        found = run(backend, "window_statistics", *given, *args)[-1]
        expected = run(place("cpu").backend, "window_statistics", plain, factor[:0], *args)[-1]
        assert np.isfinite(found).all()
        single = dtype == np.float32 and statistic.name.startswith("FLUCTUATION")
        assert_allclose(found, expected, rtol=2e-6 if single and backend.name != "cpu" else 1e-10)


@pytest.mark.parametrize("alpha", [0.3, 1.0, 1.001, 1.6, 2.0])
def test_extremal_levy(backend, alpha, rng):
    uniforms = rng.random((3, 2, 777))
    u, e = np.pi * uniforms[:, 0], -np.log(uniforms[:, 1])
    if alpha == 1:
        expected = u / np.tan(u) + np.log(e * np.sin(u) / u)
    else:
        size = np.sin(u) ** (-1 / alpha) * (np.sin(abs(1 - alpha) * u) / e) ** (1 / alpha - 1)
        expected = np.sign(alpha - 1) * np.sin(alpha * u) * size
    assert_allclose(
        run(backend, "extremal_levy", uniforms, alpha, blank(3, 777))[-1], expected, 1e-10, 1e-12
    )


@DTYPES
@pytest.mark.parametrize(
    "n", [14, 16, 18, 60, 250, 1024, 2 * 1215, 1 << 15, 1 << 16, 128 * 375, 128 * 2 * 243]
)
def test_inverse_fft(backend, n, dtype, rng):
    x = rng.normal(size=(11 if n < 5000 else 2, n))
    for keep in (None, n // 2, 3):
        z = backend.asarray(np.fft.rfft(x, norm="ortho"), np.result_type(dtype, np.complex64))
        close(to_numpy(backend.irfft(z, n, fresh(backend), keep)), x[:, :keep], dtype, 10)


def test_a_running_sum_keeps_double_precision(backend):
    x = np.full((2, 100_000), 0.1, np.float32)
    out = backend.asarray(blank(2, 100_001, dtype=np.float32))
    backend.running_sum(backend.asarray(x), out)
    assert_allclose(to_numpy(out)[1], np.arange(100_001) * float(x[0, 0]), rtol=1.2e-7)


def test_subnormal_values_survive_widening(backend):
    x = np.array([1e-45, -3e-39, 1.0], np.float32)
    assert_array_equal(to_numpy(backend.asarray(backend.asarray(x), np.float64)), x)

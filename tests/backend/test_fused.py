"""The kernels that keep a series on the chip, against the separate steps and the CPU."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf
from gpufractal.backend import place, to_numpy
from tests.backend.kernels import DTYPES, blank, close, run


@pytest.fixture(params=[False, True], ids=["ascending", "descending"])
def checked(request, machine):
    machine.checking, machine.descending = True, request.param
    with gf.config(device="cuda"):
        yield machine


def launched(machine):
    return {name.partition("<")[0] for name in machine.launched}


@DTYPES
@pytest.mark.parametrize(("n", "length", "step"), [(64, 64, 64), (1000, 1000, 1000), (301, 72, 25)])
def test_spectra_equal_the_separate_steps(backend, n, length, step, dtype, rng):
    cpu, edges = place("cpu").backend, np.array([1, 2, 5, 20, length // 2])
    x = ((rng.normal(size=(19, n)) + 3) * np.logspace(-40, 30, 19)[:, None]).astype(dtype)
    x[3, -1], x[5, 0] = np.nan, np.inf
    window = rng.random(length)
    pattern = np.fft.rfft(window * np.linspace(0.5, -0.5, length), norm="ortho").view(float)
    given = [backend.asarray(y) for y in (x, window, pattern, edges)]
    sums, summary = map(to_numpy, backend.binned_spectra(*given[:2], True, step, *given[2:]))
    _, scaled, expected = run(cpu, "standardize", x.astype(float), blank(19, n), blank(3, 19))
    good = np.isfinite(x).all(axis=1)
    rtol = 2e-5 if dtype == np.float32 and backend.name != "cpu" else 1e-10
    assert_allclose(summary[0], expected[0], rtol)
    assert_array_equal(summary[1, good], expected[1, good])
    assert_allclose(summary[2, good], expected[2, good], rtol)
    segments = np.lib.stride_tricks.sliding_window_view(scaled[good], length, axis=1)[:, ::step]
    z = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * window, norm="ortho")
    bridged = z + (segments[..., -1:] - segments[..., :1]) * pattern.view(complex)
    for found, spectrum in zip(sums, (z, bridged), strict=True):
        power = (np.abs(spectrum[..., :-1]) ** 2).sum(axis=1)
        assert_allclose(found[good], np.add.reduceat(power, edges[:-1], 1), rtol)


@DTYPES
@pytest.mark.parametrize("n", [2, 3, 31, 100, 730, 4096])
@pytest.mark.parametrize("generate", [gf.fgn, gf.fbm])
def test_one_kernel_draws_the_series_of_the_cpu(checked, generate, n, dtype):
    options = {"size": 18 if n < 1000 else 2, "rng": 5, "dtype": dtype}
    found = generate(n, 0.7, **options)
    close(found, generate(n, 0.7, device="cpu", **options), dtype)
    assert "draw_series" in launched(checked)


@pytest.mark.parametrize("shared", [48 << 10, 64 << 10])
def test_a_series_too_long_for_shared_memory_goes_to_cufft(emulate, shared):
    with emulate(shared=shared, checking=True) as machine, gf.config(device="cuda"):
        for n in (2048, 3000, 3750, 4096, 8192):
            x = gf.fgn(n, 0.3, size=2, rng=1)
            close(x, gf.fgn(n, 0.3, size=2, rng=1, device="cpu"))
            assert_allclose(gf.estimate_hurst(x).hurst, gf.estimate_hurst(x, device="cpu").hurst)
        plans = machine.counts["plans"]
        gf.estimate_hurst(gf.fgn(8192, 0.6, size=2))
        assert machine.counts["plans"] == plans > 2


@DTYPES
@pytest.mark.parametrize("kind", ["auto", "fgn", "fbm"])
def test_the_screen_gives_the_verdicts_of_the_cpu(checked, kind, dtype, rng):
    n, t = 256, np.arange(256)
    noises = np.vstack(
        [gf.fgn(n, h, size=12, rng=rng, device="cpu") for h in (0.05, 0.5, 0.8, 0.95)]
    )
    faulty = [
        np.sin(t) + noises[13],
        t / 50 + noises[14],
        rng.standard_cauchy(n),
        0 * t,
        np.nan * t,
    ]
    x = np.vstack([noises, noises.cumsum(axis=1), *faulty]).astype(dtype)
    with mock.patch("warnings.warn"):
        found, expected = (
            gf.estimate_hurst(x, kind=kind, nan_policy="propagate", device=device)
            for device in (None, "cpu")
        )
    assert "screen" in launched(checked)
    assert_array_equal(found.diagnosis.names, expected.diagnosis.names)
    tolerance = 3e-5 if dtype == np.float32 else 1e-9
    for field in ("hurst", "alpha", "stderr"):
        assert_allclose(getattr(found, field), getattr(expected, field), rtol=0, atol=tolerance)
    assert_allclose(found.alpha_interval(), expected.alpha_interval(), rtol=0, atol=100 * tolerance)


@pytest.mark.parametrize("kind", ["auto", "fgn", "fbm"])
@pytest.mark.parametrize("n", [64, 101])
def test_a_large_batch_on_the_cpu_equals_its_parts(cpu, kind, n, rng):
    noises = np.vstack([gf.fgn(n, h, size=600, rng=rng) for h in (0.05, 0.5, 0.8, 0.95)])
    x = np.vstack([noises, noises.cumsum(axis=1), np.zeros(n), np.full(n, np.nan)])
    with mock.patch("warnings.warn"):
        whole, *parts = (
            gf.estimate_hurst(y, kind=kind, nan_policy="propagate") for y in (x, x[:2400], x[2400:])
        )
    assert_array_equal(whole.diagnosis.names, np.concatenate([p.diagnosis.names for p in parts]))
    for field in (lambda e: e.alpha, lambda e: e.stderr, lambda e: e.alpha_interval()[0]):
        assert_allclose(field(whole), np.concatenate(list(map(field, parts))), atol=1e-9)


@pytest.mark.parametrize("n", [9, 63, 3653])
def test_spectra_of_any_length_on_the_cpu(n, rng):
    x, edges = rng.normal(size=(11, n)), np.array([1, 2, (n + 1) // 2])
    pattern = np.fft.rfft(np.linspace(0.5, -0.5, n), norm="ortho").view(float)
    sums, summary = place("cpu").backend.binned_spectra(x, np.ones(n), False, n, pattern, edges)
    bridged = x - np.linspace(x[:, 0], x[:, -1], n, axis=1)
    power = np.abs(np.fft.rfft([x, bridged], norm="ortho") * summary[1, :, None]) ** 2
    assert_allclose(sums, np.add.reduceat(power, edges[:-1], axis=2), rtol=1e-10)


@DTYPES
def test_an_experiment_stores_no_series(checked, dtype):
    def bias(device):
        with gf.config(device=device):
            design = {"lengths": [250], "hursts": [0.3], "kinds": ["fgn", "fbm"], "size": 20}
            return gf.run_experiment(**design, methods=["whittle", "wosa"], dtype=dtype, rng=1).bias

    assert_allclose(bias("cuda"), bias("cpu"), atol=1e-5 if dtype == np.float32 else 1e-10)
    assert not {"draw_series"} & launched(checked)


@pytest.mark.parametrize("method", ["whittle", "wosa", "dfa", "rs", "cwt-dog2"])
@pytest.mark.parametrize("scale", [1.0, 1e-38])
def test_float32_keeps_its_accuracy(gpu, method, scale):
    """It is a thousandth of the sampling error, on a smooth motion and on subnormal values."""
    for kind, x in (
        ("fgn", gf.fgn(4096, 0.7, size=3, rng=1)),
        ("fbm", gf.fbm(4096, 0.9, size=3, rng=1)),
    ):
        x = (x * scale).astype(np.float32)
        with gf.config(device=gpu):
            found = gf.estimate_hurst(x, kind=kind, method=method)
        expected = gf.estimate_hurst(x.astype(float), kind=kind, method=method, device="cpu")
        assert (np.abs(found.hurst - expected.hurst) < 1e-3 * expected.stderr).all()


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("n", [8, 45, 1000, 4096])
@pytest.mark.parametrize("generate", [gf.fgn, gf.fbm])
def test_the_cpu_draws_the_same_bits_in_lanes_and_in_steps(cpu, monkeypatch, generate, n, dtype):
    together = generate(n, 0.3, size=11, rng=5, start=2, dtype=dtype)
    assert np.array_equal(together[9], generate(n, 0.3, rng=5, start=11, dtype=dtype))
    monkeypatch.setattr("gpufractal.backend.cpu.device.CpuFused.can_draw", lambda *_: False)
    assert np.array_equal(together, generate(n, 0.3, size=11, rng=5, start=2, dtype=dtype))

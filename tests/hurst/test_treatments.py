"""Gaps, lines and cycles, and ranges of scales."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.signal import detrend

import gpufractal as gf
from gpufractal.hurst._expect import nodes
from gpufractal.hurst._expect.spectrum import spectral_table
from gpufractal.spectra.layout import Layout
from gpufractal.spectra.treatment import Treatment
from tests.effort import in_full
from tests.hurst.departures import autoregress
from tests.reference import assert_mean

quiet = pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
WITH_GAPS = ["whittle", "periodogram", "wosa", "local-whittle", "auto"]


def gaps(rng, n, pattern):
    """Mark 30% of the samples."""
    if pattern == "scattered":
        return rng.random(n) < 0.3
    return np.repeat(rng.permutation(40) < 12, -(-n // 40))[:n]


@pytest.mark.parametrize("kind", ["fgn", "fbm"])
def test_the_expected_spectrum_equals_dense_algebra(rng, kind):
    n, missing = 96, rng.random(96) < 0.2
    present, t = ~missing, np.arange(n)
    design = [
        np.ones(n),
        t,
        *(f(2 * np.pi * k * t / 5.5) for k in (1, 2) for f in (np.sin, np.cos)),
    ]
    if kind == "fbm":
        present, design = np.append(False, present[1:] & present[:-1]), design[:1] + design[2:]
    columns = np.transpose(design) * present[:, None]
    operator = np.diag(present * 1.0) - columns @ np.linalg.pinv(columns)
    operator = np.fft.rfft(operator.cumsum(axis=0) if kind == "fbm" else operator, axis=0)[1:48]
    treatment = Treatment(n, True, (5.5,), np.packbits(missing).tobytes())
    table = spectral_table(Layout(n, n, n, False, treatment), kind, 1, 48, True)
    for node in (3, 16, 29):
        p = 2 * nodes.HURSTS[node]
        covariance = toeplitz(((t + 1) ** p - 2 * t**p + np.abs(t - 1) ** p) / 2)
        expected = np.einsum("jk,kl,jl->j", operator, covariance, operator.conj()).real / n
        used = table.widths > 0
        assert used.sum() >= 45
        assert_allclose((table.power[node] * table.widths)[used], expected[used], rtol=5e-3)


@quiet
@pytest.mark.parametrize("pattern", ["scattered", "blocks"])
@pytest.mark.parametrize(
    ("kind", "hurst"),
    [in_full("fgn", 0.3), in_full("fgn", 0.7), ("fgn", 0.85), ("fbm", 0.4), in_full("fbm", 0.8)],
)
def test_gaps_leave_no_bias_and_honest_intervals(cpu, rng, pattern, kind, hurst):
    x = getattr(gf, kind)(4096, hurst, size=1200, rng=4)
    for group in range(2):
        x[group::2, gaps(rng, 4096, pattern)] = np.nan
    for method in ("whittle", "periodogram", "wosa"):
        found = gf.estimate_hurst(x, method=method, nan_policy="omit")
        errors = found.alpha - hurst - (kind == "fbm")
        assert abs(errors.mean()) < 0.01
        assert 0.92 <= np.mean(np.abs(errors) < 1.96 * found.stderr) <= 0.98
        assert found.doubtful.mean() <= 0.02


@quiet
def test_auto_with_gaps_a_cycle_and_short_memory(cpu, rng):
    t = np.arange(8192)
    x = (
        autoregress(gf.fgn(8392, 0.7, size=200, rng=1), 0.4)
        + 3 * np.cos(2 * np.pi * t / 365.25) ** 3
    )
    x[:, gaps(rng, 8192, "blocks")] = np.nan
    found = gf.estimate_hurst(x, method="auto", period=365.25, nan_policy="omit")
    assert abs(found.alpha.mean() - 0.7) < 0.03
    assert np.mean(np.abs(found.alpha - 0.7) < 1.96 * found.stderr) > 0.85


@quiet
@pytest.mark.parametrize("method", WITH_GAPS)
def test_each_series_keeps_its_own_gaps(device, rng, method):
    x = np.vstack([gf.fgn(900, 0.7, size=4, rng=1), gf.fbm(900, 0.6, size=2, rng=2)]) + 1e4
    x[1, 100:150] = x[2, :40] = x[2, -7:] = x[3] = x[4, rng.random(900) < 0.1] = np.nan
    options = {"method": method, "period": 12, "detrend": True, "nan_policy": "omit"}
    found = gf.estimate_hurst(x.T, axis=0, **options)
    singles = [
        np.nan if k == 3 else gf.estimate_hurst(row, device="cpu", **options).alpha
        for k, row in enumerate(x)
    ]
    assert_allclose(found.alpha, singles, rtol=1e-7)
    assert_allclose(found.alpha[2], gf.estimate_hurst(x[2, 40:-7], **options).alpha)
    assert_allclose(gf.estimate_hurst(x.astype("f4"), **options).alpha, singles, atol=2e-3)


def test_what_gaps_cannot_do(device):
    x = gf.fgn(512, 0.7, size=3, rng=1)
    x[1, 200] = np.nan
    with pytest.raises(ValueError, match=r"x\[1, 200\] is NaN.*nan_policy='omit'"):
        gf.estimate_hurst(x)
    with pytest.raises(ValueError, match=r"x\[1, :\] has gaps, and dfa"):
        gf.hurst.dfa(x, nan_policy="omit")
    x[1, ::2], x[2], x[2, 9] = np.nan, 3.0, np.nan
    with pytest.warns(
        gf.AccuracyWarning, match=r"2 of 3 series .* give NaN; the first is x\[1, :\]"
    ):
        assert np.isnan(gf.estimate_hurst(x, nan_policy="omit").hurst).tolist() == [
            False,
            True,
            True,
        ]
    for row, words in ((x[1], "too short"), (x[2], "constant"), (x[0] * np.nan, "no values")):
        with pytest.raises(ValueError, match=words):
            gf.estimate_hurst(row, nan_policy="omit")


@quiet
@pytest.mark.parametrize("method", gf.hurst.METHODS)
def test_a_line_and_a_cycle_vanish(device, method):
    t = np.arange(1200)
    x = np.array([gf.fgn(1200, 0.7, rng=1), gf.fbm(1200, 0.5, rng=1)])
    added = 0.3 * t + 50 * np.tile(np.arange(12) ** 2, 100) + 9 * np.sin(2 * np.pi * t / 52.18)
    options = {"method": method, "detrend": True, "period": [12, 52.18], "return_curve": True}
    found, clean = gf.estimate_hurst(x + added, **options), gf.estimate_hurst(x, **options)
    assert_allclose(found.alpha, clean.alpha, atol=1e-6)
    assert found.kind.tolist() == ["fgn", "fbm"]
    assert abs(np.nanmedian(np.log(found.curve.value / found.curve.fitted))) < 0.5


@quiet
@pytest.mark.parametrize(
    "method", ["whittle", "periodogram", "wosa", "local-whittle", "likelihood", "dfa"]
)
@pytest.mark.parametrize("kind", ["fgn", "fbm"])
def test_removing_them_leaves_no_bias(cpu, method, kind):
    x = getattr(gf, kind)(1200, 0.8, size=2000, rng=6)
    found = gf.estimate_hurst(x, method=method, kind=kind, period=12, detrend=True)
    assert abs(found.hurst.mean() - 0.8) < 0.01
    assert 0.92 <= np.mean(np.abs(found.hurst - 0.8) < 1.96 * found.stderr) <= 0.98
    assert found.doubtful.mean() < 0.02


@quiet
def test_dfa_from_4_to_16_is_a_plain_loop(device, rng):
    x = autoregress(rng.standard_normal((1, 4296)), 0.6)[0]
    path, scales = np.cumsum(x - x.mean()), np.arange(4, 17)
    loop = [np.sqrt(np.mean(detrend(path[: 4096 // s * s].reshape(-1, s)) ** 2)) for s in scales]
    found = gf.hurst.dfa(x, min_scale=4, max_scale=16, kind="fgn", debias=False, return_curve=True)
    assert_array_equal(found.curve.scale, scales)
    assert_allclose(found.hurst, np.polyfit(np.log(scales), np.log(loop), 1)[0])


@quiet
@pytest.mark.parametrize("method", [m for m in gf.hurst.METHODS if m != "likelihood"])
@pytest.mark.parametrize(("low", "high"), [(4, 16), (8, 512)])
def test_a_range_is_honoured_without_bias(cpu, method, low, high):
    x, options = gf.fgn(4096, 0.7, size=300, rng=8), {"min_scale": low, "max_scale": high}
    if method in ("cwt-paul", "cwt-dog2") and low == 4:
        with pytest.raises(ValueError, match="the least that"):
            gf.estimate_hurst(x, method=method, **options)
        return
    found = gf.estimate_hurst(x, method=method, return_curve=True, **options)
    used = found.curve.scale[np.isfinite(found.curve.fitted[0])]
    assert_allclose(np.sort(1 / used if used[0] < 1 else used)[[0, -1]], [low, high])
    assert_mean(found.hurst, 0.7)
    assert_mean(((found.hurst - 0.7) / found.stderr) ** 2, 1.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "rs", "min_scale": 3}, "the least that rs can use is 4"),
        ({"method": "dfa", "max_scale": 501}, "the most that dfa can use in 1000 samples is 500"),
        ({"method": "cwt-morlet", "max_scale": 300}, "is 250"),
        ({"max_scale": 1001}, "is 1000"),
        ({"min_scale": 1}, "the least"),
        ({"min_scale": 400}, "at least 3 frequencies"),
        ({"method": "likelihood", "min_scale": 8}, "uses every scale"),
        ({"method": "local-whittle", "bandwidth": 500}, "have 499"),
        ({"method": "auto", "bandwidth": 2}, "count of frequencies"),
        ({"method": "auto", "bandwidth": 50, "min_scale": 9}, "not both"),
        ({"period": 1.5}, "period must lie"),
        ({"period": 600}, "holds two"),
        ({"detrend": 2}, "True or False"),
    ],
)
def test_what_cannot_be_honoured_is_refused(rng, options, words):
    with pytest.raises(ValueError, match=words):
        gf.estimate_hurst(rng.standard_normal(1000), **options)


def broken(rng, size, n, scale, short, long):
    """A Gaussian series whose spectrum is two power laws, cut from a longer one."""
    f = np.fft.rfftfreq(8 * n)[1:]
    sine = np.sin(np.pi * f) / np.sin(np.pi / scale)
    power = np.where(sine > 1, sine ** (1 - 2 * short), sine ** (1 - 2 * long))
    white = np.fft.rfft(rng.standard_normal((size, 8 * n)))
    return np.fft.irfft(white * np.sqrt(np.append(0, power)))[:, :n]


@pytest.mark.parametrize(("short", "long"), [(1.5, 0.5), (0.5, 1.4)])
def test_a_crossover_is_found(device, rng, short, long):
    found = gf.hurst.crossover(broken(rng, 100, 8192, 60, short, long))
    assert found.found.all()
    assert np.mean((found.scale_low < 60) & (found.scale_high > 60)) > 0.85
    assert np.mean(np.abs(found.alpha_short - short) < 1.96 * found.stderr_short) > 0.85
    assert np.mean(np.abs(found.alpha_long - long) < 1.96 * found.stderr_long) > 0.85


def test_one_power_law_has_no_crossover(device):
    x = np.vstack([draw(2048, h, size=25, rng=1) for draw in (gf.fgn, gf.fbm) for h in (0.2, 0.8)])
    assert gf.hurst.crossover(x).found.sum() <= 1
    cycle = 5 * np.sin(np.arange(2048) / 9)
    assert gf.hurst.crossover(x[:50] + cycle, period=18 * np.pi).found.sum() <= 1
    x[3, 5] = np.nan
    assert np.isnan(gf.hurst.crossover(x[:5], nan_policy="propagate").scale[3])
    with pytest.raises(ValueError, match=r"x\[3, 5\] is NaN"):
        gf.hurst.crossover(x)

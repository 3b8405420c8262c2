"""Bias, precision and coverage. The bounds are the product's own; each sample is large enough
that a method on target is several standard errors inside them.

These run on the CPU, and test_estimate.py shows that the GPU gives the same estimates.
"""

import importlib.util
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.hurst._expect import calibration as _calibration
from gpufractal.hurst._expect import nodes as _nodes
from tests.effort import in_full
from tests.reference import assert_mean, cramer_rao

pytestmark = [
    pytest.mark.usefixtures("cpu"),
    pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning"),
]
HURSTS = [0.1, 0.3, 0.5, 0.7, 0.9]
SPECTRAL = ["periodogram", "wosa", "whittle"]


def test_spectral_methods_and_the_likelihood_at_1024():
    ds = gf.run_experiment(
        lengths=[1024], hursts=HURSTS, size=4000, methods=[*SPECTRAL, "likelihood"], rng=1
    )
    assert abs(ds.bias).max() < 0.005
    assert 0.93 < ds.coverage.min() <= ds.coverage.max() < 0.97
    efficiency = (ds.rmse**2).mean("kind") ** 0.5 / [cramer_rao(1024, hurst) for hurst in HURSTS]
    assert efficiency.sel({"method": "whittle"}).max() < 1.15
    assert efficiency.sel({"method": "likelihood"}).max() < 1.10


@pytest.mark.parametrize("n", [1024, in_full(1777), in_full(5000)])
def test_every_method(n):
    methods = [method for method in gf.hurst.METHODS if method != "likelihood"]
    ds = gf.run_experiment(
        lengths=[n],
        hursts=[0.1, 0.45, 0.78, 0.9],
        size=3000 if n < 5000 else 1500,
        methods=methods,
        rng=n,
    )
    assert abs(ds.bias).max() < 0.01
    coverage = ds.coverage.mean("kind")
    assert 0.92 < coverage.min() <= coverage.max() < 0.98


def test_a_trimmed_band_stays_unbiased():
    methods = [*SPECTRAL, "cwt-morlet", "rs", "dfa", "dispersion", "variogram"]
    ds = gf.run_experiment(
        lengths=[2048], hursts=[0.2, 0.7], size=1500, methods=methods, bands=[1, 0.6], rng=3
    )
    assert abs(ds.bias).max() < 0.01
    assert 0.92 < ds.coverage.min() <= ds.coverage.max() < 0.98
    assert (ds.rmse.sel(band=0.6) > ds.rmse.sel(band=1)).all()


@pytest.mark.parametrize("options", [{"order": 2}, {"min_scale": 2048}])
def test_second_order_and_scales_past_the_table(options):
    n, size = (1 << 18, 60) if "min_scale" in options else (2000, 2000)
    x = gf.fgn(n, 0.3, size=size, rng=4)
    for method in [gf.hurst.dfa] + [gf.hurst.rs, gf.hurst.box_counting] * ("order" not in options):
        found = method(x, kind="fgn", **options)
        assert_mean(found.hurst, 0.3)
        assert_mean(((found.hurst - 0.3) / found.stderr) ** 2, 1.0)


@pytest.mark.parametrize("method", ["whittle", "wosa"])
@pytest.mark.parametrize("kind", ["fgn", "fbm"])
@pytest.mark.parametrize("hurst", HURSTS)
def test_noise_or_motion_and_no_false_alarm(method, kind, hurst):
    found = gf.estimate_hurst(getattr(gf, kind)(1024, hurst, size=4000, rng=5), method=method)
    assert np.mean(found.kind == kind) >= 0.95
    assert abs(found.misfit.mean() - 1) < 0.05
    assert found.doubtful.mean() < 0.01


def test_textbook_wosa_is_as_biased_as_published_figures_say():
    ds = gf.run_experiment(
        lengths=[4096], hursts=[0.1], size=300, methods=["wosa"], debias=False, rng=6
    )
    assert_allclose(ds.bias.squeeze(), [-0.15, -0.25], atol=0.015)


def test_the_calibration_is_what_its_script_makes():
    path = Path(__file__).parents[2] / "scripts" / "calibrate.py"
    script = importlib.util.module_from_spec(
        spec := importlib.util.spec_from_file_location("calibrate", path)
    )
    spec.loader.exec_module(script)
    mean, covariance = script.simulate(_nodes.HURSTS[_calibration.NODES[6]], series=200)
    with np.load(Path(_calibration.__file__).with_name(_calibration.FILE)) as table:
        # The error of a mean over 200 series of 3072 windows, and of a variance from 200 series.
        assert_allclose(mean[:, 0], table["mean"][:, 6, 0], atol=4 / np.sqrt(200 * 3072))
        assert_allclose(covariance[:, 0], table["covariance"][:, 6, 0], rtol=4 * np.sqrt(2 / 200))

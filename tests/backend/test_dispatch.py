"""Where calls run, what they return, and what happens when CUDA does not work."""

import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.backend.cuda import detect


@pytest.fixture(autouse=True)
def _no_preference(monkeypatch):
    """Here "auto" finds every job worth a GPU. test_transfers.py has its rule."""
    monkeypatch.delenv("GPUFRACTAL_DEVICE", raising=False)
    monkeypatch.setattr(detect.ledger, "favours_gpu", lambda work, started: True)


def on_gpu(x):
    return isinstance(x, sys.modules["cupy"].ndarray)


def test_import_loads_nothing_heavy():
    script = (
        "import sys, gpufractal; "
        "print(*(m for m in ('cupy', 'numba', 'pandas', 'matplotlib', 'scipy') if m in "
        "sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""


def test_results_follow_the_call_and_its_inputs(gpu):
    x = gf.fgn(64, 0.7, size=3, rng=1)
    assert isinstance(x, np.ndarray)
    with gf.config(device=gpu):
        assert isinstance(gf.fgn(64, 0.7, rng=1), np.ndarray)
    assert on_gpu(gf.fgn(64, 0.7, rng=1, device=gpu))
    assert on_gpu(gf.periodogram(x, device="cuda").power)
    moved = gf.to_device(x, gpu)
    for device in (None, "auto", "cpu"):
        assert on_gpu(gf.estimate_hurst(moved, kind="fgn", device=device).hurst)
    assert_allclose(gf.to_numpy(moved), x)
    assert isinstance(gf.to_device(moved, "cpu"), np.ndarray)


def test_argument_beats_config_beats_environment(machine, monkeypatch):
    def launches(**options):
        before = machine.counts["launches"]
        gf.fgn(8, 0.5, **options)
        return machine.counts["launches"] > before

    assert launches()
    monkeypatch.setenv("GPUFRACTAL_DEVICE", "cpu")
    assert not launches()
    with gf.config(device="cuda"):
        assert launches()
        assert not launches(device="cpu")
        with gf.config(workers=1):
            assert launches()
    assert not launches()


@pytest.mark.parametrize(
    "options",
    [{"device": "gpu"}, {"device": "cuda:"}, {"workers": 0}, {"memory": "lots"}, {"memory": -1}],
)
def test_bad_settings(options):
    with pytest.raises(ValueError, match=next(iter(options))), gf.config(**options):
        pass


def test_bad_environment(monkeypatch):
    monkeypatch.setenv("GPUFRACTAL_DEVICE", "tpu")
    with pytest.raises(ValueError, match="GPUFRACTAL_DEVICE"):
        gf.fgn(8, 0.5)


def test_second_gpu_does_its_own_work(emulate, rng):
    points, values = rng.random((30, 2)), rng.random(30)
    with emulate(gpus=2) as machine:
        assert gf.devices() == ("cpu", "cuda:0", "cuda:1")
        machine.work.clear()
        x = gf.fbm(256, 0.7, size=4, rng=1, device="cuda:1")
        estimate = gf.estimate_hurst(x, return_curve=True)
        kriging = gf.Kriging(gf.models.Spherical(1, 0.5), device="cuda:1").fit(points, values)
        results = [
            estimate.dimension,
            *estimate.confidence_interval(),
            gf.wosa(x.T, segment=64, axis=0).power,
            kriging.predict(gf.to_device(points, "cuda:1")),
            kriging.cross_validate().residual,
            kriging.simulate(gf.Grid((8, 8), spacing=0.1), rng=1),
            gf.RBFInterpolator(gf.to_device(points, "cuda:1"), values).gradient(points),
        ]
        assert {result.device.id for result in results} == {1}
        assert set(machine.work) == {1}
        moved = gf.estimate_hurst(x, device="cuda:0").hurst
        assert moved.device.id == 0
        assert_allclose(moved.get(), gf.to_numpy(estimate.hurst))
        with pytest.raises(gf.DeviceError, match="no cuda:2"):
            gf.fgn(8, 0.5, device="cuda:2")


def check_falls_back(cause, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            assert_allclose(gf.fgn(8, 0.5, rng=1), gf.fgn(8, 0.5, rng=1, device="cpu"))
    assert [cause in str(warning.message) for warning in caught] == [True] * warns
    assert gf.devices() == ("cpu",)
    with pytest.raises(gf.DeviceError, match=cause):
        gf.fgn(8, 0.5, device="cuda")


@pytest.mark.parametrize("hardware", [False, True])
def test_without_cupy(machine, monkeypatch, hardware):
    monkeypatch.setattr(detect, "hardware_present", lambda: hardware)
    sys.modules["cupy"] = None  # the emulator puts the real one back
    check_falls_back("pip install", hardware)


@pytest.mark.parametrize("hardware", [False, True])
def test_without_a_driver(emulate, monkeypatch, hardware):
    monkeypatch.setattr(detect, "hardware_present", lambda: hardware)
    with emulate(driver=False):
        check_falls_back("driver", hardware)


@pytest.mark.parametrize("library", ["nvrtc", "cufft", "cusolver", "cublas"])
def test_without_a_library(emulate, library):
    with emulate(missing=(library,)):
        check_falls_back(library, warns=True)


def test_after_a_fork(machine, monkeypatch):
    assert len(gf.devices()) == 2
    monkeypatch.setattr(detect.os, "getpid", lambda: -1)
    check_falls_back("spawn", warns=True)


def test_tiles_shrink_when_memory_runs_out(emulate):
    x = gf.fgn(1024, 0.7, size=300, rng=1, device="cpu")
    with emulate(usable=1 << 20) as machine:
        assert_allclose(gf.fgn(1024, 0.7, size=300, rng=1), x, atol=1e-12)
        assert_allclose(gf.estimate_hurst(x).hurst, gf.estimate_hurst(x, device="cpu").hurst)
        assert machine.counts["exhaustions"] == machine.counts["pools_freed"] >= 4
        with pytest.raises(MemoryError, match="even for the smallest"):
            gf.fgn(30_000, 0.7)


@pytest.mark.parametrize("method", gf.hurst.METHODS)
def test_scratch_stays_within_the_budget(machine, method):
    x = gf.fgn(512, 0.6, size=200, rng=1, device="cpu")
    with gf.config(memory="3MB"):
        gf.estimate_hurst(x, method=method, kind="fgn")
    assert 300_000 < machine.peak < 3_000_000


def test_an_experiment_keeps_its_series_on_the_device(machine):
    def traffic(size, **settings):
        machine.counts.clear()
        with gf.config(**settings):
            gf.run_experiment(lengths=[256], hursts=[0.6], kinds=["fbm"], size=size, rng=1)
        return machine.counts.copy()

    gf.devices()
    few, many, tiled = traffic(20), traffic(400), traffic(400, memory="4MB")
    assert many == few
    assert many["bytes_down"] < 8 * 256
    assert tiled["launches"] > 3 * many["launches"]
    assert tiled["synchronizations"] == many["synchronizations"]


def test_fitted_models_keep_their_factors_on_the_device(machine, rng):
    points, values, targets = rng.random((200, 2)), rng.random(200), rng.random((50, 2))
    kriging = gf.Kriging(gf.models.Exponential(1, 0.3)).fit(points, values)
    rbf = gf.RBFInterpolator(points, values)
    assert machine.counts["bytes_down"] < values.nbytes
    assert machine.used[0] > 2 * 8 * 200**2
    machine.counts.clear()
    kriging.predict(targets, return_variance=True)
    rbf(targets)
    assert machine.counts["bytes_up"] <= 2 * targets.nbytes + 64
    assert machine.counts["bytes_down"] == 3 * 8 * 50


def test_a_model_fitted_on_a_gpu_opens_without_one(emulate, rng):
    points, values = rng.random((20, 2)), rng.random(20)
    with emulate():
        saved = pickle.dumps(gf.Kriging(gf.models.Exponential(1, 0.3)).fit(points, values))
    with emulate(driver=False):
        assert_allclose(pickle.loads(saved).predict(points), values)


def test_an_xarray_around_a_device_array_counts_as_one(machine):
    class Labelled:
        dims, data = ("time",), gf.fgn(64, 0.5, rng=1, device="cuda")

    assert on_gpu(gf.periodogram(Labelled()).power)
    assert not on_gpu(gf.periodogram(xarray.DataArray(np.arange(8.0) ** 2)).power)

"""Copies through the pinned buffers, which the emulator completes as late as it may."""

import sys
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf
from gpufractal.backend import place
from gpufractal.backend.cuda import detect, launch, transfers


@pytest.mark.parametrize("shape", [(100_003,), (7, 30_000), (3, 5, 9000), (5000, 9)])
@pytest.mark.parametrize("dtype", ["<f8", ">f8", "complex64"])
def test_round_trip(gpu, monkeypatch, shape, dtype, rng):
    monkeypatch.setattr(transfers, "BUFFER_BYTES", 50_000)
    backend, x = place(gpu).backend, rng.random(shape[::-1]).astype(dtype).T
    out = np.zeros((*shape, 2), dtype)
    with backend.activate():
        backend.export(backend.asarray(x), out[..., 1])
    assert_array_equal(out[..., 1], x)
    assert not out[..., 0].any()


def test_results_cross_once_and_go_straight_into_place(machine):
    gf.fgn(512, 0.7, device="cuda")
    machine.counts.clear()
    with gf.config(device="cuda"):
        x = gf.fgn(512, 0.7, size=100, rng=1)
    assert machine.counts["bytes_down"] == x.nbytes
    assert machine.counts["waits"] > 0 == machine.counts["synchronizations"]


def test_an_array_is_read_on_its_own_device(emulate):
    with emulate(gpus=2):
        x = gf.to_device([1.0, 2.0], "cuda:1")
        with pytest.raises(ValueError, match="device 1"):
            x.get()
        assert gf.to_numpy(x).tolist() == [1, 2]


@pytest.mark.parametrize("status", ["CUDA_ERROR_OUT_OF_MEMORY", "CUBLAS_STATUS_ALLOC_FAILED"])
def test_a_full_gpu_is_tried_again(machine, status):
    with (
        mock.patch.object(sys.modules["cupy"], "empty", side_effect=RuntimeError(status)),
        pytest.raises(gf.DeviceError, match="busy"),
    ):
        gf.fgn(8, 0.5, device="cuda")
    assert gf.fgn(8, 0.5, device="cuda").device.id == 0


def test_auto_weighs_the_copies_and_the_start(machine, monkeypatch):
    monkeypatch.delenv("GPUFRACTAL_DEVICE", raising=False)
    x = gf.fgn(1024, 0.7, size=500, rng=1)
    with gf.config(workers=1):
        gf.estimate_hurst(x)
        assert not machine.work
        detect.ledger.forgone = 5 - 1e-3  # as after many such calls
        gf.estimate_hurst(x[:5])
        assert not machine.work
        gf.estimate_hurst(x)
        assert machine.work
    machine.work.clear()
    with mock.patch("gpufractal.backend.settings.worker_count", return_value=64):
        gf.estimate_hurst(x)
    assert not machine.work


def test_no_launch_is_long(machine, monkeypatch, rng):
    points, values = rng.random((600, 2)), rng.random(600)
    model = gf.models.Exponential(1, 0.3)

    def maps():
        return [
            gf.Kriging(model, neighbors=k).fit(points, values).predict(points + 0.01)
            for k in (None, 16)
        ] + [gf.empirical_variogram(points, values).semivariance]

    monkeypatch.setattr(launch, "MOST_WORK", 3_000_000)
    with gf.config(device="cuda"):
        found = maps()
    assert machine.counted["fp64"] > 10 * launch.MOST_WORK > 10 * machine.longest
    with gf.config(device="cpu"):
        assert_allclose(np.concatenate(found), np.concatenate(maps()), atol=1e-9)

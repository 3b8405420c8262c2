import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.backend import Stream, host_backend
from gpufractal.backend.cpu.tiles import Buffers
from gpufractal.generate import joint
from gpufractal.models import (
    Anisotropy,
    Exponential,
    FractionalNoise,
    Gaussian,
    Matern,
    Nugget,
    Power,
    Spherical,
)
from tests.reference import assert_covariance, assert_mean, semivariances

CASES = [
    (Exponential(2, 3, nugget=0.5), gf.Grid(9)),
    (FractionalNoise(1, 0.8, 1), gf.Grid(12)),
    (Spherical(1, 2.5), gf.Grid((6, 5), spacing=(1, 0.7))),
    (Exponential(1, 6, anisotropy=Anisotropy(30, 0.4)), gf.Grid((5, 6))),
    (Gaussian(1, 3), gf.Grid((5, 4), origin=(5e5, 4e6))),
    (Matern(1, 1, 1.5), gf.Grid((4, 1, 5))),
    (Nugget(2), gf.Grid((3, 3))),
    (Power(1, 0.5), gf.Grid((6, 5))),
    (Power(2, 1.9, anisotropy=Anisotropy(60, 0.5)), gf.Grid((5, 6), spacing=(2, 1))),
    (Power(1, 1.6) + Spherical(3, 4, nugget=1), gf.Grid((4, 3, 3))),
]


class Units(Stream):
    """Makes member k the k-th unit vector of the draws, which lays a linear map bare."""

    def fill(self, backend, purpose, rows, out, *, scale=None, normal=True):
        first = self.__dict__.setdefault("offsets", {}).setdefault(
            purpose, self.__dict__.get("used", 0)
        )
        self.__dict__["used"] = max(self.__dict__.get("used", 0), first + out.shape[1])
        out[:] = np.eye(*out.shape, rows.start - first) * (1 if scale is None else scale)
        return out


@pytest.mark.parametrize("loose", [0, 3])
@pytest.mark.parametrize(("model", "grid"), CASES)
def test_the_fft_field_has_exactly_the_models_variogram(model, grid, loose, rng, monkeypatch):
    monkeypatch.setattr(joint, "_FEW_NODES", 0)
    off = (
        grid.origin
        + rng.uniform(-0.2, 1.1, (loose, grid.ndim)) * (np.array(grid.shape) - 1) * grid.spacing
    )
    points = np.vstack([off[:1], grid.points[2:4], off])
    field = joint.grid_field(host_backend(), model, grid, points, np.dtype(float))
    assert isinstance(field, joint.GridField)
    stream, covariance, start = Units(0), 0.0, 0
    while start < stream.__dict__.get("used", 1):
        nodes, at_points = field(stream, slice(start, start := start + 500), Buffers())
        linear = np.hstack([nodes.reshape(500, -1), at_points])
        covariance += linear.T @ linear
    everywhere = np.vstack([grid.points, points])
    expected = semivariances(model, everywhere, everywhere)
    variances = np.diag(covariance)
    assert_allclose(
        (variances[:, None] + variances) / 2 - covariance, expected, atol=1e-8 * expected.max()
    )
    if np.isfinite(model.total_sill):
        assert_allclose(variances, model.total_sill, rtol=1e-8)


@pytest.mark.parametrize(("model", "grid"), [*CASES, (Exponential(1, 1e4), gf.Grid((4, 4)))])
def test_gaussian_field(device, model, grid):
    z = gf.gaussian_field(model, grid, size=1500, rng=1)
    assert z.shape == (1500, *grid.shape)
    gamma = semivariances(model, grid.points, grid.points)
    bounded = np.isfinite(model.total_sill)
    assert_covariance(
        z.reshape(1500, -1),
        model.total_sill - gamma if bounded else gamma[0] + gamma[:, :1] - gamma,
    )
    assert_allclose(gf.gaussian_field(model, grid, rng=1, start=7, device="cpu"), z[7], atol=1e-6)


@pytest.mark.parametrize("hurst", [0.25, 0.8])
@pytest.mark.parametrize(
    ("shape", "spacing", "lags"),
    [
        ((33, 20), (1.0, 2.0), [(1, 0), (0, 1), (1, 1), (32, 0), (0, 19), (32, 19), (10, 10)]),
        ((7, 6, 5), 0.5, [(1, 0, 0), (0, 0, 1), (1, 1, 1), (6, 5, 4)]),
    ],
)
def test_exact_surfaces_at_short_long_and_diagonal_lags(device, hurst, shape, spacing, lags):
    z = gf.fbm_field(shape, hurst, spacing=spacing, sigma=2.0, size=300, rng=2)
    for lag in lags:
        ahead = z[(..., *(slice(k, None) for k in lag))]
        behind = z[(..., *(slice(n - k) for n, k in zip(shape, lag, strict=True)))]
        squares = ((ahead - behind) ** 2).reshape(300, -1).mean(axis=1)
        assert_mean(squares, 4 * np.linalg.norm(np.multiply(lag, spacing)) ** (2 * hurst))


@pytest.mark.parametrize("method", ["exact", "spectral", "random-additions"])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((17, 9), (0.5, 1.0)), ((9, 5, 5), (0.5, 1.0, 1.0))]
)
def test_every_method_has_the_right_finest_step_and_its_members(device, method, shape, spacing):
    options = {"spacing": spacing, "sigma": 2.0, "method": method, "rng": 3}
    z = gf.fbm_field(shape, 0.3, size=400, **options)
    assert not z.reshape(400, -1)[:, 0].any()
    squares = (np.diff(z, axis=1) ** 2).reshape(400, -1).mean(axis=1)
    if method != "random-additions":  # which is scaled for a field with no edges
        assert_mean(squares, 4 * 0.5**0.6)
    assert abs(squares.mean() / (4 * 0.5**0.6) - 1) < 0.1
    single = gf.fbm_field(shape, 0.3, start=9, dtype="float32", device="cpu", **options)
    assert single.dtype == np.float32
    assert_allclose(single, z[9], atol=1e-4)


def test_bad_input(cpu):
    with pytest.raises(ValueError, match="not a valid variogram in 2-D"):
        gf.gaussian_field(FractionalNoise(1, 0.7, 1), gf.Grid((4, 4)))
    with pytest.raises(TypeError, match="gf.Grid"):
        gf.gaussian_field(Spherical(1, 1), (4, 4))
    with pytest.raises(ValueError, match="spacing"):
        gf.fbm_field((4, 4), 0.5, spacing=(1, 2, 3))
    with gf.config(memory="20MB"), pytest.raises(MemoryError, match="embedding"):
        gf.gaussian_field(Gaussian(1, 5000), gf.Grid((100, 100)))

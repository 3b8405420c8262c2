import json
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal import models
from gpufractal.backend import place, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.models import (
    Anisotropy,
    CappedPower,
    Coregionalization,
    Exponential,
    FractionalNoise,
    Gaussian,
    Matern,
    Nugget,
    Power,
    Spherical,
)
from tests.reference import fgn_covariance, semivariances

TILTED = Anisotropy(30, 0.5, dip=20, rake=40, vertical_ratio=0.25)
MODELS = [
    Spherical(2, 3, nugget=0.1),
    Exponential(1, 2, anisotropy=TILTED),
    Gaussian(1, 2),
    *(Matern(2, 0.5, nu) for nu in (0.1, 1.3, 7.7, 50)),
    Power(2, 1.5, nugget=1, anisotropy=Anisotropy(100, 0.3)),
    FractionalNoise(2, 0.8, 0.3),
    CappedPower(2, 0.7, 3),
    Nugget(2),
    Nugget(0.1) + Spherical(1, 1) + Power(1, 0.4),
]


def test_gstats_values():
    """From variogramLine in gstat 2.1-0."""
    lags = [[3, 0, 0], [0, 3, 0], [0, 0, 3], [1, 2, 2], [2, -1, 2]]
    expected = [0.5055620009, 0.5089660827, 0.6102943318, 0.3597487760, 0.6813179289]
    assert_allclose(Exponential(1, 10, anisotropy=TILTED).variogram_at(lags), expected, atol=1e-10)
    expected = [0.013620117490, 0.617728648917, 1.852045502321]
    assert_allclose(Matern(2, 10, 1.3).variogram([1, 10, 40]), expected, atol=1e-12)


@pytest.mark.parametrize("nu", [0.1, 1.0, 2.0, 7.7, 50])
def test_matern_against_arbitrary_precision(nu):
    u = [1e-12, 1e-3, 0.5, 5, 30, 200]
    exact = [
        float(2 ** (1 - nu) / mpmath.gamma(nu) * mpmath.mpf(x) ** nu * mpmath.besselk(nu, x))
        for x in u
    ]
    assert_allclose(Matern(1, 1, nu).covariance(u), exact, atol=1e-13)
    assert Matern(1, 1, nu).covariance(Matern(1, 1, nu)._reach()) < 1e-14


def test_closed_forms():
    assert_allclose(
        FractionalNoise(3, 0.7, 2).covariance(2 * np.arange(30)),
        3 * 2**-0.6 * fgn_covariance(30, 0.7)[0],
        1e-10,
    )
    assert_allclose(
        Gaussian(2, 3, nugget=1).covariance([0, -3, np.inf, np.nan]), [3, 2 / np.e, 0, np.nan]
    )
    assert Power.from_hurst(0.3, 2) == Power(2, 0.6)
    with pytest.raises(ValueError, match="no covariance"):
        Power(1, 1).covariance(1)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_kernels_evaluate_the_same_model(device, model, rng):
    points, backend = 5 * rng.random((40, 3)), place(None).backend
    with backend.activate():
        coordinates, out = backend.asarray(points.T), backend.xp.empty((40, 40))
        backend.kernels.radial_matrix(pack(backend, model._terms(3)), coordinates, coordinates, out)
    assert_allclose(
        model._variance() - to_numpy(out), semivariances(model, points, points), 1e-12, 1e-12
    )
    assert_allclose(gf.to_numpy(model.variogram(gf.to_device(points))), model.variogram(points))


@pytest.mark.parametrize(
    ("model", "dimensions"),
    [
        (FractionalNoise(1, 0.7, 1), (1,)),
        (CappedPower(1, 1, 2), (1,)),
        (CappedPower(1, 1.5, 2), ()),
    ],
)
def test_stated_dimensions_are_the_true_ones(model, dimensions):
    assert model.dimensions == dimensions
    for ndim, shape in ((1, (300,)), (2, (25, 25))):
        points = gf.Grid(shape, spacing=0.25).points
        least = np.linalg.eigvalsh(model.total_sill - semivariances(model, points, points))[0]
        assert (least > -1e-10) == (ndim in dimensions)
    assert (Spherical(1, 1) + Power(1, 1)).dimensions == (1, 2, 3)


LMC = Coregionalization(
    [([[1, 0.5], [0.5, 2]], Nugget(1)), ([[3, -1], [-1, 1]], Matern(1, 5, 1.5))]
)


@pytest.mark.parametrize("model", [*MODELS, LMC], ids=repr)
def test_models_are_saved_whole(model, tmp_path):
    models.save(model, tmp_path / "model.json")
    assert models.load(tmp_path / "model.json") == model == pickle.loads(pickle.dumps(model))
    assert [path.name for path in tmp_path.iterdir()] == ["model.json"]


def test_format_version_1_still_opens():
    text = """{"format": "gpufractal-model", "version": 1,
        "model": {"type": "Nested", "structures": [
        {"type": "Nugget", "psill": 0.5},
        {"type": "Matern", "psill": 2.0, "range": 30.0, "nugget": 0.0, "nu": 1.5, "anisotropy":
            {"azimuth": 30.0, "ratio": 0.5, "dip": 0.0, "rake": 0.0, "vertical_ratio": 1.0}}]}}"""
    assert models.from_json(text) == Nugget(0.5) + Matern(
        2, 30, 1.5, anisotropy=Anisotropy(30, 0.5)
    )
    for spoilt, message in (
        (json.dumps(json.loads(text) | {"version": 2}), "Upgrade"),
        (text.replace("Matern", "Cubic"), "unknown"),
        ("[1]", "not a saved model"),
        (text[:50], "not JSON"),
    ):
        with pytest.raises(ValueError, match=message):
            models.from_json(spoilt)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Spherical(-1, 1), "psill"),
        (lambda: Exponential(1, 0), "range"),
        (lambda: Gaussian(1, 1, nugget=np.nan), "nugget"),
        (lambda: Power(1, 2), "exponent"),
        (lambda: Matern(1, 1, 0), "nu"),
        (lambda: Anisotropy(0, 2), "ratio"),
        (lambda: Coregionalization([([[1, 2], [2, 1]], Nugget(1))]), "semidefinite"),
        (lambda: Coregionalization([([[1e12, 2], [2, 1e-12]], Nugget(1))]), "semidefinite"),
        (lambda: Coregionalization([([[1, 0], [0.5, 1]], Nugget(1))]), "symmetric"),
        (lambda: Coregionalization([([[1]], Spherical(2, 1))]), "sill of 1"),
        (lambda: gf.Grid((3, 0)), "shape"),
        (lambda: gf.Grid((3, 3), spacing=(1, -1)), "spacing"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ValueError, match=message):
        build()

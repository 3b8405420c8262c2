"""`fit_model` against dense algebra, known truths and real surveys."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.stats import multivariate_normal

import gpufractal as gf
from gpufractal.models import Anisotropy, Exponential, Matern, Nugget, Power, Spherical
from gpufractal.models.base import FAMILIES
from tests.effort import in_full


def semivariances(model, points):
    lags = (points[:, None] - points).reshape(-1, points.shape[1])
    return model.variogram_at(lags).reshape(len(points), -1)


def restricted(model, points, values, design, noise=0.0):
    """The density of orthonormal contrasts."""
    contrasts = null_space(design.T)
    matrix = noise * np.eye(len(points)) - semivariances(model, points)
    return multivariate_normal.logpdf(values @ contrasts, cov=contrasts.T @ matrix @ contrasts)


def field(model, points, rng, size=None):
    gamma = semivariances(model, points)
    factor = np.linalg.cholesky((gamma[:, :1] + gamma[:1] - gamma)[1:, 1:])
    draws = rng.standard_normal((size or 1, len(factor))) @ factor.T
    return np.pad(draws, ((0, 0), (1, 0)))[0 if size is None else slice(None)] + 7


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
@pytest.mark.parametrize("family", [*FAMILIES.values(), Spherical(1, 1) + Power(1, 1)], ids=str)
def test_every_family_maximises_the_dense_likelihood(device, rng, family):
    points = 100 * rng.random(
        (60, 1 if family in (gf.models.CappedPower, gf.models.FractionalNoise) else 2)
    )
    drift = rng.random(60)
    values = field(Exponential(2, 15, nugget=0.3), points, rng) + 3 * drift + points[:, 0] / 20
    design = np.column_stack([np.ones(60), points, drift])
    fit = gf.fit_model(points, values, family, degree=1, drift=drift, anisotropy=False)
    assert_allclose(fit.log_likelihood, restricted(fit.model, points, values, design), 1e-7)
    for name in fit.parameters.keys() & vars(fit.model).keys() - {"exponent", "hurst", "nu"}:
        for factor in (0.95, 1.05):
            moved = dataclasses.replace(fit.model, **{name: factor * getattr(fit.model, name)})
            assert restricted(moved, points, values, design) < fit.log_likelihood + 0.02
    trend = gf.Kriging(fit.model, degree=1).fit(points, values, drift=drift).trend_coefficients()
    assert_allclose(
        [fit.parameters[k] for k in ("x", "drift0")], [trend["x"], trend["drift0"]], 1e-6
    )


def test_vecchia_converges_to_it(device, rng):
    points, model = 100 * rng.random((150, 2)), Power(0.1, 1.2, nugget=0.2)
    values = field(model, points, rng)
    fixed = {"scale": 0.1, "exponent": 1.2, "nugget": 0.2}
    exact = restricted(model, points, values, np.column_stack([np.ones(150), points]), 0.1)
    options = {"fixed": fixed, "degree": 1, "anisotropy": False, "error_variance": 0.1}
    errors = [
        abs(gf.fit_model(points, values, Power, neighbors=m, **options).log_likelihood - exact)
        for m in (3, 20, 80, 148, 149)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert max(errors[3:]) < 1e-4


def test_the_devices_and_the_order_of_rows_agree(gpu, rng):
    points = 100 * rng.random((300, 2))
    values = field(Power(1, 0.8, anisotropy=Anisotropy(30, 0.3)), points, rng)
    host = gf.fit_model(points, values, Power, neighbors=8, device="cpu")
    other = gf.fit_model(points[::-1] + 1e6, 1e-9 * values[::-1], Power, neighbors=8, device=gpu)
    for name in ("exponent", "azimuth", "ratio"):
        assert abs(host.parameters[name] - other.parameters[name]) < 0.1 * host.stderr[name]
    assert pickle.loads(pickle.dumps(host)).model == host.model


@pytest.mark.parametrize(
    ("truth", "ndim", "neighbors"),
    [
        (Exponential(2, 8, nugget=0.4), 2, None),
        in_full(Power(0.5, 1.2, nugget=0.2, anisotropy=Anisotropy(65, 0.4)), 2, 10),
    ],
    ids=str,
)
def test_intervals_cover(cpu, rng, truth, ndim, neighbors):
    points = 100 * rng.random((500 if neighbors else 200, ndim))
    known = vars(truth) | (vars(truth.anisotropy) if truth.anisotropy else {})
    options = {"anisotropy": bool(truth.anisotropy), "neighbors": neighbors}
    fits = [gf.fit_model(points, z, type(truth), **options) for z in field(truth, points, rng, 120)]
    for name in fits[0].parameters.keys() & known.keys():
        low, high = np.transpose([fit.confidence_interval(name) for fit in fits])
        assert np.mean((low <= known[name]) & (known[name] <= high)) >= 0.9, name


def test_a_tilted_anisotropy_in_3d_comes_back(cpu, rng):
    tilt = Anisotropy(40, 0.5, dip=20, rake=15, vertical_ratio=0.15)
    points = 100 * rng.random((1200, 3))
    fit = gf.fit_model(
        points, field(Power(1, 1, anisotropy=tilt), points, rng), Power, neighbors=15
    )
    for name, value in (vars(tilt) | {"hurst": 0.5, "dimension": 3.5}).items():
        assert abs(fit.parameters[name] - value) < 3.5 * fit.stderr[name], name


@pytest.mark.parametrize(
    "truth",
    [Nugget(1), Power(1, 0.4), Matern(1, 10, 1.5), Power(1, 1.4, anisotropy=Anisotropy(120, 0.3))],
    ids=str,
)
def test_the_choice_maps_as_well_as_the_truth(cpu, rng, truth):
    points = 100 * rng.random((300, 2))
    values = field(truth, points, rng)
    fit = gf.fit_model(points, values)
    own, best = (
        gf.Kriging(model).fit(points, values).cross_validate() for model in (fit.model, truth)
    )
    assert own.rmse < 1.03 * best.rmse
    assert 0.8 < own.mean_squared_z < 1.25
    assert bool(vars(fit.model).get("anisotropy")) == bool(vars(truth).get("anisotropy"))
    assert len(fit.alternatives) >= 4


def test_on_the_globe_only_valid_models_are_tried(device, rng):
    points = rng.uniform([-20, 30], [20, 60], (80, 2))
    fit = gf.fit_model(points, np.sin(points / 9).sum(axis=1), distance="great-circle")
    for model in (one.model for one in (fit, *fit.alternatives)):
        assert gf.Kriging(model, distance="great-circle").fit(points, points[:, 0])
    with pytest.raises(ValueError, match="chordal"):
        gf.fit_model(points, points[:, 0], gf.models.Gaussian, distance="great-circle")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"values": np.ones(30)}, "constant"),
        ({"values": np.ones((30, 2))}, "each column"),
        ({"points": np.arange(30.0), "anisotropy": True}, "fill 2-D"),
        ({"anisotropy": "yes"}, "anisotropy"),
        ({"degree": 6}, "distinct points"),
        ({"fixed": {"rang": 1}}, "Did you mean 'range'"),
        ({"points": np.arange(30) // 2}, "duplicate"),
        ({"drift": np.ones(30)}, "determine the trend"),
    ],
)
def test_bad_input(rng, change, words):
    with pytest.raises(ValueError, match=words):
        gf.fit_model(**{"points": rng.random((30, 2)), "values": rng.random(30)} | change)


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
@pytest.mark.parametrize(
    "name", ["zinc", "copper", "elev", "dist", "wolfcamp", "parana", "cluster"]
)
def test_real_surveys_beat_the_binned_fits(cpu, data, name):
    file = data / "surveys" / f"{name}.csv"
    table = pd.read_csv(file if file.exists() else data / "meuse" / "meuse.csv")
    points, values = table[["x", "y"]], table[name] if name in table else table.iloc[:, 2]

    def validated(model):
        return gf.Kriging(model).fit(points, values).cross_validate()

    found, empirical = (
        validated(gf.fit_model(points, values).model),
        gf.empirical_variogram(points, values),
    )
    binned = [
        validated(gf.fit_variogram(empirical, f).model).rmse
        for f in (Exponential, Spherical, Power)
    ]
    assert found.rmse < 1.03 * min(binned)
    assert 0.67 < found.mean_squared_z < 1.5


def test_modis(cpu, data):
    table = pd.read_csv(data / "surveys" / "modis.csv.xz").to_numpy()
    known, held = (table[table[:, 3] == flag] for flag in (0, 1))
    kriging = gf.Kriging(gf.fit_model(known[:, :2], known[:, 2]).model, neighbors=32)
    mean, variance = kriging.fit(known[:, :2], known[:, 2]).predict(
        held[:, :2], return_variance=True
    )
    assert np.sqrt(np.mean((mean - held[:, 2]) ** 2)) <= 1.45
    assert 0.93 <= np.mean(np.abs(mean - held[:, 2]) < 1.96 * np.sqrt(variance)) <= 0.97


def test_a_large_survey_with_gaps_runs_on_each_device(device, monkeypatch):
    monkeypatch.setattr("gpufractal.likelihood._gaps._TESTED", 60)
    monkeypatch.setattr("gpufractal.likelihood._choice._SAMPLE", 300)
    grid = gf.Grid((36, 32))
    keep = np.hypot(*(grid.points - 14).T) > 10
    values = gf.fbm_field(grid.shape, 0.3, rng=1, device="cpu").ravel()[keep]
    fit = gf.fit_model(grid.points[keep], values, [Power, Nugget], neighbors=6, anisotropy=False)
    assert abs(fit.parameters["hurst"] - 0.3) < 3 * fit.stderr["hurst"]


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_the_starts_are_sobols_points(ndim):
    from scipy.stats import qmc

    from gpufractal.likelihood._space import sobol

    assert (sobol(ndim, 4) == qmc.Sobol(ndim, scramble=False).random_base2(4)).all()

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gpufractal as gf
from gpufractal.generate import joint
from gpufractal.models import Anisotropy, Exponential, Gaussian, Power, Spherical
from tests.reference import assert_covariance, assert_mean, krige

GRID = gf.Grid((6, 5), spacing=(1.0, 1.5), origin=(100, 200))


@pytest.fixture
def sample(rng):
    points = np.vstack([GRID.points[[3, 17]], GRID.origin + rng.uniform(-1, 7, (5, 2))])
    return points, rng.normal(size=7)


@pytest.mark.parametrize("by", ["fft", "dense"])
@pytest.mark.parametrize(
    ("model", "options", "noise"),
    [
        (Spherical(2, 4, nugget=0.3), {"mean": 1.0}, 0.0),
        (Exponential(1, 3, anisotropy=Anisotropy(40, 0.5)), {}, 0.2),
        (Gaussian(1, 2), {"degree": 1}, 0.0),
        (Power(1, 0.6), {"neighbors": 7}, 0.0),
        (Power(1, 1.7), {}, 0.0),
    ],
)
def test_the_conditional_distribution(device, sample, model, options, noise, by, monkeypatch):
    monkeypatch.setattr(joint, "_FEW_NODES", 0)
    points, values = sample
    basis = (lambda x: np.c_[np.ones(len(x)), x - GRID.origin]) if "degree" in options else None
    mean, covariance = krige(
        model, points, values, GRID.points, mean=options.get("mean"), basis=basis, noise=noise
    )
    targets = GRID if by == "fft" else GRID.points
    fields = (
        gf.Kriging(model, **options)
        .fit(points, values, error_variance=noise)
        .simulate(targets, size=2000, rng=1)
    )
    assert fields.shape[1:] == (GRID.shape if by == "fft" else (30,))
    fields = fields.reshape(2000, 30)
    assert_covariance(fields, covariance, mean)
    if not noise:
        assert_allclose(fields[:, [3, 17]] - values[:2], 0, atol=1e-9)
    on_cpu = gf.Kriging(model, **options, device="cpu").fit(points, values, error_variance=noise)
    assert_allclose(on_cpu.simulate(targets, rng=1, start=1999).ravel(), fields[-1], atol=1e-5)


def test_a_datum_between_nodes_screens_an_exponential_field(device):
    fields = (
        gf.Kriging(Exponential(1, 20), mean=0)
        .fit([50.5], [1.0])
        .simulate(gf.Grid(101), size=4000, rng=2)
    )
    deviations = fields - fields.mean(axis=0)
    assert_mean(deviations[:, [50, 45]] * deviations[:, [51, 56]], 0.0)


def test_external_drift_repeated_targets_and_the_globe(device, sample):
    points, values = sample[0] - GRID.origin, sample[1]
    targets, drift = np.array([[1, 1], [2, 3], [1, 1.0]]), np.array([0.3, 0.9, 0.3])
    kriging = gf.Kriging(Exponential(1, 300), distance="great-circle").fit(
        points, values, drift=np.arange(7) / 7
    )
    fields = kriging.simulate(targets, size=4000, rng=3, drift=drift)
    mean, variance = kriging.predict(targets, return_variance=True, drift=drift)
    assert_allclose(fields[:, 0], fields[:, 2])
    assert_mean(np.hstack([fields, (fields - mean) ** 2]), np.r_[mean, variance])


def test_normal_scores(device, rng):
    values = rng.lognormal(size=200)
    scores = gf.NormalScore(values)
    assert_allclose(scores.transform(values), stats.norm.ppf((stats.rankdata(values) - 0.5) / 200))
    assert_allclose(scores.inverse(scores.transform(values.reshape(10, 20))).ravel(), values)
    assert_allclose(scores.inverse([-9, 9, np.nan]), [values.min(), values.max(), np.nan])
    wide = gf.NormalScore([1, 1, 2, 4], weights=[1, 1, 1, 5], bounds=(0, 10))
    assert_allclose(
        stats.norm.cdf(wide.transform([1, 2, 4, 0.5, 7])),
        [2 / 16, 5 / 16, 11 / 16, 1 / 16, 27 / 32],
        atol=1e-3,
    )
    with pytest.raises(ValueError, match="wider bounds"):
        scores.transform([1e9])


def test_calls_on_one_grid_share_tables_when_data_move_onto_nodes(cpu):
    kriging = gf.Kriging(gf.models.Spherical(1, 0.5, nugget=0.1)).fit([0.3, 0.7], [0, 1])
    grid = gf.Grid(11, spacing=0.1)
    kriging.simulate(grid, rng=1)
    first = kriging._field
    kriging.simulate(grid, rng=2)
    assert first.system is not kriging._ready()[1]
    assert kriging._field is first

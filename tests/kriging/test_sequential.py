"""Sequential simulation against dense algebra, its model, and its data."""

import json
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import gpufractal as gf
from gpufractal.generate import sequential

M = gf.models
SEQUENTIAL = {"method": "sequential"}


@pytest.mark.parametrize(
    "model", [M.Exponential(1, 0.3, nugget=0.2), M.Spherical(2, 0.5), M.Power(1, 1.4)], ids=str
)
def test_the_covariance_is_that_of_dense_algebra(cpu, monkeypatch, model, rng):
    if not isinstance(model, M.Spherical):  # whose near points screen far ones badly
        monkeypatch.setattr(sequential, "HEAD", 8)
    points, targets, size = rng.random((15, 2)), rng.random((150, 2)), 20_000
    kriging = gf.Kriging(model).fit(points, rng.normal(size=15))
    fields = kriging.simulate(targets, size=size, rng=1, **SEQUENTIAL)
    system = np.block(
        [[-model.variogram(cdist(points, points)), np.ones((15, 1))], [np.ones(15), 0]]
    )
    right = np.vstack([-model.variogram(cdist(points, targets)), np.ones(150)])
    expected = -model.variogram(cdist(targets, targets)) - right.T @ np.linalg.solve(system, right)
    deviations = np.sqrt(expected.diagonal())
    errors = (np.cov(fields.T) - expected) / np.outer(deviations, deviations)
    assert np.abs(errors).max() < 5 * (2 / size) ** 0.5
    assert (
        np.abs(fields.mean(axis=0) - kriging.predict(targets)) < 4.5 * deviations / size**0.5
    ).all()


@pytest.mark.parametrize(
    "model",
    [
        M.Spherical(1, 30, nugget=0.1),
        M.Exponential(1, 20, anisotropy=M.Anisotropy(40, 0.3)),
        M.Matern(1, 8, 1.5),
        M.Power(1, 1.2),
    ],
    ids=str,
)
def test_variances_and_variograms_are_the_models(cpu, model, rng):
    grid, size = gf.Grid((96, 96)), 1200
    far = (
        gf.Kriging(model).fit([[-900.0, 0.0]], [0.0]).simulate(grid, size=size, rng=1, **SEQUENTIAL)
    )
    for lag in (1, 3, 10, 40):
        # One far datum leaves the increments as they were.
        found = np.mean((far[:, lag:] - far[:, :-lag]) ** 2) / 2
        expected = (
            gf.Kriging(model).fit([[0.0, 0.0]], [0.0]).predict([[lag, 0]], return_variance=True)[1]
            / 2
        )
        assert found == pytest.approx(expected[0], rel=0.05), lag
    kriging = gf.Kriging(model).fit(rng.uniform(0, 95, (60, 2)), rng.normal(size=60) / 9)
    variance = kriging.simulate(grid, size=size // 3, rng=2, **SEQUENTIAL).var(axis=0, ddof=1)
    assert np.mean(variance / kriging.predict(grid, return_variance=True)[1]) == pytest.approx(
        1, abs=0.05
    )


@pytest.mark.parametrize("distance", ["euclidean", "great-circle"])
def test_members_honour_the_data_and_follow_the_seed(device, monkeypatch, distance, rng):
    monkeypatch.setattr(sequential, "HEAD", 100)
    grid = gf.Grid((14, 12))
    nodes, values = rng.permutation(grid.size)[:20], rng.normal(size=20)
    model = M.Exponential(1, 5 if distance == "euclidean" else 500, nugget=0.1)
    kriging = gf.Kriging(model, neighbors=12, distance=distance).fit(grid.points[nodes], values)
    mask = np.arange(grid.size).reshape(grid.shape) % 5 > 0
    mask.flat[nodes] = True
    draw = partial(kriging.simulate, grid, rng=3, mask=mask, **SEQUENTIAL)
    fields = draw(size=4)
    assert_allclose(fields.reshape(4, -1)[:, nodes], np.tile(values, (4, 1)), atol=1e-9)
    assert_array_equal(np.isnan(fields[0]), ~mask)
    with gf.config(workers=1):
        assert_allclose(draw(size=2, start=2), fields[2:], atol=1e-12)


def test_a_seed_gives_one_field_on_every_device(gpu, monkeypatch, rng):
    monkeypatch.setattr(sequential, "HEAD", 50)
    points, values = rng.random((9, 2)) * 12, rng.normal(size=9)
    fields = (
        gf.Kriging(M.Spherical(1, 9), device=device)
        .fit(points, values)
        .simulate(gf.Grid((13, 13)), rng=1, **SEQUENTIAL)
        for device in (gpu, "cpu")
    )
    assert_allclose(*map(gf.to_numpy, fields), atol=1e-9)


def test_what_would_be_refused_runs_and_says_so(cpu, rng, tmp_path):
    kriging = gf.Kriging(M.Exponential(1, 9), neighbors=8).fit(
        rng.random((900, 2)) * 59, rng.normal(size=900)
    )
    draw = partial(kriging.simulate, gf.Grid((60, 60)))
    with gf.config(memory="40MB"):
        with pytest.raises(MemoryError, match="sequential"):
            draw(method="exact")
        with pytest.warns(UserWarning, match="is sequential"):
            assert_array_equal(draw(rng=1), draw(rng=1, **SEQUENTIAL))
        stored = gf.map_ensemble(None, draw, size=2, rng=1, store=tmp_path / "s")
    assert json.loads(stored.attrs["configuration"])["simulation"] == "sequential"
    pinned = partial(draw, **SEQUENTIAL)
    assert_array_equal(
        gf.map_ensemble(None, pinned, size=3, store=tmp_path / "s")["values"], pinned(size=3, rng=1)
    )
    with pytest.raises(ValueError, match="simulation is sequential, not exact"):
        gf.map_ensemble(None, partial(draw, method="exact"), size=3, store=tmp_path / "s")


@pytest.mark.parametrize("categorical", [True, False])
def test_indicators_keep_their_proportions_and_continuity(cpu, categorical, rng):
    grid, shares = gf.Grid((100, 100)), np.array([0.2, 0.3, 0.5])
    nodes, classes = rng.permutation(grid.size)[:50], np.repeat([0.0, 1, 2], [10, 15, 25])
    levels, values = (
        ([0, 1, 2], classes) if categorical else ([0.5, 1.5], classes + rng.uniform(-0.4, 0.4, 50))
    )
    kriging = gf.IndicatorKriging(levels, M.Exponential(0.2, 4), categorical=categorical)
    fields = kriging.fit(grid.points[nodes], values).simulate(grid, size=60, rng=1)
    assert_array_equal(fields.reshape(60, -1)[:, nodes], np.tile(values, (60, 1)))
    inside = np.digitize(fields, [0.5, 1.5])[..., None] == np.arange(3)
    assert_allclose(inside.mean(axis=(0, 1, 2)), shares, atol=0.02)
    for lag in (1, 4, 20):
        differ = np.mean(inside[:, lag:, :, 2] != inside[:, :-lag, :, 2]) / 2
        assert differ == pytest.approx(0.25 * (1 - np.exp(-lag / 4)), rel=0.12)


def test_indicators_of_names_on_each_device(device, rng):
    points, grid = rng.random((12, 2)) * 9, gf.Grid((10, 10))
    labels, mask = np.array(["clay", "sand", "silt"] * 4), np.tri(10, dtype=bool)

    def draw(**options):
        kriging = gf.IndicatorKriging(
            ["clay", "sand", "silt"], M.Exponential(0.2, 3), categorical=True, neighbors=8
        )
        return kriging.fit(points, labels).simulate(grid, rng=4, mask=mask, **options)[:, mask]

    found = draw(size=5)
    assert set(found.ravel()) == set(labels)
    assert_array_equal(draw(size=2, start=3), found[3:])


@pytest.mark.parametrize("on_grid", [True, False])
def test_indicators_follow_soft_data(cpu, on_grid, rng):
    grid = gf.Grid((40, 40))
    truth = gf.gaussian_field(M.Exponential(1, 3), grid, rng=rng)
    nodes, noisy = rng.permutation(grid.size)[:80], truth + 0.4 * rng.normal(size=grid.shape)
    where, soft = (grid, noisy) if on_grid else (grid.points, noisy.ravel())

    def agreement(source):
        kriging = gf.IndicatorKriging([0.0], M.Exponential(0.25, 3))
        fields = kriging.fit(grid.points[nodes], truth.flat[nodes], source).simulate(
            grid, size=20, rng=1
        )
        assert np.mean(fields <= 0) == pytest.approx(np.mean(truth <= 0), abs=0.1)
        return np.mean((fields <= 0) == (truth <= 0))

    assert (
        agreement(gf.soft.Correlated(where, soft, at_data=noisy.flat[nodes]))
        > agreement(None) + 0.1
    )


def test_a_gaussian_model_with_no_nugget_warns(cpu):
    kriging = gf.Kriging(gf.models.Gaussian(1, 5)).fit([0, 9], [0, 1])
    with pytest.warns(gf.AccuracyWarning, match="Gaussian model"):
        kriging.simulate(gf.Grid(10), rng=1, method="sequential")


def test_classes_that_drift_from_their_kriged_shares_warn(cpu, rng):
    points, grid = rng.uniform(0, 60, (40, 2)), gf.Grid((40, 40), spacing=1.5)
    streaks = gf.models.Exponential(0.16, 500, anisotropy=gf.models.Anisotropy(30, 0.006))
    models = [gf.models.Nugget(0.19), streaks, gf.models.Nugget(0.05)]
    classes = np.repeat([0, 1, 2], [30, 8, 2])
    alike = gf.IndicatorKriging([0, 1, 2], gf.models.Exponential(0.2, 6), categorical=True)
    alike.fit(points, classes).simulate(grid, size=50, rng=1)
    apart = gf.IndicatorKriging([0, 1, 2], models, categorical=True).fit(points, classes)
    with pytest.warns(gf.AccuracyWarning, match="one model for all"):
        apart.simulate(grid, size=50, rng=1)

import pickle

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf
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
from tests.reference import krige, semivariances

LOCAL = pytest.mark.parametrize("neighbors", [None, 12])
MODEL = Exponential(2, 0.4, nugget=0.1)


@pytest.fixture
def sample(rng):
    return rng.random((40, 2)), rng.normal(size=40), rng.random((15, 2))


@pytest.mark.parametrize("ndim", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "model", [Matern(1, 0.3, 1.2), Power(2, 1.5) + Nugget(0.1), Nugget(1)], ids=repr
)
def test_universal_kriging_with_measurement_error(device, model, ndim, rng):
    points, values, targets, noise = (
        rng.random((30, ndim)),
        rng.normal(size=(30, 6)),
        rng.random((9, ndim)),
        rng.random(30) / 10,
    )
    expected, errors = krige(
        model, points, values, targets, noise=noise, basis=lambda x: np.c_[np.ones(len(x)), x]
    )
    for neighbors in (None, 30):
        kriging = gf.Kriging(model, degree=1, neighbors=neighbors).fit(
            points, values, error_variance=noise
        )
        prediction, variance = kriging.predict(targets, return_variance=True)
        assert_allclose(prediction, expected, atol=1e-10)
        assert_allclose(variance, np.diag(errors), atol=1e-10)


def test_a_linear_variogram_is_the_linear_rbf(device, sample):
    points, values, targets = sample
    assert_allclose(
        gf.Kriging(Power(3, 1)).fit(points, values).predict(targets),
        gf.RBFInterpolator(points, values, kernel="linear")(targets),
    )


@pytest.mark.parametrize(
    "options", [{"neighbors": 7}, {"max_distance": 0.6}, {"neighbors": 20, "max_distance": 0.4}]
)
def test_neighbourhoods_follow_the_anisotropy(device, options, rng):
    points, values, targets = rng.random((400, 2)), rng.normal(size=400), rng.random((11, 2))
    model = Spherical(1, 1, nugget=0.1, anisotropy=Anisotropy(90, 0.25))
    found = gf.Kriging(model, **options).fit(points, values).predict(targets, return_variance=True)
    for target, prediction, variance in zip(targets, *found, strict=True):
        distance = np.hypot(*((points - target) * [1, 4]).T)
        near = np.argsort(distance)[: options.get("neighbors")]
        near = near[distance[near] <= options.get("max_distance", np.inf)]
        expected = krige(model, points[near], values[near], target[None])
        assert_allclose([prediction, variance], [x.item() for x in expected], atol=1e-10)


def test_one_bad_neighbourhood_spoils_no_other(device, rng):
    line = np.c_[10 + np.arange(6.0), 10 + 2 * np.arange(6.0)]
    points, values = np.vstack([rng.random((30, 2)), line]), rng.normal(size=36)
    targets = [[0.5, 0.5], [12, 13], [-50, 0], [0.2, 0.7]]
    kriging = gf.Kriging(MODEL, degree=1, neighbors=6, max_distance=9).fit(points, values)
    with pytest.warns(
        gf.AccuracyWarning, match="Of 4 targets, 1 have no data.*1 are NaN.*collinear"
    ):
        prediction, variance = kriging.predict(targets, return_variance=True)
    assert (
        np.isnan(prediction).tolist() == np.isnan(variance).tolist() == [False, True, True, False]
    )
    assert_array_equal(prediction[[0, 3]], kriging.predict([targets[0], targets[3]]))
    simple = gf.Kriging(MODEL, mean=5, max_distance=1).fit(points, values)
    assert_allclose(simple.predict([[-50, 0]], return_variance=True), [[5], [2.1]])
    with pytest.warns(gf.AccuracyWarning, match="1 have no data"):
        assert np.isnan(
            gf.InverseDistance(max_distance=9).fit(points, values).predict(targets)
        ).tolist() == [0, 0, 1, 0]


@LOCAL
@pytest.mark.parametrize("options", [{"mean": 1.0}, {"degree": 1}])
def test_cross_validation_equals_refitting(device, sample, neighbors, options):
    points, values, _ = sample
    points[1] = points[0]
    kriging = gf.Kriging(MODEL, neighbors=neighbors, **options)
    found = kriging.fit(points, values, error_variance=0.05).cross_validate()
    for i in (0, 1, 39):
        kriging.fit(np.delete(points, i, 0), np.delete(values, i), error_variance=0.05)
        prediction, variance = kriging.predict(points[[i]], return_variance=True)
        assert_allclose(
            [found.prediction[i], found.variance[i]], [prediction[0], variance[0] + 0.05]
        )


@LOCAL
@pytest.mark.parametrize("model", [Spherical(1, 500, nugget=0.1), Power(1, 1.8)], ids=repr)
def test_utm_offsets_change_nothing_and_no_variance_is_negative(device, model, neighbors, rng):
    points, values = rng.integers(0, 2**16, (90, 2)) / 64, rng.normal(size=90)
    targets = np.vstack([points, points + 2**-20, points + 7])
    near, far = (
        gf.Kriging(model, degree=1, neighbors=neighbors)
        .fit(points + s, values)
        .predict(targets + s, return_variance=True)
        for s in (0, np.array([5e5, 4e6]))
    )
    assert_allclose(far, near, rtol=1e-9, atol=1e-9)
    assert_allclose(far[0][:90], values, atol=1e-8)
    assert far[1].min() >= 0


def test_grids_tiles_pickles_and_copies(device, sample):
    points, values, _ = sample
    grid = gf.Grid((9, 7), spacing=(0.1, 0.15), origin=(0.05, 0))
    kriging = gf.Kriging(MODEL).fit(points, values, drift=points[:, 0] ** 2)
    expected = kriging.predict(grid.points, drift=grid.points[:, 0] ** 2, return_variance=True)
    points[:], values[:] = 0, 0
    with gf.config(memory="30kB"):
        found = pickle.loads(pickle.dumps(kriging)).predict(
            grid, drift=grid.points[:, 0].reshape(9, 7) ** 2, return_variance=True
        )
    assert_allclose(found, np.reshape(expected, (2, 9, 7)))


@LOCAL
@pytest.mark.parametrize("distance", ["great-circle", "chordal"])
def test_the_date_line_is_nowhere_special(device, sample, neighbors, distance):
    points, values, targets = sample
    kriging = gf.Kriging(Exponential(1, 300), neighbors=neighbors, distance=distance)

    def around(longitude, x):
        return np.c_[(longitude + 10 * x[:, 0] + 175) % 360 - 180, 60 + 5 * x[:, 1]]

    greenwich, pacific = (
        kriging.fit(around(c, points), values).predict(around(c, targets), return_variance=True)
        for c in (0, 180)
    )
    assert_allclose(pacific, greenwich, atol=1e-9)
    arc = 6371.0088 * (np.pi / 2 if distance == "great-circle" else 2**0.5)
    far = gf.Kriging(Exponential(1, 9000), mean=0, distance=distance).fit(
        [[180, 0], [-180, 0]], [1, 1]
    )
    assert_allclose(far.predict([[33, 90]]), np.exp(-arc / 9000))


@pytest.mark.parametrize("scale", [0.25, 3, 1e9])
@LOCAL
def test_a_flat_gaussian_model_is_never_silent(device, scale, neighbors, rng):
    points = rng.random((300, 2))
    with pytest.raises((LinAlgError, gf.AccuracyWarning), match="nugget|too alike"):
        gf.Kriging(Gaussian(1, scale * (8 if neighbors else 1)), neighbors=neighbors).fit(
            points, points[:, 0]
        ).predict(points + 0.01)


def test_missing_values_and_duplicates(device):
    points, values = [[0, 0], [1, 0], [np.nan, 1], [1, 0], [1, 1], [0, 1]], [1, 2, 3, 4, 5, None]
    with pytest.raises(ValueError, match=r"points\[2, 0\] is NaN"):
        gf.Kriging(MODEL).fit(points, values)
    with pytest.raises(ValueError, match="Rows 1 and 3"):
        gf.Kriging(MODEL).fit(points, values, nan_policy="omit")
    kriging = gf.Kriging(MODEL).fit(points, values, nan_policy="omit", duplicates="mean")
    assert_allclose(kriging.predict([[1, 0]]), 3)
    assert kriging.cross_validate().rows.tolist() == [0, 1, 4]


def test_bad_input(sample):
    points, values, targets = sample
    for call, error, message in (
        (lambda: gf.Kriging(Spherical), TypeError, "variogram model"),
        (lambda: gf.Kriging(MODEL).predict(targets), ValueError, "call fit"),
        (lambda: gf.Kriging(Power(1, 1), mean=0), ValueError, "needs a sill"),
        (lambda: gf.Kriging(MODEL, mean=0, degree=1), ValueError, "not both"),
        (
            lambda: gf.Kriging(CappedPower(1, 1.5, 2)).fit(points, values),
            ValueError,
            "not a valid.*Use Power",
        ),
        (lambda: gf.Kriging(FractionalNoise(1, 0.7, 1)).fit(points, values), ValueError, "in 2-D"),
        (
            lambda: gf.Kriging(Spherical(1, 1)).fit(np.c_[points, points], values),
            ValueError,
            "in 4-D",
        ),
        (
            lambda: gf.Kriging(Power(1, 1.5), distance="great-circle").fit(points, values),
            ValueError,
            "chordal",
        ),
        (lambda: gf.Kriging(MODEL).fit(points, values[1:]), ValueError, "one row for each"),
        (lambda: gf.Kriging(MODEL).fit(points, values, drift=np.ones(40)), LinAlgError, "drift"),
        (
            lambda: gf.Kriging(MODEL).fit(points, values, drift=values).predict(targets),
            ValueError,
            "drift",
        ),
        (lambda: gf.Kriging(MODEL).fit(points, values).predict(gf.Grid(5)), ValueError, "axes"),
        (
            lambda: gf.Kriging(MODEL).fit(points, values).predict(targets, block=[1, 2]),
            ValueError,
            "block",
        ),
    ):
        with pytest.raises(error, match=message):
            call()


@pytest.mark.parametrize("mode", ["simple", "standardized"])
def test_cokriging_equals_dense_algebra(device, sample, mode):
    points, values, targets = sample
    sills, unit = np.array([[2.0, 4.0], [4.0, 18.0]]), Exponential(0.9, 0.5, nugget=0.1)
    which = np.arange(40) // 25
    means = np.array([values[:25].mean(), values[25:].mean() + 3])
    fitted = gf.Cokriging(Coregionalization([(sills, unit)]), mode=mode).fit(
        [points[:25], points[25:]], [values[:25], values[25:] + 3]
    )
    left = sills[np.ix_(which, which)] * (1 - semivariances(unit, points, points))
    right = sills[which, :1] * (1 - semivariances(unit, points, targets))
    if mode == "standardized":
        left, right = (
            np.block([[left, np.ones((40, 1))], [np.ones(40), 0]]),
            np.vstack([right, np.ones(15)]),
        )
    weights = np.linalg.solve(left, right)
    expected = (
        means[0] + (values + 3 * which - means[which]) @ weights[:40],
        2 - (weights * right).sum(axis=0),
    )
    assert_allclose(
        pickle.loads(pickle.dumps(fitted)).predict(targets, return_variance=True), expected
    )


def test_collocated_cokriging_is_cokriging_with_one_secondary_datum(device, sample, rng):
    points, values, targets = sample
    secondary, cross = rng.normal(size=15), -0.7 * np.sqrt(2.1 * 9)
    collocated = gf.CollocatedCokriging(
        MODEL, -0.7, mean=0.5, secondary_mean=2, secondary_variance=9
    ).fit(points, values)
    found = np.array(collocated.predict(targets, secondary=secondary, return_variance=True))
    lmc = Coregionalization(
        [([[2.1, cross], [cross, 9]], Exponential(2 / 2.1, 0.4, nugget=0.1 / 2.1))]
    )
    for i in (0, 14):
        full = gf.Cokriging(lmc, mode="simple", means=[0.5, 2]).fit(
            [points, targets[[i]]], [values, secondary[[i]]]
        )
        assert_allclose(found[:, [i]], full.predict(targets[[i]], return_variance=True))


def test_inverse_distance_at_the_data_and_with_many_columns(device, sample, rng):
    points, _, targets = sample
    values = rng.normal(size=(40, 5)) * np.logspace(-100, 100, 5)
    weights = np.linalg.norm(targets[:, None] - points, axis=2) ** -3.5
    fitted = gf.InverseDistance(3.5).fit(points, values)
    assert_allclose(
        fitted.predict(np.vstack([targets, points])),
        np.vstack([weights @ values / weights.sum(1)[:, None], values]),
    )


@pytest.mark.parametrize("options", [{"neighbors": 8}, {"neighbors": 20}, {"max_distance": 0.25}])
def test_ties_on_a_lattice_are_settled_alike_on_every_device(device, options, rng):
    lattice, values = gf.Grid((12, 12), spacing=0.1), rng.normal(size=144)
    centres = gf.Grid((11, 11), spacing=0.1, origin=(0.05, 0.0))
    here, on_cpu = (
        gf.Kriging(MODEL, device=name, **options).fit(lattice, values).predict(centres)
        for name in (None, "cpu")
    )
    assert_allclose(here, on_cpu, atol=1e-10)


def test_many_targets_come_back_in_their_own_order(device, sample, rng):
    points, values, _ = sample
    targets, drift = rng.random((5000, 2)), rng.random(5000)
    kriging = gf.Kriging(MODEL, neighbors=6).fit(points, values, drift=rng.random(40))
    indicators = gf.IndicatorKriging([0], MODEL, neighbors=6).fit(points, values)
    for predict in (
        lambda rows: kriging.predict(targets[rows], drift=drift[rows], return_variance=True),
        lambda rows: indicators.predict(targets[rows]).raw.T,
    ):
        assert_allclose(
            np.array(predict(slice(None)))[:, ::50], predict(slice(None, None, 50)), atol=1e-12
        )

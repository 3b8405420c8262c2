import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf

EDGES = np.arange(0, 1501, 100)


@pytest.mark.parametrize("case", ["classical", "cressie", "dir30", "cross"])
def test_gstats_answers(device, gstat, case):
    survey, expected = gstat(), gstat(f"vario_{case}")
    options = {
        "cressie": {"estimator": "cressie"},
        "dir30": {"azimuth": 30},
        "cross": {"other": np.log(survey["lead"])},
    }
    for bins in ({"bins": EDGES}, {"bins": 15, "max_lag": 1500}):
        found = gf.empirical_variogram(
            survey["points"], np.log(survey["zinc"]), **bins, **options.get(case, {})
        )
        assert_array_equal(found.counts * (2 if case == "cross" else 1), expected["np"])
        assert_allclose(found.lags, expected["dist"], rtol=1e-12)
        assert_allclose(found.semivariance, expected["gamma"], rtol=1e-12)


def test_campaigns_keep_their_own_gaps(device, rng):
    points, values = rng.random((300, 3)), rng.normal(size=(300, 4))
    values[rng.random((300, 4)) < 0.3] = np.nan
    points[7, 1] = np.nan
    together = gf.empirical_variogram(points, values, max_lag=0.7, nan_policy="omit")
    for j, column in enumerate(values.T):
        present = np.isfinite(column + points.sum(axis=1))
        alone, part = (
            gf.empirical_variogram(points[present], column[present], max_lag=0.7),
            together.campaign(j),
        )
        for field in ("lags", "semivariance", "counts", "variance"):
            assert_allclose(getattr(part, field), getattr(alone, field))
        assert_allclose(alone.variance, column[present].var(ddof=1))
    with pytest.raises(ValueError, match=r"points\[7, 1\] is NaN.*omit"):
        gf.empirical_variogram(points, values)


def test_offsets_and_empty_bins(device):
    found = gf.empirical_variogram(
        np.array([0, 0, 1, 5]) + 4e6, np.array([7, 1, 3, 6]) + 1e9, bins=[0, 1, 2, 5]
    )
    assert found.counts.tolist() == [2, 0, 3]
    assert_allclose(found.semivariance, [5, np.nan, 35 / 6])
    assert_allclose(found.lags, [1, np.nan, 14 / 3])
    assert "nan" in repr(found)


def test_a_vertical_cone(device):
    grid = gf.Grid((3, 3, 4))
    found = gf.empirical_variogram(grid, grid.points[:, 2], bins=[0, 1, 2], dip=90, tolerance=5)
    assert found.counts.tolist() == [27, 18]
    assert_allclose(found.semivariance, [0.5, 2])


def test_distance_on_the_globe(device):
    degree = 6371.0088 * np.pi / 180
    points = [[179.5, 0], [-179.5, 0], [179.5, 90]]
    found = gf.empirical_variogram(points, [0, 2, 5], bins=[0, 500, 2e4], distance="great-circle")
    assert_allclose(found.lags, [degree, 90 * degree])
    found = gf.empirical_variogram(points, [0, 2, 5], bins=[0, 500, 2e4], distance="chordal")
    assert_allclose(found.lags[1], 6371.0088 * 2**0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": np.ones(9)}, "one row for each"),
        ({"points": np.ones((10, 7))}, "transpose"),
        ({"points": np.ones((10, 2))}, "one place"),
        ({"bins": [0, 2, 1]}, "increasing"),
        ({"bins": [0, 1], "max_lag": 1}, "either"),
        ({"max_lag": 1e-9}, "No pair"),
        ({"other": np.ones(10), "estimator": "cressie"}, "cross"),
        ({"points": np.arange(10), "azimuth": 3}, "2-D"),
        ({"points": np.full((10, 2), 100), "distance": "chordal"}, "latitude"),
    ],
)
def test_bad_input(options, message, rng):
    with pytest.raises(ValueError, match=message):
        gf.empirical_variogram(
            **{"points": rng.random((10, 2)), "values": rng.random(10)} | options
        )


@pytest.mark.parametrize(("step", "origin"), [(0.1, 0), (0.1524, 2500), (1 / 3, 4_412_345)])
def test_the_bins_of_a_lattice_do_not_depend_on_its_units(device, rng, step, origin):
    for shape in ((300,), (17, 15)):
        points, values = gf.Grid(shape).points, rng.normal(size=np.prod(shape))
        whole = gf.empirical_variogram(points, values, bins=5, max_lag=5)
        scaled = gf.empirical_variogram(origin + step * points, values, bins=5, max_lag=5 * step)
        assert np.array_equal(scaled.counts, whole.counts)

"""A variogram from subsets of the points, against that of all the pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf


@pytest.mark.parametrize("estimator", ["classical", "cressie"])
def test_the_stated_error_is_the_true_one(cpu, estimator, rng):
    grid = gf.Grid((400, 400))
    rows = rng.permutation(grid.size)[:30_000]
    values = (
        gf.gaussian_field(gf.models.Exponential(1, 20), grid, size=4, rng=1).reshape(4, -1).T[rows]
    )
    whole, part = (
        gf.empirical_variogram(grid.points[rows], values, estimator=estimator, max_pairs=most)
        for most in (None, 2e6)
    )
    scores = (part.semivariance - whole.semivariance) / part.stderr
    assert whole.stderr is None
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.8
    assert (part.stderr < 0.05 * part.semivariance).all()
    assert_allclose(part.counts, whole.counts, rtol=0.1)
    assert_array_equal(part.campaign(1).stderr, part.stderr[:, 1])


def test_on_each_device(device, rng):
    points, values = rng.random((500, 2)), rng.normal(size=500)
    found, exact = (
        gf.empirical_variogram(points, values, bins=3, max_pairs=most) for most in (2e4, 2e5)
    )
    assert exact.stderr is None
    assert_allclose(
        found.semivariance,
        gf.empirical_variogram(points, values, bins=3, max_pairs=2e4, device="cpu").semivariance,
    )


def test_heavy_tails_are_a_warning(cpu, rng):
    points, values = rng.random((6000, 2)), rng.lognormal(0, 1.5, 6000)
    with pytest.warns(gf.AccuracyWarning, match="few extreme values"):
        gf.empirical_variogram(points, values, max_pairs=1e5)
    assert gf.empirical_variogram(points, np.log(values), max_pairs=1e5).stderr is not None
    assert gf.empirical_variogram(points, values, max_pairs=np.inf).stderr is None

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose
from scipy import interpolate

import gpufractal as gf
from gpufractal.rbf._functions import FUNCTIONS

KERNELS = pytest.mark.parametrize("kernel", FUNCTIONS)
LOCAL = pytest.mark.parametrize("neighbors", [None, 25])


def smooth(points):
    return np.sin(3 * points[:, 0]) * np.cos(2 * points[:, -1])


@KERNELS
@LOCAL
@pytest.mark.parametrize(
    ("ndim", "degree", "noisy"),
    [(1, None, True), (2, None, False), (2, -1, False), (3, 2, True), (6, -1, True)],
)
def test_scipys_answers(device, kernel, neighbors, ndim, degree, noisy, rng):
    y, x = rng.random((60, ndim)), rng.random((33, ndim))
    d = rng.normal(size=(60, 3, 2) if noisy else 60)
    args = y, d, neighbors, rng.uniform(0.01, 0.1, 60) * noisy, kernel, 6.0, degree
    expected = interpolate.RBFInterpolator(*args)(x)
    assert_allclose(gf.RBFInterpolator(*args)(x), expected, atol=1e-8 * np.abs(expected).max())


def test_complex_values_grids_and_pickles(device, rng):
    y, d, grid = (
        rng.random((30, 2)),
        rng.random(30) + 1j * rng.random(30),
        gf.Grid((4, 3), spacing=0.3),
    )
    rbf = pickle.loads(pickle.dumps(gf.RBFInterpolator(y, d)))
    assert_allclose(rbf(grid), interpolate.RBFInterpolator(y, d)(grid.points).reshape(4, 3))
    assert rbf(np.empty((0, 2))).shape == (0,)


@LOCAL
@pytest.mark.parametrize("kernel", ["thin_plate_spline", "multiquadric"])
def test_utm_offsets_change_nothing(device, kernel, neighbors, rng):
    y, x, d = (
        rng.integers(0, 2**16, (80, 2)) / 64,
        rng.integers(0, 2**16, (20, 2)) / 64,
        rng.random(80),
    )
    near, far = (
        gf.RBFInterpolator(y + s, d, neighbors, 0, kernel, 0.01, 1)(x + s)
        for s in (0, np.array([5e5, 4e6]))
    )
    assert_allclose(far, near, atol=1e-10)


@KERNELS
@LOCAL
def test_derivatives_equal_finite_differences(device, kernel, neighbors, rng):
    y, x, step = rng.random((40, 2)), rng.random((6, 2)), 1e-5 * np.eye(2)
    rbf = gf.RBFInterpolator(
        y * [1, 3], np.c_[smooth(y), y[:, 1] ** 3], neighbors, 0, kernel, 3.0, 2
    )
    slopes = np.stack([(rbf(x + h) - rbf(x - h)) / 2e-5 for h in step], axis=1)
    assert_allclose(rbf.gradient(x), slopes, atol=1e-6)
    bends = sum(
        (rbf.gradient(x + h) - rbf.gradient(x - h))[:, axis] / 2e-5 for axis, h in enumerate(step)
    )
    assert_allclose(rbf.laplacian(x), bends, atol=1e-4)


def test_derivatives_at_the_data(device, rng):
    y = rng.random((20, 2))
    spline = gf.RBFInterpolator(y, smooth(y))
    assert_allclose(spline.gradient(y), spline.gradient(y + 1e-10), atol=1e-6)
    with pytest.raises(ValueError, match="infinite at a data point"):
        spline.laplacian(y)


def test_automatic_epsilon_has_the_least_leave_one_out_error(device, rng):
    y = rng.random((30, 2))
    d = np.abs(y[:, 0] - 0.5) + smooth(y)

    def error(epsilon):
        fits = (
            interpolate.RBFInterpolator(
                np.delete(y, i, 0), np.delete(d, i), kernel="gaussian", epsilon=epsilon
            )
            for i in range(30)
        )
        return sum((fit(y[[i]])[0] - d[i]) ** 2 for i, fit in enumerate(fits))

    chosen = gf.RBFInterpolator(y, d, kernel="gaussian", epsilon="auto").epsilon
    assert error(chosen) < 1.02 * min(map(error, np.geomspace(0.7, 20, 25)))
    assert_allclose(
        gf.RBFInterpolator(1000 * y, d, kernel="gaussian", epsilon="auto").epsilon, chosen / 1000
    )


@LOCAL
def test_automatic_epsilon_is_accurate_and_quiet(device, neighbors, rng):
    y, x = rng.random((200, 2)), 0.1 + 0.8 * rng.random((50, 2))
    assert_allclose(
        gf.RBFInterpolator(y, smooth(y), neighbors, 0, "multiquadric", "auto")(x),
        smooth(x),
        atol=1e-3,
    )


@pytest.mark.parametrize("epsilon", [1e-9, 0.01, 0.3])
@pytest.mark.parametrize("kernel", ["gaussian", "multiquadric"])
@LOCAL
def test_a_flat_kernel_is_never_silent(device, kernel, epsilon, neighbors, rng):
    y = rng.random((100, 2))
    with pytest.raises(
        (LinAlgError, gf.AccuracyWarning), match="ill-conditioned|singular|too alike"
    ):
        gf.RBFInterpolator(y, smooth(y), neighbors, 0, kernel, epsilon)(y)


def test_duplicates(device):
    y, d = [[0, 0], [1, 0], [0, 1], [1, 0], [1, 1]], [1, 2, 3, 4, 0]
    with pytest.raises(ValueError, match=r"Rows 1 and 3 .* \(1, 0\).*duplicates='mean'"):
        gf.RBFInterpolator(y, d)
    assert_allclose(gf.RBFInterpolator(y, d, duplicates="mean")([[1, 0]]), 3)
    assert_allclose(gf.RBFInterpolator(y, [1, 2, 3, 2, 0])([[1, 0]]), 2)
    assert_allclose(
        gf.RBFInterpolator(y, d, smoothing=0.1)(y),
        interpolate.RBFInterpolator(y, d, smoothing=0.1)(y),
    )


def test_bad_input(device, rng):
    y, d = rng.random((10, 2)), rng.random(10)
    for call, error, message in (
        (lambda: gf.RBFInterpolator(y, d[1:]), ValueError, "one row for each"),
        (lambda: gf.RBFInterpolator(y, np.r_[d[1:], np.inf]), ValueError, r"d\[9\] is infinite"),
        (lambda: gf.RBFInterpolator(y, d, kernel="gaussian"), ValueError, "needs epsilon"),
        (lambda: gf.RBFInterpolator(y, d, degree=4), ValueError, "at least 15 points"),
        (lambda: gf.RBFInterpolator(y, d, neighbors=2), ValueError, "3 neighbors"),
        (lambda: gf.RBFInterpolator(y, d, smoothing=-1), ValueError, "negative"),
        (lambda: gf.RBFInterpolator(y[:, [0, 0]], d), LinAlgError, "one line"),
        (lambda: gf.RBFInterpolator(y, d)(np.ones((3, 3))), ValueError, r"shape \(n, 2\)"),
        (
            lambda: gf.RBFInterpolator(y, d)(gf.to_device([[0, np.nan]])),
            ValueError,
            r"x\[0, 1\] is NaN",
        ),
    ):
        with pytest.raises(error, match=message):
            call()


def test_a_system_that_cannot_fit_is_refused_before_it_allocates(device, rng):
    y = rng.random((500_000, 2))
    tracemalloc.start()
    try:
        kriging = gf.Kriging(gf.models.Spherical(1, 1), solver="dense")
        for build in (lambda *data: gf.RBFInterpolator(*data, solver="dense"), kriging.fit):
            with pytest.raises(MemoryError, match="TB.*neighbors="):
                build(y, y[:, 0])
        assert tracemalloc.get_traced_memory()[1] < 30 * y.nbytes
    finally:
        tracemalloc.stop()

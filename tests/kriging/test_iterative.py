"""The fast product against plain sums, and the iterative solver against the dense one.

`make test-full` tries every function on every layout, at 5,000 points.
"""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import gpufractal as gf
from gpufractal.backend import place, to_numpy
from gpufractal.backend.radial import pack
from gpufractal.linalg import iterative
from gpufractal.linalg.multipole import FastProduct
from tests.effort import FULL

M = gf.models
LAYOUTS = ("uniform", "clustered", "tracks")
KERNELS = [
    "linear",
    "thin_plate_spline",
    "cubic",
    "quintic",
    "multiquadric",
    "inverse_multiquadric",
]
KERNELS += ["inverse_quadratic", "gaussian"]
MODELS = [
    M.Spherical(1, 0.3),
    M.Exponential(1, 0.2, anisotropy=M.Anisotropy(30, 0.3)),
    M.Gaussian(1, 0.1, nugget=0.01),
    M.Power(1, 1.5),
    M.Matern(1, 0.1, 1.5, nugget=0.001),
    M.Cubic(1, 0.3, nugget=0.01),
    M.HoleEffect(1, 0.03, nugget=0.1),
    M.Stable(1, 0.2, 1.2),
    M.Spherical(1, 0.1, nugget=0.3) + M.Power(0.5, 0.6, anisotropy=M.Anisotropy(100, 0.5)),
]


def survey(rng, n, layout="uniform", ndim=2):
    points = rng.random((n, ndim))
    if layout == "clustered":
        spreads = rng.choice([0.004, 0.02, 0.1], (n, 1))
        points = points[rng.integers(25, size=n)] + spreads * rng.normal(size=points.shape)
    elif layout == "tracks":
        along = np.linspace(0, 1, n // 20)[:, None]
        points = (points[:20, None] + (points[20:40] - points[:20])[:, None] * along).reshape(n, -1)
    values = (
        np.sin(6 * points[:, 0]) * np.cos(4 * points[:, -1]) + np.abs(points[:, 0] - 0.5) ** 1.5
    )
    near = points[:400] + 0.003 * rng.normal(size=(400, ndim))
    return points, values, np.vstack([near, rng.random((100, ndim))])


@pytest.mark.parametrize(("ndim", "accuracy"), [(1, 1e-12), (2, 1e-5), (2, 1e-11), (3, 1e-5)])
def test_the_product_is_as_accurate_as_it_says(cpu, ndim, accuracy, rng):
    sources, targets = survey(rng, 12_000, "clustered", ndim)[0], rng.uniform(-1, 2, (3000, ndim))
    weights, backend = rng.normal(size=(2, len(sources))), place("cpu").backend
    product = FastProduct(backend, pack(backend, M.Power(1, 1.2)._terms(ndim)), sources, accuracy)
    for at, found in ((sources, product.to()(weights)), (targets, product.to(targets)(weights))):
        exact = -(cdist(at[::40], sources) ** 1.2) @ weights.T
        assert (
            0 < np.abs(found[::40] - exact).max() < accuracy * product.scale * len(sources) ** 0.5
        )


def test_the_product_on_a_gpu(gpu, rng):
    sources, weights, backend = (
        rng.random((2500, 2)),
        rng.normal(size=(1, 2500)),
        place(gpu).backend,
    )
    with backend.activate():
        product = FastProduct(backend, pack(backend, M.Power(1, 1)._terms(2)), sources, 1e-6).to()
        found = to_numpy(product(backend.asarray(weights)))
    assert 1e-10 < np.abs(found + cdist(sources, sources) @ weights.T).max() < 1e-4


def cases(functions):
    for k, function in enumerate(functions):
        yield from ((function, layout) for layout in (LAYOUTS if FULL else [LAYOUTS[k % 3]]))


@pytest.mark.parametrize(("model", "layout"), list(cases(MODELS)), ids=str)
def test_kriging_equals_dense(cpu, model, layout, rng):
    points, values, targets = survey(rng, 5000 if FULL else 2000, layout)
    found, expected = (
        gf.Kriging(model, solver=solver).fit(points, values).predict(targets)
        for solver in ("iterative", "dense")
    )
    assert_allclose(found, expected, rtol=0, atol=1e-7 * np.ptp(values))


@pytest.mark.parametrize(("kernel", "layout"), list(cases(KERNELS)))
def test_rbf_equals_dense(cpu, kernel, layout, rng):
    """Where points crowd, a smooth kernel needs smoothing for any solver to have seven digits."""
    points, values, targets = survey(rng, 5000 if FULL else 2000, layout)
    options = {"kernel": kernel, "epsilon": 400 if kernel in KERNELS[4:] else 1}
    if kernel in KERNELS[3:] and layout != "uniform":
        options["smoothing"] = 1e-7 if kernel == "quintic" else 1e-4
    found, expected = (
        gf.RBFInterpolator(points, values, solver=solver, **options)(targets)
        for solver in ("iterative", "dense")
    )
    assert_allclose(found, expected, rtol=0, atol=1e-7 * np.ptp(values))


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_derivatives_of_several_columns(cpu, monkeypatch, ndim, rng):
    monkeypatch.setattr(iterative, "_DIRECT_PAIRS", 0)
    points, values, targets = survey(rng, 1500, ndim=ndim)
    options = {"kernel": "cubic", "smoothing": 1e-5 * (1 + rng.random(1500)), "degree": 2}
    found, expected = (
        gf.RBFInterpolator(
            points, np.column_stack([values, 1e6 * values**2]), solver=solver, **options
        )
        for solver in ("iterative", "dense")
    )
    for method in ("__call__", "gradient", "laplacian"):
        a, b = (getattr(fitted, method)(targets) for fitted in (found, expected))
        assert (np.abs(a - b) <= 1e-6 * np.abs(b).max(axis=0)).all(), method


def test_trends_drift_errors_and_blocks(device, rng):
    points, values, targets = survey(rng, 400 if device != "cpu" else 1500)
    targets, errors = targets[-40:], rng.random(len(points)) / 50
    found, expected = (
        gf.Kriging(M.Exponential(1, 0.2, nugget=0.05), degree=1, solver=solver).fit(
            points,
            values + 3 * points.prod(axis=1),
            drift=points.prod(axis=1),
            error_variance=errors,
        )
        for solver in ("iterative", "dense")
    )
    for options in ({}, {"block": [[0.02, 0], [-0.02, 0], [0, 0.01], [0, -0.01]]}):
        (a, near), (b, whole) = (
            k.predict(targets, drift=targets.prod(axis=1), return_variance=True, **options)
            for k in (found, expected)
        )
        assert_allclose(a, b, rtol=0, atol=1e-7 * np.ptp(values))
        assert_allclose(near, whole, rtol=0.02)
    assert found.trend_coefficients() == pytest.approx(expected.trend_coefficients(), abs=1e-6)


def test_on_the_globe_and_through_a_pickle(cpu, rng):
    points, values, targets = survey(rng, 1500)
    found, expected = (
        gf.Kriging(M.Exponential(1, 900), distance="great-circle", solver=solver).fit(
            60 * points, values
        )
        for solver in ("iterative", "dense")
    )
    found = pickle.loads(pickle.dumps(found))
    assert_allclose(found.predict(60 * targets), expected.predict(60 * targets), rtol=0, atol=2e-7)
    assert_allclose(found.cross_validate().variance, expected.cross_validate().variance, rtol=0.02)
    fields = (k.simulate(60 * targets, size=2, rng=1) for k in (found, expected))
    assert_allclose(*fields, rtol=0, atol=1e-6)


def test_an_unconverged_answer_is_never_silent(cpu, monkeypatch, rng):
    points, values, targets = survey(rng, 1000)
    monkeypatch.setattr(iterative, "_MOST_STEPS", 2)
    with (
        warnings.catch_warnings(),
        pytest.raises((np.linalg.LinAlgError, gf.AccuracyWarning), match="not converge"),
    ):
        gf.RBFInterpolator(points, values, solver="iterative")
    monkeypatch.setattr(iterative, "MOST_DENSE", 100)
    assert_allclose(gf.RBFInterpolator(points, values)(points), values, atol=1e-9)


def test_progress_is_shown_and_an_interrupt_stops_it(cpu, monkeypatch, rng):
    from contextlib import nullcontext

    shares = []

    def show(share):
        shares.append(share)
        if len(shares) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(iterative, "share_bar", lambda *args, **options: nullcontext(show))
    with pytest.raises(KeyboardInterrupt):
        gf.RBFInterpolator(*survey(rng, 1000)[:2], solver="iterative")
    assert 0 <= shares[0] < shares[2] < 1


@pytest.mark.parametrize(
    ("options", "ndim", "message"),
    [({"neighbors": 9}, 2, "all the data"), ({}, 4, "1 to 3"), ({"tolerance": 0}, 2, "tolerance")],
)
def test_refusals(options, ndim, message, rng):
    with pytest.raises(ValueError, match=message):
        gf.Kriging(M.Power(1, 1), solver="iterative", **options).fit(
            *survey(rng, 400, ndim=ndim)[:2]
        )


def test_many_variances_equal_few(device, rng):
    points, values, _ = survey(rng, 500)
    kriging, targets = gf.Kriging(M.Exponential(1, 0.2)).fit(points, values), rng.random((2000, 2))
    many, few = (kriging.predict(at, return_variance=True)[1] for at in (targets, targets[:50]))
    assert_allclose(many[:50], few, rtol=0, atol=1e-12)


def variances(points, targets, options, **asked):
    fits = (
        gf.Kriging(M.Exponential(1, 20), solver=solver, **options).fit(points, points[:, 0] ** 2)
        for solver in ("iterative", "dense")
    )
    return [fit.predict(targets, return_variance=True, **asked)[1] for fit in fits]


def test_the_variances_of_wide_blocks(cpu, monkeypatch, rng):
    points, block = rng.uniform(0, 100, (1500, 2)), gf.Grid((6, 6), spacing=6).points - 15
    assert_allclose(*variances(points, [[50, 50], [20, 70]], {}, block=block), rtol=0.1)
    monkeypatch.setattr("gpufractal.kriging._nearby._MOST", 128)
    with pytest.warns(gf.AccuracyWarning, match="variances of these blocks"):
        variances(points, [[50, 50]], {}, block=block)


def test_variances_with_a_trend_beside_survey_lines(device):
    lines = np.column_stack([np.repeat(30.0 * np.arange(4), 100), np.tile(np.arange(100.0), 4)])
    assert_allclose(*variances(lines, [[45, 50], [100, 50], [130, 50]], {"degree": 1}), rtol=0.15)

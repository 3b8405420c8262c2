import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.multifractal import (
    binomial_cascade,
    double_trace_moments,
    structure_functions,
    trace_moments,
)
from tests.reference import assert_mean

ORDERS = np.array([-0.5, 0, 0.7, 1, 3])


def binomial_k(q):
    return 2 * np.log2((0.6**q + 1.4**q) / 2)


def test_trace_moments_of_the_binomial_cascade_are_exact(device):
    flux = 7 * binomial_cascade((32, 32), 0.3, size=3, rng=1)
    found = trace_moments(flux, ndim=2, orders=ORDERS)
    assert_allclose(found.exponents, binomial_k(ORDERS), atol=1e-12)
    assert_allclose(found.r_squared, 1)
    double = double_trace_moments(flux, ndim=2, order=2)
    assert_allclose(double.exponents, binomial_k(2 * double.orders) - 2 * binomial_k(double.orders))


def test_structure_functions_on_a_grid_equal_a_loop(device, rng):
    z = rng.normal(size=(3, 20, 17))
    with gf.config(memory="40kB"):
        found = structure_functions(z, ndim=2, orders=ORDERS, lags=[1, 2, 5], spacing=10)
    steps = [np.abs(np.append(z[:, k:] - z[:, :-k], z[..., k:] - z[..., :-k])) for k in (1, 2, 5)]
    expected = np.array([np.mean(step[:, None] ** ORDERS, axis=0) for step in steps])
    assert_allclose(found.moments, expected)
    assert_allclose(
        found.exponents, np.polyfit(np.log(found.scales), np.log(expected), 1)[0], atol=1e-12
    )
    assert_allclose(
        found.r_squared[-1], np.corrcoef(np.log([10, 20, 50]), np.log(expected[:, -1]))[0, 1] ** 2
    )


def test_scattered_structure_functions_equal_a_loop(device, rng):
    points, values = rng.random((200, 2)), rng.normal(size=200)
    found = structure_functions(values, points=points, orders=ORDERS, lags=[0.1, 0.2, 0.5, 9, 10])
    i, j = np.triu_indices(200, 1)
    distance, step = np.linalg.norm(points[i] - points[j], axis=1), np.abs(values[i] - values[j])
    bins = [
        (distance > low) & (distance <= high) for low, high in ((0.1, 0.2), (0.2, 0.5), (0.5, 9))
    ]
    assert_allclose(found.scales, [distance[inside].mean() for inside in bins])
    assert_allclose(
        found.moments, [np.mean(step[inside, None] ** ORDERS, axis=0) for inside in bins]
    )


def test_fbm_is_monofractal(device):
    q = np.array([0.5, 1, 2, 4])
    batches = gf.fbm(1024, 0.35, size=400, rng=2).reshape(10, 40, 1024)
    assert_mean(
        np.array([structure_functions(batch, orders=q).exponents for batch in batches]), 0.35 * q
    )


def test_runs_of_zeros(device):
    dust = np.ones(1)
    for _ in range(4):
        dust = np.kron(dust, [1, 0, 0, 1])
    assert_allclose(
        trace_moments(dust, ndim=1, orders=[0, 2], max_scale=4, min_scale=2).moments[:, 0],
        [1 / 8, 1 / 8],
    )
    points = {"points": np.arange(256), "lags": [0, 1, 2]}
    for options in ({"lags": [1, 2]}, points):
        assert_allclose(
            structure_functions(dust, orders=[0], **options).moments[0], np.mean(np.diff(dust) != 0)
        )
        with pytest.raises(ValueError, match="exactly 0"):
            structure_functions(dust, orders=[-0.5], **options)
    for call, message in (
        (lambda: trace_moments(dust, ndim=1, orders=[-1]), "exactly 0"),
        (lambda: trace_moments(dust - 0.5, ndim=1), "cannot be negative"),
        (lambda: trace_moments(0 * dust, ndim=1), "constant"),
        (lambda: structure_functions(np.r_[dust, np.nan]), r"values\[256\] is NaN"),
        (lambda: structure_functions(dust, orders=[-1]), "diverge"),
    ):
        with pytest.raises(ValueError, match=message):
            call()

"""Invariants on generated inputs, and calls from threads and processes."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal import doctor

pytestmark = pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
quick = settings(
    max_examples=12,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
seeds, hursts = st.integers(0, 2**64 - 1), st.floats(0.02, 0.98)
tilings = st.fixed_dictionaries(
    {"workers": st.integers(1, 4), "memory": st.integers(300_000, 3_000_000)}
)


def awkward(x):
    """Return the same values, strided backwards and read-only."""
    view = np.repeat(x[::-1], 2, axis=0)[::-2]
    view.flags.writeable = False
    return view


@quick
@given(st.integers(1, 1500), hursts, seeds, st.integers(0, 20), st.integers(0, 20), tilings)
def test_members_do_not_depend_on_the_batch(device, n, hurst, seed, start, size, tiling):
    whole = gf.fgn(n, hurst, size=start + size, rng=seed, device="cpu")
    with gf.config(**tiling):
        assert_allclose(
            gf.fgn(n, hurst, size=size, start=start, rng=seed), whole[start:], atol=1e-12
        )


@quick
@given(
    st.integers(64, 300),
    hursts,
    seeds,
    st.sampled_from(gf.hurst.METHODS),
    st.integers(0, 12),
    st.floats(-30, 30),
    st.floats(-1e3, 1e3),
    tilings,
)
def test_hurst_ignores_scale_shift_order_and_tiling(
    device, n, hurst, seed, method, size, scale, shift, tiling
):
    x = gf.fbm(n, hurst, size=size, rng=seed, device="cpu")
    expected = gf.estimate_hurst(x, method=method, device="cpu")
    with gf.config(**tiling):
        found = pickle.loads(
            pickle.dumps(
                gf.estimate_hurst(awkward(-(10**scale) * (x[::-1] + shift)), method=method)
            )
        )
    assert_allclose(
        [found.hurst[::-1], found.stderr[::-1]], [expected.hurst, expected.stderr], atol=1e-6
    )


INTERPOLATORS = {
    "kriging": lambda length, k, x, z: (
        gf.Kriging(gf.models.Matern(1, length, 0.8), degree=1, neighbors=k).fit(x, z).predict
    ),
    "rbf": lambda length, k, x, z: gf.RBFInterpolator(x, z, k, 0.01, "multiquadric", 1 / length),
    "idw": lambda length, k, x, z: gf.InverseDistance(neighbors=k).fit(x, z).predict,
}


@quick
@given(
    st.sampled_from(list(INTERPOLATORS)),
    st.integers(1, 4),
    st.sampled_from([None, 9]),
    st.integers(0, 40),
    seeds,
    st.floats(-6, 6),
    st.floats(-1e3, 1e3),
    tilings,
)
def test_interpolation_ignores_units_origin_order_and_tiling(
    device, name, ndim, k, count, seed, scale, shift, tiling
):
    rng, unit = np.random.default_rng(seed), 10**scale
    points, values, targets, order = (
        rng.random((25, ndim)),
        rng.normal(size=25),
        rng.random((count, ndim)),
        rng.permutation(25),
    )
    with gf.config(device="cpu"):
        expected = INTERPOLATORS[name](0.2, k, points, values)(targets)
    with gf.config(**tiling):
        predict = INTERPOLATORS[name](
            0.2 * unit,
            k,
            awkward(unit * (points[order] + shift)),
            awkward(3 * values[order] + shift),
        )
        found = pickle.loads(pickle.dumps(predict))(awkward(unit * (targets + shift)))
    assert_allclose(found, 3 * expected + shift, atol=1e-5)


@quick
@given(st.integers(20, 300), st.integers(1, 4), seeds, st.integers(-20, 20), tilings)
def test_a_variogram_ignores_order_and_scales_with_its_units(device, n, ndim, seed, power, tiling):
    rng, unit = np.random.default_rng(seed), 2.0**power
    points, values, order = rng.random((n, ndim)), rng.normal(size=n), rng.permutation(n)
    expected = gf.empirical_variogram(points, values, max_lag=1, device="cpu")
    with gf.config(**tiling):
        found = gf.empirical_variogram(
            awkward(unit * points[order]), 5 - 3 * values[order], max_lag=unit
        )
    assert_allclose(
        [found.counts, found.lags / unit, found.semivariance / 9],
        [expected.counts, expected.lags, expected.semivariance],
    )


def workload(name, device="cpu"):
    with gf.config(device=device):
        own = doctor._workloads(0.02)[name]
        return own.prepare()(own.data)


NAMES = [
    "fgn float64",
    "whittle float64",
    "rbf evaluation",
    "variogram",
    "global kriging",
    "local kriging",
]


def test_calls_from_several_threads(device):
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(workload, 2 * NAMES, [device] * 12))
    for name, result in zip(2 * NAMES, found, strict=True):
        assert_allclose(result, workload(name), atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_calls_from_child_processes(method):
    expected = list(map(workload, NAMES))
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        for found, wanted in zip(pool.map(workload, NAMES, timeout=120), expected, strict=True):
            assert_allclose(found, wanted, atol=1e-12)

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.multifractal import (
    Universal,
    binomial_cascade,
    fit_universal,
    singularity,
    value_at_scale,
)
from tests.reference import assert_mean


@pytest.mark.parametrize("alpha", [0.4, 1 - 1e-9, 1.0, 1.5, 2.0])
def test_k_and_c_are_legendre_transforms(alpha):
    u = Universal(alpha, 0.2, 0.3)
    q, gamma = np.linspace(0, 60, 300_001), np.linspace(-0.6, 0.28, 12)
    assert_allclose(
        u.codimension(gamma), (gamma[:, None] * q - u.moment_scaling(q)).max(axis=1), atol=1e-7
    )
    q, gamma = np.linspace(0.2, 3, 12), np.linspace(-3, 3, 300_001)
    assert_allclose(
        u.moment_scaling(q), (q[:, None] * gamma - u.codimension(gamma)).max(axis=1), atol=1e-7
    )
    assert_allclose(
        [u.codimension(0.2), u.structure_exponent(1), u.moment_scaling(0)], [0.2, 0.3, 0]
    )
    holder = 2 - gamma
    tau = (q[:, None] * holder - u.singularity_spectrum(holder, ndim=2)).min(axis=1)
    assert_allclose(u.mass_exponent(q, ndim=2), tau, atol=1e-7)
    assert_allclose(u.exceedance(0.2, 1e5, prefactor=0.5), 0.05)


def test_negative_orders():
    assert Universal(1.9, 0.1).moment_scaling(-1) == np.inf
    assert_allclose(Universal(2, 0.1).moment_scaling(-1), 0.2)


def test_the_first_row_of_the_papers_table(device):
    gamma, ratio = gf.to_device([0.05, 0.10, 0.20, 0.25, 0.27]), 3_275_000 / 0.2
    values = value_at_scale(gamma, ratio)
    assert_allclose(gf.to_numpy(values), [2.29, 5.27, 27.72, 63.61, 88.68], atol=0.005)
    assert_allclose(gf.to_numpy(singularity(values, ratio)), gf.to_numpy(gamma))
    assert_allclose(value_at_scale(0.25, 3275, prefactor=1.147), 8.68, atol=0.005)
    assert_allclose(singularity([0, 1], 100, floor=0.01), [-1, 0])


@pytest.mark.parametrize("alpha", [0.5, 1.0, 1.4, 2.0])
def test_a_discrete_cascade_has_its_moments_exactly(device, alpha):
    u, q = Universal(alpha, 0.1), np.array([0.5, 1, 2])
    flux = u.simulate((8, 7), size=3000, method="discrete", rng=1)
    assert_mean((flux[..., None] ** q).mean(axis=(1, 2)), 8 ** u.moment_scaling(q))


@pytest.mark.parametrize("alpha", [0.8, 1.0, 1.7])
@pytest.mark.parametrize(("shape", "periodic"), [(50, False), ((12, 16), True)])
def test_a_continuous_cascade_has_mean_one_and_the_universal_form(device, alpha, shape, periodic):
    u = Universal(alpha, 0.08)
    flux = u.simulate(shape, size=3000, periodic=periodic, rng=2).reshape(3000, -1)
    assert_mean(flux.mean(axis=1), 1.0)
    # The kernel's own sum sets the ratio of scales, so take it from one order and test another.
    ratios = [
        np.log(np.mean(part**0.5)) / np.log(np.mean(part**1.5))
        for part in np.split(flux / flux.mean(), 10)
    ]
    assert_mean(np.array(ratios), u.moment_scaling(0.5) / u.moment_scaling(1.5))


@pytest.mark.parametrize("method", ["continuous", "discrete"])
def test_members_are_the_same_everywhere(device, method):
    u = Universal(1.5, 0.1, 0.4)
    whole = u.simulate((20, 12), size=5, method=method, rng=3)
    assert_allclose(
        u.simulate((20, 12), method=method, rng=3, start=4, dtype="float32", device="cpu"),
        whole[4],
        atol=1e-5,
    )
    assert_allclose(
        binomial_cascade((8, 2), 0.3, size=5, rng=3)[4],
        binomial_cascade((8, 2), 0.3, rng=3, start=4, device="cpu"),
    )


@pytest.mark.parametrize("method", ["continuous", "discrete"])
@pytest.mark.parametrize(("alpha", "c1"), [(2.0, 0.05), (1.7, 0.1), (1.3, 0.2), (0.8, 0.1)])
def test_parameters_come_back_from_64_cascades(cpu, method, alpha, c1):
    found = fit_universal(
        Universal(alpha, c1).simulate((256, 256), size=64, method=method, rng=4),
        ndim=2,
        conservative=True,
    )
    assert abs(found.alpha - alpha) < 0.1
    assert abs(found.c1 - c1) < 0.015
    assert found.hurst == 0


def test_a_field_that_is_not_conservative(device):
    fields = Universal(1.8, 0.05, 0.4).simulate(
        (128, 128), size=48, periodic=True, rng=5, device="cpu"
    )
    found = fit_universal(fields, ndim=2)
    assert (
        np.abs(np.subtract([found.alpha, found.c1, found.hurst], [1.8, 0.05, 0.4]))
        < [0.15, 0.015, 0.05]
    ).all()
    assert_allclose(
        fit_universal(3 * fields - 100, ndim=2, device="cpu").alpha, found.alpha, atol=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Universal(2.1, 0.1), "alpha"),
        (lambda: Universal(1, -0.1), "c1"),
        (lambda: Universal(1.5, 1.2).simulate(64), "dies out"),
        (lambda: Universal(0.2, 0.1).simulate((256, 256)), "discrete"),
        (lambda: binomial_cascade(12, 0.3), "powers of two"),
        (lambda: binomial_cascade(8, 1.3), "share"),
        (lambda: singularity([1, 0], 10), "floor"),
        (lambda: singularity([-1], 10, floor=1), "negative"),
        (lambda: singularity([2], 1), "ratio"),
        (lambda: fit_universal(np.ones((64, 64)), ndim=2, conservative=True), "uniform"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()

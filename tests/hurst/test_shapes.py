"""Dimensions of sets and surfaces, and porosity."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from tests.reference import assert_mean


def koch(levels):
    z = np.array([0, 1], complex)
    for _ in range(levels):
        third = np.diff(z)[:, None] / 3
        z = np.append(z[:-1, None] + third * [0, 1, 1 + np.exp(1j * np.pi / 3), 2], 1)
    return np.column_stack([z.real, z.imag])


def test_the_koch_curve(device):
    points = koch(8)
    image = np.zeros((1501, 501), bool)
    image[tuple((points * 1500).astype(int).T)] = True
    for found in (
        gf.box_dimension(points=points),
        gf.box_dimension(points=koch(6) * 1e3 + 5e6),
        gf.box_dimension(image),
    ):
        assert abs(found.dimension - 1.26) < 0.05


def test_plain_sets(device, rng):
    assert_allclose(gf.box_dimension(np.full((100, 100), 255)).dimension, 2)
    assert_allclose(gf.box_dimension(points=rng.random((200_000, 3))).dimension, 3, atol=0.01)
    i, j = np.indices((512, 512))
    assert_allclose(gf.box_dimension((i & j) == 0).dimension, np.log2(3), atol=0.05)


def test_bad_sets(rng):
    for options, message in (
        ({"image": rng.random((9, 9))}, "binary"),
        ({"image": np.zeros((9, 9))}, "2 distinct"),
        ({"points": rng.random((20, 2))}, "box sizes"),
        ({}, "either"),
    ):
        with pytest.raises(ValueError, match=message):
            gf.box_dimension(**options)


def test_similarity_dimension():
    assert_allclose(gf.similarity_dimension(2, 1 / 3), np.log(2) / np.log(3))
    assert_allclose(gf.similarity_dimension(1, [0.5, 0.25]), np.log2((1 + 5**0.5) / 2))
    with pytest.raises(ValueError, match="ratio"):
        gf.similarity_dimension(4, 3)


@pytest.mark.parametrize(
    ("shape", "spacing", "hurst"), [((64, 48), (1, 2), 0.25), ((64, 64), 1, 0.8), ((500,), 1, 0.6)]
)
def test_surfaces(device, shape, spacing, hurst):
    z = gf.fbm_field(shape, hurst, spacing=spacing, size=300, rng=1, device="cpu")
    found = gf.surface_hurst(z + 3 * np.arange(shape[-1]), ndim=len(shape), spacing=spacing)
    assert_mean(found.hurst, hurst)
    assert_mean(((found.hurst - hurst) / found.stderr) ** 2, 1.0)
    assert_allclose(found.dimension, len(shape) + 1 - found.hurst)


def test_bad_surfaces(device, rng):
    z = rng.random((20, 20))
    z[3, 4] = np.nan
    with pytest.raises(ValueError, match=r"field\[3, 4\] is NaN"):
        gf.surface_hurst(z)
    with pytest.raises(ValueError, match="flat"):
        gf.surface_hurst(np.add.outer(np.arange(20.0), np.arange(20.0)))


def test_porosity(device):
    found = gf.density_porosity(gf.to_device([2.71, 1.1, 2.388, np.nan]), matrix=2.71, fluid=1.1)
    assert_allclose(gf.to_numpy(found), [0, 1, 0.2, np.nan], atol=1e-12)
    with pytest.warns(gf.AccuracyWarning, match="1 of 2"):
        assert gf.density_porosity([2.0, 2.8])[1] < 0

"""Calls that work on the host take device arrays too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf

UNIVERSAL = gf.multifractal.Universal(1.6, 0.1, 0.3)


def coregionalization(x):
    z = x, gf.to_numpy(x) + np.sin(np.arange(40))
    pairs = (0, 0), (0, 1), (1, 1)
    found = {(i, j): gf.empirical_variogram(np.arange(40), z[i], other=z[j]) for i, j in pairs}
    structures = [gf.models.Nugget(1), gf.models.Spherical(1, 10)]
    return gf.fit_coregionalization(found, structures).model.variogram(x)


CALLS = {
    "cell_sources": lambda x: gf.aquifer.cell_sources(gf.Grid((3, 3)), x.reshape(20, 2), x[:20]),
    "fit_coregionalization": coregionalization,
    "similarity_dimension": lambda x: gf.similarity_dimension(2, x),
    "calibrate": lambda x: gf.soft.calibrate(x, x[::-1], [0.5]),
    "calibrate_interval": lambda x: gf.soft.calibrate_interval(x, x[::-1], 0.3, 0.6),
    "CappedPower": gf.models.CappedPower(1, 1.5, 0.5).variogram,
    "FractionalNoise": gf.models.FractionalNoise(1, 0.7, 0.2).variogram,
    "codimension": UNIVERSAL.codimension,
    "structure_exponent": UNIVERSAL.structure_exponent,
    "mass_exponent": lambda x: UNIVERSAL.mass_exponent(x, ndim=2),
    "singularity_spectrum": lambda x: UNIVERSAL.singularity_spectrum(x, ndim=2),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_device_array_gives_the_answer_of_a_host_one(gpu, name, rng):
    x = rng.uniform(0.1, 0.9, 40)
    with gf.config(device="cpu"):
        expected = CALLS[name](x)
    assert_allclose(gf.to_numpy(CALLS[name](gf.to_device(x, gpu))), expected, atol=1e-9)

"""The kernels in NumPy, with which a small command runs, against the compiled ones."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.backend.cpu import plain

M = gf.models


def both(monkeypatch, job):
    expected = job()
    monkeypatch.setattr(plain, "serves", lambda size: True)
    return job(), expected


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["whittle", "wosa", "periodogram", "auto", "dfa", "likelihood"])
def test_estimates(cpu, monkeypatch, method):
    x = np.vstack(
        [gf.fgn(200, 0.9, size=5, rng=1), gf.fbm(200, 0.1, size=5, rng=1), np.full(200, np.nan)]
    )
    assert_allclose(
        *both(
            monkeypatch, lambda: gf.estimate_hurst(x, method=method, nan_policy="propagate").alpha
        ),
        atol=1e-9,
    )


def test_levinson():
    from gpufractal.backend.cpu import toeplitz

    covariance = 1 / np.sqrt(1 + np.arange(50.0))
    assert_allclose(np.hstack(plain.levinson(covariance)), np.hstack(toeplitz.levinson(covariance)))


@pytest.mark.parametrize(
    "model",
    [
        M.Spherical(1, 0.4, nugget=0.1) + M.Exponential(1, 0.2, anisotropy=M.Anisotropy(30, 0.4)),
        M.Gaussian(1, 0.1, nugget=0.1) + M.Power(1, 1.3),
        M.Matern(1, 0.1, 1.2),
        M.Cubic(1, 0.2, nugget=0.1),
    ],
    ids=str,
)
def test_maps(cpu, monkeypatch, model, rng):
    points, values, targets = rng.random((60, 2)), rng.random(60), rng.random((300, 2))

    def job():
        kriged = gf.Kriging(model).fit(points, values).predict(targets, return_variance=True)
        splines = [
            gf.RBFInterpolator(points, values, kernel=k)(targets)
            for k in ("cubic", "thin_plate_spline")
        ]
        found = [
            gf.empirical_variogram(points, values, estimator=e, bins=5)
            for e in ("classical", "cressie")
        ]
        return np.hstack([*kriged, *splines, *(x for e in found for x in (e.semivariance, e.lags))])

    assert_allclose(*both(monkeypatch, job), atol=1e-9)


def test_a_small_command_loads_no_compiler(tmp_path):
    np.savetxt(tmp_path / "x.txt", gf.fgn(663, 0.8, rng=1))
    script = "import sys; from gpufractal import cli; cli.main(['hurst', 'x.txt']); "
    script += "print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).endswith(
        b"False\n"
    )

"""Fits to scattered samples, their intervals, and the chain from cores to a total."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal import cli
from gpufractal.multifractal import Universal, fit_universal, upscale
from gpufractal.multifractal._regression_kriging import RegressionKriging
from tests.multifractal import soil
from tests.reference import assert_mean

NODES = gf.Grid((256, 256)).points


@pytest.mark.filterwarnings("ignore:The field is not detectably")
@pytest.mark.parametrize("hurst", [0.0, 0.4])
def test_scattered_samples_give_the_parameters_and_intervals(cpu, hurst, rng):
    truth, rows = Universal(1.8, 0.1, hurst), rng.permutation(len(NODES))[:1500]
    fields = truth.simulate((256, 256), size=12, rng=1).reshape(12, -1)[:, rows]
    fits = [fit_universal(z, points=NODES[rows], conservative=not hurst) for z in fields]
    for name, bias in (("alpha", 0.2), ("c1", 0.025), ("hurst", 0.05)):
        true, intervals = (
            getattr(truth, name),
            np.array([fit.confidence_interval(name) for fit in fits]),
        )
        assert np.median([getattr(fit, name) for fit in fits]) == pytest.approx(true, abs=bias)
        assert np.sum((intervals[:, 0] <= true) & (true <= intervals[:, 1])) >= 9


def test_scattered_fits_agree_on_every_device(gpu, rng):
    rows = rng.permutation(len(NODES))[:300]
    z = Universal(1.8, 0.1).simulate((256, 256), rng=1, device="cpu").flat[rows]
    with warnings.catch_warnings(action="ignore"):
        a, b = (
            fit_universal(z, points=NODES[rows], conservative=True, device=d) for d in (gpu, "cpu")
        )
    assert_allclose([a.alpha, a.c1, a.stderr["c1"]], [b.alpha, b.c1, b.stderr["c1"]], rtol=1e-5)


def test_a_monofractal_is_called_one(cpu, rng):
    surface, rows = gf.fbm_field((256, 256), 0.4, size=8, rng=1), rng.permutation(len(NODES))[:1500]
    for values, where in (
        (gf.fbm(4096, 0.7, size=20, rng=1), {"ndim": 1}),
        (surface, {"ndim": 2}),
        (surface[0], {"ndim": 2}),
        (surface[0].flat[rows], {"points": NODES[rows]}),
    ):
        with pytest.warns(gf.AccuracyWarning, match="not detectably multifractal"):
            found = fit_universal(values, **where)
        assert found.confidence_interval("alpha") == (0, 2)
        assert found.c1 < 0.02


@pytest.mark.parametrize(("method", "most"), [("continuous", 0.0125), ("discrete", 0.0245)])
def test_c1_of_an_integrated_field_is_nearly_unbiased(cpu, method, most):
    """Each bound is half the bias of a flux estimated from second differences at one scale."""
    fields = Universal(1.3, 0.15, 0.4).simulate((256, 256), size=128, method=method, rng=1)
    assert fit_universal(fields, ndim=2).c1 == pytest.approx(0.15, abs=most)


@pytest.mark.filterwarnings("ignore:.*no sill")
def test_the_total_is_unbiased_and_its_interval_covers(cpu):
    errors, covered = [], []
    for seed in range(24):
        grid, carbon, greenness, points, cores = soil.region(seed, 40, 200)
        own = greenness[tuple(np.rint(points / soil.PIXEL).astype(int).T)]
        kriging = RegressionKriging(points, cores, own[:, None], np.zeros(1, bool))
        everywhere = grid.points, greenness.reshape(-1, 1)
        errors.append(np.log(kriging.predict(*everywhere)[0].sum() / carbon.sum()))
        low, high = np.quantile(kriging.errors_of_total(*everywhere, 60, seed), [0.05, 0.95])
        covered.append(low < -errors[-1] < high)
    assert abs(np.mean(errors)) < 0.02
    assert_mean(np.array(errors), 0.0)
    assert np.sum(covered) >= 18


def test_the_map_beats_plain_regression(cpu):
    grid, carbon, greenness, points, cores = region = soil.region(1)
    found = upscale(points, cores, grid, greenness, support=soil.SUPPORT, rng=1)
    own = greenness[tuple(np.rint(points / soil.PIXEL).astype(int).T)]
    plain = np.polyval(np.polyfit(own, cores, 1), greenness)
    assert np.mean((found.mean - carbon) ** 2) < np.mean((plain - carbon) ** 2)
    assert found.total_interval[0] < region.total < found.total_interval[1]
    assert np.mean((found.quantiles[0] < carbon) & (carbon < found.quantiles[2])) > 0.8
    assert max(found.cross_validation, key=found.cross_validation.get) == "plain mean"


def test_the_command_gives_what_the_call_does(device, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid, _, greenness, points, cores = soil.region(2, 10, 40)
    greenness[0, 0] = np.nan
    kept = points.max(axis=1) > 500
    pd.DataFrame({"x": points[kept, 0], "y": points[kept, 1], "c": cores[kept]}).to_csv(
        "c.csv", index=False
    )
    gf.io.grid_dataset(grid, {"g": greenness}).to_netcdf("g.nc")
    line = "upscale c.csv --value c --raster g.nc --support 0.2 --method singularities --seed 1"
    with warnings.catch_warnings(action="ignore"):
        assert cli.main(f"{line} --json --out m.nc".split()) == 0
        expected = upscale(
            points[kept],
            cores[kept],
            grid,
            greenness,
            support=0.2,
            method="singularities",
            rng=1,
            device="cpu",
        )
    assert json.loads(capsys.readouterr().out)["total"] == pytest.approx(expected.total, rel=1e-3)
    assert_allclose(xarray.load_dataset("m.nc")["mean"].T, expected.mean, rtol=0.01)
    assert np.nansum(expected.mean) * soil.PIXEL**2 == pytest.approx(expected.total)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"support": 2000}, "support"),
        ({"values": -np.arange(40.0)}, "from 0 up"),
        ({"rasters": np.ones((3, 3))}, "shape"),
        ({"rasters": np.full((10, 10), np.nan)}, "no value"),
    ],
)
def test_bad_input(change, message):
    grid, _, greenness, points, cores = soil.region(2, 10, 40)
    with pytest.raises(ValueError, match=message):
        upscale(
            **{"points": points, "values": cores, "grid": grid, "rasters": greenness, "support": 1}
            | change
        )


@pytest.mark.parametrize("mark", [9999, 50, -9999])
def test_a_raster_far_outside_the_sampled_range_warns(cpu, rng, mark):
    grid, raster = gf.Grid((12, 10)), rng.normal(size=(12, 10))
    points = rng.uniform(1, 9, (60, 2))
    values = np.exp(raster[tuple(points.round().astype(int).T)] + 0.1 * rng.normal(size=60))
    raster[11, 9] = mark
    with pytest.raises(gf.AccuracyWarning, match=f"1 pixels of raster 0 .* {mark}"):
        gf.multifractal.upscale(points, values, grid, raster, support=0.1)

"""Calibration and identification on an aquifer that they did not assume."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpufractal as gf
from gpufractal.aquifer import _calibrate
from gpufractal.backend import place, to_numpy
from tests.aquifer import realistic
from tests.effort import in_full, only_in_full

GRID = realistic.grid()


@pytest.mark.parametrize("deviation", [in_full(0.5), 1.0])
@pytest.mark.filterwarnings("ignore:The data do not constrain")
def test_five_aquifers(cpu, deviation):
    scores, gains, wrong = [], [], []
    for seed in range(5):
        truth = realistic.aquifer(seed, deviation)
        true, found = truth.log_conductivity(GRID), realistic.calibrated(truth, GRID)
        scores.append(realistic.scores(truth, GRID, found))
        wrong.append(np.mean(np.abs(np.log(found.conductivity) - true)[found.valid] > np.log(2)))
        identified = np.log(realistic.identified(truth, GRID).conductivity)
        gains.append(realistic.rms(identified - true) / realistic.rms(true[12, 12] - true))
    error, forecast, covered = np.median(scores, axis=0)
    assert error <= 0.6 * deviation
    assert forecast <= 0.2
    assert 0.8 <= covered <= 0.97
    assert np.median(wrong) < 0.2
    assert np.median(gains) <= 1


@only_in_full
def test_edges_are_estimated_and_the_maps_validate(cpu):
    truth = realistic.aquifer(4, 1.0)
    found = pickle.loads(pickle.dumps(realistic.calibrated(truth, GRID, boundary=None, modes=100)))
    error, forecast, _ = realistic.scores(truth, GRID, found)
    assert error < 0.75
    assert forecast < 0.3
    assert_allclose(found.predict([realistic.LAST])[0, [0, -1]].mean(axis=1), [105, 95], atol=0.3)
    assert found.validate().better
    assert found.validate("dates").rmse < 0.15


def small(**options):
    """A sloping, thin aquifer with a corner cut off, whose heads come from `simulate`."""
    grid, rng = gf.Grid((8, 7), spacing=200), np.random.default_rng(1)
    x, y = grid.points.T.reshape(2, 8, 7)
    days, wells = np.arange(0, 361, 30), rng.uniform(300, 1200, (12, 2))
    recharge = 1e-3 * (1 + np.sin(days / 50))
    given = {"fixed": ["west"], "boundary": 20.0, "base": 0.004 * x}
    steady = gf.aquifer.simulate(grid, 5.0, 0.1, 20.0, None, recharge[0], **given).heads
    run = gf.aquifer.simulate(
        grid, 5.0, 0.1, steady, days, recharge[:, None, None] + 0 * y, **given
    )
    heads = gf.RBFInterpolator(grid.points, run.heads[3:10].reshape(7, -1).T)(wells).T
    heads[2, 4], dates = np.nan, np.datetime64("2020-01-01") + days
    given |= {"head_error": 0.02, "conductivity": 15.0, "recharge": recharge, "stress_times": dates}
    found = gf.aquifer.calibrate(
        grid, wells, dates[3:10], heads, **given | {"modes": 8, "steps": 18} | options
    )
    return found, dates, run.heads


def test_it_recovers_a_uniform_aquifer_and_forecasts_it(device):
    found, dates, heads = small()
    assert_allclose(found.conductivity[:6], 5, rtol=0.15)
    assert_allclose(found.porosity[2:], 0.1, rtol=0.15)
    assert found.conductivity_quantiles.shape == found.porosity_quantiles.shape == (3, 8, 7)
    assert (np.diff(found.conductivity_quantiles, axis=0) > 0).all()
    assert_allclose(found.predict(dates[-2:]), heads[-2:], atol=0.1)
    assert_allclose(found.predict(dates[-1:], points=[[400, 600]])[0], heads[-1, 2, 3], atol=0.1)
    drier = found.predict(
        dates[-1:], stress_times=dates[9:], recharge=0.0, pumps=[[900, 600]], pumping=[99]
    )
    assert (drier[0, 1:] < heads[-1, 1:] - 0.1).all()
    with pytest.warns(gf.AccuracyWarning, match="held level"):
        found.predict(dates[-1:] + 100)
    with pytest.warns(gf.AccuracyWarning, match="no better than a uniform"):
        found.validate()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("edges", [{"boundary": None}, {"fixed": (), "boundary": None}])
def test_the_jacobian_equals_differences(device, monkeypatch, edges, rng):
    from gpufractal.aquifer import _marching

    def check(backend, model):
        theta, direction = rng.normal(size=(2, model.unknowns.size)) / 30
        low, high, _ = (model.residuals(theta + step * direction) for step in (-0.01, 0.01, 0))
        with backend.activate():
            slope = to_numpy(model.jacobian(place(None).backend)) @ direction
        assert_allclose(slope, (low - high) / 0.02, atol=2e-3 * np.abs(slope).max())
        raise StopIteration

    monkeypatch.setattr(_marching, "_STALE", 1e-4)
    monkeypatch.setattr(_calibrate, "fit", check)
    with pytest.raises(StopIteration):
        small(mask=np.add.outer(np.arange(8), np.arange(7)) > 1, known=([[500, 500]], [4]), **edges)


def test_a_mask_measured_values_and_pumps_outside(cpu):
    mask = np.arange(8)[:, None] + np.zeros(7) < 7
    with pytest.warns(UserWarning, match="1 of 1 pumps"):
        found = small(
            mask=mask,
            known=([[200, 0], [1200, 1200]], [9, 2]),
            pumps=[[1400, 0]],
            pumping=[1e4],
            modes=40,
        )[0]
    assert found.pumps_left_out == 1
    assert_allclose(np.isnan(found.conductivity), ~mask)
    assert_allclose(found.conductivity[[1, 6], [0, 6]], [9, 2], rtol=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stress_times": np.arange(13)}, "must be dates"),
        ({"recharge": np.ones(5)}, "recharge must"),
        ({"porosity": 20}, "porosity in"),
        ({"known": ([[5, 5]], [-1])}, "positive conductivity"),
        ({"known": ([[-500, 5]], [1])}, "outside"),
        ({"base": 30.0}, "saturated thickness"),
        ({"fixed": ()}, "pass fixed"),
        ({"prior": gf.models.Power(1, 1)}, "sill"),
        ({"pumps": [[900, 600]], "pumping": [1e9]}, "runs dry"),
    ],
)
def test_bad_input(cpu, options, message):
    with pytest.raises(ValueError, match=message):
        small(**options)

"""Lists of records, labelled input and output, and rolling windows."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf


@pytest.fixture
def columns():
    return gf.fgn(600, 0.7, size=6, rng=3, device="cpu")


@pytest.mark.parametrize("method", ["whittle", "auto", "rs"])
def test_records_of_different_lengths(device, method):
    records = [gf.fgn(n, 0.6, rng=k, device="cpu") for k, n in enumerate((300, 1001, 300, 512))]
    singles = [gf.estimate_hurst(x, method=method).hurst for x in records]
    given = [records[0].tolist(), pd.Series(records[1]), *records[2:]]
    assert_allclose(gf.estimate_hurst(given, method=method).hurst, singles)
    on_device = gf.estimate_hurst([gf.to_device(x) for x in records], method=method)
    assert_allclose(gf.to_numpy(on_device.hurst), singles)
    records[2][7] = np.nan
    with pytest.raises(ValueError, match=r"x\[2\]\[7\] is NaN"):
        gf.estimate_hurst(records, method=method)
    found = gf.estimate_hurst([*records, [1.0, 2.0]], method=method, nan_policy="propagate")
    assert np.isnan(found.hurst).tolist() == [False, False, True, False, True]
    with pytest.raises(ValueError, match="cannot share a curve"):
        gf.estimate_hurst(records[:2], return_curve=True)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000", periods=600),
        pd.date_range("2000", periods=600, tz="Europe/London"),
        pd.date_range("2000", periods=600, freq="ME")[::-1],
        pd.period_range("1900", periods=600, freq="M"),
        pd.bdate_range("2000", periods=603).delete([9, 200, 201]),
        pd.Index(pd.date_range("2000", periods=600).date),
        pd.timedelta_range(0, periods=600, freq="10min"),
    ],
    ids=["days", "summer time", "months back", "periods", "trading days", "dates", "durations"],
)
def test_a_dated_frame_is_read_down_its_rows(device, columns, index):
    frame = pd.DataFrame(columns.T, index, list("abcdef"))
    table = gf.estimate_hurst(frame).to_pandas()
    assert table.index.tolist() == list("abcdef")
    assert_allclose(table["hurst"], gf.estimate_hurst(columns).hurst)
    assert_allclose(gf.estimate_hurst(frame.T).hurst, table["hurst"])
    assert_allclose(gf.estimate_hurst(frame["b"]).to_pandas()["alpha"], table["hurst"]["b"])


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
def test_an_axis_that_is_given_wins_and_an_unclear_one_is_queried(rng):
    frame = pd.DataFrame(rng.standard_normal((90, 70)))
    assert gf.estimate_hurst(
        frame.set_index(pd.date_range("2000", periods=90)), axis=-1
    ).hurst.shape == (90,)
    with pytest.warns(UserWarning, match="axis=0"):
        assert gf.estimate_hurst(frame).hurst.shape == (90,)
    with pytest.raises(TypeError, match="name their axes"):
        gf.estimate_hurst(frame.to_numpy(), axis="time")


@pytest.mark.parametrize("step", ["D", "MS", "YS", "h"])
def test_dates_that_are_left_out_are_gaps(device, columns, step):
    series = pd.Series(columns[0, :500], pd.date_range("1700", periods=500, freq=step))
    series.iloc[200:290] = np.nan
    expected = gf.estimate_hurst(series.to_numpy(), nan_policy="omit").hurst
    assert_allclose(gf.estimate_hurst(series.dropna(), nan_policy="omit").hurst, expected)
    with pytest.warns(gf.AccuracyWarning, match="skip 90 steps"):
        gf.estimate_hurst(series.dropna())
    with pytest.warns(gf.AccuracyWarning, match="out of order"):
        gf.estimate_hurst(series.dropna().iloc[np.r_[1, 0, 2:410]])


def test_a_cube_gives_a_map(device, columns):
    values = columns.T.reshape(600, 2, 3).copy()
    values[:, 0, 1] = values[40:50, 1, 1] = np.nan
    coords = {"time": pd.date_range("2000", periods=600), "lat": [10.0, 20], "lon": [1, 2, 3]}
    cube = xarray.DataArray(values, coords).assign_coords(area=(("lat", "lon"), np.ones((2, 3))))
    found = gf.estimate_hurst(cube, axis="time", nan_policy="omit").to_xarray()
    assert (found.hurst.dims, set(found.coords)) == (("lat", "lon"), {"lat", "lon", "area"})
    assert np.isnan(found.hurst.sel(lat=10, lon=2))
    assert_allclose(found.hurst.sel(lat=20, lon=3), gf.estimate_hurst(columns[5]).hurst)
    xarray.testing.assert_identical(gf.estimate_hurst(cube, nan_policy="omit").to_xarray(), found)
    with pytest.raises(ValueError, match="Did you mean 'time'"):
        gf.estimate_hurst(cube, axis="Time")
    with pytest.raises(TypeError, match="Choose one of its variables"):
        gf.estimate_hurst(cube.to_dataset(name="rain"))


@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
@pytest.mark.parametrize(
    "options", [{}, {"method": "dfa", "order": 2}, {"method": "auto", "period": 7}]
)
def test_rolling_equals_a_loop(device, columns, options):
    x = columns.reshape(2, 3, 600).copy()
    x[0, 0] = np.exp(x[0, 0])
    found = gf.rolling_hurst(x.transpose(0, 2, 1), 256, step=100, axis=1, **options)
    estimate = gf.hurst.dfa if "order" in options else gf.estimate_hurst
    own = {"order": 2} if "order" in options else options
    loop = [estimate(x[..., start : start + 256], **own).alpha for start in (0, 100, 200, 300)]
    assert_allclose(found.alpha, np.stack(loop, axis=-1))
    assert_array_equal(found.centres, [127.5, 227.5, 327.5, 427.5])


def test_rolling_keeps_dates_and_takes_gaps(device, columns):
    frame = pd.DataFrame(columns[:2].T.copy(), pd.date_range("2000", periods=600), ["a", "b"])
    frame.iloc[450, 1] = np.nan
    with pytest.raises(ValueError, match=r"x\[450, 1\] is NaN"):
        gf.rolling_hurst(frame, 201, step=100)
    found = gf.rolling_hurst(frame, 201, step=100, nan_policy="omit", kind="fgn").to_xarray()
    assert_array_equal(found["time"], frame.index[[100, 200, 300, 400]])
    expected = gf.estimate_hurst(frame["b"][300:501], nan_policy="omit", kind="fgn").hurst
    assert_allclose(found.hurst.sel(series="b")[-1], expected)
    with pytest.raises(ValueError, match="has 600 samples"):
        gf.rolling_hurst(frame, 601)


@pytest.mark.parametrize(
    "call",
    [
        gf.estimate_hurst,
        gf.periodogram,
        lambda x: gf.estimate_hurst(
            x, method="auto", nan_policy="omit", detrend=True, max_scale=50
        ),
        lambda x: gf.rolling_hurst(x, 256, step=256),
    ],
)
@pytest.mark.filterwarnings("ignore::gpufractal.AccuracyWarning")
def test_the_input_is_freed_without_the_garbage_collector(cpu, call):
    call(x := gf.fgn(512, 0.7, size=200, rng=1))  # the compiler keeps frames
    gc.disable()
    try:
        call(x := x.copy())
        alive = weakref.ref(x)
        del x
        assert alive() is None
    finally:
        gc.enable()

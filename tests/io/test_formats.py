"""Formats of other programs, written by those programs' own libraries."""

import gzip
import shutil
import zipfile
from pathlib import Path

import cftime
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
import xlwt
from numpy.testing import assert_allclose, assert_array_equal

import gpufractal as gf
from gpufractal.io import _cf, cubes, read_points, read_series, read_table
from tests.cli.test_commands import drawn, run  # noqa: F401

# ruff: noqa: F811


@pytest.fixture
def wells(rng):
    x, y = rng.uniform(0, 900, (2, 40)) + np.array([[500_000], [2_900_000]])
    columns = {"name": [f"{k:04}" for k in range(40)], "head": np.sin(x / 200) + y / 1e3}
    return geopandas.GeoDataFrame(columns, geometry=geopandas.points_from_xy(x, y), crs=32614)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "shp.zip"])
def test_points_with_their_system(tmp_path, wells, suffix):
    path = tmp_path / f"wells.{suffix}"
    if suffix == "shp.zip":
        wells.to_file(tmp_path / "parts")
        shutil.make_archive(path.with_suffix(""), "zip", tmp_path / "parts")
    else:
        (wells.to_parquet if suffix == "parquet" else wells.to_file)(path)
    found = read_points(path, values="head")
    assert_allclose(found.points, wells.get_coordinates(), rtol=1e-14)
    assert_allclose(found.values, wells["head"], rtol=1e-14)
    assert found.crs.endswith(":32614")


def test_commands_bring_files_to_the_surveys_system(run, wells, device):
    wells.to_file("wells.gpkg")
    wells[:5].rename(columns={"head": "prediction"}).to_crs(4326).to_file("at.geojson")
    west = geopandas.GeoSeries([shapely.box(499_000, 2_899_000, 500_450, 2_902_000)], crs=32614)
    west.to_crs(3857).to_file("west.shp")
    run("rbf wells.gpkg --value head --at at.geojson --out at.csv")
    found = pd.read_csv("at.csv", comment="#", dtype={"name": str})
    assert_allclose(found["prediction"], found["prediction_given"], rtol=1e-8)
    assert found["name"].tolist() == wells["name"][:5].tolist()
    run("rbf wells.gpkg --value head --mask west.shp --cells 20 --out map.nc")
    with xarray.open_dataset("map.nc") as result:
        assert "32614" in result["crs"].attrs["crs_wkt"]
        assert_array_equal(result["prediction"].notnull().all("y"), result["x"] < 500_450)
    wells.to_crs(4326).to_file("degrees.gpkg")
    assert "great circles" in run("variogram degrees.gpkg --value head --model power")[1]


def test_calls_take_geodataframes(wells, device):
    points, head = wells.get_coordinates().to_numpy(), wells["head"]
    inside = geopandas.GeoSeries([shapely.box(500_000, 2_900_000, 500_450, 2_901_000)])
    kriging = gf.Kriging(gf.models.Exponential(1, 300)).fit(wells, head)
    assert_allclose(
        kriging.predict(wells.geometry, mask=inside), head.where(points[:, 0] < 500_450)
    )
    assert_allclose(gf.RBFInterpolator(wells, head)(wells), head)
    assert_allclose(kriging.simulate(wells, rng=1), head)
    assert_array_equal(*(gf.empirical_variogram(p, head).semivariance for p in (wells, points)))
    with pytest.raises(ValueError, match="Polygon shapes"):
        kriging.predict(inside)
    with pytest.raises(TypeError, match="not shapes"):
        gf.estimate_hurst(wells, axis=0)


def test_tables(tmp_path, rng):
    dates, values = pd.date_range("2001", periods=30, name="date"), rng.random(30)
    pd.DataFrame({"q": values}, dates).to_parquet(tmp_path / "a.parquet")
    sheet = (book := xlwt.Workbook()).add_sheet("flows")
    for k, row in enumerate([("Gauge 7",), (), ("date", "q"), *zip(dates, values, strict=True)]):
        for j, cell in enumerate(row):
            sheet.write(k, j, cell, xlwt.easyxf(num_format_str="General" if j else "yyyy-mm-dd"))
    book.save(tmp_path / "a.xls")
    (tmp_path / "a.xls.gz").write_bytes(gzip.compress((tmp_path / "a.xls").read_bytes()))
    pd.DataFrame({"q": values}, dates).to_csv(tmp_path / "text.xls", sep="\t")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.parquet", "folder/a.parquet")
        archive.writestr("README.txt", "Flows")
    for name in ("a.parquet", "a.xls", "a.xls.gz", "text.xls", "a.zip"):
        (found,) = read_series(tmp_path / name)
        assert_allclose(found.values, values, rtol=1e-13)
        assert_array_equal(found.index, dates)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"%PDF-1.4", "PDF"),
        (b"MATLAB 5.0", "MATLAB"),
        (b"GRIB\0", "GRIB"),
        (b"LASF\0", "point cloud"),
        (b"<!DOCTYPE html>", "HTML"),
        (b'[{"x": 1}]', "JSON"),
        (gzip.compress(b"RDX3\nX\n", mtime=0), "R data"),
    ],
)
@pytest.mark.parametrize("suffix", ["dat", "las", "xls"])
def test_a_format_that_is_not_read_is_named(tmp_path, start, name, suffix):
    (tmp_path / f"a.{suffix}").write_bytes(start)
    with pytest.raises(ValueError, match=f"{name}.*not read"):
        read_table(tmp_path / f"a.{suffix}")


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "noleap", "360_day", "all_leap"]
)
@pytest.mark.parametrize("units", ["hours since 1-1-1 00:00:0.0", "days since 1850-03-15T12:00:00"])
def test_calendars_agree_with_cftime(calendar, units):
    dates = [cftime.datetime(1990 + k, 1 + k, 3 + k, k, calendar=calendar) for k in range(12)]
    found = _cf.decode_times(cftime.date2num(dates, units, calendar), units, calendar)
    if days := {"noleap": 365, "360_day": 360, "all_leap": 366}.get(calendar):
        assert_allclose(
            found, [d.year + (d.dayofyr - 1 + d.hour / 24) / days for d in dates], rtol=1e-12
        )
    else:
        assert_array_equal(found, np.array([d.isoformat() for d in dates], "M8[s]"))


@pytest.mark.parametrize(
    ("units", "step", "calendar"),
    [("months since 1960-01-01", 1, "360"), ("days since 1960-01-01", 30, "360_day")],
)
def test_the_cycle_of_a_models_calendar(run, cpu, units, step, calendar):
    x = gf.fgn(600, 0.7, rng=1)
    time = ("time", step * (np.arange(600) + 0.5), {"units": units, "calendar": calendar})
    xarray.Dataset(
        {"tas": ("time", x + 3 * np.cos(np.arange(600) * np.pi / 6))}, {"time": time}
    ).to_netcdf("a.nc")
    (row,), _ = run("hurst a.nc --json")
    assert_allclose(row["hurst"], gf.estimate_hurst(x, period=12).hurst)
    assert run("hurst a.nc --json --from 1970 --to 1999")[0][0]["samples"] == 360


def test_ragged_stations(tmp_path):
    xarray.Dataset(
        {
            "name": ("station", ["A", "B"], {"cf_role": "timeseries_id"}),
            "size": ("station", [30, 20], {"sample_dimension": "obs"}),
            "time": ("obs", np.r_[:30, 10:30], {"units": "days since 2000-01-01"}),
            "q": ("obs", np.arange(50.0) ** 0.5),
        }
    ).to_netcdf(tmp_path / "a.nc")
    a, b = read_series(tmp_path / "a.nc")
    assert (a.name, b.name, b.index[0]) == ("A", "B", np.datetime64("2000-01-11"))
    assert_array_equal(np.r_[a.values, b.values], np.arange(50.0) ** 0.5)


def test_a_cube_is_read_in_blocks(run, device, monkeypatch):
    monkeypatch.setattr(cubes, "BLOCK_BYTES", 8 * 240 * 25)
    x = gf.fgn(240, 0.7, size=70, rng=1).reshape(7, 10, 240)
    x += 3 * np.cos(np.arange(240) * np.pi / 6)
    x[0, :3], x[4, 4, 100:110] = np.nan, np.nan
    coords = {
        "lat": np.arange(7.0)[::-1],
        "lon": np.arange(10.0),
        "time": pd.date_range("1990", periods=240, freq="MS"),
    }
    xarray.Dataset({"tas": (tuple(coords), x)}, coords).transpose("time", ...).to_netcdf("a.nc")
    expected = gf.hurst.estimate.estimate_quietly(
        x, "whittle", period=12, kind="fgn", nan_policy="omit"
    )
    assert "1 cells have gaps" in run("hurst a.nc --method whittle --kind fgn")[1]
    assert Path("gpufractal-hurst.nc").exists()
    run("hurst a.nc --method whittle --kind fgn --gaps --out h.tif --plot h.png")
    assert_allclose(gf.io.read_field("h.tif", "hurst"), expected.hurst, atol=1e-7)
    assert drawn("h.png")


def test_folded_tables(tmp_path, rng):
    path, values = tmp_path / "a.csv", np.round(rng.random((20, 12)), 3)
    years, months = (
        pd.Index(range(1980, 2000), name="Año"),
        pd.date_range("1980", periods=12, freq="MS").strftime("%b"),
    )
    table = pd.DataFrame(values, years, months)
    for saved in (
        table.assign(Annual=1.5),
        table[::-1],
        table.T,
        table.set_axis(range(1, 13), axis=1),
    ):
        saved.to_csv(path)
        (found,) = read_series(path)
        assert_array_equal(found.values, values.ravel())
        assert_array_equal(found.index, pd.date_range("1980", periods=240, freq="MS"))
    table.set_axis(np.roll(months, 3), axis=1).to_csv(path)
    assert read_series(path)[0].index[0] == np.datetime64("1979-10-01")
    assert_array_equal(read_series(path, "Oct")[0].values, values[:, 0])
    table.to_csv(path, header=False)
    with pytest.raises(ValueError, match="layout='months' or layout='columns'"):
        read_series(path)
    assert [len(read_series(path, layout=how)) for how in ("months", "columns")] == [1, 12]
    daily = pd.Series(rng.random(731), pd.date_range("1980", periods=731))
    when = daily.index
    daily.set_axis(
        [when.year.rename("year"), when.month.rename("month"), when.day]
    ).unstack().to_csv(path)
    assert_allclose(read_series(path)[0].values, daily)

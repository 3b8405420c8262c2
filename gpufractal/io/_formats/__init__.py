"""One file for each format. A file that none claims is read as text."""

import os
from pathlib import Path

from gpufractal import _checks
from gpufractal.io._format import Format
from gpufractal.io._formats import (
    esri,
    geotiff,
    las,
    netcdf,
    npy,
    parquet,
    text,
    vector,
    workbook,
    zarr,
)

TEXT = text.Text()
FORMATS: tuple[Format, ...] = (
    TEXT,
    workbook.Workbook(),
    workbook.OldWorkbook(),
    las.WellLog(),
    parquet.Parquet(),
    vector.GeoPackage(),
    vector.Shapefile(),
    vector.GeoJSON(),
    npy.NumpyArray(),
    netcdf.NetCDF(),
    zarr.Zarr(),
    geotiff.GeoTIFF(),
    esri.AsciiGrid(),
)
WRITERS = {suffix: form for form in FORMATS for suffix in form.written_as}


def writer(path: str | Path) -> Format:
    target = Path(os.path.realpath(path))
    return WRITERS[_checks.choice(f"The suffix of {target.name}", target.suffix.lower(), WRITERS)]

"""Gridded fields."""

from pathlib import Path
from typing import Unpack

import numpy as np

from gpufractal import _checks
from gpufractal._extras import optional
from gpufractal.backend import Host
from gpufractal.io import _binary
from gpufractal.io._nulls import without_nulls
from gpufractal.io._options import ReadOptions, require_room
from gpufractal.io._series import read_series
from gpufractal.io._table import naming


def read_field(
    path: str | Path, variable: str | None = None, **options: Unpack[ReadOptions]
) -> Host:
    """Read an array from npy, netCDF, Zarr or GeoTIFF, or a column of any table as 1-D.

    The axes are as the file stores them. `variable` is needed where it holds several.
    """
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"There is no file {path}")
    suffix = file.suffix.lower()
    if suffix not in (".npy", ".tif", ".tiff") and not _binary.is_labelled(file):
        found = read_series(file, variable, **options)
        if len(found) > 1:
            raise ValueError(f"{file.name} has the columns {[s.name for s in found]}; name one")
        return found[0].values
    with naming(file):
        if suffix == ".npy":
            array = _binary.load_array(file)
        elif _binary.is_labelled(file):
            arrays = {str(k): v for k, v in _binary.open_labelled(file).data_vars.items() if v.ndim}
            only = next(iter(arrays)) if len(arrays) == 1 else None
            array = arrays[_checks.choice("the variable", variable or only, arrays)].values
        else:
            with optional("rasterio", "raster", "Reading GeoTIFF").open(file) as raster:
                require_room(file, 24.0 * raster.width * raster.height)
                bands = [name or str(k + 1) for k, name in enumerate(raster.descriptions)]
                band = _checks.choice(
                    "the band", variable or (bands[0] if len(bands) == 1 else None), bands
                )
                array = raster.read(bands.index(band) + 1, masked=True).astype(float).filled(np.nan)
        if array.dtype.kind not in "biuf":
            raise ValueError(f"It holds {array.dtype}, not real numbers")
        return without_nulls(array, "The field", options)

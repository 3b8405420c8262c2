"""Gridded fields."""

from pathlib import Path
from typing import Unpack

import numpy as np

from gpufractal._errors import narrate
from gpufractal.backend import Host
from gpufractal.io._nulls import without_nulls
from gpufractal.io._opening import opened
from gpufractal.io._options import ReadOptions
from gpufractal.io.series import read_series


def read_field(
    path: str | Path, variable: str | None = None, **options: Unpack[ReadOptions]
) -> Host:
    """Read an array from npy, netCDF, Zarr, GeoTIFF or ESRI ASCII, or a table's column.

    The axes are as the file stores them. `variable` is needed where it holds several.
    """
    file = Path(path)
    with opened(file, options) as (form, unpacked, _):
        if form.holds_arrays:
            array = form.read_field(unpacked, variable)
            if array.dtype.kind not in "biuf":
                raise ValueError(f"It holds {array.dtype}, not real numbers")
            array = without_nulls(array, "The field", options)
            missing = np.count_nonzero(np.isnan(array))
            size = " x ".join(map(str, array.shape)) + f", {missing:,} missing" * bool(missing)
            narrate(f"Read {file.name}: {form.name}; a field of {size}.")
            return array
    found = read_series(file, variable, **options)
    if len(found) > 1:
        raise ValueError(f"{file.name} has the columns {[s.name for s in found][:20]}; name one")
    return found[0].values

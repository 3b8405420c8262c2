"""GeoTIFF rasters."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from gpufractal import _checks
from gpufractal._atomic import shielded
from gpufractal._extras import optional
from gpufractal.backend import Host
from gpufractal.io._crs import parse_crs
from gpufractal.io._format import Format
from gpufractal.io._options import require_room

if TYPE_CHECKING:
    import xarray


_NOT_A_RASTER = "GeoTIFF holds 2-D grids only; write .nc or .csv"


def _step(name: str, axis: Host) -> float:
    """Return the spacing of increasing coordinates, which a raster needs to be even."""
    if axis.dtype.kind not in "iuf":
        raise ValueError(f"GeoTIFF needs numbers as the coordinate {name}; write .nc or .csv")
    even = np.linspace(float(axis[0]), float(axis[-1]), len(axis))
    step = float(even[-1] - even[0]) / (len(axis) - 1)
    if not (step > 0 and (np.abs(axis - even) <= 0.05 * step + np.spacing(np.abs(axis))).all()):
        raise ValueError(
            f"GeoTIFF needs evenly spaced coordinates, and {name} is not; write .nc or .csv"
        )
    return step


class GeoTIFF(Format):
    name = "GeoTIFF"
    suffixes = written_as = (".tif", ".tiff")
    signatures = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    holds_arrays = wants_crs = True

    def read_field(self, path: Path, variable: str | None) -> Host:
        with optional("rasterio", "raster", "Reading GeoTIFF").open(path) as raster:
            require_room(path, 8 * raster.width * raster.height, copies=3)
            bands = [name or str(k + 1) for k, name in enumerate(raster.descriptions)]
            only = bands[0] if len(bands) == 1 else None
            number = bands.index(_checks.choice("the band", variable or only, bands)) + 1
            stored = raster.read(number, masked=True).astype(float).filled(np.nan)
            return stored * raster.scales[number - 1] + raster.offsets[number - 1]

    def read_raster(self, path: Path, variable: str | None) -> "xarray.DataArray":
        import xarray

        values = self.read_field(path, variable)
        with optional("rasterio", "raster", "Reading GeoTIFF").open(path) as raster:
            place, crs = raster.transform, raster.crs.to_string() if raster.crs else None
        if place.b or place.d:
            raise ValueError("The raster is rotated. Warp it so that north is up.")
        rows, columns = (np.arange(size) + 0.5 for size in values.shape)
        return xarray.DataArray(
            values,
            [("y", place.f + place.e * rows), ("x", place.c + place.a * columns)],
            attrs={"crs": crs},
        )

    def check_result(self, ndim: int | None) -> None:
        if ndim != 2:
            raise ValueError(_NOT_A_RASTER)
        optional("rasterio", "raster", "Writing GeoTIFF")

    def least_bytes(self, itemsize: int) -> int:
        return np.dtype(float).itemsize

    def write(self, dataset: "xarray.Dataset", file: BinaryIO, crs: str | None) -> None:
        rasterio = optional("rasterio", "raster", "Writing GeoTIFF")
        variables = {}
        for name, variable in dataset.data_vars.items():
            if not variable.ndim and "crs_wkt" in variable.attrs:
                crs = crs or variable.attrs["crs_wkt"]
            elif {"x", "y"} <= set(variable.dims) <= {"x", "y", "member"}:
                variables[name] = variable.transpose(..., "y", "x").values
            else:
                raise ValueError(_NOT_A_RASTER)
        if not variables or min(dataset.sizes["x"], dataset.sizes["y"]) < 2:
            raise ValueError(_NOT_A_RASTER)
        bands: dict[Any, Any] = {}
        for name, layers in variables.items():
            bands |= (
                {name: layers}
                if layers.ndim == 2
                else {f"{name} {k}": z for k, z in enumerate(layers)}
            )
        x, y = dataset["x"].values, dataset["y"].values
        eastward, northward = np.argsort(x), np.argsort(y)
        dx, dy = _step("x", x[eastward]), _step("y", y[northward])
        transform = rasterio.Affine(dx, 0, float(x.min()) - dx / 2, 0, -dy, float(y.max()) + dy / 2)
        layout = {"width": len(x), "height": len(y), "count": len(bands), "dtype": "float64"}
        layout |= {"driver": "GTiff", "interleave": "band", "nodata": np.nan}
        with shielded(file) as lent:

            def opener(name: str, mode: str = "rb") -> Any:
                if "w" not in mode:
                    raise FileNotFoundError(name)  # GDAL looks for an older file, and for sidecars
                return lent

            # Each opener needs a name of its own, as rasterio keeps them by name.
            draft = f"{id(lent)}.tif"
            with rasterio.open(
                draft, "w", opener=opener, crs=crs and parse_crs(crs), transform=transform, **layout
            ) as out:
                out.update_tags(**dataset.attrs)
                for number, (name, values) in enumerate(bands.items(), start=1):
                    out.set_band_description(number, name)
                    out.write(values[np.ix_(northward[::-1], eastward)].astype(float), number)

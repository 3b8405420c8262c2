"""Writing results as CSV, netCDF or GeoTIFF. docs/formats.md defines the formats."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from gpufractal import __version__, _checks
from gpufractal._atomic import replacing
from gpufractal._extras import optional
from gpufractal.backend import to_numpy
from gpufractal.inputs.grid import Grid

if TYPE_CHECKING:
    import xarray

_FORMAT, _VERSION = "gpufractal-result", 1
_SUFFIXES = (".csv", ".nc", ".tif", ".tiff")
_GEOGRAPHIC = {"x": ("longitude", "degrees_east"), "y": ("latitude", "degrees_north")}


def grid_dataset(
    grid: Grid, variables: Mapping[str, Any], *, geographic: bool = False
) -> "xarray.Dataset":
    """Label arrays of shape ``grid.shape``, or ``(members, *grid.shape)``, with CF coordinates.

    The dimensions come out in CF's order: (member, z, y, x).

    Examples
    --------
    >>> gf.io.grid_dataset(gf.Grid((4, 3)), {"head": np.zeros((4, 3))})["head"].dims
    ('y', 'x')
    """
    import xarray

    dims, coordinates = ("x", "y", "z", "t")[: grid.ndim], {}
    for dim, axis in zip(dims, grid.axes, strict=True):
        about = {"axis": dim.upper()}
        if dim in _GEOGRAPHIC and geographic:
            about["standard_name"], about["units"] = _GEOGRAPHIC[dim]
        elif dim in _GEOGRAPHIC:
            about["standard_name"] = f"projection_{dim}_coordinate"
        coordinates[dim] = (dim, axis, about)
    arrays = {name: to_numpy(values) for name, values in variables.items()}
    labelled = {name: (("member",) * (x.ndim > grid.ndim) + dims, x) for name, x in arrays.items()}
    return xarray.Dataset(labelled, coordinates).transpose(..., *dims[::-1])


def parse_crs(crs: str) -> Any:
    rasterio = optional("rasterio", "raster", "A coordinate reference system")
    with rasterio.Env():  # which keeps GDAL's own complaints off the terminal
        try:
            return rasterio.crs.CRS.from_user_input(crs)
        except ValueError:
            raise ValueError(
                f"crs {crs!r} is not known. Give a code such as 'EPSG:32614'."
            ) from None


def check_output(
    path: str | Path, inputs: Iterable[str | Path] = (), suffixes: Iterable[str] = _SUFFIXES
) -> None:
    """Refuse, before any work, a place that cannot take a result or that is an input."""
    target = Path(path).resolve()
    for source in map(Path, inputs):
        if source.exists() and (
            source.resolve() in target.parents or (target.exists() and target.samefile(source))
        ):
            raise ValueError(
                f"Writing {path} would replace the input {source}. Choose another name."
            )
    _checks.choice(f"The suffix of {target.name}", target.suffix.lower(), suffixes)
    if not target.parent.is_dir() or target.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path}: its folder does not exist, or it is a folder"
        )


def _plain(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        else cell
    )


def stamped(dataset: "xarray.Dataset", history: str) -> "xarray.Dataset":
    stamp = {"format": _FORMAT, "format_version": _VERSION, "source": f"gpufractal {__version__}"}
    return dataset.assign_attrs(stamp | dataset.attrs | ({"history": history} if history else {}))


def write_csv(dataset: "xarray.Dataset", file: TextIO) -> None:
    for key, value in dataset.attrs.items():
        # With no comma, semicolon or tab, a spreadsheet keeps the line in its one comment cell.
        text = json.dumps(str(value), ensure_ascii=False)[1:-1].replace('\\"', "'")
        file.write(f"# {key}: {text.replace(',', ' ').replace(';', ' ')}\n")
    frame = dataset.to_dataframe().reset_index()
    frame = frame.drop(
        columns=[dim for dim in dataset.dims if dim not in dataset.coords and dim != "member"]
    )
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        frame[name] = frame[name].map(_plain)
    frame.rename(columns=_plain).to_csv(file, index=False, lineterminator="\n")


def _write_geotiff(dataset: "xarray.Dataset", path: Path, crs: Any) -> None:
    rasterio = optional("rasterio", "raster", "Writing GeoTIFF")
    if (
        not {"x", "y"} <= set(dataset.dims) <= {"x", "y", "member"}
        or min(dataset.sizes["x"], dataset.sizes["y"]) < 2
    ):
        raise ValueError("GeoTIFF holds 2-D grids only; write .nc or .csv")
    bands: dict[Any, Any] = {}
    for name, variable in dataset.data_vars.items():
        layers = variable.transpose(..., "y", "x").values[..., ::-1, :]
        bands |= (
            {name: layers} if layers.ndim == 2 else {f"{name} {k}": z for k, z in enumerate(layers)}
        )
    x, y = dataset["x"].values, dataset["y"].values
    dx, dy = (np.ptp(axis) / (len(axis) - 1) for axis in (x, y))
    transform = rasterio.Affine(dx, 0, x[0] - dx / 2, 0, -dy, y[-1] + dy / 2)
    shape = {"width": len(x), "height": len(y), "count": len(bands), "dtype": "float64"}
    with rasterio.open(
        path, "w", driver="GTiff", crs=crs, transform=transform, nodata=np.nan, **shape
    ) as raster:
        for number, (name, values) in enumerate(bands.items(), start=1):
            raster.write(values.astype(float), number)
            raster.set_band_description(number, name)
        raster.update_tags(**dataset.attrs)


def write(
    dataset: "xarray.Dataset",
    path: str | Path,
    *,
    crs: str | None = None,
    history: str = "",
    inputs: Iterable[str | Path] = (),
) -> None:
    """Write a dataset as .csv, .nc or .tif, replacing a file only once the new one is whole.

    Parameters
    ----------
    crs : str, optional
        Such as ``"EPSG:28992"``. It needs the ``raster`` extra.
    history : str
        How the result was made; it is stored beside the format's version.
    inputs : sequence of paths
        Files that must not be replaced.
    """
    check_output(path, inputs)
    system, dataset = None if crs is None else parse_crs(crs), stamped(dataset, history)
    with replacing(path) as draft:
        suffix = draft.suffix.lower()
        if suffix == ".csv":
            with draft.open("w", encoding="utf-8-sig", newline="") as file:
                write_csv(dataset.assign_attrs({"crs": crs} if crs else {}), file)
        elif suffix == ".nc":
            dataset = dataset.assign_attrs(Conventions="CF-1.10")
            if system is not None:
                mapped = {
                    name: v.assign_attrs(grid_mapping="crs")
                    for name, v in dataset.data_vars.items()
                }
                dataset = dataset.assign(mapped).assign(crs=((), 0, {"crs_wkt": system.to_wkt()}))
            dataset.to_netcdf(
                draft,
                engine="h5netcdf",
                encoding={name: {"_FillValue": None} for name in dataset.coords},
            )
        else:
            _write_geotiff(dataset, draft, system)

"""Coordinate reference systems."""

import re
from typing import Any

import numpy as np

from gpufractal._extras import optional
from gpufractal.backend import Host


def parse_crs(crs: str) -> Any:
    rasterio = optional("rasterio", "raster", "A coordinate reference system")
    with rasterio.Env():  # which keeps GDAL's own complaints off the terminal
        try:
            return rasterio.crs.CRS.from_user_input(crs)
        except ValueError:
            raise ValueError(
                f"crs {crs!r} is not known. Give a code such as 'EPSG:32614'."
            ) from None


def is_geographic(crs: str | None) -> bool:
    if crs is None or re.search(r"EPSG:+4326$|CRS84$", crs):
        return crs is not None
    return bool(parse_crs(crs).is_geographic)


def reprojected(points: Host, source: str | None, target: str | None) -> Host:
    """Move x and y into another system. With either unknown, they are taken to be the same."""
    if source is None or target is None or source == target:
        return points
    warp = optional("rasterio.warp", "raster", "Changing a coordinate system")
    if parse_crs(source) == parse_crs(target):
        return points
    moved = points.copy()
    try:
        moved[:, :2] = np.transpose(warp.transform(source, target, points[:, 0], points[:, 1]))
    except optional("rasterio._err", "raster", "Changing a coordinate system").CPLE_BaseError:
        moved[:] = np.nan
    if not np.isfinite(moved).all():
        raise ValueError(f"Some points in {source[:40]} have no place in {target[:40]}")
    return moved

"""ESRI ASCII grids."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpufractal.backend import Host
from gpufractal.io._encoding import as_utf8
from gpufractal.io._format import Format
from gpufractal.io._options import require_room

if TYPE_CHECKING:
    import xarray

_ENTRY = re.compile(rb"\s*(n(?:cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata\w*)[ \t]+(\S+)", re.I)


def _read(path: Path) -> tuple[Host, dict[str, float]]:
    require_room(path, path.stat().st_size, copies=12)
    data, header, at = as_utf8(path.read_bytes(), None)[0].replace(b",", b"."), {}, 0
    while entry := _ENTRY.match(data, at):
        header[entry[1].decode().lower()], at = float(entry[2]), entry.end()
    shape = int(header.get("nrows", 0)), int(header.get("ncols", 0))
    notes = re.compile(rb"\n[ \t]*(?!nan|inf)[a-z]", re.I).search(data, at)
    cells = data[at : notes.start() if notes else None].split()
    if len(cells) != shape[0] * shape[1] or not cells:
        raise ValueError(
            f"Its header promises {shape[0]} rows of {shape[1]} cells, and it has {len(cells)} in "
            "all. Export it again."
        )
    values = np.array(cells, float).reshape(shape)
    null = header.get("nodata_value", header.get("nodata", np.nan))
    return np.where(np.isclose(values, null, rtol=1e-7, atol=0), np.nan, values), header


class AsciiGrid(Format):
    name = "ESRI ASCII grid"
    holds_arrays = True

    def claims(self, path: Path, head: bytes) -> bool:
        return bool(
            re.match(rb"(?i)\W*n(cols|rows)[ \t]+\d+\s+n(cols|rows)", head.replace(b"\0", b""))
        )

    def read_field(self, path: Path, variable: str | None) -> Host:
        return _read(path)[0]

    def read_raster(self, path: Path, variable: str | None) -> "xarray.DataArray":
        import xarray

        values, header = _read(path)
        axes = {}
        for axis, size in zip("yx", values.shape, strict=True):
            step = header.get(f"d{axis}", header.get("cellsize", np.nan))
            first = header.get(f"{axis}llcenter", header.get(f"{axis}llcorner", np.nan) + step / 2)
            if np.isnan(first + step):
                raise ValueError(f"Its header lacks {axis}llcorner or cellsize")
            axes[axis] = first + step * np.arange(size)
        return xarray.DataArray(values, [("y", axes["y"][::-1]), ("x", axes["x"])])

"""Zarr stores, which are folders."""

from pathlib import Path
from typing import TYPE_CHECKING

from gpufractal._extras import optional
from gpufractal.io._formats.labelled import Labelled

if TYPE_CHECKING:
    import xarray


class Zarr(Labelled):
    name = "Zarr"

    def claims(self, path: Path, head: bytes) -> bool:
        return path.is_dir()

    def open(self, path: Path) -> "xarray.Dataset":
        import xarray

        optional("zarr", "cluster", "Reading Zarr")
        if not any((path / name).exists() for name in (".zgroup", "zarr.json")):
            raise ValueError("It is a folder, and not a Zarr store")
        dataset = xarray.open_zarr(
            path, chunks=None, consolidated=False, decode_times=False, decode_timedelta=False
        )
        return dataset[sorted(map(str, dataset.data_vars))]  # a folder has no order

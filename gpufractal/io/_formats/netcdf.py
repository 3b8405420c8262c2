"""netCDF, classic or version 4."""

from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from gpufractal._atomic import shielded
from gpufractal.io._crs import parse_crs
from gpufractal.io._formats.labelled import Labelled

if TYPE_CHECKING:
    import xarray


class NetCDF(Labelled):
    name = "netCDF"
    suffixes = (".nc", ".nc4", ".cdf")
    signatures = (b"CDF\x01", b"CDF\x02", b"\x89HDF")
    written_as = (".nc",)

    def open(self, path: Path) -> "xarray.Dataset":
        import xarray

        with path.open("rb") as file:
            signature = file.read(4)
        if signature == b"CDF\x05":
            raise ValueError("It is CDF-5, which is not read. Convert it with: nccopy -k nc4")
        if signature not in self.signatures:
            raise ValueError("It is not a netCDF file")
        engine = "scipy" if signature[:3] == b"CDF" else "h5netcdf"
        return xarray.open_dataset(
            path, engine=engine, decode_times=False, decode_timedelta=False, cache=False
        )

    def write(self, dataset: "xarray.Dataset", file: BinaryIO, crs: str | None) -> None:
        dataset = dataset.assign_attrs(Conventions="CF-1.10")
        if crs is not None:
            mapped = {k: v.assign_attrs(grid_mapping="crs") for k, v in dataset.data_vars.items()}
            system = ((), 0, {"crs_wkt": parse_crs(crs).to_wkt()})
            dataset = dataset.assign(mapped).assign(crs=system)
        encoding = {name: {"_FillValue": None} for name in dataset.coords}
        with shielded(file) as lent:
            dataset.to_netcdf(lent, engine="h5netcdf", encoding=encoding)

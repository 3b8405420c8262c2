"""What a file format is: its names, what it can hold, and how it is read and written."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar, NamedTuple

import pandas as pd

from gpufractal.backend import Host
from gpufractal.io._options import ReadOptions

if TYPE_CHECKING:
    import xarray


class Cells(NamedTuple):
    """A table as its file holds it."""

    frame: pd.DataFrame
    names: list[str]
    """Empty where a column has none."""
    decimal: str | None = None
    """The decimal mark of any numbers that are still text, if it is known."""

    other_names: Sequence[Sequence[str]] = ()
    """Further rows of the header."""
    about: str = ""
    """How the file was read, if its format's name does not say it all."""
    lines: Mapping[str, int] = {}
    """How many lines or rows had each role."""
    empty_before: Any = ()
    """For each empty row that was left out, the number of the row of data after it."""
    notices: Sequence[str] = ()
    nulls: Sequence[float] = ()
    """Those that the file declares."""
    crs: str | None = None
    placed_by: int | None = None
    """The column that places the rows, if the format says."""
    variables: Sequence[str] = ()
    """The array that each column was cut from."""

    @classmethod
    def named(cls, frame: pd.DataFrame, **more: Any) -> "Cells":
        return cls(frame, list(map(str, frame.columns)), **more)


class Wanted(NamedTuple):
    """The variables of a file of arrays to take as series, and their axis of time."""

    variables: Sequence[str] = ()
    along: str | None = None


class Polygons(NamedTuple):
    rings: list[list[Host]]
    """The outline and the holes of each."""
    crs: str | None


class Format:
    """A format overrides the methods that it supports, and nothing else need know of it."""

    name: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]] = ()
    """Those that it reads, in lower case."""
    signatures: ClassVar[tuple[bytes, ...]] = ()
    """What its files start with, whatever they are called."""
    written_as: ClassVar[tuple[str, ...]] = ()
    rows_may_be_series: ClassVar[bool] = False
    """Whether a table that is wider than it is long holds a series in each row."""
    holds_arrays: ClassVar[bool] = False
    """Whether `read_field` is there. Otherwise a field is a column of the table."""
    wants_crs: ClassVar[bool] = False

    def claims(self, path: Path, head: bytes) -> bool:
        """`head` is the start of the file, or empty for a folder."""
        marked = bool(self.signatures) and head.startswith(self.signatures)
        return marked or (path.suffix.lower() in self.suffixes and not path.is_dir())

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        raise ValueError(
            f"Its format, {self.name}, holds a field and not a table or a series. A field can be "
            "a drift, a mask, or the input of `multifractal`."
        )

    def read_series(self, path: Path, wanted: Wanted, options: ReadOptions) -> Cells:
        """Return a table whose columns are series."""
        return self.read_table(path, options)

    def read_polygons(self, path: Path, options: ReadOptions) -> Polygons | None:
        return None

    def read_field(self, path: Path, variable: str | None) -> Host:
        raise NotImplementedError

    def read_raster(self, path: Path, variable: str | None) -> "xarray.DataArray":
        raise ValueError(
            f"It is {self.name}, and a raster must be GeoTIFF, ESRI ASCII, netCDF or Zarr"
        )

    def check_result(self, ndim: int | None) -> None:
        """Refuse, before any work, a result on a grid of `ndim` axes, or on none."""

    def least_bytes(self, itemsize: int) -> int:
        """Count the disk space that a written number takes, at the least."""
        return itemsize

    def write(self, dataset: "xarray.Dataset", file: BinaryIO, crs: str | None) -> None:
        raise NotImplementedError

"""Workbooks, well logs and arrays, as tables."""

import datetime
import logging
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gpufractal import _checks
from gpufractal._extras import optional
from gpufractal.backend import Host
from gpufractal.io._cells import tidy
from gpufractal.io._layout import find_layout
from gpufractal.io._options import ReadOptions, require_room
from gpufractal.io._text import top_lines

if TYPE_CHECKING:
    import xarray

LABELLED = (".nc", ".nc4", ".cdf", ".zarr")


def is_labelled(path: Path) -> bool:
    return path.suffix.lower() in LABELLED or path.is_dir()


def read_workbook(path: Path, options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            require_room(path, 10.0 * sum(item.file_size for item in archive.infolist()))
        sheets = pd.read_excel(
            path,
            sheet_name=None,
            header=None,
            dtype=object,
            keep_default_na=False,
            engine="openpyxl",
        )
    except (zipfile.BadZipFile, KeyError):
        raise ValueError("It is not an xlsx workbook. Save it as xlsx or CSV.") from None
    filled = [name for name, sheet in sheets.items() if len(sheet) > 1]
    if options.get("sheet") is None and len(filled) != 1:
        raise ValueError(
            f"It has {len(filled)} sheets with data, {filled}. Choose one with sheet=."
        )
    cells = sheets[_checks.choice("sheet", options.get("sheet") or filled[0], sheets)]

    def spell(cell: Any) -> str:
        return cell.isoformat() if isinstance(cell, datetime.date) else tidy(str(cell))

    layout = find_layout([list(map(spell, row)) for row in cells.head(300).to_numpy()])
    cells = cells.iloc[layout.start :]
    cells = cells[(cells != "").any(axis=1)]
    kept = [k for k, name in enumerate(layout.names) if name or (cells.iloc[:, k] != "").any()]
    return cells.iloc[:, kept].infer_objects(), [layout.names[k] for k in kept]


def read_log(path: Path, options: ReadOptions) -> pd.DataFrame:
    """The log's declared null becomes NaN, and its first curve is the depth."""
    import lasio

    require_room(path, 8.0 * path.stat().st_size)
    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it remarks on harmless header details
    try:
        with path.open(
            encoding=top_lines(path, options.get("encoding"))[1], errors="replace"
        ) as file:
            log = lasio.read(file)
    except (
        KeyError,
        IndexError,
        lasio.exceptions.LASDataError,
        lasio.exceptions.LASHeaderError,
    ) as error:
        raise ValueError(
            f"It is not a readable LAS well log: {str(error).splitlines()[-1]}"
        ) from None
    finally:
        logger.setLevel(level)
    return pd.DataFrame({curve.mnemonic: curve.data for curve in log.curves})


def load_array(path: Path) -> Host:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise ValueError(f"It is not a whole .npy file of numbers ({error})") from None
    require_room(path, 16.0 * array.size)
    return np.array(array)


def open_labelled(path: Path) -> "xarray.Dataset":
    import xarray

    if path.is_dir():
        optional("zarr", "cluster", "Reading Zarr")
        if not any((path / name).exists() for name in (".zgroup", "zarr.json")):
            raise ValueError("It is a folder, and not a Zarr store")
        dataset = xarray.open_zarr(path, chunks=None, consolidated=False)
        dataset = dataset[sorted(map(str, dataset.data_vars))]  # a folder has no order
    else:
        with path.open("rb") as file:
            signature = file.read(4)
        if not signature.startswith((b"CDF", b"\x89HDF")):
            raise ValueError("It is not a netCDF file")
        dataset = xarray.open_dataset(
            path, engine="scipy" if signature.startswith(b"CDF") else "h5netcdf"
        )
    with dataset:
        if dataset.attrs.get("complete") == 0:
            raise ValueError("The run that writes this store has not finished. Resume it first.")
        require_room(path, 4.0 * dataset.nbytes)
        return dataset.load()


def labelled_table(path: Path) -> pd.DataFrame:
    """Members become columns, and any other grid is listed node by node."""
    dataset = open_labelled(path)
    variables = [variable for variable in dataset.data_vars.values() if variable.ndim]
    if not variables:
        raise ValueError("It holds no arrays")
    largest = max(variables, key=lambda variable: variable.size)
    if largest.ndim == 2 and "member" in largest.dims:
        return pd.DataFrame(largest.transpose(..., "member").values).rename(
            columns="member {}".format
        )
    alike = dataset[[v.name for v in variables if set(v.dims) <= set(largest.dims)]]
    frame = alike.to_dataframe().reset_index()
    return frame.drop(columns=[dim for dim in largest.dims if dim not in dataset.coords])

"""Excel workbooks, new and old."""

import datetime
import functools
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpufractal.io._body import Sifter
from gpufractal.io._cells import tidy
from gpufractal.io._format import Cells, Format
from gpufractal.io._layout import find_layout
from gpufractal.io._options import ReadOptions, choose_part, require_room
from gpufractal.io._shape import Row, find_shape


def _spell(cell: Any) -> str:
    return cell.isoformat() if isinstance(cell, datetime.date) else tidy(str(cell))


def _sheet(sheets: dict[str, pd.DataFrame], options: ReadOptions) -> tuple[str, pd.DataFrame]:
    filled = [name for name, sheet in sheets.items() if len(sheet) > 1]
    if options.get("sheet") is None and len(filled) > 1:  # a sheet of notes is no rival
        filled = [
            n
            for n in filled
            if find_shape([list(map(_spell, r)) for r in sheets[n].tail(50).to_numpy()])
        ] or filled
    name = choose_part("sheet", filled, options)
    return name, sheets[name].loc[:, (sheets[name] != "").any()]


def _cells(sheets: dict[str, pd.DataFrame], kind: str, options: ReadOptions) -> Cells:
    name, sheet = _sheet(sheets, options)
    grid = sheet.to_numpy()

    @functools.cache
    def row_at(number: int) -> Row:
        return list(map(_spell, grid[number]))

    used = np.flatnonzero((grid != "").any(axis=1))
    shape = find_shape([row_at(k) for k in used[:: max(len(used) // 100, 1)]])
    if shape is None:
        raise ValueError(f"There are no numbers in the sheet {name!r}. Is it a table of data?")
    comments = options.get("comments")
    layout = find_layout(map(row_at, range(min(len(grid), 5000))), shape, "\t", comments)
    sifter = Sifter(shape, layout, "\t", comments)
    end = sifter.footer(row_at, layout.start, len(grid))
    roles = np.full(len(grid), "data", object)
    roles[: layout.start], roles[end:] = layout.roles, "note"
    for number in range(layout.start, end):
        if isinstance(grid[number, 0], str):
            roles[number] = sifter.role(row_at(number), number + 1)
    rows = np.flatnonzero(roles == "data")
    return Cells(
        sheet.iloc[rows].where(sheet.iloc[rows] != "").infer_objects(),
        layout.names,
        other_names=layout.others,
        about=f"{kind}, sheet {name!r}",
        lines=dict(Counter(roles)),
        empty_before=rows.searchsorted(np.flatnonzero(roles == "empty")),
        notices=sifter.notices(),
    )


def _sheets(path: Path, engine: str) -> dict[str, pd.DataFrame]:
    with path.open("rb") as file:
        how: Any = {"header": None, "dtype": object, "keep_default_na": False, "engine": engine}
        return pd.read_excel(file, sheet_name=None, **how)


class Workbook(Format):
    name = "xlsx"
    suffixes = (".xlsx", ".xlsm", ".xls")

    def claims(self, path: Path, head: bytes) -> bool:
        """Text is often saved under a workbook's suffix."""
        return head.startswith(b"PK") and super().claims(path, head)

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        try:
            with zipfile.ZipFile(path) as archive:
                require_room(path, sum(item.file_size for item in archive.infolist()), copies=10)
            return _cells(_sheets(path, "openpyxl"), self.name, options)
        except (zipfile.BadZipFile, KeyError):
            raise ValueError("It is not an xlsx workbook. Save it as xlsx or CSV.") from None


class OldWorkbook(Format):
    name = "xls"
    signatures = (b"\xd0\xcf\x11\xe0",)

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        from python_calamine import CalamineError

        require_room(path, path.stat().st_size, copies=20)
        try:
            return _cells(_sheets(path, "calamine"), self.name, options)
        except CalamineError as error:
            raise ValueError(
                f"It is not a readable xls workbook ({error}). Save it as xlsx, with no password."
            ) from None

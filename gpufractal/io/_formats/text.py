"""Delimited text. CSV is what is written."""

import csv
import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TextIO

from gpufractal.io._format import Cells, Format
from gpufractal.io._options import ReadOptions, require_room
from gpufractal.io._text import read_text

if TYPE_CHECKING:
    import xarray


def _plain(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    return (
        f"'{cell}"
        if isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        else cell
    )


def write_csv(dataset: "xarray.Dataset", file: TextIO) -> None:
    for key, value in dataset.attrs.items():
        # With no comma, semicolon or tab, a spreadsheet keeps the line in its one comment cell.
        text = json.dumps(str(value), ensure_ascii=False)[1:-1].replace('\\"', "'")
        file.write(f"# {key}: {text.replace(',', ' ').replace(';', ' ')}\n")
    frame = dataset.to_dataframe().reset_index()
    frame = frame.drop(
        columns=[dim for dim in dataset.dims if dim not in dataset.coords and dim != "member"]
    )
    # Unquoted, a "#" would start a comment for a reader that skips the lines above.
    marked = any("#" in str(name) for name in frame)
    for name in frame.columns[[dtype.kind == "O" for dtype in frame.dtypes]]:
        frame[name] = frame[name].map(_plain)
        marked = marked or frame[name].astype(str).str.contains("#").any()
    quoting = csv.QUOTE_NONNUMERIC if marked else csv.QUOTE_MINIMAL
    frame.rename(columns=_plain).to_csv(file, index=False, lineterminator="\n", quoting=quoting)


class Text(Format):
    name = "text"
    written_as = (".csv",)

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        require_room(path, path.stat().st_size, copies=4)
        return read_text(path.read_bytes(), options)

    def least_bytes(self, itemsize: int) -> int:
        return len("0,")

    def write(self, dataset: "xarray.Dataset", file: BinaryIO, crs: str | None) -> None:
        text = io.TextIOWrapper(file, encoding="utf-8-sig", newline="")
        write_csv(dataset.assign_attrs({"crs": crs} if crs else {}), text)
        text.detach()

"""LAS well logs."""

import io
import logging
import re
from pathlib import Path
from typing import Any

import pandas as pd

from gpufractal.io._encoding import as_utf8
from gpufractal.io._format import Cells, Format
from gpufractal.io._options import ReadOptions, require_room
from gpufractal.io._shape import WHITE_SPACE, split

_DATA = re.compile(r"^[ \t]*~(?:A|Log_Data).*\n", re.MULTILINE | re.IGNORECASE)


def _header(text: str) -> Any:
    import lasio

    logger = logging.getLogger("lasio")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it remarks on harmless header details
    try:
        return lasio.read(io.StringIO(text), ignore_data=True)
    except (KeyError, IndexError, lasio.exceptions.LASHeaderError) as error:
        cause = str(error).splitlines()[-1]
        raise ValueError(f"It is not a readable LAS well log: {cause}") from None
    finally:
        logger.setLevel(level)


def _rows(lines: list[str], curves: int, wrapped: bool) -> list[list[str]]:
    """Split the data, whatever delimiter the header claims, into one value for each curve."""

    def cells(line: str, delimiter: str) -> list[str]:
        if delimiter == WHITE_SPACE:  # a minus sign may fill the space between fixed fields
            line = re.sub(r"(?<=\d)-(?=\d+\.)", " -", line)
            return split(line, delimiter) if '"' in line else line.split()
        found = split(line, delimiter)
        return found[:-1] if not found[-1] and (wrapped or len(found) > curves) else found

    for delimiter in (WHITE_SPACE, "\t", ";", ","):
        first = cells(lines[0], delimiter)
        if delimiter == WHITE_SPACE and any(cell[-1] in ",;" for cell in first):
            continue
        if len(first) == curves or (wrapped and len(first) < curves):
            break
    else:
        delimiter = WHITE_SPACE
    rows = [cells(line, delimiter) for line in lines]
    if wrapped:
        flat = [cell for row in rows for cell in row]
        rows = [flat[at : at + curves] for at in range(0, len(flat), curves)]
    if (odd := next((row for row in rows if len(row) != curves), None)) is not None:
        raise ValueError(
            f"It lists {curves} curves, and the data at {odd[0][:20]} has {len(odd)} values. "
            "Correct the ~Curve section or that line."
        )
    return rows


class WellLog(Format):
    name = "LAS"
    suffixes = (".las",)

    def claims(self, path: Path, head: bytes) -> bool:
        marked = re.match(rb"(\xef\xbb\xbf)?(\s*#.*\n)*\s*~V", head, re.IGNORECASE)
        return bool(marked) or super().claims(path, head)

    def read_table(self, path: Path, options: ReadOptions) -> Cells:
        """The log's declared null becomes NaN, and its first curve is the depth."""
        require_room(path, path.stat().st_size, copies=16)
        text = as_utf8(path.read_bytes(), options.get("encoding"))[0].decode()
        if (start := _DATA.search(text)) is None:
            raise ValueError("It is not a readable LAS well log: it has no ~A section")
        log, body = _header(text[: start.end()]), text[start.end() :].partition("\n~")[0]
        lines = [line for line in map(str.strip, body.splitlines()) if line and line[0] != "#"]
        names = [curve.mnemonic for curve in log.curves]
        if not lines or not names:
            raise ValueError("It has no rows of data")
        wrapped = "WRAP" in log.version and str(log.version["WRAP"].value).upper() == "YES"
        frame = pd.DataFrame(_rows(lines, len(names), wrapped), dtype=object)
        commas = False
        for k in frame:
            try:
                frame[k] = frame[k].astype(float)
            except ValueError:
                commas |= bool(frame[k].str.fullmatch(r"-?\d*,\d+").any())
        null = pd.to_numeric(
            str(log.well["NULL"].value).replace(",", ".") if "NULL" in log.well else "",
            errors="coerce",
        )
        return Cells(
            frame, names, "," if commas else ".", nulls=[null] * pd.notna(null), placed_by=0
        )

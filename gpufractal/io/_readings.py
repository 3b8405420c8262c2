"""Choosing a delimiter and a decimal mark, by scoring the whole reading that each gives."""

import re
from typing import NamedTuple

import numpy as np

from gpufractal._message import Message, Option
from gpufractal.io import _cells, _names
from gpufractal.io._cells import EMPTY, NUMBER, TEXT, VALUES, is_comment, kind_of
from gpufractal.io._layout import Layout, find_layout, gslib_layout
from gpufractal.io._options import ReadOptions
from gpufractal.io._shape import NONE, WHITE_SPACE, WIDE_SPACE, Row, Shape, find_shape, split

DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    NONE: "nothing",
    WHITE_SPACE: "spaces",
    WIDE_SPACE: "runs of spaces",
}
"""In the order that settles a tie between readings that give the same numbers."""
_CLOSE = 0.05
_COLUMNS = 40  # from which to judge a wide table


class Reading(NamedTuple):
    delimiter: str
    shape: Shape
    layout: Layout
    score: float

    def numbers(self) -> set[tuple[str, ...]]:
        return {tuple(c for c in row if kind_of(c) in VALUES) for row in self.shape.rows}


def _trapped(cell: str) -> float:
    """Say how much a cell looks like several that were not split."""
    kind = kind_of(cell)
    if kind == NUMBER:
        return 0.1 * (" " in cell)  # thousands, or two numbers
    if kind != TEXT:
        return 0.0
    pieces = re.split(r"[ \t;|,]+", cell[:200].strip(" ,;|"))
    values = [kind_of(piece) in VALUES for piece in pieces]
    if len(pieces) == 1:
        return float(values[0])
    return 1.0 if all(values) or ("\t" in cell and any(values)) else sum(values[:-1]) / len(values)


def _score(rows: list[Row], shape: Shape, layout: Layout) -> float:
    """Reward a header that fits. Charge for uneven rows, mixed columns and unsplit cells."""
    rows = [row for row in rows[len(rows) // 3 :] if any(row) and not is_comment(row[0])]
    rows = rows or shape.rows
    uneven = sum(len(row) != shape.width for row in rows) / len(rows)
    mixed = sum(not shape.agrees(row) for row in rows) / len(rows)
    trapped = sum(max(map(_trapped, row[:_COLUMNS])) for row in rows) / len(rows)
    fit = layout.fit
    if shape.width == 1 and fit > 0:
        fit = 0.5  # any line is one name
    elif shape.width == 2 == len(layout.names) and _names.UNIT.fullmatch(layout.names[1]):
        fit = 0.5  # "Flow, m3/s" may be one name
    return fit - uneven - mixed - 2 * trapped


def _read(
    top: list[str], sample: list[str], delimiter: str, options: ReadOptions
) -> Reading | None:
    rows = [split(line, delimiter) for line in sample]
    if (shape := find_shape(rows)) is None:
        return None
    every_row = (split(line, delimiter) for line in top)
    layout = find_layout(every_row, shape, delimiter, options.get("comments"))
    above = set(top[: layout.start])
    rows = [row for row, line in zip(rows, sample, strict=True) if line not in above]
    explained = sum(map(shape.is_data, rows)) / len(sample)
    score = _score(rows, shape, layout) + explained if explained else -np.inf
    return Reading(delimiter, shape, layout, score)


def _ask(first: Reading, second: Reading, line: str) -> ValueError:
    def cure(reading: Reading, other: Reading) -> Option:
        if reading.delimiter == NONE and other.delimiter == ",":
            return Option("decimal", ",")
        return Option(
            "delimiter", {NONE: ";", WIDE_SPACE: "\t"}.get(reading.delimiter, reading.delimiter)
        )

    return ValueError(
        Message(
            f"The line {line.strip()[:60]!r} may be {first.shape.width} columns or "
            f"{second.shape.width}. Say which with ",
            cure(first, second),
            " or ",
            cure(second, first),
            ".",
        )
    )


def choose_reading(top: list[str], sample: list[str], options: ReadOptions) -> Reading:
    """`top` holds the first lines of the file, and `sample` lines from all through it."""
    if layout := gslib_layout(top):
        rows = [split(line, WHITE_SPACE) for line in top[layout.start : layout.start + 100]]
        if shape := find_shape(rows):
            return Reading(WHITE_SPACE, shape, layout, 1.0)
    later = "\n".join(sample[len(sample) // 2 :])
    given = options.get("delimiter")
    candidates = [given] if given else [d for d in DELIMITERS if d in later or d in (NONE, " ")]
    readings: list[Reading] = []
    for reading in filter(None, (_read(top, sample, d, options) for d in candidates)):
        # Spaces may split a tabbed sample alike, and then lose an empty cell further on.
        if not any(
            r.shape.rows == reading.shape.rows and r.layout.fit >= reading.layout.fit
            for r in readings
        ):
            readings.append(reading)
    if options.get("decimal") and {",", NONE} <= {r.delimiter for r in readings if r.score >= 0.5}:
        whole = {r.delimiter: r for r in readings}
        if whole[","].layout.fit < 1 or whole[","].score < whole[NONE].score + _CLOSE:
            readings.remove(whole["," if options["decimal"] == "," else NONE])
    if not readings:
        raise ValueError("There are no numbers in it. Is it a table of data?")
    best = max(readings, key=lambda reading: round(reading.score, 6))
    for other in readings:
        close = other.score > best.score - _CLOSE and other.shape.width != best.shape.width
        spaces = {best.delimiter, other.delimiter} <= {"\t", WHITE_SPACE, WIDE_SPACE}
        if close and not spaces and other.numbers() != best.numbers():
            raise _ask(best, other, next(line for line in reversed(sample) if line.strip()))
    return best


def find_decimal(shape: Shape, delimiter: str) -> tuple[str | None, bool]:
    """Return the likely decimal mark, or None if there is doubt; and whether it is certain."""
    columns = [shape.column(k) for k, kind in enumerate(shape.kinds) if kind in (NUMBER, EMPTY)]
    cells = [cell.lstrip("<>= ") for column in columns[: 25 * _COLUMNS] for cell in column]
    if evident := _cells.evident_decimal(cells):
        return evident, True
    doubtful = [cell for cell in cells if _cells.reads_two_ways(cell)]
    if not doubtful:
        return "," if delimiter == ";" else ".", False
    # 1.234 is a decimal, unless semicolons or whole hundreds in its column hint at thousands.
    thousands = any(
        any(map(_cells.reads_two_ways, column)) and any(re.fullmatch(r"-?\d{3}", x) for x in column)
        for column in columns
    )
    if thousands or delimiter == ";" or any("," in cell for cell in doubtful):
        return None, False
    return ".", True

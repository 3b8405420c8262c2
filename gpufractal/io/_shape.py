"""Splitting a line into cells, and the shape that most rows of a table share."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from gpufractal.io._cells import EMPTY, TEXT, VALUES, is_comment, kind_of, tidy

WHITE_SPACE, WIDE_SPACE, NONE = " ", "  ", "\x1f"
Row = list[str]
_RULE = re.compile(r"[-=_+|: ]*")


def split(line: str, delimiter: str) -> Row:
    if delimiter == WHITE_SPACE:
        cells = re.findall(r'"[^"]*"(?![^ \t])|[^ \t]+', line)
    elif delimiter == WIDE_SPACE:
        cells = re.split(r"[ \t]{2,}|\t", line.strip())
    elif '"' not in line:
        cells = line.split(delimiter)
    else:
        # The csv module's limit on a field belongs to the whole process.
        limit = csv.field_size_limit(max(csv.field_size_limit(), len(line)))
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
        finally:
            csv.field_size_limit(limit)
    return [tidy(cell) for cell in cells]


def filled(row: Row) -> Row:
    """Return a row without the empty cells at its end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def is_empty(row: Row) -> bool:
    """Tell whether a row is blank, or a ruled line."""
    return not any(row) or (bool(_RULE.fullmatch("".join(row))) and max(map(len, row)) > 2)


def has_values(row: Row) -> bool:
    return any(kind_of(cell) in VALUES for cell in row)


def _pattern(label: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", label))


class Shape(NamedTuple):
    rows: list[Row]
    """The typical rows that it was found from."""
    kinds: list[str]
    """What most cells of each column are."""
    least: int
    """The fewest cells that a typical row fills."""

    @property
    def width(self) -> int:
        return len(self.kinds)

    def column(self, k: int) -> list[str]:
        return [row[k] for row in self.rows]

    def agrees(self, row: Row) -> bool:
        """Tell whether each cell in a column of numbers or dates is one, or is missing."""
        return all(
            kind not in VALUES or kind_of(cell) in (kind, EMPTY)
            for kind, cell in zip(self.kinds, row, strict=False)
        )

    def is_full(self, row: Row) -> bool:
        used = len(filled(self.kinds))
        enough = max(min(self.least, used / 2), min(2, used - 1), 1)
        return len(row) >= used - 1 and sum(map(bool, row)) >= enough

    def is_data(self, row: Row) -> bool:
        return bool(row) and self.agrees(row) and has_values(row) and self.is_full(row)

    def hides_data(self, row: Row) -> bool:
        """Tell whether a line that starts like a comment would be a row of data without it."""
        bare = row[0].lstrip("#/% ")
        rest = [bare, *row[1:]][not bare :]
        return len(filled(self.kinds)) <= len(rest) <= self.width and self.is_data(rest)

    def is_remark(self, row: Row, comments: bool | None) -> bool:
        """Tell a comment from a row whose label starts with "#", as the well "#5" does."""
        if not row or not is_comment(row[0]):
            return False
        bare = row[0].lstrip("#/% ")
        if comments or not bare or re.match(r"\W+ \S+ ", row[0]) or not self.hides_data(row):
            return True
        if comments is False:
            return False
        others = {_pattern(label) for label in self.column(0) if not is_comment(label)}
        return self.kinds[0] != TEXT or row[0][0] != "#" or _pattern(bare) in others


def find_shape(rows: Sequence[Row]) -> Shape | None:
    """Return the shape of the later rows that hold numbers, or None if there are none."""
    valued = [row for row in rows if has_values(row)]
    body = [row for row in valued if not is_comment(row[0])]
    numbered = [row for row in valued if re.fullmatch(r"#\w*\d\w*", row[0]) and has_values(row[1:])]
    if len(numbered) > 4 * len(body):
        body = numbered
    if not body:
        return None
    body = body[len(body) // 3 :]
    widths = Counter(map(len, body))
    width = max(widths, key=lambda size: (widths[size], size))
    typical = [row for row in body if len(row) == width]
    kinds = []
    for column in zip(*typical, strict=True):
        votes = Counter(kind for kind in map(kind_of, column) if kind != EMPTY)
        kinds.append(max(votes, key=lambda kind: (votes[kind], kind in VALUES), default=EMPTY))
    return Shape(typical, kinds, min(sum(map(bool, row)) for row in typical))

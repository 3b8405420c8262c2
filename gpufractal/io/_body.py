"""Deciding what each unusual row below the header is."""

from collections.abc import Callable

from gpufractal._message import Message, Option
from gpufractal.io import _names
from gpufractal.io._cells import EMPTY, NUMBER, TEXT, VALUES, is_comment, kind_of
from gpufractal.io._layout import Layout
from gpufractal.io._shape import WHITE_SPACE, WIDE_SPACE, Row, Shape, filled, has_values, is_empty

_SUMMARIES = (
    *("total", "totals", "sum", "mean", "average", "avg", "min", "max", "minimum", "maximum"),
    *("median", "std", "stdev", "count", "suma", "promedio", "media", "minimo", "maximo"),
)


class Sifter:
    """Gives each row a role, and gathers what the user must be told of those left out."""

    def __init__(self, shape: Shape, layout: Layout, delimiter: str, comments: bool | None) -> None:
        self._shape, self._layout, self._comments = shape, layout, comments
        self._spaced = delimiter in (WHITE_SPACE, WIDE_SPACE)
        self._used = len(filled(shape.kinds))
        self.width = max(shape.width, len(layout.names))
        """The most fields that a row of data has."""
        self._room = self.width
        self.nulls: list[float] = []
        """Any number that stands alone below the table, as a declared null does."""
        self._hidden: list[int] = []
        self._short: list[int] = []
        self._notes = 0

    def allow(self, first_rows: list[Row]) -> None:
        """With no header, columns of different lengths are all there in the first rows."""
        if not self._layout.names and len(first_rows) > 2:
            self._room = max(self._room, min(len(filled(row)) for row in first_rows))

    def footer(self, row_at: Callable[[int], Row], first: int, stop: int) -> int:
        """Return the number of the first row after the table."""
        end = stop
        for number in reversed(range(max(first + 1, stop - 40), stop)):
            row = filled(row_at(number))
            if is_empty(row) or self._shape.is_remark(row, self._comments):
                continue
            label = _names.bare(row[0])
            summary = label in _SUMMARIES and (
                self._shape.kinds[0] != TEXT
                or label in ("total", "sum", "suma", "mean", "promedio")
            )
            lone = self._spaced and len(row) == 1 < self._used - 1 and kind_of(row[0]) == NUMBER
            words = kind_of(row[0]) == TEXT and (
                not has_values(row) or (self._shape.kinds[0] in VALUES and len(row) != self._used)
            )
            if not (summary or lone or words):
                break
            if lone:
                self.nulls.append(float(row[0].replace(",", ".")))
            end, self._notes = number, self._notes + 1
        return end

    def role(self, row: Row, line: int) -> str:
        """Return "data", "empty", "comment" or "header". `line` counts from 1."""
        shape, names = self._shape, filled(self._layout.names)
        if is_empty(row):
            return "empty"
        if shape.is_remark(row, self._comments):
            if self._comments is None and shape.hides_data(row):
                self._hidden.append(line)
            return "comment"
        if names and filled(row) in (names, names[1:] if not names[0] else names):
            return "header"
        self.width = max(self.width, len(row))
        if len(filled(row)) > self._room:
            self._check_long(row, line)
        elif len(row) < self._used and set(shape.kinds[len(row) :]) & set(VALUES):
            if self._spaced and not self._is_part_of_a_year(row):
                raise ValueError(
                    f"Line {line} has too few fields, {len(row)} of {self._used}, so its columns "
                    "are unknown. Mark gaps as NaN."
                )
            self._short.append(line)
        return "data"

    def _is_part_of_a_year(self, row: Row) -> bool:
        years = [cell for cell in self._shape.column(0) if cell.isdecimal() and len(cell) == 4]
        return self._used >= 13 and len(years) == len(self._shape.rows) and row[0] > max(years)

    def _check_long(self, row: Row, line: int) -> None:
        """Extra fields are harmless only as words at the end of a row that is whole without."""
        last, extra = self._shape.width - 1, filled(row)[self._room :]
        in_a_note = self._shape.kinds[last] in (TEXT, EMPTY) and kind_of(row[last]) == TEXT
        wordy = kind_of(extra[0]) != NUMBER or is_comment(extra[0])
        if not (self._shape.agrees(row) and (in_a_note or wordy)):
            raise ValueError(
                f"Line {line} has {len(filled(row))} fields, and the other rows have {self._room}. "
                "Keep one kind of row, if rows of counts or flags lie between those of values; or "
                "quote any cell that holds the delimiter."
            )

    def notices(self) -> list[str]:
        found: list[str] = []
        if self._notes:
            found.append(f"{self._notes} lines of text below the table were skipped.")
        if self._hidden:
            found.append(
                Message(
                    f"{len(self._hidden)} rows of data, from line {self._hidden[0]}, start like "
                    "comments and were skipped. Read them with ",
                    Option("comments", False),
                    ", or confirm with ",
                    Option("comments", True),
                    ".",
                )
            )
        if self._short:
            found.append(
                f"{len(self._short)} rows, from line {self._short[0]}, have too few fields. Their "
                "last columns are taken as missing."
            )
        return found

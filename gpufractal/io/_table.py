"""One reader for every format: a table of named, typed columns."""

import difflib
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gpufractal._errors import narrate, warn
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Host
from gpufractal.io import _cells, _names
from gpufractal.io._cells import DATE, EMPTY, NUMBER
from gpufractal.io._columns import Typed, column_kind, spelled, typed
from gpufractal.io._dates import AmbiguityError
from gpufractal.io._format import Wanted
from gpufractal.io._nulls import without_nulls
from gpufractal.io._opening import naming, opened
from gpufractal.io._options import ReadOptions


def quoted(cell: Any) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def _floats(column: pd.Series) -> Host:
    plain = isinstance(column.dtype, np.dtype)
    return column.to_numpy(float) if plain else column.to_numpy(float, na_value=np.nan)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Table:
    """Columns are typed when asked for, so a doubt about one does not stop the use of another."""

    def __init__(
        self, path: str | Path, options: ReadOptions, series: Wanted | None = None
    ) -> None:
        self.path, self.options = Path(path), options
        with (
            opened(self.path, options) as (self.format, file, own),
            warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning),
        ):
            self.cells = cells = (
                self.format.read_table(file, own)
                if series is None
                else self.format.read_series(file, series, own)
            )
            if cells.frame.empty:
                raise ValueError("It has no rows of data")
        frame = cells.frame.reset_index(drop=True)
        names = [*cells.names, *[""] * frame.shape[1]][: frame.shape[1]]
        kept = [k for k, name in enumerate(names) if name or frame.iloc[:, k].count()]
        frame = frame if len(kept) == len(names) else frame.iloc[:, kept]
        self._others = [[row[k] if k < len(row) else "" for k in kept] for row in cells.other_names]
        self.replace(frame, [names[k] for k in kept])
        for notice in cells.notices:
            self.tell(notice)

    def replace(self, frame: pd.DataFrame, names: Sequence[str]) -> None:
        self._frame = frame.set_axis(range(len(names)), axis=1)
        self.named = [bool(name) for name in names]
        self.names = [
            re.sub(r"\s+", " ", _cells.tidy(name)) or str(k + 1) for k, name in enumerate(names)
        ]
        self._kinds: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._frame)

    def tell(self, notice: str) -> None:
        warn(Message(f"{self.path.name}: ", notice), UserWarning)

    def announce(self, more: str = "") -> None:
        """Say in one line what was read."""
        lines = self.cells.lines
        skipped = [
            f"{lines[role]} {role}" for role in ("title", "comment", "note") if role in lines
        ]
        rows, columns = self.cells.frame.shape[0], len(self.names)
        parts = [
            f"{self.cells.about or self.format.name}",
            counted(rows, "row") + f" of {counted(columns, 'column')}" * (rows == len(self)),
            "no header" * (bool(lines) and "header" not in lines),
            f"lines skipped: {', '.join(skipped)}" * bool(skipped),
            more,
        ]
        narrate(f"Read {self.path.name}: {'; '.join(filter(None, parts))}.")

    def _spellings(self) -> Iterator[Sequence[str]]:
        yield self.names
        for row in self._others:
            yield row
            yield [f"{other} {own}" for other, own in zip(row, self.names, strict=True)]
            yield [f"{own} {other}" for other, own in zip(row, self.names, strict=True)]

    def find(self, name: str) -> int:
        """Match a name in any case and spacing, with or without its unit, or a number from 1."""
        name = str(name)
        keys: tuple[Callable[[str], str], ...] = (str, _names.key, _names.bare)
        for names in self._spellings():
            for key in keys:
                wanted = key(name)
                found = [k for k, own in enumerate(names) if wanted and key(own) == wanted]
                if len(found) > 1:
                    places = " and ".join(str(k + 1) for k in found)
                    raise ValueError(
                        f"{self.path.name}: columns {places} are both {name!r}. Give one's number."
                    )
                if found:
                    return found[0]
            if name.isdecimal() and 1 <= int(name) <= len(self.names):
                return int(name) - 1
        known = {_names.key(own): own for own in self.names}
        nearest = difflib.get_close_matches(_names.key(name), known, n=1)
        hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
        listed = ", ".join(self.names[:20]) + ", ..." * (len(self.names) > 20)
        hint += "" if any(self.named) else " No line has one name for each column."
        raise ValueError(
            f"{self.path.name} has no column {name!r}.{hint} Its columns are {listed}."
        )

    def is_called(self, k: int, pattern: re.Pattern[str]) -> bool:
        return self.named[k] and bool(pattern.fullmatch(_names.bare(self.names[k])))

    def kind(self, k: int) -> str:
        if k not in self._kinds:
            self._kinds[k] = column_kind(self._frame[k], self.options)
        return self._kinds[k]

    def raw(self, k: int) -> pd.Series:
        return self._frame[k]

    def _typed(self, k: int) -> Typed:
        decimal = self.cells.decimal or self.options.get("decimal")
        try:
            return typed(self._frame[k], self.names[k], decimal, self.options)
        except AmbiguityError:
            others = (j for j in range(min(len(self.names), 50)) if self.kind(j) == NUMBER)
            cells = (
                cell for j in others for cell in self._frame[j].unique() if isinstance(cell, str)
            )
            if self.kind(k) != NUMBER or not (
                decimal := _cells.evident_decimal(map(spelled, cells))
            ):
                raise
            self.cells = self.cells._replace(decimal=decimal)
            return self._typed(k)

    def numbers(self, k: int) -> Host | None:
        """Return a column with no regard to nulls, or None if it is not all numbers."""
        try:
            found = self._typed(k) if self.kind(k) == NUMBER else None
        except AmbiguityError:
            return None
        return _floats(found.values) if found and found.stray is None else None

    def _refuse(self, k: int, row: int, dates: bool) -> ValueError:
        cell = self._frame[k][row]
        where = f"Column {self.names[k]!r} holds {quoted(cell)} in data row {row + 1}, "
        if _cells.CENSORED.match(spelled(cell)) and _cells.kind_of(spelled(cell)) == NUMBER:
            cure = "a value beyond a limit of detection. Say what such values become with "
            return ValueError(
                Message(where + cure, Option("censored", ANY), ": half, limit, zero or missing.")
            )
        what = f"which is not a {'number or date' if dates else 'number'}. "
        if self.kind(k) not in (NUMBER, DATE) or len(spelled(cell)) > 20:
            return ValueError(where + what + "Correct it, or choose another column.")
        cure = "Correct it; or, if it means missing, pass "
        return ValueError(Message(where + what + cure, Option("nulls", [spelled(cell)]), "."))

    def values(self, k: int, *, dates: bool = False) -> Host:
        """Return a column as float64, or as datetime64 if that is allowed and is what it holds."""
        name = self.names[k]
        with naming(self.path):
            column, stray, censored = self._typed(k)
            if stray is not None or column.dtype.kind not in "biuf" + "M" * dates:
                row = stray if stray is not None else int(self._frame[k].notna().argmax())
                raise self._refuse(k, row, dates)
            if column.dtype.kind == "M":
                return column.to_numpy()
            if censored:
                how = self.options["censored"]
                narrate(f"Note: {censored} censored values of {name!r} are taken as: {how}.")
            return without_nulls(
                _floats(column), f"Column {name!r}", self.options, self.cells.nulls
            )

    def labels(self, k: int) -> Host:
        codes, distinct = pd.factorize(self._frame[k])
        return np.array([*map(spelled, distinct), ""], str)[codes]

    def frame(self) -> pd.DataFrame:
        columns = (
            self.values(k, dates=True) if self.kind(k) in (NUMBER, DATE, EMPTY) else self._frame[k]
            for k in range(len(self.names))
        )
        return pd.DataFrame(dict(enumerate(columns)), copy=False).set_axis(self.names, axis=1)


def read_table(path: str | Path, **options: Unpack[ReadOptions]) -> pd.DataFrame:
    """Read a table from text, a workbook, a well log, Parquet, a GIS file, npy, netCDF or Zarr.

    Columns come back as numbers, dates or text, named from 1 if the file names none. Whatever is
    ambiguous raises a ValueError that names the option in `ReadOptions` that settles it.
    """
    return Table(path, options).frame()

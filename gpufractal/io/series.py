"""Evenly spaced series from a table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from gpufractal import _checks
from gpufractal._errors import narrate
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Host
from gpufractal.io import _names
from gpufractal.io._cells import DATE, NUMBER, TEXT, kind_of
from gpufractal.io._columns import spelled
from gpufractal.io._date_parts import Index
from gpufractal.io._dates import parse_bound
from gpufractal.io._folded import unfold
from gpufractal.io._format import Wanted
from gpufractal.io._nulls import without_marks
from gpufractal.io._opening import naming
from gpufractal.io._options import ReadOptions
from gpufractal.io._spacing import Spacing, find_spacing, require_distinct
from gpufractal.io._spacing import spell as spell
from gpufractal.io._stations import find_stations, is_label, split_rows
from gpufractal.io._table import Table
from gpufractal.io._timeline import find_index, given_index, other_dates

LAYOUTS = ("auto", "columns", "months")


@dataclass(frozen=True, eq=False)
class Series:
    """One evenly spaced column, and its depths, times or row numbers. A gap is NaN."""

    name: str
    values: Host = field(repr=False)
    index: Host = field(repr=False)
    index_name: str


class Source(NamedTuple):
    """Where one series lies in a table."""

    name: str
    column: int
    station: str = ""


def counts_years(name: str) -> bool:
    return bool(_names.YEAR.fullmatch(_names.bare(name))) or name.endswith("(years)")


def _listed(names: str | Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(map(str, names or ()))


def _require_one_timeline(table: Table, index: Index, wanted: list[int]) -> None:
    """Refuse records that lie side by side, each after dates of its own."""
    kinds = [table.kind(k) for k in range(min(len(table.names), 100))]
    first = index.columns[0]
    for k in range(first + 2, len(kinds) - 1):
        beside = kinds[first : first + 2] == kinds[k : k + 2] == [DATE, NUMBER]
        own = beside and table.raw(k).nunique() > len(table) / 4 and max(wanted, default=np.inf) > k
        if own and not table.raw(k).equals(table.raw(first)):
            raise ValueError(
                Message(
                    f"{table.path.name}: columns {first + 1} and {k + 1} hold different dates. "
                    "Name a series' own with ",
                    Option("index", ANY),
                    ", and take one series at a time.",
                )
            )


def within(index: Host, name: str, between: tuple[Any, Any], day_first: bool | None) -> Host:
    inside = np.ones(len(index), bool)
    for bound, last in zip(between, (False, True), strict=True):
        if bound is None:
            continue
        if index.dtype.kind == "M":
            end = parse_bound(bound, day_first, last).floor("us").as_unit("us").to_numpy()
        else:
            end = float(bound)
            end += (1 - 1e-9) * (last and counts_years(name) and end % 1 == 0)
        inside &= index <= end if last else index >= end
    return inside


class SeriesTable:
    """The index, the stations and the chosen columns of a file."""

    def __init__(
        self,
        path: str | Path,
        columns: str | Sequence[str] | None = None,
        index: str | bool = True,
        between: tuple[Any, Any] = (None, None),
        by: str | Sequence[str] | None = None,
        layout: str = "auto",
        **options: Unpack[ReadOptions],
    ) -> None:
        names = _listed(columns)
        _checks.choice("layout", layout, LAYOUTS)
        along = index if isinstance(index, str) else None
        self.table = table = Table(path, options, Wanted(names, along))
        self._require_columns()
        foldable = layout == "months" or (layout == "auto" and index is True and not names)
        folded = unfold(table, layout) if foldable and not table.cells.variables else ""
        wanted = [k for name in names for k in self._find(name)]
        if along is None or table.cells.variables:
            found = (
                find_index(table, wanted)
                if index is True or table.cells.variables
                else self._unused_index(wanted)
            )
        else:
            found = given_index(table, along)
        stations = [table.find(name) for name in _listed(by)]
        if not stations and not table.cells.variables:
            stations = find_stations(table, found, wanted)
        if found is not None and index is True:
            _require_one_timeline(table, found, wanted)
        self.columns = wanted or self._measured(found, stations)
        self._rows = split_rows(table, stations) if stations else {"": np.arange(len(table))}
        self.sources = [
            Source(
                station
                if station and len(self.columns) == 1
                else f"{station} {table.names[k]}".strip(),
                k,
                station,
            )
            for station in self._rows
            for k in self.columns
        ]
        if len(self._rows) > 1:
            self._drop_empty()
        self.index = found if index is not False else None
        self._between = between
        self._column = functools.lru_cache(64)(self._read_column)
        placed = (
            f"placed by {', '.join(table.names[k] for k in self.index.columns)}"
            if self.index
            else "taken as evenly spaced"
        )
        several = f"{len(self._rows)} stations by {', '.join(table.names[k] for k in stations)}"
        table.announce("; ".join(filter(None, [folded, placed, several * bool(stations)])))

    def _drop_empty(self) -> None:
        """Not every station measures every quantity."""
        known = {k: self.table.raw(k).notna().to_numpy() for k in self.columns}
        empty = [s for s in self.sources if not known[s.column][self._rows[s.station]].any()]
        if empty:
            self.table.tell(f"{len(empty)} series have no values, first {empty[0].name!r}.")
            self.sources = [source for source in self.sources if source not in empty]

    def _require_columns(self) -> None:
        table = self.table
        if table.format.rows_may_be_series and len(table.names) > len(table):
            table.replace(table.cells.frame.T, [""] * len(table))
            table.tell("its rows are longer than its columns, and are the series.")
        if len(table) < 2 and len(table.names) > 1:
            raise ValueError(
                f"{table.path.name} has one row of {len(table.names):,} columns. Series run down "
                "columns: put each value on a line of its own."
            )

    def _find(self, name: str) -> list[int]:
        owners = self.table.cells.variables
        whole = [k for k, owner in enumerate(owners) if _names.key(owner) == _names.key(name)]
        return whole or [self.table.find(name)]

    def _unused_index(self, wanted: list[int]) -> Index | None:
        """Find the dates even when they are to be ignored, as they still part the stations."""
        try:
            found = find_index(self.table, wanted, quietly=True)
        except ValueError:
            return None
        if found is None or found.values.dtype.kind == "M":
            return found
        return found if self.table.is_called(found.columns[0], _names.AXIS) else None

    def _measured(self, index: Index | None, stations: list[int]) -> list[int]:
        table = self.table
        used = {*stations, *(index.columns if index else ())}
        numeric = [k for k in range(len(table.names)) if k not in used and table.kind(k) == NUMBER]
        if len(numeric) > 1 and not table.cells.variables:
            dates = other_dates(table, index)
            numeric = [
                k for k in numeric if k not in dates and not is_label(table, k, index, stations)
            ]
        for k in (
            k for k in range(min(len(table.names), 200)) if table.kind(k) == TEXT and k not in used
        ):
            cells = table.raw(k).dropna().head(1000)
            if (
                np.mean([kind_of(spelled(cell)) == NUMBER for cell in cells]) > 0.1
                and cells.nunique() > 12
            ):
                table.tell(f"column {table.names[k]!r} mixes numbers with words, and is left out.")
        if not numeric:
            raise ValueError(f"{table.path.name} has no column of numbers to analyse")
        return numeric

    def _read_column(self, k: int) -> tuple[Host, Host]:
        """Return the values, and those before any negative mark became NaN."""
        values, table = self.table.values(k), self.table
        if self._between == (None, None) or self.index is None:
            inside = (
                slice(None)
                if self._between == (None, None)
                else self._inside(np.arange(1.0, len(values) + 1))
            )
        else:
            inside = self._inside(self.index.values)
        cleaned = values.copy()
        cleaned[inside] = without_marks(
            values[inside], f"{table.path.name}: column {table.names[k]!r}", table.options
        )
        return cleaned, values

    @property
    def index_name(self) -> str:
        return self.index.name if self.index else "row"

    def _inside(self, index: Host) -> Host:
        return within(index, self.index_name, self._between, self.table.options.get("day_first"))

    def _row_numbers(self, rows: Host, gaps: bool) -> Host:
        """Number the rows from 1. With no index, an empty row may be a gap."""
        before = np.asarray(self.table.cells.empty_before, int)
        inner = before[(before > 0) & (before < len(self.table))]
        steps = np.bincount(inner, minlength=len(rows))[1:] if len(self._rows) == 1 else np.zeros(1)
        if steps.size and np.ptp(steps):
            if gaps:
                return np.append(1.0, 1 + np.cumsum(1 + steps - steps.min()))
            self.table.tell(
                Message(
                    f"{len(inner)} empty lines were skipped. If they are gaps, pass ",
                    Option("gaps", True),
                    ".",
                )
            )
        return np.arange(1.0, len(rows) + 1)

    def _ordered(self, source: Source, gaps: bool) -> tuple[Host, Host]:
        """Return a station's rows within the range, oldest first, and their index."""
        rows = self._rows[source.station]
        index = self.index.values[rows] if self.index else self._row_numbers(rows, gaps)
        unplaced = pd.isna(index)
        if count := np.isfinite(self._column(source.column)[0][rows[unplaced]]).sum():
            self.table.tell(
                f"{count} values of {source.name!r} with no {self.index_name} are left out."
            )
        keep = ~unplaced & self._inside(index)
        rows, index = rows[keep], index[keep]
        steps = np.diff(index).astype(float)
        timed = index.dtype.kind == "M" or counts_years(self.index_name)
        timed |= bool(_names.DATE.fullmatch(_names.bare(self.index_name)))
        if (steps > 0).all() or (not timed and (steps < 0).all()):
            return rows, index
        if (steps < 0).all():
            return rows[::-1], index[::-1]
        order = np.argsort(index, kind="stable")
        if len(pd.unique(index)) < len(index):
            present = np.isfinite(self._column(source.column)[0][rows])
            with naming(self.table.path):
                require_distinct(index[present], self.index_name)
            order = order[present[order]]  # rows with no value are those of other quantities
        if (np.diff(order) < 0).any():
            self.table.tell(f"the rows of {source.name!r} were sorted by {self.index_name}.")
        return rows[order], index[order]

    def spacing(self, source: Source, gaps: bool = False) -> tuple[Host, Host, Host, Spacing]:
        """Return all the rows of a series, the index and values of its samples, and their steps."""
        rows, index = self._ordered(source, gaps)
        values = self._column(source.column)[0][rows]
        present = np.flatnonzero(np.isfinite(values))
        if len(present) < 2:
            raise ValueError(
                f"{self.table.path.name}: Column {source.name!r} has {len(present)} values in that "
                f"range of {self.index_name}"
            )
        return rows, index[present], values[present], find_spacing(index[present], present)

    def series(self, source: Source, longest_run: bool, gaps: bool = False) -> Series:
        rows, index, values, spacing = self.spacing(source, gaps)
        name, breaks = source.name, spacing.breaks
        if spacing.trading:
            narrate(f"Note: {name!r} is on trading days, so weekends and holidays are no gaps.")
        if breaks.size and not longest_run:
            marked = np.isfinite(self._column(source.column)[1][rows]).sum() - len(values)
            positions = spacing.positions
            if positions is not None and (gaps or positions[-1] + 1 - len(values) <= marked):
                return Series(name, *spacing.opened(values, index), self.index_name)
            with naming(self.table.path):
                raise spacing.refusal(name, index, self.index_name)
        bounds = np.r_[0, breaks + 1, len(values)]
        longest = int(np.diff(bounds).argmax())
        run = slice(bounds[longest], bounds[longest + 1])
        values, index = values[run], index[run]
        if len(values) < len(rows):
            action = (
                "took the longest run"
                if breaks.size
                else "trimmed the missing ends"
                if not spacing.empty.any()
                else "left out the rows with no value"
            )
            self.table.tell(
                f"column {name!r}: {action}, leaving {len(values)} of {len(rows)} rows, "
                f"{self.index_name} {spell(index[0])} to {spell(index[-1])}."
            )
        return Series(name, values, index, self.index_name)


def read_series(
    path: str | Path,
    columns: str | Sequence[str] | None = None,
    *,
    index: str | bool = True,
    between: tuple[Any, Any] = (None, None),
    longest_run: bool = False,
    gaps: bool = False,
    by: str | Sequence[str] | None = None,
    layout: str = "auto",
    **options: Unpack[ReadOptions],
) -> list[Series]:
    """Read evenly spaced series, oldest first. Missing ends are trimmed, with a warning.

    Parameters
    ----------
    columns : str or sequence of str, optional
        By default every column of numbers but dates, station numbers and flags.
    index : str or bool
        The column of depths or times, or several as ``"year,month,day"``. True looks for them, and
        False takes the rows as they come.
    between : (low, high)
        Keep this range of the index; either end may be None. A year, month or day counts whole.
    longest_run : bool
        Take the longest stretch with no gap or uneven step, instead of refusing the series.
    gaps : bool
        Give NaN for each missing value and each step that the index skips, instead of refusing.
    by : str or sequence of str, optional
        The columns that tell the stations of a long table apart. By default they are looked for.
    layout : {"auto", "columns", "months"}
        Whether twelve columns after the year are separate series, or the months of one.
    """
    table = SeriesTable(path, columns, index, between, by, layout, **options)
    return [table.series(source, longest_run, gaps) for source in table.sources]

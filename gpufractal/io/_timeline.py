"""Which columns of a table place its rows in time or depth."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpufractal._message import Message, Option
from gpufractal.backend import Host
from gpufractal.io import _names
from gpufractal.io._cells import DATE, NUMBER
from gpufractal.io._date_parts import NAMED_PARTS, DateSearch, Index, regularity
from gpufractal.io._table import Table

_SEARCHED = 40  # columns


def _wanders(values: Host | None) -> bool:
    """Tell a measurement, such as a depth of water, from a position."""
    if values is None:
        return False
    signs = np.sign(np.nan_to_num(np.diff(values)))
    both_ways = abs(signs.sum()) < 0.6 * np.abs(signs).sum()
    return bool(both_ways and len(values) > 8 and regularity(np.sort(values)) < 0.9)


def _plain(table: Table, k: int) -> Index:
    return Index(table.values(k, dates=True), table.names[k], (k,))


def given_index(table: Table, name: str) -> Index:
    """`name` is a column, or several between commas: year, month, day, hour and so on."""
    try:
        columns = [table.find(name)]
    except ValueError:
        if "," not in name:
            raise
        columns = [table.find(part.strip()) for part in name.split(",")]
    search, first = DateSearch(table, columns), columns[0]
    found = (
        _plain(table, first)
        if table.kind(first) == DATE
        else search.packed(
            first,
            len(columns) > 1
            or not table.is_called(first, _names.AXIS)
            or table.is_called(first, _names.DATE),
        )
    )
    if len(columns) == 1:
        if found is None:
            return search.clock_alone() or _plain(table, first)
        return DateSearch(
            table, [first, *range(first + 1, min(first + 3, len(table.names)))]
        ).refined(found)
    if found is not None:
        return search.refined(found)
    for letters in ("YMDhms", "YJhms"):
        if found := search.joined(dict(zip(letters, columns, strict=False))):
            return found
    raise ValueError(
        f"{table.path.name}: the columns {name} make no dates. List the year, the month and the "
        "day, in that order."
    )


def find_index(table: Table, wanted: Sequence[int], quietly: bool = False) -> Index | None:
    if table.cells.placed_by is not None:
        return None if table.cells.placed_by in wanted else _plain(table, table.cells.placed_by)
    count = len(table.names)
    if count == 1 or table.cells.variables:
        return None
    columns = [k for k in range(count) if k not in wanted and (k < _SEARCHED or k >= count - 4)]
    search = DateSearch(table, columns)
    if found := search.best_dates():
        return found
    axes = [
        k
        for k in columns
        if _names.AXIS.fullmatch(table.names[k]) or table.is_called(k, _names.YEAR)
    ]
    numeric = [k for k in axes if table.kind(k) == NUMBER and not _wanders(table.numbers(k))]
    if numeric:  # a year that repeats gives way to a decimal year
        finest = max(numeric, key=lambda k: table.raw(k).nunique())
        first = numeric[0]
        return _plain(table, finest if table.is_called(first, _names.YEAR) else first)
    if found := search.clock_alone():
        return found
    # The first column of numbers that is no station's, if its steps are even.
    for k in (k for k in columns[:3] if table.kind(k) == NUMBER):
        values = table.numbers(k)
        if values is None or k == count - 1:
            break
        steps = np.diff(values)
        if np.mean(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0) & (steps != 0)) > 0.8:
            return _plain(table, k)
        yearly = not (values % 1).any() and 1500 <= values.min() < values.max() <= 2300
        onward = max(np.mean(steps > 0), np.mean(steps < 0)) > 0.95  # and starting over, at times
        if regularity(values) > 0.95 and (yearly or onward):
            return _plain(table, k)
        if not (table.is_called(k, _names.IDENTIFIER) or np.mean(steps == 0) > 0.9):
            break
    for k in [k for k in axes if table.kind(k) != NUMBER][: not quietly]:
        table.tell(
            Message(
                f"column {table.names[k]!r} holds neither dates nor numbers, so gaps cannot be "
                "seen, and the rows are taken as evenly spaced. Write dates like 2024-01-31, or "
                "pass ",
                Option("index", False),
                ".",
            )
        )
    return None


def other_dates(table: Table, index: Index | None) -> set[int]:
    """Return the columns that restate the time, and so are no series."""
    columns = range(min(len(table.names), _SEARCHED))
    search, parts = DateSearch(table, columns), []
    if index is not None and index.values.dtype.kind == "M":
        dates = pd.DatetimeIndex(index.values[:5000])
        parts = [dates.year, dates.month, dates.day, dates.day_of_year, dates.hour]
        parts = [part for k, part in enumerate(parts) if not k or part.nunique() > 1]

    def restates(k: int) -> bool:
        numbers = table.numbers(k)
        if numbers is None:
            return False
        if any(np.array_equal(numbers[:5000], part) for part in parts):
            return True
        if table.is_called(k, _names.DATE) or table.is_called(k, _names.YEAR):
            return (
                regularity(numbers) > 0.6
                or table.raw(k).nunique() < 3
                or bool(search.packed(k, True))
            )
        named = any(table.is_called(k, pattern) for pattern in NAMED_PARTS.values())
        signs = np.sign(np.nan_to_num(np.diff(numbers)))
        cyclic = abs(signs.sum()) >= 0.45 * np.abs(signs).sum() and (
            regularity(numbers) > 0.45 or not signs.any()
        )
        return named and cyclic and search.whole(k) is not None and np.nanmin(numbers) >= 0

    return {k for k in columns if table.kind(k) == NUMBER and restates(k)}

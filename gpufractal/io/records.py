"""Readings at wells on dates, from a table with one row for each."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpufractal._errors import warn
from gpufractal.backend import Host
from gpufractal.io._options import ReadOptions
from gpufractal.io._table import Table


class Records(NamedTuple):
    points: Host
    times: Any
    """Increasing, or None if the table has no such column."""
    values: Host
    """(times, points), NaN where there is no reading."""


def read_records(
    path: Path,
    x: str,
    y: str,
    time: str,
    value: str,
    options: ReadOptions,
    *,
    time_is_optional: bool = False,
) -> Records:
    table = Table(path, options)
    table.announce()
    numbers = np.transpose([table.values(table.find(name)) for name in (x, y, value)])
    timed = not time_is_optional or time.casefold() in map(str.casefold, table.names)
    if not timed and any(table.kind(k) == "date" for k in range(len(table.names))):
        table.find(time)  # it has dates under another name, and this says so
    when = table.values(table.find(time), dates=True) if timed else np.zeros(len(table))
    complete = np.isfinite(numbers).all(axis=1) & ~pd.isna(when)
    if not complete.all():
        warn(
            f"{path.name}: dropped {np.sum(~complete)} of {len(table)} rows with missing values.",
            UserWarning,
        )
    points, column = np.unique(numbers[complete, :2], axis=0, return_inverse=True)
    times, row = np.unique(when[complete], return_inverse=True)
    cells, counts = np.unique(row * len(points) + column.ravel(), return_counts=True)
    if (counts > 1).any():
        place = points[cells[counts.argmax()] % len(points)]
        raise ValueError(
            f"{path.name}: the well at ({place[0]:.10g}, {place[1]:.10g}) has two rows for one date"
        )
    values = np.full((len(times), len(points)), np.nan)
    values[row, column.ravel()] = numbers[complete, 2]
    return Records(
        points,
        times.astype("datetime64[s]" if times.dtype.kind == "M" else float) if timed else None,
        values,
    )

"""Scattered data from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

import numpy as np

from gpufractal._message import Message, Option
from gpufractal.backend import Host
from gpufractal.io._nulls import without_marks
from gpufractal.io._options import ReadOptions
from gpufractal.io._table import Table


@dataclass(frozen=True, eq=False)
class Points:
    """The complete rows of a file.

    Attributes
    ----------
    points : array
        ``(n, ndim)``
    values : array
        ``(n,)`` for one name, or ``(n, m)`` for a list of them.
    names : tuple of str
        The coordinates, then the values, as the file spells them.
    dropped : int
        How many rows lacked one of them.
    groups : array of str, or None
        The labels in the column `group`.
    crs : str or None
        The coordinate system, if the file declares one.
    """

    points: Host = field(repr=False)
    values: Host = field(repr=False)
    names: tuple[str, ...]
    dropped: int
    groups: Host | None = field(default=None, repr=False)
    crs: str | None = None


def _look_like_degrees(points: Host, names: Sequence[str]) -> bool:
    if (
        points.shape[1] < 2
        or np.abs(points[:, :2]).max() > 360
        or np.abs(points[:, :2]).max(axis=0).min() > 90
    ):
        return False
    named = any(name.lower().startswith(("lon", "lat")) for name in names[:2])
    # A local frame starts near its origin, and degrees are seldom whole or near theirs.
    away = (np.abs(points[:, :2]).min(axis=0) > np.ptp(points[:, :2], axis=0)).any()
    return named or bool(away and (points[:, :2] % 1).any())


def read_points(
    path: str | Path,
    coordinates: Sequence[str] = ("x", "y"),
    values: str | Sequence[str] = (),
    *,
    geographic: bool = False,
    group: str | None = None,
    **options: Unpack[ReadOptions],
) -> Points:
    """Read the rows that have all of these columns, with a warning that counts the others.

    It also warns if the coordinates look like degrees, unless `geographic` says that they are.
    """
    return points_of(Table(path, options), coordinates, values, geographic, group)[0]


def points_of(
    table: Table,
    coordinates: Sequence[str],
    values: str | Sequence[str],
    geographic: bool,
    group: str | None = None,
) -> tuple[Points, Host]:
    """Return the points, and which rows they are."""
    wanted = (*coordinates, *([values] if isinstance(values, str) else values))
    columns, ndim = [table.find(name) for name in wanted], len(coordinates)
    names = tuple(table.names[k] for k in columns)
    table.announce(f"using {', '.join(names)}")
    read = [table.values(k) for k in columns]
    for k in range(ndim, len(read)):
        read[k] = without_marks(read[k], f"{table.path.name}: column {names[k]!r}", table.options)
    data = np.transpose(read)
    complete = np.isfinite(data).all(axis=1)
    if not complete.any():
        raise ValueError(f"{table.path.name}: no row has all of {', '.join(names)}")
    if dropped := int(np.sum(~complete)):
        table.tell(f"dropped {dropped} of {len(data)} rows with missing values.")
        data = data[complete]
    # The system is that of the file's own coordinates, and of no other columns.
    crs = table.cells.crs if [name.lower() for name in names[:2]] == ["x", "y"] else None
    if not geographic and (crs == "EPSG:4326" or _look_like_degrees(data[:, :ndim], names)):
        table.tell(
            Message(
                "the coordinates look like degrees, but distances are measured as on a plane. "
                "Project them, or pass ",
                Option("distance", "great-circle"),
                ".",
            )
        )
    labels = None if group is None else table.labels(table.find(group))[complete]
    found = data[:, ndim] if isinstance(values, str) else data[:, ndim:]
    return Points(data[:, :ndim], found, names, dropped, labels, crs), complete

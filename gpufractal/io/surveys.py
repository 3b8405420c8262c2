"""The files of a command that maps: a survey, and targets that keep their other columns."""

from collections.abc import Sequence
from pathlib import Path

from gpufractal.backend import Host
from gpufractal.io._cells import NUMBER, is_code
from gpufractal.io._crs import is_geographic
from gpufractal.io._options import ReadOptions
from gpufractal.io._points import Points, points_of
from gpufractal.io._table import Table


def read_survey(
    path: Path,
    coordinates: Sequence[str],
    values: Sequence[str],
    geographic: bool | None,
    group: str | None,
    options: ReadOptions,
) -> tuple[Points, bool]:
    """Return the points, and whether they are in degrees: if not said, as the file declares."""
    table = Table(path, options)
    if geographic is None:
        own = [name.lower() for name in coordinates] == ["x", "y"]
        geographic = own and is_geographic(table.cells.crs)
    return points_of(table, coordinates, values, geographic, group)[0], geographic


def read_targets(
    path: Path, coordinates: Sequence[str], drift: Sequence[str], options: ReadOptions
) -> tuple[Points, dict[str, Host]]:
    """Return the points, and their rows of every column but the coordinates."""
    table = Table(path, options)
    points, rows = points_of(table, coordinates, drift, True)
    used, others = set(map(table.find, coordinates)), {}
    for k, name in enumerate(table.names):
        if k not in used:
            labels = table.labels(k)
            plain = table.kind(k) == NUMBER and not any(map(is_code, labels))
            numbers = (
                table.raw(k).to_numpy() if table.raw(k).dtype.kind in "iuf" else table.numbers(k)
            )
            column = numbers if plain and numbers is not None else labels.astype(object)
            others[f"{name}_{k + 1}" if name in others else name] = column[rows]
    return points, others

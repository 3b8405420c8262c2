"""Arrays of time by place, read a block of places at a time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpufractal._errors import narrate
from gpufractal._message import ANY, Message, Option
from gpufractal.backend import Host
from gpufractal.io import _cf
from gpufractal.io._format import Wanted
from gpufractal.io._formats.labelled import Labelled
from gpufractal.io._nulls import without_nulls
from gpufractal.io._opening import opened
from gpufractal.io._options import ReadOptions
from gpufractal.io._spacing import find_spacing, require_distinct
from gpufractal.io.series import within

if TYPE_CHECKING:
    import xarray

BLOCK_BYTES = 1 << 26


class Cube:
    """One variable with an axis of time and two or more others."""

    def __init__(
        self,
        array: "xarray.DataArray",
        time: str,
        between: tuple[Any, Any],
        gaps: bool,
        crs: str | None,
        options: ReadOptions,
    ) -> None:
        self.name, self.crs, self._options = str(array.name), crs, options
        self.index_name = _cf.full_name(array[time])
        index = (
            array[time].values if time in array.coords else np.arange(1.0, array.sizes[time] + 1)
        )
        index = index if index.dtype.kind == "M" else index.astype(float)
        rows = np.flatnonzero(within(index, self.index_name, between, options.get("day_first")))
        if len(rows) < 2:
            raise ValueError(f"{self.name} has {len(rows)} times in that range")
        require_distinct(index[rows], time)
        self._rows = rows[np.argsort(index[rows])]
        self.index = index[self._rows]
        spacing = find_spacing(self.index, np.arange(len(rows)))
        self._positions = np.arange(len(rows))
        if spacing.breaks.size:
            if not gaps or spacing.positions is None:
                raise spacing.refusal(self.name, self.index, time, runs=False)
            self._positions = spacing.positions
            self.index = spacing.opened(np.zeros(len(rows)), self.index)[1]
        self._array, self._time = array, time
        self.places = array.isel({time: 0}, drop=True)
        """An array with the dimensions and coordinates of the map."""

    def blocks(self) -> Iterator[tuple[tuple[slice, ...], Host]]:
        """Yield parts of the map, each with its series as (places, times)."""
        room = max(BLOCK_BYTES // (8 * self._array.sizes[self._time]), 1)
        sizes: list[int] = []
        for size in reversed(self.places.shape):
            sizes.insert(0, min(size, room))
            room = max(room // size, 1)
        counts = [
            math.ceil(whole / size) for whole, size in zip(self.places.shape, sizes, strict=True)
        ]
        span = {self._time: slice(first := self._rows.min(), self._rows.max() + 1)}
        for corner in np.ndindex(*counts):
            part = tuple(
                slice(k * size, min((k + 1) * size, whole))
                for k, size, whole in zip(corner, sizes, self.places.shape, strict=True)
            )
            block = self._array.isel(span | dict(zip(self.places.dims, part, strict=True))).values
            block = without_nulls(block, self.name, self._options)
            block = np.moveaxis(block, self._array.get_axis_num(self._time), -1)
            series = np.full((math.prod(block.shape[:-1]), len(self.index)), np.nan)
            series[:, self._positions] = block[..., self._rows - first].reshape(len(series), -1)
            yield part, series


@contextmanager
def open_cube(
    path: Path,
    variables: Sequence[str],
    along: str | None,
    between: tuple[Any, Any],
    gaps: bool,
    options: ReadOptions,
) -> Iterator[Cube | None]:
    """Yield None for a file that holds no such array."""
    if not path.exists():
        yield None
        return
    with opened(path, options) as (form, file, _):
        if not isinstance(form, Labelled):
            yield None
            return
        with form.dataset(file) as dataset:
            arrays, time = _cf.series_in(dataset, Wanted(variables, along))
            cubes = [array.squeeze() for array in arrays if array.squeeze().ndim > 2]
            if time is None or not cubes:
                yield None
                return
            names = [str(array.name) for array in cubes]
            if len(cubes) > 1 or (
                variables and [v.lower() for v in variables] != [names[0].lower()]
            ):
                raise ValueError(
                    Message(
                        f"It holds the cubes {', '.join(names)}. Choose one with ",
                        Option("column", ANY),
                        ".",
                    )
                )
            sizes = " x ".join(f"{size} {dim}" for dim, size in cubes[0].sizes.items())
            narrate(
                f"Read {path.name}: {form.name}; {names[0]} is {sizes}; series run along {time}."
            )
            yield Cube(cubes[0], time, between, gaps, _cf.crs_of(dataset), options)

"""The area of an aquifer, and the pumping and recharge on it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import gpufractal as gf
from gpufractal.cli._options import Reading
from gpufractal.cli._survey import covering_grid

if TYPE_CHECKING:
    from gpufractal.backend import Host
    from gpufractal.io.records import Records


def _resampled(values: Any, given: Any, wanted: Any) -> Any:
    """Interpolate along the first axis."""
    import numpy as np

    place = np.interp(wanted.astype(float), given.astype(float), np.arange(len(given)))
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    return values[low] + ((values[high] - values[low]).T * (place - low)).T


@dataclass
class Stresses:
    pumping: Annotated[
        Path | None,
        Option(help="Pumps: x, y, rate and perhaps date. One not listed on a date is idle."),
    ] = None
    recharge: Annotated[float, Option(help="Per unit area and time.")] = 0.0
    recharge_map: Annotated[
        list[str] | None,
        Option(help="A raster that adds to it: FILE, or DATE=FILE repeated, linear in between."),
    ] = None
    rate: Annotated[str, Option(help="The column of volumes pumped per unit time.")] = "rate"
    mask: Annotated[
        Path | None, Option(help="The aquifer: polygons, a table of corners, or a raster.")
    ] = None
    cells: Annotated[
        int | None, Option(min=4, help="Nodes along the longest side: 13, or 25 to calibrate.")
    ] = None

    def pumps(self, columns: list[str], reading: Reading) -> "Records | None":
        from gpufractal.io.records import read_records

        if self.pumping is None:
            return None
        x, y, date = columns
        return read_records(
            self.pumping, x, y, date, self.rate, reading.options(), time_is_optional=True
        )

    def area(
        self,
        wells: "Host",
        pumps: "Records | None",
        cells: int,
        columns: list[str],
        reading: Reading,
    ) -> tuple["gf.Grid", "Host | None"]:
        """Cover the wells and the pumps near them, or the mask as far as it is near them."""
        import numpy as np

        from gpufractal.io.areas import read_mask

        low, high, reach = wells.min(axis=0), wells.max(axis=0), np.ptp(wells, axis=0).max() / 2
        others = wells if pumps is None else pumps.points

        def inside(grid: "gf.Grid") -> "Host":
            assert self.mask is not None
            return read_mask(self.mask, grid, columns[:2], None, reading.options())

        if self.mask is not None:
            wide = covering_grid(np.array([low - reach, high + reach]), 200, None)
            others = wide.points[inside(wide).ravel()]
        near = others[((others >= low - reach) & (others <= high + reach)).all(axis=1)]
        grid = covering_grid(np.vstack([wells, near]), self.cells or cells, None)
        return grid, None if self.mask is None else inside(grid)

    def _maps(self, times: Any) -> dict[Any, str]:
        import numpy as np

        entries = [
            (
                entry.partition("=")[::2]
                if not Path(entry).exists() and "=" in entry
                else (None, entry)
            )
            for entry in self.recharge_map or ()
        ]
        if len(entries) > 1 and any(date is None for date, _ in entries):
            raise ValueError("Several recharge maps each need a date: --recharge-map DATE=FILE")
        try:
            return dict(
                sorted(
                    (times[0] if d is None else np.array(d).astype(times.dtype)[()], file)
                    for d, file in entries
                )
            )
        except ValueError:
            raise ValueError(
                "A recharge map's date must be like the heads': 2024-01-31, or a number"
            ) from None

    def dates(self, times: Any, pumps: "Records | None") -> Any:
        """Return every date on which something is known."""
        import numpy as np

        listed = times if pumps is None or pumps.times is None else pumps.times
        if listed.dtype != times.dtype:
            raise ValueError("The heads and the pumps must both have dates, or both numbers")
        return np.unique(
            np.concatenate([times, listed, np.array(list(self._maps(times)), times.dtype)])
        )

    def on(
        self,
        grid: "gf.Grid",
        mask: "Host | None",
        times: Any,
        pumps: "Records | None",
        reading: Reading,
    ) -> dict[str, Any]:
        """Return the arguments for recharge and pumping at these times."""
        import numpy as np

        from gpufractal.io.areas import Raster

        given: dict[str, Any] = {"recharge": self.recharge}
        if files := self._maps(times):
            maps = np.array([Raster(name, reading.options()).at(grid) for name in files.values()])
            if gaps := np.sum(np.isnan(maps).any(axis=0) & (True if mask is None else mask)):
                raise ValueError(
                    f"The recharge map has no value at {gaps} nodes. Widen it, or give --mask."
                )
            given["recharge"] += _resampled(maps, np.array(list(files)), times)
        if pumps is not None:
            rates = np.nan_to_num(pumps.values)
            given["pumps"] = pumps.points
            given["pumping"] = (
                rates[0] if pumps.times is None else _resampled(rates, pumps.times, times)
            )
        return given

"""What is known of an aquifer: its area, its heads, and the stresses on it."""

from typing import Any, NamedTuple

import numpy as np

from gpufractal._errors import warn
from gpufractal.aquifer._inputs import cell_areas, check_times, on_grid
from gpufractal.backend import Host, to_numpy
from gpufractal.inputs.arrays import coordinates, finite_array, host_array
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.masks import checked_mask


class Area:
    """The nodes of a grid that are in the aquifer."""

    def __init__(self, grid: Grid, mask: Any) -> None:
        self.grid = grid
        self.inside = (
            np.ones(grid.shape, bool) if mask is None else checked_mask(mask, grid, grid.shape)
        )
        if self.inside.sum() < 4:
            raise ValueError(
                f"The mask keeps {self.inside.sum()} nodes; it must be True in the aquifer"
            )

    def map(self, name: str, value: Any) -> Host:
        """Take a number or a map. Outside the mask anything will do: it gets the nearest value."""
        from scipy.ndimage import distance_transform_edt

        given = host_array(name, value)
        if given.shape == self.grid.shape and not self.inside.all():
            given = given[tuple(distance_transform_edt(~self.inside, return_indices=True)[1])]
        return on_grid(name, given, self.grid.shape)

    def weights(self, name: str, points: Any) -> tuple[Any, Host]:
        """Return the bilinear weights of points on the nodes, and which points have a cell."""
        from scipy.sparse import csr_array

        places, shape = finite_array(name, coordinates(name, points)), np.array(self.grid.shape)
        if places.ndim != 2 or places.shape[1] != 2:
            raise ValueError(f"{name} must have shape (n, 2), got {places.shape}")
        position = (places - self.grid.origin) / self.grid.spacing
        held = (np.abs(position - (shape - 1) / 2) <= shape / 2 + 1e-9).all(axis=1)
        position = np.clip(position, 0, shape - 1)
        corners = np.minimum(position.astype(int), shape - 2)[:, None] + [
            [0, 0],
            [0, 1],
            [1, 0],
            [1, 1],
        ]
        nodes = corners @ [shape[1], 1]
        shares = (1 - np.abs(position[:, None] - corners)).prod(axis=2) * self.inside.flat[nodes]
        held &= shares.sum(axis=1) > 0.1
        shares *= (held / np.maximum(shares.sum(axis=1), 0.1))[:, None]
        starts = 4 * np.arange(len(places) + 1)
        return csr_array(
            (shares.ravel(), nodes.ravel(), starts), (len(places), self.grid.size)
        ), held

    def within(self, name: str, points: Any) -> Any:
        weights, held = self.weights(name, points)
        if not held.all():
            raise ValueError(
                f"{np.sum(~held)} of the {name} lie outside the grid or its mask, first number "
                f"{held.argmin()}. Widen the area, or leave them out."
            )
        return weights

    def pumps(self, pumps: Any, pumping: Any, dates: int) -> tuple[Any, Host, Host]:
        """Return `weights`, and the rates, (dates, m)."""
        if (pumps is None) != (pumping is None):
            raise ValueError("Give both pumps and pumping, or neither")
        weights, held = self.weights("pumps", np.empty((0, 2)) if pumps is None else pumps)
        rates = finite_array("pumping", [] if pumping is None else pumping)
        if rates.shape not in (held.shape, (dates, len(held))):
            raise ValueError(
                f"pumping must have shape {held.shape} or {dates, len(held)}, got {rates.shape}"
            )
        if not held.all():
            warn(
                f"{np.sum(~held)} of {len(held)} pumps lie outside the area, and are left out.",
                UserWarning,
            )
        return weights, held, np.broadcast_to(rates, (dates, len(held)))


class Clock:
    """Turns times into days, from one origin if they are dates."""

    def __init__(self, times: Any) -> None:
        check_times(times, 1)
        first = to_numpy(times)[:1]
        self._origin = first.astype("datetime64[us]")[0] if first.dtype.kind in "MOUS" else None

    def __call__(self, name: str, times: Any) -> Host:
        given = np.atleast_1d(to_numpy(times))
        if (given.dtype.kind in "MOUS") == (self._origin is None):
            raise ValueError(
                f"{name} must be {'numbers' if self._origin is None else 'dates'}, as the heads' "
                "times are"
            )
        days = check_times(given, 1)
        if self._origin is None:
            return days
        return days + (given[:1].astype("datetime64[us]")[0] - self._origin) / np.timedelta64(
            1, "D"
        )


class History(NamedTuple):
    """Values at the nodes, (dates, nodes): linear between the dates, and level beyond them."""

    days: Host
    values: Host

    def at(self, day: float) -> Host:
        place = float(np.interp(day, self.days, np.arange(len(self.days))))
        low = int(place)
        return self.values[low] + (place - low) * (
            self.values[min(low + 1, len(self.days) - 1)] - self.values[low]
        )

    def mean(self, start: float, stop: float) -> Host:
        days = np.r_[start, self.days[(self.days > start) & (self.days < stop)], stop]
        values = np.array([self.at(day) for day in days])
        return np.diff(days) @ (values[1:] + values[:-1]) / (2 * (stop - start))

    def then(self, later: "History") -> "History":
        kept = self.days < later.days[0]
        return History(
            np.r_[self.days[kept], later.days], np.vstack([self.values[kept], later.values])
        )


def history(name: str, value: Any, days: Host, area: Area, used: Host | None = None) -> History:
    """Take one number, one for each date, a map, or a map for each date."""
    given, shape = host_array(name, value), (len(days), *area.grid.shape)
    if given.shape == days.shape:
        given = np.broadcast_to(given[:, None, None], shape)
    if given.shape[-2:] == area.grid.shape:
        given = np.where(area.inside if used is None else used, given, 0.0)
    return History(days, on_grid(name, given, shape).reshape(len(days), -1))


def withdrawals(area: Area, pumps: Any, pumping: Any, days: Host) -> tuple[History, int]:
    """Return the pumping per unit area, and the count of pumps that were left out."""
    weights, held, rates = area.pumps(pumps, pumping, len(days))
    return History(days, rates @ weights / cell_areas(area.grid).ravel()), int(np.sum(~held))


def read_heads(wells: Any, dates: int, heads: Any) -> tuple[Host, Host]:
    points, levels = finite_array("wells", coordinates("wells", wells)), host_array("heads", heads)
    if points.shape[1:] != (2,) or levels.shape != (dates, len(points)) or np.isinf(levels).any():
        raise ValueError(
            f"Expected wells (w, 2) and finite or NaN heads ({dates}, w), got {points.shape} "
            f"and {levels.shape}"
        )
    return points, levels


class Record(NamedTuple):
    area: Area
    wells: Host
    days: Host
    heads: Host
    recharge: History
    pumping: History
    fixed: Host
    boundary: History | None
    base: Host
    measured: tuple[Host, Host]
    """Points, and ln K at them."""

    @property
    def start(self) -> float:
        return float(min(self.recharge.days[0], self.days[0]))

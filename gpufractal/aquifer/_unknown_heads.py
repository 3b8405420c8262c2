"""Smooth families for the heads that were not given: on the edges, and at the start."""

from typing import NamedTuple

import numpy as np

from gpufractal.aquifer._prior import Modes, extent
from gpufractal.aquifer._record import Record
from gpufractal.backend import Host, host_backend
from gpufractal.models import Matern


def _smooth(points: Host, share: float, count: int) -> Modes:
    return Modes(host_backend(), Matern(1.0, share * extent(points), 2.5), points, count)


class UnknownHeads(NamedTuple):
    plane: Host
    """The first guess at every node."""
    initial: Host
    """(nodes, modes), like the next two."""
    edge: Host
    moving: Host
    """These change in time, by the modes in `course`."""
    days: Host
    course: Host

    def moving_at(self, day: float) -> Host:
        shares = [np.interp(day, self.days, mode) for mode in self.course.T]
        return np.kron(self.moving, shares)


def unknown_heads(record: Record) -> UnknownHeads:
    grid, inside, fixed = record.area.grid, record.area.inside.ravel(), record.fixed.ravel()
    points, (_, wells) = (
        grid.points - record.wells.mean(axis=0),
        np.nonzero(~np.isnan(record.heads)),
    )
    heads, places = (
        record.heads[~np.isnan(record.heads)],
        (record.wells - record.wells.mean(axis=0))[wells],
    )
    slope = np.linalg.lstsq(places - places.mean(axis=0), heads - heads.mean(), rcond=0.05)[0]
    least = record.base.ravel() + 0.5 * np.min(
        heads - (record.area.within("wells", record.wells) @ record.base.ravel())[wells]
    )
    plane = np.maximum(heads.mean() + (points - places.mean(axis=0)) @ slope, least)

    def on(nodes: Host, share: float, count: int) -> Host:
        return _smooth(points[nodes], share, count)(points) * nodes[:, None]

    days = np.linspace(record.start, record.days[-1], 50)
    initial, edge, moving = on(inside & ~fixed, 0.12, 24), points[:, :0], points[:, :0]
    if fixed.any() and record.boundary is None:
        edge, moving = on(fixed, 0.08, 32), on(fixed, 0.25, 8)
    course = _smooth(days[:, None], 0.06, min(2 * len(record.days), 10))(days[:, None])
    return UnknownHeads(plane, initial, edge, moving, days, course)

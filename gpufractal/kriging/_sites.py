"""Data and targets in Cartesian coordinates, and the neighbourhood options."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._message import InPython, Message, Option
from gpufractal.backend import Array, Backend, Host, device_array, host_backend, to_numpy
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.scattered import Samples, merge_duplicates
from gpufractal.inputs.targets import Targets
from gpufractal.linalg.problem import Sites
from gpufractal.linalg.search import Search
from gpufractal.linalg.spread import Spread, SpreadSearch
from gpufractal.models import Model


def located(samples: Samples, metric: Metric, duplicates: str) -> Samples:
    """Embed the samples, and merge those that are then at one place."""
    return merge_duplicates(
        replace(samples, points=metric.embed(samples.points)), duplicates, samples.points
    )


def require_valid(model: Model, ndim: int, metric: Metric) -> None:
    model._require_valid(ndim)
    for part in model.structures:
        if metric.on_globe and part._stretch(ndim) is not None:
            raise ValueError("Anisotropy needs projected coordinates, not longitude and latitude")
        if metric.sphere and not part._valid_on_arcs():
            raise ValueError(
                Message(
                    f"{part} is not a valid variogram with great-circle distance. Pass ",
                    Option("distance", "chordal"),
                    InPython(", here and for the empirical variogram"),
                    ".",
                )
            )


class TargetSites:
    """Targets with their drift, embedded as the data were."""

    def __init__(self, targets: Any, samples: Samples, metric: Metric, drift: Any = None) -> None:
        self._targets = Targets(targets, 2 if metric.on_globe else samples.points.shape[1])
        self._metric = metric
        self.shape, self.count, self.grid = (
            self._targets.shape,
            self._targets.count,
            self._targets.grid,
        )
        width = samples.drift.shape[1]
        if (drift is None) != (width == 0):
            raise ValueError("Pass drift both to fit, at the data, and here, at the targets")
        self._drift = None if drift is None else self._targets.columns("drift", drift, width)

    def only(self, rows: Host) -> "TargetSites":
        some = copy.copy(self)
        listed = self._targets.coordinates(host_backend(), rows).T
        some._targets, some.grid = Targets(listed, listed.shape[1]), None
        some.shape, some.count = (len(rows),), len(rows)
        some._drift = None if self._drift is None else to_numpy(self._drift)[rows]
        return some

    def tour(self) -> Host | None:
        return self._targets.tour() if device_array(self._drift) is None else None

    def columns(self, name: str, values: Any) -> Array:
        return self._targets.columns(name, values, 1)

    def coordinates(self, backend: Backend, rows: Any) -> Array:
        coordinates = self._targets.coordinates(backend, rows)
        if self._metric.on_globe:
            # On the host, like the data, so that a target at a datum is at it to the last bit.
            return backend.asarray(self._metric.embed(to_numpy(coordinates).T).T)
        return coordinates

    def __call__(self, backend: Backend, rows: Any) -> Sites:
        drift = None if self._drift is None else backend.asarray(self._drift[rows].T, float)
        return Sites(self.coordinates(backend, rows), drift)


@dataclass(frozen=True)
class Neighbourhood:
    count: int | None
    radius: float | None
    sectors: int = 1
    per_group: int | None = None

    @classmethod
    def checked(
        cls,
        neighbors: int | None,
        max_distance: float | None,
        sectors: int | None = None,
        per_group: int | None = None,
    ) -> "Neighbourhood":
        if neighbors is None and (sectors is not None or per_group is not None):
            name = "per_group" if sectors is None else "sectors"
            raise ValueError(Message(Option(name), " needs ", Option("neighbors"), " too"))
        return cls(
            None if neighbors is None else _checks.integer("neighbors", neighbors, 1),
            None if max_distance is None else _checks.positive("max_distance", max_distance),
            1 if sectors is None else _checks.integer("sectors", sectors, 1),
            None if per_group is None else _checks.integer("per_group", per_group, 1),
        )

    def search(
        self,
        backend: Backend,
        points: Host,
        metric: Metric,
        stretch: Host | None = None,
        groups: Host | None = None,
        trending: bool = False,
    ) -> Search | None:
        """Return None if every target uses all the data."""
        if self.count is None and self.radius is None:
            return None
        radius = None if self.radius is None else metric.chord(self.radius)
        if self.count is None or (self.sectors == 1 and not self.per_group):
            return Search(backend, points, self.count, radius, stretch)
        if metric.on_globe:  # turn the survey to face up, so that sectors lie along the ground
            up = points.mean(axis=0) + 1e-9
            stretch = np.linalg.svd(up[None])[2][::-1]
        spread = Spread(self.sectors, self.per_group, groups, metric.on_globe, trending)
        return SpreadSearch(backend, points, self.count, radius, stretch, spread)

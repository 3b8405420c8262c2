"""Conditional simulation: an unconditional field, plus its kriged misfit to the data."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gpufractal._errors import warn
from gpufractal._message import Message, Option
from gpufractal.backend import Array, Host, Purpose, Scratch, host_backend, on_device_of
from gpufractal.generate.joint import JointField, ScatteredField, grid_field
from gpufractal.generate.sampler import Request
from gpufractal.generate.sequential import SequentialField
from gpufractal.inputs.globe import Metric
from gpufractal.inputs.grid import Grid
from gpufractal.inputs.scattered import merge_duplicates
from gpufractal.kriging._sites import TargetSites
from gpufractal.kriging._system import CURE, KrigingSystem
from gpufractal.linalg.failures import SolveFailures
from gpufractal.linalg.problem import Answer
from gpufractal.models import Gaussian, Model

_MISFITS_AT_ONCE = 1 << 22


def on_nodes(
    system: KrigingSystem, model: Model, grid: Grid | None, metric: Metric
) -> KrigingSystem:
    """Move data that miss a node by rounding onto it, or the nugget would part the two."""
    points = system.samples.points
    if grid is None or metric.on_globe or not model.nugget:
        return system
    nodes = grid.origin + np.rint((points - grid.origin) / grid.spacing) * np.array(grid.spacing)
    slack = 1e-9 * np.array(grid.spacing) + 1e-14 * np.abs(points)
    moved = np.where((np.abs(nodes - points) <= slack).all(axis=1, keepdims=True), nodes, points)
    if (moved == points).all():
        return system
    return system.on(merge_duplicates(replace(system.samples, points=moved), "mean"))


class Prepared(NamedTuple):
    system: KrigingSystem
    field: JointField | None
    """None once it is of no further use."""
    method: str
    asked: str
    grid: Grid | None
    kept: Host | None
    """The targets that the field has, if not all."""

    def serves(
        self, system: KrigingSystem, targets: TargetSites, blank: Host | None, method: str
    ) -> bool:
        same = self.method == "exact" or np.array_equal(self.kept, _kept(blank))  # type: ignore[arg-type]
        return (
            self.field is not None
            and self.system.backend is system.backend
            and self.grid == targets.grid
            and same
            and method in (self.method, self.asked)
        )


def _kept(blank: Host | None) -> Host | None:
    return None if blank is None else np.flatnonzero(~blank)


def _exact(system: KrigingSystem, model: Model, targets: TargetSites, metric: Metric) -> JointField:
    backend, points = system.backend, system.samples.points
    if targets.grid is not None and not metric.on_globe:
        return grid_field(backend, model, targets.grid, points, np.dtype(np.float64))
    listed = targets.coordinates(host_backend(), slice(0, targets.count)).T
    return ScatteredField(backend, model, listed, points, metric.sphere)


def prepare(
    system: KrigingSystem,
    model: Model,
    targets: TargetSites,
    blank: Host | None,
    metric: Metric,
    method: str,
) -> Prepared:
    system = on_nodes(system, model, targets.grid, metric)
    if method != "sequential":
        try:
            field = _exact(system, model, targets, metric)
            return Prepared(system, field, "exact", method, targets.grid, None)
        except MemoryError as error:
            sequential = Option("method", "sequential")
            if method == "exact":
                raise MemoryError(Message(error, " Or pass ", sequential, ".")) from None
            why = re.split(r"\. |: ", str(error))[0]
        warn(
            Message(f"{why}, so the simulation is sequential. To say so, pass ", sequential, "."),
            UserWarning,
        )
    smooth = all(isinstance(part, Gaussian) for part in model.structures)
    if smooth and model.nugget < 1e-3 * model.total_sill:
        warn(
            Message(
                "Near neighbours do not screen far ones under a Gaussian model, so a sequential "
                "simulation varies too much between the data. Add a nugget of 1% of the sill, or "
                "pass ",
                Option("method", "exact"),
                ".",
            )
        )
    kept = _kept(blank)
    listed = targets.coordinates(
        host_backend(), slice(0, targets.count) if kept is None else kept
    ).T
    field = SequentialField(system.backend, model, listed, system.samples.points, metric.sphere)
    return Prepared(system, field, "sequential", method, targets.grid, kept)


def _condition(
    prepared: Prepared, targets: TargetSites, mean: float, request: Request, members: slice
) -> SolveFailures:
    system, field, kept = prepared.system, prepared.field, prepared.kept
    assert field is not None
    backend, where, samples = system.backend, request.where, system.samples
    count = members.stop - members.start
    result = request.result.reshape(request.count, targets.count)[members]
    misfits = backend.xp.empty((count, len(samples)))
    errors = backend.asarray(np.sqrt(samples.noise)) if samples.noise.any() else None

    def draw(rows: slice, scratch: Scratch) -> None:
        own = slice(members.start + rows.start, members.start + rows.stop)
        at_targets, at_data = field(request.stream, own, scratch)
        if kept is None:
            where.store(request.result, own, at_targets.reshape(len(at_data), *targets.shape))
        else:
            where.store(result, (rows, kept), at_targets)
        if errors is not None:
            at_data += errors * request.stream.normals(
                backend, Purpose.MEASUREMENT_ERROR, own, len(samples)
            )
        misfits[rows] = system.values - at_data

    def correct(rows: Any, answer: Answer) -> None:
        index = (slice(None), rows if kept is None else kept[rows])
        with on_device_of(result):
            drawn = result[index]
        total: Array = backend.asarray(drawn) + (answer.values[0].T + mean)
        where.store(result, index, total)

    backend.run_tiles(draw, count, field.item_bytes, batch=field.batch)
    wanted = targets if kept is None else targets.only(kept)
    return system.krige(system.prepare(misfits), count, wanted, system.point[0], False, correct)


def simulate(
    prepared: Prepared, targets: TargetSites, blank: Host | None, mean: float, request: Request
) -> Array:
    step = max(1, _MISFITS_AT_ONCE // len(prepared.system.samples))
    failures = SolveFailures()
    for start in range(0, request.count, step):
        members = slice(start, min(start + step, request.count))
        failures = _condition(prepared, targets, mean, request, members)
    failures.warn(targets.count, CURE)
    if blank is not None:
        with on_device_of(request.result):
            request.result.reshape(request.count, targets.count)[:, np.flatnonzero(blank)] = np.nan
    return request.members()

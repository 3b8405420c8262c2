"""Conditional simulation: an unconditional field, plus its kriged misfit to the data."""

from typing import Any

import numpy as np

from gpufractal.backend import Array, Host, Purpose, Scratch, beside, host_backend
from gpufractal.generate.joint import JointField, ScatteredField, grid_field
from gpufractal.generate.sampler import Request
from gpufractal.inputs.globe import Metric
from gpufractal.kriging.engine import CURE, Engine
from gpufractal.kriging.sites import TargetSites
from gpufractal.linalg.local import report
from gpufractal.linalg.problem import Answer
from gpufractal.models import Model

_MISFITS_AT_ONCE = 1 << 22


def joint_field(engine: Engine, model: Model, targets: TargetSites, metric: Metric) -> JointField:
    points = engine.samples.points
    if targets.grid is not None and not metric.on_globe:
        return grid_field(engine.backend, model, targets.grid, points, np.dtype(np.float64))
    listed = targets.coordinates(host_backend(), slice(0, targets.count)).T
    return ScatteredField(engine.backend, model, listed, points, metric.sphere)


def _condition(
    engine: Engine,
    field: JointField,
    targets: TargetSites,
    mean: float,
    request: Request,
    members: slice,
) -> Host:
    backend, where, samples = engine.backend, request.where, engine.samples
    count = members.stop - members.start
    result = request.result.reshape(request.count, targets.count)[members]
    misfits = backend.xp.empty((count, len(samples)))
    errors = backend.asarray(np.sqrt(samples.noise)) if samples.noise.any() else None

    def draw(rows: slice, scratch: Scratch) -> None:
        own = slice(members.start + rows.start, members.start + rows.stop)
        at_targets, at_data = field(request.stream, own, scratch)
        where.store(request.result, own, at_targets.reshape(len(at_data), *targets.shape))
        if errors is not None:
            at_data += errors * request.stream.normals(
                backend, Purpose.MEASUREMENT_ERROR, own, len(samples)
            )
        misfits[rows] = engine.values - at_data

    def correct(rows: Any, answer: Answer) -> None:
        index = (slice(None), rows)
        with beside(result):
            drawn = result[index]
        total: Array = backend.asarray(drawn) + (answer.values[0].T + mean)
        where.store(result, index, total)

    backend.run_tiles(draw, count, field.item_bytes, batch=field.batch)
    return engine.krige(
        engine.solver.prepare(misfits), count, targets, engine.point[0], False, correct
    )


def simulate(
    engine: Engine, field: JointField, targets: TargetSites, mean: float, request: Request
) -> Array:
    step = max(1, _MISFITS_AT_ONCE // len(engine.samples))
    trouble = np.zeros(3, np.int64)
    for start in range(0, request.count, step):
        members = slice(start, min(start + step, request.count))
        trouble = _condition(engine, field, targets, mean, request, members)
    report(trouble, targets.count, CURE)
    return request.members()

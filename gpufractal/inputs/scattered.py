"""Scattered data: checking it, and dealing with missing values and repeated points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpufractal import _checks
from gpufractal._message import Message, Option
from gpufractal.backend import Host, to_numpy
from gpufractal.inputs.arrays import coordinates, host_array, require_finite
from gpufractal.inputs.grid import Grid

MAX_DIMENSIONS = 4
OMIT = "Correct it, or pass nan_policy='omit' to leave such points out."


def omits(nan_policy: str) -> bool:
    return _checks.choice("nan_policy", nan_policy, ("raise", "omit")) == "omit"


def point_array(name: str, points: Any, most: int | None = MAX_DIMENSIONS) -> Host:
    """Return (n, ndim) coordinates, not yet checked to be finite."""
    array = (
        points.points if isinstance(points, Grid) else host_array(name, coordinates(name, points))
    )
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] == 0:
        raise ValueError(f"{name} must have shape (n, ndim), or (n,) in 1-D; got {array.shape}")
    if most is not None and array.shape[1] > most:
        raise ValueError(
            f"{name} has shape {array.shape}, but points have 1 to {most} coordinates. "
            "Each row is one point: you may need to transpose it."
        )
    return array


def column_array(name: str, values: Any, count: int) -> tuple[Host, tuple[int, ...]]:
    """Return values as (count, m), and the shape that they had after the first axis."""
    array = host_array(name, values)
    if array.ndim == 0 or len(array) != count:
        raise ValueError(
            f"{name} must have one row for each of the {count} points, but has shape {array.shape}"
        )
    if 0 in array.shape[1:]:
        raise ValueError(f"{name} has no columns: its shape is {array.shape}")
    return array.reshape(count, int(np.prod(array.shape[1:]))), array.shape[1:]


def per_point(name: str, value: Any, count: int) -> Host:
    """Return a non-negative number for each point, from one number or `count` of them."""
    array = host_array(name, value)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or have shape ({count},), got {array.shape}")
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative")
    return np.broadcast_to(array, (count,))


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite data, copied from the caller's, with no two exact samples at one place."""

    points: Host
    values: Host
    noise: Host
    drift: Host
    rows: Host
    """The row of the input that each sample came from."""
    value_shape: tuple[int, ...]
    groups: Host | None = None
    """A number from 0 for each row of the input."""

    def __len__(self) -> int:
        return len(self.points)

    def take(self, index: Host) -> "Samples":
        arrays = self.points, self.values, self.noise, self.drift, self.rows
        points, values, noise, drift, rows = (array[index] for array in arrays)
        return Samples(points, values, noise, drift, rows, self.value_shape, self.groups)


def read_samples(
    points: Any,
    values: Any,
    *,
    nan_policy: str,
    noise: Any = 0.0,
    drift: Any = None,
    names: tuple[str, str, str] = ("points", "values", "error_variance"),
    most: int | None = MAX_DIMENSIONS,
) -> Samples:
    places = point_array(names[0], points, most)
    count = len(places)
    columns, value_shape = column_array(names[1], values, count)
    variances = per_point(names[2], noise, count)
    covariates = np.empty((count, 0)) if drift is None else column_array("drift", drift, count)[0]
    named = places, columns.reshape(count, *value_shape), variances, covariates
    if not omits(nan_policy):
        for name, array in zip((*names, "drift"), named, strict=True):
            require_finite(name, array, OMIT)
    keep = np.isfinite(variances)
    for array in (places, columns, covariates):
        keep &= np.isfinite(array).all(axis=1)
    if not keep.any():
        raise ValueError("There are no points with finite coordinates and values")
    samples = Samples(places, columns, variances, covariates, np.arange(count), value_shape)
    return samples.take(np.flatnonzero(keep))


def group_numbers(groups: Any, count: int) -> Host:
    """Number labels of any type from 0."""
    labels = to_numpy(groups)
    if labels.shape != (count,):
        raise ValueError(
            f"groups must hold a label for each of the {count} points, got {labels.shape}"
        )
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)[
        1
    ]


def first_at_each_place(points: Host) -> Host:
    """For each point, the index of the first point at the same place."""
    first = np.arange(len(points))
    leading = np.sort(points[:, 0])
    if (leading[1:] != leading[:-1]).all():
        return first
    order = np.lexsort(points.T)
    starts = np.append(True, (points[order[1:]] != points[order[:-1]]).any(axis=1))
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def merge_duplicates(samples: Samples, duplicates: str, spelled: Host | None = None) -> Samples:
    """Merge exact samples at one place. Samples with noise may repeat, and are left alone.

    An error quotes coordinates from `spelled`, where the user's differ from the samples'.
    """
    average = _checks.choice("duplicates", duplicates, ("raise", "mean")) == "mean"
    exact = np.flatnonzero(samples.noise == 0)
    first = np.arange(len(samples))
    first[exact] = exact[first_at_each_place(samples.points[exact])]
    kept, group, counts = np.unique(first, return_inverse=True, return_counts=True)
    if len(kept) == len(samples):
        return samples
    data = np.hstack([samples.values, samples.drift])
    clashes = np.flatnonzero((data != data[first]).any(axis=1))
    if clashes.size and not average:
        later = clashes[0]
        place = ", ".join(
            f"{x:.10g}" for x in (samples.points if spelled is None else spelled)[later]
        )
        more = f" ({clashes.size} rows clash in all)" if clashes.size > 1 else ""
        raise ValueError(
            Message(
                f"Rows {samples.rows[first[later]]} and {samples.rows[later]} are duplicate points "
                f"at ({place}) with different values{more}. Pass ",
                Option("duplicates", "mean"),
                " to average them.",
            )
        )
    merged = samples.take(kept)
    for source, target in ((samples.values, merged.values), (samples.drift, merged.drift)):
        np.add.at(target, group, (source - source[first]) / counts[group, None])
    return merged

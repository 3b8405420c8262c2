"""How a survey's points lie among their neighbours."""

import numpy as np

from gpufractal.backend import Host

_SAMPLE, _FEW = 1000, 300


def _nearest(points: Host, count: int) -> tuple[Host, Host]:
    if len(points) <= _FEW:  # sooner than SciPy's tree is imported
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(distances, nearest, 1), nearest
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    some = points
    if len(points) > _SAMPLE:  # by place, so that the order of the rows does not matter
        some = points[
            np.argsort(points @ np.sqrt(np.arange(points.shape[1]) + 2))[:: len(points) // _SAMPLE]
        ]
    return tree.query(some, list(range(1, min(count, len(points)) + 1)))


def typical_spacing(points: Host) -> float:
    """Return the median distance to the nearest point at another place, or 1 if there is none."""
    distances = _nearest(points, 8)[0]
    nearest = np.where(distances > 0, distances, np.inf).min(axis=1)
    return float(np.median(nearest[np.isfinite(nearest)])) if np.isfinite(nearest).any() else 1.0


def on_lines(points: Host) -> bool:
    """Tell whether many points have their nearest neighbours along a track, a contour or a hole."""
    if points.shape[1] < 2 or len(points) < 50:
        return False
    near = points[_nearest(points, 6)[1]]
    spans = np.linalg.svd(near - near.mean(axis=1, keepdims=True), compute_uv=False)
    return bool(np.mean(spans[:, 1] < 0.15 * spans[:, 0]) > 0.25)

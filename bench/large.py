"""Global systems, variograms and simulations of large surveys."""

import contextlib
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np

import gpufractal as gf
from bench.harness import Contender, Race
from bench.spatial import MODEL, SPHERICAL, survey


def iterative(scale: int, count: int, ndim: int = 2, rival: bool = True) -> Race:
    """Both fit a smooth surface to 1e-6 of its range, and evaluate as many other points."""
    points, _, targets = survey(count * scale, count * scale, ndim)
    values = np.sin(6 * points[:, 0]) * np.cos(4 * points[:, 1])
    kernel = "thin_plate_spline" if ndim == 2 else "linear"

    def ferreus() -> Contender:
        from ferreus_rbf import RBFInterpolator
        from ferreus_rbf import interpolant_config as own

        accuracy = own.FittingAccuracy(1e-6 * np.ptp(values), own.FittingAccuracyType.Absolute)
        kind = own.RBFKernelType.ThinPlateSpline if ndim == 2 else own.RBFKernelType.Linear
        settings = own.InterpolantSettings(kind, fitting_accuracy=accuracy)
        return Contender(
            lambda: RBFInterpolator(points, values[:, None], settings).evaluate(targets)
        )

    return Race(
        lambda: gf.RBFInterpolator(points, values, kernel=kernel, tolerance=1e-6)(targets),
        {"ferreus_rbf": ferreus} if rival else {},
    )


def sequential(scale: int, shape: tuple[int, ...], size: int) -> Race:
    grid, (points, values, _) = (
        gf.Grid(shape, spacing=1 / (shape[0] - 1)),
        survey(5000, 1, len(shape)),
    )
    points *= grid.points[-1]

    def krigekit() -> Contender:
        from krigekit import sequential_gaussian_simulation as simulate

        def run() -> None:
            # It writes its path and its draws into the working folder.
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                simulate(points, values, grid.points, SPHERICAL, size, nmax=32, seed=1)

        return Contender(run)

    def ours() -> object:
        kriging = gf.Kriging(MODEL, mean=0.0, neighbors=32).fit(points, values)
        return kriging.simulate(grid, size=size * scale, rng=1, method="sequential")

    return Race(ours, {"krigekit": krigekit} if size > 1 else {})


def variogram(scale: int) -> Race:
    return Race(partial(gf.empirical_variogram, *survey(10**6 * scale)[:2], max_pairs=1e9))


ROWS: dict[str, Callable[[int], Race]] = {
    "Thin plate, fit and evaluate 100,000": partial(iterative, count=100_000),
    "Thin plate, 500,000": partial(iterative, count=500_000),
    "Linear kernel in 3-D, 100,000": partial(iterative, count=100_000, ndim=3),
    "10 sequential simulations, 500 x 500, 5,000 data": partial(
        sequential, shape=(500, 500), size=10
    ),
}
VARIANTS: dict[str, Callable[[int], Race]] = {
    "Thin plate, 1,000,000": partial(iterative, count=10**6, rival=False),
    "One sequential simulation, 1000 x 1000": partial(sequential, shape=(1000, 1000), size=1),
    "One sequential simulation, 100 x 100 x 50": partial(sequential, shape=(100, 100, 50), size=1),
    "Variogram, 1,000,000 points, `max_pairs=1e9`": variogram,
}

"""Interpolation, variograms and simulation."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpufractal as gf
from bench.harness import Contender, Race
from gpufractal.backend import place

MODEL = gf.models.Spherical(1.0, 0.3, nugget=0.05)


def survey(count: int, targets: int = 1, ndim: int = 2) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(1)
    points = rng.random((count, ndim))
    values = np.sin(6 * points[:, 0]) * np.cos(4 * points[:, 1]) + 0.2 * rng.normal(size=count)
    return points, values, rng.random((targets, ndim))


def gemm(flops: float) -> Contender:
    """The time of this many operations at the rate of a large matrix product."""
    backend = place(None).backend
    with backend.activate():
        a, out = backend.xp.ones((2000, 2000)), backend.xp.empty((2000, 2000))

    def run() -> None:
        with backend.activate():
            backend.xp.matmul(a, a, out=out)

    return Contender(run, flops / (2 * 2000**3))


def gstat(task: str, points: Any, values: Any, targets: Any, factor: float = 1.0) -> Contender:
    if shutil.which("Rscript") is None:
        raise FileNotFoundError("Rscript")

    def run() -> float:
        with tempfile.TemporaryDirectory() as folder:
            files = Path(folder, "data"), Path(folder, "targets")
            np.column_stack([points, values]).tofile(files[0])
            targets.tofile(files[1])
            return float(
                subprocess.check_output(
                    ["Rscript", Path(__file__).with_name("gstat.R"), task, *files]
                )
            )

    return Contender(run, factor, own_clock=True)


def _pykrige(points: Any, values: Any) -> Any:
    from pykrige import OrdinaryKriging

    parameters = {"psill": 1.0, "range": 0.3, "nugget": 0.05}
    return OrdinaryKriging(*points.T, values, "spherical", parameters)


def rbf(scale: int, kernel: str = "multiquadric", ndim: int = 2) -> Race:
    points, values, targets = survey(4000, 100_000 * scale, ndim)
    options = {"kernel": kernel, "epsilon": 60.0 if ndim == 2 else 16.0}

    def peer() -> Contender:
        from scipy.interpolate import RBFInterpolator

        return Contender(lambda: RBFInterpolator(points, values, **options)(targets))

    return Race(
        lambda: gf.RBFInterpolator(points, values, **options)(targets),
        {"SciPy": peer},
    )


def kriging(scale: int) -> Race:
    points, values, targets = survey(2000, 40_000 * scale)

    def ours() -> Any:
        return gf.Kriging(MODEL).fit(points, values).predict(targets, return_variance=True)

    def peer() -> Contender:
        _pykrige(points[:9], values[:9])
        return Contender(
            lambda: _pykrige(points, values).execute("points", *targets.T, backend="vectorized")
        )

    return Race(
        ours,
        {"PyKrige": peer},
        {"its operations as one product": gemm(2000**3 / 3 + 2000**2 * len(targets))},
    )


def variogram(scale: int) -> Race:
    points, values, targets = survey(round(20_000 * scale**0.5))

    peers: Any = {"gstat": partial(gstat, "variogram", points, values, targets)}
    return Race(partial(gf.empirical_variogram, points, values, bins=20, max_lag=0.5), peers)


SPHERICAL = {"vtype": "sph", "nugget": 0.05, "sill": 1.0, "a_major": 0.3}
"""`MODEL`, for krigekit."""


def local(scale: int, grid: gf.Grid | None = None) -> Race:
    points, values, targets = survey(1000 if grid else 100_000 * scale, 100_000 * scale)

    def ours() -> Any:
        fitted = gf.Kriging(MODEL, neighbors=32).fit(points, values)
        return fitted.predict(grid or targets, return_variance=True)

    def krigekit() -> Contender:
        from krigekit import ordinary_kriging

        at = grid.points if grid else targets
        return Contender(lambda: ordinary_kriging(points, values, at, SPHERICAL, nmax=32))

    others = {} if grid else {"gstat": partial(gstat, "local", points, values, targets)}
    return Race(ours, {"krigekit": krigekit, **others})


def simulation(scale: int) -> Race:
    points, values, _ = survey(200)
    grid, size = gf.Grid((128, 128), spacing=1 / 127), 100 * scale

    peers: Any = {"gstat": partial(gstat, "simulate", points, values, grid.points, scale)}
    return Race(
        lambda: gf.Kriging(MODEL).fit(points, values).simulate(grid, size=size, rng=1), peers
    )


def likelihood(scale: int) -> Race:
    """Both use 20 neighbours, an exponential with a nugget, and an unknown constant mean."""
    grid, rng = gf.Grid((1500, 1500), spacing=1 / 1500), np.random.default_rng(1)
    truth = gf.gaussian_field(gf.models.Exponential(1, 0.05, nugget=0.1), grid, rng=1, device="cpu")
    rows = rng.choice(grid.size, scale * 20_000, replace=False)
    points, values = grid.points[rows], truth.ravel()[rows]

    def gpboost() -> Contender:
        import gpboost

        def run() -> None:
            options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_neighbors": 20}
            gpboost.GPModel(gp_coords=points, **options).fit(values, np.ones(len(values)))

        return Contender(run)

    ours = partial(
        gf.fit_model, points, values, gf.models.Exponential, anisotropy=False, progress=False
    )
    return Race(ours, {"GPBoost": gpboost})


ROWS = {
    "Multiquadric, fit 4,000, evaluate 100,000": rbf,
    "Kriging with variance, 2,000 to 40,000": kriging,
    "Variogram, 20,000 points, 20 bins": variogram,
    "Likelihood fit, 20,000 points, 20 neighbours": likelihood,
    "Local kriging, 32 neighbours, 100,000 to 100,000": local,
    "100 conditional simulations, 128 x 128, 200 data": simulation,
}
VARIANTS = {
    "Thin plate, fit 4,000, evaluate 100,000": partial(rbf, kernel="thin_plate_spline"),
    "Cubic in 3-D, the same": partial(rbf, kernel="cubic", ndim=3),
    "Multiquadric in 3-D, the same": partial(rbf, ndim=3),
    "Local kriging, 1,000 onto 1000 x 1000": partial(
        local, grid=gf.Grid((1000, 1000), spacing=1 / 999)
    ),
}

"""The accuracy tables of the docs: `python -m bench.accuracy`, or name some of its functions."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpufractal as gf
from bench.harness import Race, measure
from tests.aquifer import manufactured as exact
from tests.aquifer import realistic
from tests.conftest import REFERENCE_DATA
from tests.hurst import departures as spoiled

Rows = Iterator[list[Any]]


def hurst() -> Rows:
    yield [
        "Method",
        "Worst bias",
        "RMSE",
        "Coverage",
        "Textbook: worst bias, noise",
        "motion",
        "Time, over Whittle's",
    ]
    options = {
        "lengths": [1024],
        "hursts": np.arange(1, 10) / 10,
        "methods": gf.hurst.METHODS,
        "rng": 1,
    }
    debiased, textbook = (
        gf.run_experiment(**options, size=2000),
        gf.run_experiment(**options, size=200, debias=False),
    )
    x = gf.fgn(4096, 0.7, size=1024, rng=1)
    unit = 0.0
    for method in gf.hurst.METHODS:
        own, plain = (results.sel({"method": method}) for results in (debiased, textbook))
        seconds = measure(Race(partial(gf.estimate_hurst, x, method=method, kind="fgn")), 0.3)[
            "seconds"
        ]
        unit = unit or seconds
        yield [
            f"`{method}`",
            f"{abs(own.bias).max():.3f}",
            f"{(own.rmse**2).mean() ** 0.5:.3f}",
            f"{100 * own.coverage.min():.0f}-{own.coverage.max():.0%}",
            *(f"{abs(plain.bias.sel(kind=kind)).max():.2f}" for kind in ("fgn", "fbm")),
            f"{float(f'{seconds / unit:.2g}'):g}",
        ]


def departures() -> Rows:
    yield [
        "Series",
        "Whittle: bias",
        "silent",
        "`auto`: bias",
        "coverage",
        "warned",
        "Local: bias",
        "coverage",
    ]
    for name in ("Exact fGn", *spoiled.CAUGHT, *spoiled.HIDDEN):
        x, alpha, options = spoiled.departure(name, seed=2)
        plain = gf.estimate_hurst(x)
        auto, local = (gf.estimate_hurst(x, method=m, **options) for m in ("auto", "local-whittle"))
        bias = [f"{round(r.alpha.mean() - alpha, 2) + 0:+.2f}" for r in (plain, auto, local)]
        covered = [spoiled.covers(r, alpha) for r in (plain, auto, local)]
        silent = ~covered[0] & ~plain.doubtful
        shares = [f"{x.mean():.0%}" for x in (silent, covered[1], auto.doubtful, covered[2])]
        yield [name, bias[0], shares[0], bias[1], *shares[1:3], bias[2], shares[3]]


SURVEYS = (
    *(
        ("meuse/meuse.csv", name, "")
        for name in ("zinc", "lead", "copper", "cadmium", "elev", "dist", "om")
    ),
    ("surveys/wolfcamp.csv", "head", ""),
    ("surveys/parana.csv", "v", ""),
    ("surveys/cluster.csv", "v", ""),
    ("surveys/narain.csv", "precip", "lon lat"),
    ("surveys/glacier.csv", "z", ""),
    ("surveys/babbitt.csv", "cu", "x y z"),
    ("surveys/baja-bathymetry.csv.xz", "bathymetry_m", "longitude latitude"),
    ("surveys/modis.csv.xz", "temperature", "lon lat"),
)


def surveys() -> Rows:
    """The tables are in the folder GPUFRACTAL_TEST_DATA."""
    import pandas as pd

    from gpufractal.inputs.spacing import on_lines

    yield [
        "Survey",
        "Points",
        "Model",
        "RMSE over the plain mean's",
        "over the best binned fit's",
        "Mean z^2",
    ]
    for file, name, axes in SURVEYS:
        table, columns = pd.read_csv(REFERENCE_DATA / file), (axes or "x y").split()
        held = table[table["held_out"] == 1] if "held_out" in table else table[:0]
        table = table.drop(held.index).groupby(columns, as_index=False)[name].mean().dropna()
        points, values = table[columns].to_numpy(float), table[name].to_numpy()
        shared = {"distance": "great-circle" if name == "precip" else "euclidean"}
        near = (
            {"neighbors": 32, "sectors": 8 if on_lines(points) else None}
            if len(points) > 5000
            else {}
        )
        model = gf.fit_model(points, values, **shared).model
        kriging = gf.Kriging(model, **shared, **near).fit(points, values)
        found, binned = kriging.cross_validate(), []
        empirical = gf.empirical_variogram(points, values, **shared)
        for family in (
            gf.models.Spherical,
            gf.models.Exponential,
            gf.models.Gaussian,
            gf.models.Power,
        ):
            with contextlib.suppress(ValueError):
                other = gf.Kriging(gf.fit_variogram(empirical, family).model, **shared, **near)
                left_out = other.fit(points, values).cross_validate()
                binned += [left_out.rmse] * bool(np.isfinite(left_out.residual).all())
        label = type(model).__name__ + ", anisotropic" * bool(vars(model).get("anisotropy"))
        ratios = (found.rmse / values.std(), found.rmse / min(binned), found.mean_squared_z)
        yield [
            f"{Path(file).name.split('.')[0]}: {name}",
            f"{len(points):,}",
            label,
            *(f"{x:.2f}" for x in ratios),
        ]
        if len(held):
            mean, variance = kriging.predict(held[columns], return_variance=True)
            errors = mean - held[name].to_numpy()
            covered = np.mean(errors**2 < 1.96**2 * variance)
            yield [
                "held-out cells",
                f"{len(held):,}",
                f"RMSE {np.sqrt(np.mean(errors**2)):.2f}, {covered:.1%} covered",
                "",
                "",
                f"{np.mean(errors**2 / variance):.2f}",
            ]


def generators() -> Rows:
    yield ["Method", "Shape", "H", "Lag 1", "Lag 4", "n / 8", "n / 2"]
    for method in ("spectral", "random-additions"):
        for shape, size in (((1024,), 4000), ((128, 128), 400), ((32, 32, 32), 400)):
            for h in (0.25, 0.8):
                draw = partial(gf.fbm_field, shape) if len(shape) > 1 else partial(gf.fbm, shape[0])
                z, lags = (
                    draw(h, size=size, method=method, rng=1),
                    (1, 4, shape[0] // 8, shape[0] // 2),
                )
                ratios = (np.mean((z[:, k:] - z[:, :-k]) ** 2) / k ** (2 * h) for k in lags)
                yield [
                    method,
                    " x ".join(map(str, shape)),
                    h,
                    *(f"{ratio:.2f}" for ratio in ratios),
                ]


def multifractal() -> Rows:
    import scaleinvariance

    yield ["Fields", "alpha, C1, H", "Error in alpha", "in C1", "in H"]
    for source in ("continuous", "discrete", "scaleinvariance 0.14"):
        for truth in ((1.8, 0.1, 0.0), (1.3, 0.15, 0.0), (1.8, 0.1, 0.4), (1.3, 0.15, 0.4)):
            if source.startswith("scale"):
                noise = partial(scaleinvariance.FIF_ND, (256, 256), *truth, periodic=True)
                fields = np.array([noise() for _ in range(64)])
            else:
                fields = gf.multifractal.Universal(*truth).simulate(
                    (256, 256), size=64, method=source, rng=1
                )
            found = gf.multifractal.fit_universal(fields, ndim=2, conservative=not truth[2])
            alpha, c1, h = np.subtract([found.alpha, found.c1, found.hurst], truth)
            yield [
                source,
                ", ".join(f"{x:g}" for x in truth),
                f"{alpha:+.2f}",
                f"{c1:+.3f}",
                f"{h:+.2f}" * bool(truth[2]),
            ]


def _brier(points: Any, values: Any, covariate: Any, folds: int) -> list[str]:
    """Score each fold from the rest, with the covariate known at every site."""
    thresholds, errors = np.quantile(values, [0.25, 0.5, 0.75]), np.zeros(3)
    fold = np.random.default_rng(1).permutation(len(values)) % folds
    for held in (fold == k for k in range(folds)):
        sources = [
            gf.soft.Covariates(points, covariate, regression=kind)
            for kind in ("logistic", "linear")
        ]
        for column, source in enumerate([None, *sources]):
            kriging = gf.IndicatorKriging(thresholds).fit(points[~held], values[~held], source)
            errors[column] += np.sum(
                (kriging.predict(points[held]).cdf - (values[held, None] <= thresholds)) ** 2
            )
    return [f"{error / (3 * len(values)):.3f}" for error in errors]


def soft() -> Rows:
    yield ["Data", "Hard data alone", "With logistic", "With linear"]
    grid = gf.Grid((100, 100))
    truth, other = gf.gaussian_field(gf.models.Exponential(1, 8), grid, size=2, rng=1).reshape(
        2, -1
    )
    sites = np.random.default_rng(1).choice(grid.size, 300, replace=False)
    yield [
        "Synthetic, correlation 0.89",
        *_brier(grid.points[sites], truth[sites], (truth + other / 2)[sites], 10),
    ]
    if folder := os.environ.get("GPUFRACTAL_TEST_DATA"):
        meuse = gf.io.read_points(Path(folder, "meuse", "meuse.csv"), values=["zinc", "dist"])
        zinc, distance = meuse.values.T
        yield [
            "Meuse zinc, root distance to the river",
            *_brier(meuse.points, np.log(zinc), np.sqrt(distance), 10),
        ]


def aquifer() -> Rows:
    yield [
        "Correlation; sd of ln K; wells, dates",
        "One measured K",
        "Paths",
        "Least squares",
        "`calibrate`",
        "Forecast, m: uniform",
        "calibrated",
        "In the 90% band",
    ]
    grid = realistic.grid()
    for correlation, deviation, *record in (
        ("gaussian", 0.5, 34, 4),
        ("gaussian", 1, 34, 4),
        ("gaussian", 1, 150, 12),
        ("matern", 1, 34, 4),
        ("exponential", 0.5, 34, 4),
    ):
        rows = []
        for truth in (realistic.aquifer(seed, deviation, correlation) for seed in range(5)):
            true = truth.log_conductivity(grid)
            paths, whole = (
                realistic.identified(truth, grid, *record, method=m, smoothing="auto", spread=500)
                for m in ("paths", "least-squares")
            )
            errors = (
                true[12, 12] - true,
                (np.log(paths.conductivity) - true)[paths.valid],
                np.log(whole.conductivity) - true,
            )
            uniform, found = (
                realistic.scores(truth, grid, realistic.calibrated(truth, grid, *record, **options))
                for options in ({"modes": 0}, {})
            )
            rows.append([*map(realistic.rms, errors), found[0], uniform[1], *found[1:]])
        *errors, covered = np.nanmedian(rows, axis=0)
        yield [
            f"{correlation}; {deviation}; {record[0]}, {record[1]}",
            *(f"{x:.2f}" for x in errors),
            f"{covered:.0%}",
        ]


def smooth_aquifer() -> Rows:
    yield ["Noise in the heads", "Median error in K: least squares", "paths"]
    grid = exact.grid(13, 13)
    truth, sources = exact.truth(grid)[0], exact.conditions(grid)[2]
    options = {
        "anchor": (6, 6),
        "conductivity": truth[6, 6],
        "recharge": sources,
        "smoothing": "auto",
    }
    for noise in (0, 0.01, 0.1):
        errors = []
        for seed in range(5):
            wells, spoilt = exact.wells(seed), np.random.default_rng(seed).normal(0, noise, (6, 34))
            record = grid, wells, exact.TIMES, exact.head(*wells.T, exact.TIMES[:, None]) + spoilt
            found = (
                gf.aquifer.identify_from_wells(*record, method=m, **options)
                for m in ("least-squares", "paths")
            )
            errors.append([np.abs(x.conductivity / truth - 1) for x in found])
        yield [f"{100 * noise:g} cm", *(f"{x:.1%}" for x in np.median(errors, axis=(0, 2, 3)))]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for build in (
        hurst,
        departures,
        surveys,
        generators,
        multifractal,
        soft,
        aquifer,
        smooth_aquifer,
    ):
        if build.__name__ in sys.argv[1:] or not sys.argv[1:]:
            header, *rows = build()
            for row in (header, ["---"] * len(header), *rows):
                print(f"| {' | '.join(map(str, row))} |")
            print(flush=True)

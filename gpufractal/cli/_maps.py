"""`gpufractal variogram`, `krige` and `rbf`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import gpufractal as gf
from gpufractal.cli._command import tell
from gpufractal.cli._modelling import Modelling, validation
from gpufractal.cli._options import File, Output, Reading, table
from gpufractal.cli._survey import (
    MOST_DENSE,
    USUAL_NEIGHBOURS,
    Data,
    Survey,
    Targeting,
    Trending,
    describe,
    labelled,
)

if TYPE_CHECKING:
    import xarray


def prepare(
    file: Path, output: Output, targeting: Targeting, survey: Survey, *inputs: Path | None
) -> None:
    """Check the outputs. With none named, a map is drawn to a file in the current folder."""
    drawable = targeting.at is None and survey.z is None
    if output.plot is not None and not drawable:
        raise ValueError("--plot draws a 2-D grid, so it does not go with --at or --z")
    if output.plot is None and output.out is None and drawable and not output.as_json:
        output.plot = Path("gpufractal-map.png")
    output.check(file, targeting.at, targeting.mask, *inputs, crs=targeting.crs, is_map=drawable)


def expect(output: Output, targets: Any, layers: int) -> None:
    if isinstance(targets, gf.Grid):
        output.expect(sum(size > 1 for size in targets.shape), layers * targets.size)
    else:
        output.expect(None, layers * len(targets))


def deliver(
    output: Output,
    targeting: Targeting,
    summary: dict[str, Any],
    result: Callable[[], "xarray.Dataset"],
) -> None:
    """Print the summary, or the values themselves if no file is to hold them."""
    from gpufractal.io.output import print_csv

    if output.out or output.plot or (output.as_json and targeting.at is None):
        output.report(summary)
    elif output.as_json:
        output.report(
            summary | {str(name): variable.values for name, variable in result().data_vars.items()}
        )
    else:
        print_csv(result(), sys.stdout, output.history)
    output.save(result, targeting.crs)


def variogram(
    file: File,
    survey: Survey,
    modelling: Modelling,
    trending: Trending,
    reading: Reading,
    output: Output,
    estimator: Annotated[str, Option(help="classical or cressie.")] = "classical",
    azimuth: Annotated[
        float | None, Option(help="Direction, in degrees clockwise from north.")
    ] = None,
    tolerance: Annotated[float, Option(help="Degrees to each side of --azimuth.")] = 22.5,
    as_map: Annotated[bool, Option("--map", help="Add a variogram map to the figure.")] = False,
) -> None:
    """Compute an empirical variogram, and fit a model to it.

    \b
    Examples:
      gpufractal variogram soil.csv --value zinc --log --plot variogram.png
      gpufractal variogram wells.xlsx --x este --y norte --value nivel --model power
    """
    import xarray

    output.check(file, modelling.file)
    modelling.check(file, binned=azimuth is not None or estimator != "classical")
    if as_map and output.plot is None:
        raise ValueError("--map needs --plot")
    data = survey.read(file, reading, trending)
    binning = modelling.binning(data, survey) | {"estimator": estimator}
    empirical = gf.empirical_variogram(**binning, azimuth=azimuth, tolerance=tolerance)
    (model, fit), label = modelling.find(data, survey, empirical), data.label
    columns = {
        "lag": empirical.lags,
        "semivariance": empirical.semivariance,
        "pairs": empirical.counts,
    }
    summary = {"model": describe(model, output.as_json)}
    rows = zip(empirical.lags, empirical.semivariance, map(str, empirical.counts), strict=True)
    text = f"{table(list(columns), rows)}\n\n{model}"
    if isinstance(model, gf.models.Power):
        summary |= {"hurst": model.hurst, "dimension": data.points.shape[1] + 1 - model.hurst}
        text += f"\nH = {model.hurst:.3f}, fractal dimension {summary['dimension']:.3f}"
    if fit:
        summary |= {
            "parameters": fit.parameters,
            "stderr": fit.stderr,
            "log_likelihood": fit.log_likelihood,
        }
        each = ((k, v, *fit.confidence_interval(k)) for k, v in fit.parameters.items())
        text += f"\n\n{table(['parameter', 'estimate', 'from (95%)', 'to'], each)}"
        few = {"neighbors": USUAL_NEIGHBOURS} if len(data.points) > MOST_DENSE else {}
        kriging = gf.Kriging(model, degree=data.degree, distance=survey.distance, **few)  # type: ignore[arg-type]
        skill = validation(
            kriging.fit(data.points, data.values, drift=data.drift, duplicates="mean"), data
        )
        summary |= skill
        text += f"\n\n{table([key.replace('_', ' ') for key in skill], [list(skill.values())])}"
    output.report(summary | columns, text)
    output.save(
        lambda: xarray.Dataset(
            {k: ("bin", v) for k, v in columns.items()},
            attrs={"value": label, "model": repr(model)},
        )
    )

    def figure() -> Any:
        from gpufractal.plot.axes import panels

        axes = panels(None, 1, 1 + as_map, (4.8, 3.6))
        if as_map:
            gf.plot.variogram_map(gf.variogram_map(**binning), ax=axes[1])
        return gf.plot.variogram(empirical, model, ax=axes[0])

    output.draw(figure)


def fitted_kriging(
    data: Data,
    survey: Survey,
    modelling: Modelling,
    targeting: Targeting,
    as_json: bool,
    usual: Any = None,
    solves: int = 1,
) -> tuple["gf.Kriging", dict[str, Any]]:
    """Return the fitted kriging, and what to print of it."""
    model, fit = modelling.find(data, survey, usual=usual, local=targeting.neighbors is not None)
    given = {"drift": data.drift, "groups": data.groups if targeting.per_group else None}

    def krige(how: dict[str, Any]) -> tuple["gf.Kriging", bool]:
        options = {"distance": survey.distance, "per_group": targeting.per_group} | how
        made = gf.Kriging(model, degree=data.degree, **options)
        made.fit(data.points, data.values, duplicates=survey.duplicates, **given)  # type: ignore[arg-type]
        return made, how.get("neighbors") is None

    kriging, whole = targeting.fitted(data, krige, solves)
    summary = {"value": data.label, "points": len(data.points), "model": describe(model, as_json)}
    if (data.degree or data.drift is not None) and whole:
        summary["trend"] = data.named_terms(kriging.trend_coefficients())
    elif fit and (
        terms := {k: v for k, v in fit.parameters.items() if k[0] in "xyz" or k.startswith("drift")}
    ):
        summary["trend"] = data.named_terms(terms)
    return kriging, summary | validation(kriging, data)


def krige(
    file: File,
    survey: Survey,
    modelling: Modelling,
    trending: Trending,
    targeting: Targeting,
    reading: Reading,
    output: Output,
) -> None:
    """Fit a model by likelihood, cross-validate it, and krige a map with its uncertainty.

    With no output named, it draws gpufractal-map.png. With --log the prediction and variance are
    of the logarithm, and the median and the mean are in the values' own units.

    \b
    Examples:
      gpufractal krige soil.csv --value zinc --log --out map.nc --plot map.png
      gpufractal krige soil.csv --value zinc --spacing 20 --out map.tif --crs EPSG:28992
      gpufractal krige soil.csv --value zinc --drift-raster river.tif --mask field.geojson
      gpufractal krige rain.csv --x lon --y lat --value mm --distance great-circle --at towns.csv
    """
    import numpy as np

    prepare(file, output, targeting, survey, modelling.file)
    modelling.check(file)
    data = survey.read(file, reading, trending)
    (targets, given), points, label = (
        targeting.places(data, survey, reading),
        data.points,
        data.label,
    )
    expect(output, targets, 2 + 2 * survey.log)
    kriging, summary = fitted_kriging(data, survey, modelling, targeting, output.as_json)
    prediction, variance = kriging.predict(targets, return_variance=True, **given)
    maps = {"prediction": prediction, "variance": variance}
    if survey.log:
        maps |= {"median": np.exp(prediction), "mean": np.exp(prediction + variance / 2)}
    summary["targets"] = prediction.shape
    deliver(
        output,
        targeting,
        summary,
        lambda: labelled(
            targets, maps, survey, targeting.carried, value=label, model=repr(kriging.model)
        ),
    )

    def figure() -> Any:
        from gpufractal.plot.axes import panels

        axes = panels(None, 1, 3, (4.4, 4.0))
        gf.plot.variogram(modelling.sketch(data, survey), kriging.model, ax=axes[0]).set_box_aspect(
            1
        )
        return gf.plot.kriged(
            targets, prediction, variance, points=points, label=label, ax=axes[1:]
        )

    output.draw(figure)


def rbf(
    file: File,
    survey: Survey,
    targeting: Targeting,
    reading: Reading,
    output: Output,
    kernel: Annotated[
        str | None,
        Option(help="multiquadric, cubic, ...; by default thin_plate_spline, or linear on lines."),
    ] = None,
    epsilon: Annotated[
        float | None, Option(help="Inverse length; by default chosen from the data.")
    ] = None,
    smoothing: Annotated[float, Option(help="0 passes through the data.")] = 0.0,
    degree: Annotated[int | None, Option(help="Of the polynomial.")] = None,
) -> None:
    """Interpolate a map by radial basis functions.

    \b
    Examples:
      gpufractal rbf wells.csv --value head --out heads.nc --plot heads.png
      gpufractal rbf wells.csv --value head --kernel multiquadric --at new.csv
    """
    from gpufractal.inputs.spacing import on_lines

    prepare(file, output, targeting, survey)
    if targeting.per_group or survey.group:
        raise ValueError("--group and --per-group are for krige and simulate")
    data = survey.read(file, reading)
    if survey.geographic:
        raise ValueError("rbf needs projected coordinates; for degrees use krige")
    (targets, given), points, label = (
        targeting.places(data, survey, reading),
        data.points,
        data.label,
    )
    expect(output, targets, 1)
    if kernel is None and not smoothing and on_lines(points):
        kernel = "linear"
        tell("A thin-plate spline overshoots between lines of data, so the kernel is linear.")
    fitted = targeting.fitted(
        data,
        lambda how: gf.RBFInterpolator(
            points,
            data.values,
            smoothing=smoothing,
            kernel=kernel or "thin_plate_spline",
            epsilon="auto" if epsilon is None else epsilon,
            degree=degree,
            duplicates=survey.duplicates,
            **how,
        ),
    )
    prediction = fitted(targets, **given)
    summary = {
        "value": label,
        "points": len(points),
        "kernel": fitted.kernel,
        "epsilon": fitted.epsilon,
        "targets": prediction.shape,
    }
    deliver(
        output,
        targeting,
        summary,
        lambda: labelled(
            targets,
            {"prediction": prediction},
            survey,
            targeting.carried,
            value=label,
            model=repr(fitted),
        ),
    )
    output.draw(lambda: gf.plot.field(targets, prediction, points=points, label=label))

"""`gpufractal multifractal` and `upscale`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import gpufractal as gf
from gpufractal.cli._options import File, Output, Reading, Seed, chosen_seed, table


def multifractal(
    file: File,
    reading: Reading,
    output: Output,
    column: Annotated[
        str | None, Option("--column", "--variable", help="Needed if there are several.")
    ] = None,
    ndim: Annotated[
        int | None,
        Option(min=1, help="Axes of one field; by default up to 2, past any of length 1."),
    ] = None,
    conservative: Annotated[
        bool, Option("--conservative", help="The field is a flux, such as rainfall.")
    ] = False,
    order: Annotated[
        list[float] | None, Option(help="Of the structure functions; may be repeated.")
    ] = None,
    x: Annotated[str | None, Option(help="For scattered samples: the column of eastings.")] = None,
    y: Annotated[str | None, Option(help="And that of northings.")] = None,
) -> None:
    """Fit a universal multifractal to a series, a gridded field or scattered samples.

    For multifractal DFA of a series, see `gpufractal hurst --mfdfa`.

    \b
    Examples:
      gpufractal multifractal rain.csv --column rain --conservative
      gpufractal multifractal elevation.tif --plot zeta.png
      gpufractal multifractal cores.csv --x east --y north --column carbon
    """
    import xarray

    from gpufractal.io.surveys import read_survey

    output.check(file)
    where: dict[str, Any]
    if x or y:
        if column is None:
            raise ValueError("Scattered samples need --column")
        read = read_survey(
            file, [k for k in (x, y) if k], [column], False, None, reading.options()
        )[0]
        values, ndim, where = read.values[:, 0], read.points.shape[1], {"points": read.points}
    else:
        values = gf.io.read_field(file, column, **reading.options())
        ndim = ndim or max(min(values.squeeze().ndim, 2), 1)
        values, where = (
            values.squeeze() if values.squeeze().ndim >= ndim else values,
            {"ndim": ndim},
        )
    model = gf.multifractal.fit_universal(values, conservative=conservative, **where)
    found = gf.multifractal.structure_functions(
        values, orders=order or [k / 4 for k in range(1, 13)], **where
    )
    fit = {"alpha": model.alpha, "c1": model.c1, "hurst": model.hurst, "ndim": ndim}
    curves = {"order": found.orders, "zeta": found.exponents, "r_squared": found.r_squared}
    intervals = {name: model.confidence_interval(name) for name in model.stderr}
    each = ((name, fit[name], *ends) for name, ends in intervals.items())
    text = table([f"in {ndim}-D", "estimate", "from (95%)", "to"], each)
    text += f"\n\n{table(list(curves), zip(*curves.values(), strict=True))}"
    output.report(fit | curves | {"intervals": intervals, "detectable": model.detectable}, text)
    output.save(lambda: xarray.Dataset({k: ("order", v) for k, v in curves.items()}, attrs=fit))

    def figure() -> Any:
        from gpufractal.plot.axes import panels

        axes = panels(None, 1, 2, (4.6, 3.6))
        gf.plot.moments(model.scaling, ax=axes[0])
        return gf.plot.zeta(found, None if conservative else model, ax=axes[1])

    output.draw(figure)


def upscale(
    file: File,
    reading: Reading,
    output: Output,
    value: Annotated[str, Option(help="The column of densities, per unit area.")],
    raster: Annotated[
        list[str], Option(help="FILE or FILE:VARIABLE, a covariate; the first sets the pixels.")
    ],
    support: Annotated[float, Option(help="The side of a sample, in the coordinates' units.")],
    x: Annotated[str, Option(help="The column of eastings.")] = "x",
    y: Annotated[str, Option(help="The column of northings.")] = "y",
    method: Annotated[str, Option(help="auto, regression-kriging or singularities.")] = "auto",
    mask: Annotated[
        Path | None, Option(help="Map and total only inside it: polygons, corners, or a raster.")
    ] = None,
    seed: Seed = None,
) -> None:
    """Map a density from small samples and rasters, and give its total with a 90% interval.

    \b
    Examples:
      gpufractal upscale cores.csv --value carbon --raster ndvi.tif --support 0.2 --out carbon.tif
    """
    import numpy as np

    from gpufractal.io.areas import Raster, read_mask, reprojected
    from gpufractal.io.surveys import read_survey

    rasters = [Raster(name, reading.options()) for name in raster]
    grid, crs, seed = rasters[0].grid, rasters[0].crs, chosen_seed(seed)
    output.check(file, mask, *map(Path, raster), crs=crs, is_map=True)
    read = read_survey(file, [x, y], [value], None, None, reading.options())
    if (read[1] and crs is None) or (crs and "4326" in crs):
        raise ValueError("A total needs pixels of one area. Project the raster and the samples.")
    points, values = reprojected(read[0].points, read[0].crs, crs), read[0].values[:, 0]
    found = gf.multifractal.upscale(
        *(points, values, grid, np.dstack([one.at(grid, crs) for one in rasters])),
        support=support,
        method=method,
        mask=mask and read_mask(mask, grid, [x, y], crs, reading.options()),
        rng=seed,
    )
    about = {"method": found.method, "total": found.total}
    about |= dict(zip(("total_05", "total_95"), found.total_interval, strict=True))
    scores = {
        f"rmse_of_{name.replace('-', '_').replace(' ', '_')}": rmse
        for name, rmse in found.cross_validation.items()
    }
    output.report(about | scores | {"seed": seed})
    maps = {
        "mean": found.mean,
        "quantile_05": found.quantiles[0],
        "quantile_95": found.quantiles[2],
    }
    output.save(lambda: gf.io.grid_dataset(grid, maps).assign_attrs(about, seed=str(seed)), crs)
    output.draw(lambda: gf.plot.field(grid, found.mean, points=points, label=value))

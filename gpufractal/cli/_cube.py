"""`gpufractal hurst` on an array of time by place, which gives a map."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gpufractal as gf
from gpufractal.cli._command import tell
from gpufractal.cli._options import Output, table
from gpufractal.cli._records import Selection, cycles_of

if TYPE_CHECKING:
    import xarray

    from gpufractal.backend import Host
    from gpufractal.io.cubes import Cube

_LAYERS = ("hurst", "stderr", "alpha", "motion", "doubtful")
_MOST_LISTED, _TRIED_FOR_CYCLES = 60, 20


def _periods(cube: "Cube", selection: Selection) -> list[float]:
    """Treat every cell alike: a cycle goes from all if it shows in one of a few from each block."""
    import numpy as np

    from gpufractal.spectra.cycles import has_cycle

    periods = list(selection.period or ())
    possible = {} if selection.keep_cycle else cycles_of(cube.index, cube.index_name)
    possible = {k: p for k, p in possible.items() if all(abs(p / q - 1) > 0.01 for q in periods)}
    for _, series in cube.blocks() if possible else ():
        filled = np.flatnonzero(np.isfinite(series).any(axis=1))
        some = series[filled[:: max(len(filled) // _TRIED_FOR_CYCLES, 1)]]
        for name, period in list(possible.items()):
            if sum(has_cycle(one, period) for one in some) > len(some) / 10:
                tell(
                    f"Note: removed the {name} cycle, of {period:.6g} samples, from every cell; "
                    "--keep-cycle leaves it in."
                )
                periods.append(possible.pop(name))
        if not possible:
            break
    return periods


def _estimate(series: "Host", gaps: bool, options: dict[str, Any], counts: Counter[str]) -> "Host":
    import numpy as np

    from gpufractal.hurst.estimate import estimate_quietly

    present = np.isfinite(series).sum(axis=1)
    broken = (present > 0) & (present < series.shape[1]) & (not gaps)
    chosen, layers = (present > 0) & ~broken, np.full((len(_LAYERS), len(series)), np.nan)
    if chosen.any():
        found = estimate_quietly(series[chosen], **options, nan_policy="omit")
        own = found.hurst, found.stderr, found.alpha, found.kind == "fbm", found.doubtful
        layers[:, chosen] = [gf.to_numpy(x) for x in own]
        layers[:, np.isnan(layers[0])] = np.nan
    counts.update(
        empty=int(np.sum(present == 0)),
        broken=int(broken.sum()),
        failed=int(np.isnan(layers[0, chosen]).sum()),
    )
    return layers


def _figure(result: "xarray.Dataset", name: str) -> Any:
    from gpufractal.inputs.rasters import dimension_of
    from gpufractal.plot.axes import panels, plain, sparse_ticks

    axes = panels(None, 1, 2, (5.0, 3.6))
    dims = list(result["hurst"].dims)
    x = dimension_of(result, 0) or dims[-1]
    y = next(dim for dim in dims if dim != x)
    mixed = 0 < float(result["motion"].mean()) < 1
    first = ("alpha", r"$\alpha$ ($H$, or 1 + $H$ for a motion)") if mixed else ("hurst", "$H$")
    for ax, (layer, label), colours in zip(
        axes, (first, ("stderr", "Standard error")), ("viridis", "magma"), strict=True
    ):
        values = result[layer].transpose(y, x)
        mesh = ax.pcolormesh(values[x], values[y], values, cmap=colours, rasterized=True)
        ax.figure.colorbar(mesh, ax=ax, label=label)
        sparse_ticks(ax).set(xlabel=plain(str(x)), ylabel=plain(str(y)))
    axes[0].set_title(plain(name), fontsize="medium", loc="left")
    return axes


def _as_raster(result: "xarray.Dataset") -> "xarray.Dataset":
    from gpufractal.inputs.rasters import dimension_of

    dims = {dimension_of(result, axis): name for axis, name in enumerate("xy")}
    return result.reset_coords(drop=True).rename(
        {k: v for k, v in dims.items() if k not in (None, v)}
    )


def map_hurst(
    cube: "Cube", file: Path, selection: Selection, options: dict[str, Any], output: Output
) -> None:
    import numpy as np
    import xarray

    from gpufractal.io.output import writer

    places, counts = cube.places, Counter[str]()
    if output.plot and places.ndim > 2:
        raise ValueError(f"--plot draws two dimensions, and the map has {places.dims}")
    if not (output.out or output.plot or output.as_json) and places.size > _MOST_LISTED:
        output.out = Path("gpufractal-hurst.nc")
    output.check(file, crs=cube.crs, is_map=places.ndim == 2)
    options = options | {"period": _periods(cube, selection) or None}
    layers = np.empty((len(_LAYERS), *places.shape))
    for part, series in cube.blocks():
        target = layers[:, *part]
        target[...] = _estimate(series, selection.gaps, options, counts).reshape(target.shape)
    if counts["broken"]:
        tell(
            f"Warning: {counts['broken']:,} cells have gaps, and are left empty. Keep them with "
            "--gaps."
        )
    if counts["failed"]:
        tell(f"Warning: {counts['failed']:,} cells are constant or too short, and are left empty.")
    if not (done := np.isfinite(layers[0])).any():
        raise ValueError(f"No cell of {cube.name} has a series that gives an estimate")
    if doubtful := int(np.nansum(layers[-1])):
        tell(
            f"Warning: H is doubtful in {doubtful:,} of {done.sum():,} cells; see the layer "
            "'doubtful'."
        )
    result = xarray.Dataset(
        {name: (places.dims, layer) for name, layer in zip(_LAYERS, layers, strict=True)},
        {name: c.variable for name, c in places.coords.items() if c.ndim},
        {"value": cube.name, "method": options["method"]},
    )
    if output.as_json or places.size <= _MOST_LISTED:
        frame = result.to_dataframe().reset_index()
        frame["kind"] = frame.pop("motion").map({0.0: "fgn", 1.0: "fbm"}).fillna("")
        frame["doubtful"] = frame["doubtful"] == 1
        shown = [*map(str, places.dims), "kind", "hurst", "stderr"]
        frame = frame.astype({k: str for k in frame if frame[k].dtype.kind == "M"})
        output.report(
            frame.to_dict("records"),
            table(shown, frame[shown].head(_MOST_LISTED).to_numpy().tolist()),
        )
    else:
        low, middle, high = np.quantile(layers[0][done], (0.05, 0.5, 0.95)).tolist()
        summary = {
            "value": cube.name,
            "cells": places.size,
            "estimated": int(done.sum()),
            "motions": int(np.nansum(layers[3])),
        }
        output.report(summary | {"hurst_05": low, "hurst_median": middle, "hurst_95": high})
    raster = output.out is not None and writer(output.out).wants_crs
    output.save(lambda: _as_raster(result) if raster else result, cube.crs)
    output.draw(lambda: _figure(result, cube.name))

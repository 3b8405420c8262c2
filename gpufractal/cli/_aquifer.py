"""`gpufractal aquifer`."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import gpufractal as gf
from gpufractal import _checks
from gpufractal.cli._command import tell
from gpufractal.cli._options import Output, Reading, Seed, chosen_seed
from gpufractal.cli._stresses import Stresses

if TYPE_CHECKING:
    from gpufractal.backend import Host

_EDGES = ("west", "east", "south", "north")


def _filled(found: "gf.aquifer.Identification") -> tuple["Host", "Host"]:
    """Give the impossible nodes the median of the others, so that the maps can be run."""
    import numpy as np

    good = (found.conductivity > 0) & (found.porosity > 0) & (found.porosity < 1)
    if not good.any():
        raise ValueError("no node has a possible conductivity and porosity")
    k, n = (np.where(good, z, np.median(z[good])) for z in (found.conductivity, found.porosity))
    return k, n


def _validated(validate: Callable[[], "gf.aquifer.Validation"], hint: str) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            found = validate()
    except ValueError as error:
        tell(f"Warning: the maps could not be validated, so do not rely on them: {error}")
        return {}
    if not found.better:
        tell(
            f"Warning: the maps are no better than a uniform aquifer: at held-out {found.held_out} "
            f"they miss the heads by {found.rmse:.3g}, and it by {found.uniform_rmse:.3g}.{hint}"
        )
    return {
        "held_out": found.held_out,
        "validation_rmse": found.rmse,
        "uniform_aquifer_rmse": found.uniform_rmse,
    }


def _figure(grid: "gf.Grid", found: Any, wells: "Host", heads: "Host") -> Any:
    import numpy as np

    from gpufractal.plot.axes import panels

    axes, shown = panels(None, 1, 3, (4.6, 3.6)), {"points": wells}
    for ax, name in zip(axes, ("conductivity", "porosity"), strict=False):
        faded = np.where(found.valid, 1.0, 0.35).T
        gf.plot.field(grid, getattr(found, name), label=name.title(), ax=ax, alpha=faded, **shown)
    axes[0].set_title("Faded where the data do not constrain it", fontsize="small")
    return gf.plot.flow_lines(
        grid, np.where(np.isnan(found.conductivity), np.nan, heads), ax=axes[2], **shown
    )


def aquifer(
    file: Annotated[Path, Argument(help="One row for each reading: x, y, date and head.")],
    reading: Reading,
    output: Output,
    stresses: Stresses,
    conductivity: Annotated[
        float, Option(help="Measured at --anchor, or a first guess; per day if dates are used.")
    ],
    anchor: Annotated[
        tuple[float, float] | None, Option(metavar="X Y", help="Where it was measured.")
    ] = None,
    method: Annotated[
        str | None,
        Option(
            help="calibrate, the most accurate; least-squares, the default with --anchor; paths."
        ),
    ] = None,
    known: Annotated[
        Path | None, Option(help="To calibrate: a file of x, y and measured conductivity.")
    ] = None,
    fixed: Annotated[
        list[str] | None, Option(help="An open edge, such as west, or none; by default all four.")
    ] = None,
    hold_out: Annotated[str, Option(help="wells or dates, for the validation.")] = "wells",
    base: Annotated[float, Option(help="Elevation of the aquifer's base.")] = 0.0,
    x: Annotated[str, Option(help="The column of eastings.")] = "x",
    y: Annotated[str, Option(help="The column of northings.")] = "y",
    date: Annotated[str, Option(help="The column of dates or times.")] = "date",
    head: Annotated[str, Option(help="The column of heads.")] = "head",
    spread: Annotated[float | None, Option(help="Smooth the pumping over this distance.")] = None,
    head_error: Annotated[float, Option(help="Error of a head; gives 5% and 95% maps.")] = 0.0,
    crs: Annotated[str | None, Option(help="Coordinate system to record.")] = None,
    seed: Seed = None,
) -> None:
    """Map conductivity and porosity from heads at wells, and validate the maps.

    \b
    Examples:
      gpufractal aquifer heads.csv --pumping pumps.csv --conductivity 10 --out k.nc --plot k.png
      gpufractal aquifer heads.csv --conductivity 12 --anchor 3000 2000 --head-error 0.01 --out k.nc
    """
    import numpy as np

    from gpufractal.inputs.grid import cell_numbers
    from gpufractal.io.records import read_records
    from gpufractal.io.surveys import read_survey

    method = _checks.choice(
        "method",
        method or ("least-squares" if anchor else "calibrate"),
        ("calibrate", "least-squares", "paths"),
    )
    calibrating, columns = method == "calibrate", [x, y, date]
    _checks.choice("--hold-out", hold_out, ("wells", "dates"))
    edges = [
        e for e in fixed or _EDGES if _checks.choice("--fixed", e, (*_EDGES, "none")) != "none"
    ]
    if not calibrating and (known or not anchor):
        raise ValueError(f"--method {method} needs --anchor, and takes no --known")
    output.check(file, stresses.pumping, stresses.mask, known, crs=crs, is_map=True)
    wells, pumps = (
        read_records(file, x, y, date, head, reading.options()),
        stresses.pumps(columns, reading),
    )
    grid, mask = stresses.area(wells.points, pumps, 25 if calibrating else 13, columns, reading)
    if anchor and (node := int(cell_numbers(np, grid, np.array(anchor)))) < 0:
        raise ValueError(f"The anchor {anchor} is outside the area of the wells")
    if (
        pumps
        and pumps.times is not None
        and (
            absent := wells.times[(wells.times < pumps.times[0]) | (wells.times > pumps.times[-1])]
        ).size
    ):
        raise ValueError(f"{stresses.pumping} has no pumping on {absent[0]}, when heads were read")
    measured = np.array([[*anchor, conductivity]] if anchor else np.empty((0, 3)))
    if known:
        read = read_survey(known, [x, y], ["conductivity"], False, None, reading.options())[0]
        measured = np.vstack([measured, np.column_stack([read.points, read.values])])
    record, dates = (grid, wells.points, wells.times), stresses.dates(wells.times, pumps)
    calibrate = partial(
        gf.aquifer.calibrate,
        *(*record, wells.values),
        head_error=head_error or 0.003 * float(np.nanstd(wells.values)),
        conductivity=conductivity,
        known=(measured[:, :2], measured[:, 2]),
        stress_times=dates,
        fixed=edges,
        base=base,
        mask=mask,
        **stresses.on(grid, mask, dates, pumps, reading),
    )
    summary: dict[str, Any] = {"wells": len(wells.points), "nodes": grid.shape, "method": method}
    drawn = {"seed": str(seed := chosen_seed(seed))} if head_error else {}
    found: Any
    if calibrating:
        found = calibrate()
        maps, judged = (
            {"valid": found.valid.astype(np.uint8)},
            _validated(partial(found.validate, hold_out), ""),
        )
    else:
        identify: Callable[..., gf.aquifer.Identification] = partial(
            gf.aquifer.identify_from_wells,
            *record,
            anchor=divmod(node, grid.shape[1]),
            conductivity=conductivity,
            spread=spread,
            base=base,
            smoothing="auto" if head_error else None,
            method=method,
            mask=mask,
            **stresses.on(grid, mask, wells.times, pumps, reading),
        )
        found = identify(wells.values, head_error=head_error, rng=seed)
        maps = {"condition": found.condition, "flags": found.flags}
        judged = _validated(
            lambda: calibrate(modes=0)._validate_maps(
                lambda heads: _filled(identify(heads)), hold_out
            ),
            " Try --method calibrate.",
        )
    maps = {"conductivity": found.conductivity, "porosity": found.porosity} | maps
    summary["valid_nodes"] = int(found.valid.sum())
    for name in ("conductivity", "porosity"):
        summary[f"median_{name}"] = float(
            np.nanmedian(maps[name][found.valid | ~found.valid.any()])
        )
        if head_error or calibrating:
            maps[f"{name}_05"], _, maps[f"{name}_95"] = getattr(found, f"{name}_quantiles")
    with suppress(ValueError):  # too few dates or wells to say
        i, j = gf.aquifer.suggest_anchor_from_wells(*record, wells.values, base=base, mask=mask)
        summary["suggested_anchor"] = [
            round(float(grid.axes[0][i]), 6),
            round(float(grid.axes[1][j]), 6),
        ]
    output.report(summary | judged | drawn)
    output.save(
        lambda: gf.io.grid_dataset(grid, maps).assign_attrs(drawn | {"method": method}), crs
    )

    def figure() -> Any:
        if calibrating:
            return _figure(grid, found, wells.points, found.predict(wells.times[-1:])[0])
        fullest = wells.values[np.isfinite(wells.values).sum(axis=1).argmax()]
        return _figure(
            grid,
            found,
            wells.points,
            gf.RBFInterpolator(wells.points, fullest, nan_policy="omit")(grid),
        )

    output.draw(figure)

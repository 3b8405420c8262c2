"""`gpufractal experiment` and `gpufractal generate`."""

import functools
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import gpufractal as gf
from gpufractal import _checks
from gpufractal.cli._command import tell
from gpufractal.cli._options import Output, Seed, chosen_seed, table

if TYPE_CHECKING:
    import xarray

Store = Annotated[Path | None, Option(help="A Zarr store, which a rerun resumes or extends.")]
Scheduler = Annotated[str | None, Option(help="A Dask scheduler's address, or 'local'.")]
Dtype = Annotated[str, Option(help="float64 or float32.")]


def _quiet_dask() -> None:
    """Dask logs a traceback for each lost connection, which the command reports in one line."""
    logging.disable(logging.CRITICAL)


def _summary(results: "xarray.Dataset") -> str:
    """Tabulate the bias and RMSE, pooled over H."""
    if "departure" in results.dims:
        return _departure_summary(results)
    shown = [
        dim for dim in ("generator", "method", "band") if dim == "method" or results.sizes[dim] > 1
    ]
    pooled = (
        results[["bias"]].mean("hurst").assign(rmse=(results["rmse"] ** 2).mean("hurst") ** 0.5)
    )
    frame = pooled.to_dataframe().reset_index()
    frame["cell"] = [f"{b:+.3f} {r:.3f}" for b, r in zip(frame["bias"], frame["rmse"], strict=True)]
    frame["variant"] = frame[shown].astype(str).agg(" ".join, axis=1)
    variants = frame["variant"].unique().tolist()
    wide = frame.pivot(index=["kind", "length"], columns="variant", values="cell").loc[
        results["kind"].values, variants
    ]
    rows = ([*index, *row] for index, row in zip(wide.index, wide.to_numpy(), strict=True))
    count, size = results.sizes["hurst"], results.attrs["size"]
    title = f"Bias and RMSE of H, over {count} values of H with {size} series each"
    return f"{title}\n\n{table(['kind', 'length', *variants], rows)}"


def _departure_summary(results: "xarray.Dataset") -> str:
    dims = [
        str(dim)
        for dim in results["bias"].dims
        if dim in ("departure", "method") or results.sizes[dim] > 1
    ]
    dims.sort(key=lambda dim: dim == "method")
    frame = results[["bias", "rmse", "coverage", "warned", "silent"]].to_dataframe().reset_index()
    rows = (
        [*(str(row[dim]) for dim in dims), f"{row['bias']:+.3f}", f"{row['rmse']:.3f}"]
        + [f"{row[key]:.0%}" for key in ("coverage", "warned", "silent")]
        for row in frame.to_dict("records")
    )
    title = f"Errors of alpha, from {results.attrs['size']} series a row"
    return f"{title}\n\n{table([*dims, 'bias', 'rmse', 'coverage', 'warned', 'silent'], rows)}"


def experiment(
    output: Output,
    size: Annotated[int, Option(min=1, help="Series in each cell.")] = 100,
    length: Annotated[
        list[int] | None, Option(help="May be repeated; by default 64 to 16384.")
    ] = None,
    hurst: Annotated[
        list[float] | None, Option(help="May be repeated; by default 0.1 to 0.9.")
    ] = None,
    kind: Annotated[list[str] | None, Option(help="fgn or fbm; by default both.")] = None,
    method: Annotated[
        list[str] | None,
        Option(help="May be repeated, or 'all'; by default periodogram, wosa, whittle."),
    ] = None,
    generator: Annotated[
        list[str] | None, Option(help="davies-harte (the default), spectral or random-additions.")
    ] = None,
    band: Annotated[
        list[float] | None, Option(help="Central share of scales to fit; may be repeated.")
    ] = None,
    textbook: Annotated[
        bool, Option("--textbook", help="Use the plain estimators, not debiased.")
    ] = False,
    departure: Annotated[
        list[str] | None,
        Option(
            help="Spoil the series, as by trend or short-memory=0.6; may be repeated, or 'all'. "
            "The defaults become fgn, H = 0.7, 4096 samples, and whittle, auto and local-whittle."
        ),
    ] = None,
    dtype: Dtype = "float64",
    seed: Seed = None,
    store: Store = None,
    scheduler: Scheduler = None,
) -> None:
    """Measure how well each estimator recovers a known H.

    With no options it runs the study of Restrepo, Mesa and Arango (2001), and writes the figure
    gpufractal-experiment.png.

    \b
    Examples:
      gpufractal experiment
      gpufractal experiment --length 1024 --method all --size 2000 --out results.nc
      gpufractal experiment --departure all --size 400
      gpufractal experiment --size 1000000 --store study.zarr --scheduler local
    """
    from gpufractal.backend import compile_alongside, place

    if output.plot is None and output.out is None and not output.as_json:
        output.plot = Path("gpufractal-experiment.png")
    output.check()
    if scheduler:
        _quiet_dask()
    else:
        noise = f"np.random.default_rng(0).normal(size=(99, 1024)).astype({dtype!r})"
        compile_alongside(f"gf.hurst.periodogram({noise})")
    tell(
        f"Running on {f'the cluster {scheduler}' if scheduler else place(None).backend.describe()}"
    )
    if departure:
        from gpufractal.generate.departures import DEPARTURES

        departure = list(DEPARTURES) if departure == ["all"] else departure
        length, hurst, kind = length or [4096], hurst or [0.7], kind or ["fgn"]
        method = method or ["whittle", "auto", "local-whittle"]
    results = gf.run_experiment(
        lengths=length or [2**k for k in range(6, 15)],
        hursts=hurst or [k / 10 for k in range(1, 10)],
        size=size,
        kinds=kind or ("fgn", "fbm"),
        generators=generator or ("davies-harte",),
        methods=gf.hurst.METHODS
        if method == ["all"]
        else method or ("periodogram", "wosa", "whittle"),
        bands=band or (1.0,),
        debias=not textbook,
        dtype=dtype,
        rng=seed if store else chosen_seed(seed),
        store=store,
        client=scheduler,
        progress=True,
        departures=departure or None,
    )
    tell(f"Seed {results.attrs['seed']}")
    output.report(results.to_dataframe().reset_index().to_dict("records"), _summary(results))
    output.save(lambda: results)
    output.draw(lambda: gf.plot.bias(results))


def _generator(
    what: str,
    shape: tuple[int, ...],
    hurst: float | None,
    method: str | None,
    options: dict[str, Any],
) -> Any:
    _checks.choice("What to generate", what, ("fgn", "fbm", "multifractal"))
    chosen = {"dtype": options["dtype"]} | ({"method": method} if method else {})
    if what == "multifractal":
        model = gf.multifractal.Universal(options["alpha"], options["c1"], hurst or 0.0)
        return functools.partial(model.simulate, shape, **chosen)
    if hurst is None:
        raise ValueError(f"{what} needs --hurst, between 0 and 1")
    if len(shape) == 1:
        return functools.partial(
            getattr(gf, what), shape[0], hurst, sigma=options["sigma"], **chosen
        )
    if what == "fgn":
        raise ValueError("fgn is a series; for a surface generate fbm")
    return functools.partial(gf.fbm_field, shape, hurst, sigma=options["sigma"], **chosen)


def generate(
    output: Output,
    what: Annotated[str, Argument(help="fgn, fbm or multifractal.")] = "fgn",
    shape: Annotated[
        str, Option("--length", "--shape", "-n", help="Samples, or a grid such as 256x128.")
    ] = "1024",
    hurst: Annotated[float | None, Option(help="H.")] = None,
    size: Annotated[int, Option(min=1, help="Realisations.")] = 1,
    sigma: Annotated[float, Option(help="Standard deviation of a unit step.")] = 1.0,
    alpha: Annotated[float, Option(help="Levy index of a multifractal.")] = 1.8,
    c1: Annotated[float, Option(help="Codimension of a multifractal's mean.")] = 0.1,
    method: Annotated[
        str | None, Option(help="spectral, random-additions or discrete; by default the exact one.")
    ] = None,
    dtype: Dtype = "float64",
    seed: Seed = None,
    store: Store = None,
    scheduler: Scheduler = None,
) -> None:
    """Generate fractal series or fields.

    With no output named, it prints CSV. A --store takes an ensemble larger than memory.

    \b
    Examples:
      gpufractal generate fgn --hurst 0.7 --length 4096 --seed 1 > noise.csv
      gpufractal generate fbm --hurst 0.8 --shape 256x256 --plot surface.png
      gpufractal generate fbm --hurst 0.3 --size 1000000 --store motion.zarr
    """
    import xarray

    from gpufractal.io.output import print_csv

    sizes = shape.lower().replace(",", "x").split("x")
    if not all(size.strip().isdecimal() for size in sizes):
        raise ValueError(f"--shape takes whole numbers, such as 4096 or 256x128; got {shape!r}")
    grid = gf.Grid([int(size) for size in sizes])
    draw = _generator(
        what, grid.shape, hurst, method, {"dtype": dtype, "sigma": sigma, "alpha": alpha, "c1": c1}
    )
    if output.plot is not None and grid.ndim > 2:
        raise ValueError("--plot draws series and 2-D fields")
    output.check(is_map=grid.ndim == 2 and min(grid.shape) > 1)
    output.expect(grid.ndim, size * grid.size, 4 if dtype == "float32" else 8)
    if store is not None:
        if output.out is not None:
            raise ValueError("Give --store or --out, not both")
        if scheduler:
            _quiet_dask()
        stored = gf.map_ensemble(
            None, draw, size=size, rng=seed, store=store, client=scheduler, progress=True
        )
        seed, members = int(stored.attrs["seed"]), stored["values"][:4].values
    elif scheduler is not None:
        raise ValueError("--scheduler needs --store")
    else:
        members = draw(size=size, rng=(seed := chosen_seed(seed)))

    def dataset() -> xarray.Dataset:
        if grid.ndim > 1:
            made = gf.io.grid_dataset(grid, {"values": members})
        elif output.out is not None and output.out.suffix.lower() == ".nc":
            made = xarray.Dataset({"values": (("member", "sample"), members)})
        else:
            made = xarray.Dataset(
                {f"{what}_{k}": ("sample", member) for k, member in enumerate(members)}
            )
        return made.assign_attrs(seed=str(seed))

    summary = {"generated": what, "shape": grid.shape, "size": size, "seed": seed}
    if store or output.out or output.plot:
        output.report(summary)
    elif output.as_json:
        output.report(summary | {"values": members})
    else:
        print_csv(dataset(), sys.stdout, output.history)
    output.save(dataset)
    output.draw(lambda: gf.plot.realizations(members, grid))

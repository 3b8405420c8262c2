"""`gpufractal hurst`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from gpufractal.cli import _analyses
from gpufractal.cli._choices import METHODS, READ
from gpufractal.cli._command import tell
from gpufractal.cli._options import Output, Reading, table
from gpufractal.cli._records import Record, Selection

_MOST_DRAWN = 6


def _figure(analysis: _analyses.Analysis, records: list[Record]) -> Any:
    from gpufractal.plot.axes import panels, plain

    size = (7.0 if analysis.panels == 1 else 4.4, 3.1)
    axes = panels(None, len(records), analysis.panels, size).reshape(len(records), -1)
    for record, row in zip(records, axes, strict=True):
        with warnings.catch_warnings(action="ignore"):
            analysis.draw(record, row)
        if not isinstance(analysis, _analyses.Estimates):
            row[0].set_title(plain(record.label), fontsize="medium", loc="left")
    return axes


def _identity(record: Record) -> dict[str, Any]:
    missing = int((record.series.values != record.series.values).sum())
    return {
        "samples": len(record.series.values) - missing,
        "missing": missing,
        "removed_periods": " ".join(f"{period:.6g}" for period in record.periods),
        "file": str(record.path),
    }


def _refuse(mode: str, **given: Any) -> None:
    if unused := [name for name, value in given.items() if value]:
        raise ValueError(f"--{unused[0].replace('_', '-')} does not apply {mode}")


def _mapped(
    files: list[Path],
    selection: Selection,
    reading: Reading,
    output: Output,
    options: dict[str, Any],
    other_analysis: bool,
) -> bool:
    """Make a map if the one file holds a cube. With more files, its cells are series like any."""
    from gpufractal.cli._cube import map_hurst
    from gpufractal.io.cubes import open_cube

    if len(files) > 1 or other_analysis or selection.longest_run or selection.porosity:
        return False
    how = selection.column or (), selection.index, (selection.low, selection.high), selection.gaps
    with open_cube(files[0], *how, reading.options()) as cube:
        if cube is not None:
            map_hurst(cube, files[0], selection, options, output)
    return cube is not None


def hurst(
    files: Annotated[list[Path], Argument(help=f"Files of these kinds: {READ}.")],
    selection: Selection,
    reading: Reading,
    output: Output,
    kind: Annotated[str, Option(help="auto, fgn (noise) or fbm (motion).")] = "auto",
    method: Annotated[
        str, Option(help=f"auto: whittle where its model holds, else local-whittle. Or {METHODS}.")
    ] = "auto",
    band: Annotated[float, Option(help="Central share of the frequencies or scales to fit.")] = 1.0,
    textbook: Annotated[
        bool, Option("--textbook", help="Use the plain estimator, not debiased.")
    ] = False,
    detrend: Annotated[bool, Option("--detrend", help="Remove a straight line.")] = False,
    min_scale: Annotated[int | None, Option(help="Shortest scale or period, in samples.")] = None,
    max_scale: Annotated[int | None, Option(help="Longest scale or period, in samples.")] = None,
    bandwidth: Annotated[
        float | None, Option(help="Frequencies for local-whittle: a count, or a power of n (0.6).")
    ] = None,
    order: Annotated[
        int | None,
        Option("--order", "--dfa-order", help="Degree of the polynomial of dfa or --mfdfa."),
    ] = None,
    window: Annotated[
        int | None,
        Option("--rolling", "--window", help="Estimate in windows of this many samples."),
    ] = None,
    step: Annotated[
        int | None, Option(min=1, help="Samples between windows; by default an eighth of one.")
    ] = None,
    crossover: Annotated[
        bool, Option("--crossover", help="Look for a scale at which the exponent changes.")
    ] = False,
    mfdfa: Annotated[bool, Option("--mfdfa", help="Give h(q), by multifractal DFA.")] = False,
    q: Annotated[
        list[float] | None, Option("--q", help="For --mfdfa; may be repeated. By default -4 to 4.")
    ] = None,
) -> None:
    """Estimate the Hurst exponent of columns of files.

    By default it shows both Whittle's and local Whittle's alpha (H for a noise, 1 + H for a
    motion), what it found in the series, and the estimate that it chose. A yearly or daily cycle in
    a dated file is removed first. A cube of time by place gives a map.

    \b
    Examples:
      gpufractal hurst flows.csv --gaps --detrend --plot flows.png
      gpufractal hurst well.las --column DFAR --from 60 --to 130 --porosity --rolling 512
      gpufractal hurst stations/*.xlsx --column caudal --method dfa --order 2 --json
      gpufractal hurst tas.nc --column tas --out h.nc --plot h.png
      gpufractal hurst flows.csv --crossover --plot crossover.png
    """
    from gpufractal.hurst.estimate import request

    if (window is not None) + crossover + mfdfa > 1:
        raise ValueError("Give one of --rolling, --crossover and --mfdfa")
    if selection.gaps and selection.longest_run:
        raise ValueError("Give --gaps or --longest-run, not both")
    options: dict[str, Any] = {"kind": kind, "method": method, "band": band, "debias": not textbook}
    options |= {"detrend": detrend, "min_scale": min_scale, "max_scale": max_scale}
    options |= {"bandwidth": bandwidth} | ({} if order is None else {"order": order})
    _refuse("without --rolling", step=window is None and step)
    _refuse("without --mfdfa", q=not mfdfa and q)
    if crossover or mfdfa:
        own = {"min_scale": min_scale, "max_scale": max_scale, "order": order} if crossover else {}
        given = {"method": method != "auto", "kind": kind != "auto", "band": band != 1}
        _refuse(
            "to --crossover" if crossover else "to --mfdfa", bandwidth=bandwidth, **own, **given
        )
    else:
        local = method in ("auto", "local-whittle")
        request(method)
        _refuse(
            f"to {method}",
            order=method != "dfa" and order is not None,
            bandwidth=not local and bandwidth,
        )
        request(**options, period=selection.period)
    if _mapped(
        files, selection, reading, output, options, window is not None or crossover or mfdfa
    ):
        return
    output.check(*files)

    failures: list[str] = []
    analysis: _analyses.Analysis
    if window is not None:
        analysis = _analyses.Rolling(
            options | {"window": window, "step": step or max(window // 8, 1)}, failures
        )
    elif mfdfa:
        analysis = _analyses.Fluctuations(options | {"orders": q}, failures)
    else:
        analysis = (_analyses.Crossovers if crossover else _analyses.Estimates)(options, failures)
    records = selection.read(files, reading, failures, window)
    results = {number: found for number, found in sorted(analysis.run(records)) if found}
    rows = [
        {"column": records[number].series.name} | row | identity
        for number, found in results.items()
        for identity in [_identity(records[number])]
        for row in found
    ]
    if rows:
        import pandas

        header = ["file"] * (len(files) > 1) + ["column", *analysis.shown]
        cells = (
            [f"{row[k]:.4f}" if isinstance(row[k], float) else str(row[k]) for k in header]
            for row in rows
        )
        output.report(rows, table(header, cells))
        output.save(
            lambda: (
                pandas.DataFrame(rows).to_xarray().drop_vars("index").assign_attrs(method=method)
            )
        )
        if output.plot and len(results) > _MOST_DRAWN:
            tell(f"Warning: the figure shows the first {_MOST_DRAWN} series of {len(results)}.")
        output.draw(lambda: _figure(analysis, [records[k] for k in results][:_MOST_DRAWN]))
    for failure in dict.fromkeys(failures):
        tell("Error: ", failure)
    if failures:
        raise typer.Exit(1)

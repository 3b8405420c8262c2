"""Multifractals, indicators, aquifers and files."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpufractal as gf
from bench.harness import Contender, Race
from bench.spatial import MODEL, survey
from tests.aquifer import manufactured, realistic

FOLDER = tempfile.TemporaryDirectory()


def cascade(scale: int) -> Race:
    def peer() -> Contender:
        import scaleinvariance

        return Contender(
            partial(scaleinvariance.FIF_ND, (512, 512), 1.8, 0.1, 0.3, periodic=True), scale
        )

    model = gf.multifractal.Universal(1.8, 0.1, 0.3)
    return Race(
        partial(model.simulate, (512, 512), size=scale, periodic=True, rng=1),
        {"scaleinvariance": peer},
    )


def structure(scale: int) -> Race:
    points, values, _ = survey(round(4583 * scale**0.5))
    run = partial(gf.multifractal.structure_functions, values, points=points)
    orders = np.linspace(0.3, 3, 10)
    return Race(
        partial(run, orders=orders),
        {},
        {"one order at a time": Contender(lambda: [run(orders=[q]) for q in orders])},
    )


def indicators(scale: int) -> Race:
    points, values, targets = survey(2000, 40_000 * scale)

    def run(count: int) -> Any:
        thresholds = np.quantile(values, np.linspace(0, 1, count + 2)[1:-1])
        return gf.IndicatorKriging(thresholds, MODEL).fit(points, values).predict(targets)

    return Race(partial(run, 9), {}, {"one threshold": Contender(partial(run, 1))})


def aquifer(scale: int) -> Race:
    side = round(512 * scale**0.5)
    grid, anchor = manufactured.grid(side, side), (side // 2, side // 2)
    flow, known = manufactured.conditions(grid), manufactured.truth(grid)[0][anchor]
    return Race(
        partial(gf.aquifer.identify, grid, *flow, anchor=anchor, conductivity=known),
    )


def csv(scale: int) -> Race:
    import pandas

    path = Path(FOLDER.name, "large.csv")
    block = pandas.DataFrame(
        np.random.default_rng(1).random((10**5, 3)).round(6), columns=list("xyz")
    )
    path.write_text("x,y,z\n" + block.to_csv(index=False, header=False) * 100 * scale)
    return Race(
        partial(gf.io.read_table, path),
        {"pandas.read_csv": lambda: Contender(partial(pandas.read_csv, path))},
    )


def calibration(scale: int) -> Race:
    return Race(
        partial(realistic.calibrated, realistic.aquifer(1, 1.0), realistic.grid(64), 150, 12)
    )


ROWS = {
    "Multifractal field, 512 x 512": cascade,
    "Structure functions, 10 orders, 4,583 points": structure,
    "Nine indicators, 2,000 to 40,000": indicators,
    "Aquifer, 512 x 512, 6 conditions": aquifer,
    "Calibration, 64 x 64, 150 wells, 12 dates": calibration,
    "Reading a CSV of ten million rows": csv,
}

"""Count what each workload asks of a GPU, by running its PTX on the emulated one.

Work is counted at two sizes, and the difference gives the cost of one more sample, pair or target.
Launches and synchronisations are those of a warm call on resident data that fit one tile.
"""

import argparse
import json
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import gpufractal as gf
from tests.emulator import emulate

LENGTH = 4096
RATES = {"RTX 4090": (1.008e12, 0.645e12), "A100": (1.555e12, 4.85e12)}
"""Bytes and fp64 instructions a second, from NVIDIA's data sheets."""


class Row(NamedTuple):
    unit: str
    prepare: Callable[[int], Callable[[], Any]]
    """Takes a count of series or targets, and returns the call."""
    units: int
    """In one of those."""
    count: int = 16


def generation(dtype: str, n: int = LENGTH) -> Row:
    return Row(
        "sample",
        lambda size: lambda: gf.fgn(n, 0.7, size=size, rng=0, dtype=dtype, device="cuda"),
        n,
    )


def estimation(method: str, dtype: str, n: int = LENGTH) -> Row:
    def prepare(size: int) -> Callable[[], Any]:
        x = gf.fgn(n, 0.7, size=size, rng=0, dtype=dtype, device="cuda")
        return lambda: gf.estimate_hurst(x, method=method)

    return Row("sample", prepare, n)


def experiment(size: int) -> Callable[[], Any]:
    design = {"lengths": [LENGTH], "hursts": [0.7], "kinds": ["fgn"], "methods": ["whittle"]}
    return lambda: gf.run_experiment(**design, size=size, dtype="float32", rng=0)


def interpolation(unit: str, points: int, fit: Callable[..., Callable[..., Any]]) -> Row:
    def prepare(count: int) -> Callable[[], Any]:
        rng = np.random.default_rng(0)
        predict = fit(rng.random((points, 2)), rng.random(points))
        targets = gf.to_device(rng.random((count, 2)), "cuda")
        return lambda: predict(targets)

    return Row(unit, prepare, points if unit == "pair" else 1, 256)


def rbf(kernel: str) -> Row:
    return interpolation(
        "pair", 500, lambda x, z: gf.RBFInterpolator(x, z, kernel=kernel, epsilon=30)
    )


def kriging(unit: str, points: int, neighbors: int | None) -> Row:
    def fit(x: Any, z: Any) -> Callable[..., Any]:
        fitted = gf.Kriging(gf.models.Exponential(1, 0.2), neighbors=neighbors).fit(x, z)
        return lambda targets: fitted.predict(targets, return_variance=True)

    return interpolation(unit, points, fit)


ROWS = {
    "fgn float32": generation("float32"),
    "fgn float64": generation("float64"),
    "fgn float32, n = 16,384": generation("float32", 16384),
    "whittle float32": estimation("whittle", "float32"),
    "whittle float64": estimation("whittle", "float64"),
    "whittle float32, n = 3,653": estimation("whittle", "float32", 3653),
    "wosa float64": estimation("wosa", "float64"),
    "dfa float32": estimation("dfa", "float32"),
    "experiment float32": Row("sample", experiment, LENGTH),
    "rbf evaluation": rbf("multiquadric"),
    "rbf evaluation, thin plate": rbf("thin_plate_spline"),
    "global kriging": kriging("pair", 500, None),
    "local kriging": kriging("target", 10_000, 32),
}


def _tally(machine: Any, call: Callable[[], Any]) -> tuple[Counter[str], Counter[str], int]:
    call()
    for counter in (machine.counted, machine.modelled, machine.counts):
        counter.clear()
    call()
    waits = machine.counts["synchronizations"] + machine.counts["waits"]
    return machine.counted.copy(), machine.modelled.copy(), waits


def count(name: str) -> dict[str, Any]:
    """`modelled` holds the part of each total that is a library's."""
    row = ROWS[name]
    with emulate() as machine, gf.config(device="cuda"), warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.AccuracyWarning)
        small, large = (_tally(machine, row.prepare(k * row.count)) for k in (1, 2))
    counted, modelled = (
        {
            key: (large[k][key] - small[k][key]) / (row.count * row.units)
            for key in ("bytes", "fp64")
        }
        | {"launches": large[k]["launches"]}
        for k in (0, 1)
    )
    totals = {key: round(counted[key] + modelled[key], 3) for key in counted}
    return totals | {"synchronizations": large[2], "unit": row.unit, "modelled": modelled}


def line(name: str, cost: dict[str, Any]) -> str:
    def figure(key: str) -> str:
        text = f"{float(f'{cost[key]:.3g}'):,g}"
        return text + "*" * (cost["modelled"][key] > 0.05 * cost[key])

    times = (
        1e9 * max(cost["bytes"] / memory, cost["fp64"] / fp64) for memory, fp64 in RATES.values()
    )
    cells = (
        name,
        cost["unit"],
        figure("launches"),
        cost["synchronizations"],
        figure("bytes"),
        figure("fp64"),
    )
    estimates = " / ".join(format(float(f"{t:.2g}"), "g") for t in times)
    return f"| {' | '.join(map(str, cells))} | {estimates} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.cuda_cost", description=__doc__)
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    as_json, costs = parser.parse_args().json, {name: count(name) for name in ROWS}
    if as_json:
        print(json.dumps(costs, indent=1))
        return
    print(f"| Work | Each | Launches | Syncs | Bytes | fp64 | Estimate, ns: {' / '.join(RATES)} |")
    print("|---" * 7 + "|", *(line(*item) for item in costs.items()), sep="\n")
    print("\n\\* Over 5% of it is library calls, which are modelled and not counted.")


if __name__ == "__main__":
    main()

"""Every row, and how one is run."""

import warnings
from typing import Any

import gpufractal as gf
from bench import applications, series, spatial
from bench.harness import measure, scratch_megabytes

CHARTED = series.ROWS | spatial.ROWS
SCALED = CHARTED | applications.ROWS
ROWS = SCALED | series.VARIANTS | applications.ONCE


def run_row(name: str, device: str, patience: float, full: bool) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    with gf.config(device=device):
        race = ROWS[name](1)
        result = measure(race, patience) | {"name": name, "scratch": scratch_megabytes(race.ours)}
        if full and name in SCALED:
            with gf.config(workers=1):
                result["one_thread"] = measure(race, patience, alone=True)["seconds"]
            result["tenfold"] = measure(ROWS[name](10), patience, alone=True)["seconds"]
    return result

"""Every row, and how one is run."""

import json
import sys
import warnings

import gpufractal as gf
from bench import applications, commands, large, series, spatial
from bench.harness import measure

CHARTED = series.ROWS | spatial.ROWS | large.ROWS
ROWS = series.ROWS | series.VARIANTS | spatial.ROWS | spatial.VARIANTS | large.ROWS | large.VARIANTS
ROWS |= applications.ROWS | commands.ROWS

if __name__ == "__main__":
    name, device, patience = sys.argv[1:]
    warnings.simplefilter("ignore")
    with gf.config(device=device):
        print(json.dumps(measure(ROWS[name](1), float(patience)) | {"name": name}))

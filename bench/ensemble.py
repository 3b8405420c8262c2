"""Large jobs, each in a fresh process: `python -m bench.ensemble`, about three minutes."""

import json
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpufractal as gf
from bench import spatial

N, HURST = 4096, 0.7


def experiment(size: int, **options: Any) -> None:
    gf.run_experiment(
        lengths=[N], hursts=[HURST], kinds=["fgn"], methods=["whittle"], size=size, rng=1, **options
    )


def bare(size: int) -> None:
    for start in range(0, size, 4096):
        x = gf.fgn(N, HURST, size=min(4096, size - start), start=start, rng=1)
        gf.estimate_hurst(x, kind="fgn")


def mapped(size: int) -> None:
    gf.map_ensemble(
        lambda x: gf.estimate_hurst(x, kind="fgn").hurst,
        partial(gf.fgn, N, HURST),
        size=size,
        rng=1,
    )


def peers(size: int) -> None:
    import stochastic_rs
    import whittlehurst

    for row in stochastic_rs.PyFgn(HURST, N).sample_par(size):
        whittlehurst.whittle(row)


def timed(work: Callable[[int], Any], size: int, warm: int = 64) -> float:
    work(warm)
    began = time.perf_counter()
    work(size)
    return time.perf_counter() - began


def on_workers(count: int, work: Callable[..., None], size: int, warm: int) -> float:
    import distributed

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=count, **options) as cluster,
        cluster.get_client() as client,
    ):
        return timed(partial(work, client=client), size, warm)


def empty_tasks(size: int, client: Any) -> None:
    gf.map_ensemble(abs, lambda size, rng, start: np.zeros(size), size=size, chunk=1, client=client)


def local_kriging(scale: int) -> float:
    race = spatial.local(scale)
    return min(timed(lambda _: race.ours(), 0) for _ in range(1 if scale > 1 else 3))


# Each job: how many of what, and a function that returns its seconds.
JOBS: dict[str, tuple[int, str, Callable[[int], float]]] = {
    "`run_experiment`": (10**6, "series", partial(timed, experiment)),
    "`run_experiment`, a tenth": (10**5, "series", partial(timed, experiment)),
    "`map_ensemble`": (10**5, "series", partial(timed, mapped)),
    "Bare `fgn` and `estimate_hurst`": (10**5, "series", partial(timed, bare)),
    "stochastic-rs with whittlehurst": (300, "series", partial(timed, peers, warm=2)),
    "One Dask worker": (2**18, "series", partial(on_workers, 1, experiment, warm=2**15)),
    "Two Dask workers": (2**18, "series", partial(on_workers, 2, experiment, warm=2**15)),
    "Empty Dask tasks": (1000, "tasks", partial(on_workers, 2, empty_tasks, warm=20)),
    "Local kriging, a tenth": (10**5, "targets", lambda _: local_kriging(1)),
    "Local kriging, as many data": (10**6, "targets", lambda _: local_kriging(10)),
}


def main() -> None:
    if len(sys.argv) > 1:
        warnings.simplefilter("ignore")
        size, _, job = JOBS[sys.argv[1]]
        seconds = job(size)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(json.dumps([seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)]))
        return
    print("| Job | Size | Time | Each second | Peak memory of the process |\n|---|---|---|---|---|")
    for name, (size, unit, _) in JOBS.items():
        seconds, peak = json.loads(
            subprocess.check_output([sys.executable, "-m", "bench.ensemble", name])
        )
        print(
            f"| {name} | {size:,} {unit} | {seconds:.3g} s | {size / seconds:,.0f} | {peak:.0f} "
            "MB |",
            flush=True,
        )


if __name__ == "__main__":
    main()

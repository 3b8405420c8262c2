"""Timing one piece of work beside its peers, in turns."""

import atexit
import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from gpufractal.backend import place

_LONG = 8.0  # seconds, past which one warm run is enough
_shared: list[Any] = []


@dataclass
class Contender:
    """`run` does the work, or 1 / `factor` of it. With `own_clock` it returns its own seconds."""

    run: Callable[[], Any]
    factor: float = 1.0
    own_clock: bool = False

    def seconds(self) -> float:
        backend = place(None).backend
        backend.synchronize()
        began = time.perf_counter()
        result = self.run()
        backend.synchronize()
        return self.factor * (result if self.own_clock else time.perf_counter() - began)


def _share(core: int) -> None:
    work, items = _shared
    for item in items[core :: os.cpu_count()]:
        work(item)


def on_every_core(work: Callable[[Any], Any], items: Sequence[Any], total: int) -> Contender:
    """Give a peer that takes one item at a time a process on each core, and scale to `total`."""
    from threadpoolctl import threadpool_limits

    cores, _shared[:] = os.cpu_count() or 1, (work, items)
    pool = multiprocessing.get_context("fork").Pool(cores, threadpool_limits, (1,))
    atexit.register(pool.terminate)
    if len(items) > cores:
        pool.map(_share, range(cores), 1)  # for a peer that compiles
    return Contender(lambda: pool.map(_share, range(cores), 1), total / len(items))


@dataclass
class Race:
    """Peers are built by functions, so that one that is not installed is only skipped.

    A reference is no rival, but a yardstick: a part of the job, or the library on an easier one.
    """

    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Contender]] = field(default_factory=dict)
    references: dict[str, Contender] = field(default_factory=dict)


def _peak_megabytes() -> float:
    peak = max(
        resource.getrusage(who).ru_maxrss
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(race: Race, patience: float, alone: bool = False) -> dict[str, Any]:
    """Return the first call's time, and each contender's best. They take turns to share noise."""
    first = Contender(race.ours).seconds()
    contenders, absent, peak = {"ours": Contender(race.ours)}, [], _peak_megabytes()
    for name, build in () if alone else race.peers.items():
        try:
            contenders[name] = build()
        except (ImportError, FileNotFoundError):
            absent.append(name)
    contenders |= {} if alone else race.references
    times: dict[str, list[float]] = {name: [] for name in contenders}
    times["ours"] += [first] * (first > 8 * _LONG)  # where compiling is a small part
    for _ in range(12):
        for name, contender in contenders.items():
            # Two in a row: the first warms up, and outlasts the previous contender's threads.
            for _ in range(2):
                spent = sum(times[name]) / contender.factor
                if spent < patience or (len(times[name]) < 2 and spent < _LONG):
                    times[name].append(contender.seconds())
    best = {name: min(values) for name, values in times.items()}
    references = {name: best.pop(name) for name in race.references if name in best}
    ours = {"seconds": best.pop("ours"), "first": first, "peak": peak}
    return ours | {"peers": best, "references": references, "absent": absent}

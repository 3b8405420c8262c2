"""Timing one piece of work beside its peers and its limit, in turns."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from gpufractal.backend import place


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


@dataclass
class Race:
    """Peers are built by functions, so that one that is not installed is only skipped."""

    ours: Callable[[], Any]
    peers: dict[str, Callable[[], Contender]] = field(default_factory=dict)
    limit: Contender | None = None


def scratch_megabytes(work: Callable[[], Any]) -> float:
    """Return the peak of host memory that a call allocates, less what it returns."""
    tracemalloc.start()
    try:
        result = work()
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def measure(race: Race, patience: float, alone: bool = False) -> dict[str, Any]:
    """Return the best time of each contender. All are warm, and take turns to share any noise."""
    contenders, absent = {"ours": Contender(race.ours)}, []
    for name, build in () if alone else race.peers.items():
        try:
            contenders[name] = build()
        except (ImportError, FileNotFoundError):
            absent.append(name)
    if race.limit is not None and not alone:
        contenders["limit"] = race.limit
    times: dict[str, list[float]] = {name: [] for name in contenders}
    race.ours()
    for turn in range(12):
        for name, contender in contenders.items():
            # Two in a row: the first warms up, and outlasts the previous contender's threads.
            for _ in range(2):
                if sum(times[name]) / contender.factor < patience or (name == "ours" and not turn):
                    times[name].append(contender.seconds())
    best = {name: min(values) for name, values in times.items()}
    ours, limit = best.pop("ours"), best.pop("limit", None)
    return {"seconds": ours, "limit": limit, "peers": best, "absent": absent}

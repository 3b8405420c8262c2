"""The state of the emulated machine: devices, memory and counters."""

import threading
from collections import Counter
from dataclasses import dataclass, field


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


@dataclass
class Machine:
    gpus: int = 1
    memory: int = 1 << 30
    """What each device reports."""
    usable: int | None = None
    """What can really be allocated, as when another program takes the rest."""
    driver: bool = True
    missing: tuple = ()
    """CUDA libraries that fail on first use."""
    descending: bool = False
    """The order in which blocks, and the threads of a block, run."""
    counts: Counter = field(default_factory=Counter)
    used: Counter = field(default_factory=Counter)
    work: Counter = field(default_factory=Counter)
    """Operations, by device."""
    launched: set = field(default_factory=set)
    peak: int = 0
    thread: threading.local = field(default_factory=threading.local)

    @property
    def current(self):
        return getattr(self.thread, "device", 0)

    def need(self, library):
        if library in self.missing:
            raise ImportError(f"lib{library}.so: cannot open shared object file")

    def upload(self, nbytes):
        self.counts.update(uploads=1, bytes_up=nbytes)

    def download(self, nbytes):
        self.counts.update(downloads=1, bytes_down=nbytes, synchronizations=1)


active = Machine()


class Allocation:
    """Device memory, which views share and the last of them frees."""

    def __init__(self, nbytes):
        self.machine, self.device, self.nbytes = active, active.current, 0
        if not active.driver:
            raise CUDARuntimeError("cudaErrorInsufficientDriver")
        if active.used[self.device] + nbytes > (active.usable or active.memory):
            active.counts["exhaustions"] += 1
            raise OutOfMemoryError(f"Out of memory allocating {nbytes:,} bytes")
        self.nbytes = nbytes
        active.used[self.device] += nbytes
        active.peak = max(active.peak, active.used[self.device])

    def __del__(self):
        self.machine.used[self.device] -= self.nbytes


class Device:
    def __init__(self, device=None):
        self.id = active.current if device is None else int(device)
        self._outer = []

    def __enter__(self):
        if not 0 <= self.id < active.gpus:
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        self._outer.append(active.current)
        active.thread.device = self.id
        return self

    def __exit__(self, *error):
        active.thread.device = self._outer.pop()

    def synchronize(self):
        active.counts["synchronizations"] += 1
